"""The paper's figures of its simulation study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gazeconv.arrays import Complexes, Floats
from gazeconv.fitting.penalties import PENALTIES
from gazeconv.harmonics.fourier import lags, synthesise
from gazeconv.harmonics.frequencies import frequencies
from gazeconv_flows.simulation.summary import Digest

_MEASURES = {
    "mse_intercept": "MSE of the intercept",
    "imse": "IMSE of β",
    "tpr": "True positive rate",
    "fpr": "False positive rate",
}
_STYLES = dict(zip(PENALTIES, ("o-", "s--", "^:", "v-.", "D-.", "P--", "X:"), strict=False))


def _curves(axes: Axes, rows: pd.DataFrame, measure: str) -> None:
    counts = sorted(rows["expected_points"].unique())
    colours = dict(zip(counts, colormaps["viridis"](np.linspace(0.8, 0, len(counts))), strict=True))
    selecting = measure in ("tpr", "fpr")
    for (method, count), curve in rows.groupby(["method", "expected_points"], sort=False):
        if selecting and not PENALTIES[method].sparse:
            continue
        name = f"{'unpenalised' if method == 'none' else method}, {count:,} points"
        x, y, error = curve["n_frequencies"], curve[measure], 2 * curve[f"{measure}_se"]
        axes.errorbar(
            x,
            y,
            error,
            fmt=_STYLES.get(method, "*-"),
            color=colours[count],
            markersize=3.5,
            linewidth=1,
            label=name,
        )
        partial = curve["n_estimates"] < curve["n_replicates"]
        if partial.any():
            axes.scatter(
                x[partial],
                y[partial],
                90,
                facecolors="none",
                edgecolors="crimson",
                label="some have no estimate",
            )
    if not selecting and (rows[measure] > 0).any():
        axes.set_yscale("log")
    axes.grid(alpha=0.25)


def measures_figure(table: pd.DataFrame, scenario: str) -> Figure:
    """The four measures against K, a column for each process. Bars are two Monte Carlo errors."""
    rows = table[table["scenario"] == scenario]
    processes = rows["process"].unique()
    figure = Figure(figsize=(2.4 + 3.6 * len(processes), 9.5), layout="constrained")
    grid = figure.subplots(len(_MEASURES), len(processes), sharex=True, sharey="row", squeeze=False)
    for column, process in zip(grid.T, processes, strict=True):
        for axes, measure in zip(column, _MEASURES, strict=True):
            _curves(axes, rows[rows["process"] == process], measure)
        column[0].set_title(process.capitalize())
        column[-1].set_xlabel("Frequencies fitted, K")
    for axes, name in zip(grid[:, 0], _MEASURES.values(), strict=True):
        axes.set_ylabel(name)
    entries = {
        name: mark for axes in grid[0] for mark, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside right center", frameon=False, fontsize=8)
    figure.suptitle(f"Simulated, scenario {scenario}", parse_math=False)
    return figure


def kernel_of(spectrum: Complexes, shape: tuple[int, int] = (96, 128)) -> Floats:
    """The first channel's β, without its zero frequency."""
    return synthesise(2 * spectrum[0], frequencies(spectrum.shape[1]), lags(shape))


def kernels_figure(digest: Digest, window: tuple[int, int]) -> Figure:
    """The true β, and the mean estimate at the most points and the largest K; a scale for each scenario."""
    most = digest.table["expected_points"].max()
    kinds = list(dict.fromkeys((key[1], key[3]) for key in digest.mean_spectra if key[2] == most))
    kinds = [kind for kind in kinds if kind[1] != "none"] or kinds
    figure = Figure(
        figsize=(1.2 + 2.1 * (1 + len(kinds)), 0.5 + 1.9 * len(digest.true_spectra)), layout="constrained"
    )
    grid = figure.subplots(len(digest.true_spectra), 1 + len(kinds), squeeze=False, sharex=True, sharey=True)
    extent = (-window[0] / 2, window[0] / 2, window[1] / 2, -window[1] / 2)
    for row, (scenario, truth) in zip(grid, digest.true_spectra.items(), strict=True):
        spectra = [
            truth,
            *(digest.mean_spectra.get((scenario, process, most, method)) for process, method in kinds),
        ]
        kernels = [
            kernel_of(truth) * np.nan if spectrum is None else kernel_of(spectrum) for spectrum in spectra
        ]
        top = np.nanmax(np.abs(kernels)) or 1.0
        for axes, kernel in zip(row, kernels, strict=True):
            shown = axes.imshow(kernel, cmap="RdBu_r", vmin=-top, vmax=top, extent=extent)
            axes.plot(0, 0, "k.", markersize=4)
            axes.tick_params(labelsize=7)
        row[0].set_ylabel(f"Scenario {scenario}", parse_math=False)
        figure.colorbar(shown, ax=list(row), shrink=0.85)
    for axes, title in zip(grid[0], ["True β", *(f"{p.capitalize()}, {m}" for p, m in kinds)], strict=True):
        axes.set_title(title, fontsize=10)
    figure.suptitle(f"Simulated: the mean estimate at {most:,} expected points, over lags in pixels")
    return figure


def figures(digest: Digest, window: tuple[int, int]) -> Iterator[tuple[str, Figure]]:
    """Every figure, under a name."""
    for scenario in digest.true_spectra:
        yield f"measures_{scenario}", measures_figure(digest.table, scenario)
    yield "kernels", kernels_figure(digest, window)
