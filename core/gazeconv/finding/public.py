"""`find_regions`, and what it can find."""

from collections.abc import Callable
from importlib.metadata import version
from typing import NamedTuple

from numpy.typing import ArrayLike

from gazeconv.arguments import check_choice
from gazeconv.arrays import Booleans, Floats
from gazeconv.covariates.learned import saliency
from gazeconv.errors import InputError
from gazeconv.finding import text
from gazeconv.finding.faces import faces_in
from gazeconv.finding.record import Found
from gazeconv.patterns import check_image
from gazeconv.regions import rasterise

See = Callable[[Floats], saliency.Seen]  # the network's pass over a picture, which a caller may have kept


class Finder(NamedTuple):
    find: Callable[[Floats, See], list[Found]]
    model: Callable[[], str]  # its name, as a table and Methods give it


FINDERS = {
    "face": Finder(
        lambda picture, see: faces_in(see(picture).faces, picture.shape[:2]),
        lambda: f"the face model of gazeconv {version('gazeconv')}",
    ),
    "text": Finder(lambda picture, _: text.text_in(picture), text.model_name),
}


def find(picture: ArrayLike, kind: str, see: See = saliency.see) -> list[Found]:
    check_choice(kind, "the kind of region", FINDERS)
    values = check_image(picture)
    if values.shape[-1] not in (1, 3):
        raise InputError(f"A picture must be grey or RGB, but this one has {values.shape[-1]} channels.")
    if values.min() < -0.01 or values.max() > 1.01:
        raise InputError("Finding regions needs a picture with values from 0 to 1. Divide it by its white.")
    return FINDERS[kind].find(values, see)


def find_regions(picture: ArrayLike, kind: str) -> Booleans:
    """Where a model finds faces or text in a picture. Look at the result before you use it.

    Parameters
    ----------
    picture : grey or RGB, with values from 0 to 1, as from `read_image`
    kind : "face" for whole heads, animals' and toys' too; it downloads a network of 88 MB at its first use.
        Or "text" for lines that can be read, which needs the extra "text"

    Returns
    -------
    A boolean mask of the picture's height and width.

    Examples
    --------
    >>> faces = find_regions(read_image("beach.jpg"), "face")
    """
    found = find(picture, kind)
    return rasterise([each.outline for each in found], check_image(picture).shape[:2]) > 0
