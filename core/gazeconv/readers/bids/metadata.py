"""BIDS's file names, and what the JSON files that apply to a recording say about its screen."""

import json
import math
import re
from pathlib import Path
from typing import Any

from gazeconv.errors import InputError
from gazeconv.readers.tables.table import Table
from gazeconv.readers.tables.text import read_text

Metadata = dict[str, Any]
SAMPLES = re.compile(r"sub-[^_]+_.*(physio|eyetrack)\.tsv(\.gz)?$")
_ORIGINS = {("left", "top"): "top_left", ("bottom", "left"): "bottom_left", ("center",): "centre"}
_LEVELS = 4  # the data set, the subject, the session, and the kind of data
_MOST_METRES, _MOST_CENTIMETRES = 10, 250


def is_bids(path: Path) -> bool:
    return bool(SAMPLES.match(path.name))


def entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"([a-z]+)-([^_.]+)", path.name))


def inherited(path: Path, ending: str) -> list[Path]:
    """The files that apply to `path`, from the most general to its own."""
    own = entities(path).items()
    found = [
        other
        for folder in reversed(path.absolute().parents[:_LEVELS])
        for other in sorted(folder.glob(f"*{ending}"), key=lambda other: len(other.name))
        if entities(other).items() <= own
    ]
    return [
        other for other in found if not other.name.startswith(".") and f"_{other.name}".endswith(f"_{ending}")
    ]


def read_metadata(path: Path, ending: str) -> Metadata:
    merged: Metadata = {}
    for sidecar in inherited(path, ending):
        try:
            merged |= json.loads(read_text(sidecar))
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{sidecar} is not a JSON object ({error}). Correct it.") from None
    return merged


def section(metadata: Metadata, name: str) -> Metadata:
    """An object within the metadata, without its nulls."""
    found = metadata.get(name)
    return (
        {key: value for key, value in found.items() if value is not None} if isinstance(found, dict) else {}
    )


def numbers(value: Any) -> list[float]:
    """A number or a list of numbers. Empty for anything else, such as "n/a"."""
    values = value if isinstance(value, list) else [value]
    return values if all(isinstance(one, int | float) and abs(one) < 1e20 for one in values) else []


def read_screen(path: Path, metadata: Metadata) -> Metadata:
    """`StimulusPresentation`. It belongs with the events, and converters also put it elsewhere."""
    screen: Metadata = {}
    for source in (read_metadata(path, "physioevents.json"), read_metadata(path, "events.json"), metadata):
        if origin := source.get("EnvironmentCoordinates"):  # the draft standard's name
            screen.setdefault("ScreenOrigin", origin)
        screen |= section(source, "StimulusPresentation")
    return screen


def resolution(screen: Metadata) -> str:
    sides = numbers(screen.get("ScreenResolution"))
    if len(sides) != 2:
        return str(screen.get("ScreenResolution", ""))
    if all(side % 2 == 1 for side in sides):  # eye2bids gives the last pixel, as in [1919, 1079]
        sides = [side + 1 for side in sides]
    return f"{sides[0]:g} x {sides[1]:g}"


def width_in_degrees(screen: Metadata) -> float | None:
    """The screen's width, at the scale of its centre."""
    size, distance = numbers(screen.get("ScreenSize")), math.hypot(*numbers(screen.get("ScreenDistance")))
    if len(size) != 2 or min(size[0], distance) < 0.01:
        return None
    return _metres(size[0]) / (2 * _metres(distance) * math.tan(math.radians(0.5)))


def _metres(length: float) -> float:
    """BIDS asks for metres, but its own example has a distance of 60."""
    if length <= _MOST_METRES:
        return length
    return length / 100 if length <= _MOST_CENTIMETRES else length / 1000


def check_pixels(table: Table, metadata: Metadata) -> None:
    system = metadata.get("SampleCoordinateSystem") or "gaze-on-screen"
    stated = [section(metadata, "x_coordinate").get("Units"), metadata.get("SampleCoordinateUnits")]
    # eye2bids has written "a.u." for EyeLink's pixels.
    units = next((str(unit) for unit in stated if unit not in (None, "", "a.u.")), "pixel")
    if system != "gaze-on-screen" or not units.lower().startswith(("pix", "px")):
        raise InputError(
            f"{table.path} holds {str(system)[:40]!r} in {units[:40]!r}, and only gaze-on-screen in pixels "
            "can be put on an image. Convert it."
        )
    if "a.u." in stated and units not in stated:
        table.warn(
            f"{table.path.name} is in arbitrary units, which were taken as pixels. If they are not, set "
            "units under [data.geometry]."
        )


def set_origin(table: Table, screen: Metadata) -> None:
    stated = str(screen.get("ScreenOrigin", "top left")).lower()
    words = tuple(sorted(set(re.findall("left|right|top|bottom|center", stated.replace("upper", "top")))))
    table.convention["origin"] = _ORIGINS.get(words, "top_left")
    if words not in (("left", "top"), ("bottom", "left")):
        table.warn(
            f"{table.path.name} has its origin at {stated[:40]}, which was taken as "
            f'origin = "{table.convention["origin"]}". If that is wrong, set it under [data.geometry].'
        )
