"""A small simulated study on disk, and a way to run it in this process."""

import numpy as np
import pandas as pd
from PIL import Image

import brute_force as slow
from gazeconv_flows.analysis.tables.fits import fits_table
from gazeconv_flows.engine import run_direct
from gazeconv_flows.store import open_results


class SmallStudy:
    """Four grey pictures of two sizes, each seen by six subjects in two groups."""

    def __init__(self, folder):
        self.folder, self.store, self.images, rows = folder, folder / "results.zarr", {}, []
        (folder / "images").mkdir(parents=True)
        for m, name in enumerate(["a.png", "b.png", "c.png", "d.png"]):
            values = slow.smooth_noise(m, (48, 64) if m < 3 else (60, 50))
            grey = (255 * values / values.max()).astype(np.uint8)
            Image.fromarray(grey).save(folder / "images" / name)
            self.images[name] = grey / 255
            field = slow.convolve(4 * slow.gaussian_kernel(grey.shape, 4), grey / 255)
            for s in range(6):
                points = slow.draw(field, 20, [m, s]).round(2)
                rows += [(f"s{s}", name, x, y, 100 + 20 * i, "AB"[s % 2]) for i, (x, y) in enumerate(points)]
        self.rows = pd.DataFrame(rows, columns=["subject", "image", "x", "y", "duration_ms", "group"])

    def points(self, query):
        return self.rows.query(query)[["x", "y"]].to_numpy()

    def shift(self, query, pixels):
        """Move these fixations to the right, round the image, which moves the peak of their β as far."""
        widths = self.rows["image"].map({name: image.shape[1] for name, image in self.images.items()})
        self.rows["x"] = (self.rows["x"] + pixels * self.rows.eval(query)) % widths

    def write(self, *analyses, data='covariate = "luminance"', comparisons=()):
        self.rows.to_csv(self.folder / "fixations.csv", index=False)
        text = f'[data]\nfixations = "fixations.csv"\nimages = "images"\n{data}\n'
        for analysis in analyses:
            text += f"[[analysis]]\n{analysis}\n" + "n_frequencies = 12\n" * ("n_frequencies" not in analysis)
        for comparison in comparisons:
            text += f"[[comparison]]\nn_frequencies = 12\nbootstraps = 100\n{comparison}\n"
        (self.folder / "study.toml").write_text(text, "utf-8")
        return self.folder / "study.toml"

    def run(self, *analyses, **options):
        self.outcome = run_direct("study", self.write(*analyses, **options), self.store, workers=0)
        self.results = open_results(self.store)
        return fits_table(self.results)
