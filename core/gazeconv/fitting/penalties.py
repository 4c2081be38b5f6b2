"""Penalties, each a choice of the few numbers in `newton.Terms`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.fitting.newton import Terms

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

    @cached_property
    def penalised(self) -> Integers:
        return np.flatnonzero(self.weights)

    def terms(self, lam: float, n_points: float) -> Terms:
        penalty = self.penalty
        l1 = (lam * penalty.l1_share) * self.weights
        l2 = self.prior / n_points
        if penalty.l1_share < 1:
            l2 += (lam * (1 - penalty.l1_share)) * self.weights
        return Terms(l1, l2, penalty.flat, penalty.fold)
