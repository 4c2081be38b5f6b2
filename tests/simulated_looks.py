"""Simulated viewings of two regions, with known shares, times and durations."""

import numpy as np
import pandas as pd

SHAPE = (30, 40)
CHANCES = {"a": 0.2, "b": 0.4, "c": 0.3, "d": 0.1}  # of a fixation on the face, by group
LONGER = 1.3  # are fixations on the face


def study(seed=0, n_subjects=16, n_images=10, groups="ab", n_fixations=8):
    rng, maps, rows = np.random.default_rng(seed), {}, []
    for image in range(n_images):
        face, sign = np.zeros((2, *SHAPE))
        top, left = rng.integers(0, 20), rng.integers(0, 30)
        face[top : top + 10, left : left + 10], sign[20:, : 12 * (image > 1)] = 1, 1
        maps[f"{image}.png"] = {"face": face, "sign": sign}
    for subject in range(n_subjects):
        group, pace = groups[subject % len(groups)], rng.lognormal(0, 0.15)
        for image, regions in maps.items():
            onset = rng.uniform(100, 200)
            for on_face in rng.random(n_fixations) < CHANCES[group]:
                y, x = rng.choice(np.argwhere(regions["face"] == on_face)) + rng.random(2)
                duration = rng.gamma(8, 25) * pace * LONGER**on_face
                rows.append((f"s{subject:02}", group, 20 + subject, image, x, y, onset, duration))
                onset += duration + 30
    columns = ["subject", "group", "age", "image", "x", "y", "onset_ms", "duration_ms"]
    return pd.DataFrame(rows, columns=columns), maps
