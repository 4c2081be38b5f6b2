"""The submodels with `scanpath`, in which each fixation is a choice given the ones before it.

Everyone's terms are first fitted together, on a few nodes each. The finer ones are then held fixed, as the
shared centre bias is without the past, and the rest go on to vary with the formula.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gazeconv.arrays import Floats, typical
from gazeconv.designs import centre_design
from gazeconv.effects.record import SCANPATH
from gazeconv.patterns import Pattern, Scene
from gazeconv.patterns.domains import PLANE
from gazeconv.regression.intensity import WINDOW, Intensity, values_at
from gazeconv.regression.pooled import first_stage
from gazeconv.regression.submodels import Measure, Submodel, gaussian_submodel
from gazeconv.scanpaths.kernel import N_SHARED, N_VARYING, SaccadeKernel
from gazeconv.scanpaths.likelihood import ChoiceLikelihood
from gazeconv.scanpaths.nodes import Nodes
from gazeconv.scanpaths.past import Pasts
from gazeconv.shapes.given_past import GaussianChoiceLikelihood
from gazeconv.varying.centre import cells_under, centres_of
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.solver import solve

# For each of the two fits: the nodes in all, and the fewest and the most that a fixation has.
_POOLED_NODES, _NODES = (400_000, 12, 128), (1_000_000, 48, 512)
_BLOCK = 16_384  # nodes
_SERIES_BINS = (64, 64)
_VARYING_PRECISION, _SHARED_PRECISION = 0.01, 1.0


def _node_count(n_points: int, budget: tuple[int, int, int]) -> int:
    return 2 * int(np.clip(budget[0] / n_points, *budget[1:]) // 2)


def _blocks(
    intensity: Intensity, patterns: Sequence[Pattern], pasts: Pasts, count: int
) -> Iterator[tuple[slice, Scene, Nodes, Floats, list[Floats]]]:
    """Some of the points at a time: their scene, their nodes, and the varying and the shared terms there."""
    rng, start = np.random.default_rng(0), 0
    for pattern in patterns:
        sampler = intensity.sampler(pattern.scene)
        for some in np.array_split(
            np.arange(len(pattern)), min(len(pattern), 1 + len(pattern) * count // _BLOCK)
        ):
            rows, part = slice(start, start := start + len(some)), pattern.subset(some)
            nodes = sampler.through(part, pasts.previous[rows], count, rng)
            values = values_at(pattern.scene, nodes)
            values[:, 0] = part.values
            yield (
                rows,
                pattern.scene,
                nodes,
                *intensity.terms(pattern.scene, nodes.places, values, pasts.take(rows)),
            )


def _pooled(
    plain: Submodel, intensity: Intensity, patterns: Sequence[Pattern], pasts: Pasts
) -> ChoiceLikelihood:
    """φ is the terms that will vary; then the kernel's shared ones; then the series."""
    series = (
        centre_design(PLANE, intensity.centre_bias)
        .covariates(WINDOW, centres_of(_SERIES_BINS))
        .astype(np.float32)
    )
    count, size = _node_count(len(pasts.previous), _POOLED_NODES), len(plain.pooled) + N_VARYING + N_SHARED
    terms = np.empty((len(pasts.previous), size + series.shape[1], count), np.float32)
    offsets = np.empty((len(terms), count), np.float32)
    for rows, scene, nodes, varying, shared in _blocks(intensity, patterns, pasts, count):
        bins = cells_under((nodes.places / scene.extent).reshape(-1, 2), _SERIES_BINS).reshape(-1, count)
        terms[rows, :size] = np.concatenate([varying, np.stack(shared, axis=1)], axis=1)
        terms[rows, size:], offsets[rows] = series[bins].mT, nodes.log_weights
    priors = (
        np.full(N_VARYING, _VARYING_PRECISION),
        np.full(N_SHARED, _SHARED_PRECISION),
        plain.series_precision,
    )
    precision = np.concatenate([plain.likelihood.precision, *priors])
    longest = np.r_[plain.likelihood.longest, np.full(len(precision) - len(plain.pooled), 5.0)]
    return ChoiceLikelihood(terms, offsets, precision, longest, np.zeros(len(precision)))


def _measures(kernel: SaccadeKernel, first: int) -> list[Measure]:
    """`first` is the position of the kernel's coefficients among the parameters."""
    functions = {
        ("saccade_length_px", "px"): kernel.typical_length,
        ("horizontal_bias", "log odds"): kernel.horizontal_bias,
        ("return_bias", "log rate ratio"): lambda coef: kernel.return_profile(coef, np.zeros(1))[:, 0],
    }
    uses = slice(first, first + N_VARYING + N_SHARED)
    return [
        Measure(SCANPATH, name, unit, first + parameter, 1.0, function=function, uses=uses)
        for ((name, unit), function), parameter in zip(functions.items(), (0, 4, 6), strict=True)
    ]


def _older_share(pasts: Pasts) -> float:
    """Of the fixations that one could return to, the share that are older than the last but one."""
    known = np.isfinite(pasts.earlier[..., 0]).sum(axis=0)
    return float(known[1:].sum() / max(known.sum(), 1))


class ScanpathModels:
    """Makes each submodel that has no past into the one that has."""

    def __init__(self, plain: Submodel, patterns: Sequence[Pattern], pasts: Pasts) -> None:
        """`plain` is the submodel of the slopes."""
        assert plain.intensity
        lengths = np.linalg.norm(np.concatenate([each.points for each in patterns]) - pasts.previous, axis=1)
        side = float(typical([pattern.scene.extent for pattern in patterns]).max())
        from_centre = np.concatenate([each.points - each.scene.extent / 2 for each in patterns])
        median, spread = np.maximum(
            [np.median(lengths), np.sqrt(from_centre.var(axis=0).mean())], side / 200
        ).tolist()
        kernel, q = SaccadeKernel(median, side, spread, _older_share(pasts)), len(plain.pooled) + N_VARYING
        pooled = _pooled(plain, replace(plain.intensity, kernel=kernel), patterns, pasts)
        fit = solve(
            pooled,
            Grouping.of(patterns),
            np.pad(plain.pooled, (0, len(pooled.precision) - len(plain.pooled))),
        )
        start, shared, series = np.split(fit.coef[0, 0], [q, q + N_SHARED])
        intensity = replace(plain.intensity, kernel=kernel, shared=shared, series=series)
        influences, priors = first_stage(fit, q), (pooled.precision[:q], pooled.longest[:q])
        del pooled, fit
        count = _node_count(len(lengths), _NODES)
        terms, offsets = (
            np.empty((len(lengths), q, count), np.float32),
            np.empty((len(lengths), count), np.float32),
        )
        self._units = np.empty((len(lengths), count, 2), np.float32)
        for rows, scene, nodes, varying, fine in _blocks(intensity, patterns, pasts, count):
            terms[rows] = varying
            offsets[rows] = nodes.log_weights + intensity.held_fixed(scene, nodes.places, fine)
            self._units[rows] = nodes.places / scene.extent
        self._linear = ChoiceLikelihood(
            terms, offsets, *priors, np.pad(plain.likelihood.ranges, (0, N_VARYING))
        )
        measures = [*plain.measures, *_measures(kernel, len(plain.pooled))]
        self._patterns, self._n_channels = patterns, len(intensity.units)
        self.slopes = replace(
            plain,
            likelihood=self._linear,
            pooled=start,
            measures=measures,
            intensity=intensity,
            shared=np.r_[shared, series],
            first_stage=influences,
        )

    def kernels(self, plain: Submodel) -> Submodel:
        """From the submodel of the Gaussian kernels, which has found whether each covariate predicts."""
        assert plain.gaussians
        rest, gaussians = slice(self._n_channels, None), plain.gaussians
        if not gaussians.predicts.any():
            return plain
        linear = self._linear
        others = ChoiceLikelihood(
            linear.terms[:, rest],
            linear.offsets,
            linear.precision[rest],
            linear.longest[rest],
            linear.ranges[rest],
        )
        likelihood = GaussianChoiceLikelihood(gaussians.likelihood, others, self._units)
        start = np.r_[plain.pooled[: likelihood.n_kernel], self.slopes.pooled[rest]]
        fit = solve(likelihood, Grouping.of(self._patterns), start)
        return gaussian_submodel(replace(gaussians, likelihood=likelihood, fit=fit))
