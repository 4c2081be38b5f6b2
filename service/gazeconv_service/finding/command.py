"""Searching each picture of a folder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gazeconv.arguments import check_choice
from gazeconv.covariates.learned import weights
from gazeconv.errors import InputError, some
from gazeconv.finding.public import FINDERS, find
from gazeconv.text import counted
from gazeconv_flows.covariates.layers import File
from gazeconv_flows.covariates.learned_cache import Learned
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_service.finding.files import labelme_path, labelme_text, write_table
from gazeconv_service.finding.record import Searched
from gazeconv_service.finding.sheet import COLOURS, draw_sheets, sheet_paths
from gazeconv_service.replacing import replace_together, staging_in


@dataclass(frozen=True)
class Destinations:
    table: Path
    labelme: Path | None
    replace: bool

    def check(self, folder: ImageFolder) -> None:
        """Before the search, which can take minutes. Someone may have corrected these files by hand."""
        if self.table.suffix.lower() != ".csv":
            raise InputError(f"The table is a CSV file, so {self.table} will not do. End its name in .csv.")
        if self.table.resolve().is_relative_to(folder.path.resolve()):
            raise InputError(
                f"{self.table} is among the pictures, where its contact sheet would pass for one. Choose "
                "another --out."
            )
        names = list(map(folder.name_of, folder.files()))
        corrections = [labelme_path(self.labelme, name) for name in names] if self.labelme else []
        if len(set(corrections)) < len(corrections):
            raise InputError(
                f"Two pictures in {folder.path} differ only in their suffix, so they would share a LabelMe "
                "file. Rename one."
            )
        for path in (self.table, *sheet_paths(self.table, len(names)), *corrections):
            if path.exists() and not self.replace:
                raise InputError(
                    f"{path} is already there. Pass --force to replace it, or choose another name."
                )


@dataclass(frozen=True)
class Done:
    lines: list[str]
    warnings: list[str]


def _search(name: str, path: Path, kinds: Sequence[str]) -> Searched:
    """The network's pass is kept, and is then the picture's "deep_saliency" too."""
    file = File.of(path)
    picture, learned = np.atleast_3d(file.read()), Learned(file.sha256, panorama=False)
    return Searched(
        name, path, picture.shape[:2], {kind: find(picture, kind, learned.seen) for kind in kinds}
    )


def _count_line(kind: str, pictures: Sequence[Searched]) -> str:
    counts = np.array([len(picture.found[kind]) for picture in pictures])
    return (
        f"{kind}: {counted(int(counts.sum()), 'region')} in {np.count_nonzero(counts):,} of "
        f"{counted(len(pictures), 'picture')}, drawn in {COLOURS[kind]}"
    )


def _write(out: Destinations, pictures: Sequence[Searched], models: dict[str, str]) -> list[Path]:
    """Write every file or none. Returns the contact sheets."""
    with staging_in(out.table.parent, "regions") as staging:
        table = staging / out.table.name
        write_table(table, pictures, models)
        drafts = {draft: out.table.with_name(draft.name) for draft in (table, *draw_sheets(table, pictures))}
        if out.labelme:
            for number, picture in enumerate(pictures):
                draft, path = staging / f"{number}.json", labelme_path(out.labelme, picture.name)
                draft.write_text(labelme_text(path, picture, models), "utf-8")
                drafts[draft] = path
        replace_together(staging, list(drafts.values()), drafts)
    return sheet_paths(out.table, len(pictures))


def find_in_folder(
    images: Path, kinds: Sequence[str], out: Destinations, progress: Callable[[int, int, float], None]
) -> Done:
    folder, kinds = ImageFolder(images), list(dict.fromkeys(kinds))
    for kind in kinds:
        check_choice(kind, "--find", FINDERS)
    if not (paths := folder.files()):
        raise InputError(f"There are no images in {images}. Name the folder that holds them.")
    out.check(folder)
    models = {kind: FINDERS[kind].model() for kind in kinds}
    if "face" in kinds:  # so that a lack of them is not taken for a fault of each picture
        weights.read_verified(weights.fetch())
    pictures, problems = [], {}
    for number, path in enumerate(paths):
        progress(number, len(paths), number / len(paths))
        try:
            pictures.append(_search(folder.name_of(path), path, kinds))
        except InputError as error:
            problems[folder.name_of(path)] = str(error)
    progress(len(paths), len(paths), 1.0)
    if not pictures:
        raise InputError(f"No picture in {images} could be searched. {next(iter(problems.values()))}")
    try:
        sheets = _write(out, pictures, models)
    except OSError as error:
        raise InputError(
            f"Cannot write {out.table} or its other files: {error.strerror or error}. Choose another place."
        ) from None
    lines = [_count_line(kind, pictures) for kind in kinds]
    lines += [f"Table: {out.table}", f"Contact sheet: {some(map(str, sheets), 2)}"]
    lines += [f"LabelMe files: {out.labelme}"] if out.labelme else []
    warnings = [
        f"{name} was not searched, so a study would take it to have no region. {why}"
        for name, why in problems.items()
    ]
    return Done(lines, warnings)
