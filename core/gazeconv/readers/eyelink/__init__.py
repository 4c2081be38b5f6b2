"""EyeLink ASC files: their lines, their trials, and what was on screen."""
