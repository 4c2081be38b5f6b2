"""A file of fixations as a table."""

import os

import pandas as pd


def read_fixations(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A row a fixation: subject, image, x, y, duration_ms, then the file's other columns."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name in ("x", "y", "duration_ms"):
        table[name] = pd.to_numeric(table[name]).astype(float) if name in table else float("nan")
    if "subject" not in table:
        table["subject"] = "all"
    first = ["subject", "image", "x", "y", "duration_ms"]
    return table[first + [name for name in table if name not in first]]
