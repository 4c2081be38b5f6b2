import errno
import json
import os
import shutil
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest
import xarray as xr

from gazeconv.errors import InputError
from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.request import RunError
from gazeconv_flows.store import open_results
from gazeconv_flows.store.manifest import Manifest
from gazeconv_flows.store.writer import StoreWriter
from toy import job


def run(study, scale=1, out=None):
    return run_direct("study", job.write(study, 3, scale), out, workers=0)


def products(scale):
    return {f"item{i}": i * scale for i in range(3)}


def journalled(store):
    return {labels["item"]: record and record["product"] for labels, record in open_results(store).records()}


def test_the_store_opens_in_xarray_with_its_provenance(toy_study):
    outcome = run(toy_study, 2)
    assert job.published(outcome.location) == products(2)
    attributes = xr.open_datatree(outcome.location, engine="zarr").attrs
    assert (attributes["format_version"], attributes["published"]) == (1, outcome.name)
    assert attributes["provenance"]["settings"] == {"scale": 2}
    assert attributes["provenance"]["versions"]["xarray"] == xr.__version__


@pytest.mark.filterwarnings("error")
def test_every_node_is_plain_zarr(toy_study):
    tree = xr.open_datatree(run(toy_study).location, engine="zarr", consolidated=False).load()
    assert set(tree.children) == {"items", "_journal", "_runs"}


@pytest.mark.slow
@pytest.mark.parametrize("earlier", [False, True])
def test_a_disk_that_fills_at_any_write_loses_nothing(toy_study, monkeypatch, tmp_path, earlier):
    """From the n-th rename on, every one fails. Each file of a store, and each group, arrives by a rename."""
    if earlier:
        run(toy_study, 1, tmp_path / "earlier")
    for allowed in count():
        store, calls = tmp_path / f"store{allowed}", count()
        if earlier:
            shutil.copytree(tmp_path / "earlier", store)

        def failing(real, store=store, calls=calls, allowed=allowed):
            def rename(source, target):
                if store in source.parents and next(calls) >= allowed:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                return real(source, target)

            return rename

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", failing(Path.replace))
            patch.setattr(Path, "rename", failing(Path.rename))
            try:
                run(toy_study, 2, store)
                break
            except RunError as error:
                assert "No space left on device" in str(error)
        if earlier:
            assert journalled(store) == products(1)
        if (store / "zarr.json").exists():
            assert job.published(store) in (None, products(1))
        run(toy_study, 2, store)
        assert job.published(store) == journalled(store) == products(2)
    assert allowed > 20


def test_an_unfinished_run_is_never_shown_as_finished(toy_study):
    store = toy_study.with_suffix(".zarr")
    StoreWriter(store, Manifest.of(job.plan(job.write(toy_study, 3), {}), "study", "first")).close()
    assert journalled(store) == dict.fromkeys(products(1))
    assert "first is unfinished" in open_results(store).warnings[0]
    run(toy_study)
    assert not open_results(store).warnings
    StoreWriter(store, Manifest.of(job.plan(job.write(toy_study, 3, 5), {}), "study", "later")).close()
    assert journalled(store) == job.published(store) == products(1)
    assert "A newer run, later, is unfinished" in open_results(store).warnings[0]


@pytest.mark.parametrize(
    ("pattern", "recomputed"),
    [
        ("_journal/*2-*/0", 1),
        ("_journal/*2-*/zarr.json", 1),
        ("_runs/*/0", 0),
        ("zarr.json", 0),
        ("items/wave/c/0/0", 0),
    ],
)
@pytest.mark.slow
def test_a_rerun_repairs_a_damaged_file(toy_study, pattern, recomputed):
    store = Path(run(toy_study).location)
    (file,) = store.glob(pattern)
    file.write_bytes(file.read_bytes()[:-3])
    if not pattern.startswith("items"):
        with pytest.raises(InputError):
            journalled(store)
    assert run(toy_study).computed == recomputed
    assert job.published(store) == journalled(store) == products(1)
    assert xr.open_zarr(store, group="items")["wave"].values[2, 0] == 2


def test_unchanged_groups_are_not_written_again(toy_study):
    metadata = Path(run(toy_study).location) / "items" / "zarr.json"
    before = metadata.stat()
    run(toy_study)
    assert (metadata.stat().st_ino, metadata.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


@pytest.mark.parametrize("file", ["thesis.tex", "zarr.json", ".git/HEAD"])
def test_a_folder_that_is_not_a_store_is_left_alone(toy_study, tmp_path, file):
    precious = tmp_path / "mine" / file
    precious.parent.mkdir(parents=True)
    precious.write_text('{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    before = sorted((tmp_path / "mine").rglob("*"))
    with pytest.raises(InputError, match="not a gazeconv results store"):
        run(toy_study, out=tmp_path / "mine")
    with pytest.raises(InputError, match="Choose another --out"):
        run(toy_study, out=precious)
    assert sorted((tmp_path / "mine").rglob("*")) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "format 2.*upgrade"), ({"kind": "simulation"}, "simulation")],
)
def test_a_newer_or_different_store_is_refused(toy_study, change, message):
    root = Path(run(toy_study).location) / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"] |= change
    root.write_text(json.dumps(metadata))
    with pytest.raises(InputError, match=message):
        run(toy_study)
    assert json.loads(root.read_text()) == metadata


def test_a_second_run_is_refused_by_name(toy_study):
    plan = job.plan(job.write(toy_study, 3), {})
    with (
        closing(StoreWriter(plan.default_out, Manifest.of(plan, "study", "the-first"))),
        pytest.raises(InputError, match=rf"in use by run the-first \(process {os.getpid()}"),
    ):
        run(toy_study)
    assert run(toy_study).computed == 3


def test_a_url_with_a_secret_is_refused_without_repeating_it(toy_study):
    with pytest.raises(InputError) as refusal:
        run(toy_study, out="s3://key:hunter2@bucket/results")
    assert "hunter2" not in str(refusal.value)
