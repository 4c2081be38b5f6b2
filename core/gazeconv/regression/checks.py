"""Two checks of `scanpath`: how well it predicts new images, and how real its viewings look."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.patterns import Pattern
from gazeconv.patterns.points import stimuli_of
from gazeconv.regression.fit import Data
from gazeconv.regression.model import FittedModel
from gazeconv.regression.predictions import bits, continued
from gazeconv.regression.scanpath import ScanpathModels
from gazeconv.regression.submodels import slope_submodel
from gazeconv.scanpaths.past import Pasts
from gazeconv.uncertainty.clusters import codes_of, sums_by
from gazeconv.uncertainty.two_way import FEWEST_STIMULI, mean_errors
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.solver import solve

FOLDS = 3
MODELS = ("the centre bias alone", "with the covariates", "with the past")
_NODES = 256
_MOST_SCENES, _MOST_STEPS, _BINS = 40, 6000, 24


def _split(values: Any, patterns: Sequence[Pattern]) -> list[Any]:
    return np.split(values, np.cumsum(list(map(len, patterns)))[:-1])


def held_out_bits(data: Data, centre_bias: bool, level: float) -> Iterator[dict[str, Any]]:
    """For each of `MODELS`, on the same fixations: its bits, and its gain over the one before."""
    stimuli = stimuli_of(data.patterns)
    if stimuli.max() + 1 < FEWEST_STIMULI:
        return
    x, pasts = data.design.matrix(data.columns.values), Pasts.of(data.fixations)
    rows_of, scores = _split(np.arange(len(x)), data.patterns), np.empty((len(x), len(MODELS)))
    for fold in range(FOLDS):
        train, test = (np.flatnonzero((stimuli % FOLDS == fold) == held) for held in (False, True))
        patterns, rows = [data.patterns[m] for m in train], np.concatenate([rows_of[m] for m in train])
        seen = x[:, x[rows].any(axis=0)]  # A level of the images may lie wholly in one fold.
        grouping = Grouping.of(patterns, seen[rows])
        submodels = [
            slope_submodel(patterns, data.scaling, centre_bias, slopes=slopes) for slopes in (False, True)
        ]
        submodels.append(ScanpathModels(submodels[1], patterns, pasts.take(rows)).slopes)
        for column, submodel in enumerate(submodels):
            assert submodel.intensity
            coef = solve(submodel.likelihood, grouping, submodel.pooled).coef[0]
            for m in test:
                held = rows_of[m]
                scores[held, column] = bits(
                    submodel.intensity, data.patterns[m], seen[held] @ coef, pasts.take(held), _NODES
                )
    subjects, stimuli = data.fixations.subjects.astype(str), np.repeat(stimuli, list(map(len, data.patterns)))
    trials = codes_of(subjects, stimuli)
    first, each = np.unique(trials, return_index=True)[1], np.eye(len(MODELS))
    errors = mean_errors(
        subjects[first], stimuli[first], np.bincount(trials).astype(float), sums_by(trials, scores)
    )
    totals, gains = (
        errors.interval(f @ scores.mean(axis=0), f) for f in (each, each - np.eye(len(MODELS), k=-1))
    )
    numbers = np.column_stack([totals.estimate, *totals.ends(level), gains.estimate, *gains.ends(level)])
    for name, row in zip(MODELS, numbers.tolist(), strict=True):
        yield {"model": name} | dict(
            zip(("bits", "lower", "upper", "gain", "gain_lower", "gain_upper"), row, strict=True)
        )


def _paths(data: Data, model: FittedModel) -> Iterator[tuple[Floats, Floats]]:
    """Real runs of saccades, each with one that is simulated from its start, at the same terms."""
    fixations, rng = data.fixations, np.random.default_rng(0)
    phi = model.parameters(data.design.matrix(data.columns.values))
    points, previous, rows_of = (
        fixations.points,
        fixations.previous,
        _split(np.arange(len(phi)), data.patterns),
    )
    chosen = np.unique(np.linspace(0, len(rows_of) - 1, _MOST_SCENES).astype(int))
    for m in chosen:
        rows = rows_of[m][np.argsort(fixations.rows[rows_of[m]])]
        runs = np.split(rows, np.flatnonzero(np.diff(fixations.rows[rows]) > 1) + 1)
        runs = runs[:: 1 + len(rows) * len(chosen) // (2 * _MOST_STEPS)]
        longest = max(map(len, runs))
        steps = np.array([phi[np.pad(run, (0, longest - len(run)), "edge")] for run in runs])
        starts = previous[[run[0] for run in runs]][:, None]
        drawn = continued(model.intensity, data.patterns[m].scene, starts, steps, rng)
        for run, start, path in zip(runs, starts, drawn, strict=True):
            yield np.vstack([start, points[run]]), path[: len(run) + 1]


def simulation_check(data: Data, model: FittedModel) -> dict[str, Any]:
    """The saccades' lengths and directions and the viewings' spreads, real and then simulated."""
    values: dict[str, list[Floats]] = {"length_px": [], "direction": [], "spread_px": []}
    for paths in zip(*_paths(data, model), strict=True):
        across, down = np.vstack([np.diff(path, axis=0) for path in paths]).T
        values["length_px"].append(np.hypot(across, down))
        values["direction"].append((np.degrees(np.arctan2(-down, across)) + 180 / _BINS) % 360 - 180 / _BINS)
        values["spread_px"].append(np.sqrt([path.var(axis=0, ddof=1).sum() for path in paths]))
    check: dict[str, Any] = {"histograms": {}}
    for name, pair in values.items():
        edges = np.linspace(0, max(np.quantile(np.concatenate(pair), 0.995), 1e-6), _BINS + 1)
        if name == "direction":
            edges = np.linspace(0, 360, _BINS + 1) - 180 / _BINS
        check["histograms"][name] = [edges, *(np.histogram(each, edges)[0] / len(each) for each in pair)]
    statistics: dict[str, list[Any]] = {
        "median saccade length, px": [np.median(each) for each in values["length_px"]],
        "90th percentile of saccade length, px": [np.quantile(each, 0.9) for each in values["length_px"]],
        "share nearer horizontal than vertical": [
            np.mean(np.cos(np.radians(2 * each)) > 0) for each in values["direction"]
        ],
        "median spread of a viewing, px": [np.median(each) for each in values["spread_px"]],
    }
    rows = [
        {"statistic": name, "real": real, "simulated": drawn} for name, (real, drawn) in statistics.items()
    ]
    return check | {"statistics": rows}
