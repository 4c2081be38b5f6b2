"""How inner loops are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Sums may be reordered so that they vectorise. That also folds `isfinite` to true: compare with ∞ instead.
OPTIONS: Any = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# Numba checks only a function's own file for changes, and would reuse stale code of those it calls.
_SOURCES = (
    "fitting/cholesky.py",
    "fitting/compiled.py",
    "fitting/newton.py",
    "fitting/objective.py",
    "fitting/quadratic.py",
    "likelihoods/compiled.py",
    "harmonics/moments.py",
    "jit.py",
)
_STAMP = zlib.crc32(b"".join((Path(__file__).parent / name).read_bytes() for name in _SOURCES))


def compiled(function: _Function) -> _Function:
    """Compile at first use, and keep the machine code on disk if any cache folder can be written."""
    function.__qualname__ += f"_{_STAMP:x}"
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, **OPTIONS)(function))


def compilable(function: _Function) -> _Function:
    """Plain Python when Python calls it, and compiled when compiled code does."""
    return cast(_Function, register_jitable(**OPTIONS)(function))
