"""The service's runner, which starts a process for each submitted or scheduled run."""

import asyncio

from prefect.deployments.runner import EntrypointType
from prefect.runner import Runner

from gazeconv_flows import system
from gazeconv_flows.job import JOBS
from gazeconv_service.lab import served
from gazeconv_service.lab.submit import DEPLOYMENT

RUNS_AT_ONCE = 4
POLL_SECONDS = 2


async def _serve() -> None:
    # Without `pause_on_shutdown=False`, stopping the service would switch its schedules off.
    runner = Runner("gazeconv", POLL_SECONDS, POLL_SECONDS, limit=RUNS_AT_ONCE, pause_on_shutdown=False)
    for kind in JOBS:
        flow = getattr(served, kind)
        deployment = await flow.ato_deployment(DEPLOYMENT, entrypoint_type=EntrypointType.MODULE_PATH)
        deployment.entrypoint = f"{served.__name__}.{kind}"
        deployment.model_fields_set.discard("schedules")  # Those on the server stay.
        await runner.aadd_deployment(deployment)
    await runner.start()


if __name__ == "__main__":
    # Prefect's orderly stop needs the server and waits for the runs. A service that was killed has taken its
    # server and its cluster with it.
    system.when_parent_ends(system.end_with_descendants, when_it_writes=system.ask_self_to_stop)
    asyncio.run(_serve())
