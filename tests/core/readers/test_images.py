import subprocess
import sys

import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image, ImageOps

from gazeconv import InputError, limits, read_image
from gazeconv.readers import image_size
from gazeconv.readers.pictures.images import thumbnail

RGB = np.random.default_rng(0).integers(0, 256, (5, 8, 3), dtype=np.uint8)
DEEP = np.random.default_rng(1).integers(0, 65536, (5, 8, 3), dtype=np.uint16)


def assert_reads(path, expected, tolerance=1e-12):
    pixels = read_image(path)
    assert pixels.dtype == float and pixels.shape == expected.shape
    assert image_size(path) == expected.shape[:2]
    np.testing.assert_allclose(pixels, expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp", "webp", "ppm"])
def test_lossless_formats_whatever_their_name(tmp_path, suffix):
    Image.fromarray(RGB).save(tmp_path / f"a.{suffix}", lossless=True)
    assert_reads((tmp_path / f"a.{suffix}").rename(tmp_path / "a.jpg"), RGB / 255)


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_agrees_with_pillows(tmp_path, suffix, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    path = tmp_path / f"a.{suffix}"
    Image.fromarray(RGB).save(path, exif=exif, lossless=True)
    with Image.open(path) as image:
        expected = np.asarray(ImageOps.exif_transpose(image))
    assert expected.shape[:2] == ((8, 5) if orientation > 4 else (5, 8))
    assert_reads(path, expected / 255)
    np.testing.assert_array_equal(thumbnail(path, 64), expected)


@pytest.mark.parametrize(
    ("name", "options"), [("a.png", {}), ("a.pgm", {}), ("a.tif", {}), ("a.tif", {"compression": "tiff_lzw"})]
)
def test_16_bit_grey(tmp_path, name, options):
    Image.fromarray(DEEP[..., 0]).save(tmp_path / name, **options)
    assert_reads(tmp_path / name, DEEP[..., 0] / 65535)


def test_deep_tiffs(tmp_path):
    tifffile.imwrite(tmp_path / "planes.tif", np.moveaxis(DEEP, 2, 0), photometric="rgb", byteorder=">")
    assert_reads(tmp_path / "planes.tif", DEEP / 65535)
    values = DEEP[..., 0] - 1000.5
    tifffile.imwrite(tmp_path / "double.tif", values)
    assert_reads(tmp_path / "double.tif", values)
    Image.fromarray(values.astype(np.float32)).save(tmp_path / "single.tif", compression="tiff_lzw")
    assert_reads(tmp_path / "single.tif", values)


def test_palettes_give_colours_and_not_indices(tmp_path):
    image = Image.fromarray(np.array([[0, 1]], np.uint8)).convert("P")
    image.putpalette([255, 0, 0, 0, 0, 51])
    image.save(tmp_path / "colour.png")
    assert_reads(tmp_path / "colour.png", np.array([[[1, 0, 0], [0, 0, 0.2]]]))
    image.putpalette([255, 255, 255, 51, 51, 51])
    image.save(tmp_path / "grey.png", transparency=0)
    assert_reads(tmp_path / "grey.png", np.array([[0.5, 0.2]]))


def test_transparent_pixels_show_the_background(tmp_path):
    Image.fromarray(np.array([[[255, 0, 0, 255], [255, 0, 0, 0]]], np.uint8)).save(tmp_path / "a.png")
    assert_reads(tmp_path / "a.png", np.array([[[1, 0, 0], [0.5, 0.5, 0.5]]]))
    assert read_image(tmp_path / "a.png", background=0)[0, 1].tolist() == [0, 0, 0]


def test_cmyk_and_one_bit(tmp_path):
    Image.new("CMYK", (8, 8), (0, 255, 255, 0)).save(tmp_path / "red.jpg")
    assert_reads(tmp_path / "red.jpg", np.tile([1.0, 0, 0], (8, 8, 1)), 0.02)
    Image.fromarray(RGB[..., 0] > 127).save(tmp_path / "mask.png")
    assert_reads(tmp_path / "mask.png", RGB[..., 0] > 127)


@pytest.mark.parametrize(
    ("stored", "scale"),
    [(RGB[..., 0] - 9.5, 1), (RGB, 255), (RGB[..., 0] > 99, 1), (RGB[..., 0].astype(int), 1)],
)
def test_maps_as_arrays(tmp_path, stored, scale):
    np.save(tmp_path / "a.npy", np.asfortranarray(stored))
    scipy.io.savemat(tmp_path / "a.mat", {"sigma": 2.0, "name": "map", "salMap": stored})
    assert_reads(tmp_path / "a.npy", stored / scale)
    assert_reads(tmp_path / "a.mat", stored / scale)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda file: file.write(b"<html>"), "cannot be read as an image"),
        (lambda file: np.save(file, np.zeros(4)), r"shape \(4,\)"),
        (lambda file: np.save(file, np.zeros((3, 9, 9))), r"shape \(3, 9, 9\)"),
        (lambda file: np.save(file, np.array([[1, np.nan]])), "1 values that are NaN"),
        (lambda file: np.save(file, np.array([[{}, {}]])), "cannot be read"),
        (lambda file: np.save(file, np.ones((2, 2), complex)), "real numbers"),
        (lambda file: scipy.io.savemat(file, {"a": RGB, "b": RGB}), "one matrix, and holds a, b"),
        (lambda file: file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400)), "-v7"),
        (lambda file: (Image.fromarray(RGB).save(file, "png"), file.truncate(90)), "truncated"),
    ],
)
def test_unusable_files_are_named(tmp_path, write, message):
    with (tmp_path / "bad").open("wb") as file:
        write(file)
    with pytest.raises(InputError, match=f"bad.*{message}"):
        read_image(tmp_path / "bad")


@pytest.mark.parametrize("side", [12_500, 90_000])
@pytest.mark.parametrize("reader", [read_image, image_size])
def test_the_pixel_limit_is_checked_from_the_header(tmp_path, side, reader):
    (tmp_path / "a.pgm").write_text(f"P5 {side} {side} 255\n")
    with pytest.raises(InputError, match=f"limit of {limits.MAX_IMAGE_PIXELS:,} pixels"):
        reader(tmp_path / "a.pgm")


@pytest.mark.slow
def test_reading_images_imports_no_table_library():
    code = "import sys; from gazeconv import read_image; print({'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
