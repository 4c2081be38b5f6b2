"""Images and maps as float arrays, the way up that a viewer shows them."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from gazeconv import limits
from gazeconv.errors import InputError
from gazeconv.readers.pictures.arrays import ARRAY_FILES, NPY, TIFF, ArrayFile

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".ppm", ".pgm")
SUFFIXES = (*PICTURE_SUFFIXES, ".npy", ".mat")
_FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "GIF", "PPM")
_ENDINGS = {b"\x89P": b"IEND", b"\xff\xd8": b"\xff\xd9"}  # by the first two bytes


def read_image(path: str | os.PathLike[str], *, background: float = 0.5) -> np.ndarray:
    """An image or map as floats: (height, width) if grey, (height, width, 3) if colour.

    8- and 16-bit values are scaled to 0..1, and floats keep their values. EXIF rotation is applied.
    Transparent pixels show the grey level `background`. Maps may also be .npy or .mat files.
    """
    return read_picture(Path(path), background)


def read_picture(path: Path, background: float = 0.5, enough: int | None = None) -> np.ndarray:
    """`read_image`. A JPEG may come at a fraction of its size, with `enough` pixels on its longer side."""
    with _reading(path):
        return _as_floats(path, _load(path, enough), background)


def stored_pixels(path: Path) -> tuple[np.ndarray, float]:
    """The file's own values as (height, width, channels), with any alpha last; and the value of white."""
    with _reading(path):
        pixels = _load(path)
        if pixels.dtype.kind == "u" and pixels.dtype.itemsize <= 2:
            return np.atleast_3d(pixels), np.iinfo(pixels.dtype).max
        return np.atleast_3d(_as_floats(path, pixels, 0)), 1.0


def _load(path: Path, enough: int | None = None) -> np.ndarray:
    source = _open(path)
    if isinstance(source, ArrayFile):
        _check_shape(path, source.shape(path))
        return source.load(path)
    with source:
        _check_shape(path, (source.height, source.width))
        orientation = _orientation(source)
        if enough:
            source.draft(None, (enough, 1) if source.width > source.height else (1, enough))
        return _upright(_pixels(source), orientation)


def image_size(path: str | os.PathLike[str]) -> tuple[int, int]:
    """The (height, width) that `read_image` would give, from the file's header alone."""
    path = Path(path)
    with _reading(path):
        source = _open(path)
        if isinstance(source, ArrayFile):
            return _check_shape(path, source.shape(path))
        with source:
            size = _check_shape(path, (source.height, source.width))
            return (size[1], size[0]) if _orientation(source) >= 5 else size


def is_turned(path: Path) -> bool:
    """Whether an EXIF tag turns or mirrors the stored pixels."""
    with _reading(path):
        source = _open(path)
        if isinstance(source, ArrayFile):
            return False
        with source:
            return Image.Image.getexif(source).get(ExifTags.Base.Orientation, 1) in range(2, 9)


def check_whole(path: Path) -> None:
    """Raise an InputError for a PNG or JPEG that was half copied. Only one that ends oddly is decoded."""
    with _reading(path), path.open("rb") as file:
        ending = _ENDINGS.get(file.read(2))
        file.seek(max(path.stat().st_size - 16, 0))
        if ending and ending not in file.read():
            thumbnail(path, 16)


def array_size(path: Path, dimensions: int) -> tuple[int, ...]:
    """The shape of a covariate on a line or in a volume, or for two dimensions, `image_size`."""
    return image_size(path) if dimensions == 2 else _open_array(path, dimensions).shape


def read_array(path: Path, dimensions: int) -> np.ndarray:
    """That covariate's values; or for two dimensions, `read_image`."""
    if dimensions == 2:
        return read_image(path)
    values = _open_array(path, dimensions)
    with _reading(path):
        return _as_floats(path, values.ravel(), 0).reshape(values.shape)


def _open_array(path: Path, dimensions: int) -> np.ndarray:
    axes = {1: "(length,)", 3: "(depth, height, width)"}[dimensions]
    with _reading(path):
        if _open(path) is not NPY:
            raise InputError(f"{path} must be a NumPy array of shape {axes}. Save it with numpy.save.")
        values = NPY.load(path)
    values = values.squeeze() if dimensions == 1 else values
    if values.ndim != dimensions or not values.size:
        raise InputError(
            f"{path} has shape {values.shape}, but this domain needs {axes}. Check domain under [data]."
        )
    if values.size > limits.MAX_IMAGE_PIXELS:
        raise _too_large(path)
    return values


def thumbnail(path: Path, longest: int) -> Image.Image:
    """A small RGB picture of an image or map, for the eye."""
    with _reading(path):
        source = _open(path)
        if not isinstance(source, ArrayFile):
            with source:
                if source.format in ("JPEG", "MPO"):  # which can be decoded at a fraction of its size
                    _check_shape(path, (source.height, source.width))
                    orientation = _orientation(source)
                    source.draft(None, (longest, longest))
                    return _small(_upright(np.asarray(source.convert("RGB")), orientation), longest)
    values = read_image(path)
    step = max(max(values.shape[:2]) // (2 * longest), 1)
    values = values[::step, ::step] / 2  # halved, so that no range overflows
    low, high = min(values.min(), 0), max(values.max(), 0.5)
    return _small(np.round((values - low) / (high - low) * 255).astype(np.uint8), longest)


def _small(pixels: np.ndarray, longest: int) -> Image.Image:
    picture = Image.fromarray(np.ascontiguousarray(pixels)).convert("RGB")
    picture.thumbnail((longest, longest))
    return picture


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # Pillow warns of sizes within our own limit, and of damage to metadata that we do not use.
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such image.") from None
    except Image.DecompressionBombError:
        raise _too_large(path) from None
    except UnidentifiedImageError:
        raise InputError(
            f"{path} cannot be read as an image. Save it as PNG, JPEG, TIFF, BMP or WebP, "
            "or a map as .npy or .mat."
        ) from None
    except Exception as error:  # decoders raise errors of every kind on damaged files
        raise InputError(f"{path} cannot be read ({error}). Copy or save it again.") from error


def _open(path: Path) -> Image.Image | ArrayFile:
    with path.open("rb") as file:
        start = file.read(8)
    for kind in ARRAY_FILES:
        if start.startswith(kind.magic):
            return kind
    if start.startswith(TIFF.magic) and TIFF.wanted(path):
        return TIFF
    return Image.open(path, formats=_FORMATS)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} has more than the limit of {limits.MAX_IMAGE_PIXELS:,} pixels. Scale it down to the "
        "size at which it was shown."
    )


def _check_shape(path: Path, shape: tuple[int, ...]) -> tuple[int, int]:
    if len(shape) not in (2, 3) or 0 in shape or (len(shape) == 3 and shape[2] > 4):
        raise InputError(
            f"{path} holds an array of shape {shape}. Save it as (height, width) or (height, width, 3)."
        )
    if shape[0] * shape[1] > limits.MAX_IMAGE_PIXELS:
        raise _too_large(path)
    return int(shape[0]), int(shape[1])


def _orientation(image: Image.Image) -> int:
    if image.format == "TIFF":  # Pillow turns these itself
        return 1
    # PNG's own getexif decodes the whole image first.
    value = Image.Image.getexif(image).get(ExifTags.Base.Orientation, 1)
    return int(value) if value in range(1, 9) else 1


def _upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    if orientation >= 5:
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return pixels


def _pixels(image: Image.Image) -> np.ndarray:
    """Grey or RGB values, with alpha last where there is any."""
    if image.mode == "I" and image.format != "TIFF":  # 16-bit PGM
        return np.asarray(image).astype(np.uint16)
    if image.mode[0] in "IF":
        return np.asarray(image)
    mode = "L" if _is_grey(image) else "RGB"
    mode += "A" if image.has_transparency_data else ""
    return np.asarray(image if image.mode == mode else image.convert(mode))


def _is_grey(image: Image.Image) -> bool:
    if image.mode in ("P", "PA"):
        palette = image.getpalette() or []
        return palette[0::3] == palette[1::3] == palette[2::3]
    return image.mode in ("1", "L", "LA")


def _as_floats(path: Path, pixels: np.ndarray, background: float) -> np.ndarray:
    if pixels.dtype.kind not in "buif":
        raise InputError(f"{path} holds values of type {pixels.dtype}. Save it as real numbers.")
    if pixels.dtype.kind == "u" and pixels.dtype.itemsize <= 2:
        values = np.divide(pixels, np.iinfo(pixels.dtype).max, dtype=np.float64, order="C")
    else:
        values = np.array(pixels, dtype=np.float64, order="C")
    if pixels.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(
            f"{path} has {np.count_nonzero(~np.isfinite(values)):,} values that are NaN or infinite. "
            "Replace them, and use a mask to leave a region out."
        )
    if values.ndim == 3 and values.shape[2] in (2, 4):
        alpha = values[..., -1:]
        if alpha.min() < 0 or alpha.max() > 1:
            raise InputError(f"{path} has {values.shape[2]} channels. Save each map in a file of its own.")
        values = values[..., :-1] * alpha + background * (1 - alpha)
    return values[..., 0] if values.ndim == 3 and values.shape[2] == 1 else values
