"""Tests a study's geometry against its pictures, and names the setting that would mend it."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from gazeconv.alignment import FEWEST_IMAGES, Move, Verdict, classical_density, judge
from gazeconv.arrays import Floats
from gazeconv.covariates import LEARNED
from gazeconv.errors import InputError
from gazeconv.readers.pictures.images import thumbnail
from gazeconv_flows.alignment.mending import advice
from gazeconv_flows.covariates.layers import File
from gazeconv_flows.covariates.learned_cache import Learned, cache_folder, share_weights
from gazeconv_flows.inputs.dataset import ImageFile, StudyData
from gazeconv_flows.inputs.settings import DataSettings

_MOST_IMAGES = 20
_ENOUGH_IMAGES = 10  # to set the others aside, or to be worth a second look with the learned map
_FEWEST_POINTS, _MOST_POINTS = 5, 300  # on an image
_FEWEST_FOR_REACH = 80
_PATIENCE = 4  # seconds, for the hub to answer
_FARTHEST = 2.0  # image sizes from its middle; what lies further off is a tracker's code for lost gaze


def check_alignment(data: StudyData, settings: DataSettings, covariates: Sequence[str] = ()) -> list[str]:
    """Warnings, if the fixations suit the pictures clearly better when shifted, scaled or flipped.

    `covariates` are all those that the study uses. The learned map's weights are downloaded only if it is
    among them, and only if the hub answers at once.
    """
    if settings.domain != "plane":
        return []
    units, lack = _units(data), _lack_of_weights(_PATIENCE) if LEARNED in covariates else ""
    learned = LEARNED in covariates and not lack
    warnings = [f"A run may stop at this: {lack}"] if lack else []
    images = _sample([data.images[name] for name, own in units.items() if len(own) >= _FEWEST_POINTS])
    verdict = _judged(images, units, _learned if learned else _classical)
    if not learned and verdict.doubt and len(images) >= _ENOUGH_IMAGES and not _lack_of_weights(0):
        verdict = _judged(images, units, _learned)
    if verdict.move is None:
        return warnings + _short_reach(data, units, settings)
    return [
        *warnings,
        f"The fixations meet the pictures better when {_in_words(verdict.move, images[0])}: on "
        f"{(verdict.gains > 0).sum()} of {len(verdict.gains)} images tried, by {verdict.gains.mean():.2f} "
        f"bits a fixation. {advice(verdict.move, images, settings.geometry)}",
    ]


def _lack_of_weights(patience: float) -> str:
    """Why the learned map cannot be computed; empty if it can."""
    try:
        share_weights(cache_folder(), patience)
    except InputError as error:
        return str(error)
    return ""


def _units(data: StudyData) -> dict[str, Floats]:
    """Each usable image's fixations, those that missed it included, in fractions of its sides."""
    rows = pd.concat([data.fixations[["image", "x", "y"]], data.off_image]).sort_values(["image", "x", "y"])
    units = {}
    for name, own in rows.groupby("image"):
        image = data.images.get(str(name))
        if image and image.size and not image.problem:
            points = own[["x", "y"]].to_numpy(float) / image.size[::-1]
            units[image.name] = points[(np.abs(points - 0.5) < _FARTHEST).all(axis=1)]
    return units


def _evenly(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _sample(images: list[ImageFile]) -> list[ImageFile]:
    """If many have one size and one place on the screen, they share one error, and only they are taken."""
    for layout, count in Counter((image.size, image.boxes) for image in images).most_common(1):
        if count >= _ENOUGH_IMAGES:
            images = [image for image in images if (image.size, image.boxes) == layout]
    return [images[at] for at in _evenly(len(images), _MOST_IMAGES)] if len(images) >= FEWEST_IMAGES else []


def _classical(image: ImageFile) -> Floats:
    assert image.path
    return classical_density(np.asarray(thumbnail(image.path, 400)) / 255)


def _learned(image: ImageFile) -> Floats:
    assert image.path
    layer = Learned((file := File.of(image.path)).sha256, panorama=False)
    return np.exp(layer.coarse(file.read()) if (kept := layer.kept()) is None else kept)


def _judged(
    images: Sequence[ImageFile], units: dict[str, Floats], density: Callable[[ImageFile], Floats]
) -> Verdict:
    densities, point_sets = [], []
    for image in images:
        with suppress(InputError):  # a damaged picture is reported elsewhere
            densities.append(density(image))
            point_sets.append(units[image.name][_evenly(len(units[image.name]), _MOST_POINTS)])
    return judge(densities, point_sets)


def _in_words(move: Move, image: ImageFile) -> str:
    assert image.size
    (across, down), parts = np.abs(move.scale), []
    parts += [
        words
        for words, scale in zip(("mirrored left to right", "flipped upside down"), move.scale, strict=True)
        if scale < 0
    ]
    if across != down:
        parts.append(f"scaled by {across:.2f} across and {down:.2f} down")
    elif across != 1:
        parts.append(f"scaled by {across:.2f}")
    steps = [
        f"{abs(shift * side):.0f} px {ways[shift > 0]}"
        for shift, side, ways in zip(
            move.shift, image.size[::-1], [("left", "right"), ("up", "down")], strict=True
        )
        if abs(shift * side) > 0.005 * max(image.size)
    ]
    return " and ".join([*parts, f"shifted {' and '.join(steps)}"] if steps else parts)


def _short_reach(data: StudyData, units: dict[str, Floats], settings: DataSettings) -> list[str]:
    """Fixations that come close to the left and top edges, and stop well short of the other two."""
    images, geometry = [data.images[name] for name in units], settings.geometry
    unplaced = all(image.size and image.boxes == ((0, 0, *image.size[::-1]),) for image in images)
    if not unplaced or geometry.shown_size or sum(map(len, units.values())) < _FEWEST_FOR_REACH:
        return []
    points = np.concatenate(list(units.values()))
    # The screen's own edge cuts both tails alike, so they tell where the far edge was.
    near, far = np.quantile(points, [0.005, 0.995], axis=0)
    spans = near + far
    if (np.maximum(spans, far) > 0.87).any() or (near > 0.1 * spans).any():
        return []
    width, height = np.median([image.size or () for image in images], axis=0)[::-1] * spans
    return [
        f"Hardly a fixation passes {far[0]:.0%} of its image's width or {far[1]:.0%} of its height, though "
        f"they reach its left and top. They would fill a screen of about {width:.0f} × {height:.0f}. If the "
        "images were shrunk to fit it, give its real size under [data.geometry], as screen = [width, "
        'height], with placement = "fitted".'
    ]
