"""Users' text and counts, as they go into messages, pages and figures."""

import re
from collections.abc import Sequence

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(value: object) -> str:
    """Users' text, with anything that a terminal would obey spelt out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(value))


def counted(number: int, one: str, many: str = "") -> str:
    """A number with its noun: "1 image", "1,200 images"."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def joined(words: Sequence[str]) -> str:
    """A list in prose: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def percent(share: float) -> str:
    """A share in whole percent, with a decimal where that would hide it."""
    return f"{share:z.{int(0 < abs(share) < 0.095 or 0.995 < share < 1)}%}".replace("-", "−")
