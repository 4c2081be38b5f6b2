"""Cutting pending tasks into batches that are long enough to hide Dask's cost and short enough to lose."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from gazeconv_flows.job import Task

TARGET_SECONDS = 1.5
SHORTEST_SECONDS = 0.2
LONG_SECONDS = 10.0
LONGEST_BUNDLE_SECONDS = 30.0
MAX_TASKS = 500
BATCHES_PER_WORKER = 4


def cost(tasks: Sequence[Task]) -> float:
    return sum(task.seconds for task in tasks)


def make_batches(tasks: Sequence[Task], workers: int) -> list[list[Task]]:
    """Runs of consecutive tasks. A bundle is cut only when it is long, or workers would stand idle."""
    share = cost(tasks) / (BATCHES_PER_WORKER * max(workers, 1))
    batches: list[list[Task]] = []
    seconds, target, left = 0.0, 0.0, cost(tasks)
    for piece in _pieces(tasks, min(LONGEST_BUNDLE_SECONDS, share)):
        if not batches or seconds + cost(piece) > target or len(batches[-1]) + len(piece) > MAX_TASKS:
            batches.append([])
            # They shorten toward the end, so that the workers finish together.
            taper = max(SHORTEST_SECONDS, left / (BATCHES_PER_WORKER * max(workers, 1)))
            seconds, target = 0.0, min(TARGET_SECONDS, share, taper)
        batches[-1] += piece
        seconds, left = seconds + cost(piece), left - cost(piece)
    # Long batches go first, or the run would end with one worker on a pooled fit and the rest idle.
    return sorted(batches, key=lambda batch: -max(cost(batch), LONG_SECONDS))


def _pieces(tasks: Sequence[Task], longest: float) -> Iterator[list[Task]]:
    for name, members in groupby(tasks, key=lambda task: task.bundle):
        bundle = list(members)
        if name and cost(bundle) <= longest and len(bundle) <= MAX_TASKS:
            yield bundle
        else:
            yield from ([task] for task in bundle)
