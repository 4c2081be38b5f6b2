"""`region_measures` and `fixation_measures`, for notebooks."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from gazeconv.arguments import check_number
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fixations.frames import fixations_of, place_on_maps
from gazeconv.looks.chance import CELLS_FOR_AREAS
from gazeconv.looks.record import Looks, check_window, in_window, no_region, region_channels
from gazeconv.looks.tables import LookTables
from gazeconv.patterns import Needs


def _tables(
    fixations: pd.DataFrame,
    maps: Mapping[Any, Any],
    channels: Sequence[str] | None,
    margin_px: float,
    window_ms: Any,
) -> tuple[LookTables, list[str]]:
    check_number(margin_px, "margin_px", 0)
    window, needs = check_window(window_ms), Needs(cells=CELLS_FOR_AREAS)
    sample, names = place_on_maps(fixations_of(fixations), maps, needs, channels, margin_px)
    sample, notes = in_window(sample, window)
    return LookTables(Looks(sample, region_channels(sample), window), names), [*sample.notes, *notes]


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, GazeconvWarning, stacklevel=3)


def region_measures(
    fixations: pd.DataFrame,
    maps: Mapping[Any, Any],
    *,
    channels: Sequence[str] | None = None,
    margin_px: float = 0.0,
    window_ms: Sequence[float] | None = None,
) -> pd.DataFrame:
    """How long and how soon each region was looked at, in each viewing.

    Parameters
    ----------
    fixations, maps, channels : as for `regress`. A region is a map of 0 and 1; other maps are passed over
    margin_px : how far outside a region a fixation still counts as in it
    window_ms : the start and end of the time that counts, from the image's onset

    Returns
    -------
    A row for each viewing and region, looked at or not: `subject`, `image`, `viewing`, `region`,
    `n_fixations`, `dwell_ms`, `dwell_share`, `first_fixation`, `first_look_ms`, `visits`, `viewing_ms`,
    `area_share` and `chance_share`, and your columns that have one value in each viewing.

    Examples
    --------
    >>> region_measures(fixations, {"harbour.png": {"face": faces, "text": signs}}, window_ms=(0, 2000))
    """
    tables, notes = _tables(fixations, maps, channels, margin_px, window_ms)
    if not tables.looks.regions:
        raise InputError(f"region_measures needs a region, and {no_region(tables.channels)}.")
    _warn([*notes, *tables.notes()])
    return tables.trials()


def fixation_measures(
    fixations: pd.DataFrame,
    maps: Mapping[Any, Any],
    *,
    channels: Sequence[str] | None = None,
    margin_px: float = 0.0,
    window_ms: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Each fixation with its region, each map's value there, and the saccade that led to it.

    Parameters
    ----------
    fixations, maps, channels, margin_px, window_ms : as for `region_measures`

    Returns
    -------
    A row for each fixation on its image, viewing by viewing, with `region`, `amplitude_px`,
    `direction_deg`, a column for each map, and your own columns.

    Examples
    --------
    >>> fixation_measures(fixations, maps).groupby("region")["duration_ms"].mean()
    """
    tables, notes = _tables(fixations, maps, channels, margin_px, window_ms)
    _warn(notes)
    return tables.fixations()
