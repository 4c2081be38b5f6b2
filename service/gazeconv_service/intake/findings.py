"""What `check` finds in a study or in one table."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.exports.export import MAIN, NO_COORDINATES, read_export
from gazeconv.readers.fixations import detecting
from gazeconv.readers.options import Options
from gazeconv.readers.pictures.images import read_array, thumbnail
from gazeconv.readers.raw.quality import by_subject, poor
from gazeconv.readers.tables.columns import listed
from gazeconv.readers.tables.text import read_text
from gazeconv_flows.inputs import diagnostics
from gazeconv_flows.inputs.dataset import ImageFile, load_data
from gazeconv_flows.inputs.ledger import file_entry, with_totals
from gazeconv_flows.job import Plan

if TYPE_CHECKING:
    from gazeconv_service.intake.shares import Share

_SMALL_FILE = 100_000


@dataclass(frozen=True)
class Findings:
    ledger: dict[str, Any]
    fixations: pd.DataFrame
    warnings: list[str]
    images: dict[str, ImageFile] = field(default_factory=dict)
    fits: int | None = None  # how many a run would make
    sheet: Path | None = None
    refusal: str = ""  # why a run would not start, or would leave a part of the study undone
    left_out: dict[str, dict[str, str]] = field(default_factory=dict)  # by question, why each subject is
    regions: list[Share] = field(default_factory=list)


def examine(source: Path, sheet: Path | None, panels: int, detect: str | None = None) -> Findings:
    if source.is_dir() and (source / "study.toml").is_file():
        source = source / "study.toml"
    if _is_study(source):
        if detect:
            raise InputError("--detect is for one table. In a study, set method under [data.detection].")
        return _study(source, sheet, panels)
    if sheet:
        raise InputError(
            "A contact sheet needs images. Write a study file with `gazeconv init`, and check that."
        )
    return _table(source, detect)


def _is_study(path: Path) -> bool:
    if ".toml" in path.name.lower():  # Notepad makes it study.toml.txt
        return True
    try:
        return path.stat().st_size < _SMALL_FILE and bool(re.search(r"(?m)^\s*\[data[].]", read_text(path)))
    except (InputError, OSError):
        return False


def _table(path: Path, detect: str | None) -> Findings:
    export = read_export(path, detecting(Options(), detect))
    rows = export.fixations
    placed = rows["x"].notna() & rows["y"].notna()
    missing = [int(line) for line in rows.index[~placed]]
    dropped, lines = ({NO_COORDINATES: len(missing)}, {NO_COORDINATES: missing[0]}) if missing else ({}, {})
    rows = rows[placed]
    quality = by_subject((one.subject, one) for one in export.quality)
    warnings = export.warnings + diagnostics.repeated(rows) + poor(quality)
    if export.no_image and not export.sources["image"]:
        warnings.append(f"{path.name}: {export.no_image}")
    if export.coordinates.units == "pixels":
        warnings += diagnostics.fractions_for_pixels(rows.assign(file=0))
        warnings += diagnostics.percent_for_pixels(rows.assign(file=0))
    if export.image_rivals:
        warnings.append(
            f"Any of {listed(export.image_rivals)} could name the image. Choose in the study file."
        )
    return Findings(
        ledger=with_totals([file_entry(path.name, export, dropped, lines)]) | {"quality": quality},
        fixations=pd.concat([rows[MAIN], export.others[placed]], axis=1),
        warnings=warnings,
        refusal="" if len(rows) else export.nothing_placed(),
    )


def _study(path: Path, sheet: Path | None, panels: int) -> Findings:
    from gazeconv_flows.alignment.check import check_alignment
    from gazeconv_flows.study import job
    from gazeconv_flows.study.settings import load_study
    from gazeconv_service.intake.shares import StudyRegions
    from gazeconv_service.intake.sheet import draw_sheet

    study = load_study(path)
    data = load_data(study.data, path.absolute().parent, force=True)
    warnings, fits, refusal = data.warnings + _undecodable(data.images), None, ""
    left_out: dict[str, dict[str, str]] = {}
    used = [name for question in study.questions for name in study.covariates(question)]
    warnings += check_alignment(data, study.data, used)
    if data.losses:
        warnings.remove(data.losses)
        refusal = f"{data.losses} A run stops here, unless given --force or allow_losses = true under [data]."
    else:
        try:
            plan = job.plan(path, {"force": True})
        except InputError as error:
            refusal = str(error)
        else:
            refused, left_out = _refused(plan), _left_out(plan)
            fits, refusal = sum(task.fits for task in plan.tasks), "\n  ".join(refused)
            warnings += [text for text in plan.warnings if text not in refused]
    drawn, regions = None, StudyRegions(study, data, path.absolute().parent)
    try:
        drawn = draw_sheet(data, sheet or path.with_name(f"{path.stem}-check.png"), panels, regions)
    except OSError as error:
        warnings.append(f"The contact sheet was not written ({error}). Choose a place for it with --sheet.")
    return Findings(
        data.ledger,
        data.fixations,
        list(dict.fromkeys(warnings)),
        data.images,
        fits,
        drawn,
        refusal,
        left_out,
        regions.shares(),
    )


def _left_out(plan: Plan) -> dict[str, dict[str, str]]:
    return {
        f"{kind} {name!r}": settings["left_out"]
        for kind in ("regression", "comparison")
        for name, settings in plan.details[f"{kind}s"].items()
        if settings.get("left_out")
    }


def _refused(plan: Plan) -> list[str]:
    """Why planning refuses a question, in the words that name which."""
    from gazeconv_flows.questions.kind import refuse

    calls = (task.compute for task in plan.tasks)
    problems = dict.fromkeys(
        call.args[0] for call in calls if isinstance(call, partial) and call.func is refuse
    )
    return [
        text
        for problem in problems
        for text in [one for one in plan.warnings if one.endswith(problem)] or [problem]
    ]


def _undecodable(images: dict[str, ImageFile]) -> list[str]:
    """Images with a sound header and damaged pixels, which a run finds only when it fits them."""

    def problem(image: ImageFile) -> str:
        try:
            if image.path and image.size:
                thumbnail(image.path, 16) if len(image.size) == 2 else read_array(image.path, len(image.size))
        except InputError as error:
            return str(error)
        return ""

    found = [message for message in map(problem, images.values()) if message]
    return found[:5] + [f"{len(found) - 5} more images are damaged."] * (len(found) > 5)
