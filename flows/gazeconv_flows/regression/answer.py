"""Stored regressions."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr

from gazeconv.effects.record import Effect
from gazeconv.regression.result import Regression
from gazeconv_flows.job import Summary, View, safe_name
from gazeconv_flows.questions.kind import Drawing, TaskAnswer
from gazeconv_flows.questions.wording import TWO_WAY, covariate_words
from gazeconv_flows.regression.figures import term_figure


def _arrays(table: pd.DataFrame, dims: list[str], names: list[str], prefix: str = "") -> xr.Dataset:
    coords = {dim: np.array(table[dim].unique(), object) for dim in dims}
    full = table.set_index(dims).reindex(pd.MultiIndex.from_product(list(coords.values())))
    shape = list(map(len, coords.values()))
    return xr.Dataset(
        {prefix + name: (dims, full[name].to_numpy(float).reshape(shape)) for name in names}, coords
    )


class RegressionAnswer(TaskAnswer):
    kind = "regression"

    @cached_property
    def result(self) -> Regression:
        return Regression(
            self.name, self.settings["formula"], self.settings["alpha"], self.channels, self.record
        )

    @property
    def size(self) -> tuple[int, int]:
        return self.record["n_subjects"], self.record["n_images"]

    def effects(self) -> list[Effect]:
        return self.result.effects

    def sentences(self) -> list[str]:
        if sentences := self.result.sentences:
            return [*sentences, f"The intervals are for {self.result.holds_for}."]
        return ["No effect could be tested." if self.result.ok else f"No result ({self.status})."]

    def tables(self) -> Mapping[str, list[pd.DataFrame]]:
        return {name: [getattr(self.result, name)] for name in ("terms", "subjects", "reliability")}

    def notes(self) -> list[str]:
        notes = self.result.notes if self.result.ok else [f"{self.status}. {self.message}"]
        return [f"Regression {self.name}: {note}" for note in notes]

    def summary(self) -> Summary:
        return Summary(
            {}, [*(f"Regression {self.name}: {each}" for each in self.result.sentences), *self.notes()]
        )

    def views(self) -> Iterator[View]:
        result, ends = self.result, ["estimate", "lower", "upper"]
        parts = [
            _arrays(
                result.terms, ["term", "covariate", "measure"], [*ends, "std_error", "df", "p", "p_holm"]
            ),
            _arrays(result.subjects, ["subject", "covariate", "measure"], ends, "subject_"),
            _arrays(result.reliability, ["covariate", "measure"], ["split_half_r", "reliability"]),
        ]
        attributes = {"regression": self.name, "formula": result.formula, "message": self.message}
        yield View(safe_name(self.group), "term", [xr.merge(parts, join="left").assign_attrs(attributes)])

    def methods(self) -> list[str]:
        shaped = any(effect.measure != "slope" for effect in self.effects())
        measures = ", and the width and offset of a Gaussian kernel, were" if shaped else " was"
        centre = (
            ", with a centre bias that varied with the same terms" if self.settings["centre_bias"] else ""
        )
        return [
            f"The log-linear slope of {covariate_words(self.settings)}{measures} regressed on "
            f"{self.result.formula}, by the Poisson likelihood of {self.record['n_fixations']:,} fixations "
            f"by {self.size[0]:,} subjects on {self.size[1]:,} images{centre}. Numbers were centred, and "
            f"factors had treatment contrasts. {TWO_WAY} The {self.result.n_tests} tests were corrected by "
            "Holm's method."
        ]

    def figures(self) -> Iterator[tuple[tuple[str, ...], Drawing]]:
        curves = self.record["curves"]
        for term in dict.fromkeys(curve["term"] for curve in curves):
            of_term = [curve for curve in curves if curve["term"] == term]
            yield (self.group, term), partial(term_figure, self.channels, of_term)
