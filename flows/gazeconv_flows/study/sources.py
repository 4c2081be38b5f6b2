"""Which files make up each image's input, and what is in them now."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gazeconv.covariates import BUILT_IN
from gazeconv.errors import InputError, suggest
from gazeconv.patterns.domains import DOMAINS, PLANE, Domain
from gazeconv_flows.channels import File, Layer
from gazeconv_flows.inputs.dataset import ImageFile
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.settings import DataSettings, resolve_path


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
            *(part.sha256 if isinstance(part, File) else part for part in parts),
        ]

    def to_json(self) -> dict[str, Any]:
        def entry(part: Layer | None) -> Any:
            return [str(part.path), part.sha256] if isinstance(part, File) else part

        parts = {"image": self.image, "mask": self.mask, "offset": self.offset}
        layers = [entry(layer) for layer in self.layers]
        return {"layers": layers, "problem": self.problem, "domain": self.domain.name} | {
            role: entry(part) for role, part in parts.items()
        }

    @classmethod
    def from_json(cls, name: str, data: Mapping[str, Any]) -> Source:
        def part(entry: Any) -> Any:
            return File(Path(entry[0]), entry[1]) if isinstance(entry, list | tuple) else entry

        layers = tuple(map(part, data["layers"]))
        return cls(
            name,
            part(data["image"]),
            layers,
            part(data["mask"]),
            part(data["offset"]),
            data["problem"],
            DOMAINS[data["domain"]],
        )


class SourceFinder:
    """Finds each image's maps, and hashes every file once."""

    def __init__(self, base: Path, masks: str | None, offsets: str | None, domain: str) -> None:
        self._domain = DOMAINS[domain]
        self._base, self._masks, self._offsets = base, masks, offsets
        self._folders: dict[str, ImageFolder] = {}
        self.files: dict[Path, File] = {}
        self.warnings: list[str] = []

    @classmethod
    def of(cls, settings: DataSettings, base: Path) -> SourceFinder:
        return cls(base, settings.masks, settings.offsets, settings.domain)

    @property
    def folders(self) -> list[Path]:
        return [folder.path.absolute() for folder in self._folders.values()]

    def sources(self, images: Mapping[str, ImageFile], covariates: Sequence[str]) -> dict[str, Source]:
        self.open(covariates)
        return {
            name: Source(name, problem=image.problem)
            if image.problem or not image.path
            else self.find(name, image.path, covariates)
            for name, image in images.items()
        }

    def open(self, covariates: Sequence[str]) -> None:
        """List the folders that these covariates need. One that is missing is an error of the study."""
        for name in covariates:
            if (exists := resolve_path(self._base, name).is_dir()) and name in BUILT_IN:
                self.warnings.append(
                    f'covariate = "{name}" means the built-in one. For your folder, write "./{name}".'
                )
            if self._domain.dimensions != 2 and name in BUILT_IN.keys() - {"values"}:
                raise InputError(
                    f'covariate {name!r} is for pictures. On a {self._domain.name}, use "values" or a folder.'
                )
            if not exists and name not in BUILT_IN:
                raise InputError(
                    f"covariate {name!r} is neither built in nor a folder. {suggest(name, BUILT_IN)}"
                )
        for folder in (*(name for name in covariates if name not in BUILT_IN), self._masks, self._offsets):
            if folder is not None and folder not in self._folders:
                self._folders[folder] = ImageFolder(resolve_path(self._base, folder))

    def find(self, name: str, path: Path, covariates: Sequence[str]) -> Source:
        try:
            layers = tuple(each if each in BUILT_IN else self._map(each, name) for each in covariates)
            mask, offset = (
                self._map(folder, name) if folder else None for folder in (self._masks, self._offsets)
            )
            return Source(name, self._file(path), layers, mask, offset, domain=self._domain)
        except InputError as error:
            return Source(name, problem=str(error))

    def _map(self, folder: str, name: str) -> File:
        path = self._folders[folder].find(name)
        if path is None:
            raise InputError(
                f"The folder {folder} has no map for {name}. Add one of that name, in any format."
            )
        return self._file(path)

    def _file(self, path: Path) -> File:
        if path not in self.files:
            self.files[path] = File.of(path)
        return self.files[path]
