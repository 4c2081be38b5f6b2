"""What a finder gives."""

from typing import NamedTuple

from gazeconv.regions import Outline


class Found(NamedTuple):
    outline: Outline  # a polygon, in the picture's pixels
    score: float  # how sure the model is, from 0 to 1


def polygon(vertices: list[list[float]]) -> Outline:
    """To a tenth of a pixel, as a table holds it."""
    return Outline("polygon", tuple((round(x, 1), round(y, 1)) for x, y in vertices))
