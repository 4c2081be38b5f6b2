"""A store's analyses as one answer, since they share their tables and are scored against each other."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from itertools import chain

import pandas as pd
from matplotlib.figure import Figure

from gazeconv_flows.analysis.figures.domains import domain_panel
from gazeconv_flows.analysis.figures.overview import (
    overview_charts,
    side_by_side,
)
from gazeconv_flows.analysis.figures.panels import UnitFits, panel_of, units_of
from gazeconv_flows.analysis.figures.whole import kernels_figure, panel_figure
from gazeconv_flows.analysis.headlines import prediction, rate_ratios
from gazeconv_flows.analysis.methods import method_name
from gazeconv_flows.analysis.prose.findings import BLIND, Findings
from gazeconv_flows.analysis.prose.methods import methods_sentences
from gazeconv_flows.analysis.prose.summary import summary_tables
from gazeconv_flows.analysis.stored import domain_of_study
from gazeconv_flows.analysis.tables.columns import SPECTRA
from gazeconv_flows.analysis.tables.estimates import image_scores_table, shapes_table
from gazeconv_flows.analysis.tables.fits import by_columns, fits_table, roc_table, spectra_tables
from gazeconv_flows.analysis.tables.views import AnalysisGroup
from gazeconv_flows.job import Results, View, safe_name
from gazeconv_flows.questions.kind import Answer
from gazeconv_flows.questions.shown import Chart, Doubt, Headline
from gazeconv_flows.questions.tables import alone_table
from gazeconv_flows.questions.wording import alone_words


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
        alone = [
            block
            for name, headline in self._rate_ratios.items()
            for block in alone_table(self.kind, name, headline).get("alone", ())
        ]
        optional["alone"] = pd.concat(alone) if alone else pd.DataFrame()
        return always | {name: [table] for name, table in optional.items() if len(table)}

    def summary_tables(self) -> dict[str, pd.DataFrame]:
        return summary_tables(self.results.details["analyses"], self.findings.fits)

    @cached_property
    def _rate_ratios(self) -> dict[str, Headline]:
        """Of the analyses that have some, but not of the one that a regression gets by default."""
        details = self.results.details
        is_default = details.get("regressions") and not self.results.settings.get("analysis")
        found = {
            name: rate_ratios(self.findings, name) for name in ([] if is_default else details["analyses"])
        }
        return {name: headline for name, headline in found.items() if headline}

    def headlines(self) -> list[Headline]:
        """Scores are a headline only where the study asks nothing more pointed."""
        details = self.results.details
        scored = [] if details.get("regressions") or details.get("comparisons") else details["analyses"]
        scores = [prediction(self.findings, name) for name in scored if name not in self._rate_ratios]
        return [*self._rate_ratios.values(), *scores]

    def doubts(self) -> list[Doubt]:
        labels = self.findings.labels
        return [
            Doubt(each.rank, labels.within(each.text), each.about and labels.title(each.about))
            for each in self.findings.distrust
        ]

    def views(self) -> Iterator[View]:
        for name in self.results.details["analyses"]:
            yield View(safe_name(name), "unit", AnalysisGroup(self.results, name).blocks())

    def covariates(self) -> list[str]:
        fits = self.findings.fits
        fitted = fits["analysis"][(fits["status"] == "ok") & ~fits["method"].isin(BLIND)].unique()
        return [name for analysis in fitted for name in self.findings.settings(analysis)["covariate"]]

    def methods(self) -> list[tuple[str, str]]:
        found, domain = self.findings, domain_of_study(self.results)
        return [
            (
                found.labels.title(name),
                " ".join(methods_sentences(found.settings(name), fits, domain, found.labels))
                + alone_words(self._rate_ratios.get(name)),
            )
            for name, fits in found.fits.groupby("analysis", sort=False)
        ]

    def _charts(self, analysis: str) -> Iterator[Chart]:
        yield from overview_charts(self.results, analysis)
        for (method, channel), kernels in side_by_side(self.results, analysis).items():
            words = f"{method_name(method)}, {self.findings.labels.covariate(channel)}"
            drawing = partial(kernels_figure, f"β, {words}", kernels)
            yield Chart(
                words,
                (analysis, f"kernels, {words}"),
                drawing,
                released_path=(analysis, f"kernels_{method}_{channel}"),
            )
        for unit in units_of(self.results, analysis):
            if unit.fitted:
                path = analysis, "panels", *(unit.by.values() or ["all"])
                yield Chart(unit.title, path, partial(_unit_figure, unit), released_path=path)

    def charts(self) -> Iterator[Chart]:
        yield from (headline.chart for headline in self.headlines() if headline.chart)
        for analysis in self.results.details["analyses"]:
            yield from self._charts(analysis)


def analyses(results: Results) -> list[AnalysesAnswer]:
    return [AnalysesAnswer(results)]
