"""Records as bytes. MessagePack, unlike pickle, runs no code when a stranger's store is opened."""

from typing import Any

import msgpack
import numpy as np

from gazeconv_flows.job import Record

_ARRAY, _TEXT_ARRAY, _COMPLEX = 1, 2, 3


def pack(record: Record) -> bytes:
    return _dumps(record)


def unpack(data: bytes) -> Record:
    return _loads(data)


def _dumps(value: Any) -> bytes:
    return msgpack.packb(value, default=_encode, unicode_errors="surrogateescape")


def _loads(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_decode, strict_map_key=False, unicode_errors="surrogateescape")


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "OUT":
        return msgpack.ExtType(_TEXT_ARRAY, _dumps([value.shape, value.ravel().tolist()]))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return msgpack.ExtType(_ARRAY, _dumps([value.shape, value.dtype.str, value.tobytes()]))
    if isinstance(value, complex | np.complexfloating):
        return msgpack.ExtType(_COMPLEX, _dumps([float(value.real), float(value.imag)]))
    if isinstance(value, np.number | np.bool_):
        return value.item()
    raise TypeError(f"a result cannot hold a {type(value).__name__}")


def _decode(code: int, data: bytes) -> Any:
    parts = _loads(data)
    if code == _COMPLEX:
        return complex(*parts)
    if code == _TEXT_ARRAY:
        return np.array(parts[1], dtype=object).reshape(parts[0])
    shape, dtype, values = parts
    return np.frombuffer(values, dtype=dtype).reshape(shape).copy()
