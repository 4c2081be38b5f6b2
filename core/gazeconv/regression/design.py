"""A formula's design matrix. Numbers are centred, and a factor's first level is its reference."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula

from gazeconv.arrays import Floats
from gazeconv.errors import InputError, some
from gazeconv.regression.bases import Basis
from gazeconv.regression.expressions import columns_in
from gazeconv.regression.formula import Terms, variables_of

INTERCEPT = "Intercept"
MOST_COEFFICIENTS = 48


def is_factor(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


@dataclass(frozen=True)
class Design:
    """All that it takes to turn values of the columns into a row of the design. It holds no fixations.

    Each variable is coded as a vector: a factor by its levels' indicators, and a number by its basis.
    """

    terms: Sequence[Sequence[str]]  # the formula's, as the variables that each multiplies
    levels: dict[str, list[str]]  # of each factor
    bases: dict[str, Basis]  # of each numeric variable
    means: dict[str, float]  # of each numeric column
    coefficients: Sequence[Mapping[str, int]]  # each multiplies these entries of its variables' vectors
    owners: Sequence[int]  # each coefficient's position in `terms`; −1 for the intercept

    @classmethod
    def of(cls, terms: Terms, values: pd.DataFrame) -> Design:
        """From a row of the columns for each fixation. Raises InputError if they do not allow the terms."""
        levels = {
            str(name): list(column.cat.categories) for name, column in values.items() if is_factor(column)
        }
        means = {str(name): float(column.mean()) for name, column in values.items() if name not in levels}
        bases = {each.name: Basis.of(each, values) for each in variables_of(terms) if each.name not in levels}
        names = [[variable.name for variable in term] for term in terms]
        sizes = {name: len(labels) - 1 for name, labels in levels.items()} | {
            name: b.size for name, b in bases.items()
        }
        if (size := 1 + sum(math.prod(sizes[name] for name in term) for term in names)) > MOST_COEFFICIENTS:
            raise InputError(
                f"The formula has {size} coefficients; the limit is {MOST_COEFFICIENTS}. Use fewer terms or "
                "degrees of freedom, or split the study with keep."
            )
        design = cls(names, levels, bases, means, *_expanded(names, levels, bases))
        design._check_cells(values)
        design._check_rank(values.drop_duplicates() if terms else values[:1])
        return design

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Design:
        return cls(**{**plain, "bases": {name: Basis(**basis) for name, basis in plain["bases"].items()}})

    def columns(self, variables: Sequence[str]) -> list[str]:
        """The columns of the data that some variables use."""
        each = (
            columns_in(self.bases[name].expression) if name in self.bases else [name] for name in variables
        )
        return list(dict.fromkeys(column for columns in each for column in columns))

    def held(self, given: Sequence[str]) -> dict[str, list[str]]:
        """The columns that are held at their means, each with the variables that mix it with one `given`."""
        held: dict[str, list[str]] = {}
        for name in self.bases:
            columns = self.columns([name])
            for column in columns if set(columns) & set(given) else ():
                if column not in given:
                    held.setdefault(column, []).append(name)
        return held

    def _vectors(self, values: pd.DataFrame) -> dict[str, Floats]:
        """Each variable's vector in each row. One whose columns are not in `values` is averaged over."""
        vectors = {}
        for name, levels in self.levels.items():
            if name in values:
                vectors[name] = np.eye(len(levels))[pd.Index(levels).get_indexer(values[name])]
            else:
                vectors[name] = np.full((len(values), len(levels)), 1 / len(levels))
        for name, basis in self.bases.items():
            if any(column in values for column in self.columns([name])):
                vectors[name] = basis(
                    {column: values.get(column, mean) for column, mean in self.means.items()}
                )
            else:
                vectors[name] = np.zeros((len(values), basis.size))
        return vectors

    def _products(self, vectors: Mapping[str, Floats], count: int) -> Floats:
        x = np.ones((count, len(self.coefficients)))
        for column, entries in zip(x.T, self.coefficients, strict=True):
            for name, entry in entries.items():
                column *= vectors[name][:, entry]
        return x

    def matrix(self, values: pd.DataFrame) -> Floats:
        """The design at these values of the columns, (rows, k).

        A factor that is not in `values` is averaged over with equal weights, and a number over the fixations,
        except where it is `held`.
        """
        return self._products(self._vectors(values), len(values))

    def holds_lower_terms(self, term: int) -> bool:
        """Whether an interaction also stands for a term that the formula leaves out, as in "group:task"."""
        sizes = (
            self.bases[name].size if name in self.bases else len(self.levels[name]) - 1
            for name in self.terms[term]
        )
        return math.prod(sizes) < self.owners.count(term)

    def hypothesis(self, term: int) -> Floats:
        """The rows that are zero if a term has no effect, with the other variables averaged over."""
        steps = {
            name: np.eye(self.bases[name].size)
            if name in self.bases
            else _against_first(len(self.levels[name]))
            for name in self.terms[term]
        }
        rows = list(product(*steps.values()))
        if self.holds_lower_terms(term):
            return np.eye(len(self.owners))[np.equal(self.owners, term)]
        vectors = self._vectors(pd.DataFrame(index=range(len(rows))))
        vectors |= {
            name: np.array(column) for name, column in zip(steps, zip(*rows, strict=True), strict=True)
        }
        return self._products(vectors, len(rows)) * [
            steps.keys() <= entries.keys() for entries in self.coefficients
        ]

    def _part(self, name: str, entry: int) -> str:
        if name in self.levels:
            return f"{name}[{self.levels[name][entry]}]"
        return f"{name}[{entry + 1}]" if self.bases[name].size > 1 else name

    @cached_property
    def names(self) -> list[str]:
        """Of the coefficients."""
        return [
            ":".join(self._part(*part) for part in entries.items()) or INTERCEPT
            for entries in self.coefficients
        ]

    def _check_cells(self, values: pd.DataFrame) -> None:
        for term in self.terms:
            factors = [name for name in term if name in self.levels]
            present = set(values[factors].drop_duplicates().itertuples(index=False, name=None))
            for cell in product(*(self.levels[name] for name in factors)) if len(factors) > 1 else ():
                if cell not in present:
                    where = " and ".join(
                        f"{name} {level!r}" for name, level in zip(factors, cell, strict=True)
                    )
                    raise InputError(
                        f"No fixation has {where}, so {':'.join(term)} is collinear with {some(factors)}. "
                        "Join them with + and not *, merge some levels, or leave one out with keep."
                    )

    def _check_rank(self, values: pd.DataFrame) -> None:
        x, names = self.matrix(values), np.array(self.names)
        x = x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)
        x = np.asarray(np.linalg.qr(x, mode="r"))  # The same relations, in a few rows.
        for column in range(1, x.shape[1]):
            mix = np.linalg.lstsq(x[:, :column], x[:, column])[0]
            if np.linalg.norm(x[:, column] - x[:, :column] @ mix) < 1e-6:
                others = [name for name in names[:column][np.abs(mix) > 1e-6] if name != INTERCEPT]
                cause = f"is collinear with {some(others)}" if others else "is the same for every fixation"
                raise InputError(
                    f"The term {names[column]} {cause}, so its own effect cannot be told. One column may fix "
                    "another, or a level may lack part of a number's range. Take a term out of the formula."
                )


def _against_first(n_levels: int) -> Floats:
    return np.eye(n_levels)[1:] - np.eye(n_levels)[0]


def _expanded(
    terms: Sequence[Sequence[str]], levels: Mapping[str, list[str]], bases: Mapping[str, Basis]
) -> tuple[list[dict[str, int]], list[int]]:
    """The coefficients and their terms. formulaic decides which levels each term needs."""
    names = [*levels, *bases]
    stand_ins = {
        f"v{number}": pd.Categorical([0], range(len(levels[name]))) if name in levels else [1.0]
        for number, name in enumerate(names)
    }
    text = " + ".join(["1", *(":".join(f"v{names.index(name)}" for name in term) for term in terms)])
    matrix = Formula(text).get_model_matrix(pd.DataFrame(stand_ins, index=[0]), context={})
    coefficients, owners = [], []
    for owner, term in enumerate(matrix.model_spec.structure, -1):
        for column in term.columns:
            parts = {names[int(n)]: level for n, level in re.findall(r"v(\d+)(?:\[(?:T\.)?(\d+)\])?", column)}
            choices = ([int(level)] if level else range(bases[name].size) for name, level in parts.items())
            for entries in product(*choices):
                coefficients.append(dict(zip(parts, entries, strict=True)))
                owners.append(owner)
    return coefficients, owners
