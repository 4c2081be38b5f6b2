"""A covariate that is drawn: a table of regions or EyeLink's .ias files, and which image each belongs to."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from gazeconv.errors import InputError
from gazeconv.readers.drawings.interest_areas import SUFFIX, read_interest_areas
from gazeconv.readers.drawings.regions import EVERY_IMAGE, Region, read_regions
from gazeconv.readers.pictures.images import SUFFIXES
from gazeconv.readers.tables.columns import key, listed, offer
from gazeconv.regions import Outline
from gazeconv_flows.inputs.folder import fold, name_parts
from gazeconv_flows.inputs.paths import resolve_path
from gazeconv_flows.inputs.stimuli import ImageFile

_SAME_PLACE = 2.0  # pixels


def split_label(base: Path, name: str) -> tuple[Path, str | None]:
    """The file or folder of a covariate such as "regions.csv#face", and its label. Either may hold a #."""
    whole = resolve_path(base, name)
    for mark in [] if os.path.lexists(whole) else re.finditer("(?<=.)#", name):
        if os.path.lexists(path := resolve_path(base, name[: mark.start()])):
            return path, name[mark.end() :]
    return whole, None


def interest_area_files(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() == SUFFIX
        and not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
    ]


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
    """The regions of one table, one .ias file that serves every image, or a folder of them."""

    def __init__(self, path: Path, warnings: list[str]) -> None:
        self.path, self._warnings = path, warnings
        self._on_screen = path.is_dir() or path.suffix.lower() == SUFFIX
        self.files = interest_area_files(path) if path.is_dir() else [path]
        if not self.files:
            raise InputError(
                f"The folder {path} has no {SUFFIX} files, so it has no labels. Remove what follows the #."
            )
        self._regions = list(self._read())
        if not self._regions:
            raise InputError(f"{path} holds no regions. Check the path.")

    def _read(self) -> Iterator[Region]:
        if not self._on_screen:
            yield from read_regions(self.path, self._warnings)
            return
        for file in self.files:
            image = (
                EVERY_IMAGE if file == self.path else file.relative_to(self.path).with_suffix("").as_posix()
            )
            yield from read_interest_areas(file, image, self._warnings)

    def labelled(self, label: str | None) -> list[Region]:
        """Those with this label, in any letter case; a * in it stands for any text. None means all."""
        pattern = re.compile(".*".join(map(re.escape, fold("*" if label is None else label).split("*"))))
        chosen = [region for region in self._regions if pattern.fullmatch(fold(region.label))]
        if not chosen:
            labels = sorted({region.label for region in self._regions} - {""})
            cure = offer(label or "", labels) if labels else "Give it a column called label."
            raise InputError(f"{self.path} has no region with the label {label!r}. {cure}")
        alike = (each for each in self._regions if key(each.label) in ("", key(label or "")))
        if near := [each for each in alike if not pattern.fullmatch(fold(each.label))]:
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
            written[region.image].append(region)
        found: dict[str, list[Region]] = {name: [] for name in ("", *images)}
        for name, regions in written.items():
            fitting = list(images) if name == EVERY_IMAGE else _fitting(name, by_stem[_spelt(name)[0][-1]])
            if len(fitting) > 1 and name != EVERY_IMAGE:
                raise InputError(
                    f"{regions[0].place}: {name!r} fits more than one image, {listed(fitting)}. "
                    "Write the name in full."
                )
            for image in fitting or [""]:
                found[image] += regions
        return found

    def outlines(self, regions: Sequence[Region], image: ImageFile) -> list[Outline]:
        """In the image's own pixels."""
        if not self._on_screen or not regions:
            return [region.outline for region in regions]
        if not image.boxes or not image.size or np.ptp(image.boxes, axis=0).max() > _SAME_PLACE:
            where = "stood in more than one place" if image.boxes else "has no known place"
            raise InputError(
                f"The interest areas in {self.path} are in the screen's pixels, and {image.name} {where} on "
                "the screen. Give its regions as a table, in its own pixels."
            )
        return [region.outline.on_image(image.boxes[0], image.size) for region in regions]
