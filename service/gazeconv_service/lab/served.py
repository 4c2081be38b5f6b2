"""The flows that the service's deployments point to."""

import os
import re
from pathlib import Path

from prefect.runtime import flow_run

from gazeconv_flows.engine.history import is_recorded
from gazeconv_flows.engine.request import RUN_NAME, Request, run_name
from gazeconv_flows.engine.run import Run
from gazeconv_flows.flows import build_flow, current_api
from gazeconv_service.lab.submit import SCHEDULED
from gazeconv_service.launch import on_service_cluster
from gazeconv_service.report import REPORTER


def _open_run(request: Request) -> Run:
    name = str(flow_run.name)
    # Prefect names scheduled runs at random, and a retry comes with the name of the first attempt.
    if not re.fullmatch(RUN_NAME, name) or is_recorded(name):
        name = run_name(_title(request))
        current_api().call("PATCH", f"/flow_runs/{flow_run.id}", {"name": name})
    if request.path and request.path.parent.is_dir():
        os.chdir(request.path.parent)  # The report of a store at a URL goes to the working directory.
    return Run(
        on_service_cluster(request), reporter=REPORTER, name=name, scheduled=SCHEDULED in flow_run.tags
    )


def _title(request: Request) -> str:
    source = Path(request.source or request.kind)
    return source.parent.name if source.name == "study.toml" else source.stem


study = build_flow("study", _open_run)
simulation = build_flow("simulation", _open_run)
