"""Everyone whose fixations were read: their conditions, what was lost, and who was left out and why."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.effects.labels import ReadableLabels
from gazeconv.fixations.labels import text_of
from gazeconv.text import percent
from gazeconv_flows.inputs.ledger import excluded, loss_words
from gazeconv_flows.questions.kind import TaskAnswer
from gazeconv_flows.questions.shown import Table
from gazeconv_flows.questions.tables import text_table

_MOST_LEVELS = 4  # that one person can have had of a column, and have them listed


def conditions_of(rows: pd.DataFrame, columns: Sequence[str]) -> dict[str, dict[str, list[str]]]:
    """For each of these columns in which people differ, each subject's values."""
    found = {}
    for column in (name for name in columns if name in rows and name not in ("subject", "image")):
        pairs = pd.DataFrame({"subject": rows["subject"], "value": text_of(rows[column])}).drop_duplicates()
        values = pairs[pairs["value"] != ""].groupby("subject")["value"].agg(sorted)
        if len(values) and values.map(len).max() <= _MOST_LEVELS and values.map(tuple).nunique() > 1:
            found[column] = values.to_dict()
    return found


@dataclass(frozen=True)
class Participants:
    details: Mapping[str, Any]
    questions: Sequence[TaskAnswer]
    labels: ReadableLabels

    @cached_property
    def rows(self) -> Sequence[Mapping[str, Any]]:
        """An old store counted only the fixations that were kept."""
        counts = self.details.get("subjects", {})
        old = [{"subject": name, "kept": count} for name, count in counts.items()]
        return self.details["ledger"].get("participants", old)

    @cached_property
    def excluded(self) -> dict[str, str]:
        """Why each of those who are in no result was left out."""
        return {name: self.labels.within(why) for name, why in excluded(self.details["ledger"]).items()}

    @cached_property
    def miscalibrated(self) -> dict[str, Sequence[float]]:
        """How far their fixations lie from the others', to the right and downwards."""
        found = (answer.record.get("miscalibrated", {}) for answer in reversed(self.questions))
        return {name: gap for gaps in found for name, gap in gaps.items()}

    @cached_property
    def offsets(self) -> Mapping[str, float]:
        """Of those whose calibration could be measured."""
        return next(filter(None, (answer.offsets_px() for answer in self.questions)), {})

    def _status(self, subject: str) -> str:
        if subject in self.excluded:
            return f"Left out: {self.excluded[subject]}"
        lacking = [answer for answer in self.questions if subject in answer.left_out]
        reasons = (f"“{answer.title}”: {self.labels.within(answer.left_out[subject])}" for answer in lacking)
        return f"Left out of {'; '.join(reasons)}" if lacking else "Used"

    def _calibration(self, subject: str) -> str:
        if subject not in self.miscalibrated:
            return ""
        x, y = self.miscalibrated[subject]
        across, down = "right" if x > 0 else "left", "down" if y > 0 else "up"
        return f"Looks bad: {abs(x):.0f} px {across}, {abs(y):.0f} px {down}"

    def _cells(self, row: Mapping[str, Any], quality: Mapping[str, Any]) -> list[str]:
        subject, dropped = row["subject"], row.get("dropped", {})
        lost = sum(dropped.values())
        offset, precision = self.offsets.get(subject, np.nan), quality.get("precision_deg")
        return [
            subject,
            *(
                ", ".join(self.labels.level(column, value) for value in values.get(subject, ()))
                for column, values in self.details.get("conditions", {}).items()
            ),
            self._status(subject),
            self._calibration(subject),
            self.labels.within(loss_words(dropped)),
            f"{row['kept']:,}",
            percent(lost / (lost + row["kept"])) if "dropped" in row else "",
            percent(quality["data_loss"]) if quality else "",
            "" if precision is None else f"{precision:.2f}",
            f"{offset:.0f}" if np.isfinite(offset) else "",
        ]

    def table(self) -> Table:
        """Those who were left out come first, and then those whose calibration looks bad."""
        quality = {row["subject"]: row for row in self.details["ledger"].get("quality", ())}
        labels = ["Participant", *map(self.labels.axis, self.details.get("conditions", ()))]
        labels += ["Status", "Calibration", "Fixations dropped"]
        numbers = ["Fixations kept", "Share dropped", "Samples lost", "Precision (°)", "Offset (px)"]

        def urgency(row: Mapping[str, Any]) -> tuple[bool, ...]:
            subject = row["subject"]
            return (
                subject not in self.excluded,
                self._status(subject) == "Used",
                subject not in self.miscalibrated,
            )

        rows = [self._cells(row, quality.get(row["subject"], {})) for row in sorted(self.rows, key=urgency)]
        return text_table([*labels, *numbers], len(labels), rows)
