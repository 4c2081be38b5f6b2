"""Domains, the scenes that images are reduced to, and the points on them."""

from gazeconv.patterns.points import Pattern, check_points, observe, pixels_under, with_unit_weights
from gazeconv.patterns.scenes import (
    Cells,
    Needs,
    Scene,
    as_numbers,
    cells_each,
    check_image,
    log_base,
    make_scene,
)

__all__ = [
    "Cells",
    "Needs",
    "Pattern",
    "Scene",
    "as_numbers",
    "cells_each",
    "check_image",
    "check_points",
    "log_base",
    "make_scene",
    "observe",
    "pixels_under",
    "with_unit_weights",
]
