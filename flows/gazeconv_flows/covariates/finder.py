"""Finding each image's maps, and hashing them."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import pandas as pd

from gazeconv.covariates import BUILT_IN
from gazeconv.errors import InputError, suggest
from gazeconv.patterns.domains import DOMAINS
from gazeconv.readers.drawings.formats import ON_SCREEN, drawing_files
from gazeconv.readers.options import Options
from gazeconv.readers.pictures.images import array_size
from gazeconv.readers.tables.columns import listed
from gazeconv_flows.covariates.drawings import Drawing, split_label
from gazeconv_flows.covariates.layers import File, Layer, built_in_layer
from gazeconv_flows.covariates.learned_cache import Learned
from gazeconv_flows.covariates.learned_tasks import missing_maps
from gazeconv_flows.covariates.mask_files import (
    has_folder_for_each_image,
    read_label_pictures,
    read_mask_folders,
)
from gazeconv_flows.covariates.own_maps import ABSENT, DrawnMaps, FoundBy, MapFolder
from gazeconv_flows.covariates.placement import section
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.inputs.dataset import ImageFile
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.reading import export_options
from gazeconv_flows.inputs.settings import DataSettings, RegionSettings, resolve_path
from gazeconv_flows.job import Groundwork


class SourceFinder:
    """Finds each image's maps, and hashes every file once."""

    def __init__(
        self,
        base: Path,
        masks: str | None,
        offsets: str | None,
        domain: str,
        regions: Mapping[str, RegionSettings] | None = None,
        options: Options | None = None,
    ) -> None:
        """`regions` says how to read each file or folder of regions, and `options` how to read recordings."""
        self._options = options or Options()
        self._region_settings = {
            resolve_path(base, name).absolute(): settings for name, settings in (regions or {}).items()
        }
        self._domain = DOMAINS[domain]
        self._base, self._masks, self._offsets = base, masks, offsets
        self._folders: dict[str, MapFolder] = {}
        self._drawings: dict[Path, Drawing] = {}
        self._own: dict[str, MapFolder | DrawnMaps] = {}  # the covariates that are not built in
        self._learned: dict[Learned, File] = {}
        self._layers: dict[str, dict[str, Layer]] = {}  # found so far, by covariate and image
        self.files: dict[Path, File] = {}
        self._warnings: list[str] = []

    @classmethod
    def of(cls, settings: DataSettings, base: Path) -> SourceFinder:
        for name in settings.regions:
            if not os.path.lexists(resolve_path(base, name)):
                raise InputError(
                    f"{section(name)} names no file or folder. Write a covariate's name, without #label."
                )
        options = export_options(settings, ImageFolder(resolve_path(base, settings.images)))
        return cls(base, settings.masks, settings.offsets, settings.domain, settings.regions, options)

    @property
    def folders(self) -> list[Path]:
        """Those that workers must see."""
        cache = {layer.folder for layer in self._learned}
        return [*(maps.folder.path.absolute() for maps in self._folders.values()), *cache]

    @property
    def warnings(self) -> list[str]:
        return self._warnings + [
            f"{name} has no region for {len(absent):,} of the {len(layers):,} images, so it is taken as "
            f"absent from them: {listed(absent)}."
            for name, layers in self._layers.items()
            if (absent := self._absent(name))
        ]

    @property
    def regions(self) -> list[str]:
        """The lab's own covariates that are regions."""
        return [name for name, maps in self._own.items() if maps.are_regions]

    @property
    def found_by(self) -> dict[str, FoundBy]:
        """For each covariate that has regions which a program drew."""
        return {
            name: found
            for name, maps in self._own.items()
            if isinstance(maps, DrawnMaps) and (found := maps.found_by)
        }

    def misplaced(self, fixations: pd.DataFrame) -> list[str]:
        """Warnings about the regions whose coordinates the fixations speak against."""
        drawn = [maps for maps in self._own.values() if isinstance(maps, DrawnMaps)]
        if not drawn:
            return []
        points = {str(image): rows[["x", "y"]].to_numpy(float) for image, rows in fixations.groupby("image")}
        return [warning for maps in drawn for warning in maps.misplaced(points)]

    def groundwork(self) -> Groundwork:
        """The learned maps that the sources found so far need, and the cache lacks."""
        return missing_maps(self._learned)

    def sources(self, images: Mapping[str, ImageFile], covariates: Sequence[str]) -> dict[str, Source]:
        self.open(covariates, images)
        for name in covariates:
            self._warnings += self._own[name].meet(images) if name in self._own else []
        sources = {
            name: Source(name, problem=image.problem) if image.problem else self._find(image, covariates)
            for name, image in images.items()
        }
        for name in covariates:
            if (absent := self._absent(name)) and len(absent) == len(self._layers[name]):
                raise InputError(
                    f"covariate {name!r} has a region for none of the images, which are {listed(absent)}. "
                    "Name the images there as the image folder does."
                )
        return sources

    def _absent(self, covariate: str) -> list[str]:
        return [image for image, layer in self._layers.get(covariate, {}).items() if layer == ABSENT]

    def open(self, covariates: Sequence[str], images: Collection[str] = ()) -> None:
        """Open the folders and tables that these covariates need. A missing one is the study's error."""
        for name in covariates:
            if name in BUILT_IN and resolve_path(self._base, name).is_dir():
                self._warnings.append(
                    f'covariate = "{name}" means the built-in one. For your folder, write "./{name}".'
                )
            if self._domain.dimensions != 2 and name in BUILT_IN.keys() - {"values"}:
                raise self._for_pictures(name)
            if name not in BUILT_IN and name not in self._own:
                self._own[name] = self._open_own(name, images)
        for folder in filter(None, (self._masks, self._offsets)):
            self._folder(folder)

    def _for_pictures(self, name: str) -> InputError:
        return InputError(
            f'covariate {name!r} is for pictures. On a {self._domain.name}, use "values" or a folder.'
        )

    def _open_own(self, name: str, images: Collection[str]) -> MapFolder | DrawnMaps:
        path, label = split_label(self._base, name)
        if not os.path.lexists(path):
            raise InputError(
                f"covariate {name!r} is neither built in nor a folder, nor a table of regions. "
                f"{suggest(name, BUILT_IN)}"
            )
        files = drawing_files(path) if path.is_dir() else [path]
        if path.is_dir() and label is None:
            folder = ImageFolder(path)
            if files and files[0].suffix.lower() in ON_SCREEN and folder.files():
                suffix = files[0].suffix.lower()
                self._warnings.append(
                    f'{name} means the maps in it. For its {suffix} files, write "{name}#*".'
                )
                return self._folder(name)
            if not files and not has_folder_for_each_image(folder, images):
                return self._folder(name)
        if self._domain.dimensions != 2:
            raise self._for_pictures(name)
        if label and not files and (path / label).is_dir():
            raise InputError(
                f'covariate {name!r}: for the masks in that subfolder, write "/" in place of "#".'
            )
        if path not in self._drawings:
            written = name if label is None else name.removesuffix(f"#{label}")
            self._drawings[path] = self._drawing(written, path, files, images)
        return DrawnMaps(name, self._drawings[path], label)

    def _drawing(self, name: str, path: Path, files: Sequence[Path], images: Collection[str]) -> Drawing:
        """From `files`, or if there are none, from the folder's masks."""
        settings = self._settings_of(path)
        if files:
            drawing = Drawing.read(name, path, files, settings, self._options, self._warnings)
        else:
            folder = ImageFolder(path)
            files = folder.files()
            if has_folder_for_each_image(folder, images):
                regions = read_mask_folders(name, folder, settings, self._warnings)
            elif settings.invert:
                raise InputError(f"{section(name)}: invert has no meaning for labelled values. Remove it.")
            else:
                regions = read_label_pictures(folder)
            drawing = Drawing(name, path, regions, settings, self._warnings)
        for file in files:
            self._file(file)
        return drawing

    def _settings_of(self, path: Path) -> RegionSettings:
        return self._region_settings.get(path.absolute(), RegionSettings())

    def _folder(self, name: str) -> MapFolder:
        if name not in self._folders:
            path = resolve_path(self._base, name)
            self._folders[name] = MapFolder(name, path, self._domain, self._file, self._settings_of(path))
        return self._folders[name]

    def find(
        self, name: str, path: Path, covariates: Sequence[str], places: Sequence[ImageFile] = ()
    ) -> Source:
        """For a picture that is not one of the study's.

        It is taken to stand on the screen where its namesake among `places` did, or else those of its size.
        """
        try:
            size = array_size(path, self._domain.dimensions)
        except InputError as error:
            return Source(name, problem=str(error))
        alike = [image for image in places if image.size == size]
        alike = [image for image in alike if image.name == name] or alike
        boxes = tuple(box for image in alike for box in image.boxes)
        return self._find(ImageFile(name, path, size, boxes=boxes), covariates)

    def _find(self, image: ImageFile, covariates: Sequence[str]) -> Source:
        assert image.path
        try:
            file = self._file(image.path)
            layers = tuple(
                built_in_layer(name, file, self._domain) if name in BUILT_IN else self._own[name].layer(image)
                for name in covariates
            )
            mask, offset = (
                self._folder(name).file(image.name) if name else None for name in (self._masks, self._offsets)
            )
        except InputError as error:
            return Source(image.name, problem=str(error))
        for name, layer in zip(covariates, layers, strict=True):
            self._layers.setdefault(name, {})[image.name] = layer
        self._learned |= {layer: file for layer in layers if isinstance(layer, Learned)}
        return Source(image.name, file, layers, mask, offset, domain=self._domain)

    def _file(self, path: Path) -> File:
        if path not in self.files:
            self.files[path] = File.of(path)
        return self.files[path]
