"""This checkout beside a release: every number that two studies export, their time, and the source's size.

python tests/benchmarks/against_release.py RELEASE [--work FOLDER] [--repeats N] [--study NAME]

RELEASE is a checkout with its own environment in .venv. The studies are the demo's, and one of
GAZECONV_DATA/winograd. The exit status is 1 if anything differs for which EXPECTED gives no reason.
"""

import argparse
import ast
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd

# The traced reason for each difference, by table and a pattern of the printed measure, as in
# ("terms", "dispersion_px.*"). A measure is the column, after the row's `measure` or `score` if it has one.
CENTRE = "regressions and comparisons now share an analysis's centre bias"
CONTRAST = "a comparison's effects are now the regression's: fixations weigh alike, and the kernel is round"
SHAPE_RULE = "a subject's shape now follows the one rule: a strength with p ≤ 0.02, and a resolved width"
FEW_DF = "where the subjects or the images have few degrees of freedom, an interval has no more"
EXPECTED = {
    ("terms", "slope.df"): f"{CENTRE}; and {FEW_DF}",
    **{(table, "slope.*"): CENTRE for table in ("terms", "subjects")},
    **{("subjects", f"{shape}_*"): SHAPE_RULE for shape in ("peak", "dispersion")},
    **{("shapes", f"*.{end}"): FEW_DF for end in ("lower", "upper")},
    ("reliability", "*"): "a half is one Newton step from the regression, less what the formula explains",
    ("terms", "*.p_holm"): "Holm's correction takes in the slopes' p",
    ("effects", "*"): CONTRAST,
    ("comparisons", "p"): "it takes in the effects' tests, by Simes's rule",
}

WINOGRAD = """[data]
fixations = "fixations.csv"
images = "images"
covariate = "saliency"

[[analysis]]
name = "people"
by = []
covariate = "regions.csv#person"
methods = ["loglinear", "centre_bias"]
centre_bias = true
folds = 3

[[analysis]]
name = "saliency"
by = []
methods = ["smooth", "lasso"]
standard_errors = "subjects_and_images"

[[comparison]]
by = "task"

[[regression]]
name = "no_terms"
formula = "1"

[[regression]]
name = "task"
formula = "task"

[[regression]]
name = "task_on_people"
formula = "task"
covariate = "regions.csv#person"
"""
PACKAGES = ("core", "flows", "service")
# The columns that identify a row, in whichever table has them.
KEYS = {
    *("analysis", "comparison", "name", "group", "subject", "image", "method", "first", "second"),
    *("covariate", "channel", "term", "measure", "score", "kx", "ky", "points", "share_of_window"),
}
IGNORED = {"seconds"}
# A change of wording in these is listed, and needs no reason.
PROSE = {"message", "note", "shape_note", "unit", "slope_unit", "holds_for"}
# The columns that are in the unit of their row's standard error and interval.
ESTIMATES = {
    *("estimate", "std_error", "lower", "upper", "difference", "first_value", "second_value"),
    *("lower_these_images", "upper_these_images", "coef", "se"),
}
ROUNDING = {"rtol": 1e-9, "atol": 1e-12}


@dataclass(frozen=True)
class Version:
    name: str
    checkout: Path
    python: Path

    def sources(self, package):
        return sorted((self.checkout / package).rglob("*.py"))

    def call(self, work, *arguments):
        """Run its command line. Returns the wall and the CPU seconds, the workers' included."""
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(str(self.checkout / package) for package in PACKAGES),
            "GAZECONV_HOME": str(work / f"home-{self.name}"),
        }
        command = [self.python, "-c", "from gazeconv_service.cli import main; main()", *map(str, arguments)]
        start, before = time.perf_counter(), os.times()
        done = subprocess.run(command, env=environment, cwd=work, capture_output=True, text=True)
        wall, after = time.perf_counter() - start, os.times()
        if done.returncode:
            sys.exit(
                f"`{arguments[0]}` of {self.name} ended with {done.returncode}:\n{done.stdout}{done.stderr}"
            )
        return (
            wall,
            after.children_user + after.children_system - before.children_user - before.children_system,
        )


@dataclass(frozen=True)
class Difference:
    table: str
    measure: str
    description: str

    @property
    def reason(self):
        for (table, pattern), reason in EXPECTED.items():
            if table == self.table and fnmatchcase(self.measure, pattern):
                return reason
        return None


def write_demo(release, work):
    """The release writes it, so that both versions read the same files."""
    study = work / "demo" / "data" / "study.toml"
    if not study.exists():
        release.call(work, "demo", study.parent, "--direct")
    return study


def write_winograd(release, work):
    source = Path(os.environ.get("GAZECONV_DATA", "")) / "winograd"
    if "GAZECONV_DATA" not in os.environ or not source.is_dir():
        print("Skipped: set GAZECONV_DATA to a folder that holds winograd/.")
        return None
    study = work / "winograd" / "data" / "study.toml"
    if not study.exists():
        shutil.copytree(source, study.parent, dirs_exist_ok=True)
    study.write_text(WINOGRAD)
    return study


STUDIES = {"demo": write_demo, "winograd": write_winograd}


def run_afresh(version, study, work):
    """Compute into an empty store and export it. Returns the seconds of the run alone."""
    folder = study.parents[1] / version.name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    seconds = version.call(work, "run", study, "--direct", "--no-report", "--out", folder / "results.zarr")
    version.call(work, "export", folder / "results.zarr", "--out", folder / "tables")
    return seconds


def run_both(release, this, study, work, repeats):
    """Without `repeats`, the release's outputs are reused while its source and the study are the same."""
    files = [study, *(path for package in PACKAGES for path in release.sources(package))]
    stamp = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    kept = study.parents[1] / release.name / f"{stamp[:16]}.json"
    seconds = {release: [], this: []}
    reused = kept.exists() and not repeats
    if reused:
        seconds[release] = json.loads(kept.read_text())
    versions = [this] if reused else [release, this]
    # A run that compiles is slower. Its last digits can differ too, and so break ties in an AUC.
    for version in versions:
        run_afresh(version, study, work)
    for _ in range(repeats or 1):
        for version in versions:
            seconds[version].append(run_afresh(version, study, work))
    kept.write_text(json.dumps(seconds[release]))
    for version, runs in seconds.items():
        wall, cpu = np.median(runs, axis=0)
        basis = f"median of {len(runs)}" if len(runs) > 1 else "one run"
        earlier = ", from an earlier call" if reused and version is release else ""
        print(f"{version.name:8} wall {wall:6.1f} s, CPU {cpu:6.1f} s ({basis}{earlier})", flush=True)


def numbers(cells):
    return pd.to_numeric(cells, errors="coerce").astype(float)


def yardstick(rows, column):
    """The release's standard error or interval width for a column's numbers, and which of them it is."""
    suffix = column[-4:] if column.endswith(("_cos", "_sin")) else ""
    if column.removesuffix(suffix) in ESTIMATES:
        error = f"se{suffix}" if suffix else "std_error"
        if error in rows:
            return numbers(rows[error]), "standard errors"
        if "lower" in rows:
            return numbers(rows["upper"]) - numbers(rows["lower"]), "interval widths"
    return pd.Series(np.nan, rows.index), ""


def describe_change(old, new, column):
    """How one column differs between two tables of the same rows, or None if it does not."""
    before, after = numbers(old[column]), numbers(new[column])
    changed = (old[column] != new[column]) & ~np.isclose(after, before, **ROUNDING)
    if not changed.any():
        return None
    filled = (old[column] != "") | (new[column] != "")
    parts = [f"{changed.sum()} of {filled.sum()} differ"]
    gaps = (after - before).abs()[changed].dropna()
    if len(gaps):
        row = gaps.idxmax()
        parts.append(f"largest {gaps[row]:.3g} ({before[row]:.6g} to {after[row]:.6g})")
        sizes, unit = yardstick(old, column)
        scaled = (gaps / sizes[sizes > 0]).dropna()
        if len(scaled):
            parts.append(f"at most {scaled.max():.3g} {unit}")
    others = changed.index[changed].difference(gaps.index)
    if len(others):
        row = others[0]
        parts.append(f"{len(others)} empty or text, such as {old[column][row]!r} to {new[column][row]!r}")
    return "; ".join(parts)


def measure_prefixes(table):
    """What each row puts before a column's name, as in "slope." for "slope.lower"."""
    for column in ("measure", "score"):
        if column in table:
            return table[column] + "."
    return pd.Series("", table.index)


def compare_table(name, old, new):
    """Print what was compared and what is new. Returns the differences, by the release's rows and columns."""
    differences = [Difference(name, column, "the column is gone") for column in old if column not in new]
    keys = [column for column in old if column in KEYS]
    if not set(keys) <= set(new):
        return differences
    old_rows, new_rows = (pd.MultiIndex.from_frame(table[keys]) for table in (old, new))
    if not old_rows.is_unique:
        sys.exit(f"{keys} do not identify the rows of the release's {name}.csv. Add a column to KEYS.")
    if not new_rows.is_unique:
        return [*differences, Difference(name, "rows", f"several rows now have the same {keys}")]

    measures = measure_prefixes(old)
    kept = old_rows.isin(new_rows)
    for measure, rows in old[~kept].groupby(measures, sort=False):
        example = tuple(rows[keys].iloc[0])
        differences.append(Difference(name, f"{measure}rows", f"{len(rows)} are gone, such as {example}"))
    old = old[kept]
    matched = new.iloc[new_rows.get_indexer(old_rows[kept])].set_axis(old.index)
    columns = [column for column in old if column in new and column not in KEYS | IGNORED]
    count = sum(numbers(old[column]).notna().sum() for column in columns)
    print(f"{name}.csv: {count:,} numbers in {len(old):,} rows")
    if added := [column for column in new if column not in old]:
        print(f"  new columns: {', '.join(added)}")
    if len(added := new_rows[~new_rows.isin(old_rows)]):
        print(f"  new rows: {len(added)}, such as {added[0]}")

    for column in columns:
        if column in PROSE:
            if change := describe_change(old, matched, column):
                print(f"  reworded {column}: {change}")
            continue
        for measure, rows in old.groupby(measures, sort=False):
            if change := describe_change(rows, matched.loc[rows.index], column):
                differences.append(Difference(name, measure + column, change))
    return differences


def read_tables(folder):
    paths = sorted(folder.glob("[!.]*.csv"))
    return {path.stem: pd.read_csv(path, dtype=str, keep_default_na=False) for path in paths}


def compare_exports(release_folder, this_folder):
    """Print and return every difference."""
    old, new = read_tables(release_folder), read_tables(this_folder)
    if not old:
        sys.exit(f"{release_folder} has no tables. Delete its parent, so that the release runs again.")
    differences = []
    for name, table in old.items():
        if name in new:
            in_table = compare_table(name, table, new[name])
        else:
            in_table = [Difference(name, "table", "the table is gone")]
        for difference in in_table:
            print(f"  {name}, {difference.measure}: {difference.description}")
            print(f"    {difference.reason or 'NO REASON'}")
        differences += in_table
    if added := sorted(new.keys() - old.keys()):
        print(f"New tables: {', '.join(added)}")
    return differences


def source_lines(path):
    """The number of lines that are neither blank nor part of a docstring."""
    text = path.read_text("utf-8")
    in_docstrings = set()
    for node in ast.walk(ast.parse(text)):
        documentable = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef)
        if documentable and ast.get_docstring(node) is not None:
            in_docstrings.update(range(node.body[0].lineno, node.body[0].end_lineno + 1))
    lines = enumerate(text.split("\n"), start=1)
    return sum(1 for number, line in lines if line.strip() and number not in in_docstrings)


def print_sizes(versions):
    print("== Source lines, without blank lines and docstrings")
    for version in versions:
        sizes = {package: sum(map(source_lines, version.sources(package))) for package in PACKAGES}
        listed = ", ".join(f"{package} {size:,}" for package, size in sizes.items())
        print(f"{version.name:8} {sum(sizes.values()):,} ({listed})")


def main(options, work):
    checkout = options.release.resolve()
    python = checkout / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        sys.exit(f"{python} does not exist. Run `uv sync` in the release's checkout.")
    release = Version("release", checkout, python)
    this = Version("this", Path(__file__).resolve().parents[2], Path(sys.executable))
    work.mkdir(parents=True, exist_ok=True)
    print_sizes([release, this])
    differences, compared = [], []
    for name in options.study or STUDIES:
        print(f"\n== {name}", flush=True)
        if study := STUDIES[name](release, work):
            run_both(release, this, study, work, options.repeats)
            differences += compare_exports(*(work / name / v.name / "tables" for v in (release, this)))
            compared.append(name)
    unexplained = [difference for difference in differences if not difference.reason]
    print(
        f"\nCompared: {', '.join(compared) or 'nothing'}. "
        f"{len(differences)} measures differ, {len(unexplained)} of them with no reason."
    )
    return 1 if unexplained or not compared else 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("release", type=Path)
    parser.add_argument("--work", type=Path, help="keeps the outputs, and reuses the release's")
    parser.add_argument(
        "--repeats",
        type=int,
        help="time so many runs of each version in turn, reusing nothing",
    )
    parser.add_argument("--study", action="append", choices=list(STUDIES), help="only this one")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(arguments, (arguments.work or Path(scratch)).resolve()))
