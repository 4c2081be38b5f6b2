"""From the network's log odds of a face, on a coarse grid, to an outline for each face."""

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import label
from scipy.special import expit

from gazeconv.arrays import Floats, Shape
from gazeconv.finding.record import Found, polygon

LEAST_SCORE = 0.5  # at a face's surest cell
BORDER = -0.7  # the log odds at its outline, at which precision and recall are about equal
_TOLERANCE = 0.2  # of a cell, by which an outline may depart from the contour
_OUTSIDE = -1000.0  # log odds, so that a contour closes at the picture's border


def _simplified(line: Floats) -> Floats:
    """By the rule of Ramer, Douglas and Peucker, so that an outline has few enough points to correct."""
    along, offsets = line[-1] - line[0], line - line[0]
    if length := np.hypot(*along):
        gaps = np.abs(offsets @ [along[1], -along[0]]) / length
    else:
        gaps = np.hypot(*offsets.T)
    if gaps[furthest := int(gaps.argmax())] <= _TOLERANCE:
        return line[[0, -1]]
    return np.vstack([_simplified(line[: furthest + 1])[:-1], _simplified(line[furthest:])])


def faces_in(
    log_odds: Floats, shape: Shape, least_score: float = LEAST_SCORE, border: float = BORDER
) -> list[Found]:
    """Faces that touch make one outline. `shape` is the picture's."""
    # The border's cells are repeated, so that a face reaches the picture's edge if they do.
    padded = np.pad(np.pad(log_odds, 1, "edge"), 1, constant_values=_OUTSIDE)
    (parts, count), found = label(padded > border), []
    for part in range(1, count + 1):
        if (score := float(expit(padded[parts == part].max()))) < least_score:
            continue
        alone = np.where((parts == part) | (parts == 0), padded, _OUTSIDE)
        outer = max(map(np.asarray, contour_generator(z=alone).lines(border)), key=len)
        vertices = (_simplified(outer)[:-1] - 1.5) * np.divide(shape, log_odds.shape)[::-1]
        if len(vertices) >= 3:
            found.append(Found(polygon(np.clip(vertices, 0, shape[::-1]).tolist()), score))
    return found
