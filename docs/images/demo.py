"""Draws demo.png. Run it in the folder that `gazeconv demo` wrote."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from gazeconv import covariate, plots, read_fixations, read_image, regress
from gazeconv_flows.regression.answer import RegressionAnswer
from gazeconv_flows.store import open_results

fixations = read_fixations("fixations.csv").merge(pd.read_csv("participants.csv"))
maps = {name: covariate(read_image(f"images/{name}")) for name in fixations["image"].unique()}
points = fixations.query("image == 'simulated_1.png'")[["x", "y"]]

figure = Figure(figsize=(11.5, 3), layout="constrained")
picture, ages, widths = figure.subplots(1, 3)
plots.picture(read_image("images/simulated_1.png"), points, ax=picture)
picture.set(title="Simulated fixations", xticks=[], yticks=[])
plots.regression(RegressionAnswer.stored(open_results("results.zarr"))[0].result, "age", ax=ages)
ages.set_title("A region's pull rises with age")
plots.regression(regress(fixations, maps, "group"), "group", "dispersion_px", ax=widths)
widths.set_title("One group's kernel is wider")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
