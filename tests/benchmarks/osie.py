"""The OSIE data for benchmarks, from the folder that GAZECONV_DATA names."""

import os
import sys
from pathlib import Path

import numpy as np

from gazeconv import covariate, read_fixations, read_image


def folder():
    if "GAZECONV_DATA" not in os.environ:
        sys.exit("Skipped: set GAZECONV_DATA to a folder that holds osie/fixations.csv and osie/images.")
    return Path(os.environ["GAZECONV_DATA"]) / "osie"


def trials(count=None):
    """Each image's name, its points that are on the image, and their subjects."""
    rows = read_fixations(folder() / "fixations.csv").query("0 <= x <= 800 and 0 <= y <= 600")
    groups = list(rows.groupby("image"))[:count]
    return [(name, own[["x", "y"]].to_numpy(), own["subject"].to_numpy(str)) for name, own in groups]


def mask(name, label):
    """An image's faces or text."""
    path = (folder() / "masks" / label / name).with_suffix(".png")
    return 1.0 * (np.atleast_3d(read_image(path))[..., 0] > 0.5) if path.exists() else np.zeros((600, 800))


class Covariates:
    """A list of covariates that are computed when they are read, so that they are never all in memory."""

    def __init__(self, names, channels="saliency"):
        self.names, self.channels = names, channels

    def __len__(self):
        return len(self.names)

    def __getitem__(self, index):
        return covariate(read_image(folder() / "images" / self.names[index]), self.channels)
