"""From a study's settings to its records."""

import math
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv.detection.settings import Detection
from gazeconv.errors import InputError
from gazeconv.readers.exports.export import Export
from gazeconv.readers.options import Options
from gazeconv.readers.pictures.images import image_size
from gazeconv.readers.tables.columns import listed
from gazeconv_flows.inputs.copies import drop_copies
from gazeconv_flows.inputs.files import read_files
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import DataSettings
from gazeconv_flows.inputs.subjects import settle_subjects

_MOST_WARNINGS = 10
_PASSED_ON = {"eye", "duration_unit", "encoding", "decimal", "sheet", "file_pattern", "onset", "until"}


def read_records(settings: DataSettings, base: Path, folder: ImageFolder) -> Records:
    files = read_files(base, settings, export_options(settings, folder))
    names, exports = list(files.exports), list(files.exports.values())
    filled = [export for export in exports if len(export.fixations)]
    if not filled:
        raise InputError(f"There are no fixations in {listed(names)}. {exports[0].nothing_placed()}")
    rows = pd.concat([export.fixations for export in filled]).rename_axis("line").reset_index()
    rows["file"] = np.repeat(np.arange(len(exports)), [len(export.fixations) for export in exports])
    rows["reason"] = ""
    others = pd.concat([export.others for export in filled], ignore_index=True).fillna("")
    warnings = [*map(str, files.skipped), *files.notes, *_in_brief(files.exports)]
    if empty := [name for name, export in files.exports.items() if not len(export.fixations)]:
        warnings.append(f"There are no fixations in {listed(empty)}.")
    warnings += [export.nothing_placed() for export in filled if export.fixations["x"].isna().all()][:3]
    records = Records(exports, names, files.hashes, rows, others, warnings, files.skipped)
    settle_subjects(records)
    drop_copies(records, settings.eye)
    return records


def _in_brief(exports: dict[str, Export]) -> list[str]:
    """Each kind of warning is given for one file, so that a hundred alike cannot hide another."""
    kinds: dict[str, list[str]] = {}
    for export in exports.values():
        for message in export.warnings:
            kind = re.sub(r"[\d,.]+|'[^']*'", "", message.removeprefix(export.path.name))
            kinds.setdefault(kind, []).append(message)
    if sum(map(len, kinds.values())) <= _MOST_WARNINGS:
        return [message for messages in kinds.values() for message in messages]
    return [
        first + f" There are {len(rest):,} more such warnings; `check FILE` shows a file's own." * bool(rest)
        for first, *rest in kinds.values()
    ]


def export_options(settings: DataSettings, folder: ImageFolder) -> Options:
    geometry, detection = settings.geometry, settings.detection

    @cache
    def picture_size(name: str) -> tuple[float, float] | None:
        try:
            path = folder.find(name)
            return (geometry.shown_size or image_size(path)[::-1]) if path else None
        except InputError:  # which is reported if a fixation is on it
            return None

    width_deg = None
    if geometry.screen_width_cm and geometry.viewing_distance_cm:
        width_deg = geometry.screen_width_cm / (
            2 * geometry.viewing_distance_cm * math.tan(math.radians(0.5))
        )
    as_they_are = bool(detection and detection.method == "none")
    return Options(
        columns=settings.columns.model_dump(exclude_none=True),
        axes="".join(settings.axes),
        angular=settings.angular,
        detection=Detection(**detection.model_dump()) if detection and not as_they_are else None,
        rows_are_fixations=as_they_are,
        one_image=settings.image is not None,
        picture_size=picture_size,
        units=geometry.units,
        screen=geometry.screen,
        screen_width_deg=width_deg,
        **settings.model_dump(include=_PASSED_ON),
    )
