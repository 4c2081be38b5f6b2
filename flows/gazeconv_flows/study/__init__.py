"""A study file as a job: its questions, their plan and their answers."""
