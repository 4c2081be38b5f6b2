"""The forms in which an answer is shown. The report, the terminal and the export are made from these."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Drawing = Callable[[], "Figure"]  # picklable, so that a worker can draw it


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    n_labels: int  # the first columns are text, and the rest numbers
    rows: Sequence[Sequence[str]]
    n_omitted: int = 0


@dataclass(frozen=True)
class Chart:
    """One figure."""

    title: str
    path: tuple[str, ...]  # its folders and its name, in an export
    draw: Drawing
    caption: str = ""
    data: pd.DataFrame | None = None  # by default, what was drawn is read back from the figure
    released_path: tuple[str, ...] = ()  # under which version 0.2 exported it, for scripts that look there


@dataclass(frozen=True)
class Detail:
    """Something that is one click away."""

    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()


@dataclass(frozen=True)
class Headline:
    """The answer to one of the user's questions."""

    title: str
    sentence: str  # each condition's value
    verdicts: Sequence[str] = ()  # whether they differ
    table: Table | None = None
    chart: Chart | None = None
    basis: str = ""  # what it rests on, and holds for
    alone: Sequence[
        Mapping[str, Any]
    ] = ()  # its rows of the exported table of regions' effects with no control


class Rank(IntEnum):
    """How much a doubt matters, from the worst down."""

    MISSING = 0  # a result is not there
    BIASED = 1  # one may be wrong
    LIMITED = 2  # one says less than it seems to
    MINOR = 3


@dataclass(frozen=True)
class Doubt:
    rank: Rank
    text: str
    about: str = ""  # the question's title, unless it is about the whole study

    def __str__(self) -> str:
        return f"{self.about}: {self.text}" if self.about else self.text
