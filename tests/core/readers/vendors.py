"""One simulated study, written as each tracker's software would write it.

The writers follow the vendors' documentation and share no code with the readers.
"""

import gzip
from itertools import groupby

import numpy as np
import pandas as pd
from PIL import Image

SCREEN = (1280, 1024)
SIZES = {"forêt.png": (640, 480), "tall one.png": (400, 500)}  # width, height
SHOWN = {"forêt.png": (160, 152, 960, 720), "tall one.png": (40, 12, 800, 1000)}  # left, top, width, height
SUBJECTS = ("007", "NA")
FIRST = ["subject", "image", "x", "y", "duration_ms"]


def simulate(seed=0, per_trial=6):
    """Fixations in image pixels. They are lopsided, so that a mirrored study is another study."""
    random = np.random.default_rng(seed)
    rows = [
        (subject, image, *np.round(random.beta([2, 5], [4, 3]) * size, 1), 20.0 * random.integers(5, 30))
        for subject in SUBJECTS
        for image, size in SIZES.items()
        for _ in range(per_trial)
    ]
    return pd.DataFrame(rows, columns=FIRST)


def write_images(folder):
    folder.mkdir(exist_ok=True)
    random = np.random.default_rng(1)
    for name, size in SIZES.items():
        coarse = Image.fromarray(random.integers(0, 256, (9, 11), dtype=np.uint8))
        coarse.resize(size, Image.Resampling.BILINEAR).save(folder / name, compress_level=1)


def trials(study):
    """Subject, then trials of (image, fixations); a fixation has its place in every frame of reference."""
    rows = list(study.itertuples())
    for subject, own in groupby(rows, lambda row: row.subject):
        yield (
            subject,
            [(image, [_Fix(row) for row in seen]) for image, seen in groupby(own, lambda row: row.image)],
        )


class _Fix:
    def __init__(self, row):
        (width, height), (left, top, shown_width, shown_height) = SIZES[row.image], SHOWN[row.image]
        self.u, self.v, self.ms = row.x / width, row.y / height, int(row.duration_ms)
        self.mx, self.my = round(self.u * shown_width, 6), round(self.v * shown_height, 6)
        self.sx, self.sy = round(left + self.mx, 6), round(top + self.my, 6)
        # Formats that do not record the image's place show it stretched over the screen.
        self.fx, self.fy = round(self.u * SCREEN[0], 6), round(self.v * SCREEN[1], 6)
        self.number = row.Index + 1
        self.start = 1000 * self.number


def _save(path, rows, delimiter="\t", encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(delimiter.join(map(str, row)) + "\r\n" for row in rows).encode(encoding))


STRETCHED = {"geometry": {"screen": SCREEN, "placement": "stretched"}}


def csv(study, folder):
    study.to_csv(folder / "f.csv", index=False)
    return {"fixations": "f.csv"}


def gzipped_tsv(study, folder):
    named = study.set_axis(["Participant", "STIMULUS", "Fix_X", "Fix_Y", "Duration"], axis=1)
    (folder / "f.tsv.gz").write_bytes(gzip.compress(named.to_csv(sep="\t", index=False).encode()))
    return {"fixations": "f.tsv.gz"}


def xlsx(study, folder):
    study.to_excel(folder / "f.xlsx", index=False, startrow=2, startcol=1)
    return {"fixations": "f.xlsx"}


def parquet(study, folder):
    study.astype({"subject": "category"}).to_parquet(folder / "f.parquet")
    return {"fixations": "f.parquet"}


def data_viewer(study, folder):
    rows = [
        (
            "RECORDING_SESSION_LABEL",
            "TRIAL_INDEX",
            "CURRENT_FIX_X",
            "CURRENT_FIX_Y",
            "CURRENT_FIX_DURATION",
            "mask",
            "shown",
        )
    ]
    for subject, own in trials(study):
        for trial, (image, fixations) in enumerate(own, 1):
            rows += [(subject, trial, fix.fx, fix.fy, fix.ms, "noise.png", image) for fix in fixations]
            rows.append((subject, trial, ".", ".", 12, "noise.png", image))
    _save(folder / "report.xls", rows, encoding="utf-16")
    return {"fixations": "report.xls", **STRETCHED}


def asc(study, folder):
    for subject, own in trials(study):
        lines = ["** CONVERTED FROM x.edf using edfapi 4.2", "", "MSG\t10 DISPLAY_COORDS 0 0 1279 1023"]
        for trial, (image, fixations) in enumerate(own):
            begin, end = fixations[0].start, fixations[-1].start + 900
            left, top, width, height = SHOWN[image]
            mode, x, y = (
                ("CENTER", left + width // 2, top + height // 2) if trial % 2 else ("TOP_LEFT", left, top)
            )
            lines += [f"MSG\t{begin - 50} TRIALID {trial}", f"START\t{begin - 40} \tLEFT\tRIGHT\tEVENTS"]
            lines += [f"MSG\t{begin} 8 !V IMGLOAD {mode} ..\\stim\\{image} {x} {y} {width} {height}"]
            for fix in fixations:
                times = f"{fix.start}\t{fix.start + fix.ms - 2}\t{fix.ms}"
                lines += [f"SFIX R   {fix.start}", f"{fix.start}\t 1.0\t 2.0\t 3.0\t..."]
                lines += [f"EFIX L   {times}\t{fix.sx + 9:9}\t{fix.sy - 9:9}\t  700"]
                lines += [f"EFIX R   {times}\t{fix.sx:9}\t{fix.sy:9}\t  700"]
            lines += [
                f"END\t{end} \tEVENTS",
                f"MSG\t{end} !V TRIAL_VAR task free viewing",
                f"MSG\t{end} TRIAL_RESULT 0",
            ]
        _save(folder / f"{subject}.asc", [[line] for line in lines])
    return {"fixations": "*.asc"}


PRO_LAB = [
    "Recording timestamp [ms]", "Participant name", "Recording name", "Recording resolution width [px]",
    "Recording resolution height [px]", "Presented Media name", "Presented Media position X [DACS px]",
    "Presented Media position Y [DACS px]", "Presented Media width [px]", "Presented Media height [px]",
    "Eye movement type", "Eye movement event duration [ms]", "Eye movement type index",
    "Fixation point X [DACS px]", "Fixation point Y [DACS px]", "Fixation point X [MCS norm]",
    "Fixation point Y [MCS norm]",
]  # fmt: skip


def pro_lab(study, folder):
    rows = [PRO_LAB]
    for subject, own in trials(study):
        index = 0
        for image, fixations in own:
            for fix in fixations:
                index += 1
                head = (subject, f"Rec {subject}", *SCREEN, image, *SHOWN[image])
                place = [str(value).replace(".", ",") for value in (fix.sx, fix.sy, fix.u, fix.v)]
                rows += [(fix.start + at, *head, "Fixation", fix.ms, index, *place) for at in range(3)]
                rows += [(fix.start + 900, *head, "Saccade", 30, index, "", "", "", "")]
    _save(folder / "export.tsv", rows, encoding="utf-8-sig")
    return {"fixations": "export.tsv"}


def studio(study, folder):
    rows = [
        ("ParticipantName", "RecordingName", "MediaName", "MediaWidth", "MediaHeight", "FixationIndex",
         "GazeEventType", "GazeEventDuration", "FixationPointX (MCSpx)", "FixationPointY (MCSpx)", "")
    ]  # fmt: skip
    for subject, own in trials(study):
        index = 0
        for image, fixations in own:
            head = (subject, f"Rec {subject}", image, *SHOWN[image][2:])
            for fix in fixations:
                index += 1
                rows += [(*head, index, "Fixation", fix.ms, fix.mx, fix.my, "")] * 3
                rows += [(*head, "", "Unclassified", 17, "", "", "")]
            index += 1
            rows += [(*head, index, "Fixation", 100, "", "", "")] * 2
    _save(folder / "studio.tsv", rows)
    return {"fixations": "studio.tsv"}


def old_studio(study, folder):
    for number, (subject, own) in enumerate(trials(study)):
        for trial, (image, fixations) in enumerate(own):
            rows = [("Data properties:",), (), (f"Subject: {subject}",), (f"Stimulus: {image}",), ()]
            rows += [
                (
                    "FixationIndex",
                    "Timestamp",
                    "FixationDuration",
                    "MappedFixationPointX",
                    "MappedFixationPointY",
                    "",
                )
            ]
            width, height = SIZES[image]
            rows += [(fix.number, fix.start, fix.ms, fix.u * width, fix.v * height, "") for fix in fixations]
            _save(folder / f"Rec {number}{trial}-Fixation-Data.tsv", rows)
    return {"fixations": "*-Fixation-Data.tsv"}


def smi_events(study, folder):
    for number, (subject, own) in enumerate(trials(study)):
        rows = [("[BeGaze]",), ("Subject:", subject), (), ("Table Header for Fixations:",)]
        rows += [
            ("Event Type", "Trial", "Number", "Start", "End", "Duration", "Location X", "Location Y", "Image")
        ]
        rows += [
            (),
            ("Table Header for User Events:",),
            ("Event Type", "Trial", "Number", "Start", "Description"),
            (),
        ]
        rows += [
            ("UserEvent", 1, 1, 1000 * fixations[0].start, f"# Message: {image}") for image, fixations in own
        ]
        for fix in (fix for _, fixations in own for fix in fixations):
            times = (1, fix.number, 1000 * fix.start, 1000 * (fix.start + fix.ms), 1000 * fix.ms)
            rows += [
                ("Fixation L", *times, fix.fx + 5, fix.fy, "-"),
                ("Fixation R", *times, fix.fx, fix.fy, "-"),
            ]
            rows += [("Saccade R", *times, *[1.5] * 11)]
        _save(folder / f"{number} Events.txt", rows)
    return {"fixations": "* Events.txt", **STRETCHED}


def smi_statistics(study, folder):
    rows = [
        ("Trial", "Stimulus", "Participant", "Category", "Eye L/R", "Event Duration [ms]",
         "Fixation Position X [px]", "Fixation Position Y [px]")
    ]  # fmt: skip
    for subject, own in trials(study):
        for trial, (image, fixations) in enumerate(own):
            head = (f"Trial00{trial}", image, subject)
            for eye, shift in (("Left", 7), ("Right", 0)):
                rows += [(*head, "Fixation", eye, fix.ms, fix.fx + shift, fix.fy) for fix in fixations]
                rows += [(*head, "Blink", eye, 90, "-", "-")]
    _save(folder / "Event Statistics.txt", rows)
    return {"fixations": "Event Statistics.txt", **STRETCHED}


def gazepoint(study, folder):
    for subject, own in trials(study):
        rows = [
            (
                "MEDIA_ID",
                "MEDIA_NAME",
                "TIME(2024/01/31 10:00:00.000)",
                "FPOGX",
                "FPOGY",
                "FPOGS",
                "FPOGD",
                "FPOGID",
                "FPOGV",
                "USER",
                "",
            )
        ]
        for medium, (image, fixations) in enumerate(own):
            for index, fix in enumerate(fixations, 1):
                head, start = (medium, image, 0.1), fix.start / 1000
                rows += [(*head, fix.u + 0.01, fix.v - 0.01, start, 0.05, index, 1, "", "")]
                rows += [(*head, fix.u, fix.v, start, fix.ms / 1000, index, 1, "", "")]
                rows += [(*head, 0.9, 0.9, start, fix.ms / 1000, index, 0, "", "")]
        _save(folder / f"{subject}_all_gaze.csv", rows, ",")
    return {"fixations": "*_all_gaze.csv", **STRETCHED}


def pupil_core(study, folder):
    header = (
        "world_index",
        "fixation_id",
        "start_timestamp",
        "duration",
        "norm_pos_x",
        "norm_pos_y",
        "on_surf",
    )
    for subject, own in trials(study):
        surfaces = folder / subject / "exports" / "000" / "surfaces"
        for image, fixations in own:
            rows = [
                (frame, fix.number, fix.start / 1000, fix.ms, fix.u + glitch, 1 - fix.v, not glitch)
                for fix in fixations
                for frame, glitch in enumerate((4, 0, 0))
            ]
            _save(surfaces / f"fixations_on_surface_{image[:-4]}.csv", [header, *rows], ",")
    return {"fixations": "*/exports/*/surfaces/fixations_on_surface_*.csv"}


def pupil_cloud(study, folder):
    for image in SIZES:
        rows = [
            ("recording id", "fixation id", "duration [ms]", "fixation detected on surface",
             "fixation x [normalized]", "fixation y [normalized]")
        ]  # fmt: skip
        for subject, own in trials(study):
            rows += [
                (f"r{subject}", index, fix.ms, True, fix.u, fix.v)
                for index, fix in enumerate(dict(own)[image])
            ]
        rows += [("rNA", 900, 200, False, 41.5, -17.25)]
        _save(folder / image[:-4] / "fixations.csv", rows, ",")
        wearers = [(f"r{subject}", subject) for subject, _ in trials(study)]
        _save(folder / image[:-4] / "sections.csv", [("recording id", "wearer name"), *wearers], ",")
    return {"fixations": "*/fixations.csv", "file_pattern": "{image}/fixations.csv"}


WRITERS = {
    csv: "plain table",
    gzipped_tsv: "plain table",
    xlsx: "plain table",
    parquet: "plain table",
    data_viewer: "EyeLink Data Viewer report",
    asc: "EyeLink ASC",
    pro_lab: "Tobii Pro Lab",
    studio: "Tobii Studio",
    old_studio: "Tobii Studio",
    smi_events: "SMI BeGaze events",
    smi_statistics: "SMI BeGaze event statistics",
    gazepoint: "Gazepoint",
    pupil_core: "Pupil Core surface",
    pupil_cloud: "Pupil Cloud surface",
}
