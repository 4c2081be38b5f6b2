"""Work that several fits to the same points need, such as a pilot, is done once.

A result is reused only for equal arguments, so no fit depends on which others were made beside it.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from gazeconv.patterns.scenes import Scene

Memo = dict[Hashable, Any]
_P = ParamSpec("_P")
_R = TypeVar("_R")
_MEMO: ContextVar[Memo | None] = ContextVar("memo", default=None)


@contextmanager
def sharing(memo: Memo) -> Iterator[None]:
    """In here `shareable` functions keep their results in `memo`, which lives as long as its owner likes."""
    token = _MEMO.set(memo)
    try:
        yield
    finally:
        _MEMO.reset(token)


def _key(value: Any, memo: Memo) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, tuple(value.flat) if value.dtype.hasobject else value.tobytes()
    if isinstance(value, Scene):  # too large to compare; the memo holds it, so its id is not used again
        memo[id(value)] = value
        return Scene, id(value)
    if isinstance(value, list | tuple):
        return tuple(_key(each, memo) for each in value)
    if is_dataclass(value):
        return type(value), *(_key(getattr(value, each.name), memo) for each in fields(value))
    return value


def shareable(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """For a function of its arguments alone, whose callers do not change what it returns."""

    @wraps(function)
    def shared(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        if (memo := _MEMO.get()) is None:
            return function(*args, **kwargs)
        if (key := (function, _key([args, list(kwargs.items())], memo))) not in memo:
            memo[key] = function(*args, **kwargs)
        return cast(_R, memo[key])

    return shared
