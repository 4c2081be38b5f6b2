"""From a file's coordinates to an image's pixels. Arrays are (n, 2): x then y, or width then height."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gazeconv.errors import InputError
from gazeconv.readers.raw.gorilla import usual_stage
from gazeconv_flows.inputs.places import SIZES, read_pairs
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import Geometry

_ROUNDING = 1e-6  # pixels; a point on the border must not be lost to arithmetic


@dataclass(frozen=True)
class Placed:
    points: np.ndarray  # in image pixels
    sizes: np.ndarray  # of each point's image
    shown: np.ndarray  # the size at which it stood on the screen
    corner: np.ndarray  # where its top-left corner stood
    screen: np.ndarray  # NaN where unknown
    in_pixels: np.ndarray  # (n,) whether the file's coordinates were taken as pixels
    as_written: np.ndarray  # (n,) whether they were taken as relative to the image
    warnings: list[str]

    @property
    def inside(self) -> np.ndarray:
        return within(self.points, self.sizes)

    def boxes(self, images: np.ndarray) -> dict[int, tuple[tuple[float, ...], ...]]:
        """For each code of `images`, the distinct places where it stood: left, top, width and height."""
        rows = pd.DataFrame(np.column_stack([images, self.corner, self.shown])).dropna().drop_duplicates()
        return {int(code): tuple(map(tuple, own.to_numpy()[:, 1:].tolist())) for code, own in rows.groupby(0)}


def within(points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.asarray(((points >= 0) & (points <= sizes)).all(axis=1))


class _Scene:
    """What the exports and the study file say about the rows to be placed."""

    def __init__(self, records: Records, which: np.ndarray, sizes: np.ndarray, geometry: Geometry) -> None:
        self.records, self.which, self.sizes, self.geometry = records, which, sizes, geometry
        self.files = records.rows["file"].to_numpy()[which]
        self.screen = self.given("screen", self.exported("screen_width", "screen_height"))
        self.screen = np.where(self.screen > 0, self.screen, np.nan)
        # The middle part of the screen, which coordinates span and images fit into. Usually it is all of it.
        self.staged = self.convention("frame", "stage")[:, None]
        stage = self.exported("stage_width", "stage_height")
        stage = np.where(np.isnan(stage), usual_stage(self.screen), stage)
        self.stage = np.where(self.staged, stage, self.screen)
        window = self.exported("screen_width", "screen_height")
        window = np.where(self.staged & ~np.isnan(window), window, self.screen)
        self.margin = np.nan_to_num((window - self.stage) / 2)
        self.natural = self.given("shown_size", sizes)
        if geometry.columns.fitted_to:
            self.natural = _fitted(sizes, self.from_columns("fitted_to"))
        self.warnings: list[str] = []

    def is_given(self, name: str) -> bool:
        return bool(getattr(self.geometry, name) or getattr(self.geometry.columns, name))

    def given(self, name: str, otherwise: np.ndarray) -> np.ndarray:
        """What the study file, or a column that it names, says of `screen`, `shown_size` or `offset`."""
        if getattr(self.geometry.columns, name):
            return self.from_columns(name)
        value = getattr(self.geometry, name)
        return otherwise if value is None else np.broadcast_to(np.array(value, float), self.sizes.shape)

    def from_columns(self, name: str) -> np.ndarray:
        """In pixels, and a place from the screen's top-left corner."""
        columns = self.geometry.columns
        values = read_pairs(self.records, columns.sources[name])[self.which]
        if name == "screen":
            return values
        units = columns.units or "pixels"
        origin = columns.origin or ("centre" if units in ("height", "norm") else "top_left")
        if name in SIZES:
            origin = "top_left"
        elif not (columns.units or columns.origin):
            self._require_plain_pixels(name)
        if (units, origin) == ("pixels", "top_left"):
            return values
        if np.isnan(self.screen).any():
            raise _needs_screen(self, np.isnan(self.screen).any(axis=1))
        values = values * ({"pixels": 1, "fractions": self.screen} | _pixels_per_unit(self.screen))[units]
        if origin in ("centre", "centre_y_down"):
            values = values + self.screen / 2
        if origin in ("bottom_left", "centre"):
            values[:, 1] = self.screen[:, 1] - values[:, 1]
        return np.asarray(values)

    def _require_plain_pixels(self, name: str) -> None:
        if (other := ~(self.convention("units", "pixels") & self.convention("origin", "top_left"))).any():
            raise InputError(
                f"The coordinates in {self.file_of(other)} are not pixels from the top left, so {name} may "
                'not be either. Say what it is under [data.geometry.columns], as in units = "pixels" and '
                'origin = "top_left".'
            )

    def exported(self, *names: str) -> np.ndarray:
        return np.column_stack([self.records.geometry(name)[self.which] for name in names])

    def convention(self, part: str, *values: str) -> np.ndarray:
        """For each row, whether its frame, units or origin is one of `values`."""
        chosen = getattr(self.geometry, part, None)
        if part == "origin" and self.geometry.units in ("height", "norm"):
            chosen = chosen or "centre"
        fits = [(chosen or getattr(export.coordinates, part)) in values for export in self.records.exports]
        return np.array(fits)[self.files]

    def file_of(self, rows: np.ndarray) -> str:
        return self.records.names[self.files[rows.argmax()]]


def place(records: Records, which: np.ndarray, sizes: np.ndarray, geometry: Geometry) -> Placed:
    """Place the rows `which`, whose images have `sizes`."""
    scene = _Scene(records, which, sizes, geometry)
    placement = geometry.placement or ("offset" if geometry.offset or geometry.columns.gives_place else None)
    corner, shown, area = _unless_measured(scene, placement)
    fractions = ~scene.convention("units", "pixels")
    with np.errstate(over="ignore", invalid="ignore"):
        raw = records.rows[["x", "y"]].to_numpy(float)[which]
        points = (_from_top_left(scene, raw, fractions, area) - corner) * (sizes / shown)
        if placement in (None, "export"):
            points = np.where(_only_fractions(scene)[:, None], _media_fractions(scene) * sizes, points)
        snapped = np.clip(points, 0, sizes)
        points = np.where(np.abs(points - snapped) <= _ROUNDING, snapped, points)
    points[scene.exported("outside")[:, 0] == 1] = np.nan
    as_written = (corner == 0).all(axis=1) & (shown == sizes).all(axis=1) & ~fractions
    if placement != "image":
        corner = corner + scene.margin
    return Placed(points, sizes, shown, corner, scene.screen, ~fractions, as_written, scene.warnings)


def _pixels_per_unit(area: np.ndarray) -> dict[str, np.ndarray]:
    """PsychoPy's "norm" runs from -1 to 1, and its "height" measures both axes in screen heights."""
    return {"percent": area / 100, "norm": area / 2, "height": area[:, [1, 1]]}


def _from_top_left(scene: _Scene, raw: np.ndarray, fractions: np.ndarray, area: np.ndarray) -> np.ndarray:
    """Pixels from the top-left corner of `area`, which is the screen or the image as shown."""
    needs_area = fractions | ~scene.convention("origin", "top_left")
    if (unknown := needs_area & np.isnan(area).any(axis=1)).any():
        raise _needs_screen(scene, unknown)
    for units, scale in _pixels_per_unit(area).items():
        raw = np.where(scene.convention("units", units)[:, None], raw * scale / area, raw)
    # The centre of the pixel that a 1-based program calls 1 lies at 0.5.
    points = np.where(fractions[:, None], raw * area, raw - 0.5 * scene.geometry.first_pixel)
    centred = scene.convention("origin", "centre", "centre_y_down")[:, None]
    points = np.where(centred, points + area / 2, points)
    upward = scene.convention("origin", "bottom_left", "centre")
    points[:, 1] = np.where(upward, area[:, 1] - points[:, 1], points[:, 1])
    return points


def _needs_screen(scene: _Scene, rows: np.ndarray) -> InputError:
    return InputError(
        f"Placing the fixations of {scene.file_of(rows)} needs the screen's size, which the file does not "
        "give. Add it under [data.geometry], as in screen = [1920, 1080]."
    )


# Each placement gives the image's top-left corner, its size as shown, and the area that coordinates span.
Box = tuple[np.ndarray, np.ndarray, np.ndarray]


def _unless_measured(scene: _Scene, placement: str | None) -> Box:
    """A browser's window differs from person to person, so a box that was measured in it beats a rule."""
    corner, shown = _exported_box(scene)
    measured = scene.convention("frame", "window") & ~np.isnan(corner).any(axis=1)
    if placement not in ("centred", "fitted", "stretched") or not measured.any():
        return _BOXES[placement](scene)
    scene.warnings.append(
        f"{scene.file_of(measured)} says where each image stood in the browser's window. That was used, and "
        f'placement = "{placement}" only for trials that do not say.'
    )
    if measured.all():
        return corner, shown, scene.stage
    usual_corner, usual_size, area = _BOXES[placement](scene)
    return (
        np.where(measured[:, None], corner, usual_corner),
        np.where(measured[:, None], shown, usual_size),
        area,
    )


def _on_image(scene: _Scene) -> Box:
    media = scene.exported("width", "height")
    shown = scene.given("shown_size", np.where(media > 0, media, scene.sizes))
    return np.zeros_like(shown), shown, shown


def _on_screen(scene: _Scene, shown: np.ndarray, corner: np.ndarray | None = None) -> Box:
    if (relative := scene.convention("frame", "media")).any():
        scene.warnings.append(
            f"The coordinates in {scene.file_of(relative)} are already relative to the medium, and placement "
            "shifts them again. Remove it, unless the medium was the whole screen."
        )
    unknown = np.asarray(np.isnan(scene.stage).any(axis=1))
    if corner is None and unknown.any():
        raise _needs_screen(scene, unknown)
    return (scene.stage - shown) / 2 if corner is None else corner - scene.margin, shown, scene.stage


def _at_offset(scene: _Scene) -> Box:
    if not scene.geometry.columns.centre:
        return _on_screen(scene, scene.natural, scene.given("offset", scene.sizes))
    return _on_screen(scene, scene.natural, scene.from_columns("centre") - scene.natural / 2)


def _centred(scene: _Scene) -> Box:
    if (scene.convention("origin", "centre", "centre_y_down") & scene.convention("units", "pixels")).all():
        return np.zeros_like(scene.natural), scene.natural, scene.natural  # the screen's size cancels
    return _on_screen(scene, scene.natural)


def _fitted(sizes: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    return np.asarray(sizes * (boxes / sizes).min(axis=1, keepdims=True))


def _exported_box(scene: _Scene) -> tuple[np.ndarray, np.ndarray]:
    _, shown, _ = _on_image(scene)
    return scene.exported("left", "top") - np.nan_to_num(scene.exported("anchor")) * shown, shown


def _media_fractions(scene: _Scene) -> np.ndarray:
    return scene.exported("media_x", "media_y")


def _only_fractions(scene: _Scene) -> np.ndarray:
    """Rows whose export lacks the image's box, but gives each fixation as a fraction of the image."""
    has = np.array(
        [export.fixations.columns.isin(["media_x", "media_y"]).sum() == 2 for export in scene.records.exports]
    )
    boxless = np.isnan(scene.exported("left", "top", "width", "height")).any(axis=1)
    return has[scene.files] & boxless & scene.convention("frame", "screen")


def _as_exported(scene: _Scene, *, strictly: bool = False) -> Box:
    """What the export says; where it says nothing, the likeliest arrangement, with a warning."""
    corner, shown = _exported_box(scene)
    framed = scene.convention("frame", "screen", "window", "stage") | (
        scene.convention("frame", "unknown") & scene.is_given("screen")
    )
    if scene.geometry.placement == "export":
        framed = ~scene.convention("frame", "media", "surface")
    silent = framed & np.isnan(corner).any(axis=1) & ~_only_fractions(scene)
    if strictly and silent.any():
        raise InputError(
            f"{scene.file_of(silent)} does not say where the image stood. Under [data.geometry], set "
            'placement to "centred", "fitted", "stretched", "offset" or "image".'
        )
    guessed = (silent & ~np.isnan(scene.stage).any(axis=1))[:, None]
    too_large = (shown > scene.stage).any(axis=1, keepdims=True) & (not scene.is_given("shown_size"))
    shown = np.where(guessed & too_large, _fitted(scene.sizes, scene.stage), shown)
    corner = np.where(guessed, (scene.stage - shown) / 2, np.where(framed[:, None], corner, 0))
    _warn_of_guesses(scene, silent & (scene.sizes != scene.stage).any(axis=1), guessed[:, 0])
    area = np.where(framed[:, None] & ~np.isnan(corner), scene.stage, shown)
    return np.nan_to_num(corner), shown, area


def _warn_of_guesses(scene: _Scene, silent: np.ndarray, guessed: np.ndarray) -> None:
    if (rows := silent & guessed).any():
        width, height = scene.stage[rows.argmax()]
        area = "stage" if scene.staged[rows.argmax(), 0] else "screen"
        scene.warnings.append(
            f"{scene.file_of(rows)} does not say where the image stood on the {width:g} × {height:g} {area}. "
            "It was taken as centred, and shrunk if too large. Set placement under [data.geometry]."
        )
    if (rows := silent & ~guessed).any():
        scene.warnings.append(
            f"{scene.file_of(rows)} has screen coordinates, but gives neither the screen's size nor the "
            "image's place. They were taken as relative to the image. Set screen and placement under "
            '[data.geometry], or placement = "image" if that is right.'
        )


_BOXES = {
    None: _as_exported,
    "export": lambda scene: _as_exported(scene, strictly=True),
    "image": _on_image,
    "centred": _centred,
    "fitted": lambda scene: _on_screen(scene, _fitted(scene.sizes, scene.stage)),
    "stretched": lambda scene: _on_screen(scene, scene.stage),
    "offset": _at_offset,
}


def pixels_per_degree(placed: Placed, geometry: Geometry, exported_deg: np.ndarray) -> np.ndarray | None:
    """Image pixels in one degree at the screen's centre, for each point.

    `exported_deg` is the screen's width in degrees as each point's file gives it, or NaN.
    """
    if geometry.screen_width_cm is None or geometry.viewing_distance_cm is None:
        on_screen = placed.screen[:, :1] / exported_deg[:, None]
        return None if np.isnan(on_screen).any() else on_screen * placed.sizes / placed.shown
    if np.isnan(placed.screen).any():
        raise InputError("Degrees need the screen's size. Add screen = [1920, 1080] under [data.geometry].")
    degree_cm = 2 * geometry.viewing_distance_cm * math.tan(math.radians(0.5))
    return placed.screen[:, :1] * degree_cm / geometry.screen_width_cm * placed.sizes / placed.shown
