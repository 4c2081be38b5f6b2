"""Recognising forgotten participants' labels, as subjects and within text, without keeping the labels."""

from __future__ import annotations

import hashlib
import re
import secrets
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

GAP = "[forgotten]"
_START = re.compile(r"(?<![^\W_])(?=\S)")
_NUMBER = re.compile(r"[\d.,]+")
_CALLED_A_SUBJECT = re.compile(r"\b(subject|participant)s?[ =:]+$", re.IGNORECASE)
# A number in a count, a decimal, a date, a time or a place in a file is nobody's label.
_FIGURE_BEFORE = re.compile(r"(\d[.,:\-]|\b(line|row|column|fold|of|reusing|process|port) )$")
_FIGURE_AFTER = re.compile(r"[.,:\-]\d|%| (?!and\b|or\b)[a-z]")


def _digest(salt: str, text: str) -> str:
    return hashlib.sha256((salt + text).encode(errors="surrogatepass")).hexdigest()[:32]


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


class Mark(NamedTuple):
    """Salted hashes of one label. They hide it from a reader, though not from someone who tries labels."""

    salt: str
    exact: str
    any_case: str  # since S01.asc is often the file of s01
    length: int

    @classmethod
    def of(cls, label: str) -> Mark:
        salt, label = secrets.token_hex(8), _composed(label)
        return cls(salt, _digest(salt, label), _digest(salt, label.lower()), len(label))

    def is_of(self, label: str) -> bool:
        return _digest(self.salt, _composed(label)) == self.exact

    def alias(self, label: str) -> Mark:
        """The mark of another label of the same person. Its salt begins with this one's."""
        label = _composed(label)
        salt = f"{self.salt}+{_digest(self.salt, label)[:8]}"
        return Mark(salt, _digest(salt, label), _digest(salt, label.lower()), len(label))

    def of_file(self, sha256: str) -> Mark:
        """The mark of the content of a file of theirs. It has no length, and is not looked for in text."""
        return self.alias(sha256)._replace(length=0)

    def belongs_to(self, other: Mark) -> bool:
        return self.salt == other.salt or self.salt.startswith(f"{other.salt}+")


@dataclass(frozen=True)
class Forgotten:
    marks: frozenset[Mark] = frozenset()
    others: frozenset[str] = frozenset()  # labels that stay, though they hold a forgotten one, as s1-b does

    def __bool__(self) -> bool:
        return bool(self.marks)

    def includes(self, label: str) -> bool:
        return any(mark.is_of(label) for mark in self.marks)

    def mark_of(self, label: str) -> Mark | None:
        return min((mark for mark in self.marks if mark.is_of(label)), default=None)

    def only(self, label: str) -> Forgotten:
        """The marks of this person alone, with those of their other labels and their files."""
        owners = [mark for mark in self.marks if mark.is_of(label)]
        return Forgotten(frozenset(mark for mark in self.marks if any(map(mark.belongs_to, owners))))

    def adding(self, marks: Iterable[Mark]) -> Forgotten:
        return replace(self, marks=self.marks | set(marks))

    def sparing(self, labels: Iterable[str]) -> Forgotten:
        alike = {label for label in labels if not self.includes(label) and self.occurs_in(label)}
        return replace(self, others=self.others | alike)

    def occurs_in(self, text: str) -> bool:
        return self.scrub(text) != text

    def scrub(self, text: str) -> str:
        """`text` with a gap wherever a label stands as a word of its own."""
        if not self.marks:
            return text
        composed, kept, at = _composed(text), [], 0
        for start, stop in self._spans(composed):
            if start >= at:
                kept += [composed[at:start], GAP]
                at = stop
        return "".join([*kept, composed[at:]]) if kept else text

    def _spans(self, text: str) -> Iterator[tuple[int, int]]:
        spared = [
            match.span() for other in (GAP, *self.others) for match in re.finditer(re.escape(other), text)
        ]
        longest_first = sorted((mark for mark in self.marks if mark.length), key=lambda mark: -mark.length)
        for start in (match.start() for match in _START.finditer(text)):
            for mark in longest_first:
                stop = start + mark.length
                if (
                    not text[stop : stop + 1].isalnum()
                    and _digest(mark.salt, text[start:stop].lower()) == mark.any_case
                    and not any(first <= start and stop <= last for first, last in spared)
                    and not _is_a_figure(text, start, stop)
                ):
                    yield start, stop


def _is_a_figure(text: str, start: int, stop: int) -> bool:
    if not _NUMBER.fullmatch(text[start:stop]):
        return False
    before = text[max(0, start - 20) : start]
    if _CALLED_A_SUBJECT.search(before):
        return bool(re.match(r"\.\d", text[stop:]))
    return bool(_FIGURE_BEFORE.search(before) or _FIGURE_AFTER.match(text, stop))
