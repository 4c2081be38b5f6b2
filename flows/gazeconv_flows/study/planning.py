"""From a study file to its plan."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

from gazeconv.errors import InputError
from gazeconv.fixations.labels import text_of
from gazeconv.metrics.of_fits import shuffle_cells
from gazeconv_flows.analysis.fitting.background import Background
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.covariates.finder import SourceFinder
from gazeconv_flows.covariates.sources import Source
from gazeconv_flows.inputs.dataset import StudyData, load_data
from gazeconv_flows.inputs.paths import relative_name, resolve_path
from gazeconv_flows.job import Plan, Task, default_store, fingerprint
from gazeconv_flows.questions.alone import alone_tasks
from gazeconv_flows.questions.kind import Inputs, Planned, refuse
from gazeconv_flows.questions.settings import Question
from gazeconv_flows.study.gallery import gallery
from gazeconv_flows.study.kinds import KINDS
from gazeconv_flows.study.participants import conditions_of
from gazeconv_flows.study.settings import Study, load_study

_MOST_LEVELS = 50  # of a column whose levels can have labels


def _details(study: Study, data: StudyData) -> dict[str, Any]:
    """What tables, maps and the report need besides the records."""
    stimuli = {name: data.table.stimuli[rows.start] for name, rows in data.table.by_scene().items()}
    negatives = Background.of(data.fixations, data.images, study.data.axes)
    used = data.fixations[
        data.fixations["image"].isin([n for n, file in data.images.items() if not file.problem])
    ]
    return {
        "ledger": data.ledger,
        "subjects": used["subject"].value_counts().sort_index().to_dict(),
        "images": {
            name: {
                "size": image.size,
                "stimulus": stimuli.get(name, name),
                "n_off_image": image.n_off_image,
                "pixels_per_degree": image.pixels_per_degree,
                "boxes": [list(map(float, box)) for box in image.boxes],
            }
            for name, image in data.images.items()
        },
        "n_images": int(used["image"].nunique()),
        "n_subjects": int(used["subject"].nunique()),
        "negatives": {
            "image_names": negatives.image_names.tolist(),
            "images": negatives.images.tolist(),
            "cells": shuffle_cells(negatives.units).tolist(),
        },
    }


def _unused_labels(study: Study, data: StudyData) -> Iterator[str]:
    covariates = [name for question in study.questions for name in study.covariates(question)]
    known = {
        *covariates,
        *channel_names(covariates),
        *data.fixations,
        *(each.title for each in study.questions),
    }
    if strays := [key for key in study.labels if key not in known]:
        for column, values in data.read.items():
            if values.nunique() <= _MOST_LEVELS:
                known |= {key for level in text_of(values).unique() for key in (level, f"{column}[{level}]")}
    for key in (key for key in strays if key not in known):
        close = get_close_matches(key, known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else "Name it as the rest of the file does."
        yield f"[labels] has {key!r}, which is no covariate, column, level or question. {hint}"


def _planned(question: Question, inputs: Inputs) -> Planned:
    """A question that the data do not allow becomes a failed result, and the others go on."""
    try:
        return KINDS[question.kind].plan(question, inputs)
    except InputError as error:
        compute, problem = partial(refuse, str(error)), str(error)
    tasks = [
        Task(labels, {"settings": fingerprint([labels, problem])}, compute, 0.0)
        for labels in question.refused_labels()
    ]
    return Planned(tasks, [problem], details={"sources": {}})


def plan(source: Path | None, options: Mapping[str, Any]) -> Plan:
    assert source is not None
    guesses: list[str] = []
    study, base = load_study(source, guesses), source.absolute().parent
    data = load_data(study.data, base, force=bool(options.get("force")), without=options.get("without"))
    finder, warnings, unmapped = SourceFinder.of(study.data, base), list[str](), dict[str, str]()
    tasks: dict[str, list[Task]] = {key: [] for key in KINDS}
    details: dict[str, Any] = {kind.plural: {} for kind in KINDS.values()}
    every_source: dict[tuple[str, ...], Mapping[str, Source]] = {}
    columns: list[str] = []  # that the questions name
    for question in study.questions:
        covariates = study.covariates(question)
        try:
            sources = finder.sources(data.images, covariates)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        unmapped |= {
            name: s.problem for name, s in sources.items() if s.problem and not data.images[name].problem
        }
        inputs = Inputs(data, study.data, study.output, covariates, sources)
        planned = _planned(question, inputs)
        tasks[question.kind] += planned.tasks
        tasks[question.kind] += alone_tasks(question, inputs, finder.regions, KINDS[question.kind].plan)
        warnings += [f"{source}, {question.kind} {question.title!r}: {note}" for note in planned.notes]
        warnings += planned.warnings
        settings = question.model_dump(mode="json") | {"covariate": list(covariates)}
        details[KINDS[question.kind].plural][question.title] = {**settings, **planned.details}
        every_source[covariates] = sources
        columns += [*planned.columns, *settings.get("keep", ())]
    columns = list(dict.fromkeys(columns))
    details |= {
        "conditions": conditions_of(data.read, columns),
        "regions": finder.regions,
        "found_by": finder.found_by,
    }
    if study.data.on_screen:
        details["gallery"] = gallery(data, every_source, columns)
    warnings += [f"{source}: {text}" for text in _unused_labels(study, data)]
    if not any(analysis["sources"] for analysis in details["analyses"].values()):
        raise InputError("\n  ".join(warnings))
    if study.comparison and not (study.analysis or study.regression):
        warnings.append(
            f"{source} has no [[analysis]], so the two default ones run as well: {len(tasks['analysis']):,} "
            "fits, by image and by subject, which take far longer than a comparison. To avoid them, add an "
            '[[analysis]] with by = [] and methods = ["loglinear"].'
        )
    warnings += finder.misplaced(data.fixations)
    if unmapped:
        warnings.append(
            f"{len(unmapped)} images cannot be fitted. The first: {next(iter(unmapped.values()))}"
        )
    return Plan(
        title=base.name if source.stem == "study" else source.stem,
        # The kinds that have few tasks have the longest, and so go first.
        tasks=[task for key in (*list(KINDS)[1:], "analysis") for task in tasks[key]],
        default_out=default_store(source),
        settings=study.model_dump(mode="json"),
        input_hashes=data.file_hashes
        | {relative_name(base, path): file.sha256 for path, file in finder.files.items()},
        details=details | _details(study, data) | {"folder": str(base)},
        warnings=list(dict.fromkeys(guesses + data.warnings + warnings + finder.warnings)),
        worker_paths=[resolve_path(base, study.data.images), *finder.folders],
        groundwork=finder.groundwork(),
    )
