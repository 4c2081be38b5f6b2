"""From a pilot's results, the power of studies of other sizes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import Effect
from gazeconv.errors import InputError, some
from gazeconv.plots.layout import heading
from gazeconv.plots.style import CURVE_COLOURS
from gazeconv.regression.design import INTERCEPT
from gazeconv.regression.fit import covariate_names
from gazeconv.regression.observations import LOCATION
from gazeconv.regression.power import power
from gazeconv_flows.job import Results
from gazeconv_flows.questions.kind import TaskAnswer
from gazeconv_flows.store import open_results
from gazeconv_flows.study.kinds import answers
from gazeconv_service.output import output_folder
from gazeconv_service.report.drawing import save

SUBJECTS, IMAGES = (10, 20, 30, 40, 60, 80, 120), (10, 20, 40, 80, 160)
_ENOUGH = 0.8


@dataclass(frozen=True)
class Pilot:
    """One effect that a store has errors for."""

    labels: Mapping[str, str]  # name, term, covariate and measure
    effect: Effect
    size: tuple[int, int]  # subjects and images
    alpha: float


def _pilots(results: Results) -> Iterator[Pilot]:
    questions = [answer for answer in answers(results) if isinstance(answer, TaskAnswer)]
    for answer in sorted(questions, key=lambda answer: answer.kind, reverse=True):  # regressions first
        for effect in answer.effects():
            if effect.components and np.isfinite(effect.lower):
                labels = {
                    "name": answer.name,
                    "term": effect.term,
                    "covariate": covariate_names(answer.channels, answer.record.get("outcome", LOCATION))[
                        effect.channel
                    ],
                }
                yield Pilot(
                    labels | {"measure": effect.measure}, effect, answer.size, answer.settings["alpha"]
                )


def _chosen(results: Results, wanted: Mapping[str, str | None]) -> list[Pilot]:
    pilots = list(_pilots(results)) if results.kind == "study" else []
    if not pilots:
        raise InputError(
            "These results have no effect with an interval for new subjects and images. Add a [[regression]] "
            "or a [[comparison]] to the pilot's study, and run it."
        )
    if wanted.get("measure") is None:
        pilots = [
            each for each in pilots if meaning_of(each.effect.measure).is_main and each.effect.unit != "deg"
        ] or pilots
    for key, value in wanted.items():
        known = list(dict.fromkeys(each.labels[key] for each in pilots))
        if value is not None:
            # A factor's name stands for its levels' terms.
            pilots = [
                p
                for p in pilots
                if p.labels[key] == value
                or (key == "term" and ":" not in p.labels[key] and p.labels[key].startswith(f"{value}["))
            ]
        if not pilots:
            raise InputError(f"--{key} cannot be {value!r}. The pilot has: {some(known, 20)}.")
    return [each for each in pilots if each.labels["term"] != INTERCEPT] or pilots


def _figure(table: pd.DataFrame, title: str) -> Figure:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for number, (images, own) in enumerate(table.groupby("images")):
        axes.plot(
            own["subjects"],
            own["power"],
            "o-",
            color=CURVE_COLOURS[number % len(CURVE_COLOURS)],
            label=str(images),
        )
    axes.axhline(_ENOUGH, color="0.6", linewidth=0.8, linestyle="--")
    axes.set(xlabel="Subjects, in all", ylabel="Power", ylim=(0, 1.02))
    axes.legend(title="Images", frameon=False)
    return heading(figure, title)


def power_study(
    store: str,
    out: Path,
    wanted: Mapping[str, str | None],
    effect: float | None,
    subjects: Sequence[int],
    images: Sequence[int],
) -> tuple[list[tuple[str, pd.DataFrame]], list[str]]:
    """Write power.csv and a picture for each effect. Returns each effect's words and table, and warnings."""
    pilots, found = _chosen(open_results(store), wanted), []
    if effect is not None and not np.isfinite(effect):
        raise InputError(f"--effect must be a finite number, not {effect}.")
    with output_folder(out, "power") as output:
        for number, pilot in enumerate(pilots):
            size = pilot.effect.estimate if effect is None else effect
            rows = [
                {
                    **pilot.labels,
                    "effect": size,
                    "unit": pilot.effect.unit,
                    "alpha": pilot.alpha,
                    "subjects": s,
                    "images": i,
                }
                | {"power": round(power(size, pilot.effect.components, pilot.size, (s, i), pilot.alpha), 3)}
                for s in sorted(set(subjects or SUBJECTS))
                for i in sorted(set(images or IMAGES))
            ]
            words = (
                "{name}: {term} changes the {measure} of {covariate}".format(**pilot.labels)
                + f" by {size:.3g}"
                + (f" ({pilot.effect.unit})" if meaning_of(pilot.effect.measure).link else "")
            )
            found.append((words, pd.DataFrame(rows)))
            save(
                _figure(found[-1][1], words),
                output.path(f"power_{number + 1}.png" if number else "power.png"),
                "png",
                dpi=110,
            )
        output.table("power.csv", [table for _, table in found])
    smallest = min(min(pilot.size) for pilot in pilots)
    cautions = {
        "No --effect was given, so these are the pilot's own estimates, which are noisy and often too "
        "large.": effect is None,
        f"--effect was applied to {len(pilots)} terms. Choose one with --term.": effect is not None
        and len(pilots) > 1,
        f"The pilot has only {smallest} subjects or images, so its variances are rough.": smallest < 15,
    }
    return found, [caution for caution, applies in cautions.items() if applies]
