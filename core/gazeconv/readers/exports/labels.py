"""Who looked at what: from a column, from the lines above the header, or from the file's name."""

import re
from pathlib import Path

import pandas as pd

from gazeconv.errors import InputError
from gazeconv.fixations.viewings import stretches
from gazeconv.readers.exports.scan import REPEATED_HEADER, Cells
from gazeconv.readers.options import Options
from gazeconv.readers.pictures.images import PICTURE_SUFFIXES
from gazeconv.readers.tables.columns import key, listed
from gazeconv.readers.tables.table import Table, tidy
from gazeconv.readers.trackers import pupil_cloud

FILE_NAME = "the file's name"
_NO_IMAGE = ("", ".", "-", "UNDEFINED", "UNDEFINEDnull", "No Media")
_ABOVE = {
    "subject": r"subject|participant|(?:subject|participant|respondent) (?:id|name)",
    "image": r"stimulus|image",
    "resolution": r"(?:screen|recording) resolution|calibration area",
}
Labels = tuple[pd.Series | str, str]  # for each row or for all of them, and where they came from


def subjects(cells: Cells, options: Options) -> Labels:
    if name := _from_pattern(cells.table.path, options.file_pattern).get("subject"):
        return _composed(name), "file_pattern"
    found = _filled_candidates(cells, "subject")
    if not found and (outside := _outside_the_table(cells, "subject")):
        return _composed(outside[0]), outside[1]
    if not found and (wearers := _wearers(cells)) is not None:
        return wearers, f"column 'wearer name' of {pupil_cloud.SECTIONS}"
    # A tracker's recording has one subject, while a lab's own "session" may have many.
    if (
        not found
        and "recording" in cells
        and key(cells.heading("recording")) in ("recordingid", "recordingname")
    ):
        found = [cells.at["recording"]]
    if not found and (position := _person_column(cells)) is not None:
        return cells.text[position], f"column {cells.table.header[position]!r}"
    if not found:
        return _composed(_bare_name(cells.table.path)), FILE_NAME
    cells.at["subject"] = found[0]
    return cells["subject"], cells.describe("subject")


def _wearers(cells: Cells) -> pd.Series | None:
    if "recording" not in cells or "wearer name" not in cells.layout.format.roles.get("subject", ""):
        return None
    return pupil_cloud.wearers(cells.table, cells["recording"])


def _person_column(cells: Cells) -> int | None:
    """A column such as `user` or `ppID` that varies. It also stays among the other columns."""
    header, text = cells.table.header, cells.text
    for at in sorted(cells.layout.candidates.get("person", ()), key=lambda at: key(header[at]) == "name"):
        if text[at].mask(text[at].isin(_NO_IMAGE)).nunique() < 2:
            continue
        if key(header[at]) != "name":
            return at
        # That may as well name an image, a region or an event. People follow each other and share images.
        image = cells.layout.position("image")
        in_turn = stretches(text[[at]]).max() == text[at].nunique() <= len(text) / 2
        if image is None or not in_turn or at in _pictures(cells):
            continue
        if len(text[[at, image]].drop_duplicates()) >= 1.5 * text[image].nunique():
            cells.table.warn(
                f"{cells.table.path.name}: the column {header[at]!r} was taken to name the subjects. "
                'Confirm or change that under [data.columns], with subject = "...".'
            )
            return at
    return None


def images(cells: Cells, options: Options) -> Labels:
    if name := _from_pattern(cells.table.path, options.file_pattern).get("image"):
        return _composed(name), "file_pattern"
    position = cells.layout.position("image") if "image" in options.columns else _image_column(cells)
    if position is None:
        return _outside_the_table(cells, "image") or ("", "")
    cells.at["image"] = position
    return cells["image"].mask(cells["image"].isin(_NO_IMAGE), ""), cells.describe("image")


def picture_columns(cells: Cells) -> list[str]:
    return [cells.table.header[position] for position in _pictures(cells)]


def above_header(table: Table) -> dict[str, str]:
    """The subject, image and resolution that lines such as `Subject: P06` give."""
    found: dict[str, str] = {}
    for role, label in _ABOVE.items():
        for line in table.above:
            if match := re.match(
                rf'[#"\s]*(?:{label})\s*(?:[:=\t]|(?<=dent name)"?[,;])[\s,;"]*([^\s,;"].*)', line[:500], re.I
            ):
                value = match[1] if role == "resolution" else re.split(r'[\t,;"]', match[1])[0]
                found.setdefault(role, value.strip())
    return found


def _composed(name: str) -> str:
    """As a cell would have it. Bytes of a file's name that are not text become "?"."""
    return tidy(name.encode(errors="replace").decode())


def _bare_name(path: Path) -> str:
    return Path(re.sub(r"\.gz$", "", path.name, flags=re.I)).stem


def _outside_the_table(cells: Cells, role: str) -> tuple[str, str] | None:
    if value := above_header(cells.table).get(role):
        if cells.table.skipped[REPEATED_HEADER]:
            raise InputError(
                f"{cells.table.path} is several exports joined together, each with its own {role} above its "
                "header. Keep each in a file of its own, and name them all with a glob."
            )
        return tidy(value), "the lines above the header"
    path = cells.table.path
    text = "/".join((*path.absolute().parent.parts[-4:], _bare_name(path)))
    for pattern in cells.layout.format.file_names:
        if (match := re.search(pattern, text, re.I)) and role in match.groupdict():
            return _composed(match[role]), FILE_NAME
    return None


def _from_pattern(path: Path, pattern: str | None) -> dict[str, str]:
    """The subject and image in a path that follows the user's pattern, such as `{subject}_*.csv`."""
    if pattern is None:
        return {}
    parts, seen = [], set()
    for piece in re.split(r"(\{subject\}|\{image\}|\*+)", pattern.replace("\\", "/")):
        if piece in ("{subject}", "{image}"):
            parts.append(f"(?P={piece[1:-1]})" if piece in seen else f"(?P<{piece[1:-1]}>[^/]+?)")
            seen.add(piece)
        else:
            parts.append("[^/]*" if piece.startswith("*") else re.escape(piece))
    whole = path.absolute()
    for text in (f"{whole.parent.as_posix()}/{_bare_name(path)}", whole.as_posix()):
        if match := re.search(f"(?:^|/){''.join(parts)}$", text, re.I):
            return match.groupdict()
    raise InputError(f"The name of {path} does not fit file_pattern = {pattern!r}. Change one or the other.")


def _filled_candidates(cells: Cells, role: str) -> list[int]:
    header, text = cells.table.header, cells.text
    found = [at for at in cells.layout.candidates.get(role, ()) if not text[at].isin(_NO_IMAGE).all()]
    twins = [at for at in found if key(header[at]) == key(header[found[0]])]
    if any(not text[at].equals(text[twins[0]]) for at in twins[1:]):
        raise InputError(
            f"{cells.table.path} has several columns that could be the {role}: "
            f"{listed(header[at] for at in twins)}. Rename one, or name it under [data.columns]."
        )
    return found


def _image_column(cells: Cells) -> int | None:
    """By its name, or else because it alone holds the names of pictures."""
    named = _filled_candidates(cells, "image")
    heading = cells.table.header[named[0]] if named else ""
    if key(heading) == "image" or cells.layout.format.names_own("image", heading):
        return named[0]
    pictures = _pictures(cells)
    # A mask or a fixation cross is the same in every trial, and a copied column is no rival.
    varying = [at for at in pictures if cells.text[at].nunique() > 1]
    if both := [at for at in named if at in pictures]:
        return both[0]
    if named and not varying and (not pictures or cells.text[named[0]].nunique() > 1):
        return named[0]
    first, *rivals = varying or pictures or [None]  # type: ignore[list-item]
    return first if all(cells.text[at].equals(cells.text[first]) for at in rivals) else None


def _pictures(cells: Cells) -> list[int]:
    sample = cells.text.iloc[:: max(len(cells.text) // 2000, 1)]
    found = []
    for position in sample:
        values = [value for value in sample[position].unique()[:200].tolist() if value not in _NO_IMAGE]
        if 2 * sum(value.lower().endswith(PICTURE_SUFFIXES) for value in values) > len(values):
            found.append(position)
    return found
