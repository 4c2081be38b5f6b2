"""The size and power of the comparison of groups.

python tests/benchmarks/comparisons.py null [IMAGES [SPLITS]]    random splits of OSIE; needs GAZECONV_DATA
python tests/benchmarks/comparisons.py power [REPLICATES]        simulated kernels whose widths differ by half
python tests/benchmarks/comparisons.py shrinkage [REPLICATES]    simulated groups of 4 and 20 with one kernel
"""

import os
import sys
import time
from itertools import product

import numpy as np
import osie
import pandas as pd
from threadpoolctl import threadpool_limits

from gazeconv import LogConvolution, covariate, read_image
from gazeconv.comparison.compare import Comparison, Options, beta_families
from gazeconv.comparison.estimates import Pool
from gazeconv.comparison.permutation import Layout, global_p
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.inference.shape import kernel_shape
from gazeconv.patterns import Needs, Pattern, check_image, make_scene

OSIE = osie.folder()
ALPHA = 0.05


def saliency_maps(count):
    return {path.name: covariate(read_image(path)) for path in sorted((OSIE / "images").iterdir())[:count]}


def pattern(scene, points, subjects):
    return Pattern(scene, points, np.ones(len(points)), np.zeros((len(points), 1)), subjects.astype(str))


def pool_of(patterns, order=None, lam=None):
    rows = [p.subjects.astype(int) if order is None else order[p.subjects.astype(int)] for p in patterns]
    return Pool(LogConvolution(112, "smooth", centre_bias=True, lam=lam), patterns, rows)


def findings(comparison):
    """Which tests reject, and which intervals leave out zero."""
    (contrast,) = comparison.contrasts()
    found = {"global": comparison.p <= ALPHA}
    found |= {f"{name} map": contrast[f"{name}_p"].min() <= ALPHA for name in ("kernel", "intensity")}
    return found | {row["measure"]: row["lower"] > 0 or row["upper"] < 0 for row in contrast["effects"]}


def null(n_images=20, n_splits=400):
    """The pooled fit sees no labels, so one serves every split. The global test, being cheap, gets more."""
    table, rng = pd.read_csv(OSIE / "fixations.csv"), np.random.default_rng(0)
    table["code"], patterns = table["subject"].factorize(sort=True)[0], []
    for name, values in saliency_maps(n_images).items():
        rows = table[table["image"] == name]
        scene = make_scene(check_image(values), Needs(112))
        patterns.append(pattern(scene, rows[["x", "y"]].to_numpy(), rows["code"].to_numpy()))
    pool, rates = pool_of(patterns), {}
    families = beta_families(pool)
    for sizes in ((7, 7), (7, 8), (5, 10), (3, 12)):
        layout = Layout(sizes, False)
        p = [
            global_p(layout, [family[order] for family in families], layout.labellings(499, rng))
            for order in (rng.permutation(15)[: sum(sizes)] for _ in range(1000))
        ]
        rates[sizes] = {"global, 1000 splits": np.mean(np.array(p) <= ALPHA)}
    for sizes in ((7, 8), (3, 12)):
        found = []
        for seed in range(n_splits // 2):
            shuffled = pool_of(patterns, rng.permutation(15), pool.model.lambda_)
            found.append(
                findings(Comparison(shuffled, Layout(sizes, False), Options(199, 100, seed=seed), [0]))
            )
        rates[sizes] |= pd.DataFrame(found).mean().to_dict()
    print(pd.DataFrame({f"{a} v {b}": rate for (a, b), rate in rates.items()}).round(3))


def simulate(maps, scenes, widths, rng, typical=0.8, fixations=10):
    """Subjects differ: a log-normal of 15% multiplies each one's width, and another their strength."""
    squares, trials = (frequencies(112) ** 2).sum(axis=1), [[] for _ in maps]
    for width in widths:
        own, strength = np.array([width, typical]) * rng.lognormal(0, 0.15, 2)
        spectrum = strength * np.exp(-2 * (np.pi * own) ** 2 * squares)
        for points, values in zip(trials, maps, strict=True):
            density = Field(values, spectrum)
            points.append(density.draw(rng.poisson(fixations), rng))
    return [
        pattern(
            scene,
            np.concatenate(points) * scene.extent,
            np.repeat(range(len(widths)), list(map(len, points))),
        )
        for scene, points in zip(scenes, trials, strict=True)
    ]


class Field:
    """Draws from cells of a fine grid, which is far quicker than a `Simulator` for each subject and image."""

    def __init__(self, transform, spectrum):
        box = np.zeros((128, 128), complex)
        box[tuple(frequencies(112).T[::-1])] = spectrum * transform
        self.weights = np.exp(2 * np.fft.ifft2(box, norm="forward").real).ravel()

    def draw(self, count, rng):
        cells = rng.choice(len(self.weights), count, p=self.weights / self.weights.sum())
        return (np.column_stack([cells % 128, cells // 128]) + rng.random((count, 2)) - 0.5) / 128 % 1


def simulated_scenes(count):
    scenes = [make_scene(check_image(values), Needs(112)) for values in saliency_maps(count).values()]
    return [scene.spectrum[0] for scene in scenes], scenes


def power(replicates=100):
    """To save time, λ is cross-validated on each size's first replicate and kept for the others."""
    (maps, scenes), rng, rates = simulated_scenes(20), np.random.default_rng(0), {}
    for strength, size in product((1.65, 0.8), (4, 6, 8, 12, 20)):  # OSIE's subjects have about 1.65
        layout, found, lam = Layout((size, size), False), [], None
        for seed in range(replicates):
            pool = pool_of(simulate(maps, scenes, np.repeat([0.04, 0.06], size), rng, strength), lam=lam)
            lam = pool.model.lambda_
            found.append(findings(Comparison(pool, layout, Options(199, 100, seed=seed))))
        rates[strength, size] = pd.DataFrame(found).mean()[
            ["global", "kernel map", "intensity map", "dispersion_px"]
        ]
    print(pd.DataFrame(rates).round(2))


def shrinkage(replicates=20):
    (maps, scenes), rng, rows = simulated_scenes(10), np.random.default_rng(0), []
    for seed in range(replicates):
        patterns = simulate(maps, scenes, np.full(24, 0.04), rng)
        (contrast,) = Comparison(
            pool_of(patterns), Layout((4, 20), False), Options(99, 100, seed=seed)
        ).contrasts()
        apart = [
            LogConvolution(112, "smooth", centre_bias=True).fit_patterns(
                [p.subset((p.subjects.astype(int) < 4) == small) for p in patterns]
            )
            for small in (True, False)
        ]
        shared = next(row for row in contrast["effects"] if row["measure"] == "dispersion_px")
        small, large = (kernel_shape(model)["dispersion"] for model in apart)
        rows.append({"one λ": shared["difference"], "a λ for each group": large - small})
    print(
        "Dispersion in pixels, 20 subjects less 4:",
        pd.DataFrame(rows).agg(["mean", "sem"]).round(2),
        sep="\n",
    )


if __name__ == "__main__":
    start = time.perf_counter()
    with threadpool_limits(1):
        {"null": null, "power": power, "shrinkage": shrinkage}[sys.argv[1]](*map(int, sys.argv[2:]))
    print(
        f"wall {time.perf_counter() - start:.0f} s; CPU {time.process_time():.0f} s; "
        f"load {os.getloadavg()[0]:.1f}"
    )
