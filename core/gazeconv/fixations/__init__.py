"""The table of fixations, and its way to patterns."""
