"""Penalties, each a choice of the few numbers in `compiled.Terms`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gazeconv.arrays import Booleans, Floats, Integers
from gazeconv.fitting.compiled import Terms, scaled

SCAD_GAMMA = 3.7
MCP_GAMMA = 3.0


@dataclass(frozen=True)
class Penalty:
    """λ Σ wⱼ (l1_share · |ψⱼ| + (1 − l1_share) · ψⱼ²/2), or its folded concave form."""

    l1_share: float
    adaptive: bool = False  # w may come from a pilot estimate
    smooth: bool = False  # w grows with the frequency, and λ is cross-validated
    flat: float = 1.0  # the slope of the |ψ| part is clip(flat · λw − fold · |ψ|, 0, λw)
    fold: float = 0.0
    off: bool = False  # λ is 0

    @property
    def sparse(self) -> bool:
        return self.l1_share > 0


PENALTIES = {
    "lasso": Penalty(1.0, adaptive=True),
    "ridge": Penalty(0.0, adaptive=True),
    "none": Penalty(0.0, off=True),
    "smooth": Penalty(0.0, smooth=True),
    "elastic_net": Penalty(0.5, adaptive=True),
    "scad": Penalty(1.0, flat=SCAD_GAMMA / (SCAD_GAMMA - 1), fold=1 / (SCAD_GAMMA - 1)),
    "mcp": Penalty(1.0, fold=1 / MCP_GAMMA),
}


@dataclass(frozen=True)
class Regulariser:
    """A penalty with its weights. Coefficients of weight 0 feel only their fixed `prior`."""

    penalty: Penalty
    weights: Floats
    prior: Floats  # precisions on the scale of ℓ, not of ℓ/n
    coupling: Floats | None = None  # λψᵀCψ/2 over the first coefficients, in place of the weighted squares
    positive: Booleans | None = None  # which coefficients may not be negative

    @cached_property
    def penalised(self) -> Integers:
        return np.flatnonzero(self.weights)

    @property
    def diagonal_quadratic(self) -> bool:
        return not self.penalty.sparse and self.coupling is None and self.positive is None

    @cached_property
    def unit(self) -> Terms:
        """The terms at λ = 1, without the prior."""
        penalty, weights = self.penalty, self.weights
        return Terms(
            penalty.l1_share * weights,
            (1 - penalty.l1_share) * weights if self.coupling is None else 0 * weights,
            np.empty((0, 0)) if self.coupling is None else np.ascontiguousarray(self.coupling),
            np.zeros(len(weights), bool) if self.positive is None else self.positive,
            penalty.flat,
            penalty.fold,
        )

    def terms(self, lam: float, n_points: float) -> Terms:
        return scaled(self.unit, float(lam), self.prior / n_points)
