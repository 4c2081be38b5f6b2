"""Keeps every test away from the developer's own history, servers and credentials.

A test is `quick` unless it uses one of SLOW_FIXTURES, or it or its module is marked `slow`. Mark a test
slow if it starts a process, loops over replicates, or takes more than about half a second.
"""

import gc
import os
import shutil
import signal
import tempfile

import pytest
from threadpoolctl import threadpool_limits

SLOW_FIXTURES = {"browser", "postgres", "s3", "server", "slurm"}

for name in [name for name in os.environ if name.startswith(("PREFECT_", "DASK_", "AWS_", "GAZECONV_"))]:
    if name != "GAZECONV_DATA" and not name.startswith("GAZECONV_TEST_"):
        del os.environ[name]

# A shell's background job ignores Ctrl-C, and so would every command that a test starts and interrupts.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

_HOME = tempfile.mkdtemp(prefix="gazeconv-tests-")
os.environ.update(
    GAZECONV_HOME=_HOME,
    PREFECT_HOME=f"{_HOME}/prefect",
    DO_NOT_TRACK="1",
    ORT_DISABLE_TELEMETRY="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
)


@pytest.fixture
def study(tmp_path):
    from small_study import SmallStudy  # only once the environment is clean

    return SmallStudy(tmp_path / "study")


def pytest_unconfigure(config: pytest.Config) -> None:
    shutil.rmtree(_HOME, ignore_errors=True)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items: list[pytest.Function]) -> None:
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")
        elif not item.get_closest_marker("slow"):
            item.add_marker("quick")
    # The library's short files go last, so that parallel workers finish together.
    items.sort(key=lambda item: item.nodeid.startswith("tests/core/"))


def pytest_collection_finish() -> None:
    gc.freeze()  # Each garbage collection would otherwise walk all that the tests imported.
    if "PYTEST_XDIST_WORKER" in os.environ:
        threadpool_limits(1)  # The workers already fill the cores.
