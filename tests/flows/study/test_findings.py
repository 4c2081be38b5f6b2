"""The summary's sentences, from tables that are written out here."""

from types import SimpleNamespace

import pandas as pd
import pytest

from gazeconv_flows.analysis.headlines import prediction, rate_ratios
from gazeconv_flows.analysis.prose.findings import Findings
from gazeconv_flows.analysis.tables.differences import METHOD_SCORES
from gazeconv_flows.analysis.tables.estimates import SHAPES, SLOPES
from gazeconv_flows.questions.shown import Rank

SLOPE = {"method": "loglinear", "unit": "a step of 1 in the map", "estimate": 1, "lower": 0.9, "upper": 1.1}
MINE, OSIE = [f"{n}.jpg" for n in range(10)], [f"{n}.jpg" for n in range(1001, 1011)]


def findings(images=MINE, *, bits=(), shares=(), slope=True, width=None, used=1000, size=(600, 800), **more):
    """Of one analysis, "all". Each difference in `bits` has an interval of 0.1 either way."""
    settings = {
        "by": [],
        "covariate": ["saliency"],
        "centre_bias": True,
        "n_frequencies": 112,
        "pad": 0,
    } | more
    details = {
        "analyses": {"all": settings},
        "images": {name: {"size": list(size)} for name in images},
        "ledger": {"fixations": 1000, "kept": 1000},
        "n_images": len(images),
        "n_subjects": 15,
    }
    counts = {"n_images": len(images), "n_subjects": 15, "n_fixations": used}
    fits = pd.DataFrame([{"analysis": "all", "method": "loglinear", "status": "ok", "flags": ""} | counts])
    bits, channel = dict(bits), settings["covariate"][0]

    def table(rows, columns):
        every = list(dict.fromkeys(["analysis", "method", *columns]))
        return pd.DataFrame([{"analysis": "all"} | row for row in rows], columns=every)

    def around(value):
        return {"estimate": value, "lower": value - 0.1, "upper": value + 0.1}

    scores = [
        {"method": method, "score": score, "heldout_over": "images"} | around(value)
        for score, values in (("information_gain", bits), ("share_explained", dict(shares)))
        for method, value in values.items()
    ]
    shape = {"method": "smooth", "channel": channel, "measure": "dispersion_px", "note": ""}
    found = Findings(SimpleNamespace(details=details, settings={}, records=lambda where: ()), fits)
    vars(found).update(
        held_out=SimpleNamespace(difference=lambda a, b: around(bits[b[1]] - bits[a[1]])),
        scores=table(scores, METHOD_SCORES),
        slopes=table([SLOPE | {"covariate": channel}] * slope, SLOPES),
        shapes=table([shape | around(width)] if width else [], SHAPES),
    )
    return found


def text(*arguments, **options):
    return " ".join(findings(*arguments, **options).sentences("all"))


def doubts(*arguments, **options):
    return list(findings(*arguments, **options).distrust)


def test_the_learned_map_on_its_own_pictures_is_distrusted_and_not_generalised():
    found = findings(OSIE, covariate=["deep_saliency"], bits={"loglinear": 3, "centre_bias": 1})
    (doubt,) = found.distrust
    assert (doubt.rank, "have their names and size" in doubt.text) == (Rank.BIASED, True)
    assert rate_ratios(found, "all").basis.startswith("It may not hold for new pictures")
    assert "no fair test" in " ".join(found.sentences("all"))


@pytest.mark.parametrize("options", [{}, {"images": OSIE, "size": (768, 1024)}])
def test_on_other_pictures_the_learned_map_is_doubted_only_in_case_they_were_renamed(options):
    found = findings(covariate=["deep_saliency"], **options)
    (doubt,) = found.distrust
    assert (doubt.rank, "If any of your pictures are among those" in doubt.text) == (Rank.MINOR, True)
    assert rate_ratios(found, "all").basis.endswith("hold for new participants and new pictures.")


def test_another_covariate_is_not_doubted_on_osie():
    assert doubts(OSIE) == []


def test_few_images_are_not_said_to_hold_for_all():
    assert rate_ratios(findings(MINE[:6]), "all").basis.endswith("but only roughly with 6 pictures.")


def test_a_study_of_one_image_is_told_to_add_images():
    assert doubts(MINE[:1])[0].text.endswith("Add more images.")


def test_every_model_has_its_share_and_one_over_the_whole_is_explained():
    shares = {"ridge": 0.7, "lasso": 0.8, "kde": 0.6, "loglinear": 0.9, "centre_bias": 0.02}
    said = text(shares=shares)
    assert "log-linear 90% (95% interval 80 to 100); lasso 80%" in said
    assert said.endswith("kernel density 60% (95% interval 50 to 70).")
    assert "A share over 100% does not mean" in text(shares=shares | {"smooth": 1.07})


def test_a_centre_bias_that_wins_is_the_best_baseline():
    said = text(bits={"smooth": 0.5, "loglinear": 0.2, "centre_bias": 0.8})
    assert (
        "“smooth” loses to the centre bias alone, by 0.30 bits a fixation (95% interval 0.20 to 0.40)" in said
    )
    assert "the baseline “centre bias” beats the best convolution" in said
    assert "“smooth” beats" not in said


def test_a_model_without_a_centre_bias_is_no_evidence_against_the_covariate():
    bits = {"smooth": 0.5, "centre_bias": 0.5}
    assert "no evidence that the covariate predicts" in text(bits=bits)
    assert "no evidence" not in text(bits=bits, centre_bias=False)


def test_an_analysis_without_a_rate_ratio_is_headed_by_its_best_method():
    found = findings(slope=False, bits={"smooth": 0.5, "kde": 0.8})
    assert rate_ratios(found, "all") is None
    assert prediction(found, "all").sentence.startswith(
        "The method “kernel density” predicted held-out pictures best, with 0.80 bits"
    )


def test_a_width_is_stated_with_what_it_holds_for():
    assert "has a width (SD) of 20.00 px (95% interval 19.90 to 20.10). That holds for new" in text(width=20)


def test_kept_fixations_that_an_analysis_lacks_are_counted():
    assert str(doubts(used=880)[0]).startswith("all: It left out 120 of the usable fixations")
