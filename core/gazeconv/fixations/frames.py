"""From a pandas frame and a mapping of image names to maps, to the table of fixations and its patterns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.errors import InputError, some
from gazeconv.fixations.labels import is_missing, labels_of, text_of
from gazeconv.fixations.sample import OFF_IMAGE, Sample, place
from gazeconv.fixations.table import Fixations, Scanpaths
from gazeconv.fixations.viewings import INDEX, ONSET, groups, seem_shuffled, showings, split_at_restarts
from gazeconv.patterns import Needs, Scene, check_image, make_scene, pixels_under
from gazeconv.regions import widened


def _stacked(value: Any, names: Sequence[str] | None) -> tuple[Any, Sequence[str] | None]:
    """An array, or a mapping of channels' names to arrays, in the order of `names` once those are known."""
    if not isinstance(value, Mapping):
        return value, names
    if names and set(names) != set(value):
        raise InputError(f"its channels are {some(map(str, value))}, and not {some(map(str, names))}.")
    return np.dstack([value[name] for name in names or value]), names or list(value)


def map_of(image: Any, given: Any, names: Sequence[str] | None) -> tuple[Floats, Sequence[str] | None]:
    """One image's checked covariate, with a last axis for its channels; and their names, if known."""
    try:
        array, names = _stacked(given, names)
        return check_image(array), names
    except ValueError as error:
        raise InputError(f"The map of {image}: {error}") from None


def frame_of(fixations: Fixations) -> pd.DataFrame:
    """The table's `subject`, `image` and own columns."""
    return pd.DataFrame({**fixations.columns, "subject": fixations.subjects, "image": fixations.scenes})


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    """NaN where a cell is no number, or there is no such column."""
    return pd.to_numeric(frame.reindex(columns=[name])[name], errors="coerce").to_numpy(
        float, na_value=np.nan
    )


def _scanpaths(frame: pd.DataFrame, points: Floats) -> Scanpaths:
    """A viewing's order is that of `fixation_index`, or else of the onsets, or else of the rows."""
    trials = frame.reindex(columns=["subject", "eye", "trial", "image"])
    index, onsets = pd.Series(_numbers(frame, INDEX)), pd.Series(_numbers(frame, ONSET))
    if index.notna().all() and not trials.assign(index=index).duplicated().any():
        viewings = groups(trials)
    else:
        viewings = split_at_restarts(showings(groups(trials[["subject", "eye"]]), trials), index)
    if index.isna().all():
        steps = onsets.groupby(viewings).diff()
        if (steps < 0).sum() > steps.count() / 4:
            index = onsets.groupby(viewings).rank(method="first")
        else:  # A clock that starts again is the same image shown again.
            viewings = groups(
                pd.DataFrame({"viewing": viewings, "round": (steps < 0).groupby(viewings).cumsum()})
            )
            index = index.groupby(viewings).cumcount() + 1
    order = index.to_numpy(float)
    in_order = not seem_shuffled(trials["subject"].to_numpy(), viewings, order)
    return Scanpaths(viewings, order, points, onsets.to_numpy(), _numbers(frame, "duration_ms"), in_order)


def fixations_of(frame: Any) -> Fixations:
    """Check a user's frame, and make the table of it."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError("fixations must be a pandas DataFrame, such as read_fixations gives.")
    for name in ("subject", "image", "x", "y"):
        if name not in frame:
            raise InputError(f"fixations needs a column {name!r}. It has {some(list(map(str, frame)), 12)}.")
    frame = frame.loc[:, ~frame.columns.duplicated()].reset_index(drop=True)
    subjects, images = (text_of(frame[name]).to_numpy(object) for name in ("subject", "image"))
    for name, labels in (("subject", subjects), ("image", images)):
        if blank := (labels == "").sum():
            raise InputError(f"{blank} fixations have no {name}. Fill it in, or drop them.")
    try:
        points = frame[["x", "y"]].astype(float).to_numpy()
    except (TypeError, ValueError) as error:
        raise InputError(f"x and y must be numbers, in each image's pixels: {error}.") from None
    columns = {str(name): column.array for name, column in frame.items()}
    return Fixations.of(_scanpaths(frame, points), np.arange(len(frame)), subjects, images, columns)


def clustered(fixations: Fixations, column: str | None) -> Fixations:
    """With a column of the images as the stimulus, such as the pair of near-identical pictures."""
    if column is None:
        return fixations
    labels = labels_of(frame_of(fixations), column, "cluster")
    if (missing := is_missing(labels)).any():
        images = some(sorted(set(fixations.scenes[missing])))
        raise InputError(f"cluster names {column!r}, which has no value for {images}. Give every image one.")
    if len(mixed := labels.groupby(fixations.scenes).nunique().loc[lambda counts: counts > 1]):
        raise InputError(
            f"cluster names {column!r}, which has several values for {some(mixed.index)}. It must be a "
            "column of the images, with one value for each."
        )
    if labels.nunique() < 2 <= len(fixations.by_scene()):
        raise InputError(
            f"cluster names {column!r}, which is the same for every image. Choose another column."
        )
    return replace(fixations, stimuli=labels.to_numpy(object))


def place_on_maps(
    fixations: Fixations,
    maps: Mapping[Any, Any],
    needs: Needs,
    channels: Sequence[str] | None,
    margin_px: float = 0.0,
) -> tuple[Sample, list[str]]:
    """The sample and its channels' names. Fixations that are off their map are left out and counted."""
    if not hasattr(maps, "keys"):
        raise InputError("maps must be a mapping from each image's name to its array.")
    keys, names = {str(key): key for key in maps}, [channels] if isinstance(channels, str) else channels
    if missing := sorted(fixations.by_scene().keys() - keys.keys()):
        raise InputError(
            f"maps has nothing for {len(missing)} images: {some(missing)}. Add them, or drop their rows."
        )

    def open_map(image: str, points: Floats) -> tuple[Scene, Floats]:
        nonlocal names
        values, names = map_of(image, maps[keys[image]], names)
        scene = make_scene(values := widened(values, (margin_px, margin_px)), needs)
        on_map = np.clip(np.nan_to_num(points), 0, scene.extent)
        return scene, values[pixels_under(on_map, scene.shape)].astype(float)

    sample = place(fixations, fixations.by_scene(), open_map)
    if sample.problems:
        raise InputError(sample.problems[0])
    if 2 * (lost := sample.dropped[OFF_IMAGE]) >= len(fixations):
        raise InputError(
            f"{lost:,} of {len(fixations):,} fixations are off their maps. x and y must be in the maps' "
            "pixels."
        )
    counts = {pattern.scene.n_channels for pattern in sample.patterns.values()}
    if len(counts) > 1 or (names and len(names) not in counts):
        raise InputError(
            f"Every map needs the same channels, and a name for each; they have {sorted(counts)}."
        )
    count = counts.pop()
    return sample, list(names or (["covariate"] if count == 1 else [f"channel_{c}" for c in range(count)]))
