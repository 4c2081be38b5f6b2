"""The covariates that a lab brings: a folder with a map for each image, or regions that it has drawn."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import TypedDict

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.errors import InputError
from gazeconv.patterns.domains import Domain
from gazeconv.readers.drawings.regions import Region
from gazeconv.readers.pictures.images import read_array
from gazeconv.readers.pictures.masks import read_mask
from gazeconv.readers.tables.columns import listed
from gazeconv.regions import Outline, traced
from gazeconv_flows.covariates.drawings import Drawing, n_shapes
from gazeconv_flows.covariates.layers import Drawn, File, Layer, check_aspect, is_region
from gazeconv_flows.covariates.mask_files import Survey, inversion_warnings, survey
from gazeconv_flows.covariates.misplaced import misplaced
from gazeconv_flows.covariates.placement import section
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.settings import RegionSettings
from gazeconv_flows.inputs.stimuli import ImageFile

ABSENT = Drawn(())


class FoundBy(TypedDict):
    """The programs that drew a covariate's regions, and how many of them."""

    by: list[str]
    n_found: int
    n_regions: int


class MapFolder:
    def __init__(
        self, name: str, path: Path, domain: Domain, hashed: Callable[[Path], File], settings: RegionSettings
    ) -> None:
        self._name, self._domain, self._hashed, self._settings = name, domain, hashed, settings
        self.folder = ImageFolder(path)
        if settings.gives_coordinates:
            raise InputError(f"{section(name)}: a folder of masks takes only invert and read_as.")

    @cached_property
    def _survey(self) -> Survey:
        if self._domain.dimensions != 2:
            return Survey()
        found = survey(self._name, self.folder.files(), self._settings)
        if self._settings.invert and not found.covers:
            raise InputError(
                f"{section(self._name)}: invert is for masks, and these are continuous maps. Remove it, or "
                'add read_as = "masks".'
            )
        return found

    @cached_property
    def _holds_regions(self) -> bool:
        """Only asked once a map is missing, and then settled by the first map that is no region."""
        if self._domain.dimensions == 2:
            return bool(self._survey.covers)
        files = self.folder.files()
        try:
            return bool(files) and all(is_region(read_array(path, self._domain.dimensions)) for path in files)
        except InputError:
            return False

    @cached_property
    def are_regions(self) -> bool:
        if self._domain.dimensions == 2:
            return any(cover.area for cover in self._survey.covers.values())
        with suppress(InputError):  # by the first map that is not empty, so that the others need not be read
            maps = (read_array(path, self._domain.dimensions) for path in self.folder.files())
            return next((is_region(values) for values in maps if values.any()), False)
        return False

    def file(self, image: str) -> File:
        path = self.folder.find(image)
        if path is None:
            raise InputError(
                f"The folder {self._name} has no map for {image}. Add one of that name, in any format."
            )
        return self._hashed(path)

    def meet(self, images: Mapping[str, ImageFile]) -> list[str]:
        """Warnings about how the maps were read, and about those that are spare."""
        warnings = self._survey.warnings + self._spare(images)
        if not self.folder.files():
            warnings.append(
                f"The folder {self._name} holds no maps or masks, and no regions from LabelMe, COCO, VIA, "
                "Pascal VOC or EyeLink. If it holds a table of regions, name that file."
            )
        if self._settings.invert is None:
            warnings += inversion_warnings(self._name, self._survey.covers)
        return warnings

    def _spare(self, images: Mapping[str, ImageFile]) -> list[str]:
        """Warnings about the maps that belong to none of `images`, where that could pass for an absence."""
        if all(map(self.folder.has, images)) or not self._holds_regions:
            return []
        used = set()
        for name in images:
            try:
                used.add(self.folder.find(name))
            except InputError:  # which is that image's own problem
                continue
        spare = [self.folder.name_of(path) for path in self.folder.files() if path not in used]
        message = f"{len(spare):,} of the maps in {self._name} match no image of the study: {listed(spare)}."
        return [message] if spare else []

    def layer(self, image: ImageFile) -> Layer:
        if not self.folder.has(image.name) and self._holds_regions:
            return ABSENT
        file = self.file(image.name)
        path = self.folder.find(image.name)
        if not self._settings.invert and path not in self._survey.not_plain:
            return file
        mask = read_mask(file.path, force=self._settings.read_as == "masks")
        assert mask and image.size
        check_aspect(file.path, mask.inside.shape, image.size)
        height, width = mask.inside.shape
        outlines = traced(mask.inside ^ bool(self._settings.invert))
        return Drawn(tuple(outline.on_image((0, 0, width, height), image.size) for outline in outlines))


class DrawnMaps:
    are_regions = True

    def __init__(self, name: str, drawing: Drawing, label: str | None) -> None:
        self._name, self._drawing, self._label = name, drawing, label
        self._regions: dict[str, list[Region]] = {}
        self._images: Mapping[str, ImageFile] = {}
        drawing.labelled(label)

    @property
    def found_by(self) -> FoundBy | None:
        """Of the regions on the study's images, once it has met them. None if people drew them all."""
        regions = [region for name, own in self._regions.items() if name for region in own]
        regions = regions if self._regions else self._drawing.labelled(self._label)
        if not (found := [region for region in regions if region.found_by]):
            return None
        programs = sorted({region.found_by for region in found})
        return FoundBy(by=programs, n_found=n_shapes(found), n_regions=n_shapes(regions))

    def meet(self, images: Mapping[str, ImageFile]) -> list[str]:
        """Match the regions to all the images at once, and warn of those that count for nothing."""
        self._regions, warnings = self._drawing.by_image(self._label, images), []
        self._images = images
        if spare := self._regions[""]:
            warnings.append(
                f"{n_shapes(spare):,} of the regions in {self._name} match no image of the study. They name "
                f"{listed(dict.fromkeys(region.image for region in spare))}; see {spare[0].place}."
            )
        return warnings + self._off_their_image() + self._resized() + self._in_percent()

    def _placed(self) -> Iterator[tuple[ImageFile, Region, Outline]]:
        for name, image in self._images.items():
            regions = self._regions[name] if image.size else []
            with suppress(InputError):  # which is that image's own problem
                outlines = self._drawing.outlines(regions, image)
                yield from zip(repeat(image), regions, outlines)

    def _off_their_image(self) -> list[str]:
        missed = [region for image, region, outline in self._placed() if outline.misses(image.size or ())]
        if not missed:
            return []
        if self._drawing.settings.units == "screen":
            cause = "They were taken to be in the screen's pixels. Check [data.geometry]."
        else:
            cause = (
                "They were taken to be in the image's own pixels. If they are the screen's, were drawn on a "
                "larger copy, or count from the centre, set units, offset, drawn_size or origin under "
                f"{section(self._drawing.name)}."
            )
        return [
            f"{n_shapes(missed):,} of the regions in {self._name} lie wholly or mostly off their image, such "
            f"as that of {missed[0].place}. {cause}"
        ]

    def _resized(self) -> list[str]:
        resized = {
            image.name: region
            for image, region, _ in self._placed()
            if region.drawn_size and region.drawn_size[::-1] != image.size
        }
        if not resized or self._drawing.settings.gives_coordinates:
            return []
        name, region = next(iter(resized.items()))
        width, height = region.drawn_size or (0, 0)
        return [
            f"The regions of {len(resized):,} images in {self._name} were drawn on a resized copy, and were "
            f"scaled to fit: {region.place} is on {width:g} × {height:g} pixels, for {name}."
        ]

    def _in_percent(self) -> list[str]:
        placed = [(image, outline) for image, region, outline in self._placed() if not region.drawn_size]
        if self._drawing.settings.gives_coordinates or len({outline for _, outline in placed}) < 2:
            return []
        if any(np.max(outline.points) > 101 or min(image.size or ()) < 200 for image, outline in placed):
            return []
        return [
            f"The regions in {self._name} all lie within 100 pixels of their image's corner, so they seem to "
            f'be in percent. If so, set units = "percent" under {section(self._drawing.name)}; "pixels" '
            "ends this warning."
        ]

    def misplaced(self, points: Mapping[str, Floats]) -> list[str]:
        """Warnings that rest on each image's fixations."""
        if self._drawing.settings.gives_coordinates:
            return []
        outlines = defaultdict(list)
        for image, _, outline in self._placed():
            outlines[image.name].append(outline)
        return misplaced(self._drawing.name, outlines, self._images, points)

    def layer(self, image: ImageFile) -> Layer:
        known = self._regions if image.name in self._regions else None
        regions = (known or self._drawing.by_image(self._label, {image.name: image}))[image.name]
        return Drawn(tuple(sorted(set(self._drawing.outlines(regions, image)))))
