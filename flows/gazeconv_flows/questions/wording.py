"""Words that the Methods paragraphs of every kind of question share."""

from collections.abc import Mapping
from typing import Any

from gazeconv.text import joined

TWO_WAY = (
    "Errors were clustered by subject and by image (Cameron, Gelbach and Miller, 2011), with the correction "
    "for leverage and the degrees of freedom of Bell and McCaffrey (2002)."
)
_COVARIATES = {
    "saliency": "spectral-residual saliency",
    "deep_saliency": "a saliency map read out from DINOv2 and fitted to the OSIE data set",
}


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
