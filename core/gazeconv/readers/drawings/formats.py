"""Which tool wrote a file of regions, and the regions of a file or of a folder of them."""

import json
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gazeconv import limits
from gazeconv.errors import InputError
from gazeconv.readers.drawings import coco, labelme, via
from gazeconv.readers.drawings.area_messages import once_an_image, read_area_messages
from gazeconv.readers.drawings.interest_areas import read_interest_areas
from gazeconv.readers.drawings.regions import EVERY_IMAGE, Region, read_regions
from gazeconv.readers.drawings.shapes import Shapes
from gazeconv.readers.drawings.voc import read_voc
from gazeconv.readers.options import Options
from gazeconv.readers.tables.columns import listed
from gazeconv.readers.tables.text import as_text, open_bytes

ON_SCREEN = (".ias", ".asc")  # these hold the screen's pixels, and the others the image's
JSON_FORMATS: tuple[tuple[Callable[[Any], bool], Callable[[Path, Any, Shapes], None]], ...] = (
    (labelme.is_labelme, labelme.read_labelme),
    (coco.is_coco, coco.read_coco),
    (via.is_via, via.read_via),
)
# By suffix, what a file of regions contains. A folder is read for the first kind that it has.
_SIGNS = {
    ".ias": rb"",
    ".json": rb'"(shapes|annotations|shape_attributes)"\s*:',
    ".xml": rb"<annotation[\s>]",
    ".asc": rb"IAREA",
}
_START = 2**22  # bytes, in which a file must show what it is


def _shows(path: Path, sign: bytes, n_bytes: int = _START) -> bool:
    with open_bytes(path) as file:
        return bool(re.search(sign, file.read(n_bytes).replace(b"\0", b"")))  # UTF-16 has zeros between


def drawing_files(folder: Path) -> list[Path]:
    """The files of the one kind in which a folder holds regions. Empty if it holds none."""
    paths = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        paths += [Path(parent, name) for name in names if not name.startswith(".")]
    # The .ias files that recordings name lie in subfolders, and are called after trials and not images.
    has_own_areas = any(path.suffix.lower() == ".ias" and path.parent == folder for path in paths)
    for suffix in _SIGNS if has_own_areas else (".asc", *_SIGNS):
        files = sorted(path for path in paths if path.suffix.lower() == suffix)
        if any(_shows(file, _SIGNS[suffix]) for file in files[:20]):
            return files
    return []


def read_drawings(
    path: Path, files: Sequence[Path], warnings: list[str], options: Options, *, y_up: bool | None = None
) -> list[Region]:
    """The regions in `files`, which are the file `path` or those of that folder."""
    suffix = files[0].suffix.lower()
    if suffix == ".asc":
        return once_an_image(areas for file in files for areas in read_area_messages(file, options, warnings))
    shapes, others = Shapes(warnings), []
    for file in files:
        if suffix == ".ias":
            image = EVERY_IMAGE if file == path else file.relative_to(path).with_suffix("").as_posix()
            shapes.regions += read_interest_areas(file, image, warnings)
        elif _read_document(file, shapes):
            continue
        elif file != path:
            others.append(file.name)
        elif _shows(file, rb"(?i)region.?shape.?attributes", 2**14):
            via.read_via_table(file, shapes)
        else:
            shapes.regions += read_regions(file, warnings, y_up=y_up)
    if others:
        warnings.append(f"{len(others):,} of the files in {path.name} hold no regions: {listed(others)}.")
    return shapes.finish(path.name)


def _read_document(path: Path, shapes: Shapes) -> bool:
    """Read a drawing tool's JSON or XML. False if the file is neither, as a table is."""
    suffix = path.suffix.lower()
    if suffix == ".xml":
        read_voc(path, _text(path, shapes.warnings), shapes)
        return True
    if suffix != ".json" and not _shows(path, rb"^(\xef\xbb\xbf)?\s*\{\s*\"[\s\S]*" + _SIGNS[".json"]):
        return False
    try:
        document = json.loads(_text(path, shapes.warnings))
    except (json.JSONDecodeError, RecursionError) as error:
        if "Extra data" in str(error) and not _shows(path, _SIGNS[".json"]):  # a table, with a row a line
            return False
        raise InputError(f"{path} cannot be read as JSON ({error}). Correct it, or save it again.") from None
    for recognises, read in JSON_FORMATS:
        if recognises(document):
            read(path, document, shapes)
            return True
    if isinstance(document, dict) and document.keys() >= {"project", "file", "metadata"}:
        raise InputError(f"{path} is a project of VIA 3, which is not read. Draw in VIA 2, or give a table.")
    return False


def _text(path: Path, warnings: list[str]) -> str:
    with open_bytes(path) as file, as_text(path, file, None, warnings, nameable=False) as stream:
        text = stream.read(limits.MAX_NESTED_BYTES + 1)
    if len(text) > limits.MAX_NESTED_BYTES:
        raise InputError(f"{path} is too large to read. Export the regions of the study's images only.")
    return text
