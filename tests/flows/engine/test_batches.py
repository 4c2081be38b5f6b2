from hypothesis import given, settings
from hypothesis import strategies as st

from gazeconv_flows.engine.batches import cost, make_batches
from gazeconv_flows.job import Task


def tasks_of(costs, bundle=lambda i: ""):
    return [Task({"i": i}, {"i": str(i)}, dict, seconds, bundle(i)) for i, seconds in enumerate(costs)]


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(0, 60)), st.integers(0, 9), st.integers(1, 5))
def test_every_task_is_in_exactly_one_batch(costs, workers, size):
    batches = make_batches(tasks_of(costs, lambda i: str(i // size)), workers)
    assert all(batches)
    assert sorted(task.labels["i"] for batch in batches for task in batch) == list(range(len(costs)))


def test_batches_take_one_to_two_seconds_until_the_end_and_keep_bundles_whole():
    batches = make_batches(tasks_of([0.05] * 1200, lambda i: str(i // 4)), 2)
    assert all(1 <= cost(batch) <= 2 for batch in batches[:35])
    assert cost(batches[-2]) < 0.3 and len(batches) < 70
    assert all(len(batch) % 4 == 0 for batch in batches)


def test_one_bundle_is_cut_to_keep_every_worker_busy():
    assert len(make_batches(tasks_of([0.1] * 16, lambda i: "one image"), 8)) >= 8


def test_a_long_task_goes_first_and_alone():
    assert [task.seconds for task in make_batches(tasks_of([0.1] * 50 + [60]), 2)[0]] == [60]
