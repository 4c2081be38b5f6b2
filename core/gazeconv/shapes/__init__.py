"""A kernel as a Gaussian: its place, width and elongation, and when they may be shown."""
