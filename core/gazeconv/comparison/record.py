"""A whole comparison, from a sample of fixations to a plain record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats, Integers, typical
from gazeconv.comparison.compare import Comparison, PermutationOptions, limits
from gazeconv.comparison.estimates import Pool, PooledConvolution
from gazeconv.comparison.roster import Roster, enrol
from gazeconv.fixations.frames import frame_of
from gazeconv.fixations.labels import labels_of
from gazeconv.fixations.sample import Sample
from gazeconv.patterns import Pattern
from gazeconv.patterns.points import count_stimuli
from gazeconv.uncertainty.two_way import FEWEST_IMAGES

_SHOWN = 3  # images with a map of their own, unless some are named


@dataclass(frozen=True)
class Request:
    """The keys of a study's `[[comparison]]`, settled against the data."""

    by: str
    levels: Sequence[str]
    within: bool
    options: PermutationOptions
    parameters: Mapping[str, Any]  # of the `LogConvolution`
    min_fixations: int
    images: Sequence[str] | None = None  # that get an intensity map of their own
    degrees: Mapping[str, Sequence[float]] | None = None  # each image's width and height
    intensity: bool = True


def _enrolled(sample: Sample, request: Request) -> tuple[Roster, Sample, list[Integers]]:
    """The roster, its fixations, and each one's row of it, image by image."""
    labels = labels_of(frame_of(sample.fixations), request.by, "by")
    codes, cells = pd.MultiIndex.from_arrays([sample.fixations.subjects, labels]).factorize()
    counts = dict(zip(cells, np.bincount(codes).tolist(), strict=True))
    roster = enrol(counts, request.levels, request.within, request.min_fixations)
    order = {cell: row for row, cell in enumerate(roster.cells)}
    rows = np.array([order.get(cell, -1) for cell in cells])[codes]
    sample, rows = sample.take(rows >= 0), rows[rows >= 0]
    return roster, sample, [rows[on_scene] for on_scene in sample.fixations.by_scene().values()]


def _caveats(comparison: Comparison, roster: Roster) -> list[str]:
    pool, notes = comparison.pool, list(comparison.pool.fit.flags.values())
    if not comparison.enough_images:
        fewest, least = roster.levels[int(np.argmin(comparison.n_images))], min(comparison.n_images)
        short = f", of which {fewest!r} has {least}" if least < count_stimuli(pool.patterns) else ""
        notes.append(
            f"A test that holds for new images needs {FEWEST_IMAGES} of them, and {FEWEST_IMAGES // 2} "
            f"at each level. This comparison has {count_stimuli(pool.patterns)}{short}."
        )
    if len({pattern.scene.shape for pattern in pool.patterns}) > 1:
        notes.append(
            "The images differ in size. β stretches with its image, so lengths are for the middle size, and "
            "levels that had images of different sizes may differ in β for that alone."
        )
    return notes


def _compared(
    request: Request, roster: Roster, patterns: dict[str, Pattern], rows: list[Integers]
) -> dict[str, Any]:
    names, options = list(patterns), request.options
    # On one image a centre bias cannot be told from β.
    centre_bias = request.parameters["centre_bias"] and len(names) > 1
    model = PooledConvolution(penalty="smooth", **{**request.parameters, "centre_bias": centre_bias})
    pool = Pool(model, list(patterns.values()), rows)
    wanted = request.images
    if wanted is None:
        wanted = names[:_SHOWN] if len(names) > 1 else []
    shown = [name for name in wanted if name in patterns]
    comparison = Comparison(pool, roster.layout, options, [names.index(name) for name in shown])
    degrees: Floats = typical([request.degrees[name] for name in names] if request.degrees else [[np.nan]])
    effects = comparison.level_effects(centre_bias=request.parameters["centre_bias"])
    contrasts = comparison.contrasts(
        degrees if np.isfinite(degrees).all() else None, intensity=request.intensity, effects=effects
    )
    found = {
        "p": float(np.min([contrast["p"] for contrast in contrasts])),
        "p_these_images": comparison.p_these_images,
        "smallest_p": roster.layout.smallest_p(options.permutations),
        "exact": roster.layout.is_exact(options.permutations),
        "images_by_level": comparison.n_images,
        "lambda": pool.fit.surface.lam,
        "centre_bias": centre_bias,
        "extent": comparison.extent,
        "images": shown,
        "extents": [patterns[name].scene.extent for name in shown],
        "kernels": comparison.kernels.astype(np.float32),
        "contrasts": contrasts,
        "values": list(effects.values()),
        "notes": limits(roster.layout, options) + _caveats(comparison, roster),
    }
    return found | ({"intensities": comparison.densities.astype(np.float32)} if request.intensity else {})


def comparison_record(sample: Sample, request: Request, notes: Sequence[str]) -> dict[str, Any]:
    """Compare the levels. `notes` say what was left out before the sample was made."""
    roster, sample, rows = _enrolled(sample, request)
    patterns = sample.patterns
    sizes = roster.layout.sizes
    record: dict[str, Any] = {
        "levels": list(roster.levels),
        "within": request.within,
        "n_subjects": list(sizes),
        "n_fixations": sum(map(len, rows)),
        "n_images": len(patterns),
        "n_stimuli": count_stimuli(list(patterns.values())),
        "left_out": roster.left_out,
    }
    if min(sizes) < 2:
        record["status"] = "skipped"
        first = [
            f"This design is too small to test: every level needs 2 subjects, and "
            f"{roster.levels[int(np.argmin(sizes))]!r} has {min(sizes)}."
        ]
    else:
        record |= {"status": "ok"} | _compared(request, roster, patterns, rows)
        first = record.pop("notes")
    return record | {"message": " ".join([*first, *roster.notes, *notes, *sample.notes])}
