"""Faces and text that a model finds."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont

from gazeconv import InputError, find_regions, read_image
from gazeconv.finding.faces import BORDER, faces_in
from gazeconv.regions import rasterise


def disc(shape, x, y, radius):
    """How far inside it each pixel's centre lies."""
    down, across = np.indices(shape) + 0.5
    return radius - np.hypot(across - x, down - y)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0, 20), st.floats(0, 30), st.floats(4, 8))
def test_each_face_gets_an_outline_along_its_contour_up_to_the_pictures_edge(x, y, radius):
    grid, shape = (30, 40), (300, 400)
    log_odds = np.maximum(disc(grid, x, y, radius), disc(grid, 35, 15, 4))
    found = faces_in(log_odds + BORDER, shape)
    truth = np.maximum(disc(shape, 10 * x, 10 * y, 10 * radius), disc(shape, 350, 150, 40))
    mask = rasterise([each.outline for each in found], shape) > 0
    assert len(found) == 2
    assert np.abs(truth[mask != (truth > 0)]).max() < 5
    assert max(len(each.outline.points) for each in found) < 30


def test_a_doubtful_spot_is_no_face():
    assert faces_in(np.minimum(disc((30, 40), 9, 9, 5), -0.1), (300, 400)) == []


def page(height, tops):
    """A simulated page with a line of print at each of these heights; and where the ink is."""
    picture = Image.new("L", (600, height), 255)
    for top in tops:
        ImageDraw.Draw(picture).text(
            (60, top), "Trains leave from platform nine", 0, ImageFont.load_default(24)
        )
    return np.asarray(picture) / 255


@pytest.mark.slow
@pytest.mark.parametrize(("height", "tops"), [(400, [100]), (3000, [100, 990, 2900])])
def test_print_is_found_even_on_a_long_page_and_blank_paper_is_not(height, tops):
    picture = page(height, tops)
    mask = find_regions(picture, "text")
    assert (mask.dtype, mask.shape) == (bool, picture.shape)
    assert mask[picture < 0.5].mean() > 0.99
    assert mask.sum() < len(tops) * 400 * 60


@pytest.mark.slow
def test_print_is_no_face():
    assert not find_regions(page(400, [100, 200]), "face").any()


@pytest.mark.slow
@pytest.mark.skipif("GAZECONV_DATA" not in os.environ, reason="Needs the OSIE data, in GAZECONV_DATA.")
def test_faces_are_found_in_mirrored_and_padded_photographs():
    folder, overlaps = Path(os.environ["GAZECONV_DATA"]) / "osie", []
    for name in ("1001", "1002", "1005"):
        picture = np.pad(read_image(folder / f"images/{name}.jpg")[:, ::-1], [(0, 0), (300, 0), (0, 0)])
        truth = np.pad(
            np.atleast_3d(read_image(folder / f"masks/face/{name}.png"))[:, ::-1, 0] > 0.5, [(0, 0), (300, 0)]
        )
        mask = find_regions(picture, "face")
        overlaps.append([(mask & truth).sum(), (mask | truth).sum()])
    both, either = np.sum(overlaps, axis=0)
    assert both / either > 0.6


@pytest.mark.parametrize(
    ("picture", "kind", "message"),
    [(np.zeros((9, 9)), "faces", "Did you mean 'face'"), (np.full((9, 9), 255.0), "text", "from 0 to 1")],
)
def test_what_cannot_be_searched_is_refused(picture, kind, message):
    with pytest.raises(InputError, match=message):
        find_regions(picture, kind)
