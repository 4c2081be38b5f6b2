"""Panels for lines, circles, volumes and spheres, whose maps or kernels are no plane pictures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gazeconv import plots
from gazeconv.arrays import Floats, Shape
from gazeconv.errors import EstimateError, InputError
from gazeconv.harmonics.fourier import cell_centres, lags
from gazeconv.patterns.domains import Domain
from gazeconv.plots.layout import colour_bar, heading, short_label, title
from gazeconv.plots.style import POINT_COLOUR
from gazeconv_flows.analysis.figures.panels import Panel, UnitFits, described
from gazeconv_flows.analysis.methods import METHODS, method_name
from gazeconv_flows.analysis.stored import full_map, model_of, read_inputs

_COLUMNS = 3
_MOST_POINTS = 2000
Tile = Callable[[Axes], Any]

READING = {
    "line": "Ticks under the covariate are the points. β above zero draws them to that lag from a peak.",
    "circle": "Ticks under the covariate are the points. β above zero draws them to that angle from a peak.",
    "volume": "The covariate and the maps are means along each axis in turn; β is cut through lag zero.",
    "sphere": "Maps are equirectangular, so the poles look larger than they are; scores weigh by area. "
    "β above zero draws fixations to that angle from the covariate's features, in every direction alike.",
}
READING["panorama"] = READING["sphere"]


def _titled(draw: Callable[..., Axes], *lines: str, bar: str | None = None) -> Tile:
    def tile(axes: Axes) -> None:
        title(draw(ax=axes), *lines)
        if bar is not None:
            colour_bar(axes.get_figure(root=True), [axes], bar)  # type: ignore[arg-type]

    return tile


def _curves(curves: Mapping[str, tuple[Floats, Floats]], name: str, ticks: Any = None, *, ax: Axes) -> Axes:
    lines = [ax.plot(x, y, linewidth=1.1)[0] for x, y in curves.values()]
    if len(curves) > 1:
        legend = ax.legend(
            lines,
            list(map(short_label, curves)),
            frameon=False,
            fontsize=6,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    if ticks is not None:
        ax.plot(ticks, 0 * ticks + 0.03, "|", color=POINT_COLOUR, transform=ax.get_xaxis_transform())
    ax.set_xlabel(name, fontsize=8)
    ax.grid(alpha=0.25)
    return ax


@dataclass(frozen=True)
class Views:
    """Turns a domain's arrays into tiles of a figure. `shape` is that of the image."""

    domain: Domain
    shape: Shape

    @property
    def _length(self) -> tuple[float, str]:
        """Of a line or the circle, and the unit."""
        return (360, "degrees") if self.domain.closed else (self.shape[0], "samples")

    def _planes(
        self, values: Floats, reduce: Callable[[Floats, int], Floats]
    ) -> list[tuple[str, Floats, list[int]]]:
        """Each view's name, its picture, and the coordinates that run across and down it."""
        if values.ndim == 2:
            return [("", values, [0, 1])]
        pairs = [[0, 1], [0, 2], [1, 2]]
        return [
            (f"{'xyz'[a]} across, {'xyz'[b]} down", reduce(values, axis), [a, b])
            for axis, (a, b) in enumerate(pairs)
        ]

    def _on_map(
        self, draw: Callable[..., Axes], values: Floats, shown: list[int], points: Any = None, *, ax: Axes
    ) -> Axes:
        size = np.array(self.shape[::-1])[shown]
        draw(values, None if points is None else points[:, shown], size=size, ax=ax)
        if self.domain.spherical:
            ax.set_xticks(np.linspace(0, size[0], 5), ["−180°", "−90°", "0°", "90°", "180°"])
            ax.set_yticks(np.linspace(0, size[1], 3), ["90°", "0°", "−90°"])
        return ax

    def covariate(self, name: str, values: Floats, points: Floats) -> list[Tile]:
        points = points[:: len(points) // _MOST_POINTS + 1]
        if values.ndim == 1:
            length, unit = self._length
            curve = {name: (cell_centres(values.shape)[0] * length, values)}
            return [
                _titled(
                    partial(_curves, curve, unit, points[:, 0] * length / self.shape[0]), f"{name}, points"
                )
            ]
        return [
            _titled(partial(self._on_map, plots.picture, plane, shown, points), f"{name}, points", view)
            for view, plane, shown in self._planes(values, np.mean)
        ]

    def maps(self, maps: dict[str, Floats]) -> list[Tile]:
        relative = {
            name: values / (np.average(values, weights=self.domain.areas(values.shape)) or 1)
            for name, values in maps.items()
        }
        if self.domain.dimensions == 1:
            length, unit = self._length
            curves = {
                name: (cell_centres(values.shape)[0] * length, values) for name, values in relative.items()
            }
            return [
                _titled(
                    partial(_curves, curves, unit), "intensity, × uniform", *(maps if len(maps) == 1 else ())
                )
            ]
        planes = [
            (name, *each) for name, values in relative.items() for each in self._planes(values, np.mean)
        ]
        draw = partial(
            plots.intensity, top=max((float(plane.max()) for _, _, plane, _ in planes), default=1.0)
        )
        return [
            _titled(partial(self._on_map, draw, plane, shown), name, view, bar="× uniform")
            for name, view, plane, shown in planes
        ]

    def kernels(self, name: str, kernels: dict[str, Floats]) -> list[Tile]:
        """Several share one scale."""
        if self.domain.dimensions < 3:
            length, unit = (180, "degrees") if self.domain.spherical else self._length
            curves = {
                key: (length * (np.linspace(0, 1, len(y)) if self.domain.spherical else lags(y.shape)[0]), y)
                for key, y in kernels.items()
            }
            return [
                _titled(
                    partial(_curves, curves, f"lag, {unit}"), name, *(kernels if len(kernels) == 1 else ())
                )
            ]
        top, sides = (
            max(float(np.abs(values).max()) for values in kernels.values()),
            np.array(self.shape[::-1]),
        )
        return [
            _titled(
                partial(plots.kernel, plane, top=top, size=sides[shown].tolist()),
                f"{name}, {key}",
                view,
                bar="",
            )
            for key, values in kernels.items()
            for view, plane, shown in self._planes(values, lambda v, axis: v.take(v.shape[axis] // 2, axis))
        ]


def _figure(rows: Sequence[Sequence[Tile]], text: str) -> Figure:
    """Each of `rows` starts on a new line."""
    lines = [row[start : start + _COLUMNS] for row in rows for start in range(0, len(row), _COLUMNS)]
    columns = max(2, *map(len, lines))
    figure = Figure(figsize=(3.6 * columns, 0.4 + 2.3 * len(lines)), layout="constrained")
    for cells, line in zip(figure.subplots(len(lines), columns, squeeze=False), lines, strict=True):
        for axes, tile in zip(cells, line, strict=False):
            tile(axes)
    return heading(figure, text)


def kernels_by_channel(model: Any, channels: list[str]) -> dict[str, Floats]:
    grid = (33,) * 3 if model.fit_.domain.dimensions == 3 else (361,)
    return dict(zip(channels, np.moveaxis(model.kernel(grid).reshape(*grid, -1), -1, 0), strict=True))


def domain_panel(unit: UnitFits) -> tuple[Panel, Figure]:
    """A unit's words, and one figure of its covariate, maps, kernels and λ paths."""
    assert unit.source is not None
    panel, pattern, inputs = described(unit), unit.pattern(), []
    views = Views(pattern.scene.domain, pattern.scene.shape)
    maps = {method: record["intensity"] for method, record in unit.fitted.items() if "intensity" in record}
    try:
        read = read_inputs(unit.source)
        for number, name in enumerate(unit.channels):
            inputs += views.covariate(name, read[0][..., number], pattern.points)
        maps = {m: maps[m] if m in maps else full_map({"method": m}, r, read) for m, r in unit.fitted.items()}
    except (InputError, EstimateError) as error:
        panel.lacks(error)
    tiles = inputs + (views.maps(maps) if maps else [])
    rest: list[Tile] = []
    paths: list[Tile] = []
    for method, record in unit.fitted.items():
        if METHODS[method].has_kernel:
            model = model_of(record)
            rest += views.kernels(f"β, {method}", kernels_by_channel(model, unit.channels))
            paths.append(_titled(partial(plots.criterion, model), method))
    blank: list[Tile] = [lambda axes: None]
    return panel, _figure([tiles or blank, rest, paths], f"{panel.title}: {panel.caption}")


def domain_gallery(units: Sequence[UnitFits]) -> Figure:
    """The kernels of several units together, for each method and channel."""
    found: dict[str, dict[str, Floats]] = {}
    for unit in units:
        for method, record in unit.fitted.items():
            if METHODS[method].has_kernel:
                for channel, values in kernels_by_channel(model_of(record), unit.channels).items():
                    found.setdefault(f"β, {method_name(method)}, {channel}", {})[unit.title] = values
    scene = next(unit for unit in units if unit.fitted).pattern().scene
    views = Views(scene.domain, scene.shape)
    tiles = [tile for name, kernels in found.items() for tile in views.kernels(name, kernels)]
    return _figure([tiles[:36]], f"Kernels of {len(units)} units")
