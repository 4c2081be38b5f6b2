"""Make results-0.2.zip: a simulated study with every kind of result that version 0.2 added, and its tables.

Run it with that version. Like format-1.zip, the archive is never remade.
"""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image
from scipy.ndimage import gaussian_filter

from gazeconv_flows.engine import run_direct
from gazeconv_service.export import Extras, export

STUDY = """[data]
fixations = "fixations.csv"
images = "images"
participants = "participants.csv"
covariate = "luminance"

[output]
resolution = 8
score_cells = 1000

[[analysis]]
name = "whole_study"
by = []
covariate = ["luminance", "regions.csv#target"]
methods = ["smooth", "lasso", "loglinear", "centre_bias"]
n_frequencies = 12
linear = true
linear_only = "regions.csv#target"
centre_bias = true
standard_errors = "subjects_and_images"
selective = true
folds = 2

[[analysis]]
name = "per_image"
methods = ["gold_standard"]
folds = 2

[[comparison]]
by = "group"
n_frequencies = 24
permutations = 199

[[regression]]
name = "age"
formula = "age + group"
n_frequencies = 24
"""


def write_study(folder):
    rng, rows, regions, (y, x) = np.random.default_rng(0), [], [], np.indices((48, 64)) + 0.5
    people = pd.DataFrame({"subject": [f"s{n}" for n in range(10)], "age": rng.integers(20, 70, 10)})
    (folder / "images").mkdir()
    for m in range(10):
        picture = gaussian_filter(rng.random((48, 64)), 3, mode="wrap")
        picture = (picture - picture.min()) / np.ptp(picture)
        Image.fromarray((255 * picture).astype(np.uint8)).save(folder / "images" / f"{m}.png")
        left, top = rng.integers(0, 30, 2)
        regions.append((f"{m}.png", "target", "rectangle", left, top, left + 16, top + 16))
        inside = (np.abs(x - left - 8) < 8) & (np.abs(y - top - 8) < 8)
        for n, (subject, age) in enumerate(people.itertuples(index=False)):
            masses = np.exp(age / 4 * gaussian_filter(picture, 4 + n % 2, mode="wrap") + inside).ravel()
            cells = rng.choice(masses.size, 15, p=masses / masses.sum())
            rows += [(subject, "AB"[n % 2], f"{m}.png", x.flat[cell], y.flat[cell]) for cell in cells]
    pd.DataFrame(rows, columns=["subject", "group", "image", "x", "y"]).to_csv(
        folder / "fixations.csv", index=False
    )
    columns = ["image", "label", "shape", "left", "top", "right", "bottom"]
    pd.DataFrame(regions, columns=columns).to_csv(folder / "regions.csv", index=False)
    people.to_csv(folder / "participants.csv", index=False)
    (folder / "study.toml").write_text(STUDY)


with tempfile.TemporaryDirectory() as name:
    lab = Path(name) / "lab"
    lab.mkdir()
    os.environ["GAZECONV_HOME"] = str(Path(name) / "home")
    write_study(lab)
    assert not run_direct("study", lab / "study.toml", workers=0).failed
    export(str(lab / "results.zarr"), lab / "results-export", Extras())
    shutil.make_archive(str(Path(__file__).with_name("results-0.2")), "zip", lab)
