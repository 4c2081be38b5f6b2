"""Kill a real study's driver, workers and Prefect server at seeded random moments, and check the store.

    python tests/benchmarks/faults.py --kills 50 --seed 1

After each kill the store must show nothing, the earlier run or the whole new one, and still hold every
batch it had. Each round ends with a run whose results must equal an undisturbed run's, bit for bit.
"""

import argparse
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from gazeconv_service.demo import write_demo
from toy import faults
from toy.lab import PATIENCE, Lab

STUDY = """
[data]
fixations = "fixations.csv"
images = "images"
covariate = "luminance"

[[analysis]]
name = "trials"
by = ["image", "subject"]
methods = ["lasso"]
min_fixations = 5
n_frequencies = {}
"""


def after(condition, seconds):
    """A test that passes from `seconds` after `condition` first held."""
    since = None

    def ready():
        nonlocal since
        since = since or (condition() and time.monotonic())
        return bool(since) and time.monotonic() - since >= seconds

    return ready


class Trial:
    def __init__(self, folder, seed):
        self.lab, self.random, self.kills = Lab(folder, toy=False), random.Random(seed), Counter()
        self.study, self.store = write_demo(folder / "study"), folder / "results.zarr"
        self.command = ("run", self.study, "--out", self.store, "--workers", 1, "--no-report")
        self.earlier = self._undisturbed(4, folder / "earlier.zarr")
        self.expected = self._undisturbed(12, folder / "expected.zarr")
        assert self.earlier != self.expected
        assert all(self.expected)

    def _undisturbed(self, n_frequencies, keep_as):
        self.study.write_text(STUDY.format(n_frequencies))
        start = time.monotonic()
        self.lab(*self.command, "--direct")
        self.seconds, shown = time.monotonic() - start, self._shown()
        self.store.rename(keep_as)
        return shown

    def _shown(self):
        return faults.records(self.store), faults.groups(self.store)

    def _count(self, pattern):
        try:
            return len(list(self.store.glob(pattern)))
        except FileNotFoundError:
            return 0

    def _moment(self, phase):
        batches, uniform = "_journal/*/zarr.json", self.random.uniform
        if phase == "starting":
            return after(lambda: True, uniform(0, 0.7 * self.seconds))
        if phase == "fitting":
            had = self._count(batches)
            return after(lambda: self._count(batches) > had, uniform(0, 0.15))
        if phase == "publishing":
            had = set(self.store.glob("_runs/*"))
            begun = after(lambda: set(self.store.glob("_runs/*")) - had and self._count("_staging/*"), 0)
            return after(begun, uniform(0, 0.3))
        name = self.lab.recorded("study").get("name")  # The flow's start, which needs the server.
        return after(
            lambda: (run := self.lab.recorded("study")).get("id") and run["name"] != name, uniform(0, 1)
        )

    def attempt(self, victim, phase, before):
        kept = faults.journalled(self.store)
        direct = () if victim == "server" else ("--direct",)
        ready = self._moment(phase)
        with self.lab.start(*self.command, *direct) as driver:
            killed = faults.kill(driver, victim, ready)
            driver.wait(PATIENCE)
        assert driver.returncode == 0 or (killed and victim == "driver"), driver.log.read_text()
        records, groups = self._shown()
        assert records in (before[0], self.expected[0]), "a partial or wrong result is shown as finished"
        assert groups in (None, before[1], self.expected[1]), "xarray sees a partial or wrong group"
        assert kept <= faults.journalled(self.store), "a finished batch was lost"
        assert driver.returncode != 0 or (records, groups) == self.expected, "the results differ"
        self.kills[victim, phase] += killed
        print(
            f"{self.kills.total():3} {victim} while {phase}: {'killed' if killed else 'missed'}", flush=True
        )

    def round(self, number):
        shutil.rmtree(self.store, ignore_errors=True)
        before = None, None
        if number % 2:
            shutil.copytree(self.lab.folder / "earlier.zarr", self.store)
            before = self.earlier
        steps = [("driver", "starting"), ("driver", "fitting")]
        if number % 4 < 2:
            steps += [("driver", "publishing"), ("driver", "publishing")]
            steps.append(("server", self.random.choice(["starting", "recording"])))
        else:
            steps.append(("worker", "fitting") if number % 8 < 7 else ("worker", "starting"))
        for victim, phase in steps:
            self.attempt(victim, phase, before)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trial, rounds = Trial(Path(folder), options.seed), 0
        while trial.kills.total() < options.kills:
            trial.round(rounds)
            rounds += 1
    for (victim, phase), count in sorted(trial.kills.items()):
        print(f"{count:3} kills of the {victim} while {phase}")
    print(f"{trial.kills.total()} kills in {rounds} rounds: nothing lost, nothing wrong.")


if __name__ == "__main__":
    main()
