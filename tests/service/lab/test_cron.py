"""When a schedule is said to run, and which runs count as scheduled."""

import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from gazeconv.errors import InputError
from gazeconv_service.lab.cron import check_cron, next_runs

FRIDAY = datetime(2027, 1, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("schedule", "days"),
    [
        ({"cron": "0 2 */2 * 1"}, [3, 4, 5, 7]),  # odd days or Mondays, where Vixie's cron wants both
        ({"cron": "0 2 */2 * 1", "day_or": False}, [11, 25, 1, 15]),  # as the dashboard can set it
        ({"cron": "0 2 6 * */3"}, [2, 3, 6, 9]),
    ],
)
@pytest.mark.slow
def test_a_day_and_a_weekday_combine_as_in_prefect(schedule, days):
    assert [time.day for time in next_runs(schedule, FRIDAY, 4)] == days


def test_an_hour_that_the_clocks_repeat_runs_once():
    eve = datetime(2027, 10, 30, 12, tzinfo=UTC)
    times = next_runs({"cron": "30 2 * * *", "timezone": "Europe/Paris"}, eve, 2)
    assert [time.isoformat() for time in times] == ["2027-10-31T02:30:00+02:00", "2027-11-01T02:30:00+01:00"]


@pytest.mark.parametrize(("cron", "reason"), [("0 2 31 2 *", "never"), ("61 2 * * x", "minute and weekday")])
def test_a_refused_schedule_says_why(cron, reason):
    with pytest.raises(InputError, match=reason):
        check_cron(cron, FRIDAY)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="a process takes the name of a link only on Linux")
def test_a_descendant_of_cron_knows_it_unless_it_has_a_terminal(tmp_path):
    stand_in = tmp_path / "cron"
    stand_in.symlink_to(shutil.which("sh"))
    ask = "from gazeconv_flows.system import started_by_timer; print(started_by_timer())"

    def answer(stdin):
        command = [stand_in, "-c", 'sh -c \'"$0" -c "$1"; true\' "$0" "$1"; true', sys.executable, ask]
        return subprocess.check_output(command, stdin=stdin, text=True).strip()

    assert answer(subprocess.DEVNULL) == "True"
    controller, terminal = os.openpty()
    with os.fdopen(controller), os.fdopen(terminal):
        assert answer(terminal) == "False"
