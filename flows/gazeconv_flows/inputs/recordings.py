"""Picks the exports out of a folder of recordings, which holds much else."""

from functools import partial
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv.readers.bids.metadata import is_bids
from gazeconv.readers.options import Options
from gazeconv.readers.raw.formats import PLAIN_SAMPLES, recognise_samples
from gazeconv.readers.raw.signs import RawSamplesError
from gazeconv.readers.tables.columns import DURATIONS, key, listed
from gazeconv.readers.tables.sources import open_table
from gazeconv.readers.trackers.formats import SCENE_CAMERA
from gazeconv.readers.trackers.layout import header_score, recognise

_WANTED, _SCENE_CAMERA, _OTHER_KIND, _UNRELATED = range(4)


def choose_exports(paths: list[Path], *, options: Options, notes: list[str]) -> list[Path]:
    """The files of the best kind that there is: on a surface before in the scene camera, and so on."""
    bids = [path for path in paths if is_bids(path) and "derivatives" not in path.parts[-5:]]
    paths = [path for path in bids if "eye" in path.name] or bids or paths
    ranks = {path: _rank(path, options) for path in paths}
    best = min(rank for rank in (*ranks.values(), _OTHER_KIND) if rank is not None)
    # A file that cannot be opened stays if it is named like the rest, so that nobody is lost in silence.
    alike = {_pattern(path) for path, rank in ranks.items() if rank == best}
    chosen = [path for path, rank in ranks.items() if rank == best or (_pattern(path) in alike and not bids)]
    passed = {path.name for path in set(paths) - set(chosen)}
    if passed and chosen:
        notes.append(
            f"Of {len(paths):,} tables in the folder of recordings, {len(chosen):,} were read. Passed over: "
            f"{listed(sorted(passed), 8)}. To choose others, give a glob such as "
            '"recordings/**/fixations*.csv".'
        )
    return chosen or [path for path, rank in ranks.items() if rank is None]


def _pattern(path: Path) -> str:
    return "".join(char for char in path.name.lower() if not char.isdigit())


def _rank(path: Path, options: Options) -> int | None:
    """None if the file cannot be opened."""
    if path.suffix.lower() == ".asc":  # which would be read to its end
        return _WANTED
    score = partial(header_score, options=options)
    try:
        with open_table(path, score, options) as table:
            header, positional = table.header, table.headless and isinstance(options.chosen.get("x"), int)
    except RawSamplesError:
        return _OTHER_KIND
    except InputError:
        return None
    if positional or table.quality:
        return _WANTED
    if not score(header):
        return _UNRELATED
    format, raw = recognise(header, options), recognise_samples(header)
    has_fixations = bool(format.prepare or format.pair([*map(key, header)]) or "x" in options.chosen)
    if options.detection:
        if not raw or (raw is PLAIN_SAMPLES and any(key(name) in DURATIONS for name in header)):
            return _OTHER_KIND
        return _SCENE_CAMERA if raw.labels.caveat == SCENE_CAMERA else _WANTED
    if not has_fixations or (raw and raw.certain):
        return _OTHER_KIND
    return _SCENE_CAMERA if format.caveat == SCENE_CAMERA else _WANTED
