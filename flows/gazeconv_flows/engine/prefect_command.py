"""The `prefect` command, for a server that `gazeconv serve` attaches to, such as Compose's.

`python -m gazeconv_flows.engine.prefect_command server start` differs from `prefect server start` only in
how it treats a notification that fails.
"""

from prefect.cli import app

from gazeconv_flows.engine.delivery import record_failed_deliveries

if __name__ == "__main__":
    record_failed_deliveries()
    app()
