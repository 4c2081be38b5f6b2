import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from gazeconv_flows.store.packing import pack, unpack

DTYPES = st.sampled_from(["?", "u1", "i8", ">i4", "f4", "f8", "c8", "c16"])


@settings(derandomize=True, deadline=None, database=None)
@given(arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, max_dims=3, min_side=0)))
def test_an_array_comes_back_the_same_whatever_its_layout(array):
    back = unpack(pack({"nested": [{"array": array.T}]}))["nested"][0]["array"]
    np.testing.assert_array_equal(back, array.T, strict=True)
    assert back.flags.writeable


def test_scalars_and_text_come_back_as_plain_values():
    record = {
        "n": np.int32(3),
        "x": np.float32(0.5),
        "z": 1 - 2j,
        "yes": np.True_,
        "none": None,
        "β": "caf\udce9",
    }
    assert unpack(pack(record)) == record
    assert unpack(pack({"names": np.array([["a", "é"]])}))["names"].tolist() == [["a", "é"]]


def test_other_objects_are_refused():
    with pytest.raises(TypeError, match="cannot hold a set"):
        pack({"x": {1}})
