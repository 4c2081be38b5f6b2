"""What the user says about a file, where its content does not."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gazeconv.detection.settings import Detection


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str | int] = field(default_factory=dict)  # names, or positions from 1
    eye: str | None = None
    duration_unit: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    file_pattern: str | None = None
    axes: str = "xy"  # the coordinates that a point has
    angular: bool = False
    onset: str | None = None
    until: str | None = None
    detection: Detection | None = None
    rows_are_fixations: bool = False  # even if they look like samples
    # What a study knows besides.
    one_image: bool = False
    right_eye: Path | None = None  # the BIDS file to join to the left eye's
    picture_size: Callable[[str], tuple[float, float] | None] = lambda name: None  # width, height as shown
    units: str | None = None
    screen: tuple[float, float] | None = None
    screen_width_deg: float | None = None  # at the scale of the screen's centre

    @property
    def chosen(self) -> dict[str, str | int]:
        """The columns, by the roles that they play."""
        return {role.removesuffix("_ms"): name for role, name in self.columns.items()}
