"""A measure's value in some cells of the design, or its differences between them, in its own unit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gazeconv.arrays import Booleans, Floats
from gazeconv.effects.links import LINKS, Link
from gazeconv.effects.measures import MEANINGS
from gazeconv.effects.record import Effect
from gazeconv.regression.model import FittedMeasure, FittedModel

EXTRAPOLATED = (
    "No fixations are in this cell or this part of the range, so the value rests on the formula alone."
)
_BLOCK = 100_000  # rows of the design


def _averaged_rows(model: FittedModel, settings: pd.DataFrame) -> Iterator[Floats]:
    """For blocks of cells, the rows of the design that each is averaged over, (cells, rows, k)."""
    design, rng, others = model.design, np.random.default_rng(0), pd.DataFrame(index=[0])
    fixed = {*settings, *design.held(list(settings))}
    for name, levels in design.levels.items():
        if name not in fixed:
            others = others.join(pd.DataFrame({name: levels}), how="cross")
    if numbers := [name for name in design.means if name not in fixed]:
        drawn = {name: rng.permutation(model.support.percentiles[name]) for name in numbers}
        others = others.join(pd.DataFrame(drawn), how="cross")
    size = max(1, _BLOCK // len(others))
    for start in range(0, len(settings), size):
        cells = settings[start : start + size]
        yield design.matrix(cells.join(others, how="cross")).reshape(len(cells), len(others), -1)


@dataclass(frozen=True)
class Cells:
    """Rows of the design, or differences between rows, with the labels that each one has in a table."""

    labels: pd.DataFrame
    x: Floats
    covered: Booleans  # whether the data reach there
    model: FittedModel
    settings: pd.DataFrame  # of the cells, before any differences are taken
    differences: Floats | None = None  # (pairs, levels) with the levels changing most slowly in `settings`

    def _means(self, link: Link, coef: Floats) -> tuple[Floats, Floats]:
        """Each cell's mean in the measure's own unit, and its derivatives by the coefficients."""
        means, gradients = [], []
        for x in _averaged_rows(self.model, self.settings):
            means.append(link.inverse(x @ coef).mean(axis=1))
            gradients.append((link.derivative(x @ coef)[..., None] * x).mean(axis=1))
        return np.concatenate(means), np.concatenate(gradients)

    def linearised(self, measure: FittedMeasure) -> tuple[Floats, Floats]:
        """The estimates and their derivatives. A value is on its link's scale, and a difference is not."""
        if not (link := measure.link):
            return self.x @ measure.coef, self.x
        means, gradients = self._means(link, measure.coef)
        if self.differences is None:
            linked = np.clip(link.forward(np.maximum(means, 1e-100)), -100, 30)
            return linked, gradients / link.derivative(linked)[:, None]
        by_level = np.column_stack([means, gradients]).reshape(self.differences.shape[1], -1)
        both = (self.differences @ by_level).reshape(len(self.x), -1)
        return both[:, 0], both[:, 1:]

    def ends(self, measure: FittedMeasure, level: float) -> Floats:
        """The estimates and the ends of their intervals, (3, cells)."""
        interval = measure.errors.interval(*self.linearised(measure))
        ends = np.array([interval.estimate, *interval.ends(level)])
        return measure.link.inverse(ends) if measure.link and self.differences is None else ends

    def beside(self, measure: FittedMeasure) -> dict[str, Floats]:
        """The shares that are set beside a value, by their column."""
        shares = measure.beside.items() if self.differences is None else ()
        return {column: self._means(LINKS["logit"], coef)[0] for column, coef in shares}

    def effects(self, measure: FittedMeasure, level: float) -> list[Effect]:
        found = measure.effects_of(
            *self.linearised(measure), measure.decides(self.x), [""] * len(self.x), level
        )
        effects = []
        for effect, covered in zip(found, self.covered, strict=True):
            if measure.link and self.differences is None:
                effect = measure.link.natural(effect, measure.unit)
            notes = [] if covered else [EXTRAPOLATED]
            if np.isnan(effect.estimate):
                notes.append(f"None is given, since {MEANINGS[measure.name].lack}.")
            elif np.isnan(effect.lower):
                notes.append("No interval is given, since it rests on too few subjects or images.")
            effects.append(replace(effect, unit=measure.unit, note=" ".join(notes)))
        return effects
