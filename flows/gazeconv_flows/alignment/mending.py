"""The keys of [data.geometry] that would move the fixations as the geometry check finds that they should."""

from collections.abc import Sequence

import numpy as np

from gazeconv.alignment import Move
from gazeconv.arrays import Floats
from gazeconv_flows.inputs.settings import Geometry
from gazeconv_flows.inputs.stimuli import ImageFile

_ALIKE = 0.02  # of the image's sides
_FLIPPED = {"top_left": "bottom_left", "bottom_left": "top_left"}
_FLIPPED |= {"centre": "centre_y_down", "centre_y_down": "centre"}


def advice(move: Move, images: Sequence[ImageFile], geometry: Geometry) -> str:
    if move.scale[0] < 0:
        return "No setting mirrors x. Check that the image files are the way round that they were shown."
    if move.scale[1] < 0:
        origin = _FLIPPED[geometry.origin or "top_left"]
        other = "" if geometry.origin else ' (or "top_left", if the export is read from the bottom)'
        return f'Under [data.geometry], set origin = "{origin}"{other}, and check again.'
    keys = _keys(move, images, geometry)
    if not keys:
        return "Check screen, placement and shown_size under [data.geometry] against the lab's set-up."
    return (
        f"Under [data.geometry], that is {keys}, in place of any other placement, offset and shown_size. "
        "Take the exact values from the lab's set-up."
    )


def _pair(values: Floats) -> str:
    return str(np.round(values).astype(int).tolist())


def _keys(move: Move, images: Sequence[ImageFile], geometry: Geometry) -> str:
    if any(len(image.boxes) != 1 for image in images):
        return ""
    sizes = np.array([image.size for image in images], float)[:, ::-1]
    corners, shown = np.hsplit(np.array([image.boxes[0] for image in images]), 2)
    screen, own_frame = geometry.screen and np.array(geometry.screen), not corners.any()
    if own_frame and screen is not None and geometry.placement == "centred":
        corners = (screen - shown) / 2  # coordinates from the middle were placed without the screen
    # The corner is the place that the move takes to zero.
    corners, mended = corners + shown * (0.5 - (0.5 + np.array(move.shift)) / move.scale), shown / move.scale

    def fits(corner: Floats, size: Floats) -> bool:
        errors = np.abs([corner - corners, corner + size - corners - mended])
        return bool((errors < _ALIKE * mended).all())

    if screen is not None:
        fitted = sizes * (screen / sizes).min(axis=1, keepdims=True)
        for placement, size in (("centred", sizes), ("fitted", fitted), ("stretched", screen)):
            if fits((screen - size) / 2, size):
                return f'placement = "{placement}"'
    natural = np.allclose(mended, sizes)
    if not fits(corners[0], sizes if natural else mended[0]):
        return ""
    keys = f'placement = "offset" and offset = {_pair(corners[0])}'
    keys += "" if natural else f" and shown_size = {_pair(mended[0])}"
    # Fractions, and other origins, were counted across the image. With an offset they are across the screen.
    spanned = geometry.units == "fractions" or geometry.origin not in (None, "top_left")
    return keys + (f" and screen = {_pair(shown[0])}" if spanned and own_frame and screen is None else "")
