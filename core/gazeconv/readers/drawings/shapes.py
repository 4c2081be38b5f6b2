"""What the drawing tools' readers share: a file's shapes become regions, and the rest are counted."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from gazeconv.errors import InputError
from gazeconv.readers.drawings.regions import Region, outline_of
from gazeconv.regions import Outline

_ELLIPSE_VERTICES = 120


class Shapes:
    """The regions read so far, and the places of the shapes that have no area."""

    def __init__(self, warnings: list[str]) -> None:
        self.regions: list[Region] = []
        self.warnings = warnings
        self._left_out: list[tuple[str, str]] = []

    def add(self, region: Region, kind: str, points: Any) -> None:
        """`region` with the outline through `points`, which are x and y in turn, or pairs of them."""
        pairs = np.array(points, dtype=float).reshape(-1, 2)
        if not np.isfinite(pairs).all():
            raise ValueError("a coordinate is not a number")
        if len(pairs) < (3 if kind == "polygon" else 2) or not np.ptp(pairs, axis=0).all():
            self.leave_out(f"{kind} without an area", region.place)
        else:
            self.add_outlines(region, [outline_of(kind, pairs.ravel().tolist(), region.place)])

    def add_outlines(self, region: Region, outlines: Sequence[Outline]) -> None:
        self.regions += [replace(region, outline=outline) for outline in outlines]
        if not outlines:
            self.leave_out("empty mask", region.place)

    def add_ellipse(
        self, region: Region, centre: Sequence[float], radii: Sequence[float], radians: float = 0
    ) -> None:
        """One that is turned, clockwise on the picture, becomes a polygon."""
        if not radians:
            self.add(region, "ellipse", [np.subtract(centre, radii), np.add(centre, radii)])
            return
        angles = np.linspace(0, 2 * math.pi, _ELLIPSE_VERTICES, endpoint=False)
        upright = radii[0] * np.cos(angles) + 1j * radii[1] * np.sin(angles)
        turned = complex(*centre) + upright * np.exp(1j * radians)
        self.add(region, "polygon", np.column_stack([turned.real, turned.imag]))

    def leave_out(self, kind: str, place: str) -> None:
        self._left_out.append((kind, place))

    def finish(self, name: str) -> list[Region]:
        if self._left_out:
            kinds = Counter(kind for kind, _ in self._left_out)
            self.warnings.append(
                f"{len(self._left_out):,} of the shapes in {name} enclose no area and were left out "
                f"({', '.join(f'{kind}: {count:,}' for kind, count in kinds.items())}), such as "
                f"{self._left_out[0][1]}. To count one, draw it as a rectangle, circle or polygon."
            )
        return self.regions


@contextmanager
def written_by(tool: str, place: str) -> Iterator[None]:
    """A missing or mistyped entry becomes an InputError that says where it is."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, OSError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
        raise InputError(
            f"{place} is not as {tool} writes it ({fault}). Correct it, or save the file again."
        ) from None


def stated_size(width: Any, height: Any) -> tuple[float, float] | None:
    """Tools write 0 or nothing where they do not know the picture's size."""
    size = float(width or 0), float(height or 0)
    return size if all(0 < side < math.inf for side in size) else None
