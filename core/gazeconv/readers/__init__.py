"""Fixation tables, images and maps, as trackers and people save them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gazeconv.readers.pictures.images import image_size, read_image

if TYPE_CHECKING:
    from gazeconv.readers.fixations import read_fixations

__all__ = ["image_size", "read_fixations", "read_image"]


def __getattr__(name: str) -> Any:
    # Workers read only images, and should not wait for pandas.
    if name == "read_fixations":
        return import_module("gazeconv.readers.fixations").read_fixations
    raise AttributeError(f"module 'gazeconv.readers' has no attribute {name!r}")
