"""The estimators as users get them, which are scikit-learn's too.

A run uses the classes that these extend, since scikit-learn takes each of its processes a second to load.
"""

from sklearn.base import BaseEstimator

from gazeconv.estimators import centre, constrained, convolution, gold, kernel, loglinear, raw, rhohat


class CentreBias(centre.CentreBias, BaseEstimator):
    __doc__ = centre.CentreBias.__doc__


class KernelIntensity(kernel.KernelIntensity, BaseEstimator):
    __doc__ = kernel.KernelIntensity.__doc__


class LogConvolution(convolution.LogConvolution, BaseEstimator):
    __doc__ = convolution.LogConvolution.__doc__


class ConstrainedConvolution(constrained.ConstrainedConvolution, LogConvolution):
    __doc__ = constrained.ConstrainedConvolution.__doc__


class LogLinear(loglinear.LogLinear, BaseEstimator):
    __doc__ = loglinear.LogLinear.__doc__


class RhoHat(rhohat.RhoHat, BaseEstimator):
    __doc__ = rhohat.RhoHat.__doc__


class RawCovariate(raw.RawCovariate, BaseEstimator):
    __doc__ = raw.RawCovariate.__doc__


class GoldStandard(gold.GoldStandard, BaseEstimator):
    __doc__ = gold.GoldStandard.__doc__
