"""The figures put things where they belong."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from gazeconv import InputError, LogConvolution, plots


@pytest.fixture
def ax():
    return Figure().subplots()


def value_at(ax, x, y):
    image = ax.images[0]
    (left, right, bottom, top), (rows, columns) = image.get_extent(), image.get_array().shape[:2]
    return image.get_array()[
        int((y - top) / (bottom - top) * rows), int((x - left) / (right - left) * columns)
    ]


@pytest.mark.parametrize("shape", [(6, 8), (7, 9)])
def test_the_cross_is_on_lag_zero_and_the_cut_keeps_both_signs(ax, shape):
    beta = np.full(shape, 0.74)
    beta[shape[0] // 2, shape[1] // 2], beta[shape[0] // 2 + 1, shape[1] // 2 + 2] = 1, -0.8
    assert plots.kernel(beta, cut=0.75, size=(10 * shape[1], 10 * shape[0]), ax=ax) is ax
    assert ax.lines[0].get_xydata().tolist() == [[0, 0]]
    assert [value_at(ax, *place) for place in ((-4, -4), (4, 4), (20, 10))] == [1, 1, -0.8]
    assert np.count_nonzero(ax.images[0].get_array()) == 2
    assert ax.images[0].norm(0) == 0.5


@pytest.mark.parametrize("draw", [plots.picture, plots.intensity])
def test_points_lie_on_their_pixels_with_y_down(ax, draw):
    values = np.zeros((3, 4))
    values[0, 3] = 1
    assert draw(values, [[3.5, 0.5]], ax=ax) is ax
    assert value_at(ax, *ax.collections[0].get_offsets()[0]) == 1
    assert ax.yaxis_inverted()


def test_the_outline_surrounds_the_significant_cells(ax):
    marked = np.zeros((10, 20), bool)
    marked[:3, 5:9] = True
    corners = plots.difference(marked - 0.5, marked, ax=ax).collections[0].get_paths()[0].vertices
    np.testing.assert_allclose([corners.min(axis=0), corners.max(axis=0)], [[5, 0], [9, 3]], atol=1e-9)


def test_the_chosen_lambda_is_marked_at_the_least_cbic(ax):
    rng = np.random.default_rng(0)
    model = LogConvolution(12).fit(rng.normal(20, 5, (200, 2)).clip(0, 40), rng.random((40, 40)))
    assert plots.criterion(model, ax=ax).lines[1].get_xydata().tolist() == [
        [model.lambda_, model.path_.cbic.min()]
    ]
    np.testing.assert_array_equal(
        plots.kernel(model, ax=Figure().subplots()).images[0].get_array(), model.kernel()
    )


def test_labels_are_not_read_as_mathematics(ax):
    plots.effects([r"$\nonsense$", "b"], [1, 0], [0.5, np.nan], [2, np.nan], ax=ax)
    other = plots.roc({r"$\nonsense$": [0, 0.8, 1]}, ax=ax.figure.add_subplot())
    ax.figure.draw_without_rendering()
    assert other.get_legend().get_texts()[0].get_text() == r"$\nonsense$"
    assert (ax.collections[1].get_facecolors()[:, :3] == 1).all(axis=1).tolist() == [False, True]


def test_what_cannot_be_drawn_is_refused(ax):
    with pytest.raises(InputError, match="one at a time"):
        plots.picture(np.zeros((4, 4, 5)), ax=ax)
    with pytest.raises(InputError, match="channel"):
        plots.kernel(np.zeros((4, 4)), channel=1, ax=ax)
