"""Which files make up each image's input, and what is in them now."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gazeconv.covariates import BUILT_IN
from gazeconv.errors import InputError, suggest
from gazeconv.patterns.domains import DOMAINS, PLANE, Domain
from gazeconv.readers.columns import listed
from gazeconv.regions import Outline
from gazeconv_flows.channels import Drawn, File, Layer, built_in_layer
from gazeconv_flows.inputs.dataset import ImageFile
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.regions import Drawing, interest_area_files, split_label
from gazeconv_flows.inputs.settings import DataSettings, resolve_path
from gazeconv_flows.job import Groundwork
from gazeconv_flows.map_cache import Learned
from gazeconv_flows.map_tasks import missing_maps
from gazeconv_flows.study.own_maps import ABSENT, DrawnMaps, MapFolder


def _to_json(part: Layer | None) -> Any:
    if isinstance(part, Drawn):
        return {"outlines": [[each.kind, list(map(list, each.points))] for each in part.outlines]}
    if isinstance(part, Learned):  # not its folder, which is this machine's own affair
        return {"learned": [part.image_sha256, part.panorama, part.version]}
    return [str(part.path), part.sha256] if isinstance(part, File) else part


def _from_json(entry: Any) -> Any:
    if isinstance(entry, Mapping) and "learned" in entry:
        return Learned(*entry["learned"])
    if isinstance(entry, Mapping):
        return Drawn(tuple(Outline(kind, tuple(map(tuple, points))) for kind, points in entry["outlines"]))
    return File(Path(entry[0]), entry[1]) if isinstance(entry, list | tuple) else entry


@dataclass(frozen=True)
class Source:
    """One image's files, or the `problem` that keeps it out of every fit."""

    name: str
    image: File | None = None
    layers: tuple[Layer, ...] = ()
    mask: File | None = None
    offset: File | None = None
    problem: str = ""
    domain: Domain = PLANE

    @property
    def files(self) -> list[File]:
        return [file for file in (self.image, *self.layers, self.mask, self.offset) if isinstance(file, File)]

    def content(self) -> list[Any]:
        """What a result depends on: the files' contents and roles, and not where they are."""
        parts = (self.image, *self.layers, self.mask, self.offset)
        return [
            self.name,
            self.problem,
            self.domain.name,
            *(part.sha256 if isinstance(part, File) else _to_json(part) for part in parts),
        ]

    def to_json(self) -> dict[str, Any]:
        parts = {"image": self.image, "mask": self.mask, "offset": self.offset}
        layers = [_to_json(layer) for layer in self.layers]
        return {"layers": layers, "problem": self.problem, "domain": self.domain.name} | {
            role: _to_json(part) for role, part in parts.items()
        }

    @classmethod
    def from_json(cls, name: str, data: Mapping[str, Any]) -> Source:
        layers = tuple(map(_from_json, data["layers"]))
        return cls(
            name,
            _from_json(data["image"]),
            layers,
            _from_json(data["mask"]),
            _from_json(data["offset"]),
            data["problem"],
            DOMAINS[data["domain"]],
        )


class SourceFinder:
    """Finds each image's maps, and hashes every file once."""

    def __init__(self, base: Path, masks: str | None, offsets: str | None, domain: str) -> None:
        self._domain = DOMAINS[domain]
        self._base, self._masks, self._offsets = base, masks, offsets
        self._folders: dict[str, MapFolder] = {}
        self._drawings: dict[Path, Drawing] = {}
        self._own: dict[str, MapFolder | DrawnMaps] = {}  # the covariates that are not built in
        self._learned: dict[Learned, File] = {}
        self.files: dict[Path, File] = {}
        self.warnings: list[str] = []

    @classmethod
    def of(cls, settings: DataSettings, base: Path) -> SourceFinder:
        return cls(base, settings.masks, settings.offsets, settings.domain)

    @property
    def folders(self) -> list[Path]:
        """Those that workers must see."""
        cache = {layer.folder for layer in self._learned}
        return [*(maps.folder.path.absolute() for maps in self._folders.values()), *cache]

    def groundwork(self) -> Groundwork:
        """The learned maps that the sources found so far need, and the cache lacks."""
        return missing_maps(self._learned)

    def sources(self, images: Mapping[str, ImageFile], covariates: Sequence[str]) -> dict[str, Source]:
        self.open(covariates)
        for name in covariates:
            self.warnings += self._own[name].meet(images) if name in self._own else []
        sources = {
            name: Source(name, problem=image.problem) if image.problem else self._find(image, covariates)
            for name, image in images.items()
        }
        for at, name in enumerate(covariates):
            self._count_absences(
                name, {n: source.layers[at] for n, source in sources.items() if source.layers}
            )
        return sources

    def _count_absences(self, covariate: str, layers: Mapping[str, Layer]) -> None:
        absent = [name for name, layer in layers.items() if layer == ABSENT]
        if absent and len(absent) == len(layers):
            raise InputError(
                f"covariate {covariate!r} has a region for none of the images, which are {listed(absent)}. "
                "Name the images there as the image folder does."
            )
        if absent:
            self.warnings.append(
                f"{covariate} has no region for {len(absent):,} of the {len(layers):,} images, so it is "
                f"taken as absent from them: {listed(absent)}."
            )

    def open(self, covariates: Sequence[str]) -> None:
        """Open the folders and tables that these covariates need. A missing one is the study's error."""
        for name in covariates:
            if name in BUILT_IN and resolve_path(self._base, name).is_dir():
                self.warnings.append(
                    f'covariate = "{name}" means the built-in one. For your folder, write "./{name}".'
                )
            if self._domain.dimensions != 2 and name in BUILT_IN.keys() - {"values"}:
                raise self._for_pictures(name)
            if name not in BUILT_IN and name not in self._own:
                self._own[name] = self._open_own(name)
        for folder in filter(None, (self._masks, self._offsets)):
            self._folder(folder)

    def _for_pictures(self, name: str) -> InputError:
        return InputError(
            f'covariate {name!r} is for pictures. On a {self._domain.name}, use "values" or a folder.'
        )

    def _open_own(self, name: str) -> MapFolder | DrawnMaps:
        path, label = split_label(self._base, name)
        if not os.path.lexists(path):
            raise InputError(
                f"covariate {name!r} is neither built in nor a folder, nor a table of regions. "
                f"{suggest(name, BUILT_IN)}"
            )
        if path.is_dir() and label is None:
            if not interest_area_files(path):
                return self._folder(name)
            if ImageFolder(path).files():
                self.warnings.append(f'{name} means the maps in it. For its .ias files, write "{name}#*".')
                return self._folder(name)
        if self._domain.dimensions != 2:
            raise self._for_pictures(name)
        if path not in self._drawings:
            self._drawings[path] = Drawing(path, self.warnings)
            for file in self._drawings[path].files:
                self._file(file)
        return DrawnMaps(name, self._drawings[path], label)

    def _folder(self, name: str) -> MapFolder:
        if name not in self._folders:
            self._folders[name] = MapFolder(name, resolve_path(self._base, name), self._domain, self._file)
        return self._folders[name]

    def find(self, name: str, path: Path, covariates: Sequence[str]) -> Source:
        """For a picture that is not one of the study's."""
        return self._find(ImageFile(name, path, None), covariates)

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
        self._learned |= {layer: file for layer in layers if isinstance(layer, Learned)}
        return Source(image.name, file, layers, mask, offset, domain=self._domain)

    def _file(self, path: Path) -> File:
        if path not in self.files:
            self.files[path] = File.of(path)
        return self.files[path]
