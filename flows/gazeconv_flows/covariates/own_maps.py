"""The covariates that a lab brings: a folder with a map for each image, or regions that it has drawn."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.patterns.domains import Domain
from gazeconv.readers.drawings.regions import Region
from gazeconv.readers.pictures.images import read_array
from gazeconv.readers.tables.columns import listed
from gazeconv_flows.covariates.drawings import Drawing
from gazeconv_flows.covariates.layers import Drawn, File, Layer, is_region
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.stimuli import ImageFile

ABSENT = Drawn(())


class MapFolder:
    def __init__(self, name: str, path: Path, domain: Domain, hashed: Callable[[Path], File]) -> None:
        self._name, self._domain, self._hashed = name, domain, hashed
        self.folder = ImageFolder(path)

    @cached_property
    def _holds_regions(self) -> bool:
        """Only asked once a map is missing, and then settled by the first map that is no region."""
        files = self.folder.files()
        try:
            return bool(files) and all(is_region(read_array(path, self._domain.dimensions)) for path in files)
        except InputError:
            return False

    @cached_property
    def are_regions(self) -> bool:
        """By the first map that is not empty, so that the others need not be read."""
        with suppress(InputError):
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
        return ABSENT if not self.folder.has(image.name) and self._holds_regions else self.file(image.name)


class DrawnMaps:
    are_regions = True

    def __init__(self, name: str, drawing: Drawing, label: str | None) -> None:
        self._name, self._drawing, self._label = name, drawing, label
        self._regions: dict[str, list[Region]] = {}
        drawing.labelled(label)

    def meet(self, images: Mapping[str, ImageFile]) -> list[str]:
        """Match the regions to all the images at once, and warn of those that count for nothing."""
        self._regions, warnings = self._drawing.by_image(self._label, images), []
        if spare := self._regions[""]:
            warnings.append(
                f"{len(spare):,} of the regions in {self._name} match no image of the study. They name "
                f"{listed(dict.fromkeys(region.image for region in spare))}; see {spare[0].place}."
            )
        if missed := [region for image in images.values() for region in self._off(image)]:
            warnings.append(
                f"{len(missed):,} of the regions in {self._name} lie wholly or mostly off their image, such "
                f"as that of {missed[0].place}. A table's coordinates are the image's own pixels, and those "
                "of .ias files are the screen's."
            )
        return warnings

    def _off(self, image: ImageFile) -> list[Region]:
        regions = self._regions[image.name]
        try:
            outlines = self._drawing.outlines(regions, image) if image.size else []
        except InputError:  # which is that image's own problem
            return []
        pairs = zip(regions, outlines, strict=False)
        return [region for region, outline in pairs if outline.misses(image.size or ())]

    def layer(self, image: ImageFile) -> Layer:
        known = self._regions if image.name in self._regions else None
        regions = (known or self._drawing.by_image(self._label, {image.name: image}))[image.name]
        return Drawn(tuple(sorted(set(self._drawing.outlines(regions, image)))))
