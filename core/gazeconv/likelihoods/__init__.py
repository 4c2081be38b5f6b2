"""The Poisson likelihood of each design: its loss, gradient and Hessian, for the solver."""

from collections.abc import Sequence

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.designs import centre_design
from gazeconv.designs.design import Design
from gazeconv.designs.fourier import FourierDesign
from gazeconv.designs.spherical import SphericalDesign
from gazeconv.fitting.objective import evaluate_verified
from gazeconv.likelihoods.centre import centre_prior
from gazeconv.likelihoods.fourier import FourierLikelihood
from gazeconv.likelihoods.pixels import PixelLikelihood
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.likelihoods.spherical import SphericalLikelihood
from gazeconv.patterns import Pattern, Scene

_LIKELIHOODS: dict[type[Design], type[PoissonLikelihood]] = {
    FourierDesign: FourierLikelihood,
    SphericalDesign: SphericalLikelihood,
}


def likelihood_of(
    design: Design, patterns: Sequence[Pattern], units: Floats | None = None
) -> PoissonLikelihood:
    """With the `units` of `slope_units`, the model has slopes as well."""
    if units is not None:
        return PixelLikelihood.with_slopes(design, patterns, units)
    return _LIKELIHOODS[type(design)].of(design, patterns)


def prior_of(design: Design, patterns: Sequence[Pattern]) -> Floats:
    """The design's prior, with the centre bias as smooth as these patterns ask."""
    prior = design.prior
    if design.centre_bias and len(patterns) > 1:
        centre = centre_design(patterns[0].scene.domain)
        sums = np.array([centre.point_sums(pattern) for pattern in patterns])
        likelihood = _LIKELIHOODS[type(centre)].of_sums(centre, patterns, list(sums))
        prior[~design.penalised] = centre_prior(likelihood, sums, likelihood.shares * likelihood.n_points)
    return prior


def log_integral(design: Design, coef: Floats, scene: Scene) -> float:
    """log ∫ exp(ψᵀy + offset) over a scene's window, with the whole domain as the unit."""
    empty = Pattern(scene, np.empty((0, len(scene.shape))), np.empty(0), np.empty((0, scene.n_channels)))
    return float(evaluate_verified(likelihood_of(design, [empty]), coef).log_integrals[0])
