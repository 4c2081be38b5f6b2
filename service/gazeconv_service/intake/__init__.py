"""Taking in a lab's files: the study file that `init` drafts, and the account that `check` gives."""
