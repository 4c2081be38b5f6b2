"""The covariate "deep_saliency" on OSIE. Each image's map is from a readout that never saw it.

python tests/benchmarks/learned.py images       bits a fixation on new images
python tests/benchmarks/learned.py centre       how much of the centre bias is left in the map
python tests/benchmarks/learned.py subjects     for new subjects on known images
python tests/benchmarks/learned.py linear       smooth with its linear term, against the log-linear model
python tests/benchmarks/learned.py geometry     how often the geometry check speaks
python tests/benchmarks/learned.py speed [PYTHON]     PYTHON is an interpreter with torch and transformers
"""

import resource
import subprocess
import sys
import time

import fit_readout
import heldout
import numpy as np
import osie
import out_of_fold
from threadpoolctl import threadpool_limits

from gazeconv import CentreBias, LogConvolution, LogLinear, covariate, metrics, read_image
from gazeconv.alignment import Move, classical_density, judge
from gazeconv.arrays import resample_nearest
from gazeconv.covariates.learned.saliency import log_density
from gazeconv.estimators.gold import GoldStandard
from gazeconv.metrics.of_fits import SCORES, evaluate
from gazeconv.patterns import Needs, observe
from gazeconv.patterns.folds import make_folds
from gazeconv.readers.pictures.images import thumbnail

TORCH = """
import time, torch, transformers
torch.set_num_threads(1)
model, times = transformers.AutoModel.from_pretrained("facebook/dinov2-small").eval(), []
with torch.inference_mode():
    for _ in range(7):
        start = time.process_time()
        model(torch.rand(1, 3, 336, 448))
        times.append(time.process_time() - start)
print(f"PyTorch {torch.__version__}, the network alone: {sorted(times)[3]:.2f} s of CPU")
"""


def with_maps():
    trials = osie.trials()
    maps = out_of_fold.Maps([name for name, _, _ in trials])
    return [(points, subjects, m) for m, (_, points, subjects) in enumerate(trials)], maps


def patterns():
    trials, maps = with_maps()
    return [observe(points, maps[m], Needs(112, 0, 40_000), subjects=who) for points, who, m in trials]


def bits(model, fitted, scored):
    return evaluate(model.fit_patterns(fitted), scored).values[SCORES.index("information_gain")]


def images():
    """The slope and the centre bias of each fold come from the other four, as its readout does."""
    every, folds = patterns(), range(out_of_fold.FOLDS)
    parts = [every[fold :: len(folds)] for fold in folds]
    counts = [sum(map(len, part)) for part in parts]
    for model in (CentreBias(), LogLinear(), LogLinear(centre_bias=True)):
        own = [bits(model, [p for m, p in enumerate(every) if m % len(folds) != f], parts[f]) for f in folds]
        print(f"{model}: {np.average(own, weights=counts):.3f}; by fold {np.round(own, 2)}", flush=True)
    splits = [split for each in every for split in make_folds([each], 5).splits([each])]
    gains = [bits(GoldStandard(), *split) for split in splits]
    print(
        f"The gold standard, on new subjects: {np.average(gains, weights=[len(s[1][0]) for s in splits]):.3f}"
    )


def centre():
    """A picture rolled around its borders shows the network the same things in other places."""
    names = [name for name, _, _ in osie.trials()]
    plain, rolled = (fit_readout.features(names, change=change) for change in ("plain", "rolled"))
    held = range(0, len(names), out_of_fold.FOLDS)
    own = fit_readout.fit(osie.trials(), np.setdiff1d(range(len(names)), held))

    def mean_map(features):
        scores = (own.scores(features[m].astype(np.float32), fit_readout.GRID) for m in held)
        return np.mean(list(map(log_density, scores)), axis=0)

    sixths = (mean_map(plain) - mean_map(rolled)).reshape(6, 12, 6, 16).mean(axis=(1, 3))
    print(f"The middle ninth over the corners: {sixths[2:4, 2:4].mean() - sixths[::5, ::5].mean():.2f} nats")


def subjects():
    """As heldout.py: fit s01–s10 and score s11–s15. The offset is the map's log-linear fit on those ten."""
    trials, maps = with_maps()
    known = [points[who <= "s10"] for points, who, _ in trials]
    shared, centre = LogLinear(centre_bias=True).fit(known, maps), heldout.blurred(np.vstack(known), 30)
    rows = []
    for points, who, m in trials:
        held, image = points[who > "s10"], maps[m]
        prior = shared.intensity(image)
        model = LogConvolution(penalty="smooth")
        model.fit(known[m], image, subjects=who[who <= "s10"], offset=np.log(prior))
        rival = 0.88 * heldout.blurred(known[m], 15) + 0.12 * centre
        rows.append(
            (len(held), model.score(held), *(metrics.information_gain(z, held) for z in (prior, rival)))
        )
    weights, *scores = np.array(rows).T
    ours, alone, theirs = np.average(scores, axis=1, weights=weights)
    print(
        f"smooth with the offset {ours:.3f}, the offset alone {alone:.3f}, kernel estimate {theirs:.3f}, "
        f"gain {ours - theirs:.3f} ± {np.std(scores[0] - scores[2]) / len(rows) ** 0.5:.3f}"
    )


def linear():
    """Fit disjoint sets of the first 200 images, and score the last 100."""
    every = patterns()
    models = LogLinear(centre_bias=True), LogConvolution(penalty="smooth", centre_bias=True, linear=True)
    for size in (10, 30, 200):
        sets = [every[start : start + size] for start in range(0, 201 - size, size)][:6]
        plain, both = np.array([[bits(model, own, every[200:]) for own in sets] for model in models])
        print(
            f"{size} images, {len(sets)} sets: loglinear {plain.mean():.3f}, smooth {both.mean():.3f}; "
            f"differences {np.round(both - plain, 3)}",
            flush=True,
        )


def geometry():
    """Random sets of 20 images. Without the weights, or before it asks for them, it has the classical map."""
    trials = osie.trials()
    pictures = (np.asarray(thumbnail(osie.folder() / "images" / name, 400)) / 255 for name, _, _ in trials)
    maps = {
        "learned": [np.exp(field) for field in out_of_fold.fields().values()],
        "classical": list(map(classical_density, pictures)),
    }
    errors = {
        "right": Move(),
        "40 px across": Move(shift=(40 / 800, 0)),
        "40 px down": Move(shift=(0, 40 / 600)),
        "15% larger": Move((1.15, 1.15)),
        "15% smaller": Move((0.85, 0.85)),
    }
    for error, move in errors.items():
        rng = np.random.default_rng(0)
        sets = [rng.choice(len(trials), 20, replace=False) for _ in range(100 if error == "right" else 20)]
        for kind, own in maps.items():
            found = [
                judge([own[m] for m in ms], [move(trials[m][1] / (800, 600)) for m in ms]) for ms in sets
            ]
            spots = np.array([[0.25, 0.25], [0.75, 0.75]])
            left = [np.abs((v.move(move(spots)) - spots) * (800, 600)).max() for v in found if v.move]
            print(
                f"{error}, {kind}: warned on {len(left)} of {len(sets)}, in doubt on "
                f"{sum(v.doubt for v in found)}; its move is out by at most {max(left, default=0):.0f} px",
                flush=True,
            )


def speed(python=None):
    picture = read_image(osie.folder() / "images" / osie.trials(1)[0][0])
    for size in ((600, 800), (2160, 3840)):
        name, shown, times = f"{size[1]} × {size[0]}", resample_nearest(picture, size), []
        for _ in range(7):
            start = time.process_time(), time.perf_counter()
            covariate(shown, "deep_saliency")
            times.append((time.process_time() - start[0], time.perf_counter() - start[1]))
        cpu, wall = np.median(times, axis=0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{name}: {cpu:.2f} s of CPU, {wall:.2f} s in all; at most {peak:.2f} GB so far", flush=True)
    if python:
        subprocess.run([python, "-c", TORCH], check=True)


if __name__ == "__main__":
    cases = {case.__name__: case for case in (images, centre, subjects, linear, geometry, speed)}
    with threadpool_limits(1):
        cases[sys.argv[1]](*sys.argv[2:])
