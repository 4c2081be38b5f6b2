"""Words that the Methods paragraphs of every kind of question share."""

from collections.abc import Mapping
from typing import Any

from gazeconv.text import joined
from gazeconv.uncertainty.two_way import FEWEST_STIMULI

_COVARIATES = {
    "saliency": "spectral-residual saliency",
    "deep_saliency": "a saliency map read out from DINOv2 and fitted to the OSIE data set",
}


def errors_words(n_stimuli: int, cluster: str | None) -> str:
    """How the errors of slopes and shapes were found."""
    clusters = f"by subject and by {cluster or 'image'} (Cameron, Gelbach and Miller, 2011)"
    if n_stimuli < FEWEST_STIMULI:
        clusters = "by subject, and so hold for these images only"
    return (
        f"Errors were clustered {clusters}, with the correction for leverage and the degrees of freedom of "
        "Bell and McCaffrey (2002)."
    )


def covariate_words(settings: Mapping[str, Any]) -> str:
    return joined([_COVARIATES.get(name, name) for name in settings["covariate"]])


def model_words(settings: Mapping[str, Any], spherical: bool = False) -> str:
    """What a penalised β was fitted with."""
    size = (
        f"degrees up to {settings['degree']}" if spherical else f"K = {settings['n_frequencies']} frequencies"
    )
    extras = {
        "a slope at full resolution": settings.get("linear"),
        **{f"only a slope for {name}": True for name in settings.get("linear_only", ())},
        "a centre bias": settings["centre_bias"],
        f"padding of {settings['pad']:.0%} of the image": settings["pad"],
        "fixations weighted by duration": settings["weight_by_duration"],
    }
    return joined(
        [f"Z = {covariate_words(settings)}", size, *(words for words, used in extras.items() if used)]
    )
