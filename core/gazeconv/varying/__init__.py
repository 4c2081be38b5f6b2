"""Varying-coefficient models: a few parameters of log ρ that are linear in a design's terms."""
