"""Lines of text, as RapidOCR finds and reads them with PaddleOCR's models."""

from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from PIL import Image

from gazeconv.arrays import Floats, Shape
from gazeconv.covariates.learned.runtime import allowed_threads, onnx_runtime
from gazeconv.errors import InputError
from gazeconv.finding.record import Found, polygon

LEAST_SCORE = 0.8  # of the reading. A pattern that only looks like text cannot be read.
MARGIN = -0.1  # around a line's box, as a share of its height. The detector's boxes are generous.
_LONGEST_PART = 2.0  # times as long as it is wide. Of a longer page, the reader would shrink the print away.


@cache
def _reader() -> Any:
    onnx_runtime()
    try:
        from rapidocr import RapidOCR
    except ImportError as error:
        raise InputError(
            f'Finding text needs the extra "text" ({error}). Install gazeconv again with it, as in: '
            'pip install ".[text]"'
        ) from None
    threads = {"EngineConfig.onnxruntime.intra_op_num_threads": allowed_threads()}
    return RapidOCR(params={"Global.log_level": "error"} | threads)


def model_name() -> str:
    _reader()
    return f"RapidOCR {version('rapidocr')}"


def _parts(shape: Shape) -> list[tuple[slice, float, float]]:
    """Overlapping bands of a tall page. Each has its rows, and the heights between which it has the say."""
    height, width = shape
    if height <= max(_LONGEST_PART * width, 2000):
        return [(slice(0, height), 0, height)]
    step = max(width, 1000)
    return [
        (slice(max(top - step // 4, 0), top + step + step // 4), top, top + step)
        for top in range(0, height, step)
    ]


def read_lines(picture: Floats) -> list[tuple[Floats, float]]:
    """Each line's four corners, clockwise from its start, and the score of its reading."""
    pixels, lines = np.clip(255 * picture + 0.5, 0, 255).astype(np.uint8), []
    for rows, top, bottom in _parts(picture.shape[:2]):
        part = pixels[rows] if pixels.shape[-1] == 3 else pixels[rows, :, 0]
        read = _reader()(Image.fromarray(part).convert("RGB"))
        for box, words, score in zip(read.boxes, read.txts, read.scores, strict=True) if read.txts else ():
            corners = box + np.array([0, rows.start])
            # A silhouette can pass for one character.
            if len(words.strip()) > 1 and top <= corners[:, 1].mean() < bottom:
                lines.append((corners, float(score)))
    return lines


def outlines_of(
    lines: list[tuple[Floats, float]], shape: Shape, least_score: float = LEAST_SCORE, margin: float = MARGIN
) -> list[Found]:
    found = []
    for corners, score in (line for line in lines if line[1] >= least_score):
        sides = np.array([corners[1] - corners[0], corners[3] - corners[0]])
        lengths = np.maximum(np.hypot(*sides.T), 1)
        outwards = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ (sides / lengths[:, None])
        widened = corners + margin * lengths.min() * outwards
        found.append(Found(polygon(np.clip(widened, 0, shape[::-1]).tolist()), score))
    return found


def text_in(picture: Floats) -> list[Found]:
    return outlines_of(read_lines(picture), picture.shape[:2])
