"""The size and power of comparisons, on OSIE. It needs GAZECONV_DATA.

python tests/benchmarks/comparisons.py null KIND IMAGES [REPLICATES]   KIND: noise, images or subjects
python tests/benchmarks/comparisons.py blur [REPLICATES]     a blur planted in half of the real fixations
python tests/benchmarks/comparisons.py power [REPLICATES]    simulated kernels whose widths differ by half
python tests/benchmarks/comparisons.py both [REPLICATES]     no difference, but subjects and images vary in it
python tests/benchmarks/comparisons.py bands [REPLICATES]    bands and shapes from disjoint sets of 20 images
"""

import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np
import osie
import pandas as pd
from scipy.ndimage import gaussian_filter
from threadpoolctl import threadpool_limits

from gazeconv import LogConvolution, covariate, read_image
from gazeconv.comparison.compare import Comparison, PermutationOptions
from gazeconv.comparison.estimates import Pool, PooledConvolution
from gazeconv.comparison.permutation import Layout
from gazeconv.covariates import resize
from gazeconv.harmonics.cells import CellWaves
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.inference.intervals import infer
from gazeconv.patterns import Needs, observe, pixels_under

ALPHA, SHRINK = 0.05, 8  # maps are an eighth of their size, which K = 112 does not notice
SHAPE, NEEDS = (600 // SHRINK, 800 // SHRINK), Needs(112, cells=2000)


@cache
def real():
    """Each image's pattern on its saliency, and whether each fixation is in the later half of its trial."""
    found = []
    for name, points, subjects in osie.trials():
        values = resize(covariate(read_image(osie.folder() / "images" / name)), SHAPE)
        trials = pd.Series(subjects).groupby(subjects)
        late = (trials.cumcount() >= trials.transform("size") / 2).to_numpy()
        codes = np.char.lstrip(subjects, "s").astype(int) - 1
        found.append((observe(points / SHRINK, values, NEEDS, subjects=codes), late, values))
    return found


def some(count, rng):
    return [real()[m] for m in rng.permutation(300)[:count]]


def findings(patterns, levels, within, seed, lam=None):
    """Which tests reject, and which intervals leave out zero. NaN where none is given."""
    subjects = [pattern.subjects.astype(int) for pattern in patterns]
    cells, rows = np.unique(1000 * np.concatenate(levels) + np.concatenate(subjects), return_inverse=True)
    rows = np.split(rows, np.cumsum(list(map(len, patterns)))[:-1])
    pool = Pool(PooledConvolution(112, "smooth", centre_bias=True, lam=lam), patterns, rows)
    layout = Layout(tuple(np.bincount(cells // 1000)), within)
    findings.lam = pool.fit.surface.lam
    comparison = Comparison(pool, layout, PermutationOptions(399, seed=seed))
    (contrast,) = comparison.contrasts(intensity=False, effects=comparison.level_effects(centre_bias=True))
    found = {"p": contrast["p"] <= ALPHA, "kernel map": contrast["kernel_p"].min() <= ALPHA}
    for row in contrast["effects"]:
        found[row["measure"]] = np.nan if np.isnan(row["lower"]) else row["lower"] > 0 or row["upper"] < 0
    return found | {"p_these_images": contrast["p_these_images"] <= ALPHA}


def recent(seed):
    """λ sees no labels.

    To save time, it is cross-validated in every twentieth replicate and kept for the rest.
    """
    return findings.lam if seed % 20 else None


def show(title, found):
    table = pd.DataFrame(found).astype(float)
    rates = [
        f"{name} {own.mean():.3f}" + f" ({own.count()})" * bool(own.isna().any())
        for name, own in table.items()
    ]
    print(f"{title}, {len(table)} replicates: {'; '.join(rates)}", flush=True)


def null(kind, n_images, replicates=400):
    found = []
    for seed in range(int(replicates)):
        rng = np.random.default_rng([seed, int(n_images)])
        patterns, levels, _ = map(list, zip(*some(int(n_images), rng), strict=True))
        if kind == "noise":
            maps = gaussian_filter(rng.normal(size=(len(patterns), *SHAPE)), (0, 2.5, 2.5), mode="wrap")
            patterns = [
                observe(p.points, z, NEEDS, subjects=p.subjects) for p, z in zip(patterns, maps, strict=True)
            ]
        elif kind == "images":
            levels = [np.full(len(pattern), m % 2) for m, pattern in enumerate(patterns)]
        else:
            groups = rng.permutation(15) % 2
            levels = [groups[pattern.subjects.astype(int)] for pattern in patterns]
        found.append(
            findings(patterns, levels, kind != "subjects", seed, None if kind == "noise" else recent(seed))
        )
    show(f"{kind}, {n_images} images", found)


def moved(pattern, points, values):
    points = np.clip(points, 0, SHAPE[::-1])
    return replace(pattern, points=points, values=values[pixels_under(points, SHAPE)][:, None].astype(float))


def blur(replicates=400, pixels=40, n_images=20):
    found = []
    for seed in range(int(replicates)):
        rng, patterns, levels = np.random.default_rng(seed), [], []
        for pattern, _, values in some(int(n_images), rng):
            levels.append(rng.integers(2, size=len(pattern)))
            steps = rng.normal(0, int(pixels) / SHRINK, pattern.points.shape) * levels[-1][:, None]
            patterns.append(moved(pattern, pattern.points + steps, values))
        found.append(findings(patterns, levels, True, seed, recent(seed)))
    show(f"a blur of {pixels} px, {n_images} images", found)


def simulate(rng, widths, strengths, n_images=20):
    """Ten fixations a trial on OSIE's saliency. `widths` and `strengths` are (images, rows)."""
    waves, squares, found = CellWaves(frequencies(112), SHAPE), (frequencies(112) ** 2).sum(axis=1), []
    for (pattern, _, values), width, strength in zip(some(n_images, rng), widths, strengths, strict=True):
        spectra = strength[:, None] * np.exp(-2 * (np.pi * width[:, None]) ** 2 * squares)
        totals = np.exp(waves.synthesise(2 * spectra * pattern.scene.spectrum[0])).cumsum(axis=1)
        rows = np.repeat(range(len(width)), rng.poisson(10, len(width)))
        cells = np.array([totals[row].searchsorted(rng.random() * totals[row, -1]) for row in rows])
        points = np.column_stack([cells % SHAPE[1], cells // SHAPE[1]]) + rng.random((len(rows), 2))
        found.append(observe(points, values, NEEDS, subjects=rows))
    return found


def varied(rng, typical, n_images=20):
    """Each subject and each image multiplies it by a log-normal of 15%."""
    return typical * rng.lognormal(0, 0.15, len(typical)) * rng.lognormal(0, 0.15, (n_images, 1))


def power(replicates=400, *sizes):
    """λ is fixed at about what cross-validation chooses, to save time."""
    for size in map(int, sizes or (4, 8, 12, 20)):
        found = []
        for seed in range(int(replicates)):
            rng = np.random.default_rng([seed, size])
            patterns = simulate(
                rng, varied(rng, np.repeat([0.04, 0.06], size)), varied(rng, np.full(2 * size, 1.65))
            )
            found.append(
                findings(patterns, [p.subjects.astype(int) // size for p in patterns], False, seed, 0.02)
            )
        show(f"{size} subjects a group", found)


def both(replicates=400, size=8):
    """Each image has its own difference between the groups too, whose mean is zero."""
    found = []
    for seed in range(int(replicates)):
        rng = np.random.default_rng(seed)
        widths, strengths = (
            varied(rng, np.full(2 * size, typical)) * np.repeat(rng.lognormal(0, 0.2, (20, 2)), size, axis=1)
            for typical in (0.04, 1.65)
        )
        patterns = simulate(rng, widths, strengths)
        found.append(
            findings(patterns, [p.subjects.astype(int) // size for p in patterns], False, seed, 0.02)
        )
    show("subjects and images both vary", found)


def bands(replicates=400):
    """Two estimates agree if they differ by less than the root sum of squares of their half-widths."""
    found = []
    for seed in range(int(replicates)):
        patterns, ends = [each[0] for each in some(40, np.random.default_rng(seed))], []
        for half in (patterns[:20], patterns[20:]):
            errors = infer(
                LogConvolution(112, "smooth", centre_bias=True).fit_patterns(half), "subjects_and_images"
            )
            lower, upper = errors.kernel_band((33, 33))
            shapes = errors.shape_intervals().set_index("measure")[["estimate", "lower", "upper"]]
            ends.append(
                {"band": ((lower + upper) / 2, lower, upper)}
                | dict(zip(shapes.index, shapes.to_numpy(), strict=True))
            )
            ends[-1]["band at lag zero"] = [each[16, 16] for each in ends[-1]["band"]]
        row = {}
        for name, (a, a_lower, a_upper) in ends[0].items():
            b, b_lower, b_upper = ends[1][name]
            margin = np.where(a > b, np.hypot(a - a_lower, b_upper - b), np.hypot(a_upper - a, b - b_lower))
            gap = np.abs((a - b + 90) % 180 - 90 if name == "orientation" else a - b)
            row[name] = np.mean(gap <= margin) if np.isfinite(margin).all() else np.nan
        found.append(row)
    show("disjoint sets of 20 images", found)


if __name__ == "__main__":
    with threadpool_limits(1):
        {"null": null, "blur": blur, "power": power, "both": both, "bands": bands}[sys.argv[1]](*sys.argv[2:])
    print(f"CPU {time.process_time():.0f} s")
