"""The paragraphs of Methods that are about the whole study: its data and its covariates."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gazeconv.covariates import LEARNED
from gazeconv.effects.labels import ReadableLabels, capitalised
from gazeconv.text import counted, joined
from gazeconv_flows.inputs.ledger import loss_words
from gazeconv_flows.job import Results
from gazeconv_flows.questions.wording import by_reason, people

_BUILT_IN = {
    "saliency": "the spectral residual of the picture's luminance (Hou and Zhang, 2007)",
    "colour_saliency": "the spectral residual of the picture's colours (Hou and Zhang, 2007)",
    LEARNED: "the log density of fixations that a readout of the network DINOv2 (Oquab et al., 2024) "
    "predicts, after it was fitted to free viewing of the OSIE photographs (Xu et al., 2014)",
    "luminance": "the weighted mean of the stored red, green and blue values",
    "edges": "the size of the luminance gradient",
    "colour_contrast": "the distance in CIE L*a*b* from the picture's mean colour (Achanta et al., 2009)",
    "rgb": "the stored red, green and blue values",
    "lab": "the three channels of CIE L*a*b*",
}


def _detection(detection: Mapping[str, Any]) -> str:
    method = f"by a velocity threshold of {detection['velocity_deg_s']:g}°/s"
    if detection["method"] == "i2mc":
        method = "by two-means clustering, after I2MC (Hessels et al., 2017)"
    return (
        f"Fixations were found in the raw samples {method}. Gaps of up to {detection['max_gap_ms']:g} ms "
        f"were bridged, fixations within {detection['merge_deg']:g}° and {detection['merge_ms']:g} ms were "
        f"merged, and those under {detection['min_duration_ms']:g} ms were dropped."
    )


def _filters(data: Mapping[str, Any], labels: ReadableLabels) -> Iterator[str]:
    filters = data["filters"]
    if onset := data.get("onset"):
        until = f", and ended at “{data['until']}”" if data.get("until") else ""
        yield f"A viewing began at the message “{onset}”{until}."
    for rule, outcome in (
        ("keep", "Only fixations whose {} were kept."),
        ("drop", "Fixations whose {} were dropped."),
    ):
        for column, values in filters[rule].items():
            levels = " or ".join(labels.level(column, value) for value in values)
            yield outcome.format(f"{labels.column(column)} was {levels}")
    for column, (low, high) in filters.get("range", {}).items():
        unit = f" {labels.unit(column)}".rstrip()
        ends = [
            f"{word} {end:,g}{unit}"
            for word, end in (("at least", low), ("at most", high))
            if not isinstance(end, str)
        ]
        yield f"Only fixations whose {labels.column(column)} was {joined(ends) or 'known'} were kept."
    if filters["drop_first_fixation"]:
        yield "The first fixation of each trial was dropped."
    if filters["min_duration_ms"]:
        yield f"Fixations under {filters['min_duration_ms']:g} ms were dropped."


def _counts(details: Mapping[str, Any], excluded: Mapping[str, str], labels: ReadableLabels) -> Iterator[str]:
    ledger = details["ledger"]
    whose = ""
    if "n_subjects" in details:
        whose = f", by {people(details['n_subjects'])} on {counted(details['n_images'], 'picture')}"
    yield f"Of {counted(ledger['fixations'], 'fixation')} read, {ledger['kept']:,} were kept{whose}."
    if ledger["dropped"]:
        yield f"Dropped were {labels.within(loss_words(ledger['dropped']))}."
    if excluded:
        were = "was" if len(excluded) == 1 else "were"
        yield f"So {people(len(excluded))} {were} left out altogether: {'; '.join(by_reason(excluded))}."


def data_paragraph(results: Results, excluded: Mapping[str, str], labels: ReadableLabels) -> str:
    data = results.settings["data"]
    sentences = [f"The data were analysed with gazeconv {results.provenance['versions']['gazeconv']}."]
    if data.get("detection") and results.details["ledger"].get("quality"):
        sentences.append(_detection(data["detection"]))
    sentences += [*_filters(data, labels), *_counts(results.details, excluded, labels)]
    for name, bins in data.get("bins", {}).items():
        edges = joined([f"{edge:,g}" for edge in bins["edges"]])
        sentences.append(
            f"{capitalised(labels.column(name))} was made by cutting {labels.column(bins['column'])} at "
            f"{edges}."
        )
    if data["masks"]:
        sentences.append("Only the part of each picture inside its mask was modelled.")
    if data["offsets"]:
        sentences.append("A known offset was added to each picture's log intensity.")
    if cluster := data.get("cluster"):
        count = len({image.get("stimulus", name) for name, image in results.details["images"].items()})
        sentences.append(
            f"Pictures with the same value of “{labels.column(cluster)}” counted as one stimulus, which "
            f"gave {count:,}."
        )
    return " ".join(sentences)


def covariates_paragraph(names: Sequence[str], details: Mapping[str, Any], labels: ReadableLabels) -> str:
    """What each of the covariates that were fitted is."""
    sentences = [
        f"The covariate “{labels.covariate(name)}” was {_BUILT_IN[name]}."
        for name in names
        if name in _BUILT_IN
    ]
    own = [name for name in names if name not in _BUILT_IN and name != "values"]
    if regions := [f"“{labels.covariate(name)}”" for name in own if labels.is_region(name)]:
        what = "was a map that is" if len(regions) == 1 else "were maps that are"
        sentences.append(
            f"The covariate{'s' if regions[1:] else ''} {joined(regions)} {what} 1 inside the regions and 0 "
            "outside."
        )
    for name, found in (
        (name, details["found_by"][name]) for name in own if name in details.get("found_by", ())
    ):
        sentences.append(
            f"Of the {counted(found['n_regions'], 'outline')} of “{labels.covariate(name)}”, "
            f"{found['n_found']:,} were marked as found by a model: {joined(found['by'])}."
        )
    if maps := [f"“{labels.covariate(name)}”" for name in own if not labels.is_region(name)]:
        sentences.append(f"Maps of {joined(maps)} were supplied for each picture.")
    return " ".join(sentences)
