"""Where people look whatever the image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, Shape
from gazeconv.designs import centre_design
from gazeconv.estimators.base import IntensityModel
from gazeconv.fits.record import Surface
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.likelihoods import likelihood_of, likelihood_of_sums, log_integral, prior_of
from gazeconv.likelihoods.centre import centre_prior, solve_centre
from gazeconv.patterns import Needs, Pattern, Scene
from gazeconv.patterns.domains import Domain
from gazeconv.patterns.points import with_points


@dataclass(frozen=True, eq=False)
class Centre(Surface):
    coef: Floats

    def on_grid(self, scene: Scene, grid: Shape, values: Floats | None = None) -> Floats:
        return centre_design(scene.domain).field(self.coef, scene, cell_centres(grid))

    def at_points(self, pattern: Pattern) -> Floats:
        return centre_design(pattern.scene.domain).at_points(self.coef, pattern)

    def log_mean(self, scene: Scene) -> float:
        return log_integral(centre_design(scene.domain), self.coef, scene)

    def attributes(self) -> dict[str, Any]:
        return {"coef_": self.coef}


def _window(domain: Domain) -> Scene:
    return Scene((1,) * domain.dimensions, 1, np.zeros((1, 0), complex), "", domain=domain)


def centre_of_many(domain: Domain, sums: Floats, counts: Floats) -> Centre:
    """`CentreBias`'s surface, faster, from unmasked images' sums of `centre_terms` and their counts."""
    corner = np.zeros((1, domain.dimensions))
    pooled = Pattern(_window(domain), corner, counts.sum(keepdims=True), np.empty((1, 0)))
    likelihood = likelihood_of_sums(centre_design(domain), [pooled], [sums.sum(axis=0)])
    return Centre(solve_centre(likelihood, centre_prior(likelihood, sums, counts)).coef)


def centre_terms(domain: Domain, units: Floats) -> Floats:
    """The centre design's y at places in the unit window."""
    return centre_design(domain).covariates(_window(domain), units)


class CentreBias(IntensityModel):
    """One smooth density on the unit square for all images, of the kind that `centre_bias=True` adds.

    Its logarithm is a Fourier series of three rings, or on the sphere of harmonics up to degree 4, whose
    coefficients are `coef_`. The series is as smooth as best predicts each image from the others.
    """

    _surface = Centre

    def _needs(self, n_images: int) -> Needs:
        return Needs()

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Centre, dict[str, str]]:
        patterns, design = with_points(patterns), centre_design(patterns[0].scene.domain)
        return Centre(solve_centre(likelihood_of(design, patterns), prior_of(design, patterns)).coef), {}
