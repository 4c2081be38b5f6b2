"""Fixations on other images: the centre bias of a fit that has one image, and shuffled AUC's negatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.estimators.centre import Centre, centre_of_many, centre_terms
from gazeconv.patterns import Scene
from gazeconv.patterns.domains import Domain
from gazeconv.patterns.sharing import shareable
from gazeconv_flows.questions.units import content_hash

if TYPE_CHECKING:
    import pandas as pd

    from gazeconv_flows.inputs.dataset import ImageFile

_MOST = 10_000  # points: plenty for a centre bias, and small enough to send with every batch
_FEWEST = 20
_centre_of_many = shareable(centre_of_many)


@dataclass(frozen=True, eq=False)
class Background:
    """An even sample of some fixations, in the unit window."""

    units: Floats
    image_names: np.ndarray
    images: Integers
    subject_names: np.ndarray
    subjects: Integers

    @classmethod
    def of(cls, fixations: pd.DataFrame, files: Mapping[str, ImageFile], axes: list[str]) -> Background:
        sizes = {name: file.size for name, file in files.items() if file.size and not file.problem}
        rows = fixations[fixations["image"].isin(sizes)].sort_values(["image", "subject", *axes])
        if len(rows) > _MOST:
            rows = rows.iloc[np.sort(np.random.default_rng(0).choice(len(rows), _MOST, replace=False))]
        image_names, images = np.unique(rows["image"].to_numpy(str), return_inverse=True)
        subject_names, subjects = np.unique(rows["subject"].to_numpy(str), return_inverse=True)
        extents = np.array([sizes[name][::-1] for name in image_names]).reshape(-1, len(axes))
        units = np.ascontiguousarray(rows[axes].to_numpy(float) / extents[images])
        return cls(units, image_names, images.astype(np.int32), subject_names, subjects.astype(np.int32))

    @cached_property
    def fingerprint(self) -> str:
        return content_hash(self.units, self.image_names, self.images, self.subject_names, self.subjects)

    def centre_bias(self, image: str, held_out: Sequence[str], domain: Domain) -> Centre | None:
        """Fitted without one image and some subjects; None if that leaves too little."""
        table = _by_image(self, tuple(held_out), domain)
        others = table[(self.image_names != image) & (table[:, 0] > 0)]
        return _centre_of_many(domain, others[:, 1:], others[:, 0]) if others[:, 0].sum() >= _FEWEST else None

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Background) and self.fingerprint == other.fingerprint


@lru_cache(maxsize=1)
def _terms(background: Background, domain: Domain) -> Floats:
    return np.column_stack([np.ones(len(background.units)), centre_terms(domain, background.units)])


@lru_cache(maxsize=12)
def _by_image(background: Background, held_out: tuple[str, ...], domain: Domain) -> Floats:
    """Each image's count and sums without some subjects. Most images hold out the same few sets of them."""
    keep = ~np.isin(background.subject_names, held_out)[background.subjects]
    starts = np.unique(background.images, return_index=True)[1]
    return np.add.reduceat(_terms(background, domain) * keep[:, None], starts)


@shareable
def with_centre_offset(scene: Scene, centre: Centre) -> Scene:
    """The scene, with a centre bias added to its offset."""

    def added(base: Floats | None, grid: tuple[int, ...]) -> Floats:
        return (centre.on_grid(scene, grid) + (0 if base is None else base)).astype(np.float32)

    cells = replace(scene.sample, log_base=added(scene.sample.log_base, scene.sample.shape))
    return replace(scene, log_base=added(scene.log_base, scene.shape), cells=cells)
