"""What each tracker's software calls its columns, and what its coordinates mean. A format is one entry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from gazeconv.readers import columns
from gazeconv.readers.columns import names
from gazeconv.readers.smi import with_stimulus
from gazeconv.readers.table import Table

NOT_A_FIXATION = "not a fixation"
OURS = "IMGLOAD_"  # starts the names of columns that the ASC reader adds for its own use


@dataclass(frozen=True)
class Coordinates:
    """A pair of columns, and the convention that their values follow."""

    x: tuple[str, ...] = ()
    y: tuple[str, ...] = ()
    # "media" is the image as the tracker's software showed it. A "surface" may be the image or the screen.
    frame: Literal["screen", "media", "surface", "unknown"] = "unknown"
    units: Literal["pixels", "fractions", "angles"] = "pixels"
    origin: Literal["top_left", "bottom_left"] = "top_left"

    def __str__(self) -> str:
        whose = "" if self.frame == "unknown" else f" of the {self.frame}"
        start = "" if self.units == "angles" else f", from the {self.origin.replace('_', ' ')}"
        return f"{self.units}{whose}{start}"


@dataclass(frozen=True)
class Format:
    name: str
    coordinates: tuple[Coordinates, ...]  # the first pair that is there is used
    roles: Mapping[str, str] = field(default_factory=dict)  # role -> names, tried before the usual ones
    marks: str = ""  # one of these columns must be there too
    duration_unit: str = ""  # where the column's name does not say
    time_unit: str = ""  # the same, for its own column of start times
    trial_clock: bool = False  # whether those count from the start of each trial
    # Where a fixation takes many rows: which of them gives its position.
    samples: Literal["first", "last", "median"] | None = None
    numbered_within: tuple[str, ...] = ()  # roles, besides subject and recording, that restart its number
    prepare: Callable[[Table], Table] | None = None
    file_names: tuple[str, ...] = ()  # patterns for a file's path that give its subject and image
    caveat: str = ""
    may_be_empty: bool = False

    def pair(self, keys: Sequence[str]) -> Coordinates | None:
        """The coordinates to use, or None if the header is not this format's."""
        present = set(keys)
        if self.marks and present.isdisjoint(names(self.marks)):
            return None
        return next((pair for pair in self.coordinates if present & {*pair.x} and present & {*pair.y}), None)

    def names_own(self, role: str, column: str) -> bool:
        """Whether `column` is the vendor's column for `role`, and not one that a lab added."""
        return role in self.roles and columns.key(column) in names(self.roles[role])


def _pair(template: str, *convention: str) -> Coordinates:
    return Coordinates(names(template.replace("*", "x")), names(template.replace("*", "y")), *convention)  # type: ignore[arg-type]


_SCENE_CAMERA = (
    "holds positions in the scene camera, which moves with the head, so they fit no image. "
    "Export the fixations on a surface or a reference image."
)
_PUPIL_CLOUD = {
    "subject": "wearer name",
    "recording": "recording id",
    "fixation": "fixation id",
    "start": "start timestamp [ns]",
    "on_image": "fixation detected on surface, fixation detected in reference image, fixation status",
}

PLAIN = Format("plain table", (Coordinates(columns.X, columns.Y),))
ANGLES = Format(
    "table of angles",
    (Coordinates(columns.LONGITUDE + columns.X, columns.LATITUDE + columns.Y, units="angles"),),
)
FORMATS = (
    Format(
        "EyeLink ASC",
        (_pair("EFIX_*", "screen"),),
        {
            "image": "IMGLOAD",
            "duration": "EFIX_DURATION",
            "eye": "EFIX_EYE",
            "start": "EFIX_START",
            "left": "IMGLOAD_X",
            "top": "IMGLOAD_Y",
            "anchor": "IMGLOAD_ANCHOR",
            "width": "IMGLOAD_WIDTH",
            "height": "IMGLOAD_HEIGHT",
            "box_of": "IMGLOAD",
            "carried_in": "IMGLOAD_CARRIED_IN",
            "shown": "IMGLOAD_TIME",
            "screen_width": "IMGLOAD_SCREEN_WIDTH",
            "screen_height": "IMGLOAD_SCREEN_HEIGHT",
        },
        time_unit="ms",
        duration_unit="ms",
    ),
    Format(
        "EyeLink Data Viewer report",
        (_pair("CURRENT_FIX_*", "screen"),),
        {
            "subject": "RECORDING_SESSION_LABEL, DATA_FILE",
            "recording": "RECORDING_SESSION_LABEL, DATA_FILE",
            "duration": "CURRENT_FIX_DURATION",
            "trial": "TRIAL_INDEX, TRIAL_LABEL",
            "start": "CURRENT_FIX_START",
            "end": "CURRENT_FIX_END",
            "order": "CURRENT_FIX_INDEX",
        },
        time_unit="ms",
        trial_clock=True,
        duration_unit="ms",
    ),
    Format(
        "Tobii Studio",
        (_pair("FixationPoint* (MCSpx), MappedFixationPoint*", "media"),),
        {
            "image": "MediaName, StimuliName",
            "duration": "GazeEventDuration, FixationDuration",
            "kind": "GazeEventType",
            "fixation": "FixationIndex",
            "left": "MediaPosX (ADCSpx), MediaPosX",
            "top": "MediaPosY (ADCSpx), MediaPosY",
            "width": "MediaWidth",
            "height": "MediaHeight",
            "resolution": "RecordingResolution",
        },
        duration_unit="ms",
        samples="first",
    ),
    Format(
        "Tobii Pro Lab",
        (
            _pair("Fixation point * [DACS px], Fixation point * [px], Fixation point *", "screen"),
            _pair("Fixation point * [MCS norm]", "media", "fractions"),
        ),
        {
            "image": "Presented Media name, Presented Stimulus name",
            "kind": "Eye movement type",
            "fixation": "Eye movement type index",
            "left": "Presented Media position X [DACS px], Presented Media position X",
            "top": "Presented Media position Y [DACS px], Presented Media position Y",
            "width": "Presented Media width [px], Presented Media width",
            "height": "Presented Media height [px], Presented Media height",
            "media_x": "Fixation point X [MCS norm]",
            "media_y": "Fixation point Y [MCS norm]",
            "screen_width": "Recording resolution width [px], Recording resolution width",
            "screen_height": "Recording resolution height [px], Recording resolution height",
        },
        duration_unit="ms",
        samples="first",
    ),
    Format(
        "SMI BeGaze events",
        (_pair("Location *", "screen"),),
        {
            "image": "Image, Announced stimulus",
            "kind": "Event Type",
            "start": "Start",
            "shown": "IMGLOAD_TIME",
        },
        time_unit="us",
        marks="Event Type",
        duration_unit="us",
        prepare=with_stimulus,
    ),
    Format(
        "SMI BeGaze event statistics",
        (_pair("Fixation Position * [px]", "screen"),),
        {"kind": "Category", "start": "Event Start Trial Time [ms]"},
        marks="Category, Eye L/R, Event Duration [ms], Event Start Trial Time [ms]",
        trial_clock=True,
    ),
    Format(
        "Gazepoint",
        (_pair("FPOG*", "screen", "fractions"),),
        {"duration": "FPOGD", "fixation": "FPOGID", "start": "FPOGS", "valid": "FPOGV", "trial": "MEDIA_ID"},
        duration_unit="s",
        time_unit="s",
        samples="last",  # position and duration are running values
        numbered_within=("trial", "image"),
        file_names=(r"(?P<subject>[^/]+)_(all_gaze|fixations)$",),
    ),
    Format(
        "Pupil Core scene camera",
        (_pair("norm_pos_*", "unknown", "fractions", "bottom_left"),),
        marks="start_frame_index, base_data",
        duration_unit="ms",
        caveat=_SCENE_CAMERA,
    ),
    Format(
        "Pupil Core surface",
        (_pair("norm_pos_*", "surface", "fractions", "bottom_left"),),
        {"fixation": "fixation_id, id", "start": "start_timestamp"},
        time_unit="s",
        duration_unit="ms",
        samples="median",  # the surface is found anew in each frame, now and then wrongly
        numbered_within=("image", "start"),
        file_names=(
            r"(?P<subject>[^/]+)/exports/[^/]+/surfaces/fixations_on_surface_(?P<image>[^/]+)$",
            r"(?P<subject>[^/]+?)(/surfaces/|[/_ -])fixations_on_surface_(?P<image>[^/]+)$",
        ),
        may_be_empty=True,
    ),
    Format(
        "Pupil Cloud surface",
        (_pair("fixation * [normalized]", "surface", "fractions"),),
        _PUPIL_CLOUD,
        samples="first",  # sections that overlap each list the fixation
        numbered_within=("image", "start", "x", "y"),
        file_names=(r"(?P<subject>[^/]+)/fixations_on_surface_(?P<image>[^/]+)$",),
    ),
    Format(
        "Pupil Cloud reference image",
        (_pair("fixation * [px]", "surface"),),
        _PUPIL_CLOUD,
        marks="fixation detected in reference image, fixation status",
        samples="first",
        numbered_within=("image", "start", "x", "y"),
    ),
    Format(
        "Pupil Cloud scene camera",
        (_pair("fixation * [px]"),),
        _PUPIL_CLOUD,
        marks="start timestamp [ns], azimuth [deg]",
        caveat=_SCENE_CAMERA,
    ),
    PLAIN,
)
