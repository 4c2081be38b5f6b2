"""The Winograd data for tests and benchmarks, from the folder that GAZECONV_DATA names."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image


def folder():
    return Path(os.environ["GAZECONV_DATA"]) / "winograd"


def study(label="person", shrink=1):
    """The fixations that are on their image, with its `pair`; and the masks, `shrink` times smaller."""
    stimuli = pd.read_csv(folder() / "stimuli.csv").rename(columns={"file": "image"})
    rows = pd.read_csv(folder() / "fixations.csv").merge(stimuli)
    rows["fixation_index"] = rows.groupby(["subject", "trial"]).cumcount() + 1
    rows[["x", "y"]] /= shrink
    boxes, maps = pd.read_csv(folder() / "regions.csv").query("label == @label"), {}
    for name in stimuli["image"]:
        width, height = Image.open(folder() / "images" / name).size
        y, x = (np.indices((height // shrink, width // shrink)) + 0.5) * shrink
        maps[name] = np.zeros(x.shape)
        for box in boxes[boxes["image"] == name].itertuples():
            across = (box.left <= x) & (x < box.left + box.width)
            maps[name][across & (box.top <= y) & (y < box.top + box.height)] = 1
    sizes = np.array([maps[name].shape[::-1] for name in rows["image"]])
    return rows[((rows[["x", "y"]] >= 0) & (rows[["x", "y"]] <= sizes)).all(axis=1)], maps
