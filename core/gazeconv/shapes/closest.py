"""The Gaussian that comes closest to a β: its place, width and elongation.

Moments of β itself are useless, since its lobes cancel and its far noise dominates. The Gaussian is fitted to
the spectrum, so the missing zero frequency and the cut at K do not bias it, and a frequency counts for little
where the covariate is faint.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from gazeconv.arrays import Complexes, Floats, Integers
from gazeconv.harmonics.fourier import waves
from gazeconv.harmonics.frequencies import rings

LENGTHS = ("peak_x", "peak_y", "peak_offset", "dispersion")
MEASURES = (*LENGTHS, "anisotropy", "orientation", "strength", "gaussian_share")
_WIDEST = 0.35  # windows; past it only the first ring is left, and width trades against strength
_FEWEST = 12  # frequencies: two rings, since one says nothing of width
_STEPS, _BATCH = 60, 256


@dataclass(frozen=True)
class Closest:
    """One for each spectrum, with lengths in turns of the convolution's circle. NaN where β is zero."""

    strength: Floats  # (B,) the integral, negative where the covariate repels
    centre: Floats  # (B, d) x first
    covariance: Floats  # (B, d, d)
    share: Floats  # (B,) of β's weighted energy that the Gaussian accounts for

    def measures(self, extent: Floats) -> dict[str, Floats]:
        """`MEASURES`, where the circle is `extent` long on each axis: (d,) or (B, d)."""
        sides = np.broadcast_to(extent, self.centre.shape)
        known = np.isfinite(self.strength) & np.isfinite(sides).all(axis=1)
        peak = self.centre * sides
        covariance = np.nan_to_num(self.covariance * sides[:, None] * sides[..., None])
        variances, axes = np.linalg.eigh(covariance)
        widths, plane = np.sqrt(np.where(known[:, None], variances, np.nan)), peak.shape[1] == 2
        # y runs down, and the angle is anticlockwise as seen on the screen.
        angle = np.degrees(np.arctan2(-axes[:, 1, -1], axes[:, 0, -1])) if plane else np.nan
        values = (
            peak[:, 0],
            peak[:, 1] if peak.shape[1] > 1 else np.nan,
            np.linalg.norm(peak, axis=1),
            np.sqrt((widths**2).mean(axis=1)),
            (widths[:, -1] - widths[:, 0]) / (widths[:, -1] + widths[:, 0]),
            half_turn(angle),
            self.strength,
            self.share,
        )
        return {name: np.where(known, value, np.nan) for name, value in zip(MEASURES, values, strict=True)}


def half_turn(degrees: Any) -> Any:
    """An axis's angle, in (−90, 90]."""
    return 90 - (90 - degrees) % 180


def reliability(scale: Floats) -> Floats:
    """Each frequency's weight from |Z_κ|. β's noise goes as 1/|Z_κ|, so the weighted noise is bounded."""
    power = np.ma.masked_equal(np.atleast_2d(scale) ** 2, 0)
    return np.asarray((power / (power + np.ma.median(power, axis=1)[:, None])).filled(0))


class _Problem:
    """Weighted least squares for rows of (strength, centre, lower triangle of L), with Σ = LLᵀ + floor."""

    def __init__(self, spectra: Complexes, weights: Floats, kappa: Integers, aspect: Floats) -> None:
        self.spectra, self.weights, self.aspect, self.kappa = spectra, weights, aspect, kappa
        self.turns, self.reach, self.d = 2 * np.pi * kappa, rings(kappa), kappa.shape[1]
        self.triangle = np.tril_indices(self.d)
        # The narrowest width, the same in pixels on every axis, that the top ring can tell from a point.
        self.floor = (aspect / (4 * np.pi * self.reach)) ** 2
        self.blur = self.floor @ (self.turns**2).T

    def factor(self, rows: Floats) -> Floats:
        factor = np.zeros((len(rows), self.d, self.d))
        factor[:, *self.triangle] = rows[:, 1 + self.d :]
        return factor

    def start(self) -> Floats:
        """The best round Gaussian on a grid of places and widths."""
        size = min(4 * self.reach, int(1024 ** (1 / self.d) + 0.5))
        places = np.indices((size,) * self.d).reshape(self.d, -1).T / size - 0.5
        phases = self.turns @ places.T
        table = np.vstack([np.cos(phases), -np.sin(phases)]).astype(np.float32)
        rows, best = np.zeros((len(self.spectra), 1 + self.d + len(self.triangle[0]))), -1.0
        for width in np.geomspace(0.15 / self.reach, 0.15, 4):
            sides = width * self.aspect
            profile = np.exp(-(sides**2 @ (self.turns**2).T + self.blur) / 2)
            terms, energy = self.weights * profile * self.spectra, (self.weights * profile**2).sum(axis=1)
            match = np.hstack([terms.real, terms.imag]).astype(np.float32) @ table
            at = np.abs(match).argmax(axis=1)
            strength = match[np.arange(len(at)), at] / np.maximum(energy, 1e-300)
            factor = (sides[:, None] * np.eye(self.d))[:, *self.triangle]
            better = (gain := strength**2 * energy) > best
            rows[better] = np.column_stack([strength, places[at], factor])[better]
            best = np.maximum(gain, best)
        return rows

    def evaluate(self, rows: Floats, which: Integers) -> tuple[Floats, Floats, Floats]:
        """The loss, and the two sides of the normal equations."""
        factor, d = self.factor(rows), self.d
        along = factor.transpose(0, 2, 1) @ self.turns.T
        bell = np.exp(-(np.einsum("bdk,bdk->bk", along, along) + self.blur[which]) / 2)
        # Turned back by the centre's phase the Gaussian is real. Its place moves only the imaginary part.
        turned, weights = self.spectra[which] * self._phases(rows[:, 1 : 1 + d]), self.weights[which]
        model = rows[:, :1] * bell
        residual, slopes = turned.real - model, np.empty((*rows.shape, len(self.turns)))
        slopes[:, 0], slopes[:, 1 : 1 + d] = bell, -model[:, None] * self.turns.T
        slopes[:, 1 + d :] = slopes[:, 1 + self.triangle[0]] * along[:, self.triangle[1]]
        weighted, moves = slopes * weights[:, None], np.isin(np.arange(rows.shape[1]), 1 + np.arange(d))
        normal = (weighted @ slopes.transpose(0, 2, 1)) * (moves[:, None] == moves)
        right = np.where(moves[:, None], weighted @ turned.imag[..., None], weighted @ residual[..., None])
        loss = (weights * (residual**2 + turned.imag**2)).sum(axis=1)
        return np.where((factor**2).sum(axis=2).max(axis=1) > _WIDEST**2, np.inf, loss), normal, right

    def _phases(self, centres: Floats) -> Complexes:
        """exp(2πi κ·centre), from each axis's few distinct waves."""
        tables = waves(centres.T, np.arange(-self.reach, self.reach + 1))
        return reduce(
            np.multiply, (table[:, k + self.reach] for table, k in zip(tables, self.kappa.T, strict=True))
        )

    def solve(self) -> tuple[Floats, Floats]:
        """Levenberg–Marquardt on all rows at once, each stopping on its own."""
        rows = self.start()
        live, damping = np.arange(len(rows)), np.full(len(rows), 1e-2)
        loss, normal, right = self.evaluate(rows, live)
        for _ in range(_STEPS):
            # One damping for all of L, since an entry at zero has no curvature of its own.
            diagonal = np.einsum("bii->bi", normal[live]) + 1e-12
            diagonal[:, 1 + self.d :] = diagonal[:, 1 + self.d :].max(axis=1, keepdims=True)
            damped = normal[live] + (damping[live, None] * diagonal)[:, None] * np.eye(rows.shape[1])
            trial = rows[live] + np.linalg.solve(damped, right[live])[..., 0]
            found = self.evaluate(trial, live)
            fall = loss[live] - found[0]
            for kept, new in zip((rows, loss, normal, right), (trial, *found), strict=True):
                kept[live[fall > 0]] = new[fall > 0]
            damping[live] *= np.where(fall > 0, 0.3, 6.0)
            if not len(live := live[np.abs(fall) > 1e-8]):
                break
        return rows, loss


def closest_gaussians(spectra: Complexes, scale: Floats, kappa: Integers, extent: Floats) -> Closest:
    """For spectra (B, K), given |Z_κ| and the window in pixels, either shared or one for each."""
    count, d = len(spectra), kappa.shape[1]
    weights = np.broadcast_to(reliability(scale), spectra.shape)
    aspect = np.broadcast_to(np.min(extent, axis=-1, keepdims=True) / extent, (count, d))
    norms = np.sqrt((weights * np.abs(spectra) ** 2).sum(axis=1))
    usable = np.flatnonzero((norms > 0) & (np.count_nonzero(weights, axis=1) >= min(_FEWEST, 3 * d * d)))
    found = Closest(*(np.full((count, *more), np.nan) for more in ((), (d,), (d, d), ())))
    for start in range(0, len(usable), _BATCH):
        at = usable[start : start + _BATCH]
        problem = _Problem(spectra[at] / norms[at, None], weights[at], kappa, aspect[at])
        rows, loss = problem.solve()
        factor = problem.factor(rows)
        found.strength[at], found.share[at] = rows[:, 0] * norms[at], 1 - loss
        found.centre[at] = (rows[:, 1 : 1 + d] + 0.5) % 1 - 0.5
        found.covariance[at] = factor @ factor.transpose(0, 2, 1) + problem.floor[:, None] * np.eye(d)
    return found
