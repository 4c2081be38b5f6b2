"""What each program calls the columns of its raw samples. A format is one entry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from gazeconv.readers.tables import columns
from gazeconv.readers.tables.columns import find, key, names
from gazeconv.readers.tables.nested import WEBGAZER_DATA
from gazeconv.readers.trackers.formats import (
    IMOTIONS_ROLES,
    OURS,
    PRO_LAB_ROLES,
    SCENE_CAMERA,
    STUDIO_ROLES,
    Coordinates,
    Format,
    pair,
    pupil_file_names,
)

_EYES = {"left": ("left", "l", "left eye"), "right": ("right", "r", "right eye")}
_SDK_POINT = "@_gaze_point_on_display_area"
Columns = dict[str, tuple[int, int]]  # "left", "right" or "" for both together -> the positions of x and y


@dataclass(frozen=True)
class Gaze:
    """Columns of positions. In `each`, * stands for the axis and @ for the eye."""

    both: Coordinates
    each: str = ""

    def pairs(self) -> dict[str, Coordinates]:
        spelt = {
            eye: ",".join(self.each.replace("@", word) for word in words) for eye, words in _EYES.items()
        }
        return {"": self.both} | {eye: pair(text) for eye, text in spelt.items() if self.each}

    def locate(self, keys: Sequence[str]) -> Columns:
        found = {eye: (find(keys, own.x), find(keys, own.y)) for eye, own in self.pairs().items()}
        return {eye: (x[0], y[0]) for eye, (x, y) in found.items() if x and y}


@dataclass(frozen=True)
class RawFormat:
    labels: Format  # its name, its marks and its other columns
    gaze: tuple[Gaze, ...]  # the first that is there is used
    certain: bool = False  # whether it goes before a format of fixations that has the same names
    sparse: bool = False  # whether rows without gaze are other sensors', and so no loss

    def locate(self, keys: Sequence[str]) -> tuple[Coordinates, Columns] | None:
        if self.labels.marks and set(keys).isdisjoint(names(self.labels.marks)):
            return None
        return next(((gaze.both, found) for gaze in self.gaze if (found := gaze.locate(keys))), None)


def _gaze(both: str, each: str, *convention: str) -> Gaze:
    return Gaze(pair(both, *convention), each)


_SDK_GAZE = Gaze(Coordinates(frame="screen", units="fractions"), f"{_SDK_POINT}_*")
_SDK_PAIRS = replace(_SDK_GAZE, each=_SDK_POINT)  # x and y in one cell, as Python writes a tuple
_NEON = {
    "subject": "wearer name",
    "recording": "recording id",
    "time": "timestamp [ns]",
    "trust": "worn, gaze detected on surface, gaze detected in reference image",
}
_PUPIL = {"time": "gaze_timestamp", "trust": "confidence"}
_PRO_LAB_CLOCKS = ", ".join(
    f"{clock} timestamp{unit}"
    for clock in ("Recording", "Eyetracker", "Computer")
    for unit in ("", " [ms]", " [us]")
)
# The columns that `gorilla` and `jspsych` add, in their order, by the roles that they play.
GORILLA_ADDED = {
    role: f"{OURS}GORILLA_{role.upper()}"
    for role in ("trial", "screen_width", "screen_height", "stage_width", "stage_height")
}
JSPSYCH_ADDED = {
    role: f"{OURS}JSPSYCH_{role.upper()}" for role in ("trial", "shown", "left", "top", "width", "height")
}
PLAIN_SAMPLES = RawFormat(
    Format("table of samples", (), {"trust": "valid, confidence"}),
    (
        Gaze(Coordinates(columns.X, columns.Y), "@ *, * @, @ gaze *, gaze * @, gaze @ *, @ * px, * @ px"),
        _gaze("norm *, * norm, gaze * norm, * normalized", "", "unknown", "fractions"),
    ),
)
RAW_FORMATS = (
    RawFormat(
        Format(
            "jsPsych WebGazer samples",
            (),
            JSPSYCH_ADDED | {"time": "t"},
            marks=JSPSYCH_ADDED["trial"],
            time_unit="ms",
        ),
        (_gaze("*", "", "window"),),
    ),
    RawFormat(
        Format("Tobii samples from E-Prime", (), {"time": "TETTime, RTTime"}),
        (Gaze(Coordinates(frame="screen", units="fractions"), "*GazePos@Eye"),),
    ),
    RawFormat(
        Format("Tobii Analytics SDK samples", ()),
        (Gaze(Coordinates(frame="screen", units="fractions"), "@GazePos2d*, @GazePoint2D*"),),
    ),
    RawFormat(
        Format(
            "Tobii Pro SDK or Titta samples",
            (),
            {"time": "system_time_stamp, device_time_stamp"},
        ),
        (_SDK_GAZE, _SDK_PAIRS),
    ),
    RawFormat(
        Format(
            "Tobii Glasses samples",
            (),
            {"sensor": "Sensor"},
            marks="Gaze point 3D X, Gaze point 3D X [HUCS mm], Gyro X, Gyro X [°/s]",
            caveat=SCENE_CAMERA,
        ),
        (_gaze("Gaze point *, Gaze point * [MCS px]", ""),),
    ),
    RawFormat(
        Format(
            "Tobii Pro Lab samples",
            (),
            PRO_LAB_ROLES | {"sensor": "Sensor", "time": _PRO_LAB_CLOCKS},
            marks=f"{_PRO_LAB_CLOCKS}, Gaze point X [DACS px], Presented Media name",
        ),
        (
            _gaze(
                "Gaze point * [DACS px], Gaze point *", "Gaze point @ * [DACS px], Gaze point @ *", "screen"
            ),
            _gaze("Gaze point * [MCS norm]", "Gaze point @ * [MCS norm]", "media", "fractions"),
        ),
    ),
    RawFormat(
        Format("Tobii Studio samples", (), STUDIO_ROLES),
        (
            _gaze("GazePoint* (ADCSpx)", "GazePoint@* (ADCSpx)", "screen"),
            _gaze("GazePoint* (MCSpx), MappedGazeDataPoint*", "", "media"),
        ),
    ),
    RawFormat(
        Format(
            "iMotions samples", (), IMOTIONS_ROLES, marks="ET_GazeLeftx, ET_GazeRightx, SourceStimuliName"
        ),
        (_gaze("Gaze *", "ET_Gaze@*", "screen"),),
        sparse=True,
    ),
    RawFormat(
        Format("SMI samples", (), {"time": "Time", "line_type": "Type"}, time_unit="us"),
        (_gaze("B POR * [px]", "@ POR * [px]", "screen"),),
    ),
    RawFormat(
        Format("SMI BeGaze samples", (), {"time": "RecordingTime [ms]"}),
        (_gaze("Point of Regard Binocular * [px]", "Point of Regard @ * [px]", "screen"),),
    ),
    RawFormat(
        Format(
            "EyeLink Data Viewer sample report",
            (),
            {"subject": "RECORDING_SESSION_LABEL, DATA_FILE", "message": "SAMPLE_MESSAGE"},
            marks="RECORDING_SESSION_LABEL, SAMPLE_MESSAGE, SAMPLE_INDEX",
        ),
        (_gaze("AVERAGE_GAZE_*", "@_GAZE_*", "screen"),),
    ),
    RawFormat(
        Format(
            "Gazepoint samples",
            (),
            {"trust": "BPOGV", "trial": "MEDIA_ID"},
            file_names=(r"(?P<subject>[^/]+)_all_gaze$",),
        ),
        (_gaze("BPOG*", "@POG*", "screen", "fractions"),),
    ),
    RawFormat(
        Format(
            "PsychoPy ioHub samples",
            (),
            {"time": "time", "recording": "session_id"},
            marks="logged_time, confidence_interval",
            caveat="is in the units of PsychoPy's window, from its centre. Unless those were pixels, set "
            'units = "height" or "norm" under [data.geometry].',
        ),
        (_gaze("gaze_*", "@_gaze_*", "screen", "pixels", "centre"),),
        certain=True,
    ),
    RawFormat(
        Format(
            "Pupil Core gaze on a surface",
            (),
            _PUPIL,
            marks="gaze_timestamp",
            file_names=pupil_file_names("gaze_positions"),
        ),
        (_gaze("*_norm", "", "surface", "fractions", "bottom_left"),),
        certain=True,
    ),
    RawFormat(
        Format("Pupil Core gaze", (), _PUPIL, marks="gaze_timestamp", caveat=SCENE_CAMERA),
        (_gaze("norm_pos_*", "", "unknown", "fractions", "bottom_left"),),
        certain=True,
    ),
    RawFormat(
        Format(
            "Pupil Cloud or Neon gaze on a surface",
            (),
            _NEON,
            file_names=(r"(?P<subject>[^/]+)/gaze_positions_on_surface_(?P<image>[^/]+)$",),
        ),
        (
            _gaze("gaze position on surface * [normalized]", "", "surface", "fractions"),
            _gaze("gaze position in reference image * [px]", "", "surface"),
        ),
        certain=True,
    ),
    RawFormat(
        Format("Pupil Cloud or Neon gaze", (), _NEON, marks="worn, azimuth [deg]", caveat=SCENE_CAMERA),
        (_gaze("gaze * [px]", ""),),
        certain=True,
    ),
    RawFormat(
        Format(
            "Gorilla webcam samples",
            (),
            GORILLA_ADDED
            | {"time": "time_elapsed, time_stamp", "trial": f"{GORILLA_ADDED['trial']}, spreadsheet_row"},
            marks="x_pred_normalised, zone_name, screen_index",
        ),
        (
            _gaze("*_pred_normalised", "", "stage", "fractions", "bottom_left"),
            _gaze("*_pred", "", "window", "pixels", "bottom_left"),
        ),
    ),
    RawFormat(
        Format("webcam samples in percent", ()),
        (_gaze("gaze_*_percent, gaze_*_percents, gaze_point_*_percents", "", "unknown", "percent"),),
    ),
    RawFormat(
        Format(
            "BIDS eye tracking",
            (),
            {"image": "stim_file", "resolution": "ScreenResolution", "time": "bids_time_s"},
            marks="bids_time_s",
        ),
        (_gaze("*_coordinate", "@_*_coordinate", "screen"),),
        certain=True,
    ),
    PLAIN_SAMPLES,
)
EVERY_PAIR = [one for format in RAW_FORMATS for gaze in format.gaze for one in gaze.pairs().values()]
EVERY_PAIR.append(pair(WEBGAZER_DATA))  # one column holds both axes


def recognise_samples(header: Sequence[str]) -> RawFormat | None:
    keys = [key(name) for name in header]
    return next((format for format in RAW_FORMATS if format.locate(keys)), None)
