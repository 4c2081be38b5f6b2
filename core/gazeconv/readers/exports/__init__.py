"""From a recognised table to its fixations: who looked where, at what and when."""
