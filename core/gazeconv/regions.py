"""Regions drawn on an image, and the 0/1 maps that they make."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gazeconv.arrays import Booleans, Floats, Shape

Box = tuple[float, float, float, float]  # left, top, width, height


@dataclass(frozen=True, order=True)
class Outline:
    """A rectangle or an ellipse by two opposite corners of its box, or a polygon by its vertices."""

    kind: str
    points: tuple[tuple[float, float], ...]  # x, y

    def on_image(self, box: Box, shape: Shape) -> Outline:
        """From the pixels of a screen to those of an image of `shape` that filled `box` on it."""
        points = (np.array(self.points) - box[:2]) * shape[::-1] / box[2:]
        return Outline(self.kind, tuple(map(tuple, points.tolist())))

    def window(self, shape: Shape) -> tuple[slice, slice]:
        """The rows and columns whose centres lie in its box. The far edges are not part of it."""
        ends = np.ceil(np.array([np.min(self.points, axis=0), np.max(self.points, axis=0)]) - 0.5)
        (left, top), (right, bottom) = np.clip(ends, 0, shape[::-1]).astype(int)
        return slice(top, bottom), slice(left, right)

    def inside(self, shape: Shape) -> Booleans:
        """Which pixels of its `window` have their centres in it."""
        y, x = (np.arange(side.start, side.stop) + 0.5 for side in self.window(shape))
        return KINDS[self.kind](np.array(self.points), x, y)

    def misses(self, shape: Shape) -> bool:
        """Whether it covers no pixel of the image, or under half of the smaller of its box and the image."""
        inside = self.inside(shape)
        most = min(np.prod(np.ptp(self.points, axis=0)), np.prod(shape))
        return not inside.any() or bool(inside.size < most / 2)


def _rectangle(corners: Floats, x: Floats, y: Floats) -> Booleans:
    return np.ones((len(y), len(x)), bool)


def _ellipse(corners: Floats, x: Floats, y: Floats) -> Booleans:
    centre, radii = corners.mean(axis=0), np.ptp(corners, axis=0) / 2
    return ((x - centre[0]) / radii[0]) ** 2 < 1 - ((y[:, None] - centre[1]) / radii[1]) ** 2


def _polygon(vertices: Floats, x: Floats, y: Floats) -> Booleans:
    """Inside is where an odd number of edges pass to the left."""
    crossings = np.zeros((len(y), len(x) + 1), bool)
    for ends in zip(vertices.tolist(), np.roll(vertices, 1, axis=0).tolist(), strict=True):
        # From the top down, so that two polygons round the edge that they share in the same way.
        (x0, y0), (x1, y1) = sorted(ends, key=lambda end: end[1])
        rows = np.arange(*np.searchsorted(y, [y0, y1]))
        crossings[rows, np.searchsorted(x, x0 + (y[rows] - y0) * (x1 - x0) / (y1 - y0))] ^= True
    return np.logical_xor.accumulate(crossings[:, :-1], axis=1)


KINDS: dict[str, Callable[[Floats, Floats, Floats], Booleans]] = {
    "rectangle": _rectangle,
    "ellipse": _ellipse,
    "polygon": _polygon,
}


def traced(inside: Booleans, left: int = 0, top: int = 0) -> list[Outline]:
    """Polygons that cover exactly these pixels, one for each connected part.

    A hole is joined to its part by a line that is walked there and back, and so encloses nothing.
    """
    from contourpy import contour_generator

    if not inside.any():
        return []
    rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
    framed = np.pad(inside[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], 1)
    corner = np.array([left + columns[0], top + rows[0]]) - 0.5
    parts: Any = contour_generator(z=framed.astype(float), fill_type="OuterOffset").filled(0.5, 2)
    outlines = []
    for points, starts in zip(*parts, strict=True):
        outer, *holes = map(_corners_only, np.split(points + corner, starts[1:-1]))
        vertices = np.concatenate([outer, *(np.vstack([hole, outer[:1]]) for hole in holes)])
        outlines.append(Outline("polygon", tuple(map(tuple, vertices.tolist()))))
    return outlines


def _corners_only(ring: Floats) -> Floats:
    """A closed ring without the vertices that lie along a straight edge."""
    turns = np.diff(ring, n=2, axis=0).any(axis=1)
    return ring[np.concatenate([[True], turns, [True]])]


def widened(values: Floats, margin: Sequence[float]) -> Floats:
    """A map's regions, (height, width, channels), grown by a margin in pixels across and down.

    A channel that is no region stays as it is.
    """
    if not max(margin):
        return values
    from scipy.ndimage import distance_transform_edt

    grown, reach = values.copy(), np.ceil(margin[::-1]).astype(int)
    for channel in np.moveaxis(grown, -1, 0):
        if channel.any() and ((channel == 0) | (channel == 1)).all():
            ends = (np.flatnonzero(channel.any(axis=axis))[[0, -1]] for axis in (1, 0))
            near = tuple(slice(max(a - by, 0), b + by + 1) for (a, b), by in zip(ends, reach, strict=True))
            channel[near] = distance_transform_edt(channel[near] == 0, 1 / np.array(margin[::-1])) <= 1 + 1e-9
    return grown


def rasterise(outlines: Iterable[Outline], shape: Shape) -> Floats:
    """1 at each pixel whose centre is in any of the outlines, and 0 elsewhere."""
    covered = np.zeros(shape, bool)
    for outline in outlines:
        covered[outline.window(shape)] |= outline.inside(shape)
    return covered.astype(np.float32)
