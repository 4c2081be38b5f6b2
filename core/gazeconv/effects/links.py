"""Links, which keep a share between 0 and 1 and a time or a length above 0."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from gazeconv.arrays import Floats
from gazeconv.effects.record import Effect


class Link(NamedTuple):
    unit: str  # of the coefficients
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    derivative: Callable[[Floats], Floats]  # of the inverse

    def natural(self, effect: Effect, unit: str) -> Effect:
        """A value and its interval, from the link's scale to the measure's own."""
        linked = np.array([effect.estimate, effect.lower, effect.upper])
        estimate, lower, upper = self.inverse(linked).tolist()
        std_error = float(effect.std_error * self.derivative(linked)[0])
        return replace(effect, unit=unit, estimate=estimate, lower=lower, upper=upper, std_error=std_error)


def _exp(logs: Floats) -> Floats:
    return np.exp(np.minimum(logs, 100))


LINKS = {
    "logit": Link("log odds", logit, expit, lambda logs: expit(logs) * expit(-logs)),
    "log": Link("log ratio", np.log, _exp, _exp),
}
