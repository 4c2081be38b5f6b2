"""The regions that lie beside a study's pictures, for `init` to write a question on each."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv_flows.covariates.drawings import labels_in
from gazeconv_flows.covariates.finder import SourceFinder
from gazeconv_flows.inputs.dataset import StudyData
from gazeconv_flows.inputs.settings import DataSettings

_MOST_TRIED = 60  # files and folders, in each place
_MOST_LABELS = 12  # of one file


def _entries(folder: Path) -> list[Path]:
    with suppress(OSError):
        shown = (path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "_")))
        return list(islice((path for path in shown if path.suffix != ".zarr"), _MOST_TRIED))
    return []


def _labelled(place: Path, taken: Collection[Path], depth: int) -> Iterator[tuple[Path, dict[str, int]]]:
    for path in (path for path in _entries(place) if path.resolve() not in taken):
        if labels := labels_in(path):
            yield path, labels
        elif depth and path.is_dir():
            yield from _labelled(path, taken, depth - 1)


def _is_of_the_study(path: Path, label: str, data: StudyData, settings: DataSettings) -> bool:
    """Whether any of the study's pictures has it."""
    try:
        SourceFinder.of(settings, Path()).sources(data.images, [f"{path}#{label}" if label else str(path)])
    except InputError:
        return False
    return True


def nearby_regions(
    places: Sequence[Path], taken: Collection[Path], data: StudyData, settings: DataSettings
) -> list[tuple[Path, str]]:
    """Each file or folder with each of its labels, the commonest first. `taken` are other inputs."""
    found: dict[Path, dict[str, int]] = {}
    for place in dict.fromkeys(place.resolve() for place in places):
        found |= dict(_labelled(place, {*taken, *found}, depth=1))
    return [
        (path, label)
        for path, labels in found.items()
        for label, _ in Counter(labels).most_common(_MOST_LABELS)
        if (label or len(labels) == 1) and _is_of_the_study(path, label, data, settings)
    ]
