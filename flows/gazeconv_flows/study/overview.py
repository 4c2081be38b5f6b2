"""A stored study as a reader meets it: the answers, what to distrust in them, and Methods."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from gazeconv.errors import some
from gazeconv.text import counted, joined, percent
from gazeconv_flows.analysis.answer import AnalysesAnswer
from gazeconv_flows.job import Results, Summary
from gazeconv_flows.questions.kind import Answer, TaskAnswer
from gazeconv_flows.questions.shown import Doubt, Headline, Rank
from gazeconv_flows.questions.wording import by_reason, labels_of_study, people
from gazeconv_flows.study.kinds import answers
from gazeconv_flows.study.methods import covariates_paragraph, data_paragraph
from gazeconv_flows.study.participants import Participants

_MOST_HEADLINES, _MOST_DOUBTS = 5, 3  # in the terminal
_HEAVY_LOSS = 0.2  # of the fixations that the study did not itself filter out


class Overview:
    def __init__(self, results: Results) -> None:
        self.results, self.labels = results, labels_of_study(results)
        # A regression is the most pointed kind of question, and an analysis the least.
        self.answers = sorted(answers(results), key=lambda answer: answer.kind, reverse=True)
        self.questions = [answer for answer in self.answers if isinstance(answer, TaskAnswer)]
        (self.analyses,) = (answer for answer in self.answers if isinstance(answer, AnalysesAnswer))
        self.participants = Participants(results.details, self.questions, self.labels)

    @cached_property
    def headlines(self) -> list[tuple[Answer, Headline]]:
        return [(answer, headline) for answer in self.answers for headline in answer.headlines()]

    def _doubts_on_data(self) -> Iterator[Doubt]:
        excluded, suspects = self.participants.excluded, self.participants.miscalibrated
        if excluded:
            count = f"{len(excluded):,} of {people(len(self.participants.rows))}"
            were = "was" if len(excluded) == 1 else "were"
            yield Doubt(Rank.LIMITED, f"{count} {were} left out: {'; '.join(by_reason(excluded))}.")
        if suspects:
            yield Doubt(
                Rank.BIASED,
                f"Calibration looks bad for {people(len(suspects))} ({some(suspects, 3)}), whose fixations "
                "lie to one side of the others'. They were kept. It could be measured for "
                f"{len(self.participants.offsets):,}.",
            )
        if found := list(map(self.labels.covariate, self.results.details.get("found_by", ()))):
            yield Doubt(
                Rank.LIMITED, f"A model found the {joined(found)}. Check their outlines on the pictures."
            )
        ledger = self.results.details["ledger"]
        if (missed := ledger["dropped"].get("off the image", 0)) > _HEAVY_LOSS * (missed + ledger["kept"]):
            share = percent(missed / (missed + ledger["kept"]))
            yield Doubt(Rank.BIASED, f"{share} of the fixations are off their picture. Check the geometry.")

    @cached_property
    def doubts(self) -> list[Doubt]:
        """From the worst down. One that several questions share is given once."""
        about: dict[tuple[Rank, str], list[str]] = {}
        for doubt in (
            *self._doubts_on_data(),
            *(each for answer in self.answers for each in answer.doubts()),
        ):
            about.setdefault((doubt.rank, doubt.text), []).append(doubt.about)
        merged = [
            Doubt(rank, text, "; ".join(filter(None, titles))) for (rank, text), titles in about.items()
        ]
        return sorted(merged, key=lambda doubt: doubt.rank)

    @cached_property
    def methods(self) -> list[tuple[str, str]]:
        """Each paragraph, after its heading."""
        fitted = [answer for answer in self.answers if answer.status == "ok"]
        covariates = list(dict.fromkeys(name for answer in fitted for name in answer.covariates()))
        paragraphs = [
            ("Data", data_paragraph(self.results, self.participants.excluded, self.labels)),
            ("Covariates", covariates_paragraph(covariates, self.results.details, self.labels)),
            *(paragraph for answer in fitted for paragraph in answer.methods()),
        ]
        return [(heading, text) for heading, text in paragraphs if text]

    def summary(self) -> Summary:
        lines = []
        for _, headline in self.headlines[:_MOST_HEADLINES]:
            lines += [headline.title, *(f"  {text}" for text in [headline.sentence, *headline.verdicts[:2]])]
        if more := self.headlines[_MOST_HEADLINES:]:
            lines.append(f"The report has {counted(len(more), 'more answer')}.")
        # Whatever is missing is said, since a run with no report has no other place for it.
        pressing = [doubt for doubt in self.doubts if doubt.rank < Rank.MINOR]
        shown = pressing[: max(_MOST_DOUBTS, sum(doubt.rank == Rank.MISSING for doubt in pressing))]
        if shown:
            lines += ["", "What to distrust", *(f"  {doubt}" for doubt in shown)]
        if more_doubts := pressing[len(shown) :]:
            lines.append(f"  The report has {len(more_doubts)} more.")
        return Summary({}, lines, self.analyses.summary_tables())
