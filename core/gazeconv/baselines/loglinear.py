"""The parametric comparator: log ρ = b + γ Z, pixel by pixel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.bases import centre_design
from gazeconv.basis import Basis
from gazeconv.errors import EstimateError
from gazeconv.fitting.likelihood import Evaluation
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.fitting.solver import FINAL_TOLERANCE, Solver
from gazeconv.fourier.transforms import cell_centres
from gazeconv.model import IntensityModel
from gazeconv.patterns import Needs, Pattern, Scene, cells_each


class PixelLikelihood:
    """The Poisson likelihood as a sum over cells. Its coefficients are the slopes, then the centre bias."""

    tables = None

    def __init__(self, patterns: Sequence[Pattern], centre: Basis, units: Floats) -> None:
        self.scenes, self.centre = [pattern.scene for pattern in patterns], centre
        self.factors = [1 / (scene.sample.scales * units) for scene in self.scenes]
        counts = np.array([pattern.weights.sum() for pattern in patterns])
        self.n_points = float(counts.sum())
        self.shares = counts / self.n_points
        totals = [
            np.r_[p.weights @ p.values * factor, centre.point_sums(p)]
            for p, factor in zip(patterns, self.factors, strict=True)
        ]
        self.target = np.sum(totals, axis=0) / self.n_points

    @property
    def finer(self) -> PixelLikelihood:
        return self

    def evaluate(self, coef: Floats) -> Evaluation:
        n_channels, centre = len(self.factors[0]), self.centre
        fields: dict[Shape, Floats] = {}
        log_integrals, means = np.empty(len(self.scenes)), np.empty((len(self.scenes), len(coef)))
        products = np.zeros((n_channels, len(coef)))
        masses: dict[Shape, Floats] = {}  # pooled over the images of each size
        for m, (scene, factor, share) in enumerate(zip(self.scenes, self.factors, self.shares, strict=True)):
            cells = scene.sample
            if cells.shape not in fields:
                fields = {cells.shape: self.centre.field(coef[n_channels:], scene, cell_centres(cells.shape))}
            values = cells.values.reshape(-1, n_channels).T * factor[:, None]
            mass = coef[:n_channels].dot(values) + fields[cells.shape].ravel()
            if (log_weights := cells.log_weights) is not None:
                mass += log_weights.ravel()
            top = mass.max()
            total = np.exp(mass - top, out=mass).sum()
            mass /= total
            log_integrals[m] = top + np.log(total / len(mass))
            weighted = values * mass
            means[m, :n_channels] = weighted.sum(axis=1)
            products[:, :n_channels] += share * weighted.dot(values.T)
            if centre.centre_bias:
                means[m, n_channels:] = centre.cell_sums(scene, mass.reshape(cells.shape))
                masses[cells.shape] = masses.get(cells.shape, 0) + share * mass.reshape(cells.shape)
                for c, row in enumerate(weighted):
                    products[c, n_channels:] += share * centre.cell_sums(scene, row.reshape(cells.shape))
        loss = float(self.shares @ log_integrals - self.target @ coef)
        return Evaluation(
            coef, loss, self.shares @ means - self.target, log_integrals, means, (products, masses)
        )

    def hessian(self, at: Evaluation, chosen: Integers) -> Floats:
        products, masses = at.state
        n_channels, size = products.shape
        second = np.zeros((size, size))
        second[:n_channels], second[:, :n_channels] = products, products.T
        for mass in masses.values():
            second[n_channels:, n_channels:] += self.centre.cell_products(self.scenes[0], mass)
        return (second - (at.means.T * self.shares) @ at.means)[np.ix_(chosen, chosen)]

    def log_likelihood(self, loss: float) -> float:
        """Up to a constant."""
        return -self.n_points * loss


class LogLinear(IntensityModel):
    """log ρ = b + Σ γᵢ Zᵢ by maximum likelihood, as spatstat's `ppm(X ~ Z)`.

    Several images share γ and have an intercept each. As in `LogConvolution` each image's covariate is first
    divided by its own mean; `coef_`, (channels,), is γ in the units of an image whose mean is the average.
    """

    _reads_pixels = True

    def __init__(self, *, centre_bias: bool = False) -> None:
        self.centre_bias = centre_bias

    def _needs(self, n_images: int) -> Needs:
        return Needs(cells=cells_each(n_images))

    @property
    def _centre(self) -> Basis:
        return centre_design(self._domain, bool(self._as_fitted.centre_bias))

    def _fit(self, patterns: Sequence[Pattern]) -> dict[str, str]:
        samples, centre = [pattern.scene.sample for pattern in patterns], self._centre
        spreads = np.mean([s.values[s.inside].std(axis=0, dtype=float) / s.scales for s in samples], axis=0)
        varies = spreads > 1e-7
        units = np.where(varies, spreads, np.inf)
        likelihood, n_channels = PixelLikelihood(patterns, centre, units), len(units)
        # A trace of ridge settles the slopes of flat or repeated channels at the smallest that fit.
        prior = np.concatenate([np.full(n_channels, 1e-10 * likelihood.n_points), centre.prior])
        free = np.zeros(len(prior))
        solver = Solver(likelihood, Regulariser(PENALTIES["none"], free, prior), free)
        slopes = np.flatnonzero(varies)
        rank = np.linalg.matrix_rank(likelihood.hessian(solver.at, slopes), tol=1e-7) if len(slopes) else 0
        absent = EstimateError(
            "The log-linear slope is infinite: all the points lie where the covariate is highest, or lowest."
        )
        try:
            at = solver.solve(0.0, tolerance=FINAL_TOLERANCE)
        except EstimateError:
            raise absent from None
        if rank and np.linalg.matrix_rank(likelihood.hessian(at, slopes), tol=1e-7) < rank:
            raise absent
        self._slopes, self._centre_coef = at.coef[:n_channels] / units, at.coef[n_channels:]
        self.coef_ = self._slopes / np.mean([sample.scales for sample in samples], axis=0)
        if rank < n_channels:
            return {
                "unidentified": "A channel is flat or repeats others, so its own slope cannot be identified."
            }
        return {}

    def _linear(self, scene: Scene, values: Any) -> Floats:
        return values.dot(self._slopes / scene.sample.scales)

    def _log_on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        return self._linear(scene, values) + self._centre.field(self._centre_coef, scene, cell_centres(grid))

    def _log_at_points(self, pattern: Pattern) -> Floats:
        return self._linear(pattern.scene, pattern.values) + self._centre.at_points(
            self._centre_coef, pattern
        )
