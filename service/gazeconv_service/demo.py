"""A small simulated study: drawn pictures, and people whose fixations come from a known model."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image, ImageDraw
from scipy.ndimage import gaussian_filter

from gazeconv.arrays import Floats
from gazeconv.covariates import covariate
from gazeconv.errors import InputError
from gazeconv_service.replacing import replace_together, staging_in

_WIDTH, _HEIGHT = 400, 300
_N_IMAGES, _GROUP_SIZE, _FIXATIONS_A_TRIAL = 12, 10, 16
_KERNEL_WIDTHS = {"focused": 14, "diffuse": 21}  # of each group's Gaussian β, in pixels
_STRENGTHS = (2.9, 2.1)  # its integral, in the first and the second half of a trial
_TARGET_RADIUS = 30
_MARK = "# A simulated study"

STUDY = f"""{_MARK}, written by `gazeconv demo`: does searching for a target draw the gaze to it?
# The truth: each picture's target has a log rate ratio that is higher by 0.6 in the task "search", and rises
# by 0.02 with each year of age. Saliency draws the gaze too, through a Gaussian kernel that is 14 px wide in
# the group "focused" and 21 px in the group "diffuse", and is weaker late in a trial.
[data]
fixations = "fixations.csv"
images = "images"
participants = "participants.csv"
covariate = "saliency"

[labels]
"regions.csv#target" = "the target"
view = "free viewing"
search = "search"
age = "Age (years)"
targets = "Does searching draw the gaze to the target?"
whole_study = "Does saliency draw the gaze too?"

[[regression]]
name = "targets"
formula = "task + age"
levels = {{ task = ["view", "search"] }}
covariate = ["regions.csv#target", "saliency"]
shape = false

[[analysis]]
name = "whole_study"
by = []
methods = ["smooth", "loglinear", "centre_bias"]
centre_bias = true
folds = 3

[[analysis]]
name = "per_image"
by = ["image"]
methods = ["lasso", "loglinear", "gold_standard"]
folds = 3

[output]
note = "These people, pictures and fixations are simulated. The study file gives the true effects."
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


def _people(rng: np.random.Generator) -> pd.DataFrame:
    """With each one's own departures from their group's width and strength, and from their age's slope."""
    count = _GROUP_SIZE * len(_KERNEL_WIDTHS)
    labels = {
        "subject": [f"s{n + 1:02}" for n in range(count)],
        "group": np.repeat(list(_KERNEL_WIDTHS), _GROUP_SIZE),
    }
    own = dict(
        zip(("width", "strength", "slope"), rng.normal(0, [0.08, 0.08, 0.15], (count, 3)).T, strict=True)
    )
    return pd.DataFrame(labels | {"age": rng.integers(18, 76, count)} | own)


def _draw(log_intensity: Floats, count: int, rng: np.random.Generator) -> Floats:
    totals = np.exp(log_intensity - log_intensity.max()).cumsum(dtype=float)
    rows, columns = np.divmod(totals.searchsorted(rng.random(count) * totals[-1]), _WIDTH)
    return np.column_stack([columns, rows]) + rng.random((count, 2))


def _fixations(
    number: int, picture: Image.Image, target: Floats, people: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    saliency, (y, x) = covariate(np.asarray(picture) / 255), np.indices((_HEIGHT, _WIDTH)) + 0.5
    inside, trials = np.hypot(x - target[0], y - target[1]) < _TARGET_RADIUS, []
    strength, slope = rng.normal(0, [0.08, 0.15])  # this picture's own
    for place, person in enumerate(people.to_dict("records")):
        width, task = (
            _KERNEL_WIDTHS[person["group"]] * np.exp(person["width"]),
            ("view", "search")[(place + number) % 2],
        )
        pull = gaussian_filter(saliency / saliency.mean(), width, mode="wrap") * np.exp(
            person["strength"] + strength
        )
        drawn = inside * (
            1.2 + 0.02 * (person["age"] - 45) + 0.6 * (task == "search") + person["slope"] + slope
        )
        points = np.vstack(
            [_draw(own * pull + drawn, _FIXATIONS_A_TRIAL // 2, rng) for own in _STRENGTHS]
        ).round(1)
        labels: dict[str, Any] = {
            "subject": person["subject"],
            "group": person["group"],
            "task": task,
            "image": f"simulated_{number}.png",
        }
        durations = rng.lognormal(5.4, 0.4, len(points)).round()
        trials.append(pd.DataFrame(labels | {"x": points[:, 0], "y": points[:, 1], "duration_ms": durations}))
    return pd.concat(trials)


def _write_data(folder: Path) -> None:
    rng, trials, regions, brightness = np.random.default_rng(2021), [], [], {}
    people = _people(rng)
    (folder / "images").mkdir(parents=True)
    for number in range(1, _N_IMAGES + 1):
        name, picture = f"simulated_{number}.png", _picture(rng)
        target = (rng.uniform(0.15, 0.85, 2) * (_WIDTH, _HEIGHT)).round()
        picture.save(folder / "images" / name)
        brightness[name] = np.asarray(picture).mean()
        trials.append(_fixations(number, picture, target, people, rng))
        regions.append((name, "target", "ellipse", *(target - _TARGET_RADIUS), *(target + _TARGET_RADIUS)))
    pd.concat(trials).to_csv(folder / "fixations.csv", index=False)
    people[["subject", "age"]].to_csv(folder / "participants.csv", index=False)
    sky = pd.qcut(pd.Series(brightness), 2, labels=["dark", "light"])
    sky.rename_axis("file").rename("sky").to_csv(folder / "stimuli.csv")
    columns = ["image", "label", "shape", "left", "top", "right", "bottom"]
    pd.DataFrame(regions, columns=columns).to_csv(folder / "regions.csv", index=False)


def write_demo(folder: Path) -> Path:
    """Write the study, or leave an earlier demo as it stands, and return its study file."""
    study = folder / "study.toml"
    try:
        if study.is_file() and study.read_text("utf-8", "replace").startswith(_MARK):
            return study
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} is not an empty folder. Name a new one: gazeconv demo FOLDER.")
        with staging_in(folder, "demo") as staging:  # so that a full disk leaves the folder empty
            _write_data(staging)
            (staging / study.name).write_text(STUDY, "utf-8")
            files = sorted(filter(Path.is_file, staging.rglob("*")), key=lambda file: file.name == study.name)
            replace_together(staging, [], {file: folder / file.relative_to(staging) for file in files})
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder.") from None
    return study
