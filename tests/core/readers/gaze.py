"""Simulated gaze samples, and the means to compare detected fixations with known ones."""

import numpy as np
import pandas as pd

from gazeconv import read_fixations

PIXELS_PER_DEGREE = 40
# From the END lines, and from the screen's 0.275 mm a pixel at the eye's 583 mm.
REAL = {"eyelink_binocular.asc": 40.7, "tobii_pro_lab.tsv": 37.0}


def simulate(n_fixations=12, rate=120, noise=0.03, loss=0.0, seed=0):
    """Samples on a screen of 1280 × 1024, and the fixations in them. Noise is in degrees."""
    random = np.random.default_rng(seed)
    places = [np.array([640.0, 512.0])]
    while len(places) <= n_fixations:
        place = random.uniform((200, 200), (1080, 824))
        places += [place] * bool(np.hypot(*(place - places[-1])) > 3 * PIXELS_PER_DEGREE)
    durations = random.uniform(170, 350, n_fixations)
    starts = np.cumsum(durations + 36) - durations - 36
    knots, held = np.column_stack([starts, starts + durations]).ravel(), np.repeat(places[1:], 2, axis=0)
    time = np.arange(0, knots[-1], 1000 / rate)
    points = np.column_stack([np.interp(time, knots, axis) for axis in held.T])
    points = damaged(points, rate, noise * PIXELS_PER_DEGREE, loss, random)
    truth = pd.DataFrame(places[1:], columns=["x", "y"]).assign(start=starts, end=starts + durations)
    return pd.DataFrame({"time": time.round(3), "x": points[:, 0], "y": points[:, 1]}), truth


def damaged(points, rate, noise, loss, random):
    """With Gaussian noise on each axis, and gaps of 10 to 100 ms until `loss` of the samples are in them."""
    lost = np.zeros(len(points), bool)
    while lost.mean() < loss:
        start = random.integers(len(points))
        lost[start : start + max(round(random.uniform(10, 100) * rate / 1000), 1)] = True
    return np.where(lost[:, None], np.nan, points + random.normal(0, noise, points.shape))


def n_found(truth, detected, reach):
    """Both have start, end, x and y."""
    free = np.ones(len(detected), bool)
    start, end, x, y = detected[["start", "end", "x", "y"]].to_numpy(float).T
    for own in truth.itertuples():
        overlap = np.minimum(end, own.end) - np.maximum(start, own.start)
        overlap = np.where(free & (np.hypot(x - own.x, y - own.y) <= reach), overlap, 0)
        if len(overlap) and overlap.max() > 0:
            free[overlap.argmax()] = False
    return int((~free).sum())


def timed(frame, clock):
    start = frame[clock].astype(float)
    return frame.assign(start=start, end=start + frame["duration_ms"])


def real_agreement(path, scratch, method, noise=0.0, loss=0.0, seed=0):
    """How many of the right eye's fixations are found, how many it has, and how many were detected."""
    scale, asc = REAL[path.name], path.suffix == ".asc"
    clock = "EFIX_START" if asc else "Recording timestamp [ms]"
    own = timed(read_fixations(path, eye="right"), clock)
    if noise or loss:
        rows = [line.split("\t") for line in path.read_text("utf-8-sig").splitlines()]
        at = 4 if asc else rows[0].index("Gaze point right X [DACS px]")
        samples = [row for row in rows if row[0].isdigit()]
        points = pd.DataFrame([row[at : at + 2] for row in samples]).apply(pd.to_numeric, errors="coerce")
        rate = 1000 / np.median(np.diff([int(row[0]) for row in samples]))
        points = damaged(points.to_numpy(), rate, noise * scale, loss, np.random.default_rng(seed))
        for row, point in zip(samples, points, strict=True):
            row[at : at + 2] = ("." if np.isnan(value) else f"{value:.1f}" for value in point)
        path = scratch / path.name
        path.write_text("".join("\t".join(row) + "\n" for row in rows), "utf-8")
    detected = timed(read_fixations(path, eye="right", detect=method, pixels_per_degree=scale), clock)
    return n_found(own, detected, scale / 2), len(own), len(detected)


def by_the_package(samples, rate):
    import I2MC

    np.random.seed(0)  # its k-means starts at random
    data = samples.rename(columns={"x": "average_X", "y": "average_Y"})
    options = {"xres": 1280, "yres": 1024, "freq": rate, "missingx": np.nan, "missingy": np.nan}
    found = I2MC.I2MC(data, options, logging=False)[0]
    return pd.DataFrame(
        {"start": found["startT"], "end": found["endT"], "x": found["xpos"], "y": found["ypos"]}
    )
