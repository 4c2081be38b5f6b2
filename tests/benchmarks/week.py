"""A scripted week of nights on a real lab service, each judged by its results and its webhook message.

    python tests/benchmarks/week.py

A night is a real schedule's run, added for the coming minute. The right results are those of a fresh study of
the same simulated subjects. The week ends in Chromium, with a run that is started from the dashboard.
"""

import os
import shutil
import sys
import tempfile
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from gazeconv_flows.engine import run_direct
from toy import browser, listeners
from toy.exports import Exports, files_with
from toy.lab import Lab, wait_for

GONE = "Pz-withdrawn"
FIRST = ["ann", "bob", "cy", "dee", GONE]
SKIP = 'bad_files = "skip"'


class Week:
    def __init__(self, lab, hook):
        self.lab, self.hook, self.references = lab, hook, {}
        self.study = Exports(lab.folder / "faces", FIRST, data=SKIP)

    def right(self, subjects):
        if (key := "+".join(subjects)) not in self.references:
            fresh = Exports(self.lab.folder / "fresh" / key, subjects)
            run_direct("study", fresh.file, workers=0)
            self.references[key] = fresh.shown()
        return self.references[key]

    @contextmanager
    def night(self, title, subjects, state, *words):
        """The block prepares the night. The schedule is added first, since that refuses bad input."""
        heard, due = len(self.hook.received), datetime.now(UTC) + timedelta(seconds=80)
        cron = f"{due.minute} {due.hour} * * *"
        self.lab("schedule", "add", self.study.file, "--cron", cron, "--timezone", "UTC", "--name", "nightly")
        yield
        assert datetime.now(UTC) < due.replace(second=0), "the night came before it was prepared"
        (message,) = wait_for(lambda: self.hook.received[heard:], title)
        print(f"{title}\n  {message['subject']}\n  {message['body'].splitlines()[0]}", flush=True)
        assert message["subject"].endswith(f" {state}")
        assert all(word in message["body"] for word in words)
        assert self.study.shown() == self.right(subjects), "the results are wrong"
        assert ("A later run" in self.study.report.read_text("utf-8")) == (state == "failed")
        (schedule,) = self.lab.json("schedule", "list")
        assert schedule["last_run"]["name"] in message["subject"]
        self.lab("schedule", "remove", "nightly")
        assert len(self.hook.received) == heard + 1

    def live(self):
        study, six = self.study, [*FIRST, "eve"]
        with self.night("Sunday: the first run", FIRST, "completed", "6 computed"):
            pass
        with self.night("Monday: a new subject", six, "completed", "2 computed, 5 reused"):
            study.export("eve")
        with self.night("Tuesday: an empty file", six, "completed with warnings", "0 computed", "fay.csv"):
            study.path("fay").touch()
            (study.folder / "exports" / "Thumbs.db").write_bytes(b"\0")

        whole = study.rows("fay").to_csv(index=False)
        with (
            growing(study.path("fay")) as begin,
            self.night(
                "Wednesday: a growing file", six, "completed with warnings", "fay.csv", "being written"
            ),
        ):
            begin(whole)
        study.export("fay")

        away = study.folder / "unmounted"
        with self.night("Thursday: an unmounted folder", six, "failed", "exports"):
            (study.folder / "exports").rename(away)
            (study.folder / "exports").mkdir()
        shutil.copy2(away / "ann.csv", study.path("ann"))
        with self.night(
            "Friday: most files still missing", six, "failed", "are kept", "300 of the 360", "bob.csv"
        ):
            pass
        shutil.copytree(away, study.folder / "exports", dirs_exist_ok=True)
        shutil.rmtree(away)
        with self.night("Saturday: a typo", six, "failed", "are kept", "Did you mean 'subject'"):
            study.write(by="subjcet")
        study.write()

        assert files_with(GONE, self.lab.home / "prefect")
        self.lab("forget", study.file, "--subject", GONE, "--yes")
        staying = ["ann", "bob", "cy", "dee", "eve", "fay"]
        with self.night("Sunday: after a withdrawal", staying, "completed", "0 computed, 7 reused"):
            pass
        places = study.store, study.report, self.lab.home
        assert files_with(GONE, *places) == []
        searched = sum(file.is_file() for place in places for file in [place, *place.rglob("*")])
        print(f"The label is in none of the {searched:,} files of the store, the report and the home.")

    def look(self):
        with browser.dashboard_page(self.lab.api()) as page:
            heard = len(self.hook.received)
            browser.start_a_study(page, self.study.file)
            wait_for(lambda: self.hook.received[heard:])
            browser.open_the_report(page)
            page.get_by_role("heading", name="faces", exact=True).wait_for()
        print("In Chromium, a study was started with Quick run and its report opened from the run.")


@contextmanager
def growing(path):
    """Gives a function that starts to write a text to `path`, a line every few seconds."""
    done, writers = threading.Event(), []

    def write(text):
        lines = text.splitlines(keepends=True)
        with path.open("w", buffering=1) as file:
            file.writelines(lines[:20])
            for line in lines[20:]:
                if done.wait(4):
                    return
                file.write(line)
            done.wait()

    def begin(text):
        writers.append(threading.Thread(target=write, args=[text]))
        writers[0].start()

    try:
        yield begin
    finally:
        done.set()
        for writer in writers:
            writer.join()


def main():
    with tempfile.TemporaryDirectory() as folder, listeners.webhook() as hook:
        os.environ["GAZECONV_HOME"] = f"{folder}/fresh/home"
        lab = Lab(Path(folder), toy=False)
        with lab.serve("--workers", 1, PREFECT_API_AUTH_STRING="lab:correct-horse"):
            lab("notify", "add", hook.url, "--always")
            week = Week(lab, hook)
            week.live()
            week.look()


if __name__ == "__main__":
    main()
