"""Clock times, dated stamps and durations with units give what the same times give as numbers."""

import numpy as np
import pandas as pd
import pytest

from gazeconv import InputError, read_fixations
from gazeconv.readers.raw import blocks, samples

BEFORE_MIDNIGHT = pd.Timestamp("2024-01-31 23:59:59.500")
STARTS, DURATIONS = [0, 300, 950, 2300], [250, 600, 1250, 180]


def stamp(form):
    return lambda ms: (BEFORE_MIDNIGHT + pd.Timedelta(milliseconds=ms)).strftime(form)


LENGTHS = {
    "seconds": lambda ms: f"{ms / 1000} s",
    "R": lambda ms: f"{ms / 1000} secs",
    "mixed": lambda ms: f"{ms}ms" if ms < 1000 else f"{ms / 1000}s".replace(".", ","),
    "microseconds": lambda ms: f"{ms * 1000} µs",
    "pandas": lambda ms: str(pd.Timedelta(milliseconds=ms)),
    "ISO duration": lambda ms: f"PT{ms / 1000}S",
    "minutes": lambda ms: f"00:{ms / 1000:06.3f}",
}
MOMENTS = {
    "clock": stamp("%H:%M:%S.%f"),
    "comma": stamp("%H:%M:%S,%f"),
    "SMI": lambda ms: stamp("%H:%M:%S:%f")(ms)[:-3],
    "twelve hours": stamp("%m/%d/%Y %I:%M:%S.%f %p"),
    "month's name": stamp("%d %b %Y %H:%M:%S.%f"),
    "ISO": stamp("%Y-%m-%dT%H:%M:%S.%fZ"),
    "zone": stamp("%Y-%m-%d %H:%M:%S.%f+01:00"),
}
FORMS = LENGTHS | MOMENTS


def table(**columns):
    return pd.DataFrame({"image": "a", "x": [10, 300, 50, 200], "y": 100, **columns}).to_csv(index=False)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_starts_and_ends(load, form):
    starts, ends = ([*map(FORMS[form], times)] for times in (STARTS, np.add(STARTS, DURATIONS).tolist()))
    data = load(table(start=starts, end=ends))
    assert list(data.fixations["onset_ms"].astype(float)) == STARTS and data.warnings == []
    assert list(data.fixations["duration_ms"]) == DURATIONS


@pytest.mark.parametrize("form", LENGTHS)
def test_durations(load, form):
    data = load(table(duration=[*map(LENGTHS[form], DURATIONS[:3]), "NA"]))
    np.testing.assert_array_equal(data.fixations["duration_ms"], [*DURATIONS[:3], np.nan])
    assert data.warnings == []


def test_a_cell_that_is_no_time_is_named(load):
    with pytest.raises(InputError, match=r"line 4: 'long' in column 'duration' is not a"):
        load(table(duration=["0.2 s", "0.3 s", "long", "0.2 s"]))
    with pytest.raises(InputError, match=r"line 3: '0:61:00' in column 'duration' is not a time like"):
        load(table(duration=["0:00:00.2", "0:61:00", "", ""]))


def test_long_timestamps_with_spaces_between_thousands(load):
    starts = [f"{1_700_000_000_000 + start:,}".replace(",", " ") for start in STARTS]
    assert list(load(table(start=starts)).fixations["onset_ms"].astype(float)) == STARTS


def test_starts_that_one_cell_spoils_are_not_lost_in_silence(load):
    assert "have no start times" in load(table(start=[0, 300, "#REF!x", 900])).warnings[0]


def test_a_sessions_stamp_is_no_fixations_start(load):
    data = load(table(start_time="2024-01-31 10:00:00", duration=DURATIONS))
    assert list(data.fixations["onset_ms"].astype(float)) == [0, 250, 850, 2100]
    assert "many fixations share their time in column 'start_time'" in data.warnings[0]


@pytest.mark.parametrize("form", ["clock", "ISO", "pandas"])
def test_samples(load, tmp_path, monkeypatch, form):
    for module in (blocks, samples):
        monkeypatch.setattr(module, "BLOCK", 150)
    times = np.arange(0, 4000, 10)
    columns = {"image": "a", "time": map(FORMS[form], times.tolist()), "x": 50 + times // 500 % 2 * 300}
    text = pd.DataFrame(columns | {"y": 100}).to_csv(index=False)
    found = load(text, detection={"pixels_per_degree": 40}).fixations
    np.testing.assert_allclose(found["onset_ms"].astype(float), np.arange(0, 4000, 500), atol=20)
    np.testing.assert_allclose(found["duration_ms"], 500, atol=40)
    with pytest.raises(InputError, match="raw gaze samples"):
        read_fixations(tmp_path / "f.csv")
