"""Simulated viewings in which each fixation depends on the one before. Nothing here comes from gazeconv."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

SHAPE = (48, 64)
SLOPE = 0.7


def smooth_noise(rng, sd=2.0):
    values = gaussian_filter(rng.normal(size=SHAPE), sd)
    return (values - values.mean()) / values.std()


def viewings(attraction, slopes, lengths, n_fixations, rng):
    """From the centre on, (viewings, n_fixations + 1, 2).

    ρ is exp(slope × attraction) times a hill on the centre, times exp(−distance / length), in which vertical
    distance counts 1.3 times. It is drawn on half-pixels.
    """
    height, width = attraction.shape
    y, x = ((np.indices((2 * height, 2 * width)).reshape(2, -1) + 0.5) / 2).astype(np.float32)
    hill = -0.5 * (((x / width - 0.5) / 0.4) ** 2 + ((y / height - 0.5) / 0.4) ** 2)
    fixed = (slopes[:, None] * attraction[y.astype(int), x.astype(int)] + hill).astype(np.float32)
    path = [rng.normal((width / 2, height / 2), 0.5, (len(slopes), 2))]
    for _ in range(n_fixations):
        last = path[-1].astype(np.float32)
        distances = np.sqrt((x - last[:, :1]) ** 2 + (1.3 * (y - last[:, 1:])) ** 2)
        totals = np.exp(fixed - distances / lengths[:, None].astype(np.float32)).cumsum(axis=1, dtype=float)
        cells = (totals < rng.random((len(slopes), 1)) * totals[:, -1:]).sum(axis=1)
        path.append(np.column_stack([x[cells], y[cells]]) + rng.uniform(-0.25, 0.25, (len(slopes), 2)))
    return np.stack(path, axis=1)


def study(rng, n_subjects=24, n_images=30, n_fixations=10, *, length=6.0, shorter=0.27, difference=0, blur=0):
    """Group b's saccade kernel is `shorter`, and its slope higher by `difference`. β has the SD `blur`."""
    in_b, maps, frames = np.arange(n_subjects) % 2, {}, []
    slopes = SLOPE + difference * in_b + rng.normal(0, 0.05, n_subjects)
    who, index = np.indices((n_subjects, n_fixations + 1)).reshape(2, -1)
    for name in (f"{m:03}" for m in range(n_images)):
        maps[name] = smooth_noise(rng, 1.0 if blur else 2.0)
        attraction = 2.5 * gaussian_filter(maps[name], blur, mode="wrap") if blur else maps[name]
        paths = viewings(attraction, slopes, length * (1 - shorter * in_b), n_fixations, rng)
        x, y = paths.reshape(-1, 2).T
        columns = {"x": x, "y": y, "fixation_index": index + 1, "group": np.array(["a", "b"])[in_b[who]]}
        frames.append(pd.DataFrame({"subject": [f"s{i:02}" for i in who], "image": name} | columns))
    return pd.concat(frames, ignore_index=True), maps
