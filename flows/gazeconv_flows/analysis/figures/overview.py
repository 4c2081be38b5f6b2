"""What is gathered over all the fits of an analysis: its ROC curves, and its kernels side by side."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from gazeconv.arrays import Floats, typical
from gazeconv.patterns.domains import PLANE
from gazeconv_flows.analysis.figures.domains import domain_gallery
from gazeconv_flows.analysis.figures.panels import kernels_of, units_of
from gazeconv_flows.analysis.figures.whole import band_figure
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.stored import describe, domain_of_study, fit_records
from gazeconv_flows.analysis.tables.fits import pooled_rocs
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.questions.kind import Drawing

MOST_SIDE_BY_SIDE = 120
_MOST_BANDS = 8
Kernels = list[tuple[str, Sequence[float], Floats]]  # each unit's name, window and β


def roc_curves(results: Any, analysis: str) -> dict[str, dict[str, Floats]]:
    """For fitted and for held-out points, each method's curve over all its fits."""
    curves: dict[str, dict[str, Floats]] = defaultdict(dict)
    for (method, points), curve in pooled_rocs(results, analysis).items():
        curves["Points fitted" if points == "fitted" else "Held out"][method] = curve
    return dict(curves)


def bands(results: Any, analysis: str) -> Iterator[tuple[str, Drawing]]:
    """For the first few fits whose β has a band."""
    channels = channel_names(results.details["analyses"][analysis]["covariate"])
    if "image" not in results.details["analyses"][analysis]["by"]:
        records = fit_records(results, lambda labels: labels["analysis"] == analysis)
        for labels, record in islice(((own, r) for own, r in records if r and "radial" in r), _MOST_BANDS):
            size = tuple(typical(record["model"]["data"]["shapes"][:, ::-1]))
            yield (
                describe(labels),
                partial(band_figure, describe(labels), channels, size, record["band"], record["radial"]),
            )


def together(results: Any, analysis: str) -> Figure | None:
    """What `side_by_side` is for the plane, for the other domains."""
    if domain_of_study(results) == PLANE or "image" in results.details["analyses"][analysis]["by"]:
        return None
    return domain_gallery([unit for unit in islice(units_of(results, analysis), 20) if unit.source])


def side_by_side(results: Any, analysis: str) -> dict[tuple[str, str], Kernels]:
    """By method and channel, for an analysis whose units span images, such as subjects or groups."""
    found: dict[tuple[str, str], Kernels] = defaultdict(list)
    if domain_of_study(results) == PLANE and "image" not in results.details["analyses"][analysis]["by"]:
        for unit in islice(units_of(results, analysis), MOST_SIDE_BY_SIDE):
            for method, record in unit.fitted.items():
                if METHODS[method].has_kernel:
                    _, size, kernels = kernels_of(record, unit.channels)
                    for channel, values in kernels.items():
                        found[method, channel].append((unit.title, size, values))
    return {key: kernels for key, kernels in found.items() if len(kernels) > 1}
