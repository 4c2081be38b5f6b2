"""ONNX Runtime, which is loaded late and with its telemetry off."""

import os
from types import ModuleType

from threadpoolctl import threadpool_info


def onnx_runtime() -> ModuleType:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is read at the import.
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


def allowed_threads() -> int:
    """As many as NumPy may use. A worker keeps that to one, since the other workers fill the other cores."""
    return min((pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"), default=1)
