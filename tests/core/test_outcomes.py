"""Regressions of dwell shares, first fixations, first looks, durations and amplitudes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import simulated_looks
import slow_count
from gazeconv import GazeconvWarning, InputError, plots, regress
from gazeconv.varying.responses import CensoredTimes

pytestmark = pytest.mark.filterwarnings("ignore::gazeconv.GazeconvWarning")
OUTCOMES = ("dwell_share", "first_fixation", "first_look", "duration", "amplitude")
ROWS, MAPS = simulated_looks.study(n_subjects=24, groups="abcd")
GROUPS = ROWS.groupby("subject")["group"].first()
COUNTED = slow_count.count(ROWS, MAPS).reset_index().join(GROUPS, on="subject")


def values(result, covariate, **arguments):
    return result.estimates(**arguments).query("covariate == @covariate")


@pytest.mark.parametrize("outcome", ["dwell_share", "first_fixation"])
@pytest.mark.slow
def test_a_share_is_the_plain_mean_over_the_viewings_that_have_the_region(outcome):
    result = regress(ROWS, MAPS, "group", outcome=outcome)
    means = COUNTED.groupby(["region", "group"])[outcome].mean()
    cells = result.estimates(by="group")
    np.testing.assert_allclose(cells["estimate"], means, rtol=1e-3)
    np.testing.assert_allclose(cells["area_share"], [1 / 12] * 4 + [0.1] * 4, rtol=1e-3)
    assert ((cells["lower"] > 0) & (cells["lower"] < cells["estimate"]) & (cells["upper"] < 1)).all()
    pairs = result.contrasts().query("covariate == 'face'")
    differences = means["face"][pairs["second"]].to_numpy() - means["face"][pairs["first"]].to_numpy()
    np.testing.assert_allclose(pairs["estimate"], differences, atol=1e-4)
    assert any("sign: Left out for lacking it: 2 images" in note for note in result.notes)
    own = result.subjects.query("covariate == 'face'")["estimate"]
    np.testing.assert_allclose(
        own, COUNTED.query("region == 'face'").groupby("subject")[outcome].mean(), atol=3e-3
    )


def test_a_table_of_first_fixations_alone_gives_their_share():
    firsts = ROWS.sort_values("onset_ms").groupby(["subject", "image"]).head(1)
    whole, alone = (
        regress(rows, MAPS, "group", outcome="first_fixation", min_fixations=1).estimates(by="group")
        for rows in (ROWS, firsts)
    )
    np.testing.assert_allclose(alone["estimate"], whole["estimate"], rtol=1e-3)


def test_on_one_picture_the_error_is_that_of_the_subjects_shares():
    result = regress(ROWS.query("image == '5.png'"), MAPS, "1", outcome="dwell_share", min_fixations=1)
    shares = COUNTED.query("image == '5.png' and region == 'face'")["dwell_share"]
    (cell,) = values(result, "face").itertuples()
    assert (cell.std_error, cell.df) == pytest.approx((shares.sem(), len(shares) - 1), rel=0.01)
    assert "this image" in cell.holds_for
    assert "Its area alone would give 8.3%" in result.sentences[0]


@pytest.mark.slow
def test_an_average_over_other_terms_is_of_shares_and_not_of_log_odds():
    rows = ROWS.assign(half=np.where(ROWS["subject"] < "s12", "x", "y"))
    result = regress(rows, MAPS, "group * half", outcome="dwell_share")
    cells = values(result, "face", by=["half", "group"])
    np.testing.assert_allclose(
        values(result, "face", by="half")["estimate"], cells.groupby("half")["estimate"].mean()
    )


def test_first_looks_are_censored_as_in_scipy():
    result = regress(ROWS, MAPS, "group", outcome="first_look")
    ends = (
        (ROWS["onset_ms"] + ROWS["duration_ms"]).groupby([ROWS["subject"], ROWS["image"]]).max().rename("end")
    )
    looks = COUNTED.query("region == 'face'").join(ends, on=["subject", "image"])
    for cell in values(result, "face", by="group").itertuples():
        own = looks[looks["group"] == cell.group]
        unseen = own["first_look_ms"].isna()
        data = stats.CensoredData.right_censored(np.log(own["first_look_ms"].fillna(own["end"])), unseen)
        assert cell.estimate == pytest.approx(np.exp(stats.norm.fit(data)[0]), rel=2e-3)
        assert cell.share_looked == pytest.approx(1 - unseen.mean(), abs=1e-3)
    assert cell.estimate > 1.5 * own["first_look_ms"].median()  # which dropping them would give


def test_the_censored_likelihoods_derivatives():
    rng, step = np.random.default_rng(0), 1e-6
    times = np.exp(stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000, 6.5, 0.8))
    likelihood = CensoredTimes(np.where(times > 900, np.inf, times), np.full(len(times), 900.0))
    points, phi = rng.permutation(len(times)), np.tile([6.5, np.log(0.8)], (len(times), 1))
    value, scores, expected, correction = likelihood.of_points(points, phi)
    for axis, move in enumerate(step * np.eye(2)):
        moved = likelihood.of_points(points, phi + move)
        np.testing.assert_allclose((moved[0] - value) / step, scores[:, axis], atol=1e-4)
        np.testing.assert_allclose((scores - moved[1]) / step, (expected + correction)[:, axis], atol=1e-3)
    np.testing.assert_allclose(correction.mean(axis=0), 0, atol=2e-3)


def test_durations_and_amplitudes_are_plain_means_and_faces_hold_the_gaze_longer():
    durations, amplitudes = (regress(ROWS, MAPS, "group", outcome=name) for name in OUTCOMES[3:])
    steps = ROWS.groupby(["subject", "image"])[["x", "y"]].diff()
    for result, amounts in ((durations, ROWS["duration_ms"]), (amplitudes, np.hypot(steps["x"], steps["y"]))):
        cells = values(result, "all fixations", by="group")
        np.testing.assert_allclose(cells["estimate"], amounts.groupby(ROWS["group"]).mean(), rtol=1e-4)
    np.testing.assert_allclose(durations.estimates()["estimate"][1:], [simulated_looks.LONGER, 1], atol=0.07)


def test_slow_people_who_like_faces_do_not_make_faces_seem_to_hold_the_gaze():
    rows = ROWS.assign(duration_ms=np.where(ROWS["group"] == "b", 400, 200) + np.arange(len(ROWS)) % 7)
    assert values(regress(rows, MAPS, "1", outcome="duration"), "face")["estimate"].item() == pytest.approx(
        1, abs=0.005
    )


def test_the_time_course_is_of_where_the_gaze_is_and_not_of_when_fixations_began():
    rng, left, rows = np.random.default_rng(0), np.tile(np.arange(20) < 10, (10, 1)), []
    for subject, image in np.ndindex(20, 10):
        leaves = rng.uniform(0, 2000)  # One long fixation in the region, and then one outside.
        rows += [(subject, image, 5, 0, leaves), (subject, image, 15, leaves, 2000 - leaves)]
    rows = pd.DataFrame(rows, columns=["subject", "image", "x", "onset_ms", "duration_ms"]).assign(y=5)
    result = regress(rows, dict.fromkeys(range(10), left), "bs(onset_ms, df=5)", outcome="dwell_share")
    leaving, course = rows["onset_ms"][1::2].to_numpy(), result.time_course
    there = np.clip((leaving[:, None] - course["time_ms"].to_numpy() + 25) / 50, 0, 1).mean(axis=0)
    np.testing.assert_allclose(course["estimate"], there)
    curve = result.estimates(at={"onset_ms": course["time_ms"]})
    np.testing.assert_allclose(curve["estimate"], there, atol=0.04)
    assert (curve["band_lower"] <= curve["lower"]).all()
    assert len(plots.time_course(result, ax=Figure().subplots()).lines) == 2


def test_a_window_and_a_margin_reach_the_model():
    result = regress(ROWS, MAPS, "1", outcome="dwell_share", window_ms=(300, 900))
    counted = slow_count.count(ROWS, MAPS, (300, 900)).groupby("region")["dwell_share"].mean()
    np.testing.assert_allclose(result.estimates()["estimate"], counted, rtol=1e-3)
    wider = regress(ROWS, MAPS, "1", outcome="dwell_share", window_ms=(300, 900), margin_px=3)
    assert (wider.estimates()["estimate"] > counted.to_numpy() + 0.03).all()


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.slow
def test_every_table_and_figure_serves_each_outcome(outcome):
    result = pickle.loads(pickle.dumps(regress(ROWS, MAPS, "group + age", outcome=outcome)))
    assert result.tests["p"].between(0, 1).all()
    assert result.terms["unit"].str.startswith("log ").all()
    assert all(
        len(parts[0]) for name, parts in result.tables.of_formula().items() if name != "difference_curves"
    )
    assert "for group d" in result.sentences[0]
    assert plots.regression(result, "group", ax=Figure().subplots()).has_data()
    for use in (result.predict, result.simulate, lambda maps: result.score(ROWS, maps)):
        with pytest.raises(InputError, match='outcome = "location"'):
            use(MAPS)


@pytest.mark.parametrize("outcome", OUTCOMES[:3])
@pytest.mark.parametrize("level", ["a", "c"])
@pytest.mark.slow
def test_a_condition_in_which_nobody_looked_is_named_and_spoils_no_other(outcome, level):
    inside = np.array([MAPS[row.image]["face"][int(row.y), int(row.x)] for row in ROWS.itertuples()]) == 1
    with pytest.warns(GazeconvWarning, match=f"(Nobody looked at|landed on) face for group {level}"):
        result = regress(ROWS[~inside | (ROWS["group"] != level)], MAPS, "group", outcome=outcome)
    cells, whole = (
        values(r, "face", by="group") for r in (result, regress(ROWS, MAPS, "group", outcome=outcome))
    )
    lacking = cells["group"] == level
    assert cells["estimate"].isna().equals(lacking)
    np.testing.assert_allclose(cells["estimate"][~lacking], whole["estimate"][~lacking], rtol=0.01)
    assert result.contrasts().query("covariate == 'face'")["p"].count() == 3


@pytest.mark.slow
def test_a_region_that_one_level_or_most_images_lack():
    rows = ROWS.assign(kind=np.where(ROWS["image"] < "2", "bare", "signed"))
    with pytest.warns(GazeconvWarning, match="sign is on no image for kind bare"):
        cells = values(regress(rows, MAPS, "kind", outcome="dwell_share"), "sign", by="kind")
    assert cells["estimate"].isna().tolist() == [True, False]
    with pytest.warns(GazeconvWarning, match="sign is on too few images"):
        cells = regress(rows.query("image < '4'"), MAPS, "1", outcome="dwell_share").estimates()
    assert ["new images" in words for words in cells["holds_for"]] == [True, False]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"outcome": "dwell"}, "dwell_share"),
        ({"outcome": "dwell_share", "fixations": ROWS.drop(columns="duration_ms")}, "needs durations"),
        ({"outcome": "duration", "fixations": ROWS.assign(duration_ms=np.nan)}, "needs durations"),
        (
            {"outcome": "first_look", "fixations": ROWS.drop(columns="onset_ms")},
            "needs the fixations' onsets",
        ),
        ({"outcome": "first_look", "fixations": ROWS.assign(onset_ms=ROWS["onset_ms"] + 1e6)}, "Subtract"),
        ({"outcome": "first_look", "formula": "onset_ms"}, "changes within"),
        ({"outcome": "amplitude", "fixations": ROWS.drop(columns="onset_ms").sort_values("x")}, "in order"),
        *(
            (
                {"outcome": outcome, "maps": {name: m["face"] / 2 for name, m in MAPS.items()}},
                "needs a region",
            )
            for outcome in OUTCOMES[:3]
        ),
        (
            {"outcome": "dwell_share", "maps": dict.fromkeys(MAPS, np.zeros((30, 40)))},
            "on none of the images",
        ),
        ({"outcome": "duration", "scanpath": True}, "scanpath has no meaning"),
        ({"margin_px": 3}, "margin_px has no meaning"),
    ],
)
def test_what_an_outcome_lacks_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        regress(**{"fixations": ROWS, "maps": MAPS, "formula": "group"} | arguments)
