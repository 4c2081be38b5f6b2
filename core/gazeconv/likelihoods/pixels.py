"""The Poisson likelihood of a model that reads the covariate pixel by pixel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gazeconv.arrays import Floats, Integers, Shape
from gazeconv.designs.design import Design
from gazeconv.fitting.objective import Evaluation
from gazeconv.harmonics.fourier import cell_centres
from gazeconv.patterns import Pattern


class PixelLikelihood:
    """The Poisson likelihood as a sum over cells. Its coefficients are the slopes, then the centre bias."""

    tables = None

    def __init__(self, patterns: Sequence[Pattern], centre: Design, units: Floats) -> None:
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
