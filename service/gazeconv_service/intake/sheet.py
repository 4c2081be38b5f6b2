"""The contact sheet: fixations over their images, where a wrong geometry is seen at once."""

import math
import warnings
from itertools import cycle
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gazeconv.errors import InputError
from gazeconv.readers.pictures.images import read_array, thumbnail
from gazeconv.text import plain
from gazeconv_flows.inputs.dataset import ImageFile, StudyData
from gazeconv_service.intake.shares import StudyRegions

_MARGIN = 0.1  # of the image's size, around it, for the fixations that miss it
_MOST_POINTS = 1500
_REGION_COLOURS = ("#00c2ff", "#ff3df2", "#2ee66b", "#ff8a00", "#7a5cff", "#00897b", "#a1662f")
_LEGEND_COLUMNS = 3
_KEPT = {"marker": "o", "s": 11, "c": "#ffe23d", "edgecolors": "black", "linewidths": 0.4, "alpha": 0.85}
_OFF = {"marker": "x", "s": 16, "c": "#d6204b", "linewidths": 0.9, "clip_on": False}


def draw_sheet(data: StudyData, path: Path, panels: int, regions: StudyRegions | None = None) -> Path | None:
    """Draw up to `panels` images to the PNG file `path`. None if there is nothing to draw."""
    images = choose_images(data, panels)
    if not images:
        return None
    if any(image.path and image.path.resolve() == path.resolve() for image in data.images.values()):
        raise InputError(f"{path} is one of the study's images. Choose another name with --sheet.")
    if path.suffix.lower() != ".png":
        raise InputError(f"The contact sheet is a PNG file, so {path} will not do. End its name in .png.")
    across = math.ceil(math.sqrt(len(images)))
    down = math.ceil(len(images) / across)
    inches = 3.4 if across > 2 else 5.5
    aspect = np.clip(np.median([_sides(image)[0] / _sides(image)[1] for image in images]), 0.4, 1.5)
    colours = dict(zip(regions.names if regions else (), cycle(_REGION_COLOURS)))
    legend_inches = 0.3 * math.ceil(len(colours) / _LEGEND_COLUMNS)
    height = down * (inches * aspect + 0.35) + 0.5 + legend_inches
    figure = Figure(figsize=(max(across * inches, 8), height))
    figure.subplots_adjust(
        0.01,
        (0.1 + legend_inches) / height,
        0.99,
        1 - 0.8 / height,
        wspace=0.05,
        hspace=0.45 / (inches * aspect),
    )
    names = [image.name for image in images]
    kept, off = (
        frame.loc[frame["image"].isin(names), ["image", "x", "y"]]
        for frame in (data.fixations, data.off_image)
    )
    for position, image in enumerate(images, 1):
        axes = figure.add_subplot(down, across, position)
        _draw_panel(axes, image, kept[kept["image"] == image.name], off[off["image"] == image.name])
        for layer, (name, colour) in enumerate(colours.items()):
            if regions and (inside := regions.inside(name, image.name)) is not None:
                _draw_region(axes, inside, colour, dashed=layer >= len(colours) / 2)
    if colours:
        _draw_legend(figure, colours)
    figure.suptitle(
        f"{len(images)} of {len(data.images):,} images.   Dots: fixations kept.   "
        "Crosses: off the image (far ones at the margin).",
        y=1 - 0.12 / height,
        fontsize=11,
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(path, format="png", dpi=100)
    return path


def choose_images(data: StudyData, panels: int) -> list[ImageFile]:
    """A third are those that lose the largest share of their fixations; the rest are evenly spread."""
    counts = data.fixations["image"].value_counts()
    seen = [
        image
        for image in data.images.values()
        if image.size and counts.get(image.name, 0) + image.n_off_image
    ]
    losing = sorted(
        (image for image in seen if image.n_off_image),
        key=lambda image: counts.get(image.name, 0) / image.n_off_image,
    )[: panels // 3]
    rest = [image for image in seen if image not in losing]
    spread = np.linspace(0, len(rest) - 1, min(panels - len(losing), len(rest))).round().astype(int)
    return losing + [rest[position] for position in spread]


def _sides(image: ImageFile) -> tuple[float, float]:
    """Height and width. A line is shown as a band with its points spread across it, and a volume along z."""
    assert image.size
    return (image.size[0] / 2.5, image.size[0]) if len(image.size) == 1 else (image.size[-2], image.size[-1])


def _picture(path: Path, dimensions: int) -> np.ndarray:
    if dimensions == 2:
        return np.asarray(thumbnail(path, 520))
    values = read_array(path, dimensions)
    return values[None] if dimensions == 1 else values.mean(axis=0)


def _draw_region(axes: Axes, inside: np.ndarray, colour: str, *, dashed: bool) -> None:
    """Tinted, so that an inverted mask shows. A dashed outline leaves one beneath it visible."""
    if not inside.any():
        return
    step = math.ceil(max(inside.shape) / 800)
    framed = np.pad(inside[::step, ::step], 1).astype(float)
    y, x = ((np.arange(side) - 0.5) * step for side in framed.shape)
    style: Literal["dashed", "solid"] = "dashed" if dashed else "solid"
    axes.contourf(x, y, framed, levels=[0.5, 2], colors=[colour], alpha=0.25, zorder=0.5)
    axes.contour(x, y, framed, levels=[0.5], colors=[colour], linewidths=1.5, linestyles=style, zorder=3)


def _shortened(name: str, most: int) -> str:
    return plain(name if len(name) <= most else f"…{name[1 - most :]}")


def _draw_legend(figure: Figure, colours: dict[str, str]) -> None:
    keys = [Patch(facecolor=(colour, 0.25), edgecolor=colour, linewidth=1.5) for colour in colours.values()]
    legend = figure.legend(
        keys,
        [_shortened(name, 26) for name in colours],
        loc="lower center",
        ncols=_LEGEND_COLUMNS,
        frameon=False,
        borderaxespad=0,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _draw_panel(axes: Axes, image: ImageFile, kept: pd.DataFrame, off: pd.DataFrame) -> None:
    assert image.path and image.size
    height, width = _sides(image)
    low, high = -_MARGIN * np.array([width, height]), (1 + _MARGIN) * np.array([width, height])
    try:
        axes.imshow(_picture(image.path, len(image.size)), cmap="gray", extent=(0, width, height, 0))
    except InputError:
        axes.text(width / 2, height / 2, "unreadable", ha="center")
    for rows, style in ((kept, _KEPT), (off, _OFF)):
        points = rows[["x", "y"]].dropna().to_numpy()[:: math.ceil(max(len(rows), 1) / _MOST_POINTS)].copy()
        if len(image.size) == 1:
            points[:, 1] += height * np.random.default_rng(0).uniform(0.1, 0.9, len(points))
        axes.scatter(*np.clip(points, low, high).T, **style)  # type: ignore[arg-type]
    axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), xticks=[], yticks=[], aspect="equal")
    axes.set_facecolor("#ececec")
    axes.spines[:].set_visible(False)
    name = _shortened(image.name, 38)
    counts = f"{' × '.join(map(str, image.size[::-1]))}, {len(kept):,} kept" + f", {len(off):,} off" * bool(
        len(off)
    )
    axes.set_title(f"{name}\n{counts}", fontsize=9, pad=3, parse_math=False)
