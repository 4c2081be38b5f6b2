"""How well the regions that are found agree with OSIE's own masks.

python tests/benchmarks/found_regions.py tune_faces|tune_text    a finder's two settings, on 100 images
python tests/benchmarks/found_regions.py faces|text              that finder on the other 200
"""

import pickle
import sys
from itertools import product

import fit_faces
import fit_readout
import numpy as np
import osie
from threadpoolctl import threadpool_limits

from gazeconv import LogLinear, read_image
from gazeconv.finding import text
from gazeconv.finding.faces import faces_in
from gazeconv.regions import rasterise

TUNING = 100


def compare(trials, found, label, slopes=True):
    masks = [rasterise([each.outline for each in own], fit_readout.SIZE) > 0 for own in found]
    truths = [osie.mask(name, label) > 0 for name, _, _ in trials]
    points = [np.minimum(own, [799.9, 599.9]) for _, own, _ in trials]
    ours, theirs = (
        np.concatenate([mask[tuple(own.astype(int).T[::-1])] for mask, own in zip(maps, points, strict=True)])
        for maps in (masks, truths)
    )
    overlap = np.sum(np.logical_and(masks, truths)) / np.sum(np.logical_or(masks, truths))
    print(
        f"{label}: precision {theirs[ours].mean():.3f}, recall {ours[theirs].mean():.3f}, IoU {overlap:.2f}"
    )
    for name, maps in (("found", masks), ("OSIE's", truths)) if slopes else ():
        print(f"slope of {name}: {LogLinear(centre_bias=True).fit(points, maps).coef_[0]:.3f}", flush=True)


def out_of_fold_odds(trials):
    """Each image's log odds of a face, from a readout that was fitted to the other two of three folds."""
    if not (path := fit_readout.KEPT / "face-odds.npy").exists():
        names, folds = [name for name, _, _ in trials], np.arange(len(trials)) % 3
        features, odds = fit_readout.features(names), np.empty((len(trials), *fit_readout.GRID), np.float32)
        for fold in range(3):
            readout = fit_faces.fit(names, np.flatnonzero(folds != fold))
            for m in np.flatnonzero(folds == fold):
                odds[m] = readout.scores(features[m].astype(np.float32), fit_readout.GRID)
        np.save(path, odds)
    return np.load(path)


def tune_faces():
    trials = osie.trials()
    odds = out_of_fold_odds(trials)[:TUNING]
    for settings in product((0.5, 0.8), (0, -0.5, -1, -1.5, -2)):
        print(*settings, end=" ")
        compare(
            trials[:TUNING],
            [faces_in(each, fit_readout.SIZE, *settings) for each in odds],
            "face",
            slopes=False,
        )


def faces():
    trials = osie.trials()
    compare(
        trials[TUNING:],
        [faces_in(each, fit_readout.SIZE) for each in out_of_fold_odds(trials)[TUNING:]],
        "face",
    )


def lines_of(name):
    path = fit_readout.KEPT / f"{name}-{text.model_name()}.pickle"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(
            pickle.dumps(text.read_lines(np.atleast_3d(read_image(osie.folder() / "images" / name))))
        )
    return pickle.loads(path.read_bytes())


def tune_text():
    trials = osie.trials()[:TUNING]
    for settings in product((0.5, 0.8, 0.9), (-0.15, -0.1, -0.05, 0)):
        print(*settings, end=" ")
        found = [text.outlines_of(lines_of(name), fit_readout.SIZE, *settings) for name, _, _ in trials]
        compare(trials, found, "text", slopes=False)


def held_out_text():
    trials = osie.trials()[TUNING:]
    compare(trials, [text.outlines_of(lines_of(name), fit_readout.SIZE) for name, _, _ in trials], "text")


if __name__ == "__main__":
    with threadpool_limits(1):
        {"tune_faces": tune_faces, "faces": faces, "tune_text": tune_text, "text": held_out_text}[
            sys.argv[1]
        ]()
