"""A formula's design matrix. Numbers are centred, and a factor's first level is its reference."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from formulaic import Formula

from gazeconv.arrays import Floats
from gazeconv.errors import InputError, some

INTERCEPT = "Intercept"
MOST_TERMS = 24
_PART = re.compile(r"v(\d+)(?:\[(T\.)?(\d+)\])?")


def is_factor(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


@dataclass(frozen=True)
class Design:
    """All that it takes to turn values of the variables into terms. It holds no data."""

    products: Sequence[Sequence[str]]  # the formula's terms, as the variables that each multiplies
    levels: dict[str, list[str]]  # of each factor
    means: dict[str, float]  # of each number

    @classmethod
    def of(cls, products: Sequence[Sequence[str]], values: pd.DataFrame) -> Design:
        """From a row of the variables for each fixation. Raises InputError if they do not allow the terms."""
        levels = {
            str(name): list(column.cat.categories) for name, column in values.items() if is_factor(column)
        }
        means = {str(name): float(column.mean()) for name, column in values.items() if name not in levels}
        size = 1 + sum(
            math.prod(len(levels[name]) - 1 for name in term if name in levels) for term in products
        )
        if size > MOST_TERMS:
            raise InputError(f"The formula has {size} terms; the limit is {MOST_TERMS}. Use fewer.")
        design = cls(products, levels, means)
        _check_rank(design.table(values.drop_duplicates() if products else values[:1]))
        return design

    def table(self, values: pd.DataFrame) -> pd.DataFrame:
        """The terms at some values of the variables. formulaic sees only names and labels of our making."""
        names, coded = [*self.levels, *self.means], pd.DataFrame(index=range(len(values)))
        for number, name in enumerate(names):
            if levels := self.levels.get(name):
                coded[f"v{number}"] = pd.Categorical(
                    pd.Index(levels).get_indexer(values[name]), range(len(levels))
                )
            else:
                coded[f"v{number}"] = values[name].to_numpy(float) - self.means[name]
        products = (":".join(f"v{names.index(name)}" for name in term) for term in self.products)
        table = pd.DataFrame(Formula(" + ".join(["1", *products])).get_model_matrix(coded, context={}))

        def named(part: re.Match[str]) -> str:
            name = names[int(part[1])]
            return name if part[3] is None else f"{name}[{self.levels[name][int(part[3])]}]"

        return table.astype(float).rename(columns=lambda column: _PART.sub(named, column))

    def matrix(self, values: pd.DataFrame) -> Floats:
        return self.table(values).to_numpy()

    @property
    def baseline(self) -> dict[str, float | str]:
        """The values at which every term but the intercept is zero."""
        return {**self.means, **{name: levels[0] for name, levels in self.levels.items()}}

    @property
    def names(self) -> list[str]:
        return list(self.table(pd.DataFrame([self.baseline], index=[0])))


def _check_rank(table: pd.DataFrame) -> None:
    x = table.to_numpy() / np.maximum(np.linalg.norm(table, axis=0), 1e-300)
    for column in range(1, x.shape[1]):
        mix = np.linalg.lstsq(x[:, :column], x[:, column])[0]
        if np.linalg.norm(x[:, column] - x[:, :column] @ mix) < 1e-6:
            others = [name for name in table.columns[:column][np.abs(mix) > 1e-6] if name != INTERCEPT]
            cause = f"is collinear with {some(others)}" if others else "is the same for every fixation"
            raise InputError(
                f"The term {table.columns[column]} {cause}, so its own effect cannot be told. One column may "
                "fix another, or some combination of levels never occurs. Take a term out of the formula."
            )
