"""The `[data]` table of a study file."""

import math
import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from gazeconv.detection.settings import Detection
from gazeconv.patterns.domains import DOMAINS
from gazeconv_flows.inputs.paths import resolve_path
from gazeconv_flows.inputs.tomlfile import Settings, read_settings

__all__ = ["Columns", "DataSettings", "Filters", "Geometry", "Settings", "read_settings", "resolve_path"]

_SPELLINGS = {"center": "centre", "centered": "centred", "fit": "fitted", "stretch": "stretched"}


def _choice(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = re.sub(r"[ -]", "_", value.strip().lower()).replace("center_", "centre_")
    return _SPELLINGS.get(word, word)


def _pair(value: Any) -> Any:
    pair = re.split(r"\s*[x×]\s*", value.strip()) if isinstance(value, str) else value
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise ValueError(f"must be two numbers, across then down, such as [1920, 1080], not {value!r}")
    return pair


def _labels(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(one).lower() if isinstance(one, bool) else str(one) for one in values]


def _two_ends(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"must be the lowest and highest value, as in [0, 2000] or [2, inf], not {value!r}")
    return value


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[0] <= ends[1]:
        raise ValueError(f"must have the lower value first, not [{ends[0]:g}, {ends[1]:g}]")
    return ends


def _as_json(ends: tuple[float, float]) -> list[float | str]:
    return [end if math.isfinite(end) else str(end) for end in ends]


Choice = BeforeValidator(_choice)
Text = Annotated[str, Field(min_length=1)]
Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Length = Annotated[float, Field(ge=1, le=100_000)]  # in pixels or centimetres
Span = Annotated[Number, Field(ge=0, le=1000)]  # in milliseconds
Size = Annotated[tuple[Length, Length], BeforeValidator(_pair)]
Labels = Annotated[tuple[str, ...], BeforeValidator(_labels), Field(min_length=1)]
Column = Text | Annotated[int, Field(ge=1, strict=True)]
Range = Annotated[
    tuple[float, float],
    BeforeValidator(_two_ends),
    AfterValidator(_rising),
    PlainSerializer(_as_json, when_used="json"),
]


class Columns(Settings):
    """The file's own name for each column, or its position from 1, where it is not recognised."""

    subject: Column | None = None
    image: Column | None = None
    x: Column | None = None
    y: Column | None = None
    z: Column | None = None
    duration: Column | None = None
    duration_ms: Column | None = None
    start: Column | None = None
    trial: Column | None = None
    fixation: Column | None = None
    eye: Column | None = None


Units = Annotated[Literal["pixels", "fractions", "percent", "height", "norm"], Choice]
Origin = Annotated[Literal["top_left", "bottom_left", "centre", "centre_y_down"], Choice]
# A column of pairs; or one for each axis, where a number stands for a column that would never change.
Source = str | tuple[str | float, str | float]


def _source(value: Any) -> Any:
    parts = value if isinstance(value, list | tuple) and len(value) == 2 else [value]
    named = [part for part in parts if isinstance(part, str) and part]
    numbers = [part for part in parts if type(part) in (int, float) and math.isfinite(part)]
    if not named or len(named) + len(numbers) < len(parts):
        raise ValueError(f'must name a column of pairs, or two columns as in ["left", "top"], not {value!r}')
    return value


class GeometryColumns(Settings):
    """The columns that give a picture's place and size, and its screen's size, where those vary."""

    centre: Annotated[Source, BeforeValidator(_source)] | None = None
    offset: Annotated[Source, BeforeValidator(_source)] | None = None
    shown_size: Annotated[Source, BeforeValidator(_source)] | None = None
    fitted_to: Annotated[Source, BeforeValidator(_source)] | None = None
    screen: Annotated[Source, BeforeValidator(_source)] | None = None
    units: Units | None = None
    origin: Origin | None = None

    @property
    def sources(self) -> dict[str, Source]:
        return self.model_dump(exclude_none=True, exclude={"units", "origin"})

    @property
    def gives_place(self) -> bool:
        return bool(self.centre or self.offset)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.centre and self.offset:
            raise ValueError("centre and offset both give the picture's place; remove one of them")
        if self.fitted_to and (self.shown_size or not self.centre):
            raise ValueError("fitted_to needs centre, and takes the place of shown_size")
        if self.origin and not self.gives_place:
            raise ValueError("origin has no meaning without centre or offset; remove it")
        if self.units and not (self.gives_place or self.shown_size):
            raise ValueError("units has no meaning without centre, offset or shown_size; remove it")
        return self


class Geometry(Settings):
    """How the file's coordinates relate to the image. What is left out is taken from the export."""

    screen: Size | None = None
    placement: (
        Annotated[Literal["image", "centred", "fitted", "stretched", "offset", "export"], Choice] | None
    ) = None
    offset: Annotated[tuple[Number, Number], BeforeValidator(_pair)] | None = None
    shown_size: Size | None = None
    units: Units | None = None
    origin: Origin | None = None
    first_pixel: Literal[0, 1] = 0
    angles: Annotated[Literal["degrees", "radians"], Choice] | None = None
    screen_width_cm: Length | None = None
    viewing_distance_cm: Length | None = None
    columns: GeometryColumns = GeometryColumns()

    @model_validator(mode="after")
    def _agrees_with_the_columns(self) -> Self:
        for name in self.columns.sources:
            rival = {"centre": "offset", "fitted_to": "shown_size"}.get(name, name)
            if getattr(self, rival):
                raise ValueError(f"{rival} contradicts columns.{name}; remove one of them")
        if self.columns.gives_place and self.placement not in (None, "offset"):
            raise ValueError(f'columns give the picture\'s place; remove placement = "{self.placement}"')
        if self.columns.shown_size and self.placement in ("fitted", "stretched", "export"):
            raise ValueError(f'columns give the picture\'s size; remove placement = "{self.placement}"')
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.placement == "offset" and self.offset is None and not self.columns.gives_place:
            raise ValueError('placement = "offset" needs offset = [x, y], the image\'s top-left corner')
        if self.offset is not None and self.placement not in (None, "offset"):
            raise ValueError(f'offset contradicts placement = "{self.placement}"; remove one of them')
        if self.shown_size is not None and self.placement in ("fitted", "stretched", "export"):
            raise ValueError(f'shown_size contradicts placement = "{self.placement}"; remove one of them')
        if self.first_pixel == 1 and self.units not in (None, "pixels"):
            raise ValueError(f"first_pixel = 1 has no meaning for {self.units}; remove it")
        if self.first_pixel == 1 and self.origin in ("centre", "centre_y_down"):
            raise ValueError("first_pixel = 1 has no meaning with the origin at the centre; remove it")
        if (self.screen_width_cm is None) != (self.viewing_distance_cm is None):
            raise ValueError("degrees need both screen_width_cm and viewing_distance_cm")
        return self


class Filters(Settings):
    keep: dict[str, Labels] = Field(default_factory=dict)
    drop: dict[str, Labels] = Field(default_factory=dict)
    range: dict[str, Range] = Field(default_factory=dict)
    drop_first_fixation: bool = False
    min_duration_ms: Annotated[Number, Field(ge=0)] = 0


class DetectionSettings(Settings):
    """How fixations are found in raw samples. With the method "none", each row is one."""

    method: Annotated[Literal["velocity", "i2mc", "none"], Choice] = "velocity"
    velocity_deg_s: Annotated[Number, Field(gt=0, le=1000)] = Detection.velocity_deg_s
    min_duration_ms: Span = Detection.min_duration_ms
    max_gap_ms: Span = Detection.max_gap_ms
    merge_deg: Annotated[Number, Field(ge=0, le=10)] = Detection.merge_deg
    merge_ms: Span = Detection.merge_ms
    pixels_per_degree: Annotated[Number, Field(ge=0.001, le=100_000)] | None = None
    sample_rate_hz: Annotated[Number, Field(ge=7, le=5000)] | None = None


class Bins(Settings):
    """A factor made by cutting a column of numbers. A value on an edge belongs to the bin above it."""

    column: Text
    edges: Annotated[tuple[Number, ...], Field(min_length=1)]
    labels: Labels | None = None

    @property
    def levels(self) -> tuple[str, ...]:
        edges = [f"{edge:.12g}" for edge in self.edges]
        between = (f"from {low} to under {high}" for low, high in pairwise(edges))
        return self.labels or (f"under {edges[0]}", *between, f"from {edges[-1]}")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(low >= high for low, high in pairwise(self.edges)):
            raise ValueError("edges must rise from each to the next")
        if len(self.levels) != len(self.edges) + 1:
            raise ValueError(
                f"{len(self.edges)} edges make {len(self.edges) + 1} bins, and there are {len(self.levels)} "
                "labels. Give only the edges between the bins"
            )
        if len(set(self.levels) - {""}) < len(self.levels):
            raise ValueError("labels must differ from each other, and none may be empty")
        return self


class RegionSettings(Settings):
    """How to read one file or folder of regions. What is left out is inferred, and checked."""

    units: Annotated[Literal["pixels", "fractions", "percent", "screen"], Choice] | None = None
    origin: Annotated[Literal["top_left", "bottom_left", "centre", "centre_y_down"], Choice] | None = None
    drawn_size: Size | None = None
    offset: Annotated[tuple[Number, Number], BeforeValidator(_pair)] | None = None
    invert: bool | None = None
    read_as: Annotated[Literal["masks", "maps"], Choice] | None = None

    @property
    def gives_coordinates(self) -> bool:
        return bool(self.units or self.origin or self.drawn_size or self.offset)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.units not in (None, "pixels") and (self.drawn_size or self.offset):
            raise ValueError(
                f'drawn_size and offset have no meaning with units = "{self.units}"; remove them'
            )
        if self.origin not in (None, "top_left") and (self.units == "screen" or self.offset):
            raise ValueError("a screen's pixels count from its top left; remove origin")
        if self.invert and self.read_as == "maps":
            raise ValueError('invert is for masks, and has no meaning with read_as = "maps"')
        return self


class DataSettings(Settings):
    fixations: Text | Annotated[tuple[Text, ...], Field(min_length=1)]
    images: Text
    domain: Annotated[Literal["plane", "line", "circle", "volume", "sphere", "panorama"], Choice] = "plane"
    covariate: Text | Annotated[tuple[Text, ...], Field(min_length=1)] = "saliency"
    masks: Text | None = None
    offsets: Text | None = None
    participants: Text | None = None
    stimuli: Text | None = None
    cluster: Text | None = None
    image: Text | None = None
    file_pattern: Text | None = None
    onset: Text | None = None
    until: Text | None = None
    eye: Annotated[Literal["left", "right", "both"], Choice] | None = None
    duration_unit: Annotated[Literal["s", "ms", "us"], Choice] | None = None
    encoding: Text | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Text | None = None
    allow_losses: bool = False
    bad_files: Annotated[Literal["stop", "skip"], Choice] = "stop"
    columns: Columns = Columns()
    geometry: Geometry = Geometry()
    detection: DetectionSettings | None = None
    filters: Filters = Filters()
    bins: dict[str, Bins] = Field(default_factory=dict)
    regions: dict[str, RegionSettings] = Field(default_factory=dict)

    @property
    def axes(self) -> list[str]:
        """The columns of a point's coordinates."""
        return list("xyz"[: DOMAINS[self.domain].dimensions])

    @property
    def angular(self) -> bool:
        return self.domain in ("circle", "sphere")

    @property
    def on_screen(self) -> bool:
        """Whether points are pixels of a picture that may have stood anywhere on a screen."""
        return self.domain in ("plane", "panorama")

    @model_validator(mode="before")
    @classmethod
    def _arrays_are_their_own_covariate(cls, given: Any) -> Any:
        if isinstance(given, dict) and _choice(given.get("domain")) in ("line", "circle", "volume"):
            return {"covariate": "values"} | given
        return given

    @model_validator(mode="after")
    def _suits_the_domain(self) -> Self:
        allowed = {"angles"} if self.angular else {"units", "first_pixel"}
        allowed = set(Geometry.model_fields) - {"angles"} if self.on_screen else allowed
        stray = [
            f"geometry.{key}" for key in self.geometry.model_dump(exclude_defaults=True) if key not in allowed
        ]
        stray += [f"columns.{axis}" for axis in "yz" if getattr(self.columns, axis) and axis not in self.axes]
        stray += ["detection"] * bool(self.detection and not self.on_screen)
        stray += ["geometry.units"] * (self.geometry.units in ("height", "norm") and not self.on_screen)
        if self.until and not self.onset:
            raise ValueError("until needs onset, the message at which the image appears")
        if stray:
            raise ValueError(f'{stray[0]} has no meaning with domain = "{self.domain}"; remove it')
        if self.domain == "circle" and self.geometry.angles is None:
            raise ValueError('the circle needs angles = "degrees" or "radians" under [data.geometry]')
        return self

    @field_validator("bins")
    @classmethod
    def _named_anew(cls, bins: dict[str, Bins]) -> dict[str, Bins]:
        if taken := set(bins) & {"subject", "image", "x", "y", "z", "duration_ms", ""}:
            raise ValueError(f"{min(taken)!r} cannot name bins; choose a name that no column has")
        return bins

    @field_validator("file_pattern")
    @classmethod
    def _has_a_slot(cls, pattern: str | None) -> str | None:
        if pattern is not None and "{subject}" not in pattern and "{image}" not in pattern:
            raise ValueError('must contain {subject} or {image}, as in "{subject}_*.csv"')
        return pattern
