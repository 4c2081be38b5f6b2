"""Exact draws of point patterns whose intensity follows the log-convolution model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from gazeconv.arguments import check_number, check_shape, check_whole
from gazeconv.arrays import Complexes, Floats, Shape
from gazeconv.designs import design_type
from gazeconv.errors import InputError
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.harmonics.frequencies import check_resolved, frequencies
from gazeconv.likelihoods import log_integral
from gazeconv.limits import MAX_DEGREE, MAX_EXPECTED_POINTS, MAX_FREQUENCIES
from gazeconv.patterns import Needs, check_image, make_scene, pixels_under
from gazeconv.patterns.domains import Domain, domain_of
from gazeconv.patterns.scaling import Scaling

_BLOCK = 2**18
_MOST_CANDIDATES = 2e9


def _spectrum_of_kernel(kernel: ArrayLike, size: int, domain: Domain) -> Complexes:
    if domain.spherical:
        profile = check_image(kernel, 1)
        cosines, weights = legendre.leggauss(4 * size + 64)
        angles = np.linspace(0, np.pi, len(profile))
        values = CubicSpline(angles, profile, bc_type="clamped")(np.arccos(cosines))
        return (values.T * weights / 2) @ legendre.legvander(cosines, size)[:, 1:]
    picture = check_image(kernel, domain.dimensions)
    axes, kappa = tuple(range(domain.dimensions)), frequencies(size, domain.dimensions)
    check_resolved(kappa, picture.shape[:-1])
    return np.fft.fftn(np.fft.ifftshift(picture, axes), axes=axes, norm="forward")[tuple(kappa.T[::-1])].T


class Simulator:
    """A known intensity on an image, and patterns drawn from it at exact positions, with no pixel grid.

    Give β in one of three ways, each shaped like the `LogConvolution` result of the same name:
    `coef` (standardised ψ), `spectrum` (complex β_κ) or `kernel` (β itself, of which the first
    `n_frequencies` frequencies are kept, or on the sphere those up to `degree`). The intercept is set so that
    ρ integrates to `expected_points`. `domain` is "line", "plane", "volume", "circle", "sphere" or
    "panorama", and points are in its coordinates, as for `fit`.

    The attributes `coef`, `spectrum` and `intercept` hold the truth to compare a fit with.
    """

    def __init__(
        self,
        image: ArrayLike,
        expected_points: float,
        *,
        coef: ArrayLike | None = None,
        spectrum: ArrayLike | None = None,
        kernel: ArrayLike | None = None,
        n_frequencies: int = 112,
        pad: float = 0.0,
        domain: str = "plane",
        degree: int = 16,
    ) -> None:
        check_number(expected_points, "expected_points", 0, MAX_EXPECTED_POINTS, strict=True)
        check_whole(n_frequencies, "n_frequencies", 1, MAX_FREQUENCIES)
        check_whole(degree, "degree", 1, MAX_DEGREE)
        check_number(pad, "pad", 0, 1)
        space = domain_of(domain, 2)
        if sum(given is not None for given in (coef, spectrum, kernel)) != 1:
            raise InputError("Give β in exactly one way: as coef=, spectrum= or kernel=.")
        if kernel is not None:
            if pad:
                raise InputError(
                    "A kernel covers only the image, not its padding. With pad=, give spectrum=."
                )
            spectrum = _spectrum_of_kernel(kernel, degree if space.spherical else n_frequencies, space)
        picture, kind = check_image(image, space.dimensions), design_type(space)
        given = np.atleast_2d(np.asarray(spectrum if coef is None else coef))
        size, rest = divmod(given.shape[1], 1 if coef is None else kind.parts)
        if given.ndim != 2 or len(given) != picture.shape[-1] or rest or not np.isfinite(given).all():
            raise InputError(
                f"β needs a row of finite values for each of the image's {picture.shape[-1]} channel(s), "
                f"K of them for a spectrum and {kind.parts} × K for coef, but has shape {given.shape}."
            )
        if np.iscomplex(given).any() and (coef is not None or space.spherical):
            raise InputError("coef is real, and on the sphere so is the spectrum. Give real values.")
        check_whole(size, "β's number of frequencies", 1, MAX_DEGREE if space.spherical else MAX_FREQUENCIES)
        scene = make_scene(picture, Needs(size, pad, degree=size), domain=space)
        self._scene = Scaling.of([scene]).scene(scene)
        self._design = design = kind.of([self._scene], size, False, pad)
        table = design.table_of(given) if coef is None else given.real
        if np.any(table[~np.tile(design.identified, kind.parts)] != 0):
            raise InputError(
                "The image has no content at some frequencies where coef is not zero, so no β gives that "
                "intensity. Use a richer image, or give β as spectrum=."
            )
        self._coef, self.expected_points = design.vector(table), float(expected_points)
        self.coef, own = design.squeezed(design.by_channel(self._coef)), design.spectrum(self._coef)
        self.spectrum = design.squeezed(own if coef is not None else given + 0 * own)
        self.intercept = math.log(expected_points) - log_integral(design, self._coef, self._scene)
        self._envelope = np.exp(self.intercept + design.bound(self._coef, self._scene))
        if self._envelope.mean() > 20 * MAX_EXPECTED_POINTS:
            raise InputError("This intensity has peaks too narrow to simulate. Use a smaller β.")

    def intensity(self, shape: Shape | None = None) -> Floats:
        """The true ρ at cell centres, in the unit of a fit's `intensity`."""
        grid = self._scene.shape if shape is None else check_shape(shape, len(self._scene.shape))
        field = self._design.field(self._coef, self._scene, cell_centres(grid))
        return np.exp(self.intercept + field) / self._scene.domain.measure(self._scene.shape)

    def poisson(self, seed: Any = None) -> Floats:
        """An inhomogeneous Poisson pattern, (n, d). `seed` is anything `default_rng` takes."""
        rng, envelope, domain = np.random.default_rng(seed), self._envelope, self._scene.domain
        areas = domain.areas(envelope.shape)
        counts = rng.poisson((envelope if areas is None else envelope * areas).ravel() / envelope.size)
        cells = rng.permutation(np.repeat(np.arange(envelope.size), counts))
        corners = np.column_stack(np.unravel_index(cells, envelope.shape)[::-1])
        low, high = (domain.even((corners + side) / envelope.shape[::-1]) for side in (0, 1))
        units = domain.uneven(low + (high - low) * rng.random(corners.shape))
        return self._thin(units, rng.random(len(cells)) * envelope.ravel()[cells])

    def thomas(self, seed: Any = None, *, n_parents: float = 100.0, spread: float = 30.0) -> Floats:
        """An inhomogeneous Thomas pattern: Gaussian offspring of Poisson parents, thinned by ρ.

        `n_parents` is their mean number in the window; they also fall around it. `spread` is in the points'
        unit: pixels, or radians on the circle, or degrees on the sphere.
        """
        candidates, envelope = self.thomas_cost(n_parents, spread), self._envelope
        rng, domain, shape = np.random.default_rng(seed), self._scene.domain, self._scene.shape
        spread /= domain.pixel_length(shape)
        sides = domain.parents_reach(spread, shape)
        draws = rng.random((rng.poisson(n_parents * sides.prod()), len(shape)))
        parents = domain.uneven(0.5 + sides * (draws - 0.5))
        n_offspring = rng.poisson(candidates * len(parents) / (n_parents * sides.prod()))
        kept: list[Floats] = [np.empty((0, len(shape)))]
        for start in range(0, n_offspring, _BLOCK):
            units = parents[rng.integers(len(parents), size=min(_BLOCK, n_offspring - start))]
            units = domain.scatter(rng, units, spread, shape)
            heights = rng.random(len(units)) * envelope.max()
            under = heights < envelope[pixels_under(units * envelope.shape[::-1], envelope.shape)]
            kept.append(self._thin(units[under], heights[under]))
        return np.concatenate(kept)

    def thomas_cost(self, n_parents: float, spread: float) -> float:
        """Internal: the mean number of offspring that `thomas` draws. It refuses a hopeless number."""
        domain, shape = self._scene.domain, self._scene.shape
        check_number(n_parents, "n_parents", 0, 1e6, strict=True)
        check_number(spread, "spread", 0, max(shape) * domain.pixel_length(shape), strict=True)
        sides = domain.parents_reach(spread / domain.pixel_length(shape), shape)
        if (candidates := float(self._envelope.max() * sides.prod())) > _MOST_CANDIDATES:
            raise InputError(
                f"A Thomas pattern with so peaked an intensity would take {candidates:.1e} draws. "
                "Expect fewer points, or use a smaller β or spread."
            )
        return candidates

    def _thin(self, units: Floats, heights: Floats) -> Floats:
        """The candidates whose height lies under ρ, in the users' coordinates."""
        scene = self._scene
        log_intensity = self.intercept + self._design.at_units(self._coef, scene, units)
        return scene.domain.from_pixels(units[heights < np.exp(log_intensity)] * scene.extent, scene.shape)
