"""Simulated samples, as each program writes them. The screen is 1280 × 1024, and shows "tall one.png".

Each writer takes a frame of time (ms), x and y (pixels, NaN where lost), and returns the settings it needs.
"""

import gzip
import json

import pandas as pd

from core.readers.vendors import SCREEN, STRETCHED

IMAGE = "tall one.png"
W, H = SCREEN


def _save(folder, name, columns, sep=",", above="", **options):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(above + pd.DataFrame(columns).to_csv(sep=sep, index=False, **options), "utf-8")
    return {"fixations": name, **STRETCHED}


def _eyes(template, x, y, shift, words=("left", "right")):
    return {
        template.format(eye=eye, axis=axis): values + side * shift
        for eye, side in zip(words, (-1, 1), strict=True)
        for axis, values in (("x", x), ("y", y))
    }


def plain(gaze, folder):
    columns = {"subject": "p", "image": IMAGE, "timestamp": gaze.time / 1000, "x": gaze.x, "y": gaze.y}
    return _save(folder, "p.csv", columns, ";", decimal=",")


def one_row_an_eye(gaze, folder):
    eyes = [gaze.assign(eye=eye, x=gaze.x + shift, image=IMAGE) for eye, shift in (("L", 9), ("R", 0))]
    return _save(folder, "p.csv", pd.concat(eyes).sort_values("time", kind="stable")) | {"eye": "right"}


def tobii_sdk(gaze, folder):
    points = [str(point) for point in zip(gaze.x / W, gaze.y / H, strict=True)]
    columns = {f"{eye}_gaze_point_on_display_area": points for eye in ("left", "right")}
    return _save(folder, "p.csv", {"device_time_stamp": (7e9 + 1000 * gaze.time).astype(int), **columns}) | {
        "image": IMAGE
    }


def titta(gaze, folder):
    clock = (5e8 + 1000 * gaze.time).astype(int)
    messages = {"system_time_stamp": [clock.min(), clock.max()], "msg": [f"onset_{IMAGE}", f"offset_{IMAGE}"]}
    _save(folder, "p_msg.tsv", messages, "\t")
    columns = _eyes("{eye}_gaze_point_on_display_area_{axis}", gaze.x / W, gaze.y / H, 0.004)
    return _save(folder, "p.tsv", {"system_time_stamp": clock, **columns}, "\t") | {
        "fixations": "*.tsv",
        "onset": "onset",
    }


def pro_lab(gaze, folder):
    columns = {"Recording timestamp": gaze.time * 1000, "Sensor": "Eye Tracker", "Participant name": "p"}
    columns |= {"Presented Media name": IMAGE, "Gaze point X": gaze.x, "Gaze point Y": gaze.y}
    frame = pd.DataFrame(columns)
    mouse = frame.assign(Sensor="Mouse", **{"Gaze point X": None, "Gaze point Y": None})
    return _save(folder, "export.tsv", pd.concat([frame, mouse]).sort_index(kind="stable"), "\t")


def imotions(gaze, folder):
    columns = _eyes("ET_Gaze{eye}{axis}", gaze.x, gaze.y, 5, ("Left", "Right"))
    frame = pd.DataFrame({"Timestamp": gaze.time, "SourceStimuliName": IMAGE[:-4], **columns}).fillna(-1)
    return _save(folder, "001.csv", frame, above="#INFO\n#Respondent Name,p\n#DATA\n")


def psychopy(gaze, folder):
    columns = _eyes("{eye}_gaze_{axis}", (gaze.x - W / 2) / H, (H / 2 - gaze.y) / H, 0.004)
    written = _save(folder, "p.csv", {"logged_time": 0, "time": gaze.time / 1000, **columns})
    return written | {"image": IMAGE, "geometry": STRETCHED["geometry"] | {"units": "height"}}


def smi(gaze, folder):
    columns = _eyes("{eye} POR {axis} [px]", gaze.x, gaze.y, 5, "LR")
    frame = pd.DataFrame(
        {"Time": (1000 * gaze.time).astype(int) + 10**9, "Type": "SMP", "Trial": 1, **columns}
    )
    header, body = frame.fillna(0).to_csv(sep="\t", index=False).split("\n", 1)
    text = f"## [BeGaze]\n## Subject:\tp\n{header}\n{10**9}\tMSG\t1\t# Message: {IMAGE}\n{body}"
    (folder / "Samples.txt").write_text(text)
    return {"fixations": "Samples.txt", **STRETCHED}


def gazepoint(gaze, folder):
    columns = {
        "MEDIA_NAME": IMAGE,
        "TIME(2024/01/31 10:00:00.000)": gaze.time / 1000,
        "BPOGV": gaze.x.notna() * 1,
    }
    return _save(
        folder, "p_all_gaze.csv", columns | {"BPOGX": gaze.x.fillna(9) / W, "BPOGY": gaze.y.fillna(9) / H}
    )


def pupil_core(gaze, folder):
    columns = {"gaze_timestamp": 77 + gaze.time / 1000, "confidence": 0.2 + 0.7 * gaze.x.notna()}
    columns |= {"x_norm": gaze.x.fillna(9) / W, "y_norm": 1 - gaze.y.fillna(9) / H}
    return _save(folder, f"p/exports/000/surfaces/gaze_positions_on_surface_{IMAGE[:-4]}.csv", columns)


def neon(gaze, folder):
    columns = {"timestamp [ns]": (1e6 * gaze.time).astype(int) + 17 * 10**17, "fixation id": ""}
    columns |= {
        "gaze position on surface x [normalized]": gaze.x / W,
        "gaze position on surface y [normalized]": gaze.y / H,
    }
    return _save(folder, f"p/gaze_positions_on_surface_{IMAGE[:-4]}.csv", columns)


def webgazer(gaze, folder):
    points = json.loads(gaze.rename(columns={"time": "t"}).to_json(orient="records"))
    (folder / "p.json").write_text(
        json.dumps([{"trial_index": 0}, {"stimulus": IMAGE, "webgazer_data": points}])
    )
    return {"fixations": "p.json", **STRETCHED}


def asc(gaze, folder):
    lines = [
        "** CONVERTED FROM p.edf",
        "MSG\t9 DISPLAY_COORDS 0 0 1279 1023",
        "START\t1000 \tLEFT\tRIGHT\tSAMPLES",
    ]
    lines += [f"MSG\t1000 !V IMGLOAD FILL {IMAGE}"]
    for time, x, y in gaze.to_numpy():
        eyes = "\t".join(f"{x + shift:7.1f}\t{y:7.1f}\t 900.0" for shift in (-5, 5)).replace("nan", "  .")
        lines += [f"{1000 + time:.1f}\t{eyes}\t....."]
    (folder / "p.asc").write_text("\n".join([*lines, "END\t99000 \tSAMPLES\tRES\t 40.00\t 40.00\n"]))
    return {"fixations": "p.asc"}


def bids(gaze, folder):
    run = folder / "set" / "sub-p" / "beh"
    run.mkdir(parents=True)
    sidecar = {
        "Columns": ["timestamp", "x_coordinate", "y_coordinate"],
        "SamplingFrequency": 120,
        "StartTime": -1,
    }
    screen = {"StimulusPresentation": {"ScreenResolution": SCREEN, "ScreenOrigin": ["bottom", "left"]}}
    (folder / "set" / "participants.tsv").write_text("participant_id\tage\nsub-p\t30\n")
    (folder / "set" / "task-view_physio.json").write_text(json.dumps(sidecar))
    (folder / "set" / "task-view_events.json").write_text(json.dumps(screen))
    (run / "sub-p_task-view_events.tsv").write_text(
        f"onset\tduration\tstim_file\n-1\t99\timages/{IMAGE}\n99\t1\tn/a\n"
    )
    for number, (eye, shift) in enumerate((("left", 9), ("right", 0)), 1):
        name = f"sub-p_task-view_recording-eye{number}_physio"
        rows = gaze.assign(time=gaze.time + 5000, x=gaze.x + shift, y=H - gaze.y)
        text = rows.to_csv(sep="\t", header=False, index=False, na_rep="n/a")
        (run / f"{name}.tsv.gz").write_bytes(gzip.compress(text.encode()))
        (run / f"{name}.json").write_text(json.dumps({"RecordedEye": eye}))
    return {"fixations": "set", "eye": "right", "geometry": {"placement": "stretched"}}


WRITERS = {
    **dict.fromkeys((plain, one_row_an_eye), "table of samples"),
    webgazer: "jsPsych WebGazer samples",
    **dict.fromkeys((tobii_sdk, titta), "Tobii Pro SDK or Titta samples"),
    pro_lab: "Tobii Pro Lab samples",
    imotions: "iMotions samples",
    psychopy: "PsychoPy ioHub samples",
    smi: "SMI samples",
    gazepoint: "Gazepoint samples",
    pupil_core: "Pupil Core gaze on a surface",
    neon: "Pupil Cloud or Neon gaze on a surface",
    asc: "EyeLink ASC",
    bids: "BIDS eye tracking",
}
