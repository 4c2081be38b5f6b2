"""A reader's ordinary jobs, in Chromium, on three regressions and a comparison of four levels."""

import os
import re
import shutil
import subprocess
from io import StringIO
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

import winograd
from gazeconv_flows.engine import run_direct
from gazeconv_flows.questions.shown import Table
from gazeconv_flows.regression.answer import RegressionAnswer
from gazeconv_flows.store import open_results
from gazeconv_service.cli import build_app
from gazeconv_service.demo import write_demo
from gazeconv_service.report import write_report
from gazeconv_service.report.page import environment

pytestmark = pytest.mark.slow
STUDY = """
[data]
fixations = "fixations.csv"
images = "images"
participants = "participants.csv"
covariate = "regions.csv#target"

[labels]
"regions.csv#target" = "targets"
age = "Age (years)"

[[regression]]
formula = "site_name"
covariate = ["regions.csv#target", "saliency"]
n_frequencies = 40

[[regression]]
formula = "task * bs(fixation_index, df=3)"
shape = false

[[regression]]
formula = "age"
outcome = "dwell_share"

[[comparison]]
by = "site_name"
n_frequencies = 12
permutations = 199
images = ["simulated_1.png"]
"""
VISIBLE_WORDS = """() => {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), words = [];
  while (walker.nextNode()) for (const match of walker.currentNode.data.matchAll(/\\S+/g)) {
    const range = new Range();
    range.setStart(walker.currentNode, match.index);
    range.setEnd(walker.currentNode, match.index + match[0].length);
    const box = range.getBoundingClientRect();
    const isShown = walker.currentNode.parentNode.checkVisibility();
    if (isShown && box.width && box.top < innerHeight) words.push(match[0]);
  }
  return words;
}"""
OPEN_ALL = "document.querySelectorAll('details').forEach((details) => (details.open = true))"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The demo's simulated data. One person never looked at the pictures, and another has no age."""
    folder = tmp_path_factory.mktemp("reading")
    write_demo(folder).write_text(STUDY)
    rows, people = pd.read_csv(folder / "fixations.csv"), pd.read_csv(folder / "participants.csv")
    rows.loc[rows["subject"] == "s07", "y"] += 1000
    rows.to_csv(folder / "fixations.csv", index=False)
    people["site_name"] = np.tile(["north", "east", "south", "west"], 5)
    people.assign(age=people["age"].where(people["subject"] != "s03")).to_csv(
        folder / "participants.csv", index=False
    )
    assert not run_direct("study", folder / "study.toml", workers=0).failed
    write_report(folder / "results.zarr")
    return folder


@pytest.fixture
def page(lab, visit):
    return visit(lab / "results.html")


def assert_first_screen_answers(page, values):
    words = page.evaluate(VISIBLE_WORDS)
    assert len(words) < 200
    for part in (".answer .chart img", ".answer table"):
        box = page.locator(part).first.bounding_box()
        assert 0 < box["y"] < box["y"] + box["height"] < 800
    cells = page.locator(".answer table").first.locator("tbody td:nth-child(2)").all_inner_texts()
    shown = [list(map(float, re.findall(r"[\d.]+", cell))) for cell in cells]
    np.testing.assert_allclose(shown, np.exp(values[["estimate", "lower", "upper"]]), atol=0.051)


def first_estimates(store, by):
    estimates = RegressionAnswer.stored(open_results(store))[0].result.estimates(by=by)
    return estimates[
        (estimates["measure"] == "slope") & (estimates["covariate"] == estimates["covariate"][0])
    ]


def test_the_first_screen_has_the_figure_and_each_conditions_value(lab, page):
    assert_first_screen_answers(page, first_estimates(lab / "results.zarr", "site_name"))
    assert page.locator(".answer").count() == 4
    assert page.evaluate("document.documentElement.scrollHeight") < 7000


@pytest.mark.skipif("GAZECONV_DATA" not in os.environ, reason="Needs the Winograd data, in GAZECONV_DATA.")
def test_winograds_first_screen_and_who_was_left_out(tmp_path, visit):
    data = winograd.folder().as_posix()
    (tmp_path / "study.toml").write_text(
        f'[data]\nfixations = "{data}/fixations.csv"\nimages = "{data}/images"\n'
        f'covariate = "{data}/regions.csv#person"\n[output]\nscore_cells = 4000\n'
        '[[analysis]]\nby = []\nmethods = "centre_bias"\n[[regression]]\nformula = "task"\nshape = false'
    )
    run_direct("study", tmp_path / "study.toml", workers=0)
    page = visit(write_report(tmp_path / "results.zarr"))
    assert_first_screen_answers(page, first_estimates(tmp_path / "results.zarr", "task"))
    for part in ("#doubts", "#methods"):
        assert "s085 (all fixations off the image)" in page.locator(part).inner_text()


def test_a_null_result_keeps_its_values(page):
    answer = page.locator(".answer").first.inner_text()
    assert "There is no evidence that the rate ratio differs with site name" in answer
    assert re.search(r"[\d.]+ times for site name west", answer)


def test_prose_and_axes_have_no_names_from_files_or_formulas(page):
    prose = page.locator("#findings p, #findings h2, #findings th, #findings figcaption, #doubts, #methods")
    figures = page.evaluate(
        "[...document.querySelectorAll('.chart img')].map((i) => atob(i.src.split(',')[1]))"
    )
    axes = [text for svg in figures for text in re.findall(r"<text[^>]*>([^<]*)</text>", svg)]
    assert len(axes) > 100
    for text in (*prose.all_text_contents(), *axes):
        assert not re.search(
            r"regions\.csv|\w\[\w|_px|site_name|fixation_index|slope|pull|ispersion|−0(\.0*)?%", text
        ), text


def test_whoever_was_left_out_is_named_with_the_reason(lab, page):
    checked = CliRunner().invoke(build_app(), ["check", str(lab / "study.toml"), "--panels", "0"]).stdout
    for text in (checked, page.locator("#methods").inner_text()):
        assert "s07 (all fixations off the image)" in text
        assert "s03 (no value of age)" in text
    rows = [row.locator("td").all_inner_texts() for row in page.locator("#participants tbody tr").all()]
    assert len(rows) == 20
    assert rows[0][:2] == ["s07", "south"]
    assert {"Left out: all fixations off the image", "100%"} <= set(rows[0])
    assert "Left out of “Share of looking time, by age”: no value of age" in rows[1]
    page.get_by_label("Find a participant").fill("  WEST  s1 ")
    assert page.locator("#participants tbody tr:visible td:first-child").all_inner_texts() == ["s12", "s16"]


@pytest.mark.parametrize(
    "rising",
    [
        ["−12%", "−3%", "0.5%", "9.4%", "100%"],
        ["−10.5 (−20 to 3)", "−2 (−3 to −1)", "3.8 (2.6 to 5.4)", "12 (9 to 15)"],
        ["<0.0001", "0.0001", "0.003", "0.2", "1"],
        ["−inf", "−1,200", "2e−05", "30", "1,000", "1.5e+10", "inf"],
        ["s2", "s10", "Used"],
    ],
)
def test_every_kind_of_cell_sorts_and_empty_ones_go_last(page, rising):
    rows = [["", cell] for cell in np.random.default_rng(0).permutation([*rising, ""]).tolist()]
    markup = environment().get_template("parts.html").module.table(Table(["Name", "Value"], 1, rows))
    page.evaluate("(markup) => (document.querySelector('main').innerHTML = markup)", str(markup))
    for expected in (rising[::-1], rising):
        page.get_by_role("button", name="Value").click()
        assert [cell.strip() for cell in page.locator("td:nth-child(2)").all_inner_texts()] == [*expected, ""]


def saved(page, chart, form):
    with page.expect_download() as download:
        chart.get_by_role("button", name=form).click()
    return download.value


def test_a_figure_is_saved_as_svg_and_png_with_its_data(lab, page):
    chart = page.locator(".chart").first
    svg, png, data = (saved(page, chart, form) for form in ("SVG", "PNG", "CSV"))
    assert svg.suggested_filename == "Rate ratio of targets, by site name.svg"
    assert {"Site name", "west", "1"} <= set(ElementTree.parse(svg.path()).getroot().itertext())
    picture = Image.open(png.path())
    assert picture.width == pytest.approx(4.6 * 300, abs=3)
    assert np.asarray(picture.convert("L")).std() > 10
    table, estimates = pd.read_csv(data.path()), first_estimates(lab / "results.zarr", "site_name")
    np.testing.assert_allclose(
        table.query("what == 'fitted'")["estimate"], estimates["rate_ratio"], rtol=1e-4
    )
    assert (table["what"] == "a participant").sum() == 19


def test_every_figure_has_data(page):
    """By the button's own function, since a browser stops a burst of downloads."""
    charts = page.locator(".chart").all()
    assert len(charts) > 12
    for chart in charts:
        table = pd.read_csv(
            StringIO(chart.evaluate("async (figure) => (await exporters.csv(figure)).text()"))
        )
        assert table.select_dtypes("number").notna().to_numpy().sum() >= 3, chart.get_attribute("data-name")


def test_methods_is_copied(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy").click()
    page.get_by_text("Copied.").wait_for()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied == page.locator("#methods-text").inner_text()
    assert "Holm, S. (1979)" in copied


def pixel(canvas, x, y):
    """At a place on a picture that is 400 pixels wide."""
    script = """(canvas, [x, y]) => {
      const pen = new OffscreenCanvas(1, 1).getContext("2d"), scale = canvas.width / 400;
      pen.drawImage(canvas, -Math.floor(x * scale), -Math.floor(y * scale));
      return [...pen.getImageData(0, 0, 1, 1).data];
    }"""
    return canvas.evaluate(script, [x, y])[:3]


def test_a_picture_is_enlarged_with_each_conditions_fixations_and_its_region(lab, page):
    page.get_by_role("button", name="Enlarge simulated_1.png").focus()
    page.keyboard.press("Enter")
    viewer = page.locator("#viewer")
    viewer.get_by_label("Compare").select_option("Task")
    viewer.get_by_text("view: ").wait_for()
    rows = pd.read_csv(lab / "fixations.csv").query("image == 'simulated_1.png' and subject != 's07'")
    for number, (task, own) in enumerate(rows.groupby("task")):
        pane = viewer.locator("figure").nth(number)
        assert pane.inner_text().startswith(f"{task}: {len(own)} fixations")
        assert pane.locator("canvas").bounding_box()["width"] > 500
        x, y = own.sort_values("x")[["x", "y"]].to_numpy()[-1].astype(int) + 0.5
        assert pixel(pane.locator("canvas"), x, y) == [255, 226, 61]
    viewer.get_by_label("Fixations", exact=True).uncheck()
    region, canvas = pd.read_csv(lab / "regions.csv").iloc[0], viewer.locator("canvas").first
    assert pixel(canvas, region["right"], (region["top"] + region["bottom"]) / 2) == [0, 229, 255]
    corner = pixel(canvas, 2, 2)
    viewer.get_by_label("Map").select_option("saliency")
    viewer.get_by_text("Yellow is highest").wait_for()
    assert pixel(canvas, 2, 2) != corner
    viewer.get_by_role("button", name="Close").focus()
    page.keyboard.press("ArrowRight")
    viewer.get_by_text("simulated_10.png").wait_for()
    page.keyboard.press("Escape")
    assert not viewer.is_visible()


def test_a_figure_is_enlarged_by_mouse_and_by_keyboard(page):
    figure, enlarged = page.locator(".chart img").first, page.locator("#enlarged img")
    for enlarge in (figure.click, lambda: figure.press("Enter")):
        enlarge()
        assert enlarged.bounding_box()["height"] > 1.3 * figure.bounding_box()["height"]
        page.get_by_role("button", name="Close").click()
        assert not enlarged.is_visible()


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Needs pdftotext, of poppler.")
def test_on_a4_no_column_is_cut_off_and_closed_sections_are_printed(page, tmp_path):
    page.pdf(path=tmp_path / "report.pdf", format="A4", margin=dict.fromkeys(["left", "right"], "15mm"))
    text = subprocess.run(
        ["pdftotext", tmp_path / "report.pdf", "-"], capture_output=True, text=True, check=True
    ).stdout
    assert "Reliability says how well" in text
    assert not page.locator("details.more").first.evaluate("(details) => details.open")
    page.set_viewport_size({"width": 680, "height": 1000})  # A4 within those margins
    page.emulate_media(media="print")
    page.evaluate(OPEN_ALL)
    edges = page.evaluate(
        "[...document.querySelectorAll('th, td, img')].map((e) => e.getBoundingClientRect().right)"
    )
    assert 600 < max(edges) <= 681


def test_on_a_phone_nothing_overflows_and_figures_can_be_read(page):
    page.set_viewport_size({"width": 390, "height": 844})
    page.evaluate(OPEN_ALL)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    scales = page.evaluate(
        "[...document.querySelectorAll('.chart img')].map((i) => i.width / i.naturalWidth)"
    )
    assert min(scales) > 0.74  # so that labels of 10 points are 10 pixels high
    for figure in page.locator(".lead .chart img").all():
        assert figure.bounding_box()["width"] < 390
