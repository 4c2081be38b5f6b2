"""The surface of a log-convolution fit: β, and the path that led to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gazeconv.arguments import check_shape
from gazeconv.arrays import Floats, Shape, weighted_channels
from gazeconv.designs import design_type
from gazeconv.designs.design import Design
from gazeconv.designs.splines import Splines
from gazeconv.fits.record import Fit, Surface
from gazeconv.fitting.path import Path
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.harmonics.fourier import cell_centres, lags
from gazeconv.likelihoods import log_integral
from gazeconv.patterns import Pattern, Scene

_PATH = ("lambdas", "log_likelihood", "df", "cbic", "selected", "end", "cv_score")


def by_channel(design: Design, path: Path) -> Path:
    """A path of the solver's vectors, with each step's coefficients laid out as `coef_` is."""
    return replace(path, coefs=design.squeezed(design.by_channel(path.coefs), axis=1))


@dataclass(frozen=True, eq=False)
class Convolution(Surface):
    design: Design
    regulariser: Regulariser
    path: Path  # by channel. A stored one has the scores, but no coefficients
    coef: Floats  # the solver's vector
    log_integrals: Floats  # for each image that has points
    slopes: Floats | None = None  # (channels,) of the divided covariate; NaN for a channel that has none
    shapes: Floats | None = None  # the table of `shapes_of`, where a store keeps it

    @property
    def reads_pixels(self) -> bool:
        return self.slopes is not None

    @property
    def slopes_per_scale(self) -> Floats | None:
        return self.slopes

    def _linear(self, scene: Scene, values: Any) -> Any:
        if self.slopes is None:
            return 0.0
        return weighted_channels(values, np.nan_to_num(self.slopes) / scene.sample.scales)

    @property
    def lam(self) -> float:
        return float(self.path.lambdas[self.path.selected])

    @property
    def spectrum(self) -> np.ndarray:
        """β_κ, (channels, K)."""
        return self.design.spectrum(self.coef)

    def kernel(self, grid: Shape) -> Floats:
        """β, (*grid, channels)."""
        return self.design.kernel(self.coef, grid)

    def on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        return self.design.field(self.coef, scene, cell_centres(grid)) + self._linear(scene, values)

    def at_points(self, pattern: Pattern) -> Floats:
        return self.design.at_points(self.coef, pattern) + self._linear(pattern.scene, pattern.values)

    def log_mean(self, scene: Scene) -> float:
        return super().log_mean(scene) if self.reads_pixels else log_integral(self.design, self.coef, scene)

    def attributes(self) -> dict[str, Any]:
        design = self.design
        return {
            "frequencies_": design.frequencies.copy(),
            "identified_": design.squeezed(design.identified),
            "coef_": design.squeezed(design.by_channel(self.coef)),
            "spectrum_": design.squeezed(self.spectrum),
            "penalty_weights_": design.squeezed(design.by_channel(self.regulariser.weights, np.inf)),
            "lambda_": self.lam,
            "path_": self.path,
        }

    def plain(self) -> dict[str, Any]:
        return {
            "scale": self.design.scale,
            "vector": self.coef,
            "weights": self.regulariser.weights,
            "prior": self.regulariser.prior,
            "slopes": self.slopes,
            "shapes": self.shapes,
            "log_integrals": self.log_integrals,
            "path": {name: getattr(self.path, name) for name in _PATH},
        }

    @classmethod
    def from_plain(
        cls, plain: Mapping[str, Any], parameters: Mapping[str, Any], patterns: Sequence[Pattern], **more: Any
    ) -> Self:
        scene, penalty = patterns[0].scene, PENALTIES[parameters.get("penalty", "ridge")]
        design = design_type(scene.domain)(
            plain["scale"], len(scene.shape), bool(parameters["centre_bias"]), 1.0 + parameters["pad"]
        )
        path = by_channel(design, Path(coefs=np.empty((0, len(design.prior))), **plain["path"]))
        return cls(
            design,
            Regulariser(penalty, np.array(plain["weights"]), np.array(plain.get("prior", design.prior))),
            replace(path, coefs=plain.get("path_coefs", path.coefs)),
            np.array(plain["vector"]),
            plain["log_integrals"],
            plain.get("slopes"),
            plain.get("shapes"),
            **more,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SplineConvolution(Convolution):
    """A β that is a sum of splines. The rest of the record is of its first K frequencies."""

    splines: Splines
    bumps: Floats  # (channels, bumps)
    pixel_length: float

    def kernel(self, grid: Shape) -> Floats:
        """The splines themselves, so here β keeps its mean."""
        axes = [lag * side for lag, side in zip(lags(grid), self.splines.sides, strict=True)]
        return np.stack([self.splines.kernel(row, axes) for row in self.bumps], axis=-1)

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | {"radius_": self.splines.radius * self.pixel_length}

    def plain(self) -> dict[str, Any]:
        own = {"radius": self.splines.radius, "knots": self.splines.knots, "bumps": self.bumps}
        return super().plain() | own

    @classmethod
    def from_plain(
        cls, plain: Mapping[str, Any], parameters: Mapping[str, Any], patterns: Sequence[Pattern], **more: Any
    ) -> Self:
        scene = patterns[0].scene
        return super().from_plain(
            plain,
            parameters,
            patterns,
            splines=Splines(plain["radius"], plain["knots"], bool(parameters["decreasing"]), scene.shape),
            bumps=np.array(plain["bumps"]),
            pixel_length=scene.domain.pixel_length(scene.shape),
        )


def kernel_of(fit: Fit[Convolution], shape: Shape | None = None) -> Floats:
    """β as `LogConvolution.kernel` gives it."""
    design = fit.surface.design
    own = design.kernel_shape(fit.patterns[0].scene.shape)
    return design.squeezed(
        fit.surface.kernel(own if shape is None else check_shape(shape, len(own))), axis=-1
    )


def intercepts_of(fit: Fit[Convolution]) -> Floats:
    """b for each image, such that ρ on the unit window integrates to its number of points."""
    counts = np.array([pattern.weights.sum() for pattern in fit.patterns])
    intercepts = np.full(len(counts), -np.inf)
    intercepts[counts > 0] = np.log(counts[counts > 0]) - fit.surface.log_integrals
    return intercepts
