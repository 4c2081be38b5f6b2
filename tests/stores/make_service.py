"""Make service-1.zip: a lab service's database with two schedules. Run it with the first release's Python."""

import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from toy import job
from toy.lab import Lab

with tempfile.TemporaryDirectory() as name:
    lab = Lab(Path(name))
    with lab.serve("--workers", 1):
        study = job.write(lab.folder / "nightly.json", 3)
        lab("schedule", "add", study, "--cron", "0 2 29 2 *", "--timezone", "Europe/Paris", "--name", "leap")
        lab("schedule", "add", study, "--cron", "* * * * *", "--timezone", "Asia/Tokyo", "--no-report")
    with closing(sqlite3.connect(lab.home / "prefect" / "prefect.db", isolation_level=None)) as database:
        database.execute("UPDATE deployment_schedule SET parameters = replace(parameters, ?, '/lab')", [name])
        # An hour's planned runs would all be overdue whenever the archive is opened.
        for table in (
            "flow_run_state",
            "flow_run",
            "task_run_state",
            "task_run",
            "artifact",
            "log",
            "events",
            "event_resources",
        ):
            database.execute(f"DELETE FROM {table}")
        database.execute("VACUUM")
    with zipfile.ZipFile(Path(__file__).with_name("service-1.zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for file in ("prefect/prefect.db", "prefect/prefect.db.version"):
            archive.write(lab.home / file, file)
