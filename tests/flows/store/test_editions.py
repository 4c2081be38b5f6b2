"""A dataset that was opened before a rerun gives its own results or fails."""

import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from gazeconv_flows.engine import run_direct
from gazeconv_flows.job import Plan, View
from gazeconv_flows.store import editions, groups
from gazeconv_flows.store.manifest import Manifest
from gazeconv_flows.store.writer import StoreWriter
from toy import job


def publish(store, run, **datasets):
    manifest = Manifest.of(Plan(run, [], store, {}, {}), "study", run)
    with closing(StoreWriter(store, manifest)) as writer:
        writer.publish(lambda _: [View(name, "unit", [dataset]) for name, dataset in datasets.items()])


def kernels(subjects, shape=(2, 3)):
    values = np.stack([np.full(shape, float(subject)) for subject in subjects])
    labels = np.array([f"s{subject}" for subject in subjects], dtype=object)
    variables = {
        "kernel": (("unit", *"yxz"[: len(shape)]), values),
        "auc": ("unit", np.array(subjects, float)),
    }
    return xr.Dataset(variables, {"unit": labels})


def fails(variable):
    try:
        variable.load()
    except (ValueError, RuntimeError):
        return True
    return False


@pytest.mark.parametrize("chunk_bytes", [64, 2**22])
@pytest.mark.parametrize(
    "later",
    [
        {"fits": kernels([1, 2, 4])},
        {"fits": kernels([1, 2, 3, 4])},
        {"fits": kernels([4])},
        {"fits": kernels([1, 2, 4]).drop_vars("kernel")},
        {"others": kernels([1])},
    ],
    ids=["replaced", "joined", "left", "variable gone", "group gone"],
)
@pytest.mark.slow
def test_it_never_gives_anothers_kernel_or_a_blank(tmp_path, monkeypatch, later, chunk_bytes):
    monkeypatch.setattr(groups, "CHUNK_BYTES", chunk_bytes)
    publish(tmp_path / "store", "first", fits=kernels([2, 3, 4]))
    old = xr.open_zarr(tmp_path / "store", group="fits", chunks=None)
    for run in ("second", "third"):
        publish(tmp_path / "store", run, **later)
        assert all(fails(old[name].sel(unit=unit)) for name in old.data_vars for unit in ("s2", "s4"))
    tree = xr.open_datatree(tmp_path / "store", engine="zarr")
    assert set(tree.children) == set(later)
    for name, dataset in later.items():
        np.testing.assert_equal(tree[name]["auc"].values, dataset["auc"].values)


def test_a_variable_may_gain_and_lose_axes(tmp_path):
    for shape in [(2, 3), (5,), (2, 2, 2), (2, 3)]:
        publish(tmp_path / "store", f"run{len(shape)}", fits=kernels([1, 2], shape))
        read = xr.open_zarr(tmp_path / "store", group="fits")["kernel"]
        np.testing.assert_equal(read.values, kernels([1, 2], shape)["kernel"].values)


def test_one_opened_on_the_releases_store_fails_too(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "stores" / "format-1.zip", tmp_path)
    old = xr.open_zarr(tmp_path / "results.zarr", group="per_image", chunks=None)
    publish(tmp_path / "results.zarr", "later", per_image=kernels([1]))
    assert fails(old["kernel"])
    assert fails(old["auc"])


def test_an_edition_returns_only_after_all_the_others():
    seen = [editions.next_edition(None)]
    while len(seen) < editions.EDITIONS:
        seen.append(editions.next_edition(seen[-1]))
    assert sorted(seen) == list(range(1, editions.EDITIONS + 1))


def test_a_file_browsers_litter_changes_nothing(toy_study):
    store = Path(run_direct("study", job.write(toy_study, 3), workers=0).location)
    written = (store / "items" / "zarr.json").stat().st_mtime_ns
    for folder in [store, *filter(Path.is_dir, store.rglob("*"))]:
        for name in ("desktop.ini", "Thumbs.db", "THUMBS.DB", ".DS_Store", "._zarr.json"):
            (folder / name).write_text("litter")
    assert run_direct("study", toy_study, workers=0).reused == 3
    assert (store / "items" / "zarr.json").stat().st_mtime_ns == written
    run_direct("study", job.write(toy_study, 3, scale=2), workers=0)
    assert job.published(store)["item2"] == 4
