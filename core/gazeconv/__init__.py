"""The log-convolution model for fixations on images: log ρ = β * Z."""

from importlib import import_module
from typing import Any

from gazeconv import old_names

old_names.register()

# Names load on first use, so that the command line does not wait for scikit-learn.
_HOMES = {
    "CentreBias": "estimators.public",
    "ConstrainedConvolution": "estimators.public",
    "KernelIntensity": "estimators.public",
    "LogConvolution": "estimators.public",
    "LogLinear": "estimators.public",
    "RhoHat": "estimators.public",
    "Simulator": "simulation.simulator",
    "compare": "comparison.public",
    "regress": "regression.public",
    "region_measures": "looks.public",
    "fixation_measures": "looks.public",
    "covariate": "covariates",
    "find_regions": "finding.public",
    "inhomogeneous_k": "simulation.checks",
    "residual_map": "simulation.checks",
    "kernel_shape": "shapes.of_fits",
    "metrics": "metrics",
    "plots": "plots",
    "EstimateError": "errors",
    "GazeconvWarning": "errors",
    "InputError": "errors",
    "read_fixations": "readers",
    "read_image": "readers",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gazeconv' has no attribute {name!r}")
    home = import_module(f"gazeconv.{_HOMES[name]}")
    return home if _HOMES[name] == name else getattr(home, name)


def __dir__() -> list[str]:
    return __all__
