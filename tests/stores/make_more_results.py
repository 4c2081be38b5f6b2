"""Make more-results-0.2.zip: what results-0.2.zip lacks, with the tables and power that it gave.

cd tests && python -m stores.make_more_results

It was run with version 0.2, at commit 2d76274. The archive is never remade.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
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

[data.geometry]
screen = [64, 48]
screen_width_cm = 32
viewing_distance_cm = 60

[output]
resolution = 8
score_cells = 1000

[[analysis]]
name = "every_method"
by = []
methods = [
    "lasso", "ridge", "elastic_net", "scad", "mcp", "smooth", "none", "constrained",
    "covariate", "loglinear", "rhohat", "centre_bias",
]
n_frequencies = 12
constraints.n_frequencies = 60
folds = 2

[[analysis]]
name = "per_image"
methods = ["ridge", "kde", "gold_standard"]
n_frequencies = 12
centre_bias = true
standard_errors = "pair_correlation"
weight_by_duration = true
folds = 2

[[analysis]]
name = "skipped"
by = ["group"]
methods = ["lasso"]
min_fixations = 100000

[[comparison]]
name = "tasks"
by = "task"
levels = ["view", "search", "recall"]
n_frequencies = 24
permutations = 199
images = ["0.png"]

[[comparison]]
name = "few_images"
by = "group"
keep = { image = ["0.png", "1.png", "2.png", "3.png"] }
covariate = ["luminance", "regions.csv#target"]
n_frequencies = 12
permutations = 199
images = []

[[comparison]]
name = "skipped"
by = "group"
keep = { subject = ["s00", "s01"] }
n_frequencies = 12

[[regression]]
name = "shapes"
formula = "age * group"
n_frequencies = 24

[[regression]]
name = "slopes"
formula = "log(rank) + C(dose) + group * task"
levels = { task = ["view"] }
covariate = ["luminance", "regions.csv#target"]
shape = false

[[regression]]
name = "no_terms"
formula = "1"
n_frequencies = 24

[[regression]]
name = "failed"
formula = "age + months"
"""
SPEC = """window = [64, 48]
n_frequencies = [12, 24]
expected_points = [200, 400]
replicates = 2
"""
# Options of `gazeconv power`, by the folder that they write.
POWER = {
    "power-slope": [],
    "power-width": ["--measure", "dispersion_px", "--effect", "0.5"],
}
# Each task's kernel: its width in pixels, and its strength.
TASKS = {"view": (3.5, 9.0), "search": (4.5, 7.0), "recall": (5.5, 9.0)}
N_SUBJECTS, N_IMAGES, FIXATIONS_A_TRIAL = 12, 9, 12


def simulate():
    """Participants, fixations, pictures and regions. Everyone sees each picture in each task."""
    rng = np.random.default_rng(0)
    number = np.arange(N_SUBJECTS)
    people = pd.DataFrame({"subject": [f"s{n:02}" for n in number], "age": rng.integers(20, 70, N_SUBJECTS)})
    people["months"] = 12 * people["age"]  # collinear with age, for the regression that fails
    people["group"] = np.where(number % 2, "patient", "control")
    people["dose"] = 10 * (number % 3)
    y, x = np.indices((48, 64)) + 0.5
    pictures, regions, trials = {}, [], []
    for image in (f"{m}.png" for m in range(N_IMAGES)):
        picture = gaussian_filter(rng.random(x.shape), 3, mode="wrap")
        pictures[image] = picture = (picture - picture.min()) / np.ptp(picture)
        left, top = rng.integers(0, 30, 2)
        regions.append((image, "target", "rectangle", left, top, left + 16, top + 16))
        on_target = (np.abs(x - left - 8) < 8) & (np.abs(y - top - 8) < 8)
        for person in people.itertuples():
            for task, (width, strength) in TASKS.items():
                pull = gaussian_filter(picture, width + (person.group == "patient"), mode="wrap")
                masses = np.exp(strength * person.age / 40 * pull + 0.6 * on_target * (task == "search"))
                cells = rng.choice(masses.size, FIXATIONS_A_TRIAL, p=masses.ravel() / masses.sum())
                # The last subject's tracker is badly calibrated.
                drift = 5 if person.Index == N_SUBJECTS - 1 else 0
                trial = {"subject": person.subject, "task": task, "image": image}
                trial |= {
                    "rank": 1 + np.arange(len(cells)),
                    "duration_ms": rng.integers(1, 5, len(cells)) * 100,
                }
                trials.append(pd.DataFrame(trial | {"x": (x.flat[cells] + drift) % 64, "y": y.flat[cells]}))
    regions = pd.DataFrame(regions, columns=["image", "label", "shape", "left", "top", "right", "bottom"])
    return people, pd.concat(trials, ignore_index=True), pictures, regions


def write_study(folder):
    people, fixations, pictures, regions = simulate()
    (folder / "images").mkdir(parents=True)
    for name, picture in pictures.items():
        Image.fromarray((255 * picture).astype(np.uint8)).save(folder / "images" / name)
    for name, table in {"participants": people, "fixations": fixations, "regions": regions}.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    (folder / "spec.toml").write_text(SPEC)


def power(lab, options, out):
    """The table of `gazeconv power`."""
    program = [sys.executable, "-c", "from gazeconv_service.cli import main; main()"]
    sizes = ["--subjects", "12,40", "--images", "10,40"]
    subprocess.run([*program, "power", lab / "results.zarr", *sizes, *options, "--out", out], check=True)
    return pd.read_csv(out / "power.csv")


def main(scratch):
    lab = scratch / "lab"
    write_study(lab)
    for kind, source, name in (("study", "study.toml", "results"), ("simulation", "spec.toml", "spec")):
        print(run_direct(kind, lab / source, workers=0))
        export(str(lab / f"{name}.zarr"), lab / f"{name}-export", Extras())
    for picture in (lab / "spec-export").glob("*.png"):
        picture.unlink()
    for name, options in POWER.items():
        power(lab, options, scratch / name)
        shutil.copy(scratch / name / "power.csv", lab / f"{name}.csv")
    export(str(lab / "results.zarr"), scratch / "drawn", Extras(figures="png"))
    figures = sorted(
        path.relative_to(scratch / "drawn").as_posix() for path in scratch.glob("drawn/**/*.png")
    )
    (lab / "figures.txt").write_text("\n".join(figures) + "\n")
    with zipfile.ZipFile(
        Path(__file__).with_name("more-results-0.2.zip"), "w", zipfile.ZIP_DEFLATED
    ) as archive:
        for path in sorted(filter(Path.is_file, lab.rglob("*"))):
            archive.write(path, path.relative_to(lab))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["GAZECONV_HOME"] = str(Path(folder) / "home")
        main(Path(folder))
