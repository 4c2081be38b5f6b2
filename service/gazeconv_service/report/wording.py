"""The methods paragraph, made from a study's settings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from gazeconv_flows.comparison.results import Stored
from gazeconv_flows.study.methods import METHODS
from gazeconv_flows.study.stored import domain_of_study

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
}
_COVARIATES = {"saliency": "spectral-residual saliency"}
_DEPENDENCE = {
    "poisson": "independent fixations",
    "pair_correlation": "clustering as estimated by the pair correlation",
    "subjects": "clustering within subjects",
}


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _model(settings: Mapping[str, Any], spherical: bool = False) -> str:
    covariates = listed([_COVARIATES.get(name, name) for name in settings["covariate"]])
    extras = [
        *["a centre bias"] * settings["centre_bias"],
        *[f"padding of {settings['pad']:.0%} of the image"] * bool(settings["pad"]),
        *["fixations weighted by duration"] * settings["weight_by_duration"],
    ]
    size = (
        f"degrees up to {settings['degree']}" if spherical else f"K = {settings['n_frequencies']} frequencies"
    )
    return listed([f"Z = {covariates}", size, *extras])


def _constrained(analysis: Mapping[str, Any], unit: str, radii: pd.Series) -> str:
    own = analysis["constraints"]
    kinds = [
        "zero beyond a radius",
        *["non-negative"] * (own["nonnegative"] or own["decreasing"]),
        *["radially decreasing"] * own["decreasing"],
    ]
    radius = " to ".join(
        f"{value:.3g}" for value in sorted({*radii.dropna().nsmallest(1), *radii.dropna().nlargest(1)})
    )
    return (
        f"A constrained β was estimated {unit}, with {_model({**analysis, **own})}, as a sum of cubic "
        f"splines that is {listed(kinds)}. The radius ({radius}) was "
        f"{'fixed' if own['radius'] else 'chosen by CBIC'}, and "
        f"the weight of a penalty on {'its curvature' if own['smooth'] else 'its square'} was "
        + ("chosen by CBIC." if own["lam"] is None else f"fixed at {own['lam']:g}.")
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


def _analysis(analysis: Mapping[str, Any], fits: pd.DataFrame, spherical: bool) -> Iterator[str]:
    adaptive = "adaptive " * analysis["adaptive"]
    names = {method: _NAMES.get(method, method).format(adaptive=adaptive) for method in analysis["methods"]}
    penalties = [method for method in names if METHODS[method].is_penalty]
    unit = f"for each {listed(analysis['by'])}" if analysis["by"] else "for the whole study"
    if penalties:
        using = listed([names[method] for method in penalties])
        yield f"One β was estimated {unit}, with {_model(analysis, spherical)}, using {using}."
        yield from _tuning(analysis, penalties)
        if analysis["standard_errors"]:
            yield f"Sandwich standard errors assumed {_DEPENDENCE[analysis['standard_errors']]}."
    if names.pop("constrained", None):
        yield _constrained(analysis, unit, fits["radius"])
    if "kde" in names:
        width = analysis["bandwidth"]
        names["kde"] += f" ({f'bandwidth {width:g} pixels' if width else 'Cronie–van Lieshout bandwidth'})"
    if baselines := [name for method, name in names.items() if method not in penalties]:
        yield f"The baselines {unit} were {listed(baselines)}."
    held = fits[fits["heldout_over"] != ""]
    if len(held):
        folds = " to ".join(map(str, sorted({held["n_folds"].min(), held["n_folds"].max()})))
        over = " or ".join(held["heldout_over"].unique())
        yield f"Held-out scores came from {folds}-fold cross-validation over {over}, refitting in each fold."
    else:
        yield "These fits were scored on the points fitted only."
    if lost := fits["status"].ne("ok").sum():
        yield f"Of the {len(fits):,} fits, {lost:,} gave no estimate."


def _comparison(stored: Stored) -> str:
    record, settings = stored.record, stored.settings
    levels = listed(
        [f"{level} (n = {n})" for level, n in zip(record["levels"], record["n_subjects"], strict=True)]
    )
    relabellings = "all" if record["exact"] else f"{settings['permutations']:,} random"
    chosen = "fixed" if settings["lam"] else "cross-validated without the labels"
    return (
        f"The levels of {settings['by']}, {levels}, were compared {stored.design}, with "
        f"{_model({**settings, 'centre_bias': record['centre_bias']})}. Subjects had equal weight, and all "
        f"levels shared one frequency-weighted ridge penalty (λ = {record['lambda']:.3g}, {chosen}). The "
        f"subjects' one-step estimates from the pooled fit were tested under {relabellings} permutations of "
        "the labels, and maps were corrected by the maximum statistic at a family-wise level of "
        f"{settings['alpha']:g}. Kernel shape was that of the closest Gaussian, with "
        f"{100 * (1 - settings['alpha']):g}% intervals from {settings['bootstraps']:,} bootstrap resamples "
        "of subjects."
    )


def methods_paragraphs(results: Any, fits: pd.DataFrame, comparisons: Sequence[Stored]) -> list[str]:
    ledger, data = results.details["ledger"], results.settings["data"]
    filters, domain = data["filters"], domain_of_study(results)
    basis = "spherical harmonics, with an isotropic β," if domain.spherical else "a Fourier basis"
    where = "" if domain.name == "plane" or domain.spherical else f" on the {domain.name}"
    opening = [
        "Fixations were modelled as a spatial point process whose log-intensity is the convolution of a "
        "kernel β with an image covariate Z, log ρ = β * Z (Coeurjolly, Cuevas-Pacheco and Descary), fitted "
        f"by penalised Poisson likelihood{where} in {basis} with gazeconv "
        f"{results.provenance['versions']['gazeconv']}.",
        f"Of {ledger['fixations']:,} fixations read, {ledger['kept']:,} were kept.",
        *["The first fixation of each trial was dropped."] * filters["drop_first_fixation"],
        *[f"Fixations under {filters['min_duration_ms']:g} ms were dropped."]
        * bool(filters["min_duration_ms"]),
        *["Each image's window was restricted by a mask."] * bool(data["masks"]),
        *["A known offset was added to log ρ."] * bool(data["offsets"]),
    ]
    analyses = [
        " ".join(_analysis(results.details["analyses"][name], rows, domain.spherical))
        for name, rows in fits.groupby("analysis", sort=False)
    ]
    return [" ".join(opening), *analyses, *(_comparison(stored) for stored in comparisons if stored.ok)]
