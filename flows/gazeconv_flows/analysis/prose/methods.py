"""An analysis's paragraph of the Methods section."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gazeconv.effects.labels import Labels
from gazeconv.patterns.domains import Domain
from gazeconv.text import joined
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.questions.wording import covariate_words, in_readers_words, model_words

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
    "loglinear": "one rate ratio for the covariate as it is, with no kernel",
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


def _constrained(analysis: Mapping[str, Any], unit: str, radii: pd.Series, labels: Labels) -> str:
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
        f"A constrained β was estimated {unit}, with {model_words({**analysis, **constraints}, labels)}, as "
        f"a sum of cubic splines that is {joined(kinds)}. The radius ({radius}) was "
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


def _baselines(analysis: Mapping[str, Any], methods: list[str], covariates: str) -> list[str]:
    width = (
        f"bandwidth {analysis['bandwidth']:g} pixels"
        if analysis["bandwidth"]
        else "Cronie–van Lieshout bandwidth"
    )
    centre = "with" if analysis["centre_bias"] else "without"
    first = "the first covariate" if len(channel_names(analysis["covariate"])) > 1 else covariates
    words = _NAMES | {
        "kde": f"{_NAMES['kde']} ({width})",
        "loglinear": (
            f"a point process whose log intensity is linear in {covariates}, {centre} a centre bias "
            "(Barthelmé et al., 2013)"
        ),
        "covariate": f"{first} as it is",
        "rhohat": f"a nonparametric function of {first}",
    }
    return [words[method] for method in methods]


def methods_sentences(
    analysis: Mapping[str, Any], fits: pd.DataFrame, domain: Domain, labels: Labels
) -> Iterator[str]:
    """Of the methods that gave an estimate."""
    methods = fits["method"][fits["status"] == "ok"].unique().tolist()
    if not methods:
        return
    penalties = [method for method in methods if METHODS[method].is_penalty]
    baselines = [method for method in methods if not METHODS[method].has_kernel]
    covariates = covariate_words(analysis["covariate"], labels)
    unit = (
        f"for each {joined(list(map(labels.column, analysis['by'])))}"
        if analysis["by"]
        else "for the whole study"
    )
    if len(baselines) < len(methods):
        where = "" if domain.name == "plane" else f" on the {'sphere' if domain.spherical else domain.name}"
        yield (
            f"Fixations were modelled as a point process{where} whose log intensity is the convolution of "
            f"{'an isotropic' if domain.spherical else 'a'} kernel β with {covariates} (Coeurjolly et al., "
            "2022)."
        )
    if penalties:
        adaptive = "adaptive " if analysis["adaptive"] else ""
        using = joined([_NAMES[method].format(adaptive=adaptive) for method in penalties])
        yield (
            f"One β was estimated {unit}, with {model_words(analysis, labels, domain.spherical)}, using "
            f"{using}."
        )
        yield from _tuning(analysis, penalties)
        if analysis["standard_errors"]:
            yield f"Sandwich standard errors assumed {_DEPENDENCE[analysis['standard_errors']]}."
    if "constrained" in methods:
        yield _constrained(analysis, unit, fits["radius"], labels)
    if baselines:
        also = "also " if len(baselines) < len(methods) else ""
        yield f"These were {also}fitted {unit}: {'; '.join(_baselines(analysis, baselines, covariates))}."
    if analysis["weight_by_duration"]:
        yield "Fixations were weighted by their duration."
    if "linear" in analysis and (fits["n_images"] > 1).any() and (penalties or "loglinear" in methods):
        yield (
            "Errors were clustered by "
            f"{'participant and by ' if (fits['n_subjects'] > 1).any() else ''}picture (Cameron et al., "
            "2011)."
        )
    held = fits[fits["heldout_over"] != ""]
    if len(held):
        folds = " to ".join(map(str, sorted({held["n_folds"].min(), held["n_folds"].max()})))
        over = in_readers_words(" or ".join(held["heldout_over"].unique()))
        yield f"Held-out scores came from {folds}-fold cross-validation over {over}, refitting in each fold."
    else:
        yield "These fits were scored on the points fitted only."
    if lost := fits["status"].ne("ok").sum():
        yield f"Of the {len(fits):,} fits, {lost:,} gave no estimate."
