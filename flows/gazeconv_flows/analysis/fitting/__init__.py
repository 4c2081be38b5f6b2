"""What a worker does for an analysis."""
