"""Ties each fixation to an image file."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gazeconv.errors import InputError
from gazeconv.readers.pictures.images import array_size, check_whole, is_turned
from gazeconv.readers.tables.columns import listed, offer
from gazeconv_flows.inputs.folder import ImageFolder, fold, name_parts
from gazeconv_flows.inputs.records import Records

NO_IMAGE = "no image on screen"


@dataclass(frozen=True)
class ImageFile:
    name: str
    path: Path | None
    size: tuple[int, ...] | None  # height, width; or a line's or volume's axes
    problem: str = ""  # why it cannot be used; empty if it can
    n_off_image: int = 0
    pixels_per_degree: tuple[float, float] | None = None  # image pixels, along x and y
    boxes: tuple[Any, ...] = ()  # each place where it stood on the screen: left, top, width, height


def match_images(
    records: Records, folder: ImageFolder, only: str | None, dimensions: int
) -> dict[str, ImageFile]:
    """Rewrite the rows' image names as their files' names. `only` is the image of every row."""
    if only is not None:
        _refuse_several(records, only)
        # Where a file names its one image, the rows without it were made on something else.
        named = records.rows["file"].map(
            dict(enumerate(bool(export.sources["image"]) for export in records.exports))
        )
        records.rows.loc[~named | (records.rows["image"] != ""), "image"] = only
    else:
        _fill_unnamed(records, folder)
    images: dict[str, ImageFile] = {}
    spellings = defaultdict(list)
    for written in sorted(set(records.rows["image"].unique().tolist()) - {""}):
        path = folder.find(written)
        name = unicodedata.normalize("NFC", folder.name_of(path) if path else written)
        spellings[name].append(written)
        if name not in images:
            images[name] = _image_file(name, path, folder, dimensions)
    renamed = {written: name for name, every in spellings.items() for written in every}
    records.rows["image"] = records.rows["image"].map(renamed | {"": ""}).astype(str)
    _warn_of_merged_names(records, spellings)
    return dict(sorted(images.items()))


def _image_file(name: str, path: Path | None, folder: ImageFolder, dimensions: int) -> ImageFile:
    if path is None:
        return ImageFile(name, None, None, f"There is no image {name!r} in {folder.path}.")
    try:
        size = array_size(path, dimensions)
        check_whole(path)
        return ImageFile(name, path, size)
    except InputError as error:
        return ImageFile(name, path, None, str(error))


def _refuse_several(records: Records, only: str) -> None:
    for name, export in zip(records.names, records.exports, strict=True):
        named = sorted(set(export.fixations["image"].unique().tolist()) - {""})
        if len(named) > 1:
            raise InputError(
                f"image = {only!r} would put all fixations on one image, but {name} names {listed(named)}. "
                "Remove that key. To analyse one of them, use keep under [data.filters]."
            )


def _fill_unnamed(records: Records, folder: ImageFolder) -> None:
    for position, export in enumerate(records.exports):
        if export.sources["image"] or not len(export.fixations):
            continue
        files = folder.files()
        if len(files) == 1 and not export.image_rivals and not columns_that_fit(records, folder, position):
            records.rows.loc[records.rows["file"] == position, "image"] = folder.name_of(files[0])
            export.sources["image"] = "the only image in the folder"
            continue
        rivals = columns_that_fit(records, folder, position) or export.image_rivals
        cure = (
            f'It could be {listed(rivals)}: choose under [data.columns], as in image = "{rivals[0]}".'
            if rivals
            else 'Name its column under [data.columns] with image = "...". If it has none, set image = '
            '"FILE" under [data], or take it from the file\'s name with file_pattern = "{subject}_{image}".'
        )
        cure = export.no_image if export.no_image and not rivals else cure
        raise InputError(f"{export.path} does not say which image each fixation is on. {cure}")


def columns_that_fit(records: Records, folder: ImageFolder, file: int) -> list[str]:
    """The other columns of one export whose values are mostly names of the folder's images."""
    fitting = []
    for name, column in records.exports[file].others.items():
        values = column.unique()[:50].tolist()
        if 2 * sum(map(folder.has, values)) > len(values):
            fitting.append(str(name))
    return fitting


def _warn_of_merged_names(records: Records, spellings: dict[str, list[str]]) -> None:
    """cats/1.jpg and dogs/1.jpg are two pictures, even where the folder has a single 1.jpg."""
    merged = {
        name: written
        for name, written in spellings.items()
        if len({fold(parts[-2]) for parts in map(name_parts, written) if len(parts) > 1}) > 1
    }
    for name, written in list(merged.items())[:1]:
        records.warnings.append(
            f"{listed(written)} were all matched to the image {name!r} ({len(merged)} such images). "
            "If they are different pictures, give the image folder the same subfolders."
        )


def turned_images(images: dict[str, ImageFile]) -> list[str]:
    pictures = (image for image in images.values() if image.size and len(image.size) == 2)
    turned = [image.name for image in pictures if image.path and is_turned(image.path)]
    return [
        f"{listed(turned)} {'was' if len(turned) == 1 else 'were'} turned or mirrored by an EXIF orientation "
        "tag, as a photo viewer would. Many stimulus programs ignore that tag. If yours did, remove it, as "
        "with `exiftool -Orientation= FILE`, and look at the contact sheet."
    ] * bool(turned)


def unusable_images(images: dict[str, ImageFile], folder: ImageFolder) -> list[str]:
    """Warnings about the images that are missing or cannot be read."""
    missing = [image.name for image in images.values() if image.path is None]
    damaged = [image.problem for image in images.values() if image.path and image.problem]
    found = damaged[:5] + [f"{len(damaged) - 5} more images cannot be read."] * (len(damaged) > 5)
    if missing:
        files = [folder.name_of(path) for path in folder.files()]
        unused = [name for name in files if name not in images][:2000]
        hint = offer(missing[0], unused) if unused else ""
        hint = hint if hint.startswith("Did") else f"It holds {listed(files, 3) or 'no images'}."
        found.append(
            f"{len(missing):,} of the {len(images):,} images named are not in {folder.path}: "
            f"{listed(missing)}. {hint}"
        )
    return found


def size_in_degrees(size: Sequence[int] | None, pixels_per_degree: Sequence[float] | None) -> list[float]:
    """Width and height, from an image's (height, width) and its pixels a degree across and down."""
    if size is None or pixels_per_degree is None:
        return [np.nan] * len(size or (0, 0))
    return list(map(float, np.divide(size[::-1], pixels_per_degree)))
