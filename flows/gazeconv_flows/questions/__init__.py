"""What every kind of question shares: its protocol, its common keys and its fixations' way to a worker."""
