"""The built-in covariates: maps computed from a picture whose values run from 0 to 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gazeconv.arguments import check_choice
from gazeconv.arrays import Floats
from gazeconv.covariates import classical
from gazeconv.covariates.learned import saliency as learned
from gazeconv.covariates.panoramas import on_sphere
from gazeconv.covariates.resampling import resize
from gazeconv.errors import InputError
from gazeconv.patterns import check_image

__all__ = ["BUILT_IN", "LEARNED", "BuiltIn", "covariate", "resize"]

LEARNED = "deep_saliency"


@dataclass(frozen=True)
class BuiltIn:
    compute: Callable[[Floats], Floats]
    channels: tuple[str, ...]
    unit: str | None = None  # if set, the map's values mean the same on every image, and are never rescaled
    seamless: Callable[[Floats], Floats] | None = None  # its own recipe for a panorama, if it has one

    def on(self, picture: Floats, domain: str) -> Floats:
        if domain == "plane":
            return self.compute(picture)
        return self.seamless(picture) if self.seamless else on_sphere(self.compute, picture)


BUILT_IN = {
    "saliency": BuiltIn(classical.saliency, ("saliency",)),
    LEARNED: BuiltIn(learned.of_picture, (LEARNED,), "nat of predicted log density", learned.of_panorama),
    "colour_saliency": BuiltIn(classical.colour_saliency, ("colour_saliency",)),
    "luminance": BuiltIn(classical.luminance, ("luminance",)),
    "values": BuiltIn(classical.own_values, ("values",)),
    "rgb": BuiltIn(classical.rgb, ("red", "green", "blue")),
    "lab": BuiltIn(classical.lab, ("L", "a", "b")),
    "edges": BuiltIn(classical.edges, ("edges",)),
    "colour_contrast": BuiltIn(classical.colour_contrast, ("colour_contrast",)),
}


def covariate(image: ArrayLike, name: str | Sequence[str] = "saliency", *, domain: str = "plane") -> Floats:
    """A built-in covariate of a grey or RGB picture, or a list of them as channels along a last axis.

    The names are "saliency", "colour_saliency", "luminance", "rgb", "lab", "edges", "colour_contrast",
    "values", which is a grey picture itself, and "deep_saliency". That one is learned from fixations, and
    downloads a network of 88 MB at its first use.
    With `domain` "sphere" or "panorama", the result has no seam.
    """
    check_choice(domain, "domain", ("plane", "sphere", "panorama"))
    picture, names = check_image(image), [name] if isinstance(name, str) else list(name)
    if picture.shape[-1] not in (1, 3):
        raise InputError(f"A picture must be grey or RGB, but this one has {picture.shape[-1]} channels.")
    for each in names or [""]:
        check_choice(each, "covariate", BUILT_IN)
    stack = np.dstack([BUILT_IN[each].on(picture, domain) for each in names])
    return stack[..., 0] if stack.shape[-1] == 1 else stack
