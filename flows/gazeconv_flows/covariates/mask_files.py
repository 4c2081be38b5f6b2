"""Masks that are not plain white on black, and a folder of masks for each image."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gazeconv.arrays import Booleans
from gazeconv.errors import InputError
from gazeconv.readers.drawings.regions import Region
from gazeconv.readers.pictures.images import SUFFIXES, stored_pixels
from gazeconv.readers.pictures.masks import MOST_COLOURS, Mask, is_grey, labelled_pixels, read_mask
from gazeconv.readers.tables.columns import listed
from gazeconv.regions import traced
from gazeconv_flows.covariates.placement import section
from gazeconv_flows.inputs.folder import ImageFolder, fold
from gazeconv_flows.inputs.settings import RegionSettings

_ENOUGH_MAPS = 3  # that are no masks, after which the rest of a folder is not read
_FEW_GREYS = 8


@dataclass(frozen=True)
class Cover:
    """The shares of a picture, and of its border, that a mask covers."""

    area: float
    border: float

    @classmethod
    def of(cls, inside: Booleans) -> "Cover":
        border = np.concatenate([inside[0], inside[-1], inside[:, 0], inside[:, -1]])
        return cls(np.count_nonzero(inside) / inside.size, float(border.mean()))

    @property
    def seems_background(self) -> bool:
        return self.border > 0.9 or (self.area > 0.6 and self.border > 0.5)


@dataclass
class Survey:
    """What a folder's pictures are. `covers` is empty unless all of them are masks."""

    covers: dict[Path, Cover] = field(default_factory=dict)
    not_plain: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def survey(name: str, files: Sequence[Path], settings: RegionSettings) -> Survey:
    force = settings.read_as == "masks"
    covers: dict[Path, Cover] = {}
    masks: dict[Path, Mask] = {}
    maps: list[Path] = []
    for path in files:
        try:
            mask = read_mask(path, force=force)
        except InputError:  # which is that image's own problem
            continue
        if mask is None or (settings.read_as == "maps" and not mask.is_plain):
            maps.append(path)
        else:
            covers[path] = Cover.of(mask.inside)
            masks[path] = replace(mask, inside=np.zeros(0, bool))  # a folder's pixels need not fit in memory
        if len(maps) >= _ENOUGH_MAPS and len(maps) > len(masks):
            break
    if maps:
        return Survey(warnings=[] if settings.read_as else _doubts_about_maps(name, maps, len(masks)))
    not_plain = [path for path, mask in masks.items() if not mask.is_plain]
    if force or not not_plain:
        return Survey(covers, not_plain)
    if 2 * sum(mask.n_full for mask in masks.values()) < sum(mask.n_soft for mask in masks.values()):
        return Survey()  # peaks, with no plateau
    # A 1 in a file of bytes stands for the same as a 255.
    levels = [mask.level for mask in masks.values() if mask.level and not np.isclose(mask.level, 1 / 255)]
    if levels and np.ptp(levels) > 0.15 * max(map(abs, levels)):
        return Survey(warnings=[f"The value inside differs among the masks in {name}. {_as_maps(name)}"])
    warnings = [
        f"{len(not_plain):,} of the masks in {name} have soft edges, colour, transparency or other values "
        "than black and white. Each was taken as a region, cut halfway between inside and outside. To use "
        f'their values instead, set read_as = "maps" under {section(name)}; "masks" ends this warning.'
    ]
    if mixed := [path.name for path, mask in masks.items() if mask.n_colours > 1]:
        warnings.append(
            f"{len(mixed):,} of the masks in {name} have several colours, which were taken as one region: "
            f'{listed(mixed)}. For one colour, name it as in "{name}#ff0000".'
        )
    return Survey(covers, not_plain, warnings)


def _as_maps(name: str) -> str:
    return (
        "So the folder is taken as continuous maps, which give a slope and no rate ratio. For regions, set "
        f'read_as = "masks" under {section(name)}; "maps" ends this warning.'
    )


def _doubts_about_maps(name: str, maps: Sequence[Path], n_masks: int) -> list[str]:
    pixels, _ = stored_pixels(maps[0])
    if not is_grey(pixels):
        return [
            f"{maps[0]} is in colour and is no mask, so its image cannot be fitted. Save a map in grey, or "
            "a mask in flat colours."
        ]
    if n_masks >= len(maps):
        files = listed(path.name for path in maps)
        return [f"{name} holds masks, but {files} has more than two levels. {_as_maps(name)}"]
    if 2 < len(np.unique(pixels)) <= _FEW_GREYS:
        return [
            f'{maps[0]} has only a few grey values. If they are labels, name one as in "{name}#2". '
            f'Otherwise set read_as = "maps" under {section(name)}, which ends this warning.'
        ]
    return []


def inversion_warnings(name: str, covers: Mapping[Path, Cover], *, inverted: bool = False) -> list[str]:
    """About masks whose inside looks like a picture's background."""
    covers = {path: Cover(1 - c.area, 1 - c.border) if inverted else c for path, c in covers.items()}
    drawn = {path: cover for path, cover in covers.items() if cover.area}
    suspects = [path for path, cover in drawn.items() if cover.seems_background]
    if not suspects:
        return []
    area = np.mean([drawn[path].area for path in suspects])
    finding = (
        f"{len(suspects):,} of the {len(covers):,} masks in {name} are probably inverted: the region covers "
        f"{area:.0%} of the image, and most of its border."
    )
    if 2 * len(suspects) > len(drawn) and not inverted:
        return [
            f"{finding} White is inside. If yours are black on white, set invert = true under "
            f"{section(name)}; invert = false ends this warning."
        ]
    # A few close-ups among many masks are no sign, unless they enclose the rest of the picture.
    if enclosing := [f"{path.parent.name}/{path.name}" for path in suspects if drawn[path].border > 0.9]:
        return [f"{finding} See {listed(enclosing)}, and save all masks with the same colour inside."]
    return []


def regions_of(inside: Booleans, image: str, label: str, place: str) -> list[Region]:
    size = float(inside.shape[1]), float(inside.shape[0])
    return [Region(image, label, outline, place, drawn_size=size) for outline in traced(inside)]


def has_folder_for_each_image(folder: ImageFolder, images: Iterable[str]) -> bool:
    """Whether it is laid out as IMAGE/LABEL.png, and not as the image folder's own subfolders are."""
    parents = {fold(path.parent.name) for path in folder.files() if path.parent != folder.path}
    if any(parent.endswith(SUFFIXES) for parent in parents):
        return True
    names = [Path(image) for image in images]
    return bool((parents - {fold(name.parent.name) for name in names}) & {fold(name.stem) for name in names})


def read_mask_folders(
    name: str, folder: ImageFolder, settings: RegionSettings, warnings: list[str]
) -> list[Region]:
    """The regions of IMAGE/LABEL.png. Labs draw these in black or in white, so the border decides."""
    files = [path for path in folder.files() if path.parent != folder.path]
    if stray := [path.name for path in folder.files() if path.parent == folder.path]:
        warnings.append(f"{listed(stray)} in {name} lie in no image's folder, and were left out.")
    covers = {path: Cover.of(_mask(path, name, settings)) for path in files}
    invert = settings.invert
    if invert is None:
        drawn = [cover for cover in covers.values() if 0 < cover.area < 1]
        invert = 2 * sum(cover.border > 0.5 for cover in drawn) > len(drawn)
        if invert:
            warnings.append(
                f"The masks in {name} are white along their borders, so black was taken as inside. Set "
                f"invert = true under {section(name)} to confirm it, or false if white is inside."
            )
        warnings += inversion_warnings(name, covers, inverted=invert)
    regions = []
    for path in files:
        inside = _mask(path, name, settings) ^ invert
        regions += regions_of(inside, folder.name_of(path.parent), path.stem, str(path))
    return regions


def _mask(path: Path, name: str, settings: RegionSettings) -> Booleans:
    mask = read_mask(path, force=settings.read_as == "masks")
    if mask is None:
        raise InputError(
            f"{path} is not a mask, which has one value inside and one outside. Move it out of the folder, "
            f'or set read_as = "masks" under {section(name)} to cut it halfway.'
        )
    return mask.inside


def read_label_pictures(folder: ImageFolder) -> list[Region]:
    """The regions of pictures, named like the images, in which each grey value or colour is a label."""
    regions = []
    for path in folder.files():
        labelled = labelled_pixels(path)
        if labelled is None:
            raise InputError(
                f"{path} has more than {MOST_COLOURS} values, so they are no labels. Remove what follows "
                "the #, or save it as PNG without smoothing."
            )
        for label, inside in labelled.items():
            regions += regions_of(inside, folder.name_of(path), label, f"{path}, value {label}")
    return regions
