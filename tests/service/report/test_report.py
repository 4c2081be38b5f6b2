"""The report, as a browser shows it."""

import base64
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from gazeconv import InputError
from gazeconv_flows.analysis.methods import method_name
from gazeconv_flows.analysis.tables.fits import fits_table
from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.dashboard import _markdown
from gazeconv_flows.engine.request import Request
from gazeconv_flows.engine.run import Run
from gazeconv_flows.regression.answer import RegressionAnswer
from gazeconv_flows.store import open_results
from gazeconv_service.export import Extras, export
from gazeconv_service.report import study as study_page
from gazeconv_service.report import write_report
from gazeconv_service.terminal import print_outcome

pytestmark = pytest.mark.slow


def column(table, number):
    return table.locator(f"tbody td:nth-child({number})").all_text_contents()


def test_the_demo_ends_with_its_headline_and_a_report_that_holds_the_truth(tmp_path, visit):
    command = [Path(sys.executable).with_name("gazeconv"), "demo", tmp_path, "--direct", "--workers", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True)
    lines = done.stdout.splitlines()
    assert lines[-1] == f"Report: {tmp_path / 'results.html'}"
    assert len(lines) <= 25
    assert len(done.stdout.split()) < 150
    results = open_results(tmp_path / "results.zarr")
    fits, terms = fits_table(results), RegressionAnswer.stored(results)[0].result.terms
    assert (fits.status == "ok").all()
    assert (fits["flags"] == "").all()
    target = terms[terms["covariate"] == "regions.csv#target"].set_index("term")
    assert 0 < target["lower"]["task[search]"] < 0.6 < target["upper"]["task[search]"]
    assert 0 < target["lower"]["age"] < 0.02 < target["upper"]["age"]

    page = visit(tmp_path / "results.html")
    assert "are simulated" in page.locator("#note").inner_text()
    headline = page.locator(".headline").first.inner_text()
    assert headline.startswith("Beyond saliency, a spot on the target drew the gaze")
    assert headline in done.stdout
    assert page.locator("article").count() == 12 + 1
    page.locator("#analysis-2 > summary").click()
    table, means = (
        page.locator("#analysis-2 table").first,
        fits.query("analysis == 'per_image'").groupby("method"),
    )
    for ascending in (False, True):
        table.get_by_role("button", name="Bits, held out").click()
        expected = means.heldout_information_gain.mean().sort_values(ascending=ascending)
        assert column(table, 6) == [f"{value:.2f}".replace("-", "−") for value in expected]
    assert dict(zip(column(table, 1), column(table, 3), strict=True)) == {
        method_name(method): f"{auc:.3f}" for method, auc in means.auc.mean().items()
    }
    page.locator("#analysis-2").get_by_label("Find a panel").fill(" Simulated_1 ")
    assert page.locator("#analysis-2 article:visible").count() == 4


def test_labels_stay_text_everywhere(study, tmp_path, visit, capsys):
    groups = {"A": "=<b>[red]$\\no$", "B": "</script><img src=x>|{{7*7}}"}
    study.rows["group"] = study.rows["group"].map(groups)
    study.rows["subject"] = study.rows["subject"].replace(
        {"s0": '"><script>alert(1)</script>', "s1": "\x1b[2J"}
    )
    analyses = 'name = "<i>_a_</i>"\nby = "group"\nmethods = "ridge"', 'by = "subject"\nmethods = "kde"'
    study.run(*analyses, comparisons=['name = "@<u>"\nby = "group"\nimages = ["a.png"]'])

    page = visit(write_report(study.store))
    assert page.locator("script").count() == 1
    assert page.locator("u, img[src=x], h2 i").count() == 0
    text = page.locator("main").text_content()
    for label in (*groups.values(), "<i> a </i>", "@<u>", '"><script>alert(1)</script>', "\\x1b[2J"):
        assert label in text
    page.locator(".picture").first.click()
    page.locator("#viewer canvas").first.wait_for()
    assert all(label in page.locator("#viewer").inner_text() for label in groups.values())
    figure = page.get_by_alt_text("The two kernels").get_attribute("src").split(",")[1]
    assert set(groups.values()) <= set(ElementTree.fromstring(base64.b64decode(figure)).itertext())

    print_outcome(study.outcome)
    shown = capsys.readouterr().out
    assert all(label in shown for label in groups.values())
    assert "\x1b" not in shown
    artifact = _markdown(study.outcome)
    assert r"\</script\>\<img src=x\>\|" in artifact
    assert artifact.count("<") == artifact.count("\\<")

    export(study.store, tmp_path / "out", Extras())
    for name in ("comparisons.csv", "effects.csv"):
        table = pd.read_csv(tmp_path / "out" / name)
        assert set(zip(table.comparison, table.second, strict=True)) == {("'@<u>", "'" + groups["A"])}


@pytest.mark.parametrize("n_done", [0, 2])
def test_an_unfinished_store_says_what_is_missing(study, visit, n_done):
    source = study.write('methods = ["lasso"]', comparisons=['by = "group"'])
    with Run(Request.of("study", source, study.store, options={}, workers=0)) as run:
        run.prepare()
        run.changes.pending[:] = run.changes.pending[1 : 1 + n_done]
        run.compute()
    page = visit(write_report(study.store))
    assert f"{5 - n_done} of its 5 results are missing" in page.locator(".alert").inner_text()
    attention = page.locator("#data").text_content()
    assert "comparison group" in attention
    assert "per_image / d.png / lasso" in attention
    assert page.locator(".headline").inner_text() == "No result (unfinished)."
    assert page.get_by_alt_text("map", exact=True).count() == n_done


def test_what_was_dropped_and_what_failed_come_first(study, visit):
    study.rows.loc[:2, "x"] = 1000
    (study.folder / "images/b.png").write_bytes((study.folder / "images/b.png").read_bytes()[:200])
    study.run('methods = ["ridge"]', 'by = ["grup"]', comparisons=['by = "grupo"'])
    page = visit(write_report(study.store))
    doubts, account = page.locator("#doubts").inner_text(), page.locator("#data").text_content()
    assert "'grupo'" in page.locator(".answer").first.inner_text()
    assert [each.get_attribute("class") for each in page.locator(".doubts li").all()] == [
        "missing",
        "missing",
        "biased",
        "limited",
    ]
    for words in ("3 of 6 fits failed", "1 of the 4 pictures could not be used", "3 warnings"):
        assert words in doubts
    for words in ("357 of 480 fixations kept", "per_image / b.png / ridge", "'grup'", "comparison grupo"):
        assert words in account
    assert "3 of 4 pictures used" in account
    assert "357 were kept, by 6 participants on 3 pictures" in page.locator("#methods").inner_text()
    assert "left out" not in doubts + account


def test_a_moved_study_is_found_and_a_changed_picture_is_not_shown(study, tmp_path):
    study.run('methods = ["ridge"]')
    moved = shutil.move(study.folder, tmp_path / "moved")
    shutil.copy(moved / "images/a.png", moved / "images/b.png")
    text = write_report(moved / "results.zarr").read_text("utf-8")
    assert (text.count('alt="picture"'), text.count('alt="map"')) == (3, 4)
    assert "b.png has changed" in text


def test_panels_that_do_not_fit_are_left_out_and_counted(study, monkeypatch):
    study.run('by = ["subject", "image"]\nmethods = ["kde"]')
    monkeypatch.setattr(study_page, "PAGE_BYTES", 150_000)
    report = write_report(study.store)
    text = report.read_text("utf-8")
    assert 0 < text.count("<article ") < 24
    assert f"the first {text.count('<article ')} of 24 panels" in text
    assert report.stat().st_size < 190_000


def test_a_file_of_the_users_is_never_replaced(study):
    study.run('by = []\nmethods = ["covariate"]')
    (mine := study.folder / "results.html").write_text("mine")
    assert write_report(study.store) == write_report(study.store) == study.folder / "results.zarr.report.html"
    with pytest.raises(InputError, match="not a gazeconv report"):
        write_report(study.store, out=mine)
    assert mine.read_text() == "mine"


def test_a_simulations_report(tmp_path, visit):
    (tmp_path / "spec.toml").write_text(
        'window = [64, 48]\nspread = 2\nscenarios = "a"\nn_frequencies = [12, 18]\nexpected_points = 300\n'
        'methods = "lasso"\nreplicates = 2'
    )
    page = visit(write_report(run_direct("simulation", tmp_path / "spec.toml", workers=0).location))
    assert page.locator("#figures .chart").count() == 2
    assert column(page.locator("#scores table"), 2) == ["poisson", "poisson", "thomas", "thomas"]
    assert "2 replicates" in page.locator("#methods").inner_text()
