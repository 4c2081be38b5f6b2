"""Means over replicates with their Monte Carlo errors, in one pass and constant memory."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Complexes, Floats
from gazeconv_flows.job import Record, Results

CELL = ("scenario", "process", "expected_points")
_MEANS = ("mse_intercept", "imse_standardised", "imse_raw", "tpr", "fpr")


class _Tally:
    """Welford's running mean and spread of each estimator's measures in one cell."""

    def __init__(self, n_estimators: int) -> None:
        self.count, self.mean, self.squares = np.zeros((3, n_estimators, len(_MEANS)))
        self.flagged = np.zeros(n_estimators, int)
        self.outcomes: Counter[str] = Counter()
        self.terms: dict[str, Any] = defaultdict(complex)
        self.n_terms: Counter[str] = Counter()

    def add(self, record: Record | None) -> None:
        self.outcomes["unfinished" if record is None else record["status"]] += 1
        if record is None or record["status"] != "ok":
            return
        values = record["measures"] ** np.array([2, 1, 1, 1, 1])
        known = np.isfinite(values)
        change = np.where(known, values - self.mean, 0)
        self.count += known
        self.mean += change / np.maximum(self.count, 1)
        self.squares += change * np.where(known, values - self.mean, 0)
        self.flagged += record["flagged"]
        for method, terms in record["terms"].items():
            self.terms[method] = self.terms[method] + terms.astype(complex)
            self.n_terms[method] += 1

    def columns(self, raw: bool) -> dict[str, Any]:
        means = np.where(self.count > 0, self.mean, np.nan)
        errors = np.sqrt(self.squares / np.where(self.count > 1, self.count * (self.count - 1), np.nan))
        order = {
            "mse_intercept": 0,
            "imse": 2 if raw else 1,
            "tpr": 3,
            "fpr": 4,
            "imse_standardised": 1,
            "imse_raw": 2,
        }
        columns: dict[str, Any] = {}
        for name, at in order.items():
            columns |= {name: means[:, at], f"{name}_se": errors[:, at]}
        existing = self.count[:, 0].astype(int)
        return columns | {
            "n_replicates": self.outcomes.total(),
            "n_estimates": existing,
            "n_no_estimate": self.outcomes["ok"] - existing,
            "n_flagged": self.flagged,
            "n_failed": self.outcomes["failed"],
            "n_unfinished": self.outcomes["unfinished"],
        }


@dataclass(frozen=True)
class Digest:
    """`table` has a row for each cell and estimator. Spectra are (channels, K), on their scenario's scale."""

    table: pd.DataFrame
    true_spectra: dict[str, Complexes]
    mean_spectra: dict[tuple[Any, ...], Complexes]  # by cell and method, at the method's largest K


def _on_scale(terms: Complexes, truth: dict[str, Any]) -> Complexes:
    scale: Floats = np.array(truth["scale"])[:, : terms.shape[1]]
    return terms / np.where(scale > 0, np.sqrt(2) * scale, np.inf) if truth["raw"] else terms


def digest(results: Results) -> Digest:
    estimators, truths = results.details["estimators"], results.details["truths"]
    tallies: dict[tuple[Any, ...], _Tally] = defaultdict(lambda: _Tally(len(estimators)))
    for labels, record in results.records():
        tallies[tuple(labels[name] for name in CELL)].add(record)
    names = {
        "n_frequencies": [size for _, size in estimators],
        "method": [method for method, _ in estimators],
    }
    frames = [
        pd.DataFrame(dict(zip(CELL, cell, strict=True)) | names | tally.columns(truths[cell[0]]["raw"]))
        for cell, tally in tallies.items()
    ]
    return Digest(
        pd.concat(frames, ignore_index=True),
        {name: _on_scale(np.array(t["cos"]) + 1j * np.array(t["sin"]), t) for name, t in truths.items()},
        {
            (*cell, method): _on_scale(total / tally.n_terms[method], truths[cell[0]])
            for cell, tally in tallies.items()
            for method, total in tally.terms.items()
        },
    )
