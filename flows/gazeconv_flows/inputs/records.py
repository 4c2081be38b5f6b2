"""Every fixation that a study's files hold, in one frame, each with its fate."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gazeconv.readers.exports.export import Export
from gazeconv.readers.exports.measures import GEOMETRY
from gazeconv_flows.inputs.files import Skipped


@dataclass(frozen=True)
class Records:
    exports: list[Export]
    names: list[str]  # of the exports' files, from the study's folder
    hashes: dict[str, str]
    # As `Export.fixations`, with `file` (a position in `exports`), `line`, and `reason`: empty while kept.
    rows: pd.DataFrame
    others: pd.DataFrame
    warnings: list[str]
    skipped: list[Skipped]
    derived: set[str] = field(default_factory=set)  # those of `others` that no file has
    assumed: dict[str, str] = field(default_factory=dict)  # column -> what whoever uses it must know

    def drop(self, which: np.ndarray | pd.Series, reason: str) -> None:
        """Each row keeps the first reason that it is dropped for."""
        self.rows.loc[np.asarray(which, bool) & self.kept, "reason"] = reason

    @property
    def kept(self) -> np.ndarray:
        return (self.rows["reason"] == "").to_numpy(bool)

    def geometry(self, name: str) -> np.ndarray:
        """One of the export's statements about the screen, NaN where it makes none."""
        assert name in GEOMETRY
        return (
            self.rows[name].to_numpy(float) if name in self.rows else np.broadcast_to(np.nan, len(self.rows))
        )

    def screen_widths_deg(self) -> np.ndarray:
        """For each row, the screen's width in degrees, NaN where its export does not give it."""
        widths = np.array([export.screen_width_deg for export in self.exports], float)
        return widths[self.rows["file"].to_numpy()]
