"""Errors and tests that take both the subjects and the stimuli as samples, whatever the model."""
