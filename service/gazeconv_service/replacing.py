"""Replacing several files together, so that new ones never stand beside old ones."""

import errno
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from gazeconv_flows import system


@contextmanager
def staging_in(folder: Path, command: str) -> Iterator[Path]:
    """An empty, hidden folder for drafts. What a killed command left of one is removed."""
    prefix = f".gazeconv-{command}-draft-"
    with ExitStack() as cleanup:
        _make_folder(folder, cleanup)
        for leftover in folder.glob(f"{prefix}*"):
            shutil.rmtree(leftover, ignore_errors=True)
        yield Path(
            cleanup.enter_context(
                tempfile.TemporaryDirectory(prefix=prefix, dir=folder, ignore_cleanup_errors=True)
            )
        )


def replace_together(staging: Path, old: Sequence[Path], drafts: Mapping[Path, Path]) -> None:
    """Take all `old` files away, then move each draft to its place. An error undoes every move."""
    aside = Path(tempfile.mkdtemp(dir=staging))
    with ExitStack() as undo:
        for number, path in enumerate(old):
            if path.is_file() or path.is_symlink():
                _move(path, aside / str(number))
                undo.callback(_move, aside / str(number), path)
        for draft, path in drafts.items():
            _make_folder(path.parent, undo)
            undo.callback(path.unlink, missing_ok=True)
            _move(draft, path)
        undo.pop_all()


def _move(source: Path, target: Path) -> None:
    try:
        system.replace(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)  # A folder within may be a link to another disk.


def _make_folder(folder: Path, cleanup: ExitStack) -> None:
    """`cleanup` removes the folders that this makes, if they are empty by then."""
    for missing in reversed(list(takewhile(lambda path: not path.exists(), [folder, *folder.parents]))):
        missing.mkdir(exist_ok=True)
        cleanup.callback(remove_if_empty, missing)


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
