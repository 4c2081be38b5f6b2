"""The Monte Carlo study: spec file -> one task for each simulated pattern -> summaries and figures."""
