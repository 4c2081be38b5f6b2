"""How well the subjects' differences from each other would repeat on as many other stimuli."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.regression.submodels import Submodel
from gazeconv.uncertainty.clusters import codes_of, sums_by
from gazeconv.varying.solver import VaryingFit

_SPLITS = 50
_LEAST_INFORMATION = 1e-3  # in a half, as a share of the subject's on both


def _partial_correlation(pairs: Floats, between: Floats) -> float:
    """Between two columns, once what the terms `between` subjects explain is taken out of each."""
    known = np.isfinite(pairs).all(axis=1)
    if known.sum() < 3 or known.sum() < np.linalg.matrix_rank(between[known]) + 2:
        return np.nan
    residuals = pairs[known] - between[known] @ np.linalg.lstsq(between[known], pairs[known])[0]
    return float(residuals[:, 0] @ residuals[:, 1] / (np.linalg.norm(residuals, axis=0).prod() + 1e-300))


def reliabilities(submodel: Submodel, fit: VaryingFit) -> Iterator[dict[str, Any]]:
    """The correlation over subjects between random halves of the stimuli, and Spearman–Brown's r.

    A half's value is one Newton step from the regression. So the halves share nothing of the subject's own
    data, and differences that the formula explains are not counted as individual ones.
    """
    rows, measures = fit.grouping.rows, submodel.measures
    parameters, pooled = [measure.parameter for measure in measures], submodel.whole(submodel.pooled[None])
    gradients = np.vstack([measure.gradients(pooled, len(submodel.pooled)) for measure in measures])
    count, totals = len(fit.grouping.subject_names), sums_by(rows.subjects, rows.weights)
    means = sums_by(rows.subjects, rows.unit_x, rows.weights) / totals[:, None]
    between = means[:, np.abs(rows.unit_x - means[rows.subjects]).max(axis=0) < 1e-9]
    trials = codes_of(rows.subjects, rows.stimuli)
    first, scores = np.unique(trials, return_index=True)[1], sums_by(trials, fit.scores)
    information = sums_by(trials, fit.fisher[fit.grouping.groups], rows.weights)
    rng, correlations, prior = np.random.default_rng(0), [], np.diag(fit.likelihood.precision / 2)
    for _ in range(_SPLITS):
        codes = 2 * rows.subjects[first] + rng.permutation(rows.stimuli.max() + 1)[rows.stimuli[first]] % 2
        by_half, totals = (
            sums_by(codes, information, count=2 * count),
            sums_by(codes, scores, count=2 * count),
        )
        steps = (np.linalg.solve(by_half + prior, totals[..., None])[..., 0] @ gradients.T).reshape(
            count, 2, -1
        )
        in_half = by_half[:, parameters, parameters].reshape(steps.shape)
        # A half that lacks the region says nothing of it.
        halves = np.where(in_half > _LEAST_INFORMATION * in_half.sum(axis=1, keepdims=True), steps, np.nan)
        correlations.append([_partial_correlation(pairs, between) for pairs in np.moveaxis(halves, -1, 0)])
    for measure, found in zip(measures, np.transpose(correlations), strict=True):
        r = float(np.nanmean(found)) if np.isfinite(found).any() else np.nan
        stepped_up = 2 * max(r, 0) / (1 + max(r, 0))
        yield {
            "channel": measure.channel,
            "measure": measure.name,
            "split_half_r": r,
            "reliability": stepped_up,
        }
