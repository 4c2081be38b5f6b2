"""The measures of looking, counted one fixation at a time. It shares no code with the library."""

import math

import pandas as pd


def _of_viewing(rows, mask, window):
    height, width = mask.shape
    found = {
        "n_fixations": 0,
        "dwell_ms": 0.0,
        "first_fixation": math.nan,
        "first_look_ms": math.nan,
        "visits": 0,
    }
    total, was_inside, any_counted = 0.0, False, False
    for row in rows:
        if not (0 <= row.x <= width and 0 <= row.y <= height):
            was_inside = False
            continue
        onset, duration = getattr(row, "onset_ms", math.nan), row.duration_ms
        if not math.isnan(onset):
            duration = min(onset + duration, window[1]) - max(onset, window[0])
            if duration <= 0:
                continue
        inside = bool(mask[min(int(row.y), height - 1), min(int(row.x), width - 1)])
        total, any_counted = total + duration, True
        if math.isnan(found["first_fixation"]) and not onset < window[0]:
            found["first_fixation"] = int(inside)
        if inside:
            if not found["n_fixations"] and not math.isnan(onset):
                found["first_look_ms"] = max(onset - window[0], 0)
            found["n_fixations"] += 1
            found["dwell_ms"] += duration
            found["visits"] += not was_inside
        was_inside = inside
    if not any_counted:
        return None
    found["dwell_share"] = found["dwell_ms"] / total
    return found if mask.any() else dict.fromkeys(found, math.nan)


def count(fixations, maps, window=(0, math.inf)):
    """For rows in viewing order, and one viewing of an image by each subject."""
    viewings = {}
    for row in fixations.itertuples():
        viewings.setdefault((row.subject, row.image), []).append(row)
    table = {
        (subject, image, region): found
        for (subject, image), rows in viewings.items()
        for region, mask in maps[image].items()
        if (found := _of_viewing(rows, mask, window))
    }
    return pd.DataFrame(
        table.values(), pd.MultiIndex.from_tuples(table, names=["subject", "image", "region"])
    )


def assert_equal(measures, counted):
    ours = measures.set_index(["subject", "image", "region"])[counted.columns].astype(float)
    pd.testing.assert_frame_equal(
        ours.sort_index(), counted.astype(float).sort_index(), check_index_type=False
    )
