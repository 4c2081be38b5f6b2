"""Changing a store outside a run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from gazeconv.errors import InputError
from gazeconv_flows.job import job_for
from gazeconv_flows.store.manifest import Manifest
from gazeconv_flows.store.results import UNFINISHED_ERASURE, open_results
from gazeconv_flows.store.writer import HeldStore


@contextmanager
def holding(place: str | Path, holder: str) -> Iterator[HeldStore]:
    """A store that has results, for a command that can simply be repeated if it is stopped."""
    results = open_results(place)
    try:
        with closing(HeldStore(place, results.kind, holder)) as store:
            yield store
    except OSError as error:
        raise InputError(f"Cannot change {results.location}: {error.strerror or error}. Try again.") from None


def restore(place: str | Path) -> str:
    """Publish again the latest run that a worse one replaced, and return its name."""
    with holding(place, "restore") as store:
        if store.root.erasing:
            raise InputError(UNFINISHED_ERASURE)
        if not store.root.better:
            raise InputError(
                f"{store.folder.location} has nothing to restore. It keeps a run only when one with failed "
                "fits or missing input replaces it, and only until `prune` or `forget`."
            )
        manifest = Manifest.read(store.folder, store.root.better[-1])
        if manifest is None or any(store.journal.read(key) is None for key in manifest.keys):
            raise InputError(
                f"The results of {store.root.better[-1]} are damaged. Run the study as it was then."
            )
        store.show(manifest, job_for(manifest.kind).views)
        return manifest.run
