"""A file of fixations as a pandas frame."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gazeconv.arguments import check_choice
from gazeconv.detection.fixations import METHODS
from gazeconv.detection.settings import Detection
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fixations.viewings import INDEX
from gazeconv.readers.exports.export import MAIN, NO_COORDINATES, Export, read_export
from gazeconv.readers.exports.timing import in_order
from gazeconv.readers.options import Options
from gazeconv.readers.raw.gorilla import several_screens
from gazeconv.readers.raw.quality import by_subject, poor
from gazeconv.readers.tables.columns import listed
from gazeconv.readers.trackers.layout import NAMEABLE

_FEWEST_TO_JUDGE = 5


def read_fixations(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | int] | None = None,
    eye: str | None = None,
    duration_unit: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    file_pattern: str | None = None,
    onset: str | None = None,
    detect: str | None = None,
    pixels_per_degree: float | None = None,
) -> pd.DataFrame:
    """A row a fixation: `subject`, `image`, `x`, `y`, `duration_ms`, then the file's other columns as text.

    Unless the file has a column of that name, the last is `fixation_index`. It counts each viewing's
    fixations from 1, among them those that are dropped for having no position.

    The format is recognised by content. x and y are the file's own, on or off the screen;
    `attrs["coordinates"]` says what they measure. `image` is empty where the file names none.
    `attrs["dropped"]` counts, by reason, the file's rows that are not in the result.

    `columns` gives the file's own name, or the position from 1, for any of subject, image, x, y, duration,
    start, trial, fixation and eye.
    `eye` is "left", "right" or "both"; by default, of two eyes the one with more fixations is kept.
    `duration_unit` is "s", "ms" or "us", `decimal` "." or ",", and `sheet` a sheet of a workbook.
    `file_pattern`, such as "{subject}_*.csv", takes the subject or the image from the file's name.
    `onset` is the message, or the column of times, at which each image appears.
    `detect`, "velocity" or "i2mc", finds the fixations in raw samples, and `attrs["quality"]` then has each
    subject's data loss and precision. "none" takes rows as fixations although they look like samples.
    """
    for role in columns or {}:
        _check_choice("A key of columns", role, NAMEABLE)
    _check_choice("eye", eye, ("left", "right", "both"))
    _check_choice("duration_unit", duration_unit, ("s", "ms", "us"))
    _check_choice("decimal", decimal, (".", ","))
    if pixels_per_degree is not None and not 0.001 <= pixels_per_degree <= 100_000:
        raise InputError(f"pixels_per_degree must be a positive number, not {pixels_per_degree!r}.")
    options = Options(columns or {}, eye, duration_unit, encoding, decimal, sheet, file_pattern, onset=onset)
    options = detecting(options, detect, pixels_per_degree)
    export = read_export(Path(path), options)
    placed = export.fixations[["x", "y"]].notna().all(axis=1)
    dropped = export.dropped.copy()
    dropped[NO_COORDINATES] += int((~placed).sum())
    if not placed.any() and not export.format.may_be_empty:
        raise InputError(export.nothing_placed())
    quality = by_subject((one.subject, one) for one in export.quality)
    for message in export.warnings + poor(quality) + _doubts(export):
        warnings.warn(message, GazeconvWarning, stacklevel=2)
    if export.image_rivals:
        message = f"{path}: any of {listed(export.image_rivals)} could name the image. Choose with columns=."
        warnings.warn(message, GazeconvWarning, stacklevel=2)
    frame = pd.concat([export.fixations[MAIN], export.others], axis=1)
    if INDEX not in frame:
        rows = export.fixations.reset_index(drop=True).assign(file=0)
        counted = in_order(rows, np.ones(len(rows), bool), both_eyes=eye == "both")
        frame[INDEX] = counted[INDEX].sort_index().to_numpy()
    frame = frame[placed].reset_index(drop=True)
    frame.attrs = {
        "format": export.format.name,
        "coordinates": str(export.coordinates),
        "dropped": dict(+dropped),
    } | ({"quality": quality} if quality else {})
    return frame


def _doubts(export: Export) -> list[str]:
    """What a study would notice when it places the fixations."""
    doubts, points = [], export.fixations[["x", "y"]].dropna().to_numpy()
    if export.coordinates.units == "pixels" and len(points) >= _FEWEST_TO_JUDGE:
        tiny = (np.abs(points) <= 1.5).all(axis=1).mean() > 0.8
        if tiny and (points % 1).any():
            doubts.append(
                f"{export.path.name}: the coordinates lie within 0..1, or nearly, but their names do not say "
                "that they are fractions. If they are, multiply x by the width and y by the height in pixels."
            )
    if export.coordinates.frame == "stage":
        cure = "Keep the rows whose {column} is the picture's."
        doubts += several_screens(export.fixations["image"], export.others, cure)
    return doubts


def detecting(options: Options, method: str | None, pixels_per_degree: float | None = None) -> Options:
    _check_choice("detect", method, (*METHODS, "none"))
    detection = Detection(method, pixels_per_degree=pixels_per_degree) if method in METHODS else None
    return replace(options, detection=detection, rows_are_fixations=method == "none")


def _check_choice(name: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None:
        check_choice(value, name, choices)
