"""Prints what `init` and `check` found."""

from __future__ import annotations

import json
import shlex
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from gazeconv.errors import InputError
from gazeconv.readers.tables.columns import listed
from gazeconv.text import plain
from gazeconv_flows.inputs.ledger import excluded
from gazeconv_flows.questions.wording import by_reason
from gazeconv_service.terminal import print_table

if TYPE_CHECKING:
    from gazeconv_service.intake.draft import Draft
    from gazeconv_service.intake.findings import Findings
    from gazeconv_service.intake.shares import Share

_MOST_FILES = 40


def print_draft(draft: Draft) -> None:
    _say([f"Wrote {draft.path}.", *draft.found])
    _warn(draft.warnings)
    if draft.needs:
        raise InputError(plain(f"{draft.path} needs an edit before it can run. {draft.needs}"))
    _say([f"Next: gazeconv check {shlex.quote(str(draft.path))}"])


def print_findings(findings: Findings, *, as_json: bool) -> None:
    """The account comes first even if a run would be refused, since it shows why."""
    if as_json:
        print(json.dumps(_as_json(findings), indent=2))
    else:
        _say(_formats(findings.ledger["files"]))
        _print_rows(findings.ledger)
        _say(["", *_kept(findings)])
        _print_regions(findings.regions)
        _print_quality(findings.ledger["quality"])
        if not findings.images and len(findings.fixations):
            first = findings.fixations.iloc[:5, :5].astype(object).fillna("")
            print(flush=True)
            print_table(["line", *first.columns], first.itertuples())
    _warn(findings.warnings)
    if findings.refusal:
        raise InputError(plain(findings.refusal))


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        print(plain(line), flush=True)


def _warn(warnings: Iterable[str]) -> None:
    for message in warnings:
        print(f"Warning: {plain(message)}", file=sys.stderr)


def _as_json(findings: Findings) -> dict[str, Any]:
    counts = findings.fixations["image"].value_counts()
    images = [
        asdict(image) | {"path": image.path and str(image.path), "n_fixations": int(counts.get(name, 0))}
        for name, image in findings.images.items()
    ]
    return findings.ledger | {
        "subjects": sorted(findings.fixations["subject"].unique().tolist()),
        "images": images,
        "left_out": excluded(findings.ledger),
        "left_out_of": findings.left_out,
        "regions": list(map(asdict, findings.regions)),
        "fits": findings.fits,
        "contact_sheet": findings.sheet and str(findings.sheet),
        "warnings": findings.warnings,
        "error": findings.refusal or None,
    }


def _formats(files: list[dict[str, Any]]) -> Iterator[str]:
    """How the files were read, once for all that were read alike."""
    alike = defaultdict(list)
    for entry in files:
        alike[entry["format"], entry["coordinates"], tuple(entry["sources"].items())].append(entry["file"])
    for (format, coordinates, sources), names in alike.items():
        yield f"{names[0] if len(names) == 1 else listed(names, 3)}: {format}"
        yield from (f"  {name:<12} {source or 'not given'}" for name, source in sources)
        yield f"  {'coordinates':<12} {coordinates}"
        yield ""


def _print_rows(ledger: dict[str, Any]) -> None:
    files = ledger["files"]
    lines = [("read", ledger["rows"], ""), ("kept", ledger["kept"], "")]
    for reason, count in ledger["dropped"].items():
        places = (
            f"line {entry['first_lines'][reason]}" + f" of {entry['file']}" * (len(files) > 1)
            for entry in files
            if reason in entry["first_lines"]
        )
        lines.append((f"dropped: {reason}", count, next(places, "")))
    width = len(f"{ledger['rows']:,}")
    print_table(["Rows", "", "First"], [(name, f"{count:>{width},}", place) for name, count, place in lines])
    if len(files) > 1:
        shown = sorted(files, key=lambda entry: entry["kept"] / max(entry["fixations"], 1))[:_MOST_FILES]
        columns = ("file", "rows", "fixations", "kept")
        print(flush=True)
        print_table(
            map(str.capitalize, columns),
            [[entry[name] for name in columns] for entry in sorted(shown, key=lambda entry: entry["file"])],
        )
        if len(files) > len(shown):
            _say([f"These are the {len(shown)} of {len(files):,} files that lose most; --json lists all."])


def _print_regions(shares: list[Share]) -> None:
    if shares:
        print(flush=True)
        print_table(
            ["Region", "Images", "Share of area", "Share of fixations"],
            [
                (share.covariate, f"{share.n_images:,}", f"{share.area:.1%}", f"{share.fixations:.1%}")
                for share in shares
            ],
        )


def _print_quality(subjects: list[dict[str, Any]]) -> None:
    if subjects:
        print(flush=True)
        print_table(
            ["Subject", "Samples", "Hz", "Lost", "Precision (RMS)", "Fixations"],
            [
                (
                    one["subject"],
                    f"{one['samples']:,}",
                    f"{one['rate_hz']:.0f}",
                    f"{one['data_loss']:.1%}",
                    "" if one["precision_deg"] is None else f"{one['precision_deg']:.3f}°",
                    f"{one['fixations']:,}",
                )
                for one in subjects
            ],
        )


def _kept(findings: Findings) -> Iterator[str]:
    rows = findings.fixations
    subjects = sorted(rows["subject"].unique().tolist())
    images = sorted(set(rows["image"].unique().tolist()) - {""})
    yield f"Fixations: {findings.ledger['kept']:,}"
    if not len(rows):
        return
    yield f"Subjects: {len(subjects):,} ({listed(subjects)})"
    if left_out := excluded(findings.ledger):
        yield f"Subjects left out: {'; '.join(by_reason(left_out))}"
    for question, reasons in findings.left_out.items():
        yield f"Subjects left out of {question}: {'; '.join(by_reason(reasons))}"
    yield f"Images: {len(images):,}" + f" ({listed(images, 3)})" * bool(images)
    if unnamed := (rows["image"] == "").sum():
        yield f"With no image named: {unnamed:,} fixations"
    unusable = rows["image"].isin([name for name, image in findings.images.items() if image.problem])
    if unusable.any():
        yield f"On images that are missing or unreadable, and cannot be fitted: {unusable.sum():,} fixations"
    rank = max((len(image.size) for image in findings.images.values() if image.size), default=2)
    for name in (*"xyz"[:rank], "duration_ms"):
        if len(values := rows[name][~unusable].dropna()):
            yield f"{name}: {values.min():g} to {values.max():g}, median {values.median():g}"
    if degrees := [
        image.pixels_per_degree[0] for image in findings.images.values() if image.pixels_per_degree
    ]:
        extent = dict.fromkeys(f"{value:.1f}" for value in (min(degrees), max(degrees)))
        yield f"Image pixels in a degree: {' to '.join(extent)}"
    if len(others := rows.columns[5 + (rank == 3) :]):
        yield f"Other columns: {listed(others, 12)}"
    if findings.fits is not None:
        yield f"Fits that a run would make: {findings.fits:,}"
    if findings.sheet:
        yield f"Contact sheet: {findings.sheet}"
