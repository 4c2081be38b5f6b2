"""A covariate that is drawn: a file or folder of regions, and which image each belongs to."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers.drawings.formats import ON_SCREEN, drawing_files, read_drawings
from gazeconv.readers.drawings.regions import EVERY_IMAGE, Region
from gazeconv.readers.options import Options
from gazeconv.readers.pictures.images import SUFFIXES
from gazeconv.readers.tables.columns import key, listed, offer
from gazeconv.regions import Outline
from gazeconv_flows.covariates.mask_files import has_folder_for_each_image, survey
from gazeconv_flows.covariates.placement import placed, section
from gazeconv_flows.inputs.folder import ImageFolder, fold, name_parts
from gazeconv_flows.inputs.paths import resolve_path
from gazeconv_flows.inputs.settings import RegionSettings
from gazeconv_flows.inputs.stimuli import ImageFile

_LARGEST_TO_TRY = 2**26  # bytes, of a file that may or may not hold regions
_MASKS_TO_TRY = 8


def split_label(base: Path, name: str) -> tuple[Path, str | None]:
    """The file or folder of a covariate such as "regions.csv#face", and its label. Either may hold a #."""
    whole = resolve_path(base, name)
    for mark in [] if os.path.lexists(whole) else re.finditer("(?<=.)#", name):
        if os.path.lexists(path := resolve_path(base, name[: mark.start()])):
            return path, name[mark.end() :]
    return whole, None


def labels_in(path: Path) -> dict[str, int] | None:
    """Each label in a file or folder with its number of regions, or None if it holds no regions.

    A folder of masks that are named like the images has the one label "".
    """
    try:
        files = drawing_files(path) if path.is_dir() else [path]
        if not files:
            return _labels_of_masks(ImageFolder(path))
        if files[0].stat().st_size > _LARGEST_TO_TRY:
            return None
        regions = read_drawings(path, files, [], Options())
    except (InputError, OSError):
        return None
    return dict(Counter(label for label, _, _ in {(r.label, r.image, r.place): r for r in regions})) or None


def _labels_of_masks(folder: ImageFolder) -> dict[str, int] | None:
    files = folder.files()
    covers = survey("", files[:: len(files) // _MASKS_TO_TRY + 1], RegionSettings()).covers
    if not covers:
        return None
    labels, parents = Counter(path.stem for path in files), {path.parent for path in files}
    if has_folder_for_each_image(folder, ()):
        return dict(labels)
    if len(labels) == len(files) or folder.path in parents:
        return {"": len(files)}
    # Names recur among the subfolders. Images outnumber labels, which tells IMAGE/LABEL from LABEL/IMAGE.
    return dict(labels) if len(parents) >= len(labels) else None


def n_shapes(regions: Sequence[Region]) -> int:
    """The parts of one shape count once."""
    return len({(region.image, region.place) for region in regions})


def _spelt(name: str) -> tuple[list[str], str]:
    """A name's folders and stem, and its suffix. A number may have gained ".0" in a spreadsheet."""
    *folders, last = map(fold, name_parts(name) or [""])
    suffix = next((suffix for suffix in SUFFIXES if last.endswith(suffix)), "")
    return [*folders, re.sub(r"^(\d+)\.0$", r"\1", last.removesuffix(suffix))], suffix


def _fitting(written: str, names: Sequence[str]) -> list[str]:
    """Of `names`, which have the stem that is `written`, those that agree best with it."""
    (parts, suffix), ranks = _spelt(written), {}
    for name in names:
        own, own_suffix = _spelt(name)
        shared = min(len(parts), len(own))
        if parts[-shared:] == own[-shared:]:
            ranks[name] = (shared, suffix == own_suffix, shared == len(own))
    return [name for name, rank in ranks.items() if rank == max(ranks.values())]


class Drawing:
    """The regions of one file or folder, which the study calls `name`."""

    def __init__(
        self, name: str, path: Path, regions: list[Region], settings: RegionSettings, warnings: list[str]
    ) -> None:
        self.name, self.path, self.settings = name, path, settings
        self._regions, self._warnings = regions, warnings
        if not regions:
            raise InputError(f"{path} holds no regions. Check the path.")
        coordinates = (abs(value) for region in regions for point in region.outline.points for value in point)
        if settings.units != "fractions" and all(value <= 1.5 for value in coordinates):
            raise InputError(
                f"{path}: the coordinates seem to be fractions. If they are fractions of the image, set "
                f'units = "fractions" under {section(name)}. Otherwise give them in its pixels.'
            )

    @classmethod
    def read(
        cls,
        name: str,
        path: Path,
        files: Sequence[Path],
        settings: RegionSettings,
        options: Options,
        warnings: list[str],
    ) -> "Drawing":
        if settings.invert is not None or settings.read_as:
            raise InputError(f"{section(name)}: invert and read_as are for folders of masks. Remove them.")
        if files[0].suffix.lower() in ON_SCREEN and not (settings.units or settings.offset):
            if settings.gives_coordinates:
                raise InputError(f'{section(name)}: interest areas are on the screen. Add units = "pixels".')
            settings = RegionSettings(units="screen")
        y_up = settings.origin in ("bottom_left", "centre") if settings.origin else None
        return cls(name, path, read_drawings(path, files, warnings, options, y_up=y_up), settings, warnings)

    def labelled(self, label: str | None) -> list[Region]:
        """Those with this label, in any letter case; a * in it stands for any text. None means all."""
        pattern = re.compile(".*".join(map(re.escape, fold("*" if label is None else label).split("*"))))

        def matches(region: Region) -> bool:
            return any(pattern.fullmatch(fold(text)) for text in (region.label, *region.other_labels))

        chosen = list(filter(matches, self._regions))
        if not chosen:
            labels = sorted({region.label for region in self._regions} - {""})
            cure = offer(label or "", labels) if labels else "Give it a column called label."
            raise InputError(f"{self.path} has no region with the label {label!r}. {cure}")
        alike = (each for each in self._regions if key(each.label) in ("", key(label or "")))
        if near := [each for each in alike if not matches(each)]:
            self._warnings.append(
                f"{len(near):,} of the regions in {self.path.name} have no label, or one much like "
                f"{label!r}, and are not taken for it. See {near[0].place}."
            )
        return chosen

    def by_image(self, label: str | None, images: Mapping[str, ImageFile]) -> dict[str, list[Region]]:
        """The regions of each image, and under "" those that match none."""
        by_stem, written = defaultdict(list), defaultdict(list)
        for name in images:
            by_stem[_spelt(name)[0][-1]].append(name)
        for region in self.labelled(label):
            written[region.image, region.own_file].append(region)
        found: dict[str, list[Region]] = {name: [] for name in ("", *images)}
        renamed = []
        for (name, file), regions in written.items():
            fitting = list(images) if name == EVERY_IMAGE else _fitting(name, by_stem[_spelt(name)[0][-1]])
            if file and len(fitting) != 1:  # then the file's own name may tell
                own = file.with_suffix("").as_posix()
                fitting = _fitting(own, by_stem[_spelt(own)[0][-1]]) or fitting
            elif (
                file and _spelt(file.stem)[0][-1] != _spelt(name)[0][-1] and by_stem[_spelt(file.stem)[0][-1]]
            ):
                renamed.append(f"{file} says that it is drawn on {name!r}")
            if len(fitting) > 1 and name != EVERY_IMAGE:
                raise InputError(
                    f"{regions[0].place}: {name!r} fits more than one image, {listed(fitting)}. "
                    "Write the name in full."
                )
            for image in fitting or [""]:
                found[image] += regions
        if renamed:
            raise InputError(
                f"{renamed[0]}, but is named like another image ({len(renamed):,} such files). Correct the "
                "name in it, or its own."
            )
        return found

    def outlines(self, regions: Sequence[Region], image: ImageFile) -> list[Outline]:
        """In the image's own pixels."""
        return [placed(region, image, self.settings, self.name) for region in regions]
