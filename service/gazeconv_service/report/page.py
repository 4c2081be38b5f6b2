"""From a store to the file: each kind of store has a template and a function that fills it."""

from __future__ import annotations

import base64
import hashlib
import json
import math
import os
import re
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gazeconv.errors import InputError
from gazeconv.text import plain
from gazeconv_flows import system
from gazeconv_flows.engine.reports import is_report
from gazeconv_flows.store import open_results
from gazeconv_service.output import file_name
from gazeconv_service.report import simulation, study
from gazeconv_service.report.drawing import Studio

KINDS = {"study": study.contents, "simulation": simulation.contents}
_TEMPLATES = Path(__file__).with_name("templates")
_SCRIPTS = ("page.js", "tables.js", "pictures.js")


def _number(value: Any, form: str = ".3g") -> str:
    if value is None or not isinstance(value, int | float) or math.isnan(value):
        return ""
    return format(float(value), "z.0f" if form == ".3g" and 1e3 <= abs(value) < 1e6 else f"z{form}").replace(
        "-", "−"
    )


def environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: plain(value) if type(value) is str and not value.isprintable() else value,
    )
    compact_json = partial(json.dumps, separators=(",", ":"))
    environment.filters |= {"number": _number, "thousands": "{:,}".format, "json": compact_json}
    return environment


def _default_path(location: str) -> Path:
    """Beside a local store. For one at a URL, in the current folder."""
    local = "://" not in location
    name = Path(location).name if local else file_name(re.split(r"[/:]", location.rstrip("/"))[-1])
    path = (Path(location).parent if local else Path.cwd()) / f"{name.removesuffix('.zarr')}.html"
    return path.with_name(f"{name}.report.html") if path.exists() and not is_report(path) else path


def _render(results: Any, studio: Studio) -> str:
    script = "\n".join(['"use strict";', *((_TEMPLATES / name).read_text("utf-8") for name in _SCRIPTS)])
    return (
        environment()
        .get_template(f"{results.kind}.html")
        .render(
            results=results,
            statuses=Counter(results.statuses()),
            settings=json.dumps(results.settings, indent=2, ensure_ascii=False),
            style=Markup((_TEMPLATES / "page.css").read_text("utf-8")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            **KINDS[results.kind](results, studio),
        )
    )


def write(store: str | Path, client: Any, out: Path | None) -> Path:
    results = open_results(store)
    path = out or Path(results.location)
    try:
        path = out or _default_path(results.location)
        if path.exists() and not is_report(path):
            raise InputError(f"{path} exists and is not a gazeconv report. Name another file with --out.")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        draft.touch()  # a place that cannot be written to is found before the drawing
        try:
            draft.write_text(_render(results, Studio(client)), "utf-8", "backslashreplace")
            return system.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Name another file with --out.") from None
