"""What is gathered over all the fits of an analysis: its ROC curves, and its kernels side by side."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from gazeconv.arrays import Floats, typical
from gazeconv.patterns.domains import PLANE
from gazeconv_flows.analysis.figures.domains import domain_gallery
from gazeconv_flows.analysis.figures.panels import kernels_of, units_of
from gazeconv_flows.analysis.figures.whole import band_figure, roc_figure
from gazeconv_flows.analysis.methods import METHODS, method_name
from gazeconv_flows.analysis.stored import domain_of_study, fit_records
from gazeconv_flows.analysis.tables.fits import pooled_rocs
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.questions.shown import Chart
from gazeconv_flows.questions.wording import labels_of_study

MOST_SIDE_BY_SIDE = 120
_MOST_BANDS = 8
Kernels = list[tuple[str, Sequence[float], Floats]]  # each unit's name, window and β


def _roc(results: Any, analysis: str) -> Iterator[Chart]:
    """For fitted and for held-out points, each method's curve over all its fits."""
    curves: dict[str, dict[str, Floats]] = defaultdict(dict)
    for (method, points), curve in pooled_rocs(results, analysis).items():
        curves["Points fitted" if points == "fitted" else "Held out"][method_name(method)] = curve
    if curves:
        caption = (
            "A curve shows what share of fixations falls in the part of the picture that a map rates "
            "highest. The diagonal is chance."
        )
        yield Chart("ROC curves", (analysis, "roc"), partial(roc_figure, dict(curves)), caption)


def _bands(results: Any, analysis: str) -> Iterator[Chart]:
    """For the first few fits whose β has a band."""
    settings = results.details["analyses"][analysis]
    if "image" in settings["by"]:
        return
    channels = list(map(labels_of_study(results).covariate, channel_names(settings["covariate"])))
    caption = (
        "Red draws fixations to that distance and direction from the covariate's features. The 95% bands are "
        "for each lag alone, so one lag in twenty leaves out zero by chance."
    )
    if settings.get("linear"):
        caption += " β is drawn without the log-linear term, so it shows only how it departs from a point."
    records = fit_records(results, lambda labels: labels["analysis"] == analysis)
    for labels, record in islice(((own, r) for own, r in records if r and "radial" in r), _MOST_BANDS):
        size, unit = tuple(typical(record["model"]["data"]["shapes"][:, ::-1])), labels["by"].values()
        words = ", ".join([*unit, method_name(labels["method"])])
        path = analysis, "_".join(["band", *unit, labels["method"]])
        drawing = partial(band_figure, words, channels, size, record["band"], record["radial"])
        yield Chart(f"The kernel with its band: {words}", path, drawing, caption, released_path=path)


def _together(results: Any, analysis: str) -> Iterator[Chart]:
    """What `side_by_side` is for the plane, for the other domains."""
    if domain_of_study(results) == PLANE or "image" in results.details["analyses"][analysis]["by"]:
        return
    units = [unit for unit in islice(units_of(results, analysis), 20) if unit.source]
    counts = Counter(method for unit in units for method in unit.fitted if METHODS[method].has_kernel)
    if max(counts.values(), default=0) > 1:
        caption = "Less data is shrunk more, so a flatter kernel is no evidence of a difference."
        yield Chart("Kernels side by side", (analysis, "kernels"), partial(domain_gallery, units), caption)


def overview_charts(results: Any, analysis: str) -> list[Chart]:
    return [*_bands(results, analysis), *_together(results, analysis), *_roc(results, analysis)]


def side_by_side(results: Any, analysis: str) -> dict[tuple[str, str], Kernels]:
    """By method and channel, for an analysis whose units span images, such as subjects or groups."""
    found: dict[tuple[str, str], Kernels] = defaultdict(list)
    channels = channel_names(results.details["analyses"][analysis]["covariate"])
    if domain_of_study(results) == PLANE and "image" not in results.details["analyses"][analysis]["by"]:
        for unit in islice(units_of(results, analysis), MOST_SIDE_BY_SIDE):
            for method, record in unit.fitted.items():
                if METHODS[method].has_kernel:
                    _, size, kernels = kernels_of(record, channels)
                    for channel, values in kernels.items():
                        found[method, channel].append((unit.title, size, values))
    return {key: kernels for key, kernels in found.items() if len(kernels) > 1}
