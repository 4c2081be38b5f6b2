"""The log-convolution model, log ρ = β * Z."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from gazeconv.arguments import check_choice, check_number, check_whole
from gazeconv.arrays import Booleans, Floats, Shape
from gazeconv.designs import centre_design, design_type
from gazeconv.designs.design import Design
from gazeconv.errors import EstimateError, InputError
from gazeconv.estimators import caveats
from gazeconv.estimators.base import IntensityModel
from gazeconv.estimators.slopes import fit_slopes
from gazeconv.fits.convolution import Convolution, by_channel, intercepts_of, kernel_of
from gazeconv.fits.record import Surface, fit_of
from gazeconv.fitting.crossvalidation import cross_validate
from gazeconv.fitting.path import Path, adaptive_weights, follow_path, path_of, polish, solve_at
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.inference.criterion import rescore_for_clustering, without_clusters
from gazeconv.inference.intervals import POISSON_BY_DEFAULT, Inference, infer
from gazeconv.inference.sandwich import COVARIANCES
from gazeconv.likelihoods import likelihood_of, prior_of
from gazeconv.likelihoods.pixels import PixelLikelihood, slope_units
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.limits import MAX_COEFFICIENTS, MAX_DEGREE, MAX_FREQUENCIES
from gazeconv.patterns import Needs, Pattern, cells_each
from gazeconv.patterns.folds import make_folds
from gazeconv.patterns.points import with_points
from gazeconv.patterns.scaling import check_scale
from gazeconv.patterns.scenes import thinned
from gazeconv.patterns.sharing import shareable

_INNER_FOLDS, _PRUNINGS = 5, 3
_SEARCH_CELLS = 10_000  # of each image, while λ is cross-validated with slopes
_adaptive_weights = shareable(adaptive_weights)


class LogConvolution(IntensityModel):
    """log ρ = b + Σ βᵢ * Zᵢ, fitted through the first K Fourier coefficients of each β.

    Parameters
    ----------
    n_frequencies : K. Whole rings are 4, 12, 24, 40, 60, 84, 112, …
    penalty : "lasso", "ridge", "elastic_net", "scad", "mcp", "smooth" or "none"
    adaptive : weigh the lasso, ridge and elastic net by 1 / |pilot|
    lam : a fixed λ. By default CBIC chooses it, or for "smooth", cross-validation
    full_path : do not stop the path early
    centre_bias : add a smooth term that all images share
    pad : lengthen the convolution's circle by this share of the image; at 1 nothing wraps round
    clustering : let CBIC count tr(S⁻¹Σ), with Σ from "pair_correlation" or "subjects"
    degree : on the sphere, the highest degree L of an isotropic β; it takes the place of n_frequencies
    linear : add slope · Z at full resolution, which is a point mass in β. It is not penalised
    linear_only : the positions of channels that get a slope and no β
    scale : "image" divides each map by its own mean, "study" leaves the maps as they are, and a number
        divides them all. A list gives one for each channel. Maps that are all 0/1 are never divided

    Attributes
    ----------
    frequencies_ : (K, d) κx, κy, …; on the sphere (L, 1) degrees, each with one term in coef_ and spectrum_
    coef_ : (2K,) ψ, the cosine terms and then the sine terms; (channels, 2K) for several channels
    spectrum_ : (K,) complex β_κ; (channels, K) for several. It is 0 where `identified_` is False
    intercept_ : b on the unit square; an array after a fit to lists
    lambda_, penalty_weights_, path_ : the chosen λ, the weights w, and every λ tried
    slope_, slope_unit_ : with slopes, the log rate ratio and what it is for; one for each of several channels
    flags_ : caveats, by name
    """

    _surface: ClassVar[type[Surface]] = Convolution

    def __init__(
        self,
        n_frequencies: int = 112,
        penalty: str = "lasso",
        *,
        adaptive: bool = True,
        lam: float | None = None,
        full_path: bool = False,
        centre_bias: bool = False,
        pad: float = 0.0,
        clustering: str | None = None,
        degree: int = 16,
        linear: bool = False,
        linear_only: Sequence[int] = (),
        scale: Any = "image",
    ) -> None:
        self.n_frequencies = n_frequencies
        self.penalty = penalty
        self.adaptive = adaptive
        self.lam = lam
        self.full_path = full_path
        self.centre_bias = centre_bias
        self.pad = pad
        self.clustering = clustering
        self.degree = degree
        self.linear = linear
        self.linear_only = linear_only
        self.scale = scale

    def kernel(self, shape: Shape | None = None) -> Floats:
        """β over lags of up to half the image each way, with lag zero at [height // 2, width // 2].

        Its zero frequency, which is the intercept, is left out. Several channels lie along a last axis.
        On the sphere it is a profile: β at even steps of the angle from 0 to 180°, by default one a degree.
        """
        return kernel_of(fit_of(self), shape)

    def inference(
        self,
        covariance: str = POISSON_BY_DEFAULT,
        level: float = 0.95,
        *,
        refit: bool = False,
        selective: bool = False,
    ) -> Inference:
        """Sandwich standard errors and intervals.

        `covariance` says how points depend on each other: "poisson" (not at all), "pair_correlation",
        "subjects", or for a shared β, "subjects_and_images". With `refit`, the selected coefficients are
        estimated again without the penalty. With `selective` they are too, and their intervals allow for
        their having been selected.
        """
        return infer(fit_of(self), covariance, level, refit=refit, selective=selective)

    def _needs(self, n_images: int) -> Needs:
        check_whole(self.n_frequencies, "n_frequencies", 1, MAX_FREQUENCIES)
        check_whole(self.degree, "degree", 1, MAX_DEGREE)
        check_choice(self.penalty, "penalty", PENALTIES)
        check_number(self.pad, "pad", 0, 1)
        penalty = PENALTIES[self.penalty]
        if self.lam is not None:
            check_number(self.lam, "lam", 0)
            if penalty.off and self.lam > 0:
                raise InputError('lam has no meaning with penalty="none". Leave it out, or choose a penalty.')
        if self.clustering is not None:
            check_choice(self.clustering, "clustering", COVARIANCES.keys() - {"poisson"})
            if penalty.off or penalty.smooth or self.lam is not None:
                raise InputError(
                    "clustering changes CBIC, which does not choose λ in this fit. Leave it out."
                )
        check_scale(self.scale)
        if not isinstance(self.linear, bool | np.bool_) or np.ndim(self.linear_only) != 1:
            raise InputError("linear is True or False, and linear_only a list of channels, such as [1].")
        cells = cells_each(n_images) if self.linear or len(self.linear_only) else 0
        return Needs(int(self.n_frequencies), float(self.pad), cells, int(self.degree))

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Convolution, dict[str, str]]:
        patterns = with_points(patterns)
        design, flags = self._design_for(patterns)
        penalty, prior, units = PENALTIES[self.penalty], self._prior(design, patterns), None
        weights = design.penalised * (design.roughness if penalty.smooth else 1.0)
        linear = self._only(len(design.scale)) | self.linear
        if linear.any():
            # The nested log-linear fit says whether the slopes exist.
            units, centre = slope_units(patterns, linear), centre_design(patterns[0].scene.domain, False)
            flags |= fit_slopes(
                PixelLikelihood.with_slopes(centre, patterns, units), prior[:0], int(linear.sum())
            )[1]
        likelihood = likelihood_of(design, patterns, units)
        regulariser = likelihood.extended(Regulariser(penalty, weights, prior))
        if self.adaptive and penalty.adaptive:
            weights = _adaptive_weights(likelihood, regulariser.weights, regulariser.prior)
            regulariser = replace(regulariser, weights=weights)
        path = self._path(likelihood, patterns, regulariser, units, flags)
        unpruned = regulariser
        for _ in range(_PRUNINGS if self.clustering and penalty.sparse else 0):
            pruned = without_clusters(path, likelihood, patterns, regulariser, str(self.clustering))
            if pruned is None:
                break
            regulariser = pruned
            path.coefs[path.selected] = solve_at(likelihood, pruned, path.lambdas[path.selected]).coef
        at, size = polish(likelihood, regulariser, path), len(prior)
        path.coefs[path.selected] = at.coef
        if units is not None or regulariser is not unpruned:
            path = path.with_selected(likelihood.log_likelihood(at.loss))
        surface = Convolution(
            design,
            Regulariser(penalty, regulariser.weights[:size], prior),
            by_channel(design, replace(path, coefs=path.coefs[:, :size])),
            at.coef[:size],
            at.log_integrals,
            None if units is None else np.where(linear, at.coef[size:] / units, np.nan),
        )
        return surface, flags | (caveats.of_unpenalised(surface, patterns) if surface.lam == 0 else {})

    def _prior(self, design: Design, patterns: Sequence[Pattern]) -> Floats:
        return prior_of(design, patterns)

    def _only(self, n_channels: int) -> Booleans:
        """Which channels are linear only."""
        for channel in self.linear_only:
            check_whole(channel, "Each entry of linear_only", 0, n_channels - 1)
        return np.array([channel in self.linear_only for channel in range(n_channels)])

    def _path(
        self,
        likelihood: PoissonLikelihood,
        patterns: Sequence[Pattern],
        regulariser: Regulariser,
        units: Floats | None,
        flags: dict[str, str],
    ) -> Path:
        """The λ tried, and the one chosen. It adds to `flags`."""
        design, penalty = likelihood.design, regulariser.penalty
        if penalty.off or self.lam is not None or not design.identified.any():
            path = self._fixed_path(likelihood, regulariser, flags)
        elif penalty.smooth:
            folds, whole, rough = make_folds(patterns, _INNER_FOLDS), likelihood, patterns
            flags |= caveats.of_folds(folds)
            if units is not None and len(patterns) > 1:
                cells = max(_SEARCH_CELLS, 60 * design.scale.shape[1])
                rough = [replace(pattern, scene=thinned(pattern.scene, cells)) for pattern in patterns]
                whole = likelihood_of(design, rough, units)
            pairs = ([likelihood_of(design, part, units) for part in split] for split in folds.splits(rough))
            path = cross_validate(whole, pairs, regulariser, self.full_path)
        else:
            # Clustering moves the minimum, and so needs the steps that a ridge path would stride over.
            every_step = self.full_path or (self.clustering is not None and not penalty.sparse)
            path = follow_path(likelihood, regulariser, every_step)
        validated = path.cv_score is not None and "folds_over_points" not in flags
        sizes = path.df
        if self.clustering is not None:
            path = rescore_for_clustering(path, likelihood, patterns, regulariser, self.clustering)
        flags |= caveats.of_path(replace(path, df=sizes), likelihood.n_points, validated)
        return path

    def _design_for(self, patterns: Sequence[Pattern]) -> tuple[Design, dict[str, str]]:
        scenes, domain = [pattern.scene for pattern in patterns], patterns[0].scene.domain
        size, kind = int(self.degree if domain.spherical else self.n_frequencies), design_type(domain)
        if (count := kind.parts * size * scenes[0].n_channels) > MAX_COEFFICIENTS:
            raise InputError(
                f"{scenes[0].n_channels} channels of {size} frequencies make {count:,} coefficients; the "
                f"limit is {MAX_COEFFICIENTS:,}. Use fewer. An image's channels lie along its last axis."
            )
        only = self._only(scenes[0].n_channels)
        design = kind.of(scenes, size, bool(self.centre_bias), float(self.pad)).without(only)
        return design, caveats.of_design(design, scenes, ~only)

    def _fixed_path(
        self, likelihood: PoissonLikelihood, regulariser: Regulariser, flags: dict[str, str]
    ) -> Path:
        lam = float(self.lam or 0)
        absent = "The unpenalised estimate does not exist, or is too extreme to verify."
        if lam == 0 and "confounded_channels" in flags:
            raise EstimateError(f"{absent} {flags['confounded_channels']}")
        try:
            return path_of([solve_at(likelihood, regulariser, lam)], likelihood.n_points, "fixed")
        except EstimateError as error:
            cure = "Use a stronger penalty, fewer frequencies or more points."
            raise EstimateError(f"{absent if lam == 0 else ''} {error} {cure}".strip()) from None

    @property
    def intercept_(self) -> float | Floats:
        """b for each image, such that ρ on the unit square integrates to its number of points."""
        fit = fit_of(self)
        return intercepts_of(fit) if fit.several else float(intercepts_of(fit)[0])
