"""Which centre bias predicts new images best, and what it does to the slope: five folds over the stimuli.

python tests/benchmarks/centre_bias.py
"""

import sys
from pathlib import Path

import numpy as np
import osie
import pandas as pd

from gazeconv import covariate, read_image
from gazeconv.designs import centre_design
from gazeconv.likelihoods import prior_of
from gazeconv.patterns import Needs, observe
from gazeconv.varying.centre import PRECISION, cells_under, centre_basis

sys.path.insert(0, str(Path(__file__).parents[1]))
import winograd

NEEDS = Needs(cells=3000)
# The slope is parameter 0, the Fourier series 1 to 48, and the seven terms come last.
CANDIDATES = {"seven terms": np.r_[0, 49:56], "series": np.arange(49), "both": np.arange(56)}


def cases():
    rows, maps = winograd.study()
    for task in ("free", "search"):
        trials = dict(list(rows[rows["task"] == task].groupby("image")))
        patterns = [observe(own[["x", "y"]], maps[name], NEEDS) for name, own in trials.items()]
        yield f"Winograd, {task}: people", patterns, [int(own["pair"].iloc[0]) for own in trials.values()]
    trials = osie.trials(100)
    faces = [observe(points, osie.mask(name, "face"), NEEDS) for name, points, _ in trials]
    yield "OSIE: faces", faces, range(len(trials))
    pictures = (read_image(osie.folder() / "images" / name) for name, *_ in trials)
    salient = [observe(own[1], covariate(each), NEEDS) for own, each in zip(trials, pictures, strict=True)]
    yield "OSIE: saliency", salient, range(len(trials))


def design(pattern):
    """The terms at each cell, the cells' log areas, the terms' sum over the points, and their number."""
    cells = pattern.scene.sample
    units = ((np.indices(cells.shape).reshape(2, -1).T + 0.5) / cells.shape)[:, ::-1]
    series = centre_design(pattern.scene.domain).covariates(pattern.scene, units)
    centre = np.c_[series, centre_basis(cells.shape).T]
    scale = 1 if pattern.scene.kinds[0] == "region" else cells.scales[0]
    at_points = np.c_[pattern.values / scale, centre[cells_under(pattern.units, cells.shape)]]
    areas = 0 if cells.log_weights is None else cells.log_weights.ravel()
    return np.c_[cells.values.ravel() / scale, centre], areas, at_points.sum(axis=0), len(pattern)


def fit(designs, free, prior):
    coef = np.zeros(len(prior))
    for _ in range(30):
        gradient, hessian = -prior * coef, np.diag(prior)
        for terms, areas, sums, count in designs:
            masses = np.exp(terms @ coef + areas)
            masses /= masses.sum()
            means = masses @ terms
            gradient += sums - count * means
            hessian += count * ((terms.T * masses) @ terms - np.outer(means, means))
        step = np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
        coef[free] += step / max(1, 2 * abs(step[0]))
        if step @ gradient[free] < 1e-4:
            break
    return coef


def bits(coef, terms, areas, sums, count):
    return (sums @ coef - count * np.log(np.exp(terms @ coef + areas).mean())) / np.log(2)


def fitted(patterns, designs, which):
    series = prior_of(centre_design(patterns[0].scene.domain), [patterns[m] for m in which])
    prior = np.r_[1e-6, series, np.full(7, PRECISION)]
    return {name: fit([designs[m] for m in which], free, prior) for name, free in CANDIDATES.items()}


if __name__ == "__main__":
    for case, patterns, stimuli in cases():
        designs, folds = list(map(design, patterns)), np.array(stimuli) % 5
        models = [fitted(patterns, designs, np.flatnonzero(folds != fold)) for fold in range(5)]
        held_out = pd.DataFrame(
            {name: bits(coef, *own) for name, coef in models[fold].items()}
            for fold, own in zip(folds, designs, strict=True)
        ) / sum(map(len, patterns))
        gains = held_out.sub(held_out["seven terms"], axis=0).groupby(np.array(stimuli)).sum()
        table = {
            "slope": {name: coef[0] for name, coef in fitted(patterns, designs, range(len(folds))).items()},
            "held-out bits": held_out.sum(),
            "SE against seven terms": gains.std() * np.sqrt(len(gains)),
        }
        print(case, pd.DataFrame(table).round(3), sep="\n", flush=True)
