"""Fit the readout of "deep_saliency" to all of OSIE, and write it into the package.

python tests/benchmarks/fit_readout.py

The network's features take six minutes and 2.5 GB of disk, and are kept in the temporary folder.
"""

import tempfile
from pathlib import Path

import numpy as np
import osie
from threadpoolctl import threadpool_limits

from gazeconv import read_image
from gazeconv.covariates.learned import readout, saliency, weights
from gazeconv.covariates.learned.network import PATCH, WIDTH
from gazeconv.covariates.resampling import cubic_weights

KEPT = Path(tempfile.gettempdir()) / "gazeconv-readout"
# Tokens, how the picture is changed, and the share of the steps that see it so. The covariate takes the first
# view. A picture that is rolled, at random and around its borders, keeps the readout from learning the centre
# bias through the network's sense of position. The others teach it other sides and sizes.
VIEWS = {
    ((24, 32), "plain"): 0.2,
    ((24, 32), "rolled"): 0.4,
    ((24, 32), "mirrored"): 0.2,
    ((18, 24), "mirrored"): 0.2,
}
SIZE, GRID = (600, 800), (saliency.CELLS * 24, saliency.CELLS * 32)
UNITS, EPOCHS, BATCH = 128, 12, 4
DROP_FEATURES, DROP_UNITS = 0.4, 0.3
STEPS = {"first": 2e-3, "bias": 1e-3, "second": 1e-3, "centre": 2e-2}
DECAYS = {"first": 4.0, "bias": 0.1, "second": 0.1, "centre": 0.0}
# The centre bias is a free cosine series, so that the penalised readout has no need to learn it.
DOWN, ACROSS = (np.cos(np.pi * np.outer((np.arange(n) + 0.5) / n, np.arange(7)), dtype="f4") for n in GRID)


def features(names, tokens=(24, 32), change="plain"):
    """(images, rows, columns, features), the way round that the pictures are."""
    path = KEPT / f"{len(names)}-{tokens}-{change}-{readout.BLOCKS}.npy".replace(" ", "")
    if not path.exists():
        KEPT.mkdir(exist_ok=True)
        network, way = weights.load_network(weights.fetch()), -1 if change == "mirrored" else 1
        values = np.empty((len(names), *tokens, WIDTH * len(readout.BLOCKS)), np.float16)
        for m, name in enumerate(names):
            seen = saliency.at_size(np.atleast_3d(read_image(osie.folder() / "images" / name)), tokens)
            shift = np.random.default_rng(m).integers(tokens) * (change == "rolled")
            changed = np.roll(seen, PATCH * shift, (0, 1))[:, ::way]
            values[m] = np.roll(network.features(changed, readout.BLOCKS)[:, ::way], -shift, (0, 1))
        np.save(partial := path.with_name("partial.npy"), values)
        partial.replace(path)
    return np.load(path, mmap_mode="r")


def counts_of(points):
    """Each fixation shared among the four cells of the grid whose centres surround it."""
    down, across = (
        np.maximum(1 - np.abs(np.clip(at * n / size - 0.5, 0, n - 1) - np.arange(n)[:, None]), 0)
        for at, n, size in zip(points.T[::-1], GRID, SIZE, strict=True)
    )
    return (down @ across.T).astype(np.float32)


def forward(at, seen, kept_units):
    """A readout's scores on the grid, and the function that takes their gradient back to its weights."""
    rows, columns = seen.shape[:2]
    flat = seen.reshape(rows * columns, -1)
    hidden = np.maximum(flat @ at["first"] + at["bias"], 0) * kept_units
    around = readout.neighbourhoods(hidden.reshape(rows, columns, -1)).reshape(rows * columns, -1)

    def backward(by_score):
        fine = cubic_weights(2 * rows, GRID[0]).T @ by_score @ cubic_weights(2 * columns, GRID[1])
        by_quarter = fine.reshape(rows, 2, columns, 2).swapaxes(1, 2).reshape(-1, 4)
        by_hidden = np.zeros((rows + 2, columns + 2, hidden.shape[1]), hidden.dtype)
        for (i, j), taps in zip(np.ndindex(3, 3), np.split(at["second"], 9), strict=True):
            by_hidden[i : i + rows, j : j + columns] += (by_quarter @ taps.T).reshape(rows, columns, -1)
        by_hidden[[1, -2]] += by_hidden[[0, -1]]  # the padding repeats the border
        by_hidden[:, [1, -2]] += by_hidden[:, [0, -1]]
        by_input = by_hidden[1:-1, 1:-1].reshape(hidden.shape) * kept_units * (hidden > 0)
        return {"first": flat.T @ by_input, "bias": by_input.sum(axis=0), "second": around.T @ by_quarter}

    return readout.quartered((around @ at["second"]).reshape(rows, columns, 4), GRID), backward


def gradients(at, seen, counts, kept_units):
    """Minus the Poisson log likelihood of one image's counts, given their number, and its gradients."""
    scores, backward = forward(at, seen, kept_units)
    aims = readout.aims_of(scores)
    landings = readout.scattered(aims)
    density = landings * np.exp(DOWN @ at["centre"] @ ACROSS.T)
    density /= density.sum()

    excess = counts.sum() * density - counts
    # The loss does not change with the scale of the aims, so their normalisation has no gradient.
    by_weight = backward(aims * readout.scattered(excess / landings))
    return -np.sum(counts * np.log(density)), by_weight | {"centre": DOWN.T @ excess @ ACROSS}


def train(views, shares, targets, gradients, units, epochs, more):
    """A readout by AdamW with dropout. `targets` are by the images' positions in each of the `views`.

    `more` are the starts of any further parameters that the loss has.
    """
    rng, chosen = np.random.default_rng(0), np.array(list(targets))
    sample = views[0][chosen[::8]].astype(np.float32)
    mean, deviation = sample.mean(axis=(0, 1, 2), dtype=float), sample.std(axis=(0, 1, 2), dtype=float)
    mean, deviation = mean.astype(np.float32), deviation.astype(np.float32)
    start = {
        "first": rng.normal(0, 0.3 / len(mean) ** 0.5, (len(mean), units)),
        "bias": np.zeros(units),
        "second": np.tile(rng.normal(0, 0.02, (units, 1)), (9, 4)) + rng.normal(0, 0.003, (9 * units, 4)),
    }
    at = {name: values.astype(np.float32) for name, values in (start | more).items()}
    moments = {name: np.zeros((2, *values.shape), np.float32) for name, values in at.items()}

    def dropout(size, share):
        return (rng.random(size) > share).astype(np.float32) / (1 - share)

    order = np.concatenate([rng.permutation(chosen) for _ in range(epochs)])
    batches = np.array_split(order, len(order) // BATCH)
    for step, batch in enumerate(batches, 1):
        parts = []
        for m in batch:
            seen = views[rng.choice(len(views), p=shares)][m].astype(np.float32)
            seen -= mean
            seen *= dropout(len(mean), DROP_FEATURES) / deviation
            parts.append(gradients(at, seen, targets[m], dropout(units, DROP_UNITS))[1])
        pace = min(step / 20, 1 - (step - 1) / len(batches))
        for name, (first, second) in moments.items():
            gradient = sum(part[name] for part in parts)
            first += 0.1 * (gradient - first)
            second += 0.001 * (gradient**2 - second)
            direction = first / (1 - 0.9**step) / (np.sqrt(second / (1 - 0.999**step)) + 1e-6)
            at[name] -= pace * STEPS[name] * (direction + DECAYS[name] * at[name])
    first = (at["first"] / deviation[:, None]).astype(np.float16).astype(np.float32)  # as it is saved
    return readout.Readout(first, at["bias"] - mean @ first, at["second"])


def fit(trials, chosen):
    """The readout for the images at the positions `chosen`."""
    views = [features([name for name, _, _ in trials], *view) for view in VIEWS]
    counts = {m: counts_of(trials[m][1]) for m in chosen}
    return train(views, list(VIEWS.values()), counts, gradients, UNITS, EPOCHS, {"centre": np.zeros((7, 7))})


if __name__ == "__main__":
    with threadpool_limits(1):
        trials = osie.trials()
        fit(trials, np.arange(len(trials))).save(readout.SHIPPED)
