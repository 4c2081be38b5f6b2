"""The simplest comparator: the covariate itself, taken for a density."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gazeconv.arrays import Floats, Shape
from gazeconv.estimators.base import IntensityModel
from gazeconv.fits.record import Surface
from gazeconv.patterns import Needs, Pattern, Scene, cells_each


def _log_of(scene: Scene, values: Any) -> Floats:
    own = scene.sample.values[..., 0]
    lowest, highest = float(own.min()), float(own.max())
    if lowest == highest:
        return np.zeros(values.shape[:-1])
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values[..., 0].astype(float) - min(lowest, 0), 0))


@dataclass(frozen=True, eq=False)
class Raw(Surface):
    reads_pixels: ClassVar[bool] = True

    def on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        return _log_of(scene, values)

    def at_points(self, pattern: Pattern) -> Floats:
        return _log_of(pattern.scene, pattern.values)


class RawCovariate(IntensityModel):
    """ρ ∝ Z's first channel, raised to a least value of 0 if it is negative anywhere."""

    _surface = Raw

    def _needs(self, n_images: int) -> Needs:
        return Needs(cells=cells_each(n_images))

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Raw, dict[str, str]]:
        return Raw(), {}
