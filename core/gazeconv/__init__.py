"""The log-convolution model for fixations on images: log ρ = β * Z."""

from importlib import import_module
from typing import Any

# Names load on first use, so that the command line does not wait for scikit-learn.
_HOMES = {
    "EstimateError": "errors",
    "GazeconvWarning": "errors",
    "InputError": "errors",
    "read_fixations": "readers",
    "read_image": "readers",
}
__all__ = sorted(_HOMES)  # noqa: RUF100


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gazeconv' has no attribute {name!r}")
    return getattr(import_module(f"gazeconv.{_HOMES[name]}"), name)
