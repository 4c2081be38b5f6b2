"""The small picture that a run shows on the dashboard."""

from io import BytesIO
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.stored import describe, fit_records, model_of
from gazeconv_flows.job import Results


def _draw_kernel(axes: Axes, model: Any) -> None:
    """Its first channel; of a volume, the plane through lag zero."""
    rank = 1 if model.fit_.domain.spherical else model.fit_.domain.dimensions
    grid = (1, 48, 64)[-rank:]
    kernel = model.kernel(grid).reshape(*grid[-2:], -1)[..., 0]
    if rank == 1:
        axes.plot(kernel)
        axes.plot(0 if model.fit_.domain.spherical else 32, 0, "k.")
    else:
        top = np.abs(kernel).max() or 1.0
        axes.imshow(kernel, cmap="RdBu_r", vmin=-top, vmax=top)
        axes.plot(32, 24, "k.")


def picture(results: Results) -> bytes | None:
    """The first few kernels that several images share. One image's would look like noise."""
    records = fit_records(results, lambda own: "image" not in own["by"] and METHODS[own["method"]].has_kernel)
    shown = list(
        islice(((own, r) for own, r in records if r and r["status"] == "ok" and r["n_images"] > 1), 8)
    )
    if not shown:
        return None
    figure, stream = Figure(figsize=(9, 4), layout="constrained"), BytesIO()
    for number, (labels, record) in enumerate(shown, 1):
        axes = figure.add_subplot(1 + (len(shown) > 4), min(len(shown), 4), number, xticks=[], yticks=[])
        _draw_kernel(axes, model_of(record))
        axes.set_title(describe(labels)[-40:], fontsize=7, parse_math=False)
    figure.suptitle("β as several images share it; the dot is lag zero")
    figure.savefig(stream, format="png", dpi=80)
    return stream.getvalue()
