"""The log-convolution model with a compact β, which may also be non-negative, decreasing and smooth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from scipy.linalg import block_diag

from gazeconv.arguments import check_number
from gazeconv.arrays import Floats, Shape
from gazeconv.designs.design import Design
from gazeconv.designs.splines import Splines
from gazeconv.errors import EstimateError, InputError
from gazeconv.estimators import caveats
from gazeconv.estimators.convolution import LogConvolution
from gazeconv.fits.convolution import SplineConvolution, by_channel
from gazeconv.fitting.path import Path, follow_path, path_of, polish, solve_at
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.harmonics.frequencies import frequencies, rings
from gazeconv.likelihoods import likelihood_of
from gazeconv.likelihoods.mapped import MappedLikelihood
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.patterns import Pattern
from gazeconv.patterns.points import with_points

_MOST_UNRESOLVED = 0.05  # of ∫β²


@dataclass(frozen=True)
class _Candidate:
    """The fit at one radius. Its coefficients are each channel's bumps, then the centre bias."""

    splines: Splines
    sizes: Floats  # (channels, bumps) what each bump's covariate was divided by
    likelihood: MappedLikelihood
    regulariser: Regulariser
    path: Path


class ConstrainedConvolution(LogConvolution):
    """β is a sum of splines that is exactly zero from a radius on. It acts on Z's first K frequencies.

    Parameters
    ----------
    radius : in pixels, or on the circle in radians. By default CBIC chooses it
    nonnegative : β ≥ 0 everywhere
    decreasing : β depends on the distance alone and never rises with it, so it is non-negative too
    smooth : penalise ∫(Δβ)², and not ∫β²
    n_frequencies : K, which sets the finest detail of β
    lam : a fixed λ; 0 for no penalty. By default CBIC chooses it
    centre_bias, pad, scale : as for `LogConvolution`

    Attributes
    ----------
    radius_ : the radius used. The others are those of `LogConvolution`, for β's first K frequencies.
        `kernel()` gives the splines themselves, so there β keeps its mean.
    """

    _surface = SplineConvolution
    _domains = ("line", "plane", "volume", "circle")
    penalty, adaptive, full_path, clustering, degree = "ridge", False, False, None, 1
    linear, linear_only = False, ()

    def __init__(
        self,
        radius: float | None = None,
        *,
        nonnegative: bool = False,
        decreasing: bool = False,
        smooth: bool = True,
        n_frequencies: int = 480,
        lam: float | None = None,
        centre_bias: bool = False,
        pad: float = 0.0,
        scale: Any = "image",
    ) -> None:
        self.radius = radius
        self.nonnegative = nonnegative
        self.decreasing = decreasing
        self.smooth = smooth
        self.n_frequencies = n_frequencies
        self.lam = lam
        self.centre_bias = centre_bias
        self.pad = pad
        self.scale = scale

    def inference(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(
            "The sandwich does not hold for a constrained β. Use LogConvolution for standard errors."
        )

    def _radii(self, design: Design, shape: Shape, unit: float) -> tuple[list[float], float]:
        """The radii to try, and the finest spacing of knots that the frequencies resolve; in pixels."""
        reach = rings(frequencies(self.n_frequencies + 1, len(shape))) - 1  # whole rings only
        finest, widest = max(shape) * design.period / (2 * reach or 0.5), min(shape) / 2
        if self.radius is not None:
            check_number(self.radius, "radius", 0, widest * unit * (1 + 1e-12), strict=True)
        wanted = widest if self.radius is None else self.radius / unit
        if wanted < 2 * finest * (1 - 1e-9):
            needed = ((2 * math.ceil(max(shape) * design.period / wanted) + 1) ** len(shape) - 1) // 2
            raise InputError(
                f"With {self.n_frequencies} frequencies the least radius is {2 * finest * unit:.3g}. A "
                f"radius of {wanted * unit:.3g} needs n_frequencies={needed}."
            )
        count = 1 if self.radius is not None else 1 + math.floor(2 * math.log2(wanted / (2 * finest)) + 1e-9)
        return [wanted * 2 ** (-step / 2) for step in range(count)][::-1], finest

    def _try(self, splines: Splines, inner: PoissonLikelihood, prior: Floats) -> _Candidate:
        design, free = inner.design, np.flatnonzero(~inner.design.penalised)
        spectra, own = (
            splines.spectra(design.frequencies, design.period),
            np.eye(len(design.scale))[:, :, None],
        )
        columns = np.array([design.vector(design.table_of(one * bump)) for one in own for bump in spectra]).T
        sizes = np.linalg.norm(columns, axis=0)
        sizes[sizes == 0] = 1
        centre = np.equal.outer(np.arange(len(columns)), free)
        likelihood = MappedLikelihood(inner, np.hstack([columns / sizes, centre]))
        of_beta = np.arange(len(sizes) + len(free)) < len(sizes)
        regulariser = Regulariser(
            PENALTIES["ridge"],
            of_beta * 1.0,
            np.r_[np.zeros(len(sizes)), prior[free]],
            block_diag(*[splines.gram(bool(self.smooth))] * len(own)) / np.outer(sizes, sizes),
            of_beta & bool(self.nonnegative or self.decreasing),
        )
        if self.lam is None:
            path = follow_path(likelihood, regulariser, full=False)
        else:
            path = path_of([solve_at(likelihood, regulariser, self.lam)], inner.n_points, "fixed")
        return _Candidate(splines, sizes.reshape(len(own), -1), likelihood, regulariser, path)

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[SplineConvolution, dict[str, str]]:
        scene, patterns = patterns[0].scene, with_points(patterns)
        design, flags = self._design_for(patterns)
        flags.pop("confounded_channels", None)  # few bumps can be told apart where all frequencies cannot
        inner, shape = likelihood_of(design, patterns), scene.shape
        unit = scene.domain.pixel_length(shape)
        radii, finest = self._radii(design, shape, unit)
        candidates, prior = [], self._prior(design, patterns)
        for radius in radii:
            try:
                candidates.append(
                    self._try(Splines.of(radius, finest, bool(self.decreasing), shape), inner, prior)
                )
            except EstimateError as error:
                raise EstimateError(f"{error} Use a larger lam, or more points.") from None
        best = min(candidates, key=lambda each: each.path.cbic[each.path.selected])
        at = polish(best.likelihood, best.regulariser, best.path)
        best.path.coefs[best.path.selected] = at.coef
        path = replace(best.path, coefs=best.path.coefs @ best.likelihood.matrix.T)
        regulariser = Regulariser(PENALTIES["ridge"], design.penalised * 1.0, prior)
        surface = SplineConvolution(
            design,
            regulariser,
            by_channel(design, path),
            at.state.coef,
            at.log_integrals,
            splines=best.splines,
            bumps=at.coef[: best.sizes.size].reshape(best.sizes.shape) / best.sizes,
            pixel_length=unit,
        )
        return surface, flags | caveats.of_path(path, inner.n_points) | self._caveats(patterns, best, surface)

    def _caveats(
        self, patterns: Sequence[Pattern], best: _Candidate, surface: SplineConvolution
    ) -> dict[str, str]:
        flags, splines, bumps = {}, surface.splines, surface.bumps
        if len(bumps) > 1:
            null = best.likelihood.evaluate(np.zeros(best.likelihood.matrix.shape[1]))
            overall = block_diag(*(best.sizes / np.linalg.norm(best.sizes, axis=1, keepdims=True)))
            between = overall @ best.likelihood.hessian(null, np.arange(bumps.size)) @ overall.T
            if np.linalg.matrix_rank(between, rtol=1e-8) < len(bumps):
                flags["confounded_channels"] = (
                    "A channel is flat or repeats others. The fitted map stands, but not each channel's β."
                )
        if any(pattern.scene.shape != splines.sides for pattern in patterns):
            flags["mixed_sizes"] = (
                "The images differ in size. The radius is in pixels of the first, and β is stretched with "
                "each of the others."
            )
        kept = 2 * (np.abs(surface.spectrum) ** 2).sum() + ((bumps @ splines.integrals) ** 2).sum()
        whole = (bumps @ splines.gram(False) * bumps).sum() * surface.design.period ** len(splines.sides)
        if surface.design.identified.all() and kept < (1 - _MOST_UNRESOLVED) * whole:
            flags["unresolved"] = (
                f"{1 - kept / whole:.0%} of ∫β² lies past the {self.n_frequencies} frequencies that were "
                "fitted, so β's finest detail is uncertain. Raise n_frequencies."
            )
        return flags
