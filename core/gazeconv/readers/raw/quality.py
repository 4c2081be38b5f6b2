"""Data loss and precision, for each subject."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from gazeconv.readers.tables.columns import listed
from gazeconv.readers.tables.table import Quality

_HEAVY_LOSS = 0.3
_COARSE_DEG = 1.0


def by_subject(parts: Iterable[tuple[str, Quality]]) -> list[dict[str, Any]]:
    grouped = defaultdict(list)
    for subject, quality in parts:
        if quality.samples:
            grouped[subject].append(quality)
    return [_summary(subject, own) for subject, own in sorted(grouped.items())]


def _summary(subject: str, parts: list[Quality]) -> dict[str, Any]:
    precisions = np.concatenate([values for part in parts for values in part.precisions])
    samples, known = sum(part.samples for part in parts), precisions[np.isfinite(precisions)]
    return {
        "subject": subject,
        "samples": samples,
        "rate_hz": round(1000 / max(parts, key=lambda part: part.samples).period_ms, 1),
        "data_loss": round(sum(part.lost for part in parts) / samples, 4),
        "precision_deg": round(float(np.median(known)), 4) if len(known) else None,
        "fixations": len(precisions),
    }


def poor(subjects: list[dict[str, Any]]) -> list[str]:
    """Warnings that name the subjects whose samples are poor."""
    lossy = [one["subject"] for one in subjects if one["data_loss"] > _HEAVY_LOSS]
    coarse = [one["subject"] for one in subjects if (one["precision_deg"] or 0) > _COARSE_DEG]
    return [f"Over {_HEAVY_LOSS:.0%} of the samples of {listed(lossy)} are lost."] * bool(lossy) + [
        f"The samples of {listed(coarse)} scatter by over {_COARSE_DEG:g}°, which hides small saccades and "
        "widens the kernel."
    ] * bool(coarse)
