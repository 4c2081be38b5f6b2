"""The one route from the table of fixations to patterns, for the library and the flows alike."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gazeconv.arrays import Booleans, Floats
from gazeconv.errors import InputError
from gazeconv.fixations.table import Fixations
from gazeconv.patterns import Pattern, Scene

OFF_IMAGE = "off their image, or with no position,"
# From a scene's name and some points, the scene and the covariate under them. It may raise InputError.
Opener = Callable[[str, Floats], tuple[Scene, Floats]]


@dataclass(frozen=True)
class Sample:
    """Fixations on their scenes, with an account of those that had to be left out."""

    patterns: dict[str, Pattern]  # by the scene's name
    fixations: Fixations  # a row for each point, pattern by pattern
    dropped: Counter[str]  # fixations, by reason
    problems: list[str]  # one for each scene that cannot be used

    @property
    def notes(self) -> list[str]:
        """What was left out, in words."""
        notes = [f"{count:,} fixations {reason} were left out." for reason, count in self.dropped.items()]
        if (more := len(self.problems) - 3) > 0:
            return [*notes, *self.problems[:3], f"{more} more images cannot be used."]
        return notes + self.problems

    def take(self, keep: Booleans) -> Sample:
        """Some of the points. A scene that has none of them goes."""
        scenes = self.fixations.by_scene().items()
        patterns = {name: self.patterns[name].subset(keep[rows]) for name, rows in scenes if keep[rows].any()}
        return Sample(patterns, self.fixations.take(keep), self.dropped, self.problems)


def place(
    fixations: Fixations, scenes: Iterable[str], opener: Opener, *, by_duration: bool = False
) -> Sample:
    """Open each of the `scenes` once, and put its fixations on it. `by_duration` weighs them."""
    points, rows_of = fixations.points, fixations.by_scene()
    weights = fixations.durations_ms if by_duration else np.ones(len(fixations))
    patterns, dropped, problems, kept = {}, Counter[str](), [], np.zeros(len(fixations), bool)
    for name in scenes:
        rows = rows_of.get(name, slice(0))
        try:
            scene, values = opener(name, points[rows])
        except InputError as error:
            problems.append(str(error) if name in str(error) else f"{name}: {error}")
            dropped["on unusable images"] += len(points[rows])
            continue
        subjects, stimulus = fixations.subjects[rows].astype(str), "".join(fixations.stimuli[rows][:1])
        pattern = Pattern(scene, points[rows], weights[rows], values, subjects, stimulus)
        usable = np.asarray(((pattern.points >= 0) & (pattern.points <= scene.extent)).all(axis=1))
        dropped[OFF_IMAGE] += int((~usable).sum())
        masked = np.isinf(pattern.subset(usable).log_base)
        dropped["outside the mask"] += int(masked.sum())
        usable[usable] = ~masked
        kept[rows] = usable & (pattern.weights > 0)
        dropped["without a duration"] += int(usable.sum() - kept[rows].sum())
        if kept[rows].any():
            patterns[name] = pattern.subset(kept[rows])
    return Sample(patterns, fixations if kept.all() else fixations.take(kept), +dropped, problems)
