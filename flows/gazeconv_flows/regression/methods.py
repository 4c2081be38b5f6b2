"""A regression's paragraph of the Methods section, from what was fitted."""

from collections.abc import Iterator, Mapping
from typing import Any

from gazeconv.effects.labels import capitalised
from gazeconv.regression.model import FittedModel
from gazeconv.regression.observations import OUTCOMES
from gazeconv.regression.spans import crossings
from gazeconv.text import counted, joined
from gazeconv_flows.questions.wording import covariate_words, errors_words, people, sample_sentences
from gazeconv_flows.regression.words import Labelled

_SCANPATH = (
    "Each fixation but a viewing's first was modelled given the earlier ones, by a conditional logit over "
    "sampled places, as in integrated step selection (Avgar et al., 2016). It had terms for the saccade's "
    "length, direction and turn, and for returns to earlier fixations"
)


def _terms(labelled: Labelled) -> str:
    """The formula in words."""
    if not (model := labelled.result.model):
        return labelled.labels.within(labelled.result.formula)
    design, labels, named = model.design, labelled.labels, {}
    for name, levels in design.levels.items():
        named[name] = f"{labels.column(name)} ({', '.join(labels.level(name, level) for level in levels)})"
    for name, basis in design.bases.items():
        column = joined(list(map(labels.column, design.columns([name]))))
        if basis.size > 1:
            shape = "polynomial" if name.startswith("poly") else "spline"
            named[name] = f"a {shape} in {column} with {basis.size} degrees of freedom"
        else:
            named[name] = column if name in design.means else labels.within(name)
    mains = [named[term[0]] for term in design.terms if len(term) == 1]
    crossed = [labelled.narrator.term_words(":".join(term)) for term in design.terms if len(term) > 1]
    return joined([*mains, *(f"the interaction {words}" for words in crossed)])


def _of_location(labelled: Labelled, settings: Mapping[str, Any], terms: str, data: str) -> Iterator[str]:
    result = labelled.result
    fitted = {
        measure: list(
            dict.fromkeys(
                labelled.covariate(each.channel) for each in result.effects if each.measure == measure
            )
        )
        for measure in ("slope", "dispersion_px", "peak_x_px")
    }
    same = ", which varied with the same terms" if terms else ""
    yield (
        f"Where people looked was modelled as a point process whose log intensity is linear in "
        f"{joined(fitted['slope'])} (Barthelmé et al., 2013), from {data}."
    )
    if terms:
        yield f"{'Each' if len(fitted['slope']) > 1 else 'The'} log rate ratio was regressed on {terms}."
    yield (
        f"The model had a centre bias{same}." if settings["centre_bias"] else "The model had no centre bias."
    )
    if settings.get("scanpath"):
        yield f"{_SCANPATH}{same}."
    if shapes := [
        f"the {what} of a Gaussian kernel for {joined(fitted[measure])}"
        for what, measure in (("width", "dispersion_px"), ("offset", "peak_x_px"))
        if fitted[measure]
    ]:
        if fitted["dispersion_px"] == fitted["peak_x_px"]:
            shapes = [f"the width and offset of a Gaussian kernel for {joined(fitted['peak_x_px'])}"]
        yield f"A log-convolution model (Coeurjolly et al., 2022) gave {joined(shapes)}{same}."


def _of_outcome(labelled: Labelled, settings: Mapping[str, Any], terms: str, data: str) -> Iterator[str]:
    words = OUTCOMES[labelled.result.outcome].words.format(
        covariate_words(settings["covariate"], labelled.labels)
    )
    samples = labelled.result.record.get("samples", ())
    yield f"{words}." if samples else f"{words}, from {data}."
    for sample in samples:
        used = (
            f"{counted(sample['n_viewings'], 'viewing')} by {people(sample['n_subjects'])} of "
            f"{counted(sample['n_images'], 'picture')}"
        )
        left_out = {
            f"{counted(sample['n_lacking'], 'picture')} without the region": sample["n_lacking"],
            f"{counted(sample['n_begun_inside'], 'viewing')} that began with the gaze on it": sample[
                "n_begun_inside"
            ],
        }
        lost = joined([words for words, count in left_out.items() if count])
        yield (
            f"For {labelled.covariate(sample['channel'])} it used "
            f"{used}{f', and left out {lost}' if lost else ''}."
        )
    if terms:
        yield f"It was regressed on {terms}."
    if window := settings.get("window_ms"):
        end = "its end" if isinstance(window[1], str) else f"{window[1]:,g} ms"
        yield f"Only the part of each viewing from {max(float(window[0]), 0):,g} ms to {end} was used."
    for margin, unit in ((settings.get("margin_px"), " px"), (settings.get("margin_deg"), "°")):
        if margin:
            yield f"Regions were widened by {margin:g}{unit}."


def _of_tests(labelled: Labelled, model: FittedModel) -> Iterator[str]:
    design = model.design
    if design.levels and len(design.levels) + len(design.means) > 1:
        yield (
            "Each condition's value is a marginal mean (Searle et al., 1980), with other factors weighted "
            "equally and numbers averaged over the fixations."
        )
    tested = [test.effect for test in labelled.tests if test.effect.p >= 0]
    families = [
        count for own in (True, False) if (count := sum((each.channel >= 0) == own for each in tested))
    ]
    if max(families, default=0) > 1:
        yield f"Each term had a Wald test, corrected for {counted(families[0], 'test')} (Holm, 1979)."
        if families[1:]:
            yield (
                f"The {counted(families[1], 'test')} of the eye movements themselves made a family of their "
                "own."
            )
    elif families:
        yield "Each term had a Wald test."
    if design.means:
        yield "Curves have simultaneous sup-t bands (Montiel Olea and Plagborg-Møller, 2019)."
    if crossings(model):
        yield (
            "Conditions were taken to differ where the band of their difference left out zero, and the "
            "interval for the first such place came from a parametric bootstrap of that curve."
        )


def methods_paragraph(
    labelled: Labelled, settings: Mapping[str, Any], left_out: Mapping[str, str], cluster: str | None
) -> str:
    result, record = labelled.result, labelled.result.record
    data = (
        f"{record['n_fixations']:,} fixations by {people(record['n_subjects'])} on "
        f"{counted(record['n_images'], 'picture')}"
    )
    of_model = _of_outcome if result.outcome in OUTCOMES else _of_location
    sentences = [
        *of_model(labelled, settings, _terms(labelled), data),
        *sample_sentences(settings, left_out, labelled.labels),
        *(capitalised(labelled.labels.within(text)) for text in record.get("assumed", ())),
        errors_words(
            record.get("n_stimuli", record["n_images"]), cluster and labelled.labels.column(cluster)
        ),
    ]
    if result.model:
        sentences += _of_tests(labelled, result.model)
    elif result.n_tests > 1:
        sentences.append(
            f"The {result.n_tests} coefficients' tests were corrected for their number (Holm, 1979)."
        )
    return " ".join(sentences)
