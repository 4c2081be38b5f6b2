"""Signs that regions are written in other coordinates than their image's pixels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from gazeconv.arrays import Floats
from gazeconv.regions import Outline
from gazeconv_flows.covariates.placement import place_on_screen, section
from gazeconv_flows.inputs.stimuli import ImageFile

_SCREENS = (
    *((1024, 768), (1280, 720), (1280, 800), (1280, 1024), (1366, 768), (1440, 900), (1600, 900)),
    *((1600, 1200), (1680, 1050), (1920, 1080), (1920, 1200), (2560, 1440), (3840, 2160)),
)
_FACTORS = (*np.geomspace(0.15, 6, 75), 1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 5, 5 / 4, 3 / 2, 2, 3, 4)
_MOST_IMAGES, _MOST_POINTS, _MOST_BOXES = 40, 400, 100  # that are looked at
# Another reading is named only if it is far better than the one in use.
_LEAST_GAIN = 15.0  # nats
_TIMES_THE_GAIN = 2.0
_LEAST_RATE_RATIOS = {1: 12.0, 3: 4.0, 10: 2.5}  # from so many layouts on, since few may fit by chance
_SHARE_OF_IMAGES = 0.75  # that it must improve


@dataclass(frozen=True)
class ImageBoxes:
    """One image's regions as boxes, (region, corner, axis), and its fixations."""

    image: ImageFile
    boxes: Floats
    points: Floats

    @property
    def size(self) -> Floats:
        return np.array(self.image.size or (), float)[::-1]


@dataclass(frozen=True)
class Reading:
    cause: str
    cure: str  # a line of the study file
    move: Callable[[ImageBoxes], Floats]  # to its boxes under this reading
    least_images: int = 3  # among many readings, one may fit an image or two by chance


def _y_upward(origin: tuple[float, float], *, from_top: bool) -> Callable[[ImageBoxes], Floats]:
    """`origin` is a fraction of the image. A box that was given by its top and height hangs from that top."""

    def move(drawn: ImageBoxes) -> Floats:
        flipped = drawn.boxes * (1, -1) + drawn.size * origin
        return flipped + np.diff(drawn.boxes, axis=1) * (0, 1) if from_top else flipped

    return move


def _from_screen(drawn: ImageBoxes) -> Floats:
    box = place_on_screen(drawn.image)
    return drawn.boxes if box is None else (drawn.boxes - box[:2]) * drawn.size / box[2:]


def _scaled(factor: float) -> Callable[[ImageBoxes], Floats]:
    return lambda drawn: drawn.boxes / factor


def _centred_on(screen: tuple[int, int]) -> Callable[[ImageBoxes], Floats]:
    return lambda drawn: drawn.boxes - (screen - drawn.size) / 2


def _readings(size: Floats | None) -> Iterator[Reading]:
    """`size` is that of every image, if they have one."""
    centred = "they count from the image's centre"
    for from_top in (False, True):
        yield Reading("y runs upward", 'origin = "bottom_left"', _y_upward((0, 1), from_top=from_top), 1)
        move = _y_upward((0.5, 0.5), from_top=from_top)
        yield Reading(f"{centred}, with y upward", 'origin = "centre"', move, 1)
    yield Reading(centred, 'origin = "centre_y_down"', lambda d: d.boxes + d.size / 2, 1)
    yield Reading("they are in percent", 'units = "percent"', lambda d: d.boxes * d.size / 100, 1)
    yield Reading("they are in the screen's pixels", 'units = "screen"', _from_screen, 1)
    for factor in _FACTORS:
        cause = f"they were drawn on a resized copy, of about {factor:.2g} times the image's size"
        width, height = ("WIDTH", "HEIGHT") if size is None else np.round(size * factor).astype(int)
        yield Reading(cause, f"drawn_size = [{width}, {height}], or the copy's true size,", _scaled(factor))
    for screen in _SCREENS:
        cause = (
            f"they are in the pixels of a screen of about {screen[0]} × {screen[1]}, with the image centred"
        )
        left, top = ("LEFT", "TOP") if size is None else (f"{edge:g}" for edge in (screen - size) / 2)
        yield Reading(cause, f"offset = [{left}, {top}], the image's corner on it,", _centred_on(screen))


def _counts(drawn: ImageBoxes, boxes: Floats) -> tuple[float, float, float, float]:
    """The fixations inside, those expected by area, all fixations, and the boxes that are off the image."""
    low, high = boxes.min(axis=1), boxes.max(axis=1)
    points = drawn.points[:, None]
    n_inside = ((points >= low) & (points < high)).all(axis=2).any(axis=1).sum()
    areas = (np.clip(high, 0, drawn.size) - np.clip(low, 0, drawn.size)).prod(axis=1)
    share = min(areas.sum() / drawn.size.prod(), 0.99)
    n_off = (areas < 0.8 * (high - low).prod(axis=1)).sum()
    return int(n_inside), share * len(points), len(points), int(n_off)


def _gain(counts: Floats) -> Floats:
    """The log likelihood gained by a higher rate inside the regions. Zero if the rate is lower."""
    inside, expected, total = counts[..., 0], np.maximum(counts[..., 1], 1e-9), counts[..., 2]
    gain = xlogy(inside, inside / expected) + xlogy(total - inside, (total - inside) / (total - expected))
    return np.where(inside > expected, gain, 0.0)


def _rate_ratio(counts: Floats) -> float:
    inside, expected, total, _ = counts
    return float((inside / max(expected, 1e-9)) / (max(total - inside, 0.5) / (total - expected)))


def _sample(
    outlines: Mapping[str, Sequence[Outline]], images: Mapping[str, ImageFile], points: Mapping[str, Floats]
) -> list[ImageBoxes]:
    names = [name for name in outlines if outlines[name] and len(points.get(name, ()))]
    sample = []
    for name in names[:: len(names) // _MOST_IMAGES + 1]:
        corners = [(np.min(one.points, axis=0), np.max(one.points, axis=0)) for one in outlines[name]]
        step = len(points[name]) // _MOST_POINTS + 1
        sample.append(ImageBoxes(images[name], np.array(corners[:_MOST_BOXES]), points[name][::step]))
    return sample


def misplaced(
    name: str,
    outlines: Mapping[str, Sequence[Outline]],
    images: Mapping[str, ImageFile],
    points: Mapping[str, Floats],
) -> list[str]:
    """A warning if the fixations fall in the regions far better under another reading of their numbers."""
    sample = _sample(outlines, images, points)
    if not sample:
        return []
    now = np.array([_counts(drawn, drawn.boxes) for drawn in sample])
    n_boxes = sum(len(drawn.boxes) for drawn in sample)
    # The same layout on every image is one piece of evidence.
    n_layouts = len({drawn.boxes.tobytes() for drawn in sample})
    least_rate_ratio = min(ratio for least, ratio in _LEAST_RATE_RATIOS.items() if n_layouts >= least)
    size = sample[0].size if len({drawn.image.size for drawn in sample}) == 1 else None
    best, best_gain = [], _TIMES_THE_GAIN * _gain(now.sum(axis=0)) + _LEAST_GAIN
    for reading in _readings(size):
        counts = np.array([_counts(drawn, reading.move(drawn)) for drawn in sample])
        total = counts.sum(axis=0)
        if (
            _gain(total) > best_gain
            and n_layouts >= reading.least_images
            and total[3] <= 0.1 * n_boxes
            and _rate_ratio(total) >= least_rate_ratio
            and np.mean(_gain(counts) > _gain(now)) >= _SHARE_OF_IMAGES
        ):
            best_gain = _gain(total)
            best = [
                f"The regions in {name} seem misplaced, as if {reading.cause}. Read so, their boxes are "
                f"fixated {_rate_ratio(total):.2g} times as often as the rest, and as they stand "
                f"{_rate_ratio(now.sum(axis=0)):.2g} times. See the contact sheet. If so, set {reading.cure} "
                f'under {section(name)}. If they are right, units = "pixels" there ends this warning.'
            ]
    return best
