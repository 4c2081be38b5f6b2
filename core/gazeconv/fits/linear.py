"""The surface of a log-linear fit."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gazeconv.arrays import Floats, Shape, weighted_channels
from gazeconv.designs import centre_design
from gazeconv.designs.design import Design
from gazeconv.fits.record import Surface
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.patterns import Pattern, Scene


@dataclass(frozen=True, eq=False)
class Linear(Surface):
    reads_pixels: ClassVar[bool] = True

    coef: Floats  # (channels,) in the covariate's own units
    slopes: Floats  # for the covariate divided by each image's scale
    centre_coef: Floats  # empty if there is no centre bias
    prior: Floats | None = None  # the centre bias's

    @property
    def slopes_per_scale(self) -> Floats:
        return self.slopes

    def centre(self, scene: Scene) -> Design:
        return centre_design(scene.domain, bool(len(self.centre_coef)))

    def on_grid(self, scene: Scene, grid: Shape, values: Any) -> Floats:
        linear = weighted_channels(values, self.slopes / scene.sample.scales)
        if len(self.centre_coef):
            linear += self.centre(scene).field(self.centre_coef, scene, cell_centres(grid))
        return linear

    def at_points(self, pattern: Pattern) -> Floats:
        centre = self.centre(pattern.scene).at_points(self.centre_coef, pattern)
        return weighted_channels(pattern.values, self.slopes / pattern.scene.sample.scales) + centre

    def attributes(self) -> dict[str, Any]:
        return {"coef_": self.coef}
