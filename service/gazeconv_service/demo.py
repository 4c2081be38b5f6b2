"""A small simulated study: drawn pictures, and two groups whose fixations come from known kernels."""

from itertools import count, islice
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image, ImageDraw

from gazeconv.covariates import covariate
from gazeconv.errors import InputError
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.simulation.simulator import Simulator

_WIDTH, _HEIGHT = 400, 300
_N_IMAGES, _GROUP_SIZE, _FIXATIONS_A_TRIAL = 6, 10, 25
_KERNEL_WIDTHS = {"focused": 0.04, "diffuse": 0.06}  # each group's Gaussian β, as a share of the image
_KERNEL_MASS = 2.5  # its integral
_MARK = "# A simulated study"

STUDY = f"""{_MARK}, written by `gazeconv demo`. The true β is a Gaussian on the saliency map,
# half as wide again in the group "diffuse" as in the group "focused".
[data]
fixations = "fixations.csv"
images = "images"
covariate = "saliency"

[[analysis]]
name = "per_image"
by = ["image"]
methods = ["lasso", "ridge", "covariate", "loglinear", "rhohat", "kde"]
folds = 3

[[analysis]]
name = "whole_study"
by = []
methods = ["lasso", "smooth", "loglinear", "centre_bias"]
folds = 3

[[analysis]]
name = "per_subject"
by = ["group", "subject"]
methods = ["smooth"]
n_frequencies = 60

[[comparison]]
by = "group"
levels = ["focused", "diffuse"]
n_frequencies = 60
centre_bias = false
"""


def _picture(rng: np.random.Generator) -> Image.Image:
    """A few coloured shapes against a sky."""
    sky = np.linspace(rng.uniform(150, 200, 3), rng.uniform(200, 240, 3), _HEIGHT)[:, None]
    picture = Image.fromarray((sky + rng.normal(0, 2, (_HEIGHT, _WIDTH, 1))).clip(0, 255).astype(np.uint8))
    canvas = ImageDraw.Draw(picture)
    for _ in range(rng.integers(5, 8)):
        circle = (rng.uniform(0.12, 0.88) * _WIDTH, rng.uniform(0.15, 0.85) * _HEIGHT, rng.uniform(7, 16))
        colour = tuple(
            rng.permutation([rng.integers(20, 60), rng.integers(40, 120), rng.integers(90, 190)]).tolist()
        )
        canvas.regular_polygon(circle, int(rng.choice([3, 4, 6, 24])), rng.uniform(0, 90), fill=colour)
    return picture


def _fixations(name: str, picture: Image.Image, rng: np.random.Generator) -> list[pd.DataFrame]:
    saliency, squares = covariate(np.asarray(picture) / 255), (frequencies(112) ** 2).sum(axis=1)
    subjects, trials = count(1), []
    for group, width in _KERNEL_WIDTHS.items():
        spectrum = _KERNEL_MASS * np.exp(-2 * (np.pi * width) ** 2 * squares)
        truth = Simulator(saliency, _FIXATIONS_A_TRIAL, spectrum=spectrum)
        for subject in islice(subjects, _GROUP_SIZE):
            x, y = truth.poisson(rng).round(1).T
            durations = rng.lognormal(5.4, 0.4, len(x)).round()
            labels = {"subject": f"s{subject:02}", "group": group, "image": name}
            trials.append(pd.DataFrame(labels | {"x": x, "y": y, "duration_ms": durations}))
    return trials


def write_demo(folder: Path) -> Path:
    """Write the study, or leave an earlier demo as it stands, and return its study file."""
    study = folder / "study.toml"
    try:
        if study.is_file() and study.read_text("utf-8", "replace").startswith(_MARK):
            return study
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} is not an empty folder. Name a new one: gazeconv demo FOLDER.")
        rng, trials = np.random.default_rng(2021), []
        pictures = {f"simulated_{number}.png": _picture(rng) for number in range(1, _N_IMAGES + 1)}
        for name, picture in pictures.items():
            trials += _fixations(name, picture, rng)
        (folder / "images").mkdir(parents=True)
        for name, picture in pictures.items():
            picture.save(folder / "images" / name)
        pd.concat(trials).to_csv(folder / "fixations.csv", index=False)
        study.write_text(STUDY, "utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder.") from None
    return study
