from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

from gazeconv_flows.job import View
from gazeconv_flows.store import groups

pytestmark = pytest.mark.filterwarnings("error")


def dataset(rows):
    random = np.random.default_rng(0)
    return xr.Dataset(
        {
            "map": (("fit", "y", "x"), random.random((rows, 3, 5), dtype="f4"), {"units": "1/px²"}),
            "spectrum": (("k", "fit"), random.random((2, rows)) * 1j),
            "gaps": ("fit", np.full(rows, np.nan)),
            "zeros": ("fit", np.zeros(rows, dtype=int)),
            "flag": ("fit", random.random(rows) < 0.5),
        },
        coords={"image": ("fit", np.array([f"é{i}" for i in range(rows)], dtype=object)), "k": ["a", "b"]},
        attrs={"method": "lasso"},
    )


@pytest.mark.parametrize("chunk_bytes", [1, 300, 2**22])
@pytest.mark.parametrize("cuts", [[0, 23], [0, 1, 2, 2, 17, 23], [0, 0]])
@pytest.mark.slow
def test_blocks_join_to_the_whole_dataset(tmp_path, monkeypatch, chunk_bytes, cuts):
    monkeypatch.setattr(groups, "CHUNK_BYTES", chunk_bytes)
    whole = dataset(cuts[-1])
    blocks = (whole.isel(fit=slice(start, stop)) for start, stop in pairwise(cuts))
    groups.write_view(View("fits", "fit", blocks), tmp_path)
    back = xr.open_zarr(tmp_path / "fits", consolidated=False, chunks=None)
    assert set(back.coords) == {"image", "k"}
    assert back.attrs == whole.attrs
    for name, variable in whole.variables.items():
        assert (back[name].dims, back[name].attrs) == (variable.dims, variable.attrs)
        np.testing.assert_equal(back[name].values.tolist(), variable.values.tolist())


def test_a_block_that_would_be_truncated_is_refused(tmp_path):
    blocks = [xr.Dataset({"n": ("fit", [1])}), xr.Dataset({"n": ("fit", [1.5])})]
    with pytest.raises(TypeError, match="n changes from int64 to float64"):
        groups.write_view(View("fits", "fit", blocks), tmp_path)


@pytest.mark.parametrize("name", ["", "..", "_journal", "a/b", "zarr.json"])
def test_a_name_that_is_not_the_views_own_is_refused(tmp_path, name):
    with pytest.raises(ValueError, match="cannot name a group"):
        groups.write_view(View(name, "fit", []), tmp_path)
