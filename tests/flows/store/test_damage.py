"""A damaged or missing file gives an error or a blank, never another number, and a rerun mends it."""

import json
import shutil
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from gazeconv.covariates.learned.saliency import Seen
from gazeconv.errors import InputError
from gazeconv_flows import load_fit
from gazeconv_flows.covariates.learned_cache import Learned
from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.history import recorded_log
from gazeconv_flows.job import View
from gazeconv_flows.store import open_results
from gazeconv_flows.store.groups import MISSING_TEXT, write_view
from gazeconv_service.export import Extras, export
from gazeconv_service.power import power_study
from gazeconv_service.predict import predict
from gazeconv_service.report import write_report
from toy import faults, job

STORES = Path(__file__).parents[2] / "stores"
LOWEST = np.iinfo(np.int64).min


def flipped(data, bit):
    changed = bytearray(data)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def damages(data, flips):
    """The file deleted, emptied, and with one bit flipped at each of some evenly spread places."""
    bits = np.linspace(0, 8 * len(data) - 1, flips + 2).astype(int)[1:-1]
    return [None, b"", *(flipped(data, bit) for bit in bits)]


@contextmanager
def damaged(file, content):
    sound = file.read_bytes()
    file.unlink()
    if content is not None:
        file.write_bytes(content)
    try:
        yield
    finally:
        file.write_bytes(sound)


def arrays(store, group, **options):
    """What xarray gives of a group. Whatever it refuses is left out."""
    found = {}
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        for name, variable in xr.open_zarr(store, group=group, chunks=None, **options).variables.items():
            with suppress(Exception):
                found[name] = variable.values
    return found


def is_blank(values):
    if values.dtype.kind in "fc":
        return np.isnan(values)
    return values == (LOWEST if values.dtype.kind == "i" else MISSING_TEXT)


def assert_right_or_blank(read, right):
    for name in read.keys() & right.keys():
        shared = tuple(slice(min(both)) for both in zip(read[name].shape, right[name].shape, strict=True))
        blank = is_blank(read[name])
        blank[shared] |= read[name][shared] == right[name][shared]
        assert blank.all(), name


def run(study, scale=3):
    return run_direct("study", job.write(study, 3, scale), workers=0)


def everything(store):
    results = open_results(store)
    records = [(labels, record["product"], record["wave"].tolist()) for labels, record in results.records()]
    return results.statuses(), records, results.settings, results.warnings, results.finished


def test_a_missing_chunk_of_any_type_cannot_pass_for_a_result(tmp_path):
    values = {"p": [0.5], "z": [1j], "n": [3], "small": np.uint8([3]), "flag": [True], "message": [""]}
    write_view(View("fits", "fit", [xr.Dataset({k: ("fit", v) for k, v in values.items()})]), tmp_path)
    for chunks in tmp_path.glob("fits/*/c"):
        shutil.rmtree(chunks)
    read = arrays(tmp_path, "fits", consolidated=False)
    assert np.isnan([read["p"], read["z"].real, read["z"].imag, read["flag"]]).all()
    assert [read[name][0] for name in ("n", "small", "message")] == [LOWEST, 255, MISSING_TEXT]


@pytest.mark.slow
def test_xarray_gives_no_wrong_number(toy_study):
    store = Path(run(toy_study).location)
    right = arrays(store, "items")
    assert right["product"].tolist() == [0, 3, 6]
    for file in filter(Path.is_file, [store / "zarr.json", *(store / "items").rglob("*")]):
        data = file.read_bytes()
        contents = damages(data, 3)
        if file.name != "zarr.json":  # Most of a small shard is its index, and the values come last.
            contents += [flipped(data, 8 * len(data) - back) for back in (1, 41, 75)]
        for content in contents:
            with damaged(file, content):
                read = arrays(store, "items", consolidated=file.parent == store)
            assert_right_or_blank(read, right)
            if content and file.name != "zarr.json":
                assert len(read) < len(right)


@pytest.mark.slow
def test_the_journal_gives_what_was_stored_or_an_error(toy_study):
    store = Path(run(toy_study).location)
    right, refusals = everything(store), 0
    for file in filter(Path.is_file, [store / "zarr.json", *store.glob("_*/**/*")]):
        for content in damages(file.read_bytes(), 30) if file.stat().st_size else ():
            with damaged(file, content):
                try:
                    assert everything(store) == right
                except InputError as error:
                    assert "damaged" in str(error)
                    refusals += 1
    assert refusals > 150


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern",
    [
        "zarr.json",
        "items/zarr.json",
        "items/wave/zarr.json",
        "items/wave/c/0/0",
        "_journal/zarr.json",
        "_journal/*2-*/zarr.json",
        "_journal/*2-*/0",
        "_runs/zarr.json",
        "_runs/*/zarr.json",
        "_runs/*/0",
    ],
)
def test_a_rerun_mends_it(toy_study, pattern):
    store = Path(run(toy_study).location)
    right = everything(store), faults.groups(store)
    for share in (0.7, None):
        file = max(store.glob(pattern), key=lambda file: file.stat().st_mtime_ns)
        data = file.read_bytes()
        file.unlink()
        if share:
            file.write_bytes(flipped(data, int(8 * len(data) * share)))
        name = run(toy_study).name
        assert (everything(store), faults.groups(store)) == right
        if pattern.startswith("items"):
            assert "are damaged, and will be written again" in str(recorded_log(name))
        pattern = pattern.replace("*2-*", "*")
    with warnings.catch_warnings(action="error"):
        assert "items" in xr.open_datatree(store, engine="zarr", consolidated=False)


def test_a_failed_attempt_does_not_stand_in_for_a_lost_result(toy_study):
    (fault := toy_study.with_name("fault")).touch()
    job.write(toy_study, {"a": {"value": 2, "raise": str(fault)}})
    store = Path(run_direct("study", toy_study, workers=0).location)
    fault.unlink()
    run_direct("study", toy_study, workers=0)
    shutil.rmtree(max(store.glob("_journal/0*")))
    with pytest.raises(InputError, match="damaged"):
        open_results(store)
    assert run_direct("study", toy_study, workers=0).computed == 1


def test_a_learned_map_is_right_or_computed_again(tmp_path):
    layer, density = Learned("0" * 64, False, folder=tmp_path), np.random.default_rng(0).random((48, 64))
    layer.keep(Seen(density, density[:4]))
    data = layer.path.read_bytes()
    shape, directory = data.index(b"(48, 64)"), data.index(b"PK\x01\x02")
    headers = [*range(8 * shape, 8 * (shape + 8)), *range(8 * directory, 8 * (directory + 12))]
    for content in [*damages(data, 20), *(flipped(data, bit) for bit in headers)]:
        with damaged(layer.path, content):
            kept = layer.kept()
        assert kept is None or np.array_equal(kept, density)
    assert np.array_equal(layer.kept(), density)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A store of version 0.2 after a rerun, and its groups' metadata before that."""
    lab = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(STORES / "results-0.2.zip", lab)
    before = json.loads((lab / "results.zarr" / "zarr.json").read_text())["consolidated_metadata"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GAZECONV_HOME", str(lab / "home"))
        run_direct("study", lab / "study.toml", workers=0)
    return lab, before["metadata"]


@pytest.mark.slow
def test_a_rerun_gives_an_old_store_checksums(released):
    lab, before = released
    root = json.loads((lab / "results.zarr" / "zarr.json").read_text())
    nodes = root["consolidated_metadata"]["metadata"]
    assert root["attributes"]["format_version"] == 1 and set(before) <= set(nodes)
    for node in (node for node in nodes.values() if node["node_type"] == "array"):
        assert node["codecs"][0]["configuration"]["codecs"][-1] == {"name": "crc32c"}
        assert node["fill_value"] in ("NaN", ["NaN", "NaN"], LOWEST, MISSING_TEXT)
    comparison = xr.open_zarr(lab / "results.zarr", group="comparison_group", chunks=None)
    assert comparison["overall_p"].item() == comparison.attrs["p"]


def test_an_old_store_gets_them_though_its_results_are_the_same(toy_study):
    store = Path(run(toy_study).location)
    root = json.loads((store / "zarr.json").read_text())
    for name in ("checksum", "groups_checksum", "records_checksum"):
        del root["attributes"][name]
    (store / "zarr.json").write_text(json.dumps(root))
    assert everything(store)[0] == ["ok"] * 3
    assert run(toy_study).computed == 0
    assert (
        json.loads((store / "zarr.json").read_text())["attributes"]["edition"]
        != root["attributes"]["edition"]
    )


@pytest.mark.slow
def test_no_command_gives_a_wrong_number(released):
    lab, store = released[0], released[0] / "results.zarr"

    def tables(folder):
        return {file.name: file.read_bytes() for file in folder.rglob("*") if file.suffix in (".csv", ".npy")}

    def exported():
        export(str(store), lab / "export", Extras())
        return tables(lab / "export")

    def predicted():
        picture = lab / "images" / "0.png"
        predict(str(store), picture, lab / "maps", analysis="whole_study", method="smooth", by={})
        return tables(lab / "maps")

    def powered():
        return [
            table.to_csv() for _, table in power_study(str(store), lab / "power", only, None, [9], [9])[0]
        ]

    def slope():
        return load_fit(store, "whole_study", "smooth").slope_.tolist()

    only = {"name": "age", "term": "age"}
    readers = {reader: reader() for reader in (exported, predicted, powered, slope)}
    published = open_results(store).provenance["run"]
    batch = max(store.glob("_journal/0*"))
    for file in (store / "zarr.json", store / "_runs" / published / "0", batch / "zarr.json", batch / "0"):
        data = file.read_bytes()
        for content in (None, flipped(data, 8 * min(len(data) // 2, 400))):
            with damaged(file, content):
                for reader, right in readers.items():
                    with suppress(InputError):
                        assert reader() == right
                with pytest.raises(InputError, match="damaged"):
                    write_report(store)
