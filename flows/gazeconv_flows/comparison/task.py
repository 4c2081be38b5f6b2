"""What a worker does for a comparison."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from gazeconv.arrays import Integers
from gazeconv.comparison.compare import Comparison, Options, limits
from gazeconv.comparison.estimates import Pool
from gazeconv.comparison.roster import Cell, Roster, enrol
from gazeconv.estimators.convolution import LogConvolution
from gazeconv.inference.shape import typical
from gazeconv.patterns import Needs, Pattern
from gazeconv_flows.comparison.settings import ComparisonSettings
from gazeconv_flows.job import Record
from gazeconv_flows.study.units import Placed, Unit, place

_SHOWN = 3  # images with a map of their own, unless the study names some
_LEAST_OVERLAP = 0.8


@dataclass(frozen=True)
class Request:
    settings: ComparisonSettings
    levels: Sequence[str]
    within: bool
    cells: Sequence[Cell]  # what the numbers in the unit's `subjects` stand for
    degrees: Mapping[str, Sequence[float]]  # each image's width and height
    notes: Sequence[str]


def _enrolled(placed: Placed, request: Request) -> tuple[Roster, dict[str, Pattern], list[Integers]]:
    """The roster, its points by image, and each point's row."""
    codes = [np.asarray(pattern.subjects).astype(int) for pattern in placed.patterns]
    totals = np.bincount(np.concatenate(codes), minlength=len(request.cells))
    counts = dict(zip(request.cells, totals.tolist(), strict=True))
    roster = enrol(counts, request.levels, request.within, request.settings.min_fixations)
    order = {cell: row for row, cell in enumerate(roster.cells)}
    row_of = np.array([order.get(cell, -1) for cell in request.cells])
    subjects = np.array([subject for subject, _ in request.cells])
    patterns, rows = {}, []
    for name, pattern, own in zip(placed.names, placed.patterns, codes, strict=True):
        if (kept := row_of[own] >= 0).any():
            patterns[name] = replace(pattern, subjects=subjects[own]).subset(kept)
            rows.append(row_of[own[kept]])
    return roster, patterns, rows


def _caveats(pool: Pool, roster: Roster) -> list[str]:
    notes = list(pool.fit.flags.values())
    seen = [
        (pool.shares[roster.layout.levels == level] > 0).mean(axis=0) for level in range(len(roster.levels))
    ]
    overlap = min(np.minimum(a / a.sum(), b / b.sum()).sum() for a, b in combinations(seen, 2))
    if overlap < _LEAST_OVERLAP:
        notes.append(
            f"The levels were not seen on the same images: only {overlap:.0%} of their trials match. A "
            "difference may come from the images and not from how people look."
        )
    if len({pattern.scene.shape for pattern in pool.patterns}) > 1:
        notes.append("The images differ in size. β scales with its image; lengths are for the middle size.")
    return notes


def _compared(request: Request, roster: Roster, patterns: dict[str, Pattern], rows: list[Integers]) -> Record:
    settings, names = request.settings, list(patterns)
    # On one image a centre bias cannot be told from β.
    centre_bias = settings.centre_bias and len(names) > 1
    model = LogConvolution(
        settings.n_frequencies, "smooth", lam=settings.lam, centre_bias=centre_bias, pad=settings.pad
    )
    pool = Pool(model, list(patterns.values()), rows)
    options = Options(settings.permutations, settings.bootstraps, settings.alpha, settings.seed)
    shown = [name for name in settings.images or names[: _SHOWN * (len(names) > 1)] if name in patterns]
    comparison = Comparison(pool, roster.layout, options, [names.index(name) for name in shown])
    degrees = typical([request.degrees[name] for name in names])
    return {
        "p": comparison.p,
        "smallest_p": roster.layout.smallest_p(options.permutations),
        "exact": roster.layout.is_exact(options.permutations),
        "lambda": pool.fit.surface.lam,
        "centre_bias": centre_bias,
        "extent": comparison.extent,
        "images": shown,
        "extents": [patterns[name].scene.extent for name in shown],
        "kernels": comparison.kernels.astype(np.float32),
        "intensities": comparison.densities.astype(np.float32),
        "contrasts": comparison.contrasts(degrees if np.isfinite(degrees).all() else None),
        "notes": limits(roster.layout, options) + _caveats(pool, roster),
    }


def run_comparison(unit: Unit, request: Request) -> Record:
    placed = place(unit, Needs(request.settings.n_frequencies, request.settings.pad))
    lost = [f"{count} fixations {reason} were left out." for reason, count in placed.dropped.items() if count]
    notes = [*request.notes, *lost, *placed.problems[:3]]
    if not placed.patterns:
        return {"status": "failed", "message": " ".join(["No fixation is left to compare.", *notes])}
    roster, patterns, rows = _enrolled(placed, request)
    sizes = roster.layout.sizes
    record: Record = {
        "levels": list(roster.levels),
        "within": request.within,
        "n_subjects": list(sizes),
        "n_fixations": sum(map(len, rows)),
        "n_images": len(patterns),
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
    return record | {"message": " ".join([*first, *roster.notes, *notes])}
