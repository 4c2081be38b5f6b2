"""A command that cannot finish leaves its folder as it was."""

import errno
import shutil
import signal
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gazeconv.errors import InputError
from gazeconv_service.demo import write_demo
from gazeconv_service.export import Extras, export
from gazeconv_service.output import output_folder


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@contextmanager
def no_file_larger_than(size):
    """The system then refuses a write halfway, as on a full disk."""
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def fill(folder, value, subfolder):
    with output_folder(folder, "export") as output:
        for name in ("a.csv", "b.csv"):
            output.table(name, [pd.DataFrame({"x": [value]})])
        output.array(np.full(100, value), subfolder, "map")


def test_export_on_a_full_disk_leaves_the_old_tables(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stores" / "results-0.2.zip", tmp_path)
    store, out = str(tmp_path / "results.zarr"), tmp_path / "out"
    tables = export(store, out, Extras())[0]
    largest = max(table.stat().st_size for table in tables)
    for table in tables:
        table.write_text("old")
    before = contents(out)
    with pytest.raises(InputError, match="as they were"), no_file_larger_than(largest - 1):
        export(store, out, Extras())
    assert contents(out) == before


def test_an_array_that_is_cut_short_is_noticed(tmp_path):
    with pytest.raises(InputError, match="Free some space"), no_file_larger_than(300):
        fill(tmp_path / "new" / "out", 1, "maps")
    assert contents(tmp_path) == {}


def test_a_move_that_fails_undoes_the_others(tmp_path, monkeypatch):
    fill(tmp_path, 1, "old")
    (tmp_path / "mine.txt").write_text("mine")
    before, replace = contents(tmp_path), Path.replace
    for failing in count():
        calls = count()

        def move(source, target, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", move)
        try:
            fill(tmp_path, 2, "new")
            break
        except InputError:
            assert contents(tmp_path) == before
    assert failing == 8
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"a.csv", "b.csv", "mine.txt", "new"}
    assert (tmp_path / "b.csv").read_text() == "x\n2\n"


def test_the_demo_can_be_repeated_after_a_full_disk(tmp_path):
    with pytest.raises(InputError, match="Cannot write"), no_file_larger_than(100):
        write_demo(tmp_path / "demo")
    assert contents(tmp_path) == {}
