"""An analysis's paragraph of the Methods section."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gazeconv.text import joined
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.questions.wording import model_words

_NAMES = {
    "lasso": "the {adaptive}lasso",
    "ridge": "{adaptive}ridge regression",
    "elastic_net": "the {adaptive}elastic net",
    "scad": "the SCAD penalty",
    "mcp": "the minimax concave penalty",
    "smooth": "a ridge penalty that grows with frequency",
    "none": "no penalty",
    "constrained": "a kernel of cubic splines",
    "covariate": "the covariate itself",
    "loglinear": "a log-linear model of the covariate",
    "rhohat": "a nonparametric function of the covariate",
    "kde": "a Gaussian kernel estimate",
    "centre_bias": "a centre bias alone",
    "gold_standard": "a kernel estimate mixed with a centre bias, tuned on held-out subjects",
}
MEANINGS = {
    name: ("a convolution, its β fitted with " if METHODS[name].is_penalty else "")
    + words.format(adaptive="")
    for name, words in _NAMES.items()
} | {
    "loglinear": "one slope for the covariate as it is, with no kernel",
    "rhohat": "any smooth curve from the covariate's value to the rate of fixations",
    "kde": "the fixations themselves, blurred, with no covariate",
    "gold_standard": "the fixations blurred and mixed with a centre bias, as best predicts other subjects",
}
_DEPENDENCE = {
    "poisson": "independent fixations",
    "pair_correlation": "clustering as estimated by the pair correlation",
    "subjects": "clustering within subjects",
    "subjects_and_images": "clustering within subjects and within images",
}


def _constrained(analysis: Mapping[str, Any], unit: str, radii: pd.Series) -> str:
    constraints = analysis["constraints"]
    kinds = ["zero beyond a radius"]
    if constraints["decreasing"]:
        kinds += ["non-negative", "radially decreasing"]
    elif constraints["nonnegative"]:
        kinds += ["non-negative"]
    radius = " to ".join(
        f"{value:.3g}" for value in sorted({*radii.dropna().nsmallest(1), *radii.dropna().nlargest(1)})
    )
    return (
        f"A constrained β was estimated {unit}, with {model_words({**analysis, **constraints})}, as a sum "
        f"of cubic splines that is {joined(kinds)}. The radius ({radius}) was "
        f"{'fixed' if constraints['radius'] else 'chosen by CBIC'}, and the weight of a penalty on "
        f"{'its curvature' if constraints['smooth'] else 'its square'} was "
        + ("chosen by CBIC." if constraints["lam"] is None else f"fixed at {constraints['lam']:g}.")
    )


def _tuning(analysis: Mapping[str, Any], penalties: list[str]) -> Iterator[str]:
    penalised = set(penalties) - {"none"}
    if penalised and analysis["lam"] is not None:
        yield f"λ was fixed at {analysis['lam']:g}."
        return
    if penalised - {"smooth"}:
        allowing = f", allowing for {_DEPENDENCE[analysis['clustering']]}" if analysis["clustering"] else ""
        yield f"λ was chosen by the composite Bayesian information criterion (CBIC){allowing}."
    if "smooth" in penalised:
        yield "For the penalty that grows with frequency, λ was chosen by cross-validation."


def methods_sentences(analysis: Mapping[str, Any], fits: pd.DataFrame, spherical: bool) -> Iterator[str]:
    adaptive = "adaptive " if analysis["adaptive"] else ""
    names = {method: _NAMES.get(method, method).format(adaptive=adaptive) for method in analysis["methods"]}
    penalties = [method for method in names if METHODS[method].is_penalty]
    unit = f"for each {joined(analysis['by'])}" if analysis["by"] else "for the whole study"
    if penalties:
        using = joined([names[method] for method in penalties])
        yield f"One β was estimated {unit}, with {model_words(analysis, spherical)}, using {using}."
        yield from _tuning(analysis, penalties)
        if analysis["standard_errors"]:
            yield f"Sandwich standard errors assumed {_DEPENDENCE[analysis['standard_errors']]}."
    if names.pop("constrained", None):
        yield _constrained(analysis, unit, fits["radius"])
    if "kde" in names:
        width = analysis["bandwidth"]
        names["kde"] += f" ({f'bandwidth {width:g} pixels' if width else 'Cronie–van Lieshout bandwidth'})"
    if baselines := [name for method, name in names.items() if method not in penalties]:
        yield f"The baselines {unit} were {joined(baselines)}."
    if "linear" in analysis and (fits["n_images"] > 1).any() and (penalties or "loglinear" in names):
        yield "Intervals for slopes and shapes took the images, and the subjects if several, as samples."
    held = fits[fits["heldout_over"] != ""]
    if len(held):
        folds = " to ".join(map(str, sorted({held["n_folds"].min(), held["n_folds"].max()})))
        over = " or ".join(held["heldout_over"].unique())
        yield f"Held-out scores came from {folds}-fold cross-validation over {over}, refitting in each fold."
    else:
        yield "These fits were scored on the points fitted only."
    if lost := fits["status"].ne("ok").sum():
        yield f"Of the {len(fits):,} fits, {lost:,} gave no estimate."
