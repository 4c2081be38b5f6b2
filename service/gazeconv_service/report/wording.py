"""The methods paragraph, made from a study's settings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from gazeconv.comparison.result import Compared
from gazeconv.regression.result import Regression
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.stored import domain_of_study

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
_COVARIATES = {
    "saliency": "spectral-residual saliency",
    "deep_saliency": "a saliency map read out from DINOv2 and fitted to the OSIE data set",
}
_DEPENDENCE = {
    "poisson": "independent fixations",
    "pair_correlation": "clustering as estimated by the pair correlation",
    "subjects": "clustering within subjects",
    "subjects_and_images": "clustering within subjects and within images",
}


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _model(settings: Mapping[str, Any], spherical: bool = False) -> str:
    covariates = listed([_COVARIATES.get(name, name) for name in settings["covariate"]])
    extras = [
        *["a slope at full resolution"] * settings.get("linear", False),
        *[f"only a slope for {name}" for name in settings.get("linear_only", ())],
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


_TWO_WAY = (
    "Errors were clustered by subject and by image (Cameron, Gelbach and Miller, 2011), with the correction "
    "for leverage and the degrees of freedom of Bell and McCaffrey (2002)."
)


def _comparison(stored: Compared, settings: Mapping[str, Any]) -> str:
    record = stored.record
    levels = listed(
        [f"{level} (n = {n})" for level, n in zip(record["levels"], record["n_subjects"], strict=True)]
    )
    relabellings = "all" if record["exact"] else f"{settings['permutations']:,} random"
    chosen = "fixed" if settings["lam"] else "cross-validated without the labels"
    said = [
        f"The levels of {settings['by']}, {levels}, were compared {stored.design} on {record['n_images']:,} "
        f"images, with {_model({**settings, 'centre_bias': record['centre_bias']})}. Subjects had equal "
        "weight, "
        f"and all levels shared one frequency-weighted ridge penalty (λ = {record['lambda']:.3g}, {chosen}). "
        "Whether these people looked at these images differently was tested on the subjects' one-step "
        f"estimates from the pooled fit, under {relabellings} permutations of the labels."
    ]
    if pd.notna(record["p"]):
        said.append(
            f"A difference in β was tested by {settings['permutations']:,} sign flips of the subjects' "
            "and the "
            f"images' scores{', with a centre bias for each level' * record['centre_bias']}, and by Simes's "
            "combination of the slopes' and shapes' own tests, each with half of alpha. The map of β "
            "was corrected "
            f"by the maximum statistic at a family-wise level of {stored.alpha:g}."
        )
    if "outdated" not in record:
        said.append(
            f"Each level's log-linear slope and Gaussian kernel were fitted without a penalty. {_TWO_WAY}"
        )
    return " ".join(said)


def _regression(stored: Regression, settings: Mapping[str, Any]) -> str:
    record, covariates = (
        stored.record,
        listed([_COVARIATES.get(name, name) for name in settings["covariate"]]),
    )
    shaped = any(row["measure"] != "slope" for row in record["terms"])
    return (
        f"The log-linear slope of {covariates}{', and the width and offset of a Gaussian kernel,' * shaped} "
        f"{'were' if shaped else 'was'} regressed on {stored.formula}, by the Poisson likelihood of "
        f"{record['n_fixations']:,} fixations by {record['n_subjects']:,} subjects on {record['n_images']:,} "
        f"images{', with a centre bias that varied with the same terms' * settings['centre_bias']}. Numbers "
        f"were centred, and factors had treatment contrasts. {_TWO_WAY} The {record['n_tests']} tests were "
        "corrected by Holm's method."
    )


def methods_paragraphs(
    results: Any, fits: pd.DataFrame, comparisons: Sequence[Compared], regressions: Sequence[Regression]
) -> list[str]:
    ledger, data = results.details["ledger"], results.settings["data"]
    filters, domain = data["filters"], domain_of_study(results)
    basis = "spherical harmonics, with an isotropic β," if domain.spherical else "a Fourier basis"
    where = "" if domain.name == "plane" or domain.spherical else f" on the {domain.name}"
    method = (data.get("detection") or {}).get("method")
    opening = [
        "Fixations were modelled as a spatial point process whose log-intensity is the convolution of a "
        "kernel β with an image covariate Z, log ρ = β * Z (Coeurjolly, Cuevas-Pacheco and Descary), fitted "
        f"by penalised Poisson likelihood{where} in {basis} with gazeconv "
        f"{results.provenance['versions']['gazeconv']}.",
        f"Of {ledger['fixations']:,} fixations read, {ledger['kept']:,} were kept.",
        *["The first fixation of each trial was dropped."] * filters["drop_first_fixation"],
        *[f"Fixations under {filters['min_duration_ms']:g} ms were dropped."]
        * bool(filters["min_duration_ms"]),
        *(
            f"Only fixations with {name} from {low} to {high} were kept."
            for name, (low, high) in filters.get("range", {}).items()
        ),
        *[f"Viewings began at the message {data.get('onset')}."] * bool(data.get("onset")),
        *[f"Fixations were detected in raw samples by the method {method}."] * bool(ledger.get("quality")),
        *["Each image's window was restricted by a mask."] * bool(data["masks"]),
        *["A known offset was added to log ρ."] * bool(data["offsets"]),
    ]
    analyses = [
        " ".join(_analysis(results.details["analyses"][name], rows, domain.spherical))
        for name, rows in fits.groupby("analysis", sort=False)
    ]
    return [
        " ".join(opening),
        *analyses,
        *(_comparison(each, results.details["comparisons"][each.name]) for each in comparisons if each.ok),
        *(_regression(each, results.details["regressions"][each.name]) for each in regressions if each.ok),
    ]
