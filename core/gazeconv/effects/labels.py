"""The words that stand for covariates, columns and levels in sentences, tables and figures."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gazeconv.fixations.viewings import INDEX, ONSET

_COVARIATES = {
    "deep_saliency": "learned saliency",
    "values": "the picture's values",
    "L": "lightness",
    "a": "red–green",
    "b": "yellow–blue",
    "scanpath": "saccades",
}
_COLUMNS = {
    "subject": "participant",
    "image": "picture",
    ONSET: "time",
    INDEX: "fixation number",
    "duration_ms": "duration",
}
_AXES = {ONSET: "Time from the picture's onset (ms)", "duration_ms": "Duration (ms)"}
_UNIT = re.compile(r"\s*\(([^()]*)\)$")  # as in "Age (years)"


def capitalised(text: str) -> str:
    """Unless its first word has capitals of its own, as in "pH"."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].islower() else text


def _in_a_sentence(text: str) -> str:
    """Without the capital that a label has for an axis. That of "IQ" or "McGurk" stays."""
    word = text.partition(" ")[0]
    return text[:1].lower() + text[1:] if len(word) > 1 and word.istitle() else text


def _parts(covariate: str) -> list[str]:
    """The folders, file and label of a covariate's name, in words."""
    path, _, label = covariate.partition("#")
    names = [re.sub(r"\.\w{2,4}$", "", part) for part in re.split(r"[/\\]", path) if part.strip(".")]
    return [part.replace("_", " ") for part in (*names, label.strip("*")) if part] or [covariate]


class Labels:
    """Everything as the study spells it. Messages and Python's results use these."""

    def covariate(self, name: str) -> str:
        return name

    def column(self, name: str) -> str:
        return name

    def axis(self, name: str) -> str:
        return name

    def level(self, column: str, level: str) -> str:
        return level

    def condition(self, column: str, level: str) -> str:
        """A level that has to be understood without a heading."""
        return f"{self.column(column)} {self.level(column, level)}"

    def unit(self, column: str) -> str:
        return "ms" if column.endswith("_ms") else ""

    def term(self, term: str, columns: Sequence[str]) -> str:
        """A whole term of a formula, which uses these columns."""
        return term

    def within(self, message: str) -> str:
        return message


@dataclass(frozen=True)
class ReadableLabels(Labels):
    """A study's `[labels]`, and plain words for whatever they leave out."""

    given: Mapping[str, str] = field(default_factory=dict)
    covariates: Sequence[str] = ()  # all the study's, so that no two get one label
    regions: frozenset[str] = frozenset()  # the folders of maps that are known to be masks

    def is_region(self, name: str) -> bool:
        """An old store does not list its regions. A label or a file's suffix then shows one."""
        return name in self.regions or bool(re.search(r"#|\.\w{2,4}$", name))

    def covariate(self, name: str) -> str:
        if label := self.given.get(name) or _COVARIATES.get(name):
            return label
        *places, words = _parts(name)
        has_namesake = any(_parts(other)[-1] == words for other in self.covariates if other != name)
        if self.is_region(name) and not words.endswith("regions"):
            words += " regions"
        return f"{words} ({places[-1]})" if has_namesake and places else words

    def column(self, name: str) -> str:
        if name in self.given:
            return _in_a_sentence(_UNIT.sub("", self.given[name]))
        name = name.removeprefix("gazeconv_")
        return _COLUMNS.get(name) or name.removesuffix("_ms").replace("_", " ")

    def axis(self, name: str) -> str:
        unit = f" ({self.unit(name)})" if self.unit(name) else ""
        default = _AXES.get(name.removeprefix("gazeconv_"), self.column(name) + unit)
        return capitalised(self.given.get(name, default))

    def unit(self, column: str) -> str:
        written = _UNIT.search(self.given.get(column, ""))
        return written[1] if written else super().unit(column)

    def level(self, column: str, level: str) -> str:
        if column in ("subject", "image"):  # These name someone or something, and are no words.
            return level
        return self.given.get(f"{column}[{level}]") or self.given.get(level, level.replace("_", " "))

    def condition(self, column: str, level: str) -> str:
        is_given = level in self.given or f"{column}[{level}]" in self.given
        names_itself = level.casefold().startswith(f"{self.column(column).casefold()} ")
        return self.level(column, level) if is_given or names_itself else super().condition(column, level)

    def term(self, term: str, columns: Sequence[str]) -> str:
        return " × ".join(map(self.column, columns))

    def coefficient(self, name: str) -> str:
        """From "task[search]:age" to "task search × age"."""
        named = re.sub(
            r"(?<![^:])([^:()\[]+)\[(.*?)\](?=:|$)", lambda part: self.condition(*part.groups()), name
        )
        return self.within(named).replace(":", " × ")

    def title(self, name: str) -> str:
        """Of a question."""
        return capitalised(self.given.get(name) or name.replace("_", " "))

    def within(self, message: str) -> str:
        """A stored message, with each covariate that it names by a path or a key in words."""
        names = sorted((name for name in self.covariates if not name.isalpha()), key=len, reverse=True)
        pattern = "|".join(map(re.escape, [*names, ONSET, INDEX]))

        def in_words(match: re.Match[str]) -> str:
            words = self.covariate(match[0]) if match[0] in names else self.column(match[0])
            return capitalised(words) if message[: match.start()].endswith(". ") else words

        return re.sub(rf"(?<![\w'\"/])({pattern})(?![\w'\"/])", in_words, message)


AS_WRITTEN = Labels()
