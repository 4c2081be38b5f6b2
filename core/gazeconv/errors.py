"""What gazeconv raises and warns."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cure."""


class EstimateError(ValueError):
    """The estimate does not exist for these points, or could not be verified."""


class GazeconvWarning(UserWarning):
    """A result that stands, with a caveat its user must know."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest of `choices`, or else lists them."""
    known = sorted(choices)
    folded = {choice.casefold(): choice for choice in known}
    close = get_close_matches(word.casefold(), folded, n=1)
    return f"Did you mean {folded[close[0]]!r}?" if close else f"Choose from: {', '.join(known)}."


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few, and how many more there are."""
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")
