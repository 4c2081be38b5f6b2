"""A fit's scores as entries of its record: pooled, for each image, and held out for each trial."""

from collections.abc import Sequence

import numpy as np

from gazeconv.metrics.of_fits import SCORES, Scores
from gazeconv.patterns import Pattern
from gazeconv.uncertainty.clusters import codes_of, sums_by
from gazeconv_flows.job import Record

Part = tuple[int, Pattern, Scores]  # an image's position in the unit, some of its points, and their scores


def score_entries(parts: Sequence[Part], n_images: int, prefix: str = "") -> Record:
    pooled = Scores.pooled([scores for *_, scores in parts])
    entries: Record = dict(zip(SCORES, pooled.values.tolist(), strict=True)) | {
        "roc": pooled.roc.astype(np.float32)
    }
    if n_images == 1:
        entries["wins"] = pooled.wins.astype(np.float16)
    else:  # each image is then scored once, and whole
        entries["by_image"] = np.array(
            [[s.n_points, *s.values] for *_, s in sorted(parts, key=lambda p: p[0])]
        )
    return {prefix + name: value for name, value in entries.items()}


def trial_entries(parts: Sequence[Part]) -> Record:
    """For each subject on each image, the number of points and the sums of their `POINT_SCORES`."""
    images = np.concatenate([np.full(len(pattern), image) for image, pattern, _ in parts])
    names, subjects = np.unique(
        np.concatenate([np.asarray(p.subjects) for _, p, _ in parts]), return_inverse=True
    )
    trials, values = codes_of(images, subjects), np.vstack([scores.at_points for *_, scores in parts])
    first = np.unique(trials, return_index=True)[1]
    return {
        "subject_names": names.tolist(),
        "subjects": subjects[first].astype(np.int32),
        "images": images[first].astype(np.int32),
        "sums": sums_by(trials, np.column_stack([np.ones(len(values)), values])),
    }
