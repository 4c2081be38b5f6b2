"""Raw gaze samples: how they are recognised, and turned into a table of fixations."""
