"""Each channel's best Gaussian kernel for some images together, and whether it predicts anything at all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers
from gazeconv.patterns import Pattern
from gazeconv.shapes.likelihood import GaussianLikelihood
from gazeconv.uncertainty.flips import Flips, best_ranked, largest
from gazeconv.uncertainty.two_way import FEWEST_IMAGES
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.solver import VaryingFit, solve

FEWEST_FREQUENCIES = 12  # two rings, since one says nothing of width
EVIDENCE = 0.02  # the p below which a kernel is taken to have any strength
_WIDTHS = (0.015, 0.04, 0.09)
_NO_KERNEL = np.array([0, 0, 0, _WIDTHS[1], 0, 0])
_FLIPS = 999


def _candidates(likelihood: GaussianLikelihood) -> Floats:
    """Round Gaussians as (across, down, width): first those at lag zero, then a grid of places."""
    places = (np.indices((17, 17)).reshape(2, -1).T - 8) / 20 * likelihood.sides
    everywhere = [np.column_stack([places, np.full(len(places), width)]) for width in _WIDTHS[1:]]
    return np.vstack([[(0, 0, width) for width in _WIDTHS], *everywhere])


def _search(likelihood: GaussianLikelihood, grouping: Grouping) -> tuple[Floats, Floats]:
    """Where to start, and each channel's p against predicting nothing, from what a centre bias leaves."""
    n_scenes, n_channels, size = likelihood.spectra.shape
    start = np.r_[np.tile(_NO_KERNEL[:4], n_channels), np.zeros(len(likelihood.centre))]
    likelihood.shaped(4, np.zeros(n_channels, bool))
    likelihood.precision[: likelihood.n_kernel] = 1e14
    start, rows = solve(likelihood, grouping, start).coef[0, 0], grouping.rows
    expected = likelihood.expected_waves(np.arange(n_scenes), np.tile(start, (n_scenes, 1)))
    residuals = grouping.sums(likelihood)[:, :size] - rows.weights[:, None] * expected[grouping.scenes]
    candidates = _candidates(likelihood)
    kernels, p_values = likelihood.transforms(candidates), []
    columns = np.vstack([kernels.real.T, -kernels.imag.T])
    for channel in range(n_channels):
        spectra = likelihood.spectra[grouping.scenes, channel]
        terms = residuals * spectra
        flips = Flips.of(rows, np.hstack([terms.real, terms.imag]), _FLIPS, np.random.default_rng(0))
        p_values.append(
            best_ranked([flips.test(c, largest)[1] for c in (columns[:, : len(_WIDTHS)], columns)])
        )
        energy = np.abs(kernels) ** 2 @ (rows.weights @ np.abs(spectra) ** 2) / 2 + 1e-300
        match = flips.total @ columns
        # A place away from lag zero must be clearly better, since it has so many chances to be.
        best = (match**2 / energy * np.where(np.arange(len(match)) < len(_WIDTHS), 1.5, 1)).argmax()
        start[4 * channel : 4 * channel + 4] = (
            match[best] / energy[best] / (2 * n_channels),
            *candidates[best],
        )
    return start, np.array(p_values)


@dataclass(frozen=True)
class PooledGaussians:
    """The fit to everyone. Those of levels, terms or subjects start from it."""

    likelihood: GaussianLikelihood
    fit: VaryingFit
    predicts: Booleans  # for each channel; with too few images to tell, each is taken to

    @classmethod
    def of(
        cls,
        patterns: Sequence[Pattern],
        channels: Integers,
        n_frequencies: int,
        *,
        round_: bool = False,
        **options: Any,
    ) -> PooledGaussians:
        """`options` are those of `GaussianLikelihood`."""
        likelihood = GaussianLikelihood(patterns, channels, n_frequencies, **options)
        grouping, size = Grouping.of(patterns), 4 if round_ else 6
        testable = grouping.rows.stimuli.max() + 1 >= FEWEST_IMAGES

        def refit(kernels: Floats, centre: Floats, predicts: Booleans) -> VaryingFit:
            likelihood.shaped(size, predicts)
            start = np.where(predicts[:, None], kernels, _NO_KERNEL[:size])
            return solve(likelihood, grouping, np.r_[start.ravel(), centre])

        start, p_values = _search(likelihood, grouping)
        has_content = np.count_nonzero(np.abs(likelihood.spectra).max(axis=0), axis=1) >= FEWEST_FREQUENCIES
        predicts = has_content & ((p_values <= EVIDENCE) | (not testable))
        kernels, centre = np.split(start, [likelihood.n_kernel])
        fit = refit(np.pad(kernels.reshape(-1, 4), [(0, 0), (0, size - 4)]), centre, predicts)
        if len(channels) > 1 and testable:  # A channel may predict only through another one.
            kernels, centre = np.split(fit.coef[0, 0], [likelihood.n_kernel])
            strengths = np.eye(len(likelihood.precision))[: likelihood.n_kernel : size]
            strong = fit.errors().interval(kernels[::size], strengths).p <= EVIDENCE
            if (predicts & ~strong).any():
                predicts = predicts & strong
                fit = refit(kernels.reshape(-1, size), centre, predicts)
        return cls(likelihood, fit, predicts)

    @property
    def parameters(self) -> Floats:
        return self.fit.coef[0, 0]
