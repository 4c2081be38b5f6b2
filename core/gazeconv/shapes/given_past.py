"""The convolution with a Gaussian β, for each fixation given its past."""

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.harmonics.cells import CellWaves
from gazeconv.patterns import Pattern
from gazeconv.scanpaths.likelihood import ChoiceLikelihood, choice_derivatives
from gazeconv.shapes.likelihood import GaussianLikelihood
from gazeconv.varying.likelihood import Derivatives, Groups, softmax


class GaussianChoiceLikelihood(GaussianLikelihood):
    """φ is each channel's parameters, and then those of a linear model's terms.

    A group's blurred map is made on a grid, and read at the nodes between the grid's points.
    """

    def __init__(self, plain: GaussianLikelihood, linear: ChoiceLikelihood, units: Floats) -> None:
        """`units` are the places of `linear`'s nodes in the unit window."""
        vars(self).update(vars(plain))
        self._linear, self._size = linear, plain.grid[0]
        self.precision = np.r_[plain.precision[: self.n_kernel], linear.precision]
        self.longest = np.r_[plain.longest[: self.n_kernel], linear.longest]
        self.ranges = np.zeros(len(self.precision))
        # The grid's first and last points lie on the window's edges.
        spacing = 1 / (self._size - 1)
        self._edges = CellWaves(self.kappa, plain.grid, self.period / (self._size * spacing))
        shift = np.exp(-1j * np.pi * self.kappa.sum(axis=1) * spacing / self.period)
        # Interpolation blurs, and would pass for part of the kernel's width.
        self._sharpening = shift / np.sinc(self.kappa * spacing / self.period).prod(axis=1) ** 2
        steps = units * np.float32(self._size - 1)
        corners = np.minimum(steps.astype(np.int32), self._size - 2)
        self._corners, self._shares = (
            corners[..., 1] * self._size + corners[..., 0],
            (steps - corners).astype(np.float32),
        )

    def statistics(self, pattern: Pattern) -> np.ndarray:
        return self._linear.statistics(pattern)

    def _sums(self, groups: Groups, phi: Floats, *, fisher: bool) -> Derivatives:
        n_kernel, cells, (count, q) = self.n_kernel, self._size**2, phi.shape
        residuals = np.zeros((count if fisher else 0, len(self.kappa)), complex)

        def at_nodes(points: Integers, owners: Integers) -> tuple[Floats, Floats]:
            span, local = slice(owners[0], owners[-1] + 1), owners - owners[0]
            ((_, kernel, waves, chain),) = self._blocks(groups.scenes[span], phi[span], len(owners))
            fields = self._edges.synthesise(self._slopes(kernel, waves, chain) * self._sharpening)
            fields = fields.transpose(0, 2, 1).astype(np.float32).reshape(-1, n_kernel)
            across, down = np.moveaxis(self._shares[points], -1, 0)
            corners = self._corners[points] + (local * cells)[:, None]
            around = {0: (1 - across) * (1 - down), 1: across * (1 - down)}
            around |= {self._size: (1 - across) * down, self._size + 1: across * down}
            blurred = sum(
                fields.take(corners + step, axis=0) * share[..., None] for step, share in around.items()
            )
            terms = np.concatenate([np.asarray(blurred).mT, self._linear.terms[points]], axis=1)
            factors = phi[owners].astype(np.float32)
            factors[:, :n_kernel] *= np.arange(n_kernel) % self.size == 0  # log ρ is linear in the strengths
            logs = (factors[:, None] @ terms)[:, 0] + self._linear.offsets[points]
            if fisher:  # What the fit misses at each frequency.
                misses = -softmax(logs)[0]
                misses[:, 0] += 1
                misses *= groups.weights[points, None]
                on_grid = sum(
                    np.bincount((corners + step).ravel(), (misses * share).ravel(), len(fields))
                    for step, share in around.items()
                )
                residuals[span] += self._edges.sums(np.reshape(on_grid, (-1, cells))) * self._sharpening
            return logs, terms

        derivatives = choice_derivatives(groups, q, at_nodes, self._corners.shape[1], fisher=fisher)
        if not fisher:
            return derivatives
        correction = np.zeros((count, q, q))
        for block, kernel, waves, chain in self._blocks(groups.scenes, phi, 1024):
            self._hessian_correction(correction[block], kernel, waves * residuals[block, None], chain)
        return derivatives._replace(hessian_correction=correction)

    def at_points(self, groups: Groups, phi: Floats) -> Floats:
        return np.asarray(self._sums(groups, phi, fisher=False).scores)

    def derivatives(self, groups: Groups, phi: Floats) -> Derivatives:
        return self._sums(groups, phi, fisher=True)
