"""Each fixation given the ones before it: its past, the terms made of that, and their likelihood."""
