"""SIGKILL `run`, `forget` and `prune` at seeded moments, and check what they leave.

    python tests/benchmarks/kills.py --kills 300 --seed 1

Each command is a real process on a real study, forked from this one so that it need not load Python again. It
is killed just before a chosen change to a file, or at a random time. It may be killed several times, and is
then left to finish. tests/benchmarks/faults.py kills workers and the Prefect server.
"""

import argparse
import json
import os
import random
import shutil
import signal
import sqlite3
import sys
import tempfile
import threading
import time
import traceback
from collections import Counter
from contextlib import closing, redirect_stdout
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from gazeconv_flows.engine import run_direct
from gazeconv_flows.engine.request import Request
from gazeconv_service.commands.store import prune
from gazeconv_service.lab.forget import forget
from toy import faults
from toy.exports import Exports, files_with
from toy.lab import Lab

GONE = "Pz-withdrawn"
CHANGES = ("os.rename", "os.remove", "os.rmdir", "sqlite3.connect")
PLACES = {
    "_staging": "staging groups",
    "_journal": "writing the journal",
    "_runs": "writing manifests",
    "results.zarr/zarr.json": "writing the root",
    "results.zarr/_lock": None,
    "results.zarr": "exchanging groups",
    "results.html": "writing the report",
    "prefect.db": "clearing Prefect's database",
    "home": "writing the history",
}


def phase_of(event, arguments):
    path = str(arguments[1 if event == "os.rename" else 0])
    return next((phase for part, phase in PLACES.items() if part in path), None)


def forked(command, phase=None, count=0, delay=0.0):
    """Run `command`, to be killed `delay` after change number `count` of `phase`, or of all with phase "any".

    Returns the changes that it made by phase, or None if it was killed.
    """
    reading, writing = os.pipe()
    if (pid := os.fork()) == 0:
        seen = Counter()

        def watch(event, arguments):
            if event in CHANGES and (now := phase_of(event, arguments)):
                seen.update([now, "any"])
                if phase in (now, "any") and seen[phase] == count:
                    kill = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL))
                    (kill.start if delay else kill.run)()

        try:
            sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
            sys.addaudithook(watch)
            command()
            os.write(writing, json.dumps(seen).encode())
            os._exit(0)
        except BaseException:
            traceback.print_exc(file=sys.__stderr__)
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        answer = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return None if status else json.loads(answer)


class Trial:
    def __init__(self, folder, seed):
        self.random, self.kills = random.Random(seed), Counter()
        self.live, self.saved = folder / "live", folder / "saved"
        self.study = Exports(self.live / "study", ["ann", "bob", GONE], method="kde")
        lab = Lab(self.live, toy=False)
        self.home, os.environ["GAZECONV_HOME"] = lab.home, str(lab.home)
        lab("run", self.study.file, "--workers", 1, "--direct", "--no-report")
        self.study.export(GONE, each=25)  # This puts the label in the log, and so in Prefect's database.
        lab("run", self.study.file, "--workers", 1)
        assert files_with(GONE, lab.home / "prefect")
        shutil.copytree(self.live, self.saved)
        self.before, self.history = self.shown(), self.runs()
        self.changes, self.after, self.keys = {}, {}, {}
        with redirect_stdout(sys.stderr):
            self.forget()  # Loads what the forks need.
        for name in ("run", "forget", "prune"):
            self.reset(name)
            self.changes[name] = forked(getattr(self, name))
            self.after[name], self.keys[name] = self.shown(), faults.journalled(self.study.store)

    def run(self):
        run_direct("study", self.study.file, workers=0)

    def forget(self):
        request = Request.of("study", self.study.file, None, options={"force": True}, workers=0)
        assert forget(request, GONE, lambda: None, force=False, database=None) == 0

    def prune(self):
        prune(str(self.study.store), yes=True)

    def reset(self, name):
        shutil.rmtree(self.live)
        shutil.copytree(self.saved, self.live)
        if name == "run":
            self.study.export("abe")  # He sorts first, and so moves everyone's place.

    def shown(self):
        return faults.records(self.study.store), faults.groups(self.study.store)

    def runs(self):
        with closing(sqlite3.connect(self.home / "prefect" / "prefect.db")) as database:
            assert database.execute("PRAGMA quick_check").fetchall() == [("ok",)]
            served = database.execute("SELECT id FROM flow_run UNION SELECT id FROM log").fetchall()
        return {*served, *(json.loads(file.read_text())["name"] for file in self.home.glob("runs/*.json"))}

    def check(self, name, had, finished):
        (records, groups), after, store = self.shown(), self.after[name], self.study.store
        assert records in (self.before[0], after[0]), "a partial or wrong result is shown as finished"
        assert groups in (None, self.before[1], after[1]), "xarray sees a partial or wrong group"
        assert had & self.keys[name] <= faults.journalled(store), "a finished fit was lost"
        assert self.history <= self.runs(), "a run or a line of its log was lost"
        assert self.study.report.read_text("utf-8").rstrip().endswith("</html>"), "the report is cut short"
        root = json.loads((store / "zarr.json").read_text())["attributes"]
        if name == "forget" and (finished or (root["forgotten"] and not root["erasing"])):
            assert not files_with(GONE, store, self.study.report, self.home, *store.parent.glob(".*"))
        if finished:
            assert (records, groups) == after
            assert faults.journalled(store) == self.keys[name]

    def round(self, name):
        self.reset(name)
        for attempt in range(7):
            had, moment = faults.journalled(self.study.store), ()
            phase = self.random.choice(sorted(self.changes[name]))
            if attempt < 6:
                longest = {"any": 0.2, "clearing Prefect's database": 0.3}.get(phase, 0)
                # A repeated command has less left to do.
                count = self.random.randint(1, max(self.changes[name][phase] // (1 + attempt // 2), 1))
                moment = phase, count, self.random.uniform(0, longest)
            finished = forked(getattr(self, name), *moment) is not None
            self.check(name, had, finished)
            if finished:
                return
            self.kills[name, "at a random time" if phase == "any" else f"while {phase}"] += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    options, start = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        trial, rounds = Trial(Path(folder), options.seed), 0
        while trial.kills.total() < options.kills:
            trial.round(("run", "forget", "run", "forget", "prune")[rounds % 5])
            rounds += 1
            print(trial.kills.total(), end=" ", file=sys.stderr, flush=True)
    for (name, moment), count in sorted(trial.kills.items()):
        print(f"{count:3} kills of {name} {moment}")
    seconds = time.monotonic() - start
    print(f"{trial.kills.total()} kills in {rounds} rounds and {seconds:.0f} s: nothing lost, nothing wrong.")


if __name__ == "__main__":
    main()
