"""The manual's examples run, in the demo's folder, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import pytest
import typer
from typer.testing import CliRunner

from gazeconv_flows.engine import run_direct
from gazeconv_flows.simulation.spec import Spec
from gazeconv_flows.store import open_results
from gazeconv_flows.study.overview import Overview
from gazeconv_flows.study.settings import Study
from gazeconv_service.cli import build_app
from gazeconv_service.demo import write_demo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The other pages' commands need a service, an hour or the reader's own files, and are only parsed.
RUN_WHOLE = ("tutorial.md", "results.md", "report.md", "looks.md")
QUESTIONS = ROOT / "docs/questions.md"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def commands(page):
    lines = (shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines())
    return [words[1:] for words in lines if words[:1] == ["gazeconv"]]


def pages(having):
    return pytest.mark.parametrize("page", list(filter(having, PAGES)), ids=lambda page: page.name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    run_direct("study", write_demo(folder), workers=0)
    return folder


@pytest.mark.slow
@pages(lambda page: blocks(page, "python"))
def test_python_runs(page, demo, monkeypatch):
    monkeypatch.chdir(demo)
    matplotlib.use("agg")
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 1


@pytest.mark.slow
@pages(lambda page: page.name in RUN_WHOLE)
def test_commands_run(page, demo):
    for words in commands(page):
        direct = ["--direct"] * (words[0] == "run")
        command = [Path(sys.executable).with_name("gazeconv"), *words, *direct]
        done = subprocess.run(command, cwd=demo, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, f"{words}: {done.stderr}"


@pytest.mark.slow
def test_the_questions_get_the_answers_that_the_manual_quotes(demo, monkeypatch):
    monkeypatch.chdir(demo)
    Path("questions.toml").write_text("\n".join(blocks(QUESTIONS, "toml")), "utf-8")
    results = open_results(run_direct("study", Path("questions.toml"), workers=0).location)
    said = " ".join(
        text for _, each in Overview(results).headlines for text in (each.sentence, *each.verdicts)
    )
    number = r"[−\d][\d.]*\d"
    quotes = [
        " ".join(each.replace("> ", "").split())
        for each in re.findall(r"(?m)(?:^> .*\n)+", QUESTIONS.read_text("utf-8"))
    ]
    assert len(quotes) >= 6
    for quote in quotes:
        found = re.findall(f"({number})".join(map(re.escape, re.split(number, quote))), said)
        numbers = [
            [float(each.replace("−", "-")) for each in own]
            for own in (re.findall(number, quote), *found)
            if not isinstance(own, str)
        ]
        assert quote in said or any(own == pytest.approx(numbers[0], rel=0.1) for own in numbers[1:]), quote
    assert CliRunner().invoke(build_app(), commands(QUESTIONS)[-1]).exit_code == 0


@pages(commands)
def test_commands_parse(page):
    for words in commands(page):
        command = typer.main.get_command(build_app())
        while hasattr(command, "commands"):
            command, words = command.commands[words[0]], words[1:]
        assert command.make_context("gazeconv", words).args == []


@pages(lambda page: blocks(page, "toml"))
def test_settings_are_valid(page):
    for settings in map(tomllib.loads, blocks(page, "toml")):
        if page.name == "simulation.md":
            assert Spec.model_validate(settings).estimators
        else:
            settings["data"] = {"fixations": "f.csv", "images": "images"} | settings.get("data", {})
            assert Study.model_validate(settings).analyses


@pages(bool)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
