"""Drawing points from a known β, and checking a fit against points drawn from it."""
