"""BIDS data sets: their samples, the metadata that they inherit, and their events."""
