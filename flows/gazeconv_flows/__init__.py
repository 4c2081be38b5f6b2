"""From a study file to a Zarr store. Only `load_fit` is public.

Dask workers import this package, so it loads nothing until it is asked to.
"""

from typing import Any

__all__ = ["load_fit"]


def __getattr__(name: str) -> Any:
    if name != "load_fit":
        raise AttributeError(f"module 'gazeconv_flows' has no attribute {name!r}")
    from gazeconv_flows.analysis.stored import load_fit

    return load_fit
