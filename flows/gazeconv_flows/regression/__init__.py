"""The `[[regression]]` tables of a study: their settings, tasks and stored results."""
