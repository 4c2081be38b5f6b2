"""Stored fits, as estimators."""

from collections.abc import Mapping
from typing import Any

from gazeconv.estimators.centre import CentreBias
from gazeconv.estimators.constrained import ConstrainedConvolution
from gazeconv.estimators.convolution import LogConvolution
from gazeconv.estimators.gold import GoldStandard
from gazeconv.estimators.kernel import KernelIntensity
from gazeconv.estimators.loglinear import LogLinear
from gazeconv.estimators.raw import RawCovariate
from gazeconv.estimators.rhohat import RhoHat
from gazeconv.fits.plain import parts_of

ESTIMATORS = {
    kind.__name__: kind
    for kind in (
        CentreBias,
        ConstrainedConvolution,
        GoldStandard,
        KernelIntensity,
        LogConvolution,
        LogLinear,
        RawCovariate,
        RhoHat,
    )
}


def estimator_from(state: Mapping[str, Any], kinds: Mapping[str, Any] = ESTIMATORS) -> Any:
    """The estimator that holds a stored fit. Of a λ path it has the scores, but no coefficients."""
    return kinds[state["class"]](**state["parameters"]).restore(**parts_of(state))
