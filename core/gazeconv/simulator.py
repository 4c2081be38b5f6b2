"""Exact draws of point patterns whose intensity follows the log-convolution model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gazeconv.arguments import check_number, check_shape, check_whole
from gazeconv.arrays import Complexes, Floats, Shape
from gazeconv.errors import InputError
from gazeconv.fourier.design import Design
from gazeconv.fourier.frequencies import check_resolved, frequencies
from gazeconv.fourier.likelihood import log_integral
from gazeconv.fourier.transforms import cell_centres, synthesise
from gazeconv.limits import MAX_EXPECTED_POINTS, MAX_FREQUENCIES
from gazeconv.patterns import Needs, check_image, make_scene, pixels_under

_ENVELOPE_CELLS = 2**16
_BLOCK = 2**18
_MOST_CANDIDATES = 2e9
_PARENT_MARGIN = 5.0  # spreads; parents further from the window would add under 10⁻⁶ of the intensity


def _spectrum_of_kernel(kernel: ArrayLike, n_frequencies: int) -> Complexes:
    picture = check_image(kernel)
    axes = tuple(range(picture.ndim - 1))
    kappa = frequencies(n_frequencies, len(axes))
    check_resolved(kappa, picture.shape[:-1])
    return np.fft.fftn(np.fft.ifftshift(picture, axes), axes=axes, norm="forward")[tuple(kappa.T[::-1])].T


class Simulator:
    """A known intensity on an image, and patterns drawn from it at exact positions, with no pixel grid.

    Give β in one of three ways, each shaped like the `LogConvolution` result of the same name:
    `coef` (standardised ψ), `spectrum` (complex β_κ) or `kernel` (β itself, of which the first
    `n_frequencies` frequencies are kept). The intercept is set so that ρ integrates to `expected_points`.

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
    ) -> None:
        check_number(expected_points, "expected_points", 0, MAX_EXPECTED_POINTS, strict=True)
        check_whole(n_frequencies, "n_frequencies", 1, MAX_FREQUENCIES)
        check_number(pad, "pad", 0, 1)
        if sum(given is not None for given in (coef, spectrum, kernel)) != 1:
            raise InputError("Give β in exactly one way: as coef=, spectrum= or kernel=.")
        if kernel is not None:
            if pad:
                raise InputError(
                    "A kernel covers only the image, not its padding. With pad=, give spectrum=."
                )
            spectrum = _spectrum_of_kernel(kernel, n_frequencies)
        picture = check_image(image)
        given = np.atleast_2d(np.asarray(spectrum if coef is None else coef))
        paired = coef is None or given.shape[1] % 2 == 0
        if given.ndim != 2 or len(given) != picture.shape[-1] or not paired or not np.isfinite(given).all():
            raise InputError(
                f"β needs a row of finite values for each of the image's {picture.shape[-1]} channel(s), "
                f"K of them for a spectrum and 2K for coef, but has shape {given.shape}."
            )
        size = given.shape[1] if coef is None else given.shape[1] // 2
        check_whole(size, "β's number of frequencies", 1, MAX_FREQUENCIES)
        self._scene = make_scene(picture, Needs(size, pad))
        self._design = design = Design.of([self._scene], size, False, pad)
        terms = np.sqrt(2) * design.scale * given if coef is None else given[:, :size] + 1j * given[:, size:]
        if np.any(terms[~design.identified] != 0):
            raise InputError(
                "The image has no content at some frequencies where coef is not zero, so no β gives that "
                "intensity. Use a richer image, or give β as spectrum=."
            )
        self._coef = np.concatenate([terms[design.identified].real, terms[design.identified].imag])
        self.expected_points = float(expected_points)
        self.coef = design.squeezed(design.by_channel(self._coef))
        self.spectrum = design.squeezed(design.spectrum(self._coef) if coef is not None else given + 0j)
        self.intercept = math.log(expected_points) - log_integral(design, self._coef, self._scene)
        self._envelope = self._bound()

    def intensity(self, shape: Shape | None = None) -> Floats:
        """The true ρ in points per square pixel, at cell centres."""
        grid = self._scene.shape if shape is None else check_shape(shape, len(self._scene.shape))
        field = self._design.field(self._coef, self._scene, cell_centres(grid))
        return np.exp(self.intercept + field) / math.prod(self._scene.shape)

    def poisson(self, seed: Any = None) -> Floats:
        """An inhomogeneous Poisson pattern, (n, 2) in pixels. `seed` is anything `default_rng` takes."""
        rng, envelope = np.random.default_rng(seed), self._envelope
        cells = rng.permutation(
            np.repeat(np.arange(envelope.size), rng.poisson(envelope.ravel() / envelope.size))
        )
        corners = np.column_stack(np.unravel_index(cells, envelope.shape)[::-1])
        units = (corners + rng.random(corners.shape)) / len(envelope)
        return self._thin(units, rng.random(len(cells)) * envelope.ravel()[cells])

    def thomas(self, seed: Any = None, *, n_parents: float = 100.0, spread: float = 30.0) -> Floats:
        """An inhomogeneous Thomas pattern: Gaussian offspring of Poisson parents, thinned by ρ.

        `n_parents` is their mean number in the window; they also fall around it. `spread` is in pixels.
        """
        candidates = self.thomas_cost(n_parents, spread)
        rng, top, extent = np.random.default_rng(seed), self._envelope.max(), self._scene.extent
        sides = 1 + 2 * _PARENT_MARGIN * spread / extent
        parents = 0.5 + sides * (rng.random((rng.poisson(n_parents * sides.prod()), len(extent))) - 0.5)
        n_offspring = rng.poisson(candidates * len(parents) / (n_parents * sides.prod()))
        kept = [np.empty((0, len(extent)))]
        for start in range(0, n_offspring, _BLOCK):
            size = min(_BLOCK, n_offspring - start)
            units = parents[rng.integers(len(parents), size=size)]
            units += rng.standard_normal(units.shape) * (spread / extent)
            units = units[((units >= 0) & (units < 1)).all(axis=1)]
            heights = rng.random(len(units)) * top
            under = heights < self._envelope[pixels_under(units * len(self._envelope), self._envelope.shape)]
            kept.append(self._thin(units[under], heights[under]))
        return np.concatenate(kept)

    def thomas_cost(self, n_parents: float, spread: float) -> float:
        """The mean number of offspring that `thomas` draws before thinning. Refuses a hopeless number."""
        check_number(n_parents, "n_parents", 0, 1e6, strict=True)
        check_number(spread, "spread", 0, max(self._scene.shape), strict=True)
        candidates = float(
            self._envelope.max() * (1 + 2 * _PARENT_MARGIN * spread / self._scene.extent).prod()
        )
        if candidates > _MOST_CANDIDATES:
            raise InputError(
                f"A Thomas pattern with so peaked an intensity would take {candidates:.1e} draws. "
                "Expect fewer points, or use a smaller β or spread."
            )
        return candidates

    def _bound(self) -> Floats:
        """An upper bound of ρ on each cell of a grid, from Taylor's theorem."""
        design, dimensions = self._design, self._design.dimensions
        size = round(_ENVELOPE_CELLS ** (1 / dimensions))
        axes = [centres / design.period for centres in cell_centres((size,) * dimensions)]
        amplitudes = design.amplitudes(self._coef, self._scene)
        half_turns = np.pi * design.kappa / (size * design.period)  # the phase gained over half a cell
        slopes = sum(np.abs(synthesise(1j * turn * amplitudes, design.kappa, axes)) for turn in half_turns.T)
        bend = np.abs(amplitudes) @ np.abs(half_turns).sum(axis=1) ** 2 / 2
        envelope = np.exp(self.intercept + synthesise(amplitudes, design.kappa, axes) + slopes + bend)
        if envelope.mean() > 20 * MAX_EXPECTED_POINTS:
            raise InputError("This intensity has peaks too narrow to simulate. Use a smaller β.")
        return envelope

    def _thin(self, units: Floats, heights: Floats) -> Floats:
        """The candidates whose height lies under ρ, in pixels."""
        log_intensity = self.intercept + self._design.at_units(self._coef, self._scene, units)
        return units[heights < np.exp(log_intensity)] * self._scene.extent
