"""A comparison's figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gazeconv import plots
from gazeconv.arrays import Floats
from gazeconv.comparison.result import Compared
from gazeconv.plots.layout import colour_bar, figure_of_maps, heading, label_axes, title

MEAN_MAP = "mean over images"
_EFFECTS = {
    "log rate ratio": {"slope": "slope"},
    "pixels": {"peak_x_px": "peak right", "peak_y_px": "peak down", "dispersion_px": "dispersion"},
    "no unit": {"anisotropy": "anisotropy", "strength": "strength"},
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


def effects_figure(stored: Compared, contrast: Mapping[str, Any]) -> Figure:
    figure = Figure(figsize=(8.6, 0.3 + 1.5 * len(stored.channels)), layout="constrained")
    grid = figure.subplots(len(stored.channels), len(_EFFECTS), squeeze=False)
    rows = {(row["channel"], row["measure"]): row for row in contrast["effects"]}
    for channel, line in enumerate(grid):
        for axes, (unit, names) in zip(line, _EFFECTS.items(), strict=True):
            columns = [
                [rows.get((channel, name), {}).get(part, np.nan) for name in names]
                for part in ("difference", "lower", "upper")
            ]
            if (lacking := np.isnan(columns[1])).all():
                axes.text(0.5, 0.5, f"No interval for\n{', '.join(names.values())}", ha="center", va="center")
                continue
            # A dot with no line would pass for an exact value.
            estimates = np.where(lacking, np.nan, columns[0])
            labels = [
                f"{name}\n(no interval)" if no else name
                for name, no in zip(names.values(), lacking, strict=True)
            ]
            plots.effects(labels, estimates, *columns[1:], ax=axes).set_xlabel(unit, fontsize=8)
            title(axes, stored.channels[channel] if len(grid) > 1 else "")
            axes.tick_params(labelsize=8)
    return heading(figure, " − ".join(reversed(stored.pair(contrast).values())))
