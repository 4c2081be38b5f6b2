"""The protocol of a kind of question: an analysis, a comparison or a regression.

A kind has settings, a function that plans its tasks, and one that reads its answers from a store. Planning,
the store's groups, the terminal, the export, `power` and the report then need not know which kind they have.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

from gazeconv.effects.record import Effect
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.job import Record, Results, Task, View
from gazeconv_flows.questions.shown import Chart, Detail, Doubt, Headline, Rank
from gazeconv_flows.questions.wording import labels_of_study

if TYPE_CHECKING:
    import pandas as pd

    from gazeconv_flows.covariates.sources import Source
    from gazeconv_flows.inputs.dataset import StudyData
    from gazeconv_flows.inputs.settings import DataSettings
    from gazeconv_flows.questions.settings import Output

UNFINISHED: Record = {"status": "unfinished", "message": "The run has not reached it."}


@dataclass(frozen=True)
class Inputs:
    """What one question is asked of."""

    data: StudyData
    settings: DataSettings
    output: Output
    covariates: Sequence[str]
    sources: Mapping[str, Source]  # each image's files for those covariates


@dataclass(frozen=True)
class Planned:
    """One question's part of a plan."""

    tasks: Sequence[Task]
    notes: Sequence[str] = ()  # on this question: who is left out, or why it is refused
    warnings: Sequence[str] = ()  # on the data that it uses
    details: Mapping[str, Any] = field(
        default_factory=dict
    )  # JSON that its answer needs, beside its settings
    columns: Sequence[str] = ()  # of the data, that it asks about


class Answer:
    """A stored question, in each form that it is shown in."""

    kind: ClassVar[str]  # its key in the study file
    name: str
    status: str = "ok"
    message: str = ""

    def tables(self) -> Mapping[str, Iterable[pd.DataFrame]]:
        """Its rows of each exported table, in blocks."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        """What whoever uses those tables must know."""
        return []

    def headlines(self) -> list[Headline]:
        """What it found."""
        raise NotImplementedError

    def doubts(self) -> list[Doubt]:
        """What to distrust in that."""
        raise NotImplementedError

    # The rest is only asked of an answer whose status is "ok".

    def views(self) -> Iterator[View]:
        """Its groups of the store."""
        raise NotImplementedError

    def covariates(self) -> Sequence[str]:
        """Those that it fitted."""
        raise NotImplementedError

    def methods(self) -> list[tuple[str, str]]:
        """Its paragraphs of the Methods section, each after its heading."""
        raise NotImplementedError

    def charts(self) -> Iterator[Chart]:
        """All its figures. A page shows some."""
        raise NotImplementedError


class TaskAnswer(Answer):
    """The answer of one task that estimates effects."""

    def __init__(self, results: Results, name: str, record: Record | None) -> None:
        self.results, self.name, self.record = results, name, record or UNFINISHED
        self.status, self.message = self.record["status"], self.record["message"]
        self.settings, self.group = results.details[f"{self.kind}s"][name], f"{self.kind}_{name}"
        self.channels = channel_names(self.settings["covariate"])
        self.labels, self.level = labels_of_study(results), 1 - self.settings["alpha"]

    @classmethod
    def stored(cls, results: Results) -> list[Self]:
        records = results.records(lambda labels: cls.kind in labels)
        return [cls(results, labels[cls.kind], record) for labels, record in records]

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of subjects and images."""
        raise NotImplementedError

    def effects(self) -> list[Effect]:
        raise NotImplementedError

    @property
    def title(self) -> str:
        return self.labels.title(self.name)

    @property
    def left_out(self) -> Mapping[str, str]:
        """Why each of the study's subjects who is not in it was left out, unless `keep` did that."""
        return self.settings.get("left_out", {}) | self.record.get("left_out", {})

    def offsets_px(self) -> Mapping[str, float]:
        """How far each subject's fixations lie from the median subject's, if it measured that."""
        return {}

    def headlines(self) -> list[Headline]:
        if self.status == "ok":
            return [self.headline()]
        return [Headline(self.title, f"No result ({self.status}).", [self.labels.within(self.message)])]

    def doubts(self) -> list[Doubt]:
        if self.status != "ok":
            return [
                Doubt(
                    Rank.MISSING, f"No result ({self.status}). {self.labels.within(self.message)}", self.title
                )
            ]
        return [Doubt(rank, self.labels.within(text), self.title) for rank, text in self.cautions()]

    # The rest is only asked of an answer whose status is "ok".

    def covariates(self) -> Sequence[str]:
        return self.settings["covariate"]

    def headline(self) -> Headline:
        raise NotImplementedError

    def cautions(self) -> Iterator[tuple[Rank, str]]:
        raise NotImplementedError

    def details(self) -> Iterator[Detail]:
        raise NotImplementedError


@dataclass(frozen=True)
class Kind:
    """An entry of `study.kinds.KINDS`."""

    plural: str  # of its settings in a plan's details
    plan: Callable[[Any, Inputs], Planned]  # raises InputError if the data do not allow the settings
    answers: Callable[[Results], Iterable[Answer]]


def refuse(message: str) -> Record:
    """The result of a task that cannot be attempted."""
    return {"status": "failed", "message": message}
