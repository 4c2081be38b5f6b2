"""For each kind of study, Methods names what was fitted and nothing else."""

import re

import pandas as pd
import pytest

from gazeconv_flows.engine import run_direct
from gazeconv_flows.store import open_results
from gazeconv_flows.study.overview import Overview
from gazeconv_flows.study.planning import plan
from gazeconv_flows.study.references import REFERENCES, cited_in
from gazeconv_service.demo import write_demo

pytestmark = pytest.mark.slow
DATA = '[data]\nfixations = "fixations.csv"\nimages = "images"\nparticipants = "participants.csv"\n'
DATA += 'covariate = "regions.csv#target"\n'
NO_ANALYSIS = '[[analysis]]\nby = []\nmethods = "covariate"\n[output]\nscore_cells = 2000\n'
# All that Methods could claim.
CLAIMS = {
    "convolution": "convolution",
    "Fourier": "Fourier",
    "lasso": "lasso",
    "CBIC": "CBIC",
    "log-linear": "log intensity is linear in",
    "centre bias": r"(had|with|and) a centre bias",
    "saliency": "spectral residual",
    "shape": "Gaussian kernel(?! estimate)",
    "kde": "kernel estimate",
    "folds": "cross-validation over",
    "permutations": "permutations",
    "Wald": "Wald test",
    "Holm": r"corrected for [1-9]\d* tests",
    "spline": "spline",
    "band": "simultaneous",
    "past": "earlier ones",
    "weights": "weighted by their duration",
    "keep": "Only fixations whose task was search",
    "binomial": "quasi-binomial",
    "censored": "censored",
    "gamma": "gamma",
    "margin": "widened by 5 px",
    "first dropped": "first fixation of each trial",
}
STUDIES = {
    "one rate ratio": ('[[regression]]\nformula = "1"\nshape = false\ncentre_bias = false', {"log-linear"}),
    "shapes": (
        '[[regression]]\nformula = "group"\ncovariate = "saliency"\nn_frequencies = 60',
        {"log-linear", "centre bias", "saliency", "convolution", "shape", "Wald", "Holm"},
    ),
    "a curve": (
        '[[regression]]\nformula = "ns(age, df=2)"\nshape = false\nweight_by_duration = true\n'
        'keep = { task = "search" }',
        {"log-linear", "centre bias", "Wald", "spline", "band", "weights", "keep"},
    ),
    "the past": (
        '[[regression]]\nformula = "1"\nshape = false\nscanpath = true\nkeep = { task = "search" }',
        {"log-linear", "centre bias", "past", "keep"},
    ),
    "dwell": (
        '[[regression]]\nformula = "task"\noutcome = "dwell_share"\nmargin_px = 5',
        {"binomial", "Wald", "margin"},
    ),
    "first looks": ('[[regression]]\nformula = "1"\noutcome = "first_look"', {"censored"}),
    "durations": (
        '[data.filters]\ndrop_first_fixation = true\n[[regression]]\nformula = "1"\noutcome = "duration"',
        {"gamma", "first dropped"},
    ),
    "a comparison": (
        '[[comparison]]\nby = "task"\nn_frequencies = 4\npermutations = 99\ncentre_bias = false',
        {"convolution", "Fourier", "permutations"},
    ),
    "a lasso": (
        '[[analysis]]\nname = "a"\nby = []\nmethods = "lasso"\nn_frequencies = 12\nweight_by_duration = true',
        {"convolution", "Fourier", "lasso", "CBIC", "weights"},
    ),
    "baselines": (
        '[[analysis]]\nmethods = ["loglinear", "kde"]\nbandwidth = 20\nfolds = 2',
        {"log-linear", "kde", "folds"},
    ),
    "nothing that could be fitted": ('[[regression]]\nformula = "aeg"\n[[analysis]]\nby = "grup"', set()),
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = write_demo(tmp_path_factory.mktemp("methods")).parent
    rows = pd.read_csv(folder / "fixations.csv")
    ends = rows.groupby(["subject", "image"])["duration_ms"].cumsum()
    rows.assign(onset_ms=ends - rows["duration_ms"]).to_csv(folder / "fixations.csv", index=False)
    return folder


@pytest.mark.parametrize("name", STUDIES)
def test_methods_claims_what_was_fitted_and_nothing_else(lab, name):
    questions, expected = STUDIES[name]
    (study := lab / f"{name}.toml").write_text(f"{DATA}{questions}\n{NO_ANALYSIS}")
    paragraphs = [
        text for _, text in Overview(open_results(run_direct("study", study, workers=0).location)).methods
    ]
    text = " ".join(paragraphs)
    assert {claim for claim, words in CLAIMS.items() if re.search(words, text)} == expected
    assert "target regions" in text
    assert not re.search(r"\b0 tests|\.csv|_", text)
    citations = set(re.findall(r"\(([^()]+, \d{4})\)", text))
    assert sorted(REFERENCES[words] for words in citations) == sorted(cited_in(paragraphs))


def test_a_label_for_nothing_is_pointed_out(lab):
    labels = '"regions.csv#targt" = "a"\nage = "b"\nsearch = "c"\n"task[view]" = "d"\nwhole_study = "e"'
    (lab / "labels.toml").write_text(f"{DATA}{NO_ANALYSIS}[labels]\n{labels}")
    (warning,) = plan(lab / "labels.toml", {}).warnings
    assert warning.endswith(
        "which is no covariate, column, level or question. Did you mean 'regions.csv#target'?"
    )


def test_an_outcome_is_said_to_rest_on_the_pictures_and_viewings_that_it_used(lab):
    pd.read_csv(lab / "regions.csv")[:9].to_csv(lab / "fewer.csv", index=False)
    question = '[[regression]]\nformula = "1"\noutcome = "first_look"\ncovariate = "fewer.csv#target"'
    (lab / "fewer.toml").write_text(f"{DATA}{question}\n{NO_ANALYSIS}")
    overview = Overview(open_results(run_direct("study", lab / "fewer.toml", workers=0).location))
    firsts = pd.read_csv(lab / "fixations.csv").groupby(["subject", "image"]).head(1)
    firsts = firsts.merge(pd.read_csv(lab / "fewer.csv"))
    across, down = (
        firsts[axis] // 1 + 0.5 - firsts[edge] - 30 for axis, edge in (("x", "left"), ("y", "top"))
    )
    inside = (across**2 + down**2 < 30**2).sum()
    assert overview.headlines[0][1].basis.startswith("From 20 participants and 9 pictures.")
    assert (
        f"it used {180 - inside} viewings by 20 participants of 9 pictures, and left out 3 pictures without "
        f"the region and {inside} viewings that began with the gaze on it."
    ) in overview.methods[2][1]


def test_an_interaction_without_its_parts_is_not_said_to_be_found(lab):
    """The tasks differ, by as much in one group as in the other."""
    (lab / "bare.toml").write_text(
        f'{DATA}[[regression]]\nformula = "group:task"\nshape = false\n{NO_ANALYSIS}'
    )
    ((answer, headline),) = Overview(
        open_results(run_direct("study", lab / "bare.toml", workers=0).location)
    ).headlines
    for text in (headline.verdicts[0], " ".join(answer.result.sentences)):
        assert "differs with group and task, taken together" in text
        assert "effect of task" not in text
