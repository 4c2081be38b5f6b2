"""Which files make up each image's input, and what is in them now."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gazeconv.arrays import Floats
from gazeconv.errors import InputError
from gazeconv.patterns.domains import DOMAINS, PLANE, Domain
from gazeconv.regions import Outline
from gazeconv_flows.covariates.layers import Drawn, File, Layer, read_map
from gazeconv_flows.covariates.learned_cache import Learned

if TYPE_CHECKING:  # It loads pandas, which a worker need not wait for.
    from gazeconv_flows.inputs.stimuli import ImageFile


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
    margin: tuple[float, float] = (0.0, 0.0)  # around its regions, in pixels across and down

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
            *filter(None, self.margin),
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


def with_margin(
    sources: Mapping[str, Source], images: Mapping[str, ImageFile], pixels: float, degrees: float
) -> dict[str, Source]:
    """With a margin around each region, which is given in one of the two units."""
    grown = dict(sources)
    for name, source in sources.items() if pixels or degrees else ():
        scale = images[name].pixels_per_degree
        if degrees and scale:
            grown[name] = replace(source, margin=(degrees * scale[0], degrees * scale[1]))
        elif pixels:
            grown[name] = replace(source, margin=(pixels, pixels))
        elif not source.problem:
            raise InputError(
                "A margin in degrees needs screen_width_cm and viewing_distance_cm under [data.geometry]. "
                "Give them, or give the margin in pixels."
            )
    return grown


def read_window(source: Source, shape: tuple[int, ...]) -> tuple[Floats | None, Any]:
    """An image's offset and mask. A mask's pixel is inside when it has more than half the largest value."""
    offset = None if source.offset is None else read_map(source.offset, shape)
    mask = None if source.mask is None else read_map(source.mask, shape, blend=False)
    return offset, None if mask is None else mask > mask.max() / 2
