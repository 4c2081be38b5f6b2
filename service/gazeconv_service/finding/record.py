"""What was found in one picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gazeconv.finding.record import Found


@dataclass(frozen=True)
class Searched:
    name: str
    path: Path
    shape: tuple[int, ...]  # height and width
    found: Mapping[str, Sequence[Found]]  # by kind
