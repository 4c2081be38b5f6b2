"""Stored fits, as estimators and as maps."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.designs import centre_design
from gazeconv.errors import InputError, suggest
from gazeconv.estimators.state import estimator_from
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.patterns import Needs, make_scene
from gazeconv.patterns.domains import DOMAINS, Domain
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.covariates.layers import read_covariate
from gazeconv_flows.covariates.sources import Source, read_window
from gazeconv_flows.job import Record, Results
from gazeconv_flows.store import open_results

Labels = Mapping[str, Any]


def describe(labels: Labels) -> str:
    return " / ".join([labels["analysis"], *labels["by"].values(), labels["method"]])


def fit_labels(results: Results) -> list[Labels]:
    return [labels for labels in results.labels if "analysis" in labels]


def fit_records(
    results: Results, where: Callable[[Labels], bool] = bool
) -> Iterator[tuple[Labels, Record | None]]:
    """The results of the analyses, without the comparisons."""
    return results.records(lambda labels: "analysis" in labels and where(labels))


def select(results: Results, analysis: str | None, method: str | None, by: Mapping[str, str]) -> list[Labels]:
    """The labels that agree with all that is given. Asking for what is not there is an error."""
    if results.kind != "study":
        raise InputError("These are a simulation's results, which keep no fits. Give a study's store.")
    chosen = fit_labels(results)
    for name, wanted in ({"analysis": analysis} | dict(by) | {"method": method}).items():
        if wanted is not None:
            values = [(labels["by"] | dict(labels)).get(name) for labels in chosen]
            if str(wanted) not in values:
                known = {value for value in values if isinstance(value, str)}
                hint = (
                    suggest(str(wanted), sorted(known)[:2000])
                    if known
                    else "No such analysis is by that column."
                )
                raise InputError(f"No stored fit has {name} = {wanted!r}. {hint[:300]}")
            chosen = [labels for labels, value in zip(chosen, values, strict=True) if value == str(wanted)]
    return chosen


def find_fit(
    results: Results, analysis: str | None, method: str | None, by: Mapping[str, str]
) -> tuple[Labels, Record]:
    """The one finished fit that agrees with all that is given."""
    chosen = select(results, analysis, method, by)
    if len(chosen) > 1:
        examples = "; ".join(map(describe, chosen[:3]))
        raise InputError(
            f"{len(chosen)} stored fits match, such as {examples}. Name the analysis, labels and method."
        )
    labels, record = next(results.records(lambda labels: labels == chosen[0]))
    if record is None or record["status"] != "ok":
        reason = (
            "is unfinished. Run the study again."
            if record is None
            else f"has no estimate: {record['message']}"
        )
        raise InputError(f"The fit {describe(labels)} {reason}")
    return labels, record


def domain_of_study(results: Results) -> Domain:
    return DOMAINS[results.settings["data"]["domain"]]


def model_of(record: Record) -> Any:
    return estimator_from(record["model"])


def load_fit(results: str | Path, analysis: str | None = None, method: str | None = None, **by: str) -> Any:
    """A stored fit as an estimator, as in `load_fit("results.zarr", "per_subject", "lasso", subject="s01")`.

    The keywords are the analysis's `by` columns. Whatever the store leaves no doubt about may be omitted.
    """
    from gazeconv.estimators import public

    return estimator_from(find_fit(open_results(results), analysis, method, by)[1]["model"], vars(public))


def read_inputs(source: Source) -> tuple[Floats, Floats | None, Any]:
    """An image's covariate, offset and mask, from its files."""
    if source.image is None:
        raise InputError(source.problem)
    values = read_covariate(source.image, source.layers, source.domain)
    return values, *read_window(source, values.shape[:-1])


def full_map(labels: Labels, record: Record, inputs: tuple[Floats, Floats | None, Any]) -> Floats:
    """A stored fit's intensity at each pixel of an image, from what `read_inputs` gave for it."""
    (values, offset, mask), model = inputs, model_of(record)
    if METHODS[labels["method"]].first_channel:
        values = values[..., :1]
    if "centre_offset" in record:
        scene = make_scene(values, Needs(), domain=model.fit_.domain)
        centre = centre_design(scene.domain).field(record["centre_offset"], scene, cell_centres(scene.shape))
        offset = centre if offset is None else offset + centre
    return np.asarray(model.intensity(values, offset=offset, mask=mask))
