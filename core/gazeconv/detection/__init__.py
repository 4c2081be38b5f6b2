"""Finds fixations in raw gaze samples. Positions are in degrees and times in milliseconds."""
