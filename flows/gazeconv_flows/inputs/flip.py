"""Detects a flipped y axis, which leaves every point on the image. People look where there is detail."""

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.pictures.images import thumbnail
from gazeconv_flows.inputs.stimuli import ImageFile

_MOST_IMAGES = 40
_FEWEST_IMAGES = 8
_FEWEST_POINTS = 10
_CELLS = 16
_LEAST_T = 3.0


def upside_down(fixations: pd.DataFrame, images: dict[str, ImageFile]) -> list[str]:
    """A warning if the points find more detail when flipped than as they are, or mirrored in another way."""
    counts = fixations["image"].value_counts()
    names = [name for name, image in images.items() if image.size and counts.get(name, 0) >= _FEWEST_POINTS]
    names = names[:: max(len(names) // _MOST_IMAGES, 1)][:_MOST_IMAGES]
    if len(names) < _FEWEST_IMAGES:
        return []
    sample = fixations.loc[fixations["image"].isin(names), ["image", "x", "y"]]
    scores = np.array([_detail_found(images[str(name)], rows) for name, rows in sample.groupby("image")])
    gains = scores[:, 1:2] - scores[:, [0, 2, 3]]
    if not (gains.mean(axis=0) * np.sqrt(len(gains)) > _LEAST_T * gains.std(axis=0, ddof=1)).all():
        return []
    return [
        f"The y axis may be flipped: on {(gains[:, 0] > 0).sum()} of {len(gains)} images the fixations meet "
        "more detail upside down. Look at the contact sheet, and check origin under [data.geometry]."
    ]


def _detail_found(image: ImageFile, rows: pd.DataFrame) -> list[float]:
    """Mean rank of local contrast under the points: as they are, flipped, mirrored, and both."""
    assert image.path and image.size
    try:
        grey = np.asarray(thumbnail(image.path, 200).convert("L").resize((_CELLS * 6, _CELLS * 6)), float)
    except InputError:
        return [0.0] * 4
    contrast = np.hypot(*np.gradient(grey)).reshape(_CELLS, 6, _CELLS, 6).mean(axis=(1, 3))
    ranks = pd.Series(contrast.ravel()).rank(pct=True).to_numpy().reshape(contrast.shape)
    cells = np.minimum(rows[["y", "x"]].to_numpy() / image.size * _CELLS, _CELLS - 1).astype(int)
    views = (ranks, ranks[::-1], ranks[:, ::-1], ranks[::-1, ::-1])
    return [float(view[cells[:, 0], cells[:, 1]].mean()) for view in views]
