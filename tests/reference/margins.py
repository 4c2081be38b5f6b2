"""Makes margins.json, by running margins.R on a simulated study.

cd tests; python -m reference.margins
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import simulated_study as simulated

SHAPE, N_SUBJECTS, N_IMAGES = (12, 16), 140, 40
AGES = (6, 10, 16, 25, 37, 53, 72)  # few, since R needs an intercept for each on each image


def unbalanced_study(seed=0):
    """Groups of unequal size, each with its own mix of four tasks, and an effect of age that rises and falls.

    Subjects and images each add to the slope, and to the effects that vary within them.
    """
    rng = np.random.default_rng(seed)
    group = 1 * (np.arange(N_SUBJECTS) % 5 < 2)
    age = np.array(AGES)[np.arange(N_SUBJECTS) // 5 % len(AGES)]
    own, frames, maps = rng.normal(0, 0.15, (N_SUBJECTS, 1)) + rng.normal(0, 0.1, (N_SUBJECTS, 4)), [], {}
    cells = np.array([[0, 0.25, -0.1, 0.1], [0.1, 0.15, 0.15, 0.1]])
    shares = np.cumsum([[0.4, 0.3, 0.15, 0.15], [0.2, 0.2, 0.25, 0.35]], axis=1)
    for image in (f"{m:02}" for m in range(N_IMAGES)):
        maps[image] = np.digitize(simulated.noise(rng, SHAPE, 1.5), [-0.3, 0.8]).astype(float)
        task = (rng.random((N_SUBJECTS, 1)) > shares[group, :3]).sum(axis=1)
        slopes = 0.7 + cells[group, task] + (0.2 + 0.15 * group) * np.sin(age / 15)
        slopes += own[np.arange(N_SUBJECTS), task] + rng.normal(0, 0.15) + rng.normal(0, 0.08, 4)[task]
        slopes += rng.normal(0, [0.1, 0.003]) @ [group, age - 30]
        who, x, y = simulated.draw(slopes[:, None, None] * maps[image], 3 + rng.poisson(6 + 3 * group), rng)
        labels = {"task": np.array(list("abcd"))[task[who]], "group": np.array(["p", "q"])[group[who]]}
        frames.append(
            pd.DataFrame({"subject": who, "image": image, "x": x, "y": y, "age": age[who]} | labels)
        )
    return pd.concat(frames, ignore_index=True), maps


if __name__ == "__main__":
    rows, maps = unbalanced_study()
    rows["z"] = [maps[image][int(y), int(x)] for image, x, y in rows[["image", "x", "y"]].to_numpy()]
    pixels = pd.concat(pd.DataFrame({"image": image, "z": values.ravel()}) for image, values in maps.items())
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(f"{folder}/fixations.csv", index=False)
        pixels.to_csv(f"{folder}/pixels.csv", index=False)
        subprocess.run(["Rscript", "margins.R", folder], cwd=Path(__file__).parent, check=True)
