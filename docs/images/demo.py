"""Draws demo.png. Run it in the folder that `gazeconv demo` wrote."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from gazeconv import covariate, plots, read_fixations, read_image
from gazeconv_flows import load_fit

picture = read_image("images/simulated_1.png")
points = read_fixations("fixations.csv").query("image == 'simulated_1.png'")[["x", "y"]]
kernels = xr.open_zarr("results.zarr", group="comparison_group")["kernel"].isel(channel=0)

figure = Figure(figsize=(12.5, 2.25), layout="constrained")
axes = figure.subplots(1, 5, subplot_kw={"xticks": [], "yticks": []})
plots.picture(picture, ax=axes[0]).set_title("Picture")
plots.picture(covariate(picture), points, ax=axes[1]).set_title("Z, and simulated fixations")
intensity = load_fit("results.zarr", "whole_study", "smooth").intensity(covariate(picture))
plots.intensity(intensity, ax=axes[2]).set_title("Fitted intensity ρ")
for ax, level in zip(axes[3:], kernels["level"].values, strict=True):
    plots.kernel(kernels.sel(level=level).values, top=float(kernels.max()), size=(400, 300), ax=ax)
    ax.set_title(f"β of the group “{level}”")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
