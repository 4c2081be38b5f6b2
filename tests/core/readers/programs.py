"""The simulated study of `vendors`, as other programs and people write it."""

import json

import numpy as np
import scipy.io
import xlwt

from core.readers.vendors import SHOWN, SIZES, STRETCHED, _save, trials


def _flat(study):
    return [(subject, image, fix) for subject, own in trials(study) for image, seen in own for fix in seen]


def imotions(study, folder):
    for number, (subject, own) in enumerate(trials(study)):
        rows = [("#INFO",), ("#Respondent Name", subject), ("#DATA",)]
        rows += [
            ("Row", "Timestamp", "SourceStimuliName", "Gaze X", "Gaze Y", "Fixation Index",
             "Fixation Index by Stimulus", "Fixation X", "Fixation Y", "Fixation Start", "Fixation Duration")
        ]  # fmt: skip
        for image, fixations in own:
            for within, fix in enumerate(fixations, 1):
                event = (fix.number, within, fix.fx, fix.fy, fix.start, fix.ms)
                for at in range(2):
                    rows += [(len(rows), fix.start + at, image[:-4], fix.fx + at, fix.fy, *event)]
                    rows += [(len(rows), fix.start + at, image[:-4], *[""] * 8)]  # another sensor's
        _save(folder / f"00{number}_respondent.csv", rows, ",")
    return {"fixations": "*_respondent.csv", **STRETCHED}


def realeye(study, folder):
    rows = [
        (
            "tester_id",
            "item_filename",
            "fixation_point_x",
            "fixation_point_y",
            "fixation_starts_at_ms",
            "fixation_duration_ms",
        )
    ]
    rows += [(who, image, 100 * fix.u, 100 * fix.v, fix.start, fix.ms) for who, image, fix in _flat(study)]
    _save(folder / "webcam.csv", rows, ",")
    return {"fixations": "webcam.csv"}


def percent_signs(study, folder):
    rows = [(who, image, f"{100 * fix.u}%", f"{100 * fix.v}%", fix.ms) for who, image, fix in _flat(study)]
    _save(folder / "f.csv", [("subject", "image", "x", "y", "duration"), *rows], ",")
    return {"fixations": "f.csv"}


def tobii_metrics(study, folder):
    rows = [
        ("Participant", "TOI", "Media", "Event_type", "Start", "Duration", "FixationPointX", "FixationPointY")
    ]
    for interest in ("Entire Recording", "pictures"):
        for who, image, fix in _flat(study):
            rows += [(who, interest, image, "Fixation", fix.start, fix.ms, fix.u, fix.v)]
            rows += [(who, interest, image, "Saccade", fix.start + fix.ms, 30, "", "")]
    _save(folder / "metrics.tsv", rows)
    return {"fixations": "metrics.tsv"}


def glasses(study, folder):
    parts = ("Mapped eye movement type index", "Mapped fixation X", "Mapped fixation Y", "Width", "Height")
    header = ["Participant name", "Sensor", "Gaze event duration", "Fixation point X", "Fixation point Y"]
    rows = [header + [f"{part} [{image[:-4]}]" for image in SIZES for part in parts]]
    for who, image, fix in _flat(study):
        places = dict.fromkeys(SIZES, ("", "", "")) | {image: (fix.number, fix.mx, fix.my)}
        mapped = [cell for name, place in places.items() for cell in (*place, *SHOWN[name][2:])]
        rows += [(who, sensor, fix.ms, 960, 540, *mapped) for sensor in ("Eye Tracker", "Gyroscope")]
        rows += [(who, "Eye Tracker", 90, 900, 500, *[""] * 10)]  # a look away from every snapshot
    _save(folder / "glasses.tsv", rows)
    return {"fixations": "glasses.tsv"}


def begaze_raw(study, folder):
    rows = [
        ("RecordingTime [ms]", "Participant", "Stimulus", "Category Right", "Index Right",
         "Point of Regard Right X [px]", "Point of Regard Right Y [px]")
    ]  # fmt: skip
    for who, image, fix in _flat(study):
        head = (who, image)
        rows += [
            (fix.start + at, *head, "Visual Intake", fix.number, fix.fx, fix.fy)
            for at in range(0, fix.ms, 20)
        ]
        rows += [(fix.start + fix.ms, *head, "Saccade", fix.number, 5, 5)]
    _save(folder / "raw.txt", rows)
    return {"fixations": "raw.txt", **STRETCHED}


def remodnav(study, folder):
    for subject, own in trials(study):
        for image, fixations in own:
            rows = [("onset", "duration", "label", "start_x", "start_y", "end_x", "end_y")]
            for fix in fixations:
                ends = (fix.fx - 2, fix.fy + 1, fix.fx + 2, fix.fy - 1)
                rows += [
                    (fix.start / 1000, fix.ms / 1000, label, *ends) for label in ("FIXA", "PURS", "LPSO")
                ]
            _save(folder / subject / f"{image[:-4]}.tsv", rows)
    return {"fixations": "*/*.tsv", "file_pattern": "{subject}/{image}", **STRETCHED}


def _scanpaths(study):
    return [(*labels, rows) for labels, rows in study.groupby(["subject", "image"])]


def coco_search(study, folder):
    paths = [
        {"name": image, "subject": subject, "task": "cup", "bbox": [1, 2, 3, 4], "correct": 1}
        | {"X": list(rows["x"]), "Y": list(rows["y"]), "T": list(rows["duration_ms"])}
        for subject, image, rows in _scanpaths(study)
    ]
    (folder / "paths.json").write_text(json.dumps(paths))
    return {"fixations": "paths.json"}


def eyekit(study, folder):
    paths = {}
    for number, (subject, image, rows) in enumerate(_scanpaths(study)):
        seen = [
            [row.x, row.y, 1000 * row.Index, 1000 * row.Index + row.duration_ms] for row in rows.itertuples()
        ]
        if number % 2:  # as later versions write them
            seen = [dict(zip(("x", "y", "start", "end"), values, strict=True)) for values in seen]
            seen += [{"x": 1, "y": 1, "start": 999_000, "end": 999_100, "discarded": True}]
        paths[f"trial_{number}"] = {
            "participant_id": subject,
            "stimulus": image,
            "fixations": {"__FixationSequence__": seen},
        }
    (folder / "eyekit.json").write_text(json.dumps(paths, indent=1))
    return {"fixations": "eyekit.json"}


def json_lines(study, folder):
    study.to_json(folder / "f.jsonl", orient="records", lines=True)
    return {"fixations": "f.jsonl"}


def no_header(study, folder):
    study.to_csv(folder / "f.csv", header=False, index=False, sep=";", decimal=",")
    return {"fixations": "f.csv", "columns": {"subject": 1, "image": 2, "x": 3, "y": 4, "duration": 5}}


def mat_matrices(study, folder):
    for subject, image, rows in _scanpaths(study):
        scipy.io.savemat(folder / f"{subject}_{image[:-4]}.mat", {"fix": rows.iloc[:, 2:].to_numpy()})
    return {
        "fixations": "*.mat",
        "file_pattern": "{subject}_{image}",
        "columns": {"x": 1, "y": 2, "duration": 3},
    }


def mat_structs(study, folder):
    paths = [
        {
            "subject": subject,
            "img": image,
            "fix_x": [*rows["x"]],
            "fix_y": [*rows["y"]],
            "fix_duration": [*rows["duration_ms"]],
        }
        for subject, image, rows in _scanpaths(study)
    ]
    scipy.io.savemat(folder / "f.mat", {"fixations": np.array(paths, object)})
    return {"fixations": "f.mat"}


def quoted_whole(study, folder):
    lines = study.assign(note='a "b", c').to_csv(index=False).splitlines()
    _save(folder / "f.csv", [['"' + line.replace('"', '""') + '"'] for line in lines])
    return {"fixations": "f.csv"}


def xls(study, folder):
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Study 2")
    sheet = book.add_sheet("data")
    for line, row in enumerate([list(study), *study.to_numpy().tolist()]):
        for at, value in enumerate(row):
            sheet.write(line, at, *((7, xlwt.easyxf(num_format_str="000")) if value == "007" else [value]))
    book.save(folder / "f.xls")
    return {"fixations": "f.xls"}


def _asc(study, folder, trial_lines):
    """Each trial also has a fixation on the cross before the image, and one on the blank after it."""
    for subject, own in trials(study):
        lines = ["** CONVERTED FROM x.edf", "MSG\t1 DISPLAY_COORDS 0 0 1279 1023"]
        for trial, (image, fixations) in enumerate(own, 1):
            begin, end = fixations[0].start, fixations[-1].start + 700
            events = [
                f"EFIX R {fix.start}\t{fix.start + fix.ms}\t{fix.ms}\t{fix.fx}\t{fix.fy}\t9"
                for fix in fixations
            ]
            before, after = (f"EFIX R {at}\t{at + 60}\t60\t640\t512\t9" for at in (begin - 100, end + 20))
            came, went, last = trial_lines(subject, trial, image)
            lines += [f"START\t{begin - 110} RIGHT EVENTS", before, f"MSG\t{begin - 5} {came}", *events]
            lines += [
                f"MSG\t{end} {went}",
                after,
                f"END\t{end + 90}",
                *(f"MSG\t{end + 95} {text}" for text in last),
            ]
        _save(folder / f"{subject}.asc", [[line] for line in lines])


def opensesame(study, folder):
    logged = ["var subject_nr 0", "var type saccade", "var duration 5"]
    _asc(study, folder, lambda _, trial, image: ("SCENE_ON", "SCENE_OFF", [*logged, f"var scene {image}"]))
    return {"fixations": "*.asc", "onset": "scene_on", **STRETCHED}


def named_in_messages(study, folder):
    _asc(study, folder, lambda _, trial, image: (f"show {image}", "question", []))
    return {"fixations": "*.asc", "onset": "show", "until": "question", **STRETCHED}


def draw_lists(study, folder):
    def trial_lines(subject, trial, image):
        lists = [f"runtime/dataviewer/{subject}/graphics/VC_{trial}{end}.vcl" for end in "01"]
        _save(
            folder / lists[0],
            [["0 CLEAR 9 9 9"], [f"0 IMGLOAD TOP_LEFT ../../runtime/images/{image} 0 0 1280 1024"]],
        )
        _save(folder / lists[1], [["0 CLEAR 9 9 9"]])
        return *(f"-2 !V DRAW_LIST ../../{name}" for name in lists), []

    _asc(study, folder, trial_lines)
    return {"fixations": "*.asc"}


WRITERS = {
    imotions: "iMotions",
    realeye: "RealEye",
    tobii_metrics: "Tobii Pro Lab event metrics",
    glasses: "Tobii Glasses snapshots",
    begaze_raw: "SMI BeGaze raw data",
    remodnav: "REMoDNaV",
    **dict.fromkeys((opensesame, named_in_messages, draw_lists), "EyeLink ASC"),
    **dict.fromkeys(
        (
            percent_signs,
            coco_search,
            eyekit,
            json_lines,
            no_header,
            mat_matrices,
            mat_structs,
            quoted_whole,
            xls,
        ),
        "plain table",
    ),
}
