"""A real study of simulated subjects with an export each, and a search of every byte that it leaves."""

import gzip
import os
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr
from numcodecs import Zstd
from PIL import Image

STUDY = """
[data]
fixations = "exports/*.csv"
images = "images"
covariate = "luminance"
{data}

[output]
resolution = 8

[[analysis]]
name = "each"
by = ["{by}"]
methods = ["{method}"]
n_frequencies = 4

[[analysis]]
name = "pooled"
by = []
methods = ["{method}"]
n_frequencies = 4
"""


class Exports:
    def __init__(self, folder, subjects, images=("a.png", "b.png"), **settings):
        self.folder, self.images, self.settings = folder, images, settings
        self.file, self.store, self.report = (
            folder / n for n in ("study.toml", "results.zarr", "results.html")
        )
        (folder / "images").mkdir(parents=True)
        (folder / "exports").mkdir()
        for number, name in enumerate(images):
            coarse = np.random.default_rng(number).integers(0, 255, (4, 5), np.uint8)
            Image.fromarray(coarse).resize((40, 32), Image.BICUBIC).save(folder / "images" / name)
        for subject in subjects:
            self.export(subject)
        self.write()

    def write(self, **settings):
        self.file.write_text(
            STUDY.format(**{"data": "", "by": "subject", "method": "ridge"} | self.settings | settings)
        )

    def rows(self, subject, each=30):
        points = np.random.default_rng(list(subject.encode())).uniform(1, 30, (len(self.images) * each, 2))
        columns = {
            "subject": subject,
            "image": np.tile(self.images, each),
            "x": points[:, 0],
            "y": points[:, 1],
        }
        return pd.DataFrame(columns).round(2)

    def path(self, subject):
        return self.folder / "exports" / f"{subject}.csv"

    def export(self, subject, each=30, path=None):
        self.rows(subject, each).to_csv(path or self.path(subject), index=False)
        settle(path or self.path(subject))

    def shown(self):
        """Each subject's kernel, and the pooled one, as xarray reads them."""
        tree = xr.open_datatree(self.store, engine="zarr")
        return {
            unit: kernel.tobytes()
            for group in tree.children.values()
            if "kernel" in group
            for unit, kernel in zip(group["unit"].values.tolist(), group["kernel"].values, strict=True)
        }


def settle(path):
    """As if it was written long ago."""

    os.utime(path, (1e9, 1e9))


def files_with(label, *folders):
    """The files that hold `label` in their name or their bytes, compressed or not."""

    found = []
    for file in (file for folder in folders for file in [folder, *folder.rglob("*")] if file.is_file()):
        with suppress(FileNotFoundError):
            texts = [file.name.encode(), data := file.read_bytes()]
            if data.startswith(b"\x1f\x8b"):
                texts.append(gzip.decompress(data))
            if (frame := data.find(b"\x28\xb5\x2f\xfd")) >= 0:
                with suppress(RuntimeError):
                    texts.append(Zstd().decode(data[frame:]))
            if any(label.encode() in text for text in texts):
                found.append(file)
    return found


def without_groups(monkeypatch):
    """For a test that reads only records. Writing the groups is most of a small study's time."""
    monkeypatch.setattr("gazeconv_flows.study.job.views", lambda results: ())
