"""A study's fixations, each on its image's pixels."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.fixations.frames import clustered
from gazeconv.fixations.table import Fixations, Scanpaths
from gazeconv.fixations.viewings import INDEX, ONSET, seem_shuffled
from gazeconv.readers.exports.export import MAIN, NO_COORDINATES
from gazeconv.readers.raw.gorilla import several_screens
from gazeconv.readers.raw.quality import poor
from gazeconv_flows.inputs import coordinates, diagnostics, filters, geometry, places
from gazeconv_flows.inputs.catalogue import join_catalogue, read_catalogue
from gazeconv_flows.inputs.copies import drop_withdrawn
from gazeconv_flows.inputs.files import sha256
from gazeconv_flows.inputs.flip import upside_down
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.ledger import ledger
from gazeconv_flows.inputs.participants import join_participants
from gazeconv_flows.inputs.paths import relative_name, resolve_path
from gazeconv_flows.inputs.reading import read_records
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import DataSettings
from gazeconv_flows.inputs.stimuli import NO_IMAGE, ImageFile, match_images, turned_images, unusable_images
from gazeconv_flows.inputs.viewings import add_time_columns
from gazeconv_flows.job import WITHDRAWN

__all__ = ["ImageFile", "StudyData", "load_data"]

OFF_IMAGE = "off the image"
UNUSABLE_IMAGE = "image missing or unreadable"


@dataclass(frozen=True)
class StudyData:
    # subject, image, x, y, duration_ms, in a volume z, then other columns as text, among them
    # fixation_index, onset_ms and the bins. The rows of an image that has a `problem` are here too, with
    # the file's own coordinates, so that its fits can say so. The ledger counts them as dropped.
    fixations: pd.DataFrame
    table: Fixations  # the same fixations as models take them, each with its past
    images: dict[str, ImageFile]
    ledger: dict[str, Any]
    warnings: list[str]
    file_hashes: dict[str, str]
    off_image: pd.DataFrame  # image, x, y of the fixations that missed their image
    losses: str  # why a run stops unless it is forced; empty if it does not
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # for each column of bins, in order
    assumed: dict[str, str] = field(default_factory=dict)  # column -> a warning for whatever uses it
    read: pd.DataFrame = field(
        default_factory=pd.DataFrame
    )  # `subject` and own columns of the dropped rows too


def load_data(
    settings: DataSettings, base: Path, *, force: bool = False, without: Callable[..., bool] | None = None
) -> StudyData:
    """Read, filter and place the fixations. Losing most of them is an InputError, unless forced."""
    folder = ImageFolder(resolve_path(base, settings.images))
    records = read_records(settings, base, folder)
    if without:
        drop_withdrawn(records, without)
    if settings.participants:
        path = resolve_path(base, settings.participants)
        join_participants(records, path, settings.encoding)
        records.hashes[relative_name(base, path)] = sha256(path)
    if settings.stimuli:
        path = resolve_path(base, settings.stimuli)
        join_catalogue(records, read_catalogue(path, folder, settings.encoding), folder)
        records.hashes[relative_name(base, path)] = sha256(path)
    return put_on_images(records, settings, folder, force=force)


def put_on_images(records: Records, settings: DataSettings, folder: ImageFolder, *, force: bool) -> StudyData:
    images, times = _select(records, settings, folder)
    records.warnings.extend(unusable_images(images, folder) + turned_images(images))
    records.warnings.extend(diagnostics.repeated(records.rows[records.kept]))
    if any(export.coordinates.frame == "stage" for export in records.exports):
        cure = "Keep the picture's screen under [data.filters], as in keep = {{ {column} = 2 }}."
        kept = records.kept
        records.warnings.extend(several_screens(records.rows["image"][kept], records.others[kept], cure))
    _place_dropped(records, images, settings)
    images = _place(records, images, settings)

    main = [*MAIN, *settings.axes[2:]]
    fixations = pd.concat([records.rows[main], records.others], axis=1)[records.kept].reset_index(drop=True)
    table = clustered(_table(records, times, settings.axes, fixations), settings.cluster)
    if len(settings.axes) == 2:
        records.warnings.extend(upside_down(fixations, images))
    unusable = [name for name, image in images.items() if image.problem]
    records.drop(records.rows["image"].isin(unusable), UNUSABLE_IMAGE)
    account = ledger(records)
    records.warnings.extend(poor(account["quality"]))
    losses = _losses(records)
    if losses and not (force or settings.allow_losses):
        cure = "See `gazeconv check`. To go on anyway, pass --force or set allow_losses = true under [data]."
        raise InputError("\n  ".join([losses, *records.warnings, cure]))
    return StudyData(
        fixations=fixations,
        table=table,
        images=images,
        ledger=account,
        warnings=[losses, *records.warnings] if losses else records.warnings,
        file_hashes=records.hashes,
        off_image=records.rows.loc[records.rows["reason"] == OFF_IMAGE, ["image", "x", "y"]],
        losses="" if settings.allow_losses else losses,
        levels={name: bins.levels for name, bins in settings.bins.items()},
        assumed=records.assumed,
        read=records.others.assign(subject=records.rows["subject"])[records.rows["reason"] != WITHDRAWN],
    )


def _select(
    records: Records, settings: DataSettings, folder: ImageFolder
) -> tuple[dict[str, ImageFile], pd.DataFrame]:
    """Drop the rows that are not wanted or cannot be placed. Returns the images, and the rows' times."""
    rows = records.rows
    images = match_images(records, folder, settings.image, len(settings.axes))
    records.drop(rows["image"] == "", NO_IMAGE)
    if (unnamed := len(rows) - records.kept.sum()) > len(rows) / 2:
        records.warnings.append(f"{unnamed:,} of {len(rows):,} fixations were made with no image on screen.")
    times = add_time_columns(records, both_eyes=settings.eye == "both")
    ruled_out = filters.filter_by_value(records, settings, folder)
    wanted = set(rows["image"][records.kept].unique().tolist())
    filters.filter_fixations(records, settings.filters)
    if not records.kept.any():
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in rows["reason"].value_counts().items())
        raise InputError(f"No fixation is left ({reasons}). Check [data.filters] and [data.columns].")
    records.drop(rows[settings.axes].isna().any(axis=1), NO_COORDINATES)
    # A practice picture that the filters leave out need not be in the folder.
    needed = {name for name, image in images.items() if name in wanted or not image.problem} - ruled_out
    return {name: image for name, image in images.items() if name in needed}, times


def _table(records: Records, times: pd.DataFrame, axes: list[str], kept: pd.DataFrame) -> Fixations:
    """`times` is of every fixation that was made on an image, and `kept` of those that stay."""
    order, onsets = times[[INDEX, ONSET]].to_numpy(float).T
    points, durations = (records.rows[name].to_numpy(float)[times.index] for name in (axes, "duration_ms"))
    viewings = times["viewing"].to_numpy()
    in_order = not seem_shuffled(records.rows["subject"].to_numpy()[times.index], viewings, order)
    recorded = Scanpaths(viewings, order, points, onsets, durations, in_order)
    subjects, images = (kept[name].to_numpy(object) for name in ("subject", "image"))
    columns = {str(name): column.array for name, column in kept.items()}
    return Fixations.of(recorded, np.flatnonzero(records.kept[times.index]), subjects, images, columns)


def _place_dropped(records: Records, images: dict[str, ImageFile], settings: DataSettings) -> None:
    """Move the rows that were filtered out to image pixels too, since they are other fixations' past."""
    usable = {name: image.size[::-1] for name, image in images.items() if image.size}
    codes = pd.Index(list(usable), dtype=str).get_indexer(records.rows["image"])
    which, points = ~records.kept & (codes >= 0), np.full((len(codes), len(settings.axes)), np.nan)
    which &= places.complete(records, settings.geometry.columns)
    if settings.on_screen and which.any():
        with suppress(InputError):  # about a file that the study does not use
            sizes = np.array(list(usable.values()), float)[codes[which]]
            points[which] = geometry.place(records, which, sizes, settings.geometry).points
    records.rows.loc[~records.kept, settings.axes] = points[~records.kept]


def _place(records: Records, images: dict[str, ImageFile], settings: DataSettings) -> dict[str, ImageFile]:
    """Move the rows to image pixels, and drop those that miss. Returns the images with their counts."""
    usable = {name: image.size for name, image in images.items() if image.size}
    codes = pd.Index(list(usable), dtype=str).get_indexer(records.rows["image"])
    which = records.kept & (codes >= 0)
    if not which.any():
        return images
    codes = codes[which]
    sizes, degrees, boxes = np.array(list(usable.values()), float)[codes, ::-1], None, {}
    if settings.on_screen:
        places.check_complete(records, which, settings.geometry.columns)
        placed = geometry.place(records, which, sizes, settings.geometry)
        records.warnings.extend(diagnostics.unused_columns(records, which, placed, settings.geometry))
        records.warnings.extend(placed.warnings + diagnostics.diagnose(records.rows[which], placed))
        records.warnings.extend(diagnostics.unused_zones(records, which, settings.geometry))
        points = placed.points
        degrees = geometry.pixels_per_degree(placed, settings.geometry, records.screen_widths_deg()[which])
        boxes = placed.boxes(codes)
    else:
        points = coordinates.to_pixels(records, which, sizes, settings)
        records.warnings.extend(diagnostics.without_screen(points, sizes, settings.angular))
    records.rows.loc[which, settings.axes] = points
    missed = np.zeros(len(which), bool)
    missed[which] = ~geometry.within(points, sizes)
    records.drop(missed, OFF_IMAGE)

    n_off = np.bincount(codes[missed[which]], minlength=len(usable))
    typical = {} if degrees is None else pd.DataFrame(degrees).groupby(codes).median().T.to_dict("list")
    return images | {
        name: replace(
            images[name],
            n_off_image=int(n_off[code]),
            pixels_per_degree=tuple(typical[code]) if code in typical else None,
            boxes=boxes.get(code, ()),
        )
        for code, name in enumerate(usable)
    }


def _losses(records: Records) -> str:
    """Says so if most of the fixations that the study wants cannot be used."""
    rows = records.rows
    lost = {
        "are off the image": (rows["reason"] == OFF_IMAGE).sum(),
        "have no coordinates": (rows["reason"] == NO_COORDINATES).sum(),
        "are on images that are missing or unreadable": (rows["reason"] == UNUSABLE_IMAGE).sum(),
    }
    used = records.kept.sum()
    if sum(lost.values()) <= used:
        return ""
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in lost.items() if count)
    return f"Most fixations are lost: of {used + sum(lost.values()):,}, {reasons}."
