import numpy as np
import pytest

from gazeconv import InputError, covariate
from gazeconv.covariates import BUILT_IN


def test_lab_of_the_srgb_primaries():
    found = covariate([[[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1], [0.5, 0.5, 0.5]]], "lab")[0]
    expected = [
        [53.24, 80.09, 67.20],
        [87.73, -86.18, 83.18],
        [32.30, 79.19, -107.86],
        [100, 0, 0],
        [53.39, 0, 0],
    ]
    np.testing.assert_allclose(found, expected, atol=0.05)


@pytest.mark.parametrize("name", ["saliency", "colour_saliency", "edges", "colour_contrast"])
@pytest.mark.parametrize("size", [1, 5])
def test_a_lone_object_stands_out(name, size):
    picture = 0.6 + 0.01 * np.random.default_rng(0).random((90, 140, 3))
    picture[20:26, 100:106] = [0.5, 0.05, 0.1]
    values = covariate(picture.repeat(size, 0).repeat(size, 1), name)
    assert values.shape == (90 * size, 140 * size)
    assert values.min() >= 0
    np.testing.assert_allclose(
        np.divide(np.unravel_index(values.argmax(), values.shape), size), (23, 103), atol=5
    )


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("level", [0.0, 0.37])
def test_a_blank_picture_gives_flat_channels(name, level):
    values = np.atleast_3d(covariate(np.full((50, 450), level), name))
    assert values.shape == (50, 450, len(BUILT_IN[name].channels))
    assert np.ptp(values, axis=(0, 1)).max() <= 1e-6 * np.abs(values).max()


def test_refusals():
    with pytest.raises(InputError, match="Did you mean 'saliency'"):
        covariate(np.ones((9, 9)), "salience")
    with pytest.raises(InputError, match="from 0 to 1"):
        covariate(np.full((9, 9, 3), 255), "lab")
