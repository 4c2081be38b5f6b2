"""The Poisson likelihood of each design: its loss, gradient and Hessian, for the solver."""

from collections.abc import Sequence

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.designs.design import Design
from gazeconv.designs.fourier import FourierDesign
from gazeconv.designs.spherical import SphericalDesign
from gazeconv.fitting.objective import evaluate_verified
from gazeconv.likelihoods.fourier import FourierLikelihood
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.likelihoods.spherical import SphericalLikelihood
from gazeconv.patterns import Pattern, Scene

_LIKELIHOODS: dict[type[Design], type[PoissonLikelihood]] = {
    FourierDesign: FourierLikelihood,
    SphericalDesign: SphericalLikelihood,
}


def likelihood_of(design: Design, patterns: Sequence[Pattern]) -> PoissonLikelihood:
    return _LIKELIHOODS[type(design)].of(design, patterns)


def log_integral(design: Design, coef: Floats, scene: Scene) -> float:
    """log ∫ exp(ψᵀy + offset) over a scene's window, with the whole domain as the unit."""
    empty = Pattern(scene, np.empty((0, len(scene.shape))), np.empty(0), np.empty((0, scene.n_channels)))
    return float(evaluate_verified(likelihood_of(design, [empty]), coef).log_integrals[0])
