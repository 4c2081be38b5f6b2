"""What a worker does: draw one pattern, fit every estimator to it, and measure each against the truth."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gazeconv.arrays import Complexes, Floats
from gazeconv.covariates import covariate, resize
from gazeconv.errors import EstimateError, InputError
from gazeconv.estimators.convolution import LogConvolution
from gazeconv.fits.convolution import Convolution, intercepts_of
from gazeconv.fits.record import Fit
from gazeconv.fitting.penalties import PENALTIES
from gazeconv.patterns import Needs, Pattern, Scene, make_scene
from gazeconv.patterns.sharing import Memo, sharing
from gazeconv.simulation.simulator import Simulator
from gazeconv_flows.covariates.layers import File, read_covariate
from gazeconv_flows.job import Record

MEASURES = ("intercept_error", "ise_standardised", "ise_raw", "tpr", "fpr")


@dataclass(frozen=True)
class Picture:
    """The covariate that patterns are drawn on. Without a file, it is of a photograph in scikit-learn."""

    file: File | None
    covariates: tuple[str, ...]
    window: tuple[int, int] | None  # width, height


@dataclass(frozen=True)
class Cell:
    """One way of drawing patterns, and the estimators tried on each."""

    picture: Picture
    scenario: str
    terms: tuple[complex, ...]  # channel by channel: β_κ if `raw`, else ψ_cos + i ψ_sin
    raw: bool
    process: str
    expected_points: int
    thomas: tuple[float, float] | None  # parents, spread
    estimators: tuple[tuple[str, int], ...]
    adaptive: bool
    clustering: str | None
    seed: int


@lru_cache(maxsize=1)
def covariate_of(picture: Picture) -> Floats:
    if picture.file is None:
        from sklearn.datasets import load_sample_image

        values = np.atleast_3d(covariate(load_sample_image("china.jpg") / 255, picture.covariates))
    else:
        values = read_covariate(picture.file, picture.covariates)
    if picture.window is None:
        return values
    return np.dstack([resize(channel, picture.window[::-1]) for channel in np.moveaxis(values, -1, 0)])


@lru_cache(maxsize=64)
def world(cell: Cell) -> tuple[Simulator, Scene]:
    """The truth, and the scene that fits see, with enough frequencies for the truth and every estimator."""
    values = covariate_of(cell.picture)
    terms = np.reshape(cell.terms, (values.shape[-1], -1))
    given: dict[str, Any] = {"spectrum": terms} if cell.raw else {"coef": np.hstack([terms.real, terms.imag])}
    most = max(terms.shape[1], *(size for _, size in cell.estimators))
    return Simulator(values, cell.expected_points, **given), make_scene(values, Needs(most))


def complex_terms(coef: Floats, size: int) -> Complexes:
    """ψ_cos + i ψ_sin as (channels, size), with zeros past the last frequency."""
    cos, sin = np.hsplit(np.atleast_2d(coef), 2)
    terms = np.zeros((len(cos), size), complex)
    terms[:, : cos.shape[1]] = cos + 1j * sin
    return terms


def _coef(fit: Fit[Convolution]) -> Floats:
    return fit.surface.design.squeezed(fit.surface.design.by_channel(fit.surface.coef))


def _measures(fit: Fit[Convolution], truth: Simulator, scene: Scene) -> list[float]:
    """A true term past the model's K counts as missed, and as error. Only terms within K can be false."""
    size = scene.spectrum.shape[1]
    found, true = complex_terms(_coef(fit), size), complex_terms(truth.coef, size)
    squares, power = np.abs(found - true) ** 2, 2 * np.abs(scene.spectrum) ** 2
    chosen, real = found.view(float) != 0, true.view(float) != 0
    noise = ~real[:, : 2 * fit.parameters["n_frequencies"]]
    return [
        intercepts_of(fit)[0] - truth.intercept,
        squares.sum(),
        (squares[power > 0] / power[power > 0]).sum(),
        chosen[real].mean() if real.any() else np.nan,
        chosen[:, : noise.shape[1]][noise].mean() if noise.any() else np.nan,
    ]


def draw(cell: Cell, replicate: int) -> Floats:
    """The seed depends on what is simulated, and not on which other cells or replicates there are."""
    names = [zlib.crc32(name.encode()) for name in (cell.scenario, cell.process)]
    seed, truth = [cell.seed, *names, cell.expected_points, replicate], world(cell)[0]
    if cell.thomas is None:
        return truth.poisson(seed)
    return truth.thomas(seed, n_parents=cell.thomas[0], spread=cell.thomas[1])


def run_replicate(cell: Cell, replicate: int) -> Record:
    (truth, scene), points = world(cell), draw(cell, replicate)
    pattern = Pattern(scene, points, np.ones(len(points)), np.empty((len(points), 0)))
    measures = np.full((len(cell.estimators), len(MEASURES)), np.nan)
    flagged, last_terms = np.zeros(len(cell.estimators), bool), {}
    memo: Memo = {}
    for row, (method, size) in enumerate(cell.estimators):
        by_cbic = not (PENALTIES[method].off or PENALTIES[method].smooth)
        model = LogConvolution(
            size, method, adaptive=cell.adaptive, clustering=cell.clustering if by_cbic else None
        )
        try:
            with sharing(memo):
                fit = model.fit_patterns([pattern])
        except (EstimateError, InputError):  # the spec is checked, so the input at fault is too few points
            continue
        measures[row] = _measures(fit, truth, fit.patterns[0].scene)
        flagged[row] = bool(fit.flags.keys() & {"saturated", "path_cut", "grid_end"})
        if size == max(k for m, k in cell.estimators if m == method):
            last_terms[method] = complex_terms(_coef(fit), size).astype(np.complex64)
    return {
        "status": "ok",
        "message": "",
        "n_points": len(points),
        "measures": measures,
        "flagged": flagged,
        "terms": last_terms,
    }
