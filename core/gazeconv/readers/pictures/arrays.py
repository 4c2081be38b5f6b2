"""Maps in the containers that Pillow does not read: NumPy, MATLAB, and TIFF of more than 8 bits."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gazeconv.errors import InputError


@dataclass(frozen=True)
class ArrayFile:
    magic: tuple[bytes, ...]
    shape: Callable[[Path], tuple[int, ...]]  # from the header, so that limits are checked first
    load: Callable[[Path], np.ndarray]
    wanted: Callable[[Path], bool] = lambda path: True


def _npy(path: Path) -> np.ndarray:
    return np.load(path, mmap_mode="r", allow_pickle=False)


def _mat_variable(path: Path) -> tuple[str, tuple[int, ...], str]:
    from scipy.io import whosmat

    try:
        variables = whosmat(path, appendmat=False)
    except NotImplementedError:
        raise InputError(f"{path} is a MATLAB 7.3 file. Save it again with save(..., '-v7').") from None
    maps = [
        (name, shape, kind)
        for name, shape, kind in variables
        if kind not in ("char", "cell", "struct", "object") and min(shape[:2]) > 1
    ]
    if len(maps) != 1:
        found = ", ".join(name for name, _, _ in maps or variables) or "nothing"
        raise InputError(f"{path} must hold one matrix, and holds {found}. Save the map by itself.")
    return maps[0]


def _mat(path: Path) -> np.ndarray:
    from scipy.io import loadmat

    name, _, kind = _mat_variable(path)
    values = loadmat(path, appendmat=False, variable_names=[name])[name]
    values = values.toarray() if hasattr(values, "toarray") else values
    # MATLAB stores a logical matrix, and a double one of small whole numbers, as bytes.
    declared = {"logical": bool, "double": float, "single": float}.get(kind)
    return values.astype(declared) if declared and values.dtype.kind in "ui" else values


def _is_deep_tiff(path: Path) -> bool:
    """Pillow cuts colour to 8 bits and knows no 64-bit floats, but it has more codecs than tifffile."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        return (
            page.bitspersample in (16, 32, 64)
            and page.photometric in (1, 2)  # grey or RGB
            and page.compression in (1, 8, 32946)  # none or deflate
            and page.predictor != 3
            and page.tags.valueof("Orientation", 1) == 1
        )


def _tiff_shape(path: Path) -> tuple[int, ...]:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        return (page.imagelength, page.imagewidth, page.samplesperpixel * page.imagedepth)


def _tiff(path: Path) -> np.ndarray:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        return np.moveaxis(page.asarray(), 0, -1) if page.axes == "SYX" else page.asarray()


NPY = ArrayFile((b"\x93NUMPY",), lambda path: _npy(path).shape, _npy)
ARRAY_FILES = (
    NPY,
    ArrayFile((b"MATLAB",), lambda path: _mat_variable(path)[1], _mat),
)
TIFF = ArrayFile((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), _tiff_shape, _tiff, _is_deep_tiff)
