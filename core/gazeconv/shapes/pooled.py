"""Each channel's best Gaussian kernel for some images together, and whether it predicts anything at all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers
from gazeconv.patterns import Pattern
from gazeconv.shapes.likelihood import GaussianModel
from gazeconv.uncertainty.flips import Flips, best_ranked, largest
from gazeconv.uncertainty.two_way import FEWEST_IMAGES
from gazeconv.varying.solver import Estimate, Table, solve

FEWEST_FREQUENCIES = 12  # two rings, since one says nothing of width
EVIDENCE = 0.02  # the p below which a covariate is taken to predict
_WIDEST = 0.35  # windows; past it only the first ring is left, and width trades against strength
_WIDTHS = (0.015, 0.04, 0.09)
_FLIPS = 999
NO_EVIDENCE = "No shape is given, since there is no evidence that this covariate predicts where people look."
SIZES_DIFFER = (
    "No shape is compared, since the images' size goes with what is compared, and β stretches with it."
)
NOT_GAUSSIAN = "No shape is given, since no Gaussian kernel fits."


def _candidates(model: GaussianModel) -> Floats:
    """Round Gaussians as (across, down, width): first those at lag zero, then a grid of places."""
    places = (np.indices((17, 17)).reshape(2, -1).T - 8) / 20 * model.sides
    everywhere = [np.column_stack([places, np.full(len(places), width)]) for width in _WIDTHS[1:]]
    return np.vstack([[(0, 0, width) for width in _WIDTHS], *everywhere])


def _search(model: GaussianModel, table: Table) -> tuple[Floats, Floats]:
    """Where to start, and each channel's p against predicting nothing, from what a centre bias leaves."""
    n_channels, size, rows = model.spectra.shape[1], len(model.kappa), table.rows
    start = np.r_[np.tile([0, 0, 0, _WIDTHS[1]], n_channels), np.zeros(len(model.centre))]
    model.shaped(4, np.zeros(n_channels, bool))
    model.precision[: model.n_own] = 1e14
    start = solve(model, table, start[None]).coef[0, 0]
    expected = model.expected_waves(np.arange(len(table.patterns)), np.tile(start, (len(table.patterns), 1)))
    misses = table.sums(model)[:, :size] - rows.weights[:, None] * expected[rows.images]
    candidates = _candidates(model)
    kernels, p_values = model.transforms(candidates), []
    columns = np.vstack([kernels.real.T, -kernels.imag.T])
    for channel in range(n_channels):
        spectra = model.spectra[:, channel]
        terms = misses * spectra[rows.images]
        flips = Flips.of(rows, np.hstack([terms.real, terms.imag]), _FLIPS, np.random.default_rng(0))
        p_values.append(
            best_ranked([flips.test(c, largest)[1] for c in (columns[:, : len(_WIDTHS)], columns)])
        )
        energy = np.abs(kernels) ** 2 @ (rows.weights @ np.abs(spectra[rows.images]) ** 2) / 2 + 1e-300
        match = flips.total @ columns
        # A place away from lag zero must be clearly better, since it has so many chances to be.
        best = (match**2 / energy * np.where(np.arange(len(match)) < len(_WIDTHS), 1.5, 1)).argmax()
        start[4 * channel : 4 * channel + 4] = (
            match[best] / energy[best] / (2 * n_channels),
            *candidates[best],
        )
    return start, np.array(p_values)


@dataclass(frozen=True)
class Gaussians:
    """The pooled fit. Those of groups, terms or subjects start from it."""

    model: GaussianModel
    estimate: Estimate
    channels: Integers
    predicts: Booleans  # with too few images to tell, each is taken to
    reasons: Sequence[str]  # for each channel, why it has no shape; empty if it has one

    @classmethod
    def of(
        cls,
        patterns: Sequence[Pattern],
        channels: Integers,
        n_frequencies: int,
        *,
        round_: bool = False,
        **options: Any,
    ) -> Gaussians:
        """`options` are those of `GaussianModel`."""
        model, table = GaussianModel(patterns, channels, n_frequencies, **options), Table.of(patterns)
        start, p_values = _search(model, table)
        content = np.count_nonzero(np.abs(model.spectra).max(axis=0), axis=1) >= FEWEST_FREQUENCIES
        predicts = content & ((p_values <= EVIDENCE) | (len(patterns) < FEWEST_IMAGES))
        own = start[: model.n_own].reshape(-1, 4)
        own[~predicts] = 0, 0, 0, _WIDTHS[1]
        centre = start[model.n_own :]
        model.shaped(4 if round_ else 6, predicts)
        estimate = solve(
            model, table, np.r_[np.pad(own, [(0, 0), (0, model.size - 4)]).ravel(), centre][None]
        )
        own = estimate.coef[0, 0, : model.n_own].reshape(-1, model.size)
        if len(channels) > 1 and len(patterns) >= FEWEST_IMAGES:
            # A channel may predict only through another one.
            strengths = np.eye(len(model.precision))[: model.n_own : model.size]
            if (lost := predicts & ~(estimate.errors().interval(own[:, 0], strengths).p <= EVIDENCE)).any():
                predicts, own[lost, 0], own[lost, 1:] = (
                    predicts & ~lost,
                    0,
                    [0, 0, _WIDTHS[1], 0, 0][: model.size - 1],
                )
                model.shaped(model.size, predicts)
                estimate = solve(model, table, np.r_[own.ravel(), estimate.coef[0, 0, model.n_own :]][None])
        found = cls(model, estimate, channels, predicts, ())
        reasons = np.where(
            predicts, np.where(found.sound(estimate, estimate.coef[0, 0]), "", NOT_GAUSSIAN), NO_EVIDENCE
        )
        return cls(model, estimate, channels, predicts, reasons.tolist())

    @property
    def pooled(self) -> Floats:
        return self.estimate.coef[0, 0]

    def sound(self, estimate: Estimate, phi: Floats, which: int = 0) -> Booleans:
        """For each channel, whether these parameters of a fit describe a kernel."""
        widths = phi[3 : self.model.n_own : self.model.size]
        return self.predicts & estimate.converged[which] & (widths < _WIDEST)
