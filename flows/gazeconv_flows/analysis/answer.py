"""A store's analyses as one answer, since they share their tables and are scored against each other."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import cached_property, partial
from itertools import chain

import pandas as pd
from matplotlib.figure import Figure

from gazeconv_flows.analysis.figures.domains import domain_panel
from gazeconv_flows.analysis.figures.overview import bands, roc_curves, side_by_side, together
from gazeconv_flows.analysis.figures.panels import UnitFits, panel_of, units_of
from gazeconv_flows.analysis.figures.whole import kernels_figure, panel_figure, roc_figure
from gazeconv_flows.analysis.prose.findings import Findings
from gazeconv_flows.analysis.prose.methods import methods_sentences
from gazeconv_flows.analysis.prose.summary import summary
from gazeconv_flows.analysis.stored import domain_of_study
from gazeconv_flows.analysis.tables.columns import SPECTRA
from gazeconv_flows.analysis.tables.estimates import image_scores_table, shapes_table
from gazeconv_flows.analysis.tables.fits import by_columns, fits_table, roc_table, spectra_tables
from gazeconv_flows.analysis.tables.views import AnalysisGroup
from gazeconv_flows.job import Results, Summary, View, safe_name
from gazeconv_flows.questions.kind import Answer, Drawing


def _unit_figure(unit: UnitFits) -> Figure:
    """Its label says what could not be shown in it."""
    if unit.planar:
        panel = panel_of(unit, 600)
        figure = panel_figure(panel)
    else:
        panel, figure = domain_panel(unit)
    figure.set_label(panel.missing)
    return figure


class AnalysesAnswer(Answer):
    kind = "analysis"
    name = ""

    def __init__(self, results: Results) -> None:
        self.results = results

    @cached_property
    def findings(self) -> Findings:
        return Findings(self.results, fits_table(self.results))

    def tables(self) -> Mapping[str, Iterable[pd.DataFrame]]:
        results, findings, spectra = self.results, self.findings, spectra_tables(self.results)
        header = pd.DataFrame(columns=["analysis", *by_columns(results), "method", *SPECTRA])
        optional = {
            "slopes": findings.slopes,
            "shapes": shapes_table(results),
            "image_scores": image_scores_table(results),
            "scores": findings.scores,
            "differences": findings.held_out.differences(),
        }
        always = {
            "fits": [findings.fits],
            "spectra": chain([next(spectra, header)], spectra),
            "roc": [roc_table(results)],
        }
        return always | {name: [table] for name, table in optional.items() if len(table)}

    def summary(self) -> Summary:
        return summary(Findings(self.results, fits_table(self.results, shapes=False)))

    def views(self) -> Iterator[View]:
        for name in self.results.details["analyses"]:
            yield View(safe_name(name), "unit", AnalysisGroup(self.results, name).blocks())

    def methods(self) -> list[str]:
        settings, spherical = self.results.details["analyses"], domain_of_study(self.results).spherical
        analyses = self.findings.fits.groupby("analysis", sort=False)
        return [" ".join(methods_sentences(settings[name], fits, spherical)) for name, fits in analyses]

    def figures(self) -> Iterator[tuple[tuple[str, ...], Drawing]]:
        for analysis in self.results.details["analyses"]:
            if curves := roc_curves(self.results, analysis):
                yield (analysis, "roc"), partial(roc_figure, curves)
            for (method, channel), kernels in side_by_side(self.results, analysis).items():
                drawing = partial(kernels_figure, f"β, {method}, {channel}", kernels)
                yield (analysis, f"kernels_{method}_{channel}"), drawing
            for name, band in bands(self.results, analysis):
                yield (analysis, "_".join(["band", *name.split(" / ")[1:]])), band
            if (gallery := together(self.results, analysis)) is not None:
                yield (analysis, "kernels"), partial(copy, gallery)
            for unit in units_of(self.results, analysis):
                if unit.fitted:
                    yield (analysis, "panels", *(unit.by.values() or ["all"])), partial(_unit_figure, unit)


def analyses(results: Results) -> list[AnalysesAnswer]:
    return [AnalysesAnswer(results)]
