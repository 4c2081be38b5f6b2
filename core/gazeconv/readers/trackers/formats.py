"""What each tracker's software calls its columns, and what its coordinates mean. A format is one entry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from gazeconv.readers.tables import columns
from gazeconv.readers.tables.columns import names
from gazeconv.readers.tables.table import Table
from gazeconv.readers.trackers.glasses import with_snapshot
from gazeconv.readers.trackers.smi import with_stimulus

NOT_A_FIXATION = "not a fixation"
SAME_FIXATION = "a further sample of the same fixation"
OURS = "IMGLOAD_"  # starts the names of columns that readers add for their own use


@dataclass(frozen=True)
class Coordinates:
    """A pair of columns, and the convention that their values follow."""

    x: tuple[str, ...] = ()
    y: tuple[str, ...] = ()
    # "media" is the image as the tracker's software showed it. A "surface" may be the image or the screen.
    # A "window" is a browser's, and a "stage" the part of it in which Gorilla lays out a task.
    frame: Literal["screen", "window", "stage", "media", "surface", "unknown"] = "unknown"
    units: Literal["pixels", "fractions", "percent", "angles"] = "pixels"
    origin: Literal["top_left", "bottom_left", "centre"] = "top_left"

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
    stamped_at_end: bool = False  # whether that column says when a fixation ended, and not when it began
    eye_codes: Mapping[str, str] = field(default_factory=dict)
    # Where a fixation takes many rows: which of them gives its position.
    samples: Literal["first", "last", "median"] | None = None
    numbered_within: tuple[str, ...] = ()  # roles, besides subject and recording, that restart its number
    prepare: Callable[[Table], Table] | None = None
    file_names: tuple[str, ...] = ()  # patterns for a file's path that give its subject and image
    caveat: str = ""
    may_be_empty: bool = False
    ignores: tuple[str, ...] = ()  # roles that no column plays, whatever its name
    common_names: bool = False  # whether other programs may call their coordinates the same
    may_be_pixels: bool = False  # whether the names that promise fractions are sometimes given to pixels
    unplaced: str = ""  # why its fixations may all lack coordinates

    def pair(self, keys: Sequence[str]) -> Coordinates | None:
        """The coordinates to use, or None if the header is not this format's."""
        present = set(keys)
        if self.marks and present.isdisjoint(names(self.marks)):
            return None
        return next((pair for pair in self.coordinates if present & {*pair.x} and present & {*pair.y}), None)

    def names_own(self, role: str, column: str) -> bool:
        """Whether `column` is the vendor's column for `role`, and not one that a lab added."""
        return role in self.roles and columns.key(column) in names(self.roles[role])


def pair(template: str, *convention: str) -> Coordinates:
    return Coordinates(names(template.replace("*", "x")), names(template.replace("*", "y")), *convention)  # type: ignore[arg-type]


SCENE_CAMERA = (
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

STUDIO_ROLES = {
    "image": "MediaName, StimuliName",
    "left": "MediaPosX (ADCSpx), MediaPosX",
    "top": "MediaPosY (ADCSpx), MediaPosY",
    "width": "MediaWidth",
    "height": "MediaHeight",
    "resolution": "RecordingResolution",
    "message": "StudioEvent, ExternalEvent",
}
PRO_LAB_ROLES = {
    "image": "Presented Media name, Presented Stimulus name",
    "left": "Presented Media position X [DACS px], Presented Media position X",
    "top": "Presented Media position Y [DACS px], Presented Media position Y",
    "width": "Presented Media width [px], Presented Media width",
    "height": "Presented Media height [px], Presented Media height",
    "screen_width": "Recording resolution width [px], Recording resolution width",
    "screen_height": "Recording resolution height [px], Recording resolution height",
}
_PRO_LAB_EVENTS = {"kind": "Eye movement type", "fixation": "Eye movement type index", "sensor": "Sensor"}
IMOTIONS_ROLES = {
    "subject": "Respondent Name, Respondent, Name",
    "image": "SourceStimuliName, StimulusName",
    "time": "Timestamp",
    "message": "SlideEvent",
}


def pupil_file_names(stem: str) -> tuple[str, ...]:
    """Where Pupil Player leaves a surface's files, and what people call them when they gather them."""
    ending = rf"{stem}_on_surface_(?P<image>[^/]+)$"
    return (
        rf"(?P<subject>[^/]+)/exports/[^/]+/surfaces/{ending}",
        rf"(?P<subject>[^/]+?)(/surfaces/|[/_ -]){ending}",
    )


GLASSES = Format(
    "Tobii Glasses snapshots",
    (pair("Snapshot Mapped fixation *", "media"),),
    {
        "image": "Snapshot",
        "kind": "Mapped eye movement type",
        "fixation": "Snapshot Mapped eye movement type index, Eye movement type index",
        "width": "Snapshot Width",
        "height": "Snapshot Height",
    },
    duration_unit="ms",
    samples="first",
    numbered_within=("image",),
    prepare=with_snapshot,
    ignores=("kind",),
)
PLAIN = Format(
    "plain table",
    (
        Coordinates(columns.X, columns.Y),
        pair("* norm, norm *, * normalized, * normalised, fix * norm", "unknown", "fractions"),
        pair("* percent, * pct, * perc, fix * percent, fixation * percent", "unknown", "percent"),
    ),
    may_be_pixels=True,
)
ANGLES = Format(
    "table of angles",
    (Coordinates(columns.LONGITUDE + columns.X, columns.LATITUDE + columns.Y, units="angles"),),
)
FORMATS = (
    Format(
        "EyeLink ASC",
        (pair("EFIX_*", "screen"),),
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
        ignores=("kind", "message"),
    ),
    Format(
        "EyeLink Data Viewer report",
        (pair("CURRENT_FIX_*", "screen"),),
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
        (pair("FixationPoint* (MCSpx), MappedFixationPoint*", "media"),),
        STUDIO_ROLES
        | {
            "duration": "GazeEventDuration, FixationDuration",
            "kind": "GazeEventType",
            "fixation": "FixationIndex",
        },
        duration_unit="ms",
        samples="first",
        unplaced="They lie on no medium, so their MCS positions are empty. For positions on the screen, "
        'name the ADCS columns under [data.columns], as in x = "GazePointX (ADCSpx)" with '
        'fixation = "FixationIndex".',
    ),
    GLASSES,
    Format(
        "Tobii Glasses scene camera",
        (pair("Fixation point *, Fixation point * [MCS px]"),),
        _PRO_LAB_EVENTS,
        marks="Gaze point 3D X, Gaze point 3D X [HUCS mm], Gyro X, Gyro X [°/s], Accelerometer X, "
        "Accelerometer X [m/s²], Pupil position left X, Pupil position left X [HUCS mm]",
        duration_unit="ms",
        samples="first",
        caveat=SCENE_CAMERA,
    ),
    Format(
        "Tobii Pro Lab event metrics",
        (pair("FixationPoint*", "media", "fractions"),),
        {
            "image": "Media",
            "kind": "Event_type",
            "trial": "Interval",
            "start": "Start",
            "order": "EventIndex",
        },
        marks="TOI, EventIndex",
        may_be_pixels=True,
        duration_unit="ms",
        time_unit="ms",
        trial_clock=True,
    ),
    Format(
        "RealEye",
        (pair("fixation_point_*", "media", "percent"),),
        {
            "subject": "participant_id, tester_id, participant_display_name, tester_display_name",
            "image": "item_filename, item_name, item_id",
            "start": "fixation_starts_at_ms",
            "end": "fixation_ends_at_ms",
        },
        marks="fixation_starts_at_ms, fixation_ends_at_ms, item_filename",
        duration_unit="ms",
        trial_clock=True,
    ),
    Format(
        "Tobii Pro Lab",
        (
            pair("Fixation point * [DACS px], Fixation point * [px], Fixation point *", "screen"),
            pair("Fixation point * [MCS norm]", "media", "fractions"),
        ),
        PRO_LAB_ROLES
        | _PRO_LAB_EVENTS
        | {"media_x": "Fixation point X [MCS norm]", "media_y": "Fixation point Y [MCS norm]"},
        duration_unit="ms",
        samples="first",
        common_names=True,
    ),
    Format(
        "iMotions",
        (pair("Fixation *", "screen"),),
        IMOTIONS_ROLES
        | {"fixation": "Fixation Index, FixationSeq, Fixation Index by Stimulus", "start": "Fixation Start"},
        marks="FixationSeq, Fixation Index by Stimulus, SourceStimuliName, ET_GazeLeftx, Interpolated Gaze X",
        duration_unit="ms",
        time_unit="ms",
        samples="first",
        ignores=("kind",),
    ),
    *(
        Format(
            "SMI BeGaze raw data",
            (pair(f"Point of Regard {eye} * [px]", "screen"),),
            {"kind": f"Category {eye}", "fixation": f"Index {eye}", "time": "RecordingTime [ms]"},
            marks=f"Index {eye}",
            samples="median",
            numbered_within=("trial",),
        )
        for eye in ("Binocular", "Right", "Left")
    ),
    Format(
        "SMI BeGaze events",
        (pair("Location *", "screen"),),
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
        (pair("Fixation Position * [px], Visual Intake Position * [px]", "screen"),),
        {"kind": "Category", "start": "Event Start Trial Time [ms]"},
        marks="Category, Eye L/R, Event Duration [ms], Event Start Trial Time [ms]",
        trial_clock=True,
    ),
    Format(
        "Gazepoint",
        (pair("FPOG*", "screen", "fractions"),),
        {"duration": "FPOGD", "fixation": "FPOGID", "start": "FPOGS", "valid": "FPOGV", "trial": "MEDIA_ID"},
        duration_unit="s",
        time_unit="s",
        samples="last",  # position and duration are running values
        numbered_within=("trial", "image"),
        file_names=(r"(?P<subject>[^/]+)_(all_gaze|fixations)$",),
    ),
    Format(
        "Pupil Core scene camera",
        (pair("norm_pos_*", "unknown", "fractions", "bottom_left"),),
        marks="start_frame_index, base_data",
        duration_unit="ms",
        caveat=SCENE_CAMERA,
    ),
    Format(
        "Pupil Core surface",
        (pair("norm_pos_*", "surface", "fractions", "bottom_left"),),
        {"fixation": "fixation_id, id", "start": "start_timestamp"},
        time_unit="s",
        duration_unit="ms",
        samples="median",  # the surface is found anew in each frame, now and then wrongly
        numbered_within=("image", "start"),
        file_names=pupil_file_names("fixations"),
        may_be_empty=True,
        common_names=True,
    ),
    Format(
        "Pupil Cloud surface",
        (pair("fixation * [normalized]", "surface", "fractions"),),
        _PUPIL_CLOUD,
        samples="first",  # sections that overlap each list the fixation
        numbered_within=("image", "start", "x", "y"),
        file_names=(r"(?P<subject>[^/]+)/fixations_on_surface_(?P<image>[^/]+)$",),
    ),
    Format(
        "Pupil Cloud reference image",
        (pair("fixation * [px]", "surface"),),
        _PUPIL_CLOUD,
        marks="fixation detected in reference image, fixation status",
        samples="first",
        numbered_within=("image", "start", "x", "y"),
    ),
    Format(
        "Pupil Cloud scene camera",
        (pair("fixation * [px]"),),
        _PUPIL_CLOUD,
        marks="start timestamp [ns], azimuth [deg]",
        caveat=SCENE_CAMERA,
    ),
    Format(
        "PsychoPy ioHub fixations",
        (pair("average_gaze_*", "screen", "pixels", "centre"),),
        {"start": "time", "recording": "session_id"},
        marks="logged_time, device_time, start_gaze_x",
        duration_unit="s",
        time_unit="s",
        stamped_at_end=True,
        eye_codes={"21": "left", "22": "right"},
        caveat="is in the units of PsychoPy's window, from its centre. Unless those were pixels, set "
        'units = "height" or "norm" under [data.geometry].',
    ),
    PLAIN,
    Format(
        "REMoDNaV",
        (pair("start_*"),),
        {"last_x": "end_x", "last_y": "end_y"},
        marks="label",
        duration_unit="s",
    ),
)
