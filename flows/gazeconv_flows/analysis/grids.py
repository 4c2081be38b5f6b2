"""The labelled axes on which each domain's maps, kernels and spectra are stored."""

from collections.abc import Mapping

import numpy as np

from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.harmonics.fourier import cell_centres, lags
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.patterns.domains import Domain


def map_grid(domain: Domain, resolution: int) -> Shape:
    if domain.spherical:
        return resolution, 2 * resolution
    return ((8 * resolution,), (resolution,) * 2, (min(resolution // 2, 128),) * 3)[domain.dimensions - 1]


def map_axes(domain: Domain, resolution: int) -> dict[str, Floats]:
    """Fractions of the window; on the sphere, degrees."""
    centres = cell_centres(map_grid(domain, resolution))
    if domain.spherical:
        return {"latitude": 90 - 180 * centres[0], "longitude": 360 * centres[1] - 180}
    return dict(zip("zyx"[-len(centres) :], centres, strict=True))


def kernel_axes(domain: Domain, resolution: int) -> dict[str, Floats]:
    if domain.spherical:
        return {"angle": np.linspace(0, 180, 181)}
    names = [f"lag_{axis}" for axis in map_axes(domain, resolution)]
    return dict(zip(names, lags(map_grid(domain, resolution)), strict=True))


def frequency_columns(domain: Domain, size: int) -> Mapping[str, Integers]:
    if domain.spherical:
        return {"degree": np.arange(1, size + 1)}
    return dict(zip(("kx", "ky", "kz"), frequencies(size, domain.dimensions).T, strict=False))


def coefficient_parts(domain: Domain) -> list[str]:
    """What each frequency has a coefficient for."""
    return ["real"] if domain.spherical else ["cos", "sin"]
