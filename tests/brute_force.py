"""The model written the slow, obvious way, straight from its definitions. It uses nothing of gazeconv."""

import json
from pathlib import Path

import numpy as np


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def reference_picture():
    """The picture of reference/simulated.R."""
    i, j = np.indices((64, 96))
    blobs = np.exp(-((j - 30) ** 2 + (i - 20) ** 2) / 120) + 0.7 * np.exp(
        -((j - 70) ** 2 / 200 + (i - 45) ** 2 / 60)
    )
    return 0.2 + blobs + 0.3 * ((7 * i * i + 13 * j + 3 * i * j) % 31) / 31


def ring_frequencies(count):
    found = []
    for r in range(1, 12):
        found += [(r, y) for y in range(r + 1)] + [(x, r) for x in range(r - 1, -r - 1, -1)]
        found += [(-r, y) for y in range(r - 1, 0, -1)]
    return np.array(found[:count])


def centres(height, width):
    """Cell centres on the unit square, x then y, row by row."""
    y, x = np.indices((height, width)) + 0.5
    return np.column_stack([x.ravel() / width, y.ravel() / height])


def spectrum(image, kappa, period=1.0):
    scaled = image / (image.std() if image.min() < 0 else image.mean())
    waves = np.exp(-2j * np.pi * centres(*image.shape) @ kappa.T / period)
    return (scaled - scaled.mean()).ravel() @ waves / image.size / period**2


def design(units, loadings, kappa, period=1.0):
    """The standardised covariates: for each channel of `loadings`, K cosine terms and then K sine terms."""
    terms = np.sqrt(2) * np.atleast_2d(loadings) * np.exp(2j * np.pi * units @ kappa.T / period)[:, None]
    return np.concatenate([terms.real, -terms.imag], axis=2).reshape(len(units), -1)


def loadings(images, kappa, period=1.0):
    spectra = np.array(
        [[spectrum(c, kappa, period) for c in np.moveaxis(np.atleast_3d(z), -1, 0)] for z in images]
    )
    return spectra / np.sqrt((np.abs(spectra) ** 2).mean(axis=0))


def likelihood(model, point_sets, images, weights=None, base=None, cells=(150, 170)):
    """ℓ, the gradient of ℓ/n, its curvature, and ∫ρ for each image, at a fitted model's own coefficients.

    `base` multiplies ρ on each pixel. Without a period, each pixel gets 3 × 3 Gauss–Legendre nodes.
    """
    kappa, coef, period = model.frequencies_, model.coef_.ravel(), 1 + model.pad
    n = sum(map(len, point_sets))
    weights = weights or [np.ones(len(points)) for points in point_sets]
    value, gradient, curvature, integrals = 0.0, 0.0, 0.0, []
    parts = point_sets, images, loadings(images, kappa, period), np.atleast_1d(model.intercept_), weights
    for points, image, own, intercept, mass in zip(*parts, strict=True):
        height, width = image.shape[:2]
        nodes, areas = centres(*cells), 1 / np.prod(cells)
        if base is not None or period > 1:
            shifts, shares = np.polynomial.legendre.leggauss(3)
            steps = np.array([(dx / 2 / width, dy / 2 / height) for dx in shifts for dy in shifts])
            nodes = (centres(height, width)[:, None] + steps).reshape(-1, 2)
            areas = np.outer(np.ones(image.shape[:2]) if base is None else base, np.outer(shares, shares))
            areas = areas.ravel() / (4 * height * width)
        at_points, at_nodes = (
            design(points / [width, height], own, kappa, period),
            design(nodes, own, kappa, period),
        )
        rho = np.exp(intercept + at_nodes @ coef) * areas
        value += mass @ (intercept + at_points @ coef) - rho.sum()
        gradient = gradient + (mass @ at_points - rho @ at_nodes) / n
        centred = at_nodes - rho @ at_nodes / rho.sum()
        curvature = curvature + (centred.T * rho) @ centred / n
        integrals.append(rho.sum())
    return value, gradient, curvature, np.array(integrals)


def optimality_gap(model, gradient):
    """The largest violation of the optimality conditions, from each penalty's textbook derivative."""
    coef, strength = model.coef_.ravel(), model.lambda_ * model.penalty_weights_.ravel()
    size = np.abs(coef)
    l1, l2 = {
        "lasso": (strength, 0),
        "elastic_net": (strength / 2, strength / 2),
        "scad": (np.where(size <= strength, strength, np.maximum(3.7 * strength - size, 0) / 2.7), 0),
        "mcp": (np.maximum(strength - size / 3, 0), 0),
    }.get(model.penalty, (0, strength))
    slope = gradient - l2 * coef
    return np.where(coef == 0, np.abs(slope) - l1, np.abs(slope - l1 * np.sign(coef))).max()


def smooth_noise(seed, shape=(48, 64), channels=()):
    """A positive picture with content at every frequency, and most at the low ones."""
    noise = np.random.default_rng(seed).standard_normal((*channels, *shape))
    radius = np.hypot(*np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in shape), indexing="ij"))
    field = np.fft.ifft2(np.fft.fft2(noise) / (1 + radius)).real
    return np.exp(0.5 * (np.moveaxis(field, 0, -1) if channels else field) / field.std())


def draw(log_density, n, seed):
    """n points from a density that is constant on each pixel."""
    rng, mass = np.random.default_rng(seed), np.exp(log_density - log_density.max()).ravel()
    y, x = np.unravel_index(rng.choice(mass.size, n, p=mass / mass.sum()), log_density.shape)
    return np.column_stack([x, y]) + rng.random((n, 2))


def gaussian_kernel(shape, spread, shift=(0, 0)):
    """A Gaussian of mean 1 over lags in pixels, with lag zero in the middle, peaking at `shift` (x, y)."""
    y, x = (np.arange(n) - n // 2 for n in shape)
    kernel = np.exp(-((x - shift[0]) ** 2 + (y[:, None] - shift[1]) ** 2) / (2 * spread**2))
    return kernel / kernel.mean()


def convolve(kernel, image):
    """β * Z on the unit square, circular, with Z divided by its mean."""
    product = np.fft.fft2(np.fft.ifftshift(kernel)) * np.fft.fft2(image / image.mean())
    return np.fft.ifft2(product).real / image.size
