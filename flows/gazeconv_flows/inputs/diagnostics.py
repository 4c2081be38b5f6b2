"""Signs that fixations were put in the wrong place, each with the setting that would mend it."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gazeconv.readers.raw.gorilla import ZONE_CENTRE, ZONE_SIZE
from gazeconv.readers.tables.columns import listed
from gazeconv_flows.inputs.geometry import Placed, within
from gazeconv_flows.inputs.places import likely_columns
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import Geometry

_MANY_OFF = 0.1  # in free viewing a few fixations in a hundred miss the image
_SOME_OFF = 0.03
_ENOUGH_POINTS = 20
_PERCENT = 100
_SCREENS = (
    (800, 600), (1024, 768), (1152, 864), (1280, 720), (1280, 800), (1280, 960), (1280, 1024), (1366, 768),
    (1440, 900), (1600, 900), (1600, 1200), (1680, 1050), (1920, 1080), (1920, 1200), (2560, 1440),
    (3840, 2160),
)  # fmt: skip


def diagnose(rows: pd.DataFrame, placed: Placed) -> list[str]:
    """Warnings about `rows`, which hold the files' own coordinates, as they were `placed`."""
    raw = rows[["x", "y"]].to_numpy(float)
    if fractions := fractions_for_pixels(rows.loc[placed.in_pixels, ["x", "y", "file"]]):
        return fractions
    large = (placed.sizes > 2 * _PERCENT).all(axis=1) & placed.in_pixels
    if percent := percent_for_pixels(rows.loc[large, ["x", "y", "file"]]):
        return percent
    off = 1 - placed.inside.mean()
    causes = list(_causes(raw, placed, off)) if off > _SOME_OFF else []
    if off > _MANY_OFF or (causes and len(rows) >= _ENOUGH_POINTS):
        causes = causes or ["Check [data.geometry] against the contact sheet of `gazeconv check`."]
        return [f"{off:.0%} of the fixations are off their image.", *causes, *_stray_subjects(rows, placed)]
    return [*_stray_subjects(rows, placed), *_one_corner(placed), *_distorted(rows, placed)]


def unused_columns(records: Records, which: np.ndarray, placed: Placed, geometry: Geometry) -> list[str]:
    """A warning about columns that seem to give a place or size which varies, and is not the one used."""
    if geometry.placement == "image" or (placed.as_written.all() and 1 - placed.inside.mean() <= _SOME_OFF):
        return []
    used = {
        "centre": placed.corner + placed.shown / 2,
        "offset": placed.corner,
        "shown_size": placed.shown,
        "screen": placed.screen,
    }
    settled = set(geometry.columns.sources)
    if geometry.columns.gives_place:
        settled |= {"centre", "offset", "screen"}
    if geometry.columns.fitted_to:
        settled.add("shown_size")
    if np.isfinite(records.geometry("left")[which]).all():
        settled = set(used)
    keys: dict[str, str] = {}
    for name, source, values in likely_columns(records, which):
        known = np.isfinite(values).all(axis=1)
        # The size of an image's file says nothing of how it was shown.
        same = (np.abs(values - other)[known].max(initial=0) <= 1 for other in (used[name], placed.sizes))
        if name not in settled and len(np.unique(values[known], axis=0)) > 1 and not any(same):
            keys.setdefault(name, f"{name} = {json.dumps(source, ensure_ascii=False)}")
    if not keys:
        return []
    if "offset" in keys:
        keys.pop("centre", None)
    advice = (
        "The pictures' place or size seems to vary, and the columns that say so are not used. If it does, "
        f"add {' and '.join(keys.values())} under [data.geometry.columns], and remove what that replaces "
        "from [data.geometry]."
    )
    if "centre" in keys:
        advice += " If the place is the picture's top-left corner, write offset for centre."
    return [advice]


def unused_zones(records: Records, which: np.ndarray, geometry: Geometry) -> list[str]:
    """A warning if a Gorilla task has zones of its own, and the picture is placed without them."""
    centres = [name for name in records.others if name.endswith(ZONE_CENTRE)]
    zones = [name.removesuffix(ZONE_CENTRE) for name in centres if records.others[name][which].ne("").any()]
    if not zones or geometry.columns.gives_place or geometry.offset or geometry.placement == "image":
        return []
    return [
        f"The picture was placed on Gorilla's whole stage, but the screen has the zones {listed(zones)}. "
        f'If it stood in one, remove placement, and set centre = "{zones[0]}{ZONE_CENTRE}", fitted_to = '
        f'"{zones[0]}{ZONE_SIZE}" and units = "pixels" under [data.geometry.columns], with that zone\'s name.'
    ]


def without_screen(points: np.ndarray, sizes: np.ndarray, angular: bool) -> list[str]:
    """Warnings about points on a line or in a volume, in pixels."""
    if (off := 1 - within(points, sizes).mean()) > _SOME_OFF:
        return [
            f"{off:.0%} of the points are outside their array. Coordinates count its samples, and a volume's "
            "axes are (z, y, x)."
        ]
    if not angular and (np.abs(points) <= 1.5).mean() > 0.8:
        return ['The coordinates lie within 0..1, or nearly. If they are fractions, set units = "fractions".']
    return []


def fractions_for_pixels(rows: pd.DataFrame) -> list[str]:
    """`rows` are those whose coordinates were taken as pixels."""
    # File by file, since one export among many may have been made with other settings.
    tiny = (rows[["x", "y"]].abs() <= 1.5).all(axis=1).groupby(rows["file"]).mean() > 0.8
    if not tiny.any():
        return []
    where = "" if tiny.all() else f" in {tiny.sum()} of the files"
    return [
        f"The coordinates{where} lie within 0..1, or nearly, but are taken as pixels. "
        'If they are fractions, set units = "fractions" under [data.geometry].'
    ]


def percent_for_pixels(rows: pd.DataFrame) -> list[str]:
    """`rows` are those whose coordinates were taken as pixels of something much larger than 100."""
    points = rows[["x", "y"]]
    inside = points.ge(-5).all(axis=1) & points.le(_PERCENT + 5).all(axis=1)
    share = inside.groupby(rows["file"]).agg(["mean", "size"])
    central = points.groupby(rows["file"]).median().apply(lambda middle: middle.between(25, 75)).all(axis=1)
    if (
        not len(rows)
        or not (found := (share["mean"] > 0.9) & (share["size"] >= _ENOUGH_POINTS / 4) & central).any()
    ):
        return []
    where = "" if found.all() else f" in {found.sum()} of the files"
    return [
        f"The coordinates{where} lie within 0..100, or nearly, but are taken as pixels. "
        'If they are percentages, set units = "percent" under [data.geometry].'
    ]


def _causes(raw: np.ndarray, placed: Placed, off: float) -> Iterator[str]:
    sample = slice(None, None, max(len(raw) // 20_000, 1))
    raw, sizes, as_written = raw[sample], placed.sizes[sample], placed.as_written[sample].all()

    def mends(points: np.ndarray) -> bool:
        return bool(1 - within(points, sizes).mean() < off / 3)

    if not placed.in_pixels.any() and np.median(np.abs(raw)) > 2:
        units = "percent" if np.quantile(np.abs(raw), 0.9) <= _PERCENT else "pixels"
        yield f'The coordinates are too large to be fractions. Set units = "{units}" under [data.geometry].'
    elif mends(_swapped(raw, placed, sample)):
        yield "They would fit with x and y swapped. If so, exchange the two under [data.columns]."
    elif (raw < 0).mean() > 0.25:
        yield 'Many coordinates are negative. If they count from the middle, set origin = "centre".'
    elif as_written:
        yield from _screens(raw, sizes, off)


def _swapped(raw: np.ndarray, placed: Placed, sample: slice) -> np.ndarray:
    """Where the points would be, had the file's x and y changed places."""
    scale = placed.sizes[sample] / placed.shown[sample] * placed.in_pixels[sample, None]
    with np.errstate(over="ignore", invalid="ignore"):
        return placed.points[sample] + (raw[:, ::-1] - raw) * scale


def _screens(raw: np.ndarray, sizes: np.ndarray, off: float) -> Iterator[str]:
    """People look at the middle, so the screen whose middle is nearest to theirs is the likeliest."""
    middle = np.median(raw, axis=0)
    for screen in sorted(_SCREENS, key=lambda screen: np.abs(np.divide(screen, 2) - middle).sum())[:3]:
        fitted = sizes * (screen / sizes).min(axis=1, keepdims=True)
        for placement, shown in (("centred", sizes), ("fitted", fitted), ("stretched", np.array([screen]))):
            if 1 - within(raw - (screen - shown) / 2, shown).mean() < off / 3:
                yield (
                    "The coordinates fit a screen better than the images. Under [data.geometry], give the "
                    f'real screen and placement. screen = {list(screen)} with placement = "{placement}" '
                    "would fit, but so may others: take the values from the lab's set-up."
                )
                return


def _stray_subjects(rows: pd.DataFrame, placed: Placed) -> Iterator[str]:
    share = pd.Series(placed.inside).groupby(rows["subject"].to_numpy()).agg(["mean", "size"])
    stray = share[(share["mean"] < 0.6) & (share["size"] >= _ENOUGH_POINTS)]
    if 0 < len(stray) <= len(share) / 2:
        yield (
            f"Over 40% of the fixations of {listed(stray.index)} are off the image. "
            "Check their calibration, and whether they had another screen."
        )


def _one_corner(placed: Placed) -> Iterator[str]:
    inside = placed.inside
    if inside.sum() >= 5 * _ENOUGH_POINTS:
        reach = np.quantile(placed.points[inside] / placed.sizes[inside], 0.98, axis=0)
        if (reach < 0.6).all():
            yield (
                f"The fixations keep to the left {reach[0]:.0%} and the top {reach[1]:.0%} of the images. "
                "If they were shown smaller than they are, set shown_size or placement under [data.geometry]."
            )


def _distorted(rows: pd.DataFrame, placed: Placed) -> Iterator[str]:
    """A file that is turned or cropped, compared with what the export says was shown."""
    if "width" not in rows:
        return
    scale = placed.shown / placed.sizes
    odd = (np.abs(np.log(scale[:, 0] / scale[:, 1])) > 0.03) & (
        rows["width"].to_numpy() == placed.shown[:, 0]
    )
    odd &= (placed.shown != placed.screen).any(axis=1)
    if odd.any():
        (width, height), (own_width, own_height) = placed.shown[odd][0], placed.sizes[odd][0]
        yield (
            f"The export shows {rows['image'][odd].iloc[0]!r} at {width:g} × {height:g}, and the file is "
            f"{own_width:g} × {own_height:g}. Unless it was stretched, check that it is the right file."
        )


def repeated(rows: pd.DataFrame) -> list[str]:
    """Fixations that are there more than once."""
    count = int(rows.filter(["subject", "image", "x", "y", "z", "duration_ms"]).duplicated().sum())
    if count < max(0.1 * len(rows), 5):
        return []
    return [
        f"{count:,} of {len(rows):,} fixations repeat another's subject, image, position and duration. "
        "All count. If files overlap, name fewer. If the rows are samples, name the column that numbers "
        'the fixations under [data.columns], with fixation = "...".'
    ]
