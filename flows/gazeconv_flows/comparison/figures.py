"""A comparison's figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gazeconv import plots
from gazeconv.arrays import Floats
from gazeconv.comparison.result import Compared
from gazeconv.plots.layout import colour_bar, figure_of_maps, heading, label_axes, short_label, title

MEAN_MAP = "mean over images"
_EFFECTS = {
    "Log rate ratio": {"slope": "log rate ratio"},
    "Pixels": {"peak_x_px": "offset right", "peak_y_px": "offset down", "dispersion_px": "width"},
    "Difference": {"anisotropy": "elongation", "strength": "strength"},
}


def maps_figure(
    stored: Compared, contrast: Mapping[str, Any], kind: str, pictures: Mapping[str, Floats]
) -> Figure:
    """Two levels and their difference, of the "kernel" by channel or the "intensity" by image."""
    record, of_beta = stored.record, kind == "kernel"
    maps, size = record["kernels" if of_beta else "intensities"], record["extent"]
    names = stored.channels if of_beta else [MEAN_MAP, *record["images"]]
    sizes = [size] * len(names) if of_beta else [size, *record["extents"]]
    figure, grid = figure_of_maps(len(names), 3, size)
    first, second = stored.pair(contrast).values()
    for number, (row, name, size) in enumerate(zip(grid, names, sizes, strict=True)):
        pair = maps[[contrast["first"], contrast["second"]], number]
        draw: Any = plots.kernel if of_beta else plots.intensity
        for axes, values, level in zip(row, pair, (first, second), strict=False):
            title(draw(values, top=float(np.abs(pair).max()), size=size, ax=axes), level, name)
        marked = contrast[f"{kind}_p"][number] <= stored.alpha
        plots.difference(pair[1] - pair[0], marked, lags=of_beta, size=size, ax=row[2])
        title(
            row[2],
            f"{second} − {first}",
            "not tested"
            if np.isnan(contrast[f"{kind}_p"]).all()
            else "outlined: significant"
            if marked.any()
            else "nowhere significant",
        )
        if not of_beta and name in pictures:
            change, drawn = np.abs(pair[1] - pair[0]), row[2].images[0]
            drawn.set_alpha(np.minimum(0.15 + 1.2 * change / (change.max() or 1), 0.9))
            row[2].imshow(
                pictures[name].mean(axis=2), cmap="gray", extent=drawn.get_extent(), zorder=-1, alpha=0.85
            )
        for axes in row:
            label_axes(axes, lags=of_beta)
        for axes in (row[:2], row[2:]):
            colour_bar(figure, axes, "β" if of_beta else "× uniform")
    return figure


def _panels(contrast: Mapping[str, Any]) -> dict[str, list[Mapping[str, Any]]]:
    """For each unit, the differences that have an interval. A dot with no line would pass for exact."""
    rows = [row for row in contrast["effects"] if np.isfinite(row["lower"])]
    panels = {unit: [row for row in rows if row["measure"] in names] for unit, names in _EFFECTS.items()}
    return {unit: own for unit, own in panels.items() if own}


def has_intervals(contrast: Mapping[str, Any]) -> bool:
    return bool(_panels(contrast))


def effects_figure(stored: Compared, contrast: Mapping[str, Any]) -> Figure:
    panels = _panels(contrast)
    heights = [0.6 + 0.25 * len(rows) for rows in panels.values()]
    figure = Figure(figsize=(4.6, 0.4 + sum(heights)), layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=list(map(len, panels.values())))
    for axes, (unit, rows) in zip(grid.flat, panels.items(), strict=True):
        names = [_EFFECTS[unit][row["measure"]] for row in rows]
        if len(stored.channels) > 1:
            names = [
                f"{short_label(stored.channels[row['channel']], 20)}: {name}"
                for row, name in zip(rows, names, strict=True)
            ]
        ends = ([row[part] for row in rows] for part in ("difference", "lower", "upper"))
        plots.effects(names, *ends, ax=axes).set_xlabel(unit, fontsize=9)
        axes.tick_params(labelsize=9)
    return heading(figure, " − ".join(reversed(stored.pair(contrast).values())))
