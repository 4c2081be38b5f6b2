"""Where figures are drawn: on a cluster's workers, or else here."""

from __future__ import annotations

import base64
import hashlib
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

_AHEAD_BYTES = 25_000_000  # of work that waits on the cluster


def data_url(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def save(figure: Figure, target: Path | BytesIO, form: str, dpi: int = 150) -> None:
    """In SVG the labels stay text, so any script shows that the reader has a font for."""
    with (
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "pdf.fonttype": 42}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, format=form, dpi=dpi, metadata={"Date": None} if form == "svg" else None)


def _work(pickled: bytes) -> list[Any]:
    function, items = pickle.loads(pickled)
    with threadpool_limits(1):
        return [function(item) for item in items]


def _pickles(function: Callable[[Any], Any], items: Iterator[Any], batch: int) -> Iterator[bytes]:
    while part := list(islice(items, batch)):
        pickler = pickle.Pickler(stream := BytesIO())
        pickler.fast = True  # Without notes of which objects are the same, equal work gives equal bytes.
        pickler.dump((function, part))
        yield stream.getvalue()


def cluster_for(store: str, workers: int | None, fewest: int) -> AbstractContextManager[Any]:
    """A client of so many local workers, or None. By default there is one from `fewest` panels up."""
    if workers is None:
        from gazeconv_flows.store import open_results

        units = {
            str([each["analysis"], each["by"]]) for each in open_results(store).labels if "analysis" in each
        }
        workers = None if len(units) >= fewest else 0
    if workers == 0:
        return nullcontext()
    from gazeconv_flows.engine.cluster import default_workers, open_client

    return open_client(None, workers or default_workers(), None)


class Studio:
    def __init__(self, client: Any = None) -> None:
        self._client, self._n_workers = client, len(client.nthreads()) if client else 0
        self._begun: list[Any] = []
        self._room = _AHEAD_BYTES

    def map(self, function: Callable[[Any], Any], items: Iterable[Any], batch: int = 1) -> Generator[Any]:
        """Results in order. Only a few batches are under way, so memory is bounded and stopping is cheap."""
        rest = iter(items)
        if not self._n_workers:
            with threadpool_limits(1):
                yield from map(function, rest)
            return
        waiting: deque[Any] = deque()
        for pickled in _pickles(function, rest, batch):
            waiting.append(self._submit(pickled))
            if len(waiting) > 2 * self._n_workers:
                yield from waiting.popleft().result()
        while waiting:
            yield from waiting.popleft().result()

    def begin(self, function: Callable[[Any], Any], items: Iterable[Any], batch: int = 1) -> None:
        """Start on the first of what `map` will be asked for, here or in another studio on this cluster."""
        for pickled in _pickles(function, iter(items), batch) if self._n_workers else ():
            if (room := self._room - len(pickled)) < 0:
                return
            self._room = room
            self._begun.append(self._submit(pickled))

    def _submit(self, pickled: bytes) -> Any:
        """Under a key made of its content, so that the cluster does the same work once."""
        key = f"draw-{self._client.id}-{hashlib.sha256(pickled).hexdigest()}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_work, pickled, key=key)
