"""The covariates that are formulas of a picture's pixels."""

import numpy as np
from scipy import ndimage

from gazeconv.arrays import Floats, Shape
from gazeconv.covariates.resampling import resize
from gazeconv.errors import InputError
from gazeconv.jit import compiled

_LUMA = np.array([0.2126, 0.7152, 0.0722])  # ITU-R BT.709
# Linear sRGB to CIE XYZ, each row divided by the D65 white.
_XYZ = np.array([[0.4124, 0.3576, 0.1805], _LUMA, [0.0193, 0.1192, 0.9505]])
_XYZ /= _XYZ.sum(axis=1, keepdims=True)


def _reduced(values: Floats, longest: int) -> Floats:
    height, width = values.shape
    scale = min(1.0, longest / max(height, width))
    return resize(values, (max(1, round(height * scale)), max(1, round(width * scale)))).astype(float)


def _reduced_lab(picture: Floats, longest: int) -> Floats:
    return lab(np.stack([_reduced(channel, longest) for channel in np.moveaxis(picture, -1, 0)], axis=-1))


def rgb(picture: Floats) -> Floats:
    return picture if picture.shape[-1] == 3 else np.repeat(picture, 3, axis=-1)


@compiled
def _mixed(triples: Floats, weights: Floats) -> Floats:
    """A matrix product with only three columns is ten times as slow."""
    out, (red, green, blue) = np.empty(len(triples) // 3, triples.dtype), weights
    for i in range(len(out)):
        out[i] = triples[3 * i] * red + triples[3 * i + 1] * green + triples[3 * i + 2] * blue
    return out


def luminance(picture: Floats) -> Floats:
    """Luma: the weighted mean of the stored values, with no correction for the display's gamma."""
    if picture.shape[-1] != 3:
        return picture[..., 0]
    return _mixed(picture.ravel(), _LUMA.astype(picture.dtype)).reshape(picture.shape[:-1])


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
