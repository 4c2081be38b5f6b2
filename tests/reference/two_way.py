"""Makes two_way.json: R's `glm` on the pixels of a simulated study, with `sandwich::vcovCL`.

cd tests; python -m reference.two_way
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import simulated_study as simulated

SHAPE, N_SUBJECTS, N_IMAGES = (12, 16), 20, 30
SCRIPT = """
d <- read.csv(commandArgs(TRUE)[1])
fit <- glm(count ~ z + factor(image), poisson, d, control = glm.control(1e-12))
v <- sandwich::vcovCL(fit, cluster = ~ subject + image, type = "HC0")
cat(sprintf('{"slope": %.10f, "poisson": %.10f, "two_way": %.10f}\\n',
            coef(fit)["z"], sqrt(vcov(fit)["z", "z"]), sqrt(v["z", "z"])))
"""


def regions_study():
    """Ten fixations a trial, so that an image's intercept serves each of its subjects."""
    rng = np.random.default_rng(0)
    maps, own = (
        [simulated.disc(rng, rng.uniform(3, 4), SHAPE) for _ in range(N_IMAGES)],
        rng.normal(0, 0.4, N_SUBJECTS),
    )
    slopes = [1.2 + own + rng.normal(0, 0.4) for _ in maps]
    drawn = [
        simulated.draw(s[:, None, None] * z, [10] * N_SUBJECTS, rng)
        for s, z in zip(slopes, maps, strict=True)
    ]
    return [np.column_stack(each[1:]) for each in drawn], maps, [each[0] for each in drawn]


if __name__ == "__main__":
    frames = []
    for image, (points, values, who) in enumerate(zip(*regions_study(), strict=True)):
        edges = [np.arange(size + 1) for size in (N_SUBJECTS, *SHAPE)]
        counts = np.histogramdd(np.column_stack([who, points[:, ::-1]]), edges)[0]
        columns = {"count": counts.ravel(), "z": np.tile(values.ravel(), N_SUBJECTS), "image": image}
        frames.append(pd.DataFrame(columns | {"subject": np.repeat(range(N_SUBJECTS), values.size)}))
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        pd.concat(frames).to_csv(file.name, index=False)
        Path(__file__).with_suffix(".json").write_bytes(
            subprocess.check_output(["Rscript", "-e", SCRIPT, file.name])
        )
