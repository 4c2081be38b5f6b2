"""Points on a scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gazeconv.arrays import Booleans, Floats, Integers, Shape
from gazeconv.errors import InputError
from gazeconv.patterns.domains import BOXES, PLANE, Domain
from gazeconv.patterns.scenes import Needs, Scene, as_numbers, check_image, log_base, make_scene


@dataclass(frozen=True)
class Pattern:
    """The points on one scene."""

    scene: Scene
    points: Floats  # (n, d) in pixels
    weights: Floats  # (n,)
    values: Floats  # (n, channels) the covariate under each point
    subjects: np.ndarray | None = None  # (n,) labels
    stimulus: str = ""  # what errors and folds count; if empty, the scene is a stimulus of its own

    def __len__(self) -> int:
        return len(self.points)

    @property
    def units(self) -> Floats:
        return self.points / self.scene.extent

    @property
    def log_base(self) -> Floats:
        """The offset at each point."""
        if self.scene.log_base is None:
            return np.zeros(len(self))
        return self.scene.log_base[pixels_under(self.points, self.scene.shape)].astype(float)

    @property
    def snapped(self) -> Pattern:
        """With each point at the centre of its cell of the scene's sample."""
        grid = np.array(self.scene.sample.shape[::-1])
        cells = np.minimum((self.units * grid).astype(np.int64), grid - 1)
        return replace(self, points=(cells + 0.5) / grid * self.scene.extent)

    def subset(self, keep: Booleans | Integers) -> Pattern:
        subjects = None if self.subjects is None else self.subjects[keep]
        return Pattern(
            self.scene, self.points[keep], self.weights[keep], self.values[keep], subjects, self.stimulus
        )


def stimuli_of(patterns: Sequence[Pattern]) -> Integers:
    """A number for each pattern's stimulus, in order of first appearance."""
    codes: dict[str | int, int] = {}
    return np.array([codes.setdefault(each.stimulus or m, len(codes)) for m, each in enumerate(patterns)])


def count_stimuli(patterns: Sequence[Pattern]) -> int:
    return len(set(stimuli_of(patterns).tolist()))


def pixels_under(points: Floats, shape: Shape) -> tuple[Integers, ...]:
    """The array index of each point. The far border belongs to the last pixel."""
    return tuple(np.minimum(points[:, ::-1].astype(np.int64), np.array(shape) - 1).T)


def check_points(points: ArrayLike, shape: Shape, domain: Domain | None = None) -> Floats:
    """`points` as an (n, d) array of pixels, all of them in the window."""
    array = as_numbers(points, "points").astype(np.float64)
    if array.size == 0:
        return array.reshape(0, len(shape))
    if array.ndim == len(shape) == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] != len(shape):
        raise InputError(f"points must have shape (n, {len(shape)}), x first, but has shape {array.shape}.")
    return (domain or BOXES[len(shape) - 1]).to_pixels(array, shape)


def _per_point(values: Any, name: str, n_points: int) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != (n_points,):
        raise InputError(
            f"{name} must have one entry for each of {n_points} points, not shape {array.shape}."
        )
    return array


def observe(
    points: ArrayLike,
    image: ArrayLike,
    needs: Needs,
    *,
    domain: Domain = PLANE,
    subjects: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> Pattern:
    """Check one image's input and place the points on it."""
    picture = check_image(image, domain.dimensions)
    scene = make_scene(picture, needs, log_base(picture.shape[:-1], offset, mask), domain)
    places = check_points(points, scene.shape, domain)
    mass = np.ones(len(places))
    if weights is not None:
        mass = _per_point(as_numbers(weights, "weights"), "weights", len(places)).astype(float)
        if not (np.isfinite(mass) & (mass > 0)).all():
            raise InputError("weights must be positive and finite. Drop the points that have no weight.")
    labels = None if subjects is None else _per_point(subjects, "subjects", len(places)).astype(str)
    pattern = Pattern(scene, places, mass, picture[pixels_under(places, scene.shape)].astype(float), labels)
    masked = np.count_nonzero(np.isinf(pattern.log_base))
    if masked:
        raise InputError(
            f"{masked} of {len(places)} points lie outside the mask. Drop them, or widen the mask."
        )
    return pattern


def with_unit_weights(patterns: Sequence[Pattern]) -> list[Pattern]:
    """Scale the weights to a mean of 1, so that n stays the number of points whatever their unit."""
    mean = sum(pattern.weights.sum() for pattern in patterns) / sum(map(len, patterns))
    return [replace(pattern, weights=pattern.weights / mean) for pattern in patterns]


def with_points(patterns: Sequence[Pattern]) -> list[Pattern]:
    return [pattern for pattern in patterns if len(pattern)]
