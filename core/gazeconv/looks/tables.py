"""The measures of looking as tables, with a row for each viewing and region, fixation, or cell of a grid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.errors import some
from gazeconv.fixations.viewings import INDEX, ONSET
from gazeconv.looks.chance import Chance
from gazeconv.looks.record import NO_DURATIONS, NO_TIMES, Looks, saccades
from gazeconv.scanpaths.past import order_problem
from gazeconv.text import counted
from gazeconv.varying.centre import cells_under, centres_of

_OURS = ("subject", "image", "x", "y", "duration_ms", INDEX, ONSET)


def _beside(ours: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """With the study's own columns after ours. One that is named as one of ours becomes `own_…`."""
    own = own.rename(columns={name: f"own_{name}" for name in own if name in ours})
    return pd.concat([ours, own.reset_index(drop=True)], axis=1)


def grid_means(values: Floats, grid: Shape) -> Floats:
    """The mean of each channel of a map in each cell of a grid, (cells, channels)."""
    for axis, count in enumerate(grid):
        cells = ((np.arange(size := values.shape[axis]) + 0.5) * count / size).astype(int)
        members = cells == np.arange(count)[:, None]
        values = np.moveaxis(np.tensordot(members / members.sum(axis=1)[:, None], values, (1, axis)), 0, axis)
    return values.reshape(-1, values.shape[-1])


@dataclass(frozen=True)
class LookTables:
    looks: Looks
    channels: Sequence[str]

    @cached_property
    def _chance(self) -> Chance:
        return Chance(self.looks)

    @cached_property
    def _own(self) -> pd.DataFrame:
        columns = self.looks.sample.fixations.columns
        own = {name: column for name, column in columns.items() if name not in _OURS}
        return pd.DataFrame(own, index=range(len(self.looks.viewings)))

    @cached_property
    def _of_viewings(self) -> pd.DataFrame:
        """The own columns that have one value in each viewing."""
        firsts = self.looks.firsts
        codes = {name: pd.factorize(column)[0] for name, column in self._own.items()}
        steady = [name for name, each in codes.items() if (each == each[firsts][self.looks.viewings]).all()]
        return self._own[steady].iloc[firsts]

    @cached_property
    def _labels(self) -> pd.DataFrame:
        """Each viewing's subject and image, and which of their viewings of that image it is."""
        fixations, firsts = self.looks.sample.fixations, self.looks.firsts
        labels = pd.DataFrame({"subject": fixations.subjects[firsts], "image": fixations.scenes[firsts]})
        return labels.assign(viewing=labels.groupby(["subject", "image"]).cumcount() + 1)

    @cached_property
    def _in_order(self) -> bool:
        return not order_problem(self.looks.sample.fixations, needs_saccades=False)

    def _labelled(self, viewings: Integers, columns: Mapping[str, Any]) -> pd.DataFrame:
        return pd.concat([self._labels.iloc[viewings].reset_index(drop=True), pd.DataFrame(columns)], axis=1)

    def notes(self) -> Iterator[str]:
        """Why some cells of `trials` are empty."""
        looks, scenes = self.looks, np.array(list(self.looks.sample.patterns))
        for channel, areas in zip(looks.regions, self._chance.areas.T, strict=True):
            if len(absent := scenes[areas == 0]):
                yield (
                    f"{self.channels[channel]} is absent from {counted(len(absent), 'image')} "
                    f"({some(absent.tolist())}), so its measures are empty there."
                )
        if (unknown := np.isnan(looks.totals(looks.dwell_ms))).all():
            yield f"Dwell times are empty, since they need durations, and {NO_DURATIONS}."
        elif unknown.any():
            yield (
                f"Dwell times are empty in {counted(unknown.sum(), 'viewing')}, where a duration is missing."
            )
        if np.isnan(looks.sample.fixations.onsets_ms).all():
            yield f"first_look_ms is empty, since it needs onsets, and {NO_TIMES}."
        if not self._in_order:
            yield f"first_fixation, visits and saccades are empty. {order_problem(looks.sample.fixations)}"

    def trials(self) -> pd.DataFrame:
        looks, dwell = self.looks, self.looks.dwell_ms
        weights = np.ones(len(dwell)) if np.isnan(dwell).all() else np.nan_to_num(dwell)
        everyone = np.arange(len(dwell))
        areas, total = self._chance.areas[looks.scenes[looks.firsts]], looks.totals(dwell)
        dwell_ms, first_look = looks.totals(looks.inside * dwell[:, None]), looks.first_look_ms
        measures = {
            "n_fixations": looks.totals(looks.inside),
            "dwell_ms": dwell_ms,
            "dwell_share": dwell_ms / np.where(total > 0, total, np.nan),
            "first_fixation": np.where(self._in_order, looks.first_fixation, np.nan),
            "first_look_ms": np.where(np.isinf(first_look), np.nan, first_look),
            "visits": np.where(self._in_order, looks.visits, np.nan),
            "viewing_ms": looks.viewing_ms[:, None],
            "area_share": areas,
            "chance_share": self._chance.shares(everyone, weights, np.zeros_like(everyone))[looks.firsts],
        }
        viewings = np.repeat(np.arange(len(looks.firsts)), len(looks.regions))
        names = np.tile(np.array(self.channels, object)[looks.regions], len(looks.firsts))
        columns = {name: np.where(areas > 0, values, np.nan).ravel() for name, values in measures.items()}
        table = self._labelled(viewings, {"region": names} | columns | {"area_share": areas.ravel()})
        table = table.astype(dict.fromkeys(["n_fixations", "first_fixation", "visits"], "Int64"))
        return _beside(table, self._of_viewings.iloc[viewings])

    def fixations(self, pixels_per_degree: Floats | None = None) -> pd.DataFrame:
        """`pixels_per_degree` is across and down, for each scene."""
        looks, fixations = self.looks, self.looks.sample.fixations
        steps = saccades(fixations) if self._in_order else np.full((len(fixations), 2), np.nan)
        kinds, which = np.unique(looks.inside, axis=0, return_inverse=True)
        names = np.array(self.channels, object)[looks.regions]
        columns = {
            INDEX: pd.array(fixations.recorded.order[fixations.rows].round(), "Int64"),
            ONSET: fixations.onsets_ms,
            "duration_ms": fixations.durations_ms,
            **dict(zip("xy", fixations.points.T, strict=True)),
            "region": np.array([" & ".join(names[kind]) for kind in kinds], object)[which],
            "amplitude_px": np.linalg.norm(steps, axis=1),
        }
        if pixels_per_degree is not None:
            columns["amplitude_deg"] = np.linalg.norm(steps / pixels_per_degree[looks.scenes], axis=1)
        columns["direction_deg"] = np.degrees(np.arctan2(-steps[:, 1], steps[:, 0])) % 360
        values = np.concatenate([pattern.values for pattern in looks.sample.patterns.values()])
        table = _beside(self._labelled(looks.viewings, columns), pd.DataFrame(values, columns=self.channels))
        return _beside(table, self._own).iloc[looks.in_time].reset_index(drop=True)

    def grid(self, grid: Shape, means: Mapping[str, Floats]) -> Iterator[pd.DataFrame]:
        """A block of rows for each scene. `means` has each scene's `grid_means`."""
        looks, size, centres = self.looks, grid[0] * grid[1], centres_of(grid)
        rows_of = looks.sample.fixations.by_scene()
        for name, pattern in looks.sample.patterns.items():
            viewings, own = np.unique(looks.viewings[rows_of[name]], return_inverse=True)
            cells, count = own * size + cells_under(pattern.units, grid), len(viewings) * size
            counts, firsts = np.bincount(cells, minlength=count), looks.firsts[viewings] - rows_of[name].start
            # GridFix's anisotropic distance, with 1 at the left and right edges.
            offsets = (2 * centres - 1) * pattern.scene.extent / pattern.scene.extent[0] / [1, 0.45]
            cell = np.tile(np.arange(size), len(viewings))
            columns = {
                "cell": cell + 1,
                "column": cell % grid[1] + 1,
                "row": cell // grid[1] + 1,
                "fixated": (counts > 0).astype(int),
                "n_fixations": counts,
                "dwell_ms": np.bincount(cells, looks.dwell_ms[rows_of[name]], count),
                "first_fixation": np.bincount(cells[firsts], minlength=count),
                "centre_distance": np.linalg.norm(offsets, axis=1)[cell],
            }
            table = self._labelled(viewings := np.repeat(viewings, size), columns)
            table = _beside(table, pd.DataFrame(means[name][cell], columns=self.channels))
            yield _beside(table, self._of_viewings.iloc[viewings])
