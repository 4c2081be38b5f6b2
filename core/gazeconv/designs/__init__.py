"""The terms that make up log ρ, and which kind a domain gets."""

import numpy as np

from gazeconv.designs.design import Design
from gazeconv.designs.fourier import FourierDesign
from gazeconv.designs.spherical import SphericalDesign
from gazeconv.patterns.domains import Domain


def design_type(domain: Domain) -> type[FourierDesign] | type[SphericalDesign]:
    return SphericalDesign if domain.spherical else FourierDesign


def centre_design(domain: Domain, centre_bias: bool = True) -> Design:
    """No β: the centre bias alone, or nothing."""
    return design_type(domain)(np.zeros((1, 0)), domain.dimensions, centre_bias)
