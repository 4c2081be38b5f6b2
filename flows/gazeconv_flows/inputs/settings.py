"""The `[data]` table of a study file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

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


Choice = BeforeValidator(_choice)
Text = Annotated[str, Field(min_length=1)]
Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Length = Annotated[float, Field(ge=1, le=100_000)]  # in pixels or centimetres
Size = Annotated[tuple[Length, Length], BeforeValidator(_pair)]
Labels = Annotated[tuple[str, ...], BeforeValidator(_labels), Field(min_length=1)]


class Columns(Settings):
    """The file's own name for each column, where it is not recognised."""

    subject: Text | None = None
    image: Text | None = None
    x: Text | None = None
    y: Text | None = None
    z: Text | None = None
    duration: Text | None = None
    duration_ms: Text | None = None
    trial: Text | None = None
    fixation: Text | None = None
    eye: Text | None = None


class Geometry(Settings):
    """How the file's coordinates relate to the image. What is left out is taken from the export."""

    screen: Size | None = None
    placement: (
        Annotated[Literal["image", "centred", "fitted", "stretched", "offset", "export"], Choice] | None
    ) = None
    offset: Annotated[tuple[Number, Number], BeforeValidator(_pair)] | None = None
    shown_size: Size | None = None
    units: Annotated[Literal["pixels", "fractions"], Choice] | None = None
    origin: Annotated[Literal["top_left", "bottom_left", "centre", "centre_y_down"], Choice] | None = None
    first_pixel: Literal[0, 1] = 0
    angles: Annotated[Literal["degrees", "radians"], Choice] | None = None
    screen_width_cm: Length | None = None
    viewing_distance_cm: Length | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.placement == "offset" and self.offset is None:
            raise ValueError('placement = "offset" needs offset = [x, y], the image\'s top-left corner')
        if self.offset is not None and self.placement not in (None, "offset"):
            raise ValueError(f'offset contradicts placement = "{self.placement}"; remove one of them')
        if self.shown_size is not None and self.placement in ("fitted", "stretched", "export"):
            raise ValueError(f'shown_size contradicts placement = "{self.placement}"; remove one of them')
        if self.first_pixel == 1 and self.units == "fractions":
            raise ValueError("first_pixel = 1 has no meaning for fractions; remove it")
        if self.first_pixel == 1 and self.origin in ("centre", "centre_y_down"):
            raise ValueError("first_pixel = 1 has no meaning with the origin at the centre; remove it")
        if (self.screen_width_cm is None) != (self.viewing_distance_cm is None):
            raise ValueError("degrees need both screen_width_cm and viewing_distance_cm")
        return self


class Filters(Settings):
    keep: dict[str, Labels] = Field(default_factory=dict)
    drop: dict[str, Labels] = Field(default_factory=dict)
    drop_first_fixation: bool = False
    min_duration_ms: Annotated[Number, Field(ge=0)] = 0


class DataSettings(Settings):
    fixations: Text | Annotated[tuple[Text, ...], Field(min_length=1)]
    images: Text
    domain: Annotated[Literal["plane", "line", "circle", "volume", "sphere", "panorama"], Choice] = "plane"
    covariate: Text | Annotated[tuple[Text, ...], Field(min_length=1)] = "saliency"
    masks: Text | None = None
    offsets: Text | None = None
    participants: Text | None = None
    image: Text | None = None
    file_pattern: Text | None = None
    eye: Annotated[Literal["left", "right", "both"], Choice] | None = None
    duration_unit: Annotated[Literal["s", "ms", "us"], Choice] | None = None
    encoding: Text | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Text | None = None
    allow_losses: bool = False
    columns: Columns = Columns()
    geometry: Geometry = Geometry()
    filters: Filters = Filters()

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
        if stray:
            raise ValueError(f'{stray[0]} has no meaning with domain = "{self.domain}"; remove it')
        if self.domain == "circle" and self.geometry.angles is None:
            raise ValueError('the circle needs angles = "degrees" or "radians" under [data.geometry]')
        return self

    @field_validator("file_pattern")
    @classmethod
    def _has_a_slot(cls, pattern: str | None) -> str | None:
        if pattern is not None and "{subject}" not in pattern and "{image}" not in pattern:
            raise ValueError('must contain {subject} or {image}, as in "{subject}_*.csv"')
        return pattern
