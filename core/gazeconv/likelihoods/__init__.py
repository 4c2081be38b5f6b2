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
from gazeconv.likelihoods.poisson import PoissonLikelihood, point_sums
from gazeconv.likelihoods.spherical import SphericalLikelihood
from gazeconv.patterns import Pattern, Scene
from gazeconv.patterns.sharing import shareable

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


def likelihood_of_sums(
    design: Design, patterns: Sequence[Pattern], sums: Sequence[Floats]
) -> PoissonLikelihood:
    return _LIKELIHOODS[type(design)].of_sums(design, patterns, sums)


@shareable
def _centre_prior(patterns: Sequence[Pattern]) -> Floats:
    centre = centre_design(patterns[0].scene.domain)
    sums = point_sums(centre, patterns)
    likelihood = likelihood_of_sums(centre, patterns, sums)
    return centre_prior(likelihood, np.array(sums), likelihood.shares * likelihood.n_points)


def prior_of(design: Design, patterns: Sequence[Pattern]) -> Floats:
    """The design's prior, with the centre bias as smooth as these patterns ask."""
    prior = design.prior
    if design.centre_bias and len(patterns) > 1:
        prior[~design.penalised] = _centre_prior(patterns)
    return prior


def log_integral(design: Design, coef: Floats, scene: Scene) -> float:
    """log ∫ exp(ψᵀy + offset) over a scene's window, with the whole domain as the unit."""
    empty = Pattern(scene, np.empty((0, len(scene.shape))), np.empty(0), np.empty((0, scene.n_channels)))
    return float(evaluate_verified(likelihood_of(design, [empty]), coef).log_integrals[0])
