"""The marks that people and programs write for a value that is missing. They are compared in lower case."""

MISSING = ("", ".", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "missing")
# Among labels "none" is a value, as of a medication.
MISSING_NUMBERS = (*MISSING, "none")
