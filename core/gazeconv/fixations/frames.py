"""From a table of fixations and a mapping of image names to maps, to patterns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.errors import InputError, some, suggest
from gazeconv.patterns.points import Pattern, observe
from gazeconv.patterns.scenes import Needs, check_image


def text_of(column: pd.Series) -> pd.Series:
    """Empty where a value is missing."""
    return column.astype(object).where(column.notna(), "").astype(str)


def labels_of(rows: pd.DataFrame, name: str, key: str) -> pd.Series:
    """The column that the setting `key` names."""
    usable = [str(column) for column in rows if column not in ("x", "y", "duration_ms")]
    if name not in usable:
        raise InputError(
            f"{key} names {name!r}, which is not a column of labels. {suggest(str(name), usable)}"
        )
    return text_of(rows[name])


def check_present(wanted: Sequence[str], present: Sequence[str], key: str) -> None:
    for value in wanted:
        if value not in present:
            raise InputError(f"{key} has {value!r}, which no fixation has. {suggest(value, present)[:300]}")


@dataclass(frozen=True)
class Placed:
    patterns: dict[str, Pattern]
    rows: pd.DataFrame  # one for each point, image by image
    channels: list[str]
    notes: list[str]


def _stacked(value: Any, names: Sequence[str] | None) -> tuple[Any, Sequence[str] | None]:
    """An array, or a mapping of channels' names to arrays, in the order of `names` once those are known."""
    if not isinstance(value, Mapping):
        return value, names
    if names and set(names) != set(value):
        raise InputError(f"its channels are {some(map(str, value))}, and not {some(map(str, names))}.")
    return np.dstack([value[name] for name in names or value]), names or list(value)


def checked(fixations: Any) -> pd.DataFrame:
    if not isinstance(fixations, pd.DataFrame):
        raise InputError("fixations must be a pandas DataFrame, such as read_fixations gives.")
    for name in ("subject", "image", "x", "y"):
        if name not in fixations:
            raise InputError(
                f"fixations needs a column {name!r}. It has {some(list(map(str, fixations)), 12)}."
            )
    for name in ("subject", "image"):
        if blank := (text_of(fixations[name]) == "").sum():
            raise InputError(f"{blank} fixations have no {name}. Fill it in, or drop them.")
    try:
        rows = fixations.astype({"x": float, "y": float})
    except (TypeError, ValueError) as error:
        raise InputError(f"x and y must be numbers, in each image's pixels: {error}.") from None
    rows = rows.assign(subject=text_of(rows["subject"]), image=text_of(rows["image"]))
    return rows.sort_values(["image", "subject", "x", "y"], kind="stable")


def place(fixations: Any, maps: Mapping[Any, Any], needs: Needs, channels: Sequence[str] | None) -> Placed:
    """Fixations that are off their image are left out and counted. Each map is read once."""
    rows, patterns, kept = checked(fixations), {}, []
    if not hasattr(maps, "keys"):
        raise InputError("maps must be a mapping from each image's name to its array.")
    keys, names = {str(key): key for key in maps}, [channels] if isinstance(channels, str) else channels
    if missing := sorted(set(rows["image"]) - keys.keys()):
        raise InputError(
            f"maps has nothing for {len(missing)} images: {some(missing)}. Add them, or drop their rows."
        )
    for name, own in rows.groupby("image", sort=False):
        try:
            array, names = _stacked(maps[keys[name]], names)
            values, points = check_image(array), own[["x", "y"]].to_numpy()
            inside = ((points >= 0) & (points <= values.shape[1::-1])).all(axis=1)
            if inside.any():
                patterns[str(name)] = observe(points[inside], values, needs, subjects=own["subject"][inside])
                kept.append(own[inside])
        except (InputError, ValueError) as error:
            raise InputError(f"The map of {name}: {error}") from None
    lost = len(rows) - sum(map(len, kept))
    if 2 * lost >= len(rows):
        raise InputError(
            f"{lost:,} of {len(rows):,} fixations are off their maps. x and y must be in the maps' pixels."
        )
    counts = {pattern.scene.n_channels for pattern in patterns.values()}
    if len(counts) > 1 or (names and len(names) not in counts):
        raise InputError(
            f"Every map needs the same channels, and a name for each; they have {sorted(counts)}."
        )
    count = counts.pop()
    names = names or (["covariate"] if count == 1 else [f"channel_{c}" for c in range(count)])
    notes = [f"{lost:,} fixations off their image, or with no position, were left out."] * bool(lost)
    return Placed(patterns, pd.concat(kept), list(names), notes)
