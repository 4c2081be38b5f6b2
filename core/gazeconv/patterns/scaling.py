"""What each channel of the covariate is divided by, and so the unit of its slope and of β."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gazeconv.arguments import check_choice, check_number
from gazeconv.arrays import Floats
from gazeconv.errors import InputError
from gazeconv.patterns.points import Pattern
from gazeconv.patterns.scenes import MASK_LIKE, REGION, Scene

REGION_UNIT = "inside against outside the region"


def check_scale(scale: Any) -> list[Any]:
    """ "image", "study" or a number; or a list of those, one for each channel."""
    entries = list(scale) if isinstance(scale, list | tuple | np.ndarray) else [scale]
    for entry in entries:
        if isinstance(entry, str):
            check_choice(entry, "scale", ("image", "study"))
        else:
            check_number(entry, "scale", 0, strict=True)
    return entries


@dataclass(frozen=True)
class Scaling:
    divisors: Floats  # (channels,) NaN where each image is divided by its own mean
    steps: Floats  # (channels,) a slope of the divided map is this many times the slope for the stated unit
    units: Sequence[str]

    @classmethod
    def of(cls, scenes: Sequence[Scene], scale: Any = "image") -> Scaling:
        entries, n_channels = check_scale(scale), scenes[0].n_channels
        if len(entries) not in (1, n_channels):
            raise InputError(
                f"scale has {len(entries)} entries for {n_channels} channels. Give one for each."
            )
        found = [_of_channel(scenes, c, entries[c % len(entries)]) for c in range(n_channels)]
        divisors, steps, units = zip(*found, strict=True)
        return cls(np.array(divisors), np.array(steps), list(units))

    def scene(self, scene: Scene) -> Scene:
        """The scene on this scale; the same object if it already is."""
        if scene.scales is None:
            return scene
        scales = np.where(np.isnan(self.divisors), scene.scales, self.divisors)
        if np.array_equal(scales, scene.scales):
            return scene
        cells = scene.cells and replace(scene.cells, scales=scales)
        spectrum = scene.spectrum * (scene.scales / scales)[:, None]
        return replace(scene, spectrum=spectrum, cells=cells, scales=scales)

    def patterns(self, patterns: Sequence[Pattern]) -> list[Pattern]:
        if np.isnan(self.divisors).all():
            return list(patterns)
        return [replace(pattern, scene=self.scene(pattern.scene)) for pattern in patterns]

    def flags(self, scenes: Sequence[Scene]) -> dict[str, str]:
        for channel in np.flatnonzero(np.isnan(self.divisors)) if len(scenes) > 1 else ():
            kinds = [scene.kinds[channel] for scene in scenes if scene.kinds]
            if 2 * (kinds.count(REGION) + kinds.count(MASK_LIKE)) > len(scenes):
                return {
                    "almost_regions": f"Channel {channel} looks like regions, but on "
                    f"{len(kinds) - kinds.count(REGION)} of {len(kinds)} images it has values other "
                    "than 0 and "
                    "1. So each map was divided by its own mean, which makes a small region count for more "
                    'than a large one. Save the masks as 0/1 without JPEG or smoothing, or set scale="study".'
                }
        return {}


def _of_channel(scenes: Sequence[Scene], channel: int, scale: Any) -> tuple[float, float, str]:
    if all(scene.kinds and scene.kinds[channel] == REGION for scene in scenes):
        return 1.0, 1.0, REGION_UNIT
    if scale != "image":
        step = 1.0 if scale == "study" else float(scale)
        return step, 1.0, f"a step of {step:g} in the map"
    mean = float(np.mean([1.0 if scene.scales is None else scene.scales[channel] for scene in scenes]))
    if len(scenes) == 1:
        return np.nan, mean, "a step of 1 in the map"
    signed = {bool(scene.cells and scene.cells.values[..., channel].min() < 0) for scene in scenes}
    what = " or ".join("an SD" if each else "a mean" for each in sorted(signed))
    return np.nan, mean, f"a step of 1, with each map scaled to {what} of {mean:.3g}"
