"""Drafts a study file from a lab's tables and images."""

import json
import os
import textwrap
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from gazeconv.covariates import BUILT_IN
from gazeconv.effects.labels import ReadableLabels
from gazeconv.errors import InputError
from gazeconv.readers.fixations import detecting
from gazeconv.readers.options import Options
from gazeconv.readers.pictures.images import PICTURE_SUFFIXES
from gazeconv.readers.tables.columns import key, listed
from gazeconv.scanpaths.past import order_problem
from gazeconv.text import plain
from gazeconv_flows.inputs.catalogue import Catalogue, find_rows, join_catalogue, read_catalogue
from gazeconv_flows.inputs.dataset import StudyData, put_on_images
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.paths import find_tables, relative_name, resolve_path, tables_in
from gazeconv_flows.inputs.reading import read_records
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import DataSettings
from gazeconv_flows.inputs.stimuli import columns_that_fit
from gazeconv_service.intake.nearby_regions import nearby_regions

_MOST_TABLES_TRIED = 20
_LARGEST_LIST_BYTES = 5_000_000


@dataclass
class Draft:
    path: Path
    found: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    needs: str = ""  # what only the user can settle
    columns: dict[str, str] = field(default_factory=dict)  # as they were recognised
    image_column: str | None = None  # found from the folder's file names, so that the study has to name it
    screen: list[int] | None = None
    stimuli: str | None = None  # a table of the images, which the study needs if `by_id`
    by_id: bool = False
    onset: str | None = None  # the one message that seems to mark the images' onset
    detect: str | None = None
    pictures: bool = True  # whether the images are pictures, and not arrays
    in_order: bool = False  # whether each viewing's fixations are in a known order
    regions: list[str] = field(default_factory=list)  # those that were found, as covariates


def write_study(
    fixations: Sequence[str], images: str, path: Path, *, replace: bool, detect: str | None = None
) -> Draft:
    path = path / "study.toml" if path.is_dir() else path
    if os.path.lexists(path) and not replace:
        raise InputError(f"{path} is already there. Pass --force to replace it, or --out for another name.")
    if not images.strip() or not all(text.strip() for text in fixations):
        raise InputError("A path is empty. Give the fixations, then the folder of images.")
    here = Path()
    tables = find_tables(here, fixations)
    if path.resolve() in map(Path.resolve, tables):
        raise InputError(f"{path} is one of the tables. Choose another name with --out.")
    folder = ImageFolder(resolve_path(here, images))
    if not folder.files():
        raise InputError(f"There are no images in {folder.path}. Name the folder that holds them.")

    detecting(Options(), detect)  # refuses an unknown method
    draft = Draft(path, detect=detect, pictures=folder.files()[0].suffix.lower() in PICTURE_SUFFIXES)
    settings = DataSettings.model_validate(
        {"fixations": fixations, "images": images, "detection": detect and {"method": detect}}
    )
    try:
        _survey(draft, settings, folder)
    except InputError as error:
        if "[data" not in str(error) and ' = "' not in str(error):  # no setting would cure it
            raise
        draft.needs = str(error)
    written = [_from(path.parent, text) for text in fixations]
    text = _render(
        draft, fixations=written if len(written) > 1 else written[0], images=_from(path.parent, images)
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path} cannot be written ({error}). Choose another place with --out.") from None
    return draft


def _from(folder: Path, text: str) -> str:
    """A path from the command line, as it is written in a study file in `folder`."""
    path = resolve_path(Path(), text)
    if path.is_absolute() and not path.is_relative_to(folder.absolute()):
        return path.as_posix()
    return relative_name(folder.resolve(), path.parent.resolve() / path.name if folder != Path() else path)


def _survey(draft: Draft, settings: DataSettings, folder: ImageFolder) -> None:
    records = read_records(settings, Path(), folder)
    first = int(records.rows["file"].iloc[0])
    named = set(records.rows["image"].unique()[:50].tolist()) - {""}
    if not any(map(folder.has, named)) and len(fitting := columns_that_fit(records, folder, first)) == 1:
        draft.image_column = fitting[0]
        settings = DataSettings.model_validate(settings.model_dump() | {"columns": {"image": fitting[0]}})
        records = read_records(settings, Path(), folder)
    if len(onsets := {name for export in records.exports for name in export.onsets}) == 1:
        with suppress(InputError):  # a file lacks it, so the warning stands
            timed = settings.model_copy(update={"onset": min(onsets)})
            records, settings, draft.onset = read_records(timed, Path(), folder), timed, min(onsets)
    if catalogue := _catalogue(records, folder):
        draft.stimuli = _from(draft.path.parent, str(catalogue.path))
        draft.by_id = not all(map(folder.has, named or {""})) and not draft.image_column
        if draft.by_id:
            join_catalogue(records, catalogue, folder)
    draft.columns = {ours: own for own, ours in records.exports[first].headings.items()}
    draft.screen = _screen(records)
    formats = Counter(export.format.name for export in records.exports)
    draft.found = [f"Format: {name}" + f" ({count:,} files)" * (count > 1) for name, count in formats.items()]
    data = put_on_images(records, settings, folder, force=True)
    draft.found += _describe(data)
    draft.in_order = len(data.fixations) > 0 and not order_problem(data.table)
    if draft.onset:
        draft.found.append(
            f"Onset: {records.exports[first].sources['onset']}. Check that it marks the image."
        )
    draft.warnings = data.warnings
    places = [draft.path.parent, folder.path.parent, records.exports[0].path.parent]
    taken = {folder.path.resolve(), *(export.path.resolve() for export in records.exports)}
    for path, label in nearby_regions(places, taken, data, settings) if draft.pictures else ():
        written = _from(draft.path.parent, str(path))
        written = f"./{written}" if written in BUILT_IN else written
        draft.regions.append(f"{written}#{label}" if label else written)
    if draft.regions:
        draft.found.append(f"Regions: {listed(draft.regions, 12)}")


def _catalogue(records: Records, folder: ImageFolder) -> Catalogue | None:
    """A table, beside the images or the fixations, that ties the fixations' images to the folder's files."""
    read = {export.path.resolve() for export in records.exports}
    labels = [label for label in records.rows["image"].unique().tolist() if label]
    shared = {key(name) for name in records.others}
    for place in dict.fromkeys((folder.path, folder.path.parent, records.exports[0].path.parent)):
        nearby = [path for path in tables_in(place) if path.resolve() not in read]
        for path in nearby[:_MOST_TABLES_TRIED]:
            with suppress(InputError, OSError):
                if path.stat().st_size > _LARGEST_LIST_BYTES:
                    continue
                catalogue = read_catalogue(path, folder, None)
                ids = {key(str(name)) for name, values in catalogue.rows.items() if values.is_unique}
                if 2 * len(find_rows(catalogue, labels, folder)[1]) > len(labels) or (
                    not labels and ids & shared
                ):
                    return catalogue
    return None


def _screen(records: Records) -> list[int] | None:
    sizes = zip(
        records.geometry("screen_width")[:1000], records.geometry("screen_height")[:1000], strict=True
    )
    return next(([int(width), int(height)] for width, height in sizes if width > 0 and height > 0), None)


def _describe(data: StudyData) -> list[str]:
    sizes = Counter(f"{image.size[1]} × {image.size[0]}" for image in data.images.values() if image.size)
    commonest = [size for size, _ in sizes.most_common(3)] + ["..."] * (len(sizes) > 3)
    lines = [
        f"Fixations: {data.ledger['kept']:,} kept of {data.ledger['fixations']:,}",
        f"Subjects: {data.fixations['subject'].nunique():,}",
        f"Images: {sizes.total():,} found of {len(data.images):,}"
        + f" ({', '.join(commonest)})" * bool(sizes),
    ]
    others = data.fixations.columns[5:]
    return lines + [f"Other columns: {listed(others, 12)}"] * bool(len(others))


def _toml(value: Any) -> str:
    """JSON's strings and lists are TOML's too, once their short escapes cannot pass for Windows paths."""
    if not isinstance(value, str):
        return json.dumps(value) if isinstance(value, int) else f"[{', '.join(map(_toml, value))}]"
    escaped = (f"\\u{ord(char):04x}" if char in '"\\\x7f' or char < " " else char for char in value)
    return f'"{"".join(escaped)}"'


def _comment(text: str) -> str:
    return "\n".join(textwrap.wrap(plain(text), 108, initial_indent="# ", subsequent_indent="#   "))


def _questions(regions: Sequence[str]) -> dict[str, str]:
    """For each of the regions, the name of its regression."""
    labels, names = ReadableLabels(covariates=regions, regions=frozenset(regions)), dict[str, str]()
    for region in regions:
        name = labels.covariate(region)[-55:]
        is_taken = name.casefold() in map(str.casefold, names.values())
        names[region] = f"{name} {len(names) + 1}" if is_taken else name
    return names


def _render(draft: Draft, **paths: Any) -> str:
    environment = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters.update(toml=_toml, comment=_comment)
    environment.globals["questions"] = _questions(draft.regions)
    template = files(__package__).joinpath("study.toml.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(draft=draft, **paths)
