"""A formula's design matrix. Numbers are centred, and a factor's first level is its reference."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from formulaic import Formula

from gazeconv.arrays import Floats
from gazeconv.errors import InputError, some
from gazeconv.regression.formula import Variable

INTERCEPT = "Intercept"
MOST_TERMS = 24
_PART = re.compile(r"v(\d+)(?:\[(T\.)?(\d+)\])?")


def is_factor(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


@dataclass(frozen=True)
class Terms:
    products: list[tuple[str, ...]]  # the formula's terms, by their variables' names
    values: pd.DataFrame  # a row for each fixation

    @classmethod
    def of(cls, terms: list[tuple[Variable, ...]], values: pd.DataFrame) -> Terms:
        found = cls([tuple(variable.name for variable in term) for term in terms], values)
        sizes = [
            np.prod([max(values[name].nunique() - 1, 1) if is_factor(values[name]) else 1 for name in term])
            for term in found.products
        ]
        if sum(sizes) >= MOST_TERMS:
            raise InputError(f"The formula has {sum(sizes) + 1} terms; the limit is {MOST_TERMS}. Use fewer.")
        found._check_rank()
        return found

    @property
    def means(self) -> dict[str, float]:
        return {str(name): float(own.mean()) for name, own in self.values.items() if not is_factor(own)}

    def table(self, values: pd.DataFrame) -> pd.DataFrame:
        """The design at some values of the variables. formulaic sees only names and labels of our making."""
        names, means, coded = list(self.values), self.means, {}
        for number, name in enumerate(names):
            if name in means:
                coded[f"v{number}"] = values[name].to_numpy(float) - means[name]
            else:
                levels = self.values[name].cat.categories
                coded[f"v{number}"] = pd.Categorical(levels.get_indexer(values[name]), range(len(levels)))
        text = " + ".join(
            ["1", *(":".join(f"v{names.index(name)}" for name in term) for term in self.products)]
        )
        table = pd.DataFrame(
            Formula(text).get_model_matrix(pd.DataFrame(coded, range(len(values))), context={})
        )

        def named(part: re.Match[str]) -> str:
            name = names[int(part[1])]
            return name if part[3] is None else f"{name}[{self.values[name].cat.categories[int(part[3])]}]"

        return table.astype(float).rename(columns=lambda column: _PART.sub(named, column))

    def matrix(self, values: pd.DataFrame) -> Floats:
        return self.table(values).to_numpy()

    @property
    def names(self) -> list[str]:
        return list(self.table(self.values[:1]))

    def _check_rank(self) -> None:
        table = self.table(self.values.drop_duplicates() if len(self.products) else self.values[:1])
        x = table.to_numpy() / np.maximum(np.linalg.norm(table, axis=0), 1e-300)
        for column in range(1, x.shape[1]):
            mix = np.linalg.lstsq(x[:, :column], x[:, column])[0]
            if np.linalg.norm(x[:, column] - x[:, :column] @ mix) < 1e-6:
                others = [name for name in table.columns[:column][np.abs(mix) > 1e-6] if name != INTERCEPT]
                cause = f"is collinear with {some(others)}" if others else "is the same for every fixation"
                raise InputError(
                    f"The term {table.columns[column]} {cause}, so its own effect cannot be told. One "
                    "column may "
                    "fix another, or some combination of levels never occurs. Take a term out of the formula."
                )
