"""Which design and likelihood a domain gets."""

from collections.abc import Sequence

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.basis import Basis
from gazeconv.domains import Domain
from gazeconv.fitting.likelihood import evaluate_verified
from gazeconv.fourier.design import Design
from gazeconv.fourier.likelihood import FourierLikelihood
from gazeconv.patterns import Pattern, Scene
from gazeconv.poisson import PoissonLikelihood
from gazeconv.sphere.design import SphericalDesign
from gazeconv.sphere.likelihood import SphericalLikelihood

_LIKELIHOODS: dict[type[Basis], type[PoissonLikelihood]] = {
    Design: FourierLikelihood,
    SphericalDesign: SphericalLikelihood,
}


def design_type(domain: Domain) -> type[Design] | type[SphericalDesign]:
    return SphericalDesign if domain.spherical else Design


def centre_design(domain: Domain, centre_bias: bool = True) -> Basis:
    """No β: the centre bias alone, or nothing."""
    return design_type(domain)(np.zeros((1, 0)), domain.dimensions, centre_bias)


def likelihood_of(design: Basis, patterns: Sequence[Pattern]) -> PoissonLikelihood:
    return _LIKELIHOODS[type(design)].of(design, patterns)


def log_integral(design: Basis, coef: Floats, scene: Scene) -> float:
    """log ∫ exp(ψᵀy + offset) over a scene's window, with the whole domain as the unit."""
    empty = Pattern(scene, np.empty((0, len(scene.shape))), np.empty(0), np.empty((0, scene.n_channels)))
    return float(evaluate_verified(likelihood_of(design, [empty]), coef).log_integrals[0])
