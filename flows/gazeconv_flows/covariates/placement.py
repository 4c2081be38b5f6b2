"""From the coordinates that regions are written in to their image's pixels."""

import numpy as np

from gazeconv.errors import InputError
from gazeconv.readers.drawings.regions import Region
from gazeconv.regions import Box, Outline
from gazeconv_flows.inputs.settings import RegionSettings
from gazeconv_flows.inputs.stimuli import ImageFile

_SAME_PLACE = 2.0  # pixels
_EXTENTS = {"fractions": (1.0, 1.0), "percent": (100.0, 100.0)}
# For each origin: where it lies, as a fraction of the picture, and which way y runs.
_ORIGINS = {
    "top_left": ((0, 0), 1),
    "bottom_left": ((0, 1), -1),
    "centre": ((0.5, 0.5), -1),
    "centre_y_down": ((0.5, 0.5), 1),
}


def section(name: str) -> str:
    """The part of a study file that says how to read these regions."""
    return f'[data.regions."{name}"]'


def place_on_screen(image: ImageFile) -> Box | None:
    """None if it is not known, or if there were several."""
    if not image.boxes or np.ptp(image.boxes, axis=0).max() > _SAME_PLACE:
        return None
    return image.boxes[0]


def placed(region: Region, image: ImageFile, settings: RegionSettings, name: str) -> Outline:
    """The region's outline in the image's own pixels. `name` is that of its file or folder."""
    assert image.size
    height, width = image.size
    if settings.units == "screen":
        box = place_on_screen(image)
        if box is None:
            where = "stood in more than one place" if image.boxes else "has no known place"
            raise InputError(
                f"The regions in {name} are in the screen's pixels, and {image.name} {where} on "
                "the screen. Give its regions as a table, in its own pixels."
            )
        return region.outline.on_image(box, image.size)
    extent = _EXTENTS.get(settings.units or "") or settings.drawn_size
    if extent is None and region.drawn_size and settings.offset is None:
        extent = region.drawn_size
        _check_aspect(region, extent, image, name)
    extent = extent or (width, height)
    if extent == (width, height) and settings.offset is None and settings.origin in (None, "top_left"):
        return region.outline
    origin, y_sign = _ORIGINS[settings.origin or "top_left"]
    points = np.array(region.outline.points) * (1, y_sign) + np.multiply(origin, extent)
    outline = Outline(region.outline.kind, tuple(map(tuple, points.tolist())))
    return outline.on_image((*(settings.offset or (0, 0)), *extent), image.size)


def _check_aspect(region: Region, drawn: tuple[float, float], image: ImageFile, name: str) -> None:
    assert image.size
    height, width = image.size
    # Scaling rounds each side of the smaller picture to a whole pixel.
    if abs(drawn[1] * width - drawn[0] * height) > max(width + height, sum(drawn)):
        raise InputError(
            f"{region.place} was drawn on a picture of {drawn[0]:g} × {drawn[1]:g} pixels, and {image.name} "
            f"is {width} × {height}: the aspects differ. If that copy was only stretched, set drawn_size = "
            f"[{drawn[0]:g}, {drawn[1]:g}] under {section(name)}. If it was cropped or turned, draw again."
        )
