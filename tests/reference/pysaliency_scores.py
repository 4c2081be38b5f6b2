"""Scores from pysaliency on simulated maps. Run it in this folder, in an environment with pysaliency."""

import json
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np

sys.modules["pysaliency.external_models"] = MagicMock()  # It would load PyTorch, which the scores do not use.
metrics, general_roc = import_module("pysaliency.metrics"), import_module("pysaliency.roc").general_roc

rng = np.random.default_rng(3)
cases = []
for kind in ("smooth", "tied", "negative"):
    values = rng.gamma(2.0, size=(9, 13))
    values = {"smooth": values.round(4), "tied": values.round(), "negative": (values - 2).round(4)}[kind]
    observed = rng.gamma(0.5, size=values.shape).round(3)
    points, others = (rng.random((2, 25, 2)) * [13, 9]).round(2).clip(0, [12.99, 8.99])
    (x, y), (other_x, other_y) = points.astype(int).T, others.astype(int).T
    scores = {
        "auc": general_roc(values[y, x], values.ravel())[0],
        "shuffled_auc": general_roc(values[y, x], values[other_y, other_x])[0],
        "nss": metrics.NSS(values, x, y).mean(),
        "cc": metrics.CC(values, observed),
        "kl": metrics.MIT_KLDiv(values, observed),
        "sim": metrics.SIM(values, observed),
    }
    arrays = {"map": values, "observed": observed, "points": points, "others": others}
    cases.append({name: array.tolist() for name, array in arrays.items()} | {"scores": scores})
Path("pysaliency.json").write_text(json.dumps({"version": version("pysaliency"), "cases": cases}))
