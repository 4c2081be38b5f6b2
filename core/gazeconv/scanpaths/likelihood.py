"""The conditional logit: each fixation is a choice among its own nodes, of which it is the first."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gazeconv.arrays import Floats, Integers
from gazeconv.patterns import Pattern
from gazeconv.uncertainty.clusters import sums_by
from gazeconv.varying.likelihood import Derivatives, Groups, softmax

_BLOCK = 2**19  # numbers, so that a block's terms stay in the cache
# From some points and their groups, the weighted log ρ, (n, nodes), and its derivatives, (n, q, nodes).
AtNodes = Callable[[Integers, Integers], tuple[Floats, Floats]]


def choice_derivatives(
    groups: Groups, q: int, at_nodes: AtNodes, n_nodes: int, *, fisher: bool = True
) -> Derivatives:
    """Sums over each group's points. `fisher` is their mean covariance, as if they had one intensity."""
    members, count = groups.members, len(groups.counts)
    owners = np.repeat(np.arange(count), np.diff(members.indptr))
    log_likelihood, scores, moments = np.zeros(count), np.zeros((count, q)), np.zeros((count * fisher, q, q))
    step = max(1, _BLOCK // (q * n_nodes))
    for block in (slice(start, start + step) for start in range(0, len(owners), step)):
        weights, own = members.data[block], owners[block]
        logs, terms = at_nodes(members.indices[block], own)
        masses, log_totals = softmax(logs)
        means, span = terms @ masses[..., None], slice(own[0], own[-1] + 1)
        log_likelihood[span] += np.bincount(own - own[0], weights * (logs[:, 0].astype(float) - log_totals))
        scores[span] += sums_by(own - own[0], terms[..., 0] - means[..., 0], weights)
        if fisher:
            roots = (terms - means) * np.sqrt(masses * weights[:, None].astype(np.float32))[:, None]
            if q > n_nodes:  # One product for each group is then far less work than one for each point.
                for start, end in pairwise(np.flatnonzero(np.diff(own, prepend=-1, append=-1))):
                    joined = roots[start:end].transpose(1, 0, 2).reshape(q, -1)
                    moments[own[start]] += joined @ joined.T
            else:
                moments[span] += sums_by(own - own[0], roots @ roots.mT)
    return Derivatives(
        log_likelihood,
        np.zeros((count, q)),
        moments / groups.counts[: len(moments), None, None],
        scores=scores,
    )


@dataclass(eq=False)
class ChoiceLikelihood:
    """log ρ is linear in φ."""

    terms: Floats  # (points, q, nodes) in single precision
    offsets: Floats  # (points, nodes) the nodes' log weights, and whatever is held fixed
    precision: Floats
    longest: Floats
    ranges: Floats

    def statistics(self, pattern: Pattern) -> Floats:
        return np.zeros((len(pattern), 1))  # The nodes hold all that is needed.

    def _sums(self, groups: Groups, phi: Floats, *, fisher: bool) -> Derivatives:
        def at_nodes(points: Integers, owners: Integers) -> tuple[Floats, Floats]:
            terms = self.terms[points]
            return (phi[owners, None].astype(np.float32) @ terms)[:, 0] + self.offsets[points], terms

        return choice_derivatives(groups, phi.shape[1], at_nodes, self.offsets.shape[1], fisher=fisher)

    def at_points(self, groups: Groups, phi: Floats) -> Floats:
        """Each point's derivatives are taken from their mean under its own intensity."""
        return np.asarray(self._sums(groups, phi, fisher=False).scores)

    def derivatives(self, groups: Groups, phi: Floats) -> Derivatives:
        return self._sums(groups, phi, fisher=True)
