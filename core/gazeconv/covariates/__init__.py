"""The built-in covariates: maps computed from a picture whose values run from 0 to 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image
from scipy import ndimage

from gazeconv.arguments import check_choice
from gazeconv.arrays import Floats, Shape
from gazeconv.errors import InputError
from gazeconv.patterns import check_image

_LUMA = np.array([0.2126, 0.7152, 0.0722])  # ITU-R BT.709
# Linear sRGB to CIE XYZ, each row divided by the D65 white.
_XYZ = np.array([[0.4124, 0.3576, 0.1805], _LUMA, [0.0193, 0.1192, 0.9505]])
_XYZ /= _XYZ.sum(axis=1, keepdims=True)


def resize(values: Floats, shape: Shape) -> Floats:
    """A (height, width) map on another grid: averaged where it shrinks, interpolated where it grows."""
    if values.shape == shape:
        return values
    method = Image.Resampling.BOX if values.shape[0] > shape[0] else Image.Resampling.BILINEAR
    return np.asarray(Image.fromarray(values.astype(np.float32)).resize((shape[1], shape[0]), method))


def _reduced(values: Floats, longest: int) -> Floats:
    height, width = values.shape
    scale = min(1.0, longest / max(height, width))
    return resize(values, (max(1, round(height * scale)), max(1, round(width * scale)))).astype(float)


def _reduced_lab(picture: Floats, longest: int) -> Floats:
    return lab(np.stack([_reduced(channel, longest) for channel in np.moveaxis(picture, -1, 0)], axis=-1))


def rgb(picture: Floats) -> Floats:
    return picture if picture.shape[-1] == 3 else np.repeat(picture, 3, axis=-1)


def luminance(picture: Floats) -> Floats:
    """Luma: the weighted mean of the stored values, with no correction for the display's gamma."""
    return picture @ _LUMA.astype(picture.dtype) if picture.shape[-1] == 3 else picture[..., 0]


def own_values(picture: Floats) -> Floats:
    if picture.shape[-1] > 1:
        raise InputError('The covariate "values" is for grey pictures and arrays. Use "luminance" or "rgb".')
    return picture[..., 0]


def lab(picture: Floats) -> Floats:
    """CIE L*a*b*, taking the picture for sRGB."""
    if picture.min() < -0.01 or picture.max() > 1.01:
        raise InputError("Colour covariates need a picture with values from 0 to 1. Divide it by its white.")
    colour = np.clip(rgb(picture), 0, 1).astype(np.float32)
    linear = np.where(colour > 0.04045, ((colour + 0.055) / 1.055) ** 2.4, colour / 12.92)
    xyz = np.moveaxis(linear @ _XYZ.T.astype(np.float32), -1, 0)
    x, y, z = np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * (29 / 6) ** 2 / 3 + 4 / 29)
    # Rounding leaves a trace of colour in greys, which scaling a channel would blow up.
    coloured = np.ptp(colour, axis=-1) > 0
    return np.stack(
        [np.maximum(116 * y - 16, 0), 500 * (x - y) * coloured, 200 * (y - z) * coloured], axis=-1
    )


def _residual_energy(small: Floats) -> Floats:
    """What is left of a picture when its amplitude spectrum is divided by its own local mean."""
    if np.ptp(small) <= 1e-6 * np.abs(small).max():
        return np.zeros(small.shape)
    spectrum = np.fft.fft2(small)
    # Drawn shapes have exact zeros in their spectrum, whose logarithms would swamp their neighbours'.
    amplitude = np.abs(spectrum) + 0.002 * np.abs(spectrum).mean()
    expected = np.exp(ndimage.uniform_filter(np.log(amplitude), 3, mode="wrap"))
    return np.abs(np.fft.ifft2(spectrum / expected)) ** 2


def _saliency_map(energy: Floats, shape: Shape) -> Floats:
    """Lightly blurred, since β learns the rest; and the root, since energy's few peaks would rule log ρ."""
    if not energy.any():
        return np.ones(shape, np.float32)
    values = np.sqrt(ndimage.gaussian_filter(energy, 1.5, mode="constant"))
    return resize(values / values.max(), shape)


def saliency(picture: Floats) -> Floats:
    """The spectral residual of Hou and Zhang (2007), on the luminance at 64 pixels; its peak is 1."""
    return _saliency_map(_residual_energy(_reduced(luminance(picture), 64)), picture.shape[:2])


def colour_saliency(picture: Floats) -> Floats:
    """The same on the red–green and blue–yellow channels of L*a*b* together."""
    _, a, b = np.moveaxis(_reduced_lab(picture, 64).astype(float), -1, 0)
    return _saliency_map(_residual_energy(a) + _residual_energy(b), picture.shape[:2])


def edges(picture: Floats) -> Floats:
    """The size of the luminance gradient, at a scale of 1/400 of the longer side."""
    return resize(
        ndimage.gaussian_gradient_magnitude(_reduced(luminance(picture), 400), 1.0), picture.shape[:2]
    )


def colour_contrast(picture: Floats) -> Floats:
    """The distance in L*a*b* from the picture's mean colour, after Achanta and others (2009)."""
    colours = ndimage.gaussian_filter(_reduced_lab(picture, 200).astype(float), (1, 1, 0))
    distance = np.linalg.norm(colours - colours.mean(axis=(0, 1)), axis=-1)
    return resize(np.where(distance > 1e-4, distance, 0), picture.shape[:2])


@dataclass(frozen=True)
class BuiltIn:
    compute: Callable[[Floats], Floats]
    channels: tuple[str, ...]


BUILT_IN = {
    "saliency": BuiltIn(saliency, ("saliency",)),
    "colour_saliency": BuiltIn(colour_saliency, ("colour_saliency",)),
    "luminance": BuiltIn(luminance, ("luminance",)),
    "values": BuiltIn(own_values, ("values",)),
    "rgb": BuiltIn(rgb, ("red", "green", "blue")),
    "lab": BuiltIn(lab, ("L", "a", "b")),
    "edges": BuiltIn(edges, ("edges",)),
    "colour_contrast": BuiltIn(colour_contrast, ("colour_contrast",)),
}


def _on_sphere(compute: Callable[[Floats], Floats], panorama: Floats) -> Floats:
    """A planar recipe without the panorama's borders.

    The picture is continued over each pole. It is also turned by half, and each version counts for nothing at
    its own seam.
    """
    (height, width), margin = panorama.shape[:2], len(panorama) // 8
    beyond = np.roll(panorama[::-1], width // 2, axis=1)
    tall = np.concatenate([beyond[height - margin :], panorama, beyond[:margin]])
    plain, turned = (
        np.atleast_3d(np.roll(compute(np.roll(tall, shift, axis=1)), -shift, axis=1))[
            margin : margin + height
        ]
        for shift in (0, width // 2)
    )
    return turned + (plain - turned) * np.sin(np.pi * (np.arange(width)[:, None] + 0.5) / width) ** 2


def covariate(image: ArrayLike, name: str | Sequence[str] = "saliency", *, domain: str = "plane") -> Floats:
    """A built-in covariate of a grey or RGB picture, or a list of them as channels along a last axis.

    The names are "saliency", "colour_saliency", "luminance", "rgb", "lab", "edges", "colour_contrast" and
    "values", which is a grey picture itself.
    With `domain` "sphere" or "panorama", the result has no seam.
    """
    check_choice(domain, "domain", ("plane", "sphere", "panorama"))
    picture, names = check_image(image), [name] if isinstance(name, str) else list(name)
    if picture.shape[-1] not in (1, 3):
        raise InputError(f"A picture must be grey or RGB, but this one has {picture.shape[-1]} channels.")
    for each in names or [""]:
        check_choice(each, "covariate", BUILT_IN)
    recipes = [BUILT_IN[each].compute for each in names]
    stack = np.dstack([each(picture) if domain == "plane" else _on_sphere(each, picture) for each in recipes])
    return stack[..., 0] if stack.shape[-1] == 1 else stack
