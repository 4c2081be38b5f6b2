"""The table of fixations keeps each one's past, however the rows are dropped or ordered."""

import numpy as np
import pandas as pd
import pytest

import simulated_study as simulated
from gazeconv import read_fixations
from gazeconv.fixations.frames import fixations_of, frame_of, place_on_maps
from gazeconv.patterns import Needs
from gazeconv.patterns.folds import make_folds
from gazeconv.varying.grouping import Grouping


def rows(images, x, **columns):
    return pd.DataFrame({"subject": "s", "image": list(images), "x": x, "y": 1.0} | columns)


def before(table):
    """For each fixation's x, that of the one before it; 0 if there is none."""
    return dict(zip(table.points[:, 0], np.nan_to_num(table.previous[:, 0]), strict=True))


def test_the_past_stops_at_a_viewings_start_and_an_image_may_be_shown_again():
    table = fixations_of(rows("aaabbaa", [9, 3, 5, 4, 8, 2, 7]))
    assert before(table) == {9: 0, 3: 9, 5: 3, 4: 0, 8: 4, 2: 0, 7: 2}
    assert len(np.unique(table.recorded.viewings)) == 3


def test_the_index_gives_the_order_and_a_missing_fixation_makes_no_saccade():
    frame = rows("aaaa", [9, 3, 5, 4], fixation_index=[1, 2, 4, 5])
    assert before(fixations_of(frame.iloc[[2, 0, 3, 1]])) == {9: 0, 3: 9, 5: 0, 4: 5}


def test_a_fixation_off_the_image_is_left_out_and_stays_the_next_ones_past():
    table = fixations_of(rows("aaaab", [9, 99, 5, 4, 1]))
    sample, _ = place_on_maps(table, dict.fromkeys("ab", np.eye(10)), Needs(), None)
    assert before(sample.fixations) == {9: 0, 5: 99, 4: 5, 1: 0}
    assert sample.notes == ["1 fixations off their image, or with no position, were left out."]
    assert before(sample.take(sample.fixations.points[:, 0] == 4).fixations) == {4: 5}


def test_any_part_of_any_table_has_the_past_that_a_plain_shift_gives():
    rng = np.random.default_rng(0)
    frame = simulated.study(rng, 5, 4)[0]
    frame["before"] = frame.groupby(["subject", "image"])["x"].shift()
    frame["fixation_index"] = frame.groupby(["subject", "image"]).cumcount() + 1
    table = fixations_of(frame.sample(frac=1, random_state=0))
    for _ in range(3):
        table = table.take(rng.random(len(table)) < 0.5)
        np.testing.assert_array_equal(table.previous[:, 0], frame_of(table)["before"])
        np.testing.assert_array_equal(table.points, frame_of(table)[["x", "y"]])


def test_errors_and_folds_count_stimuli_and_not_scenes():
    table = fixations_of(rows("abcd", [1, 2, 3, 4]))
    table.__dict__["stimuli"] = np.array(["one", "two", "one", "two"], object)
    patterns = list(
        place_on_maps(table, dict.fromkeys("abcd", np.eye(9)), Needs(), None)[0].patterns.values()
    )
    grouping, folds = Grouping.of(patterns), make_folds(patterns, 5)
    assert (grouping.scenes.tolist(), grouping.rows.stimuli.tolist()) == ([0, 1, 2, 3], [0, 1, 0, 1])
    assert (folds.count, np.concatenate(folds.labels).tolist()) == (2, [0, 1, 0, 1])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("subject,image,x,y\ns,a,1,9\ns,a,,\ns,a,30,2\ns,b,4,50\ns,b,40,5\ns,a,5,1\n", [1, 3, 1, 2, 1]),
        ("subject,image,x,y,start_ms\ns,a,1,9,900\ns,a,20,2,100\ns,a,40,7,500\n", [3, 1, 2]),
        ("subject,image,x,y,fixation_index\ns,a,1,9,7\ns,a,20,2,8\n", ["7", "8"]),
    ],
)
def test_read_fixations_counts_before_it_drops(tmp_path, text, expected):
    (tmp_path / "f.csv").write_text(text)
    assert read_fixations(tmp_path / "f.csv")["fixation_index"].tolist() == expected
