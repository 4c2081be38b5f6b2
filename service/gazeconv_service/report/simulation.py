"""What goes on a simulation's page."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from gazeconv.text import joined
from gazeconv_flows.questions.shown import Chart
from gazeconv_flows.questions.tables import table_of
from gazeconv_flows.simulation.figures import kernels_figure, measures_figure
from gazeconv_flows.simulation.job import summary
from gazeconv_flows.simulation.summary import CELL, Digest, digest
from gazeconv_flows.study.references import cited_in
from gazeconv_service.report.charts import embedded
from gazeconv_service.report.drawing import Studio

_NUMBERS = {
    "n_frequencies": ("K", ".0f"),
    "mse_intercept": ("MSE, intercept", ".3g"),
    "mse_intercept_se": ("its error", ".2g"),
    "imse": ("IMSE", ".3g"),
    "imse_se": ("its error", ".2g"),
    "tpr": ("TPR", ".3f"),
    "tpr_se": ("its error", ".3f"),
    "fpr": ("FPR", ".3f"),
    "fpr_se": ("its error", ".3f"),
    "n_estimates": ("Estimates", ".0f"),
}


def _methods(results: Any, table: Any) -> str:
    settings, (width, height) = results.settings, results.details["window"]
    processes = {
        "poisson": "an inhomogeneous Poisson process",
        "thomas": f"an inhomogeneous Thomas process ({settings['n_parents']:g} parents in the window on "
        f"average, offspring spread {settings['spread']:g} pixels)",
    }
    return (
        f"Point patterns were simulated with gazeconv {results.provenance['versions']['gazeconv']} from the "
        f"model log ρ = β * Z (Coeurjolly et al., 2022) on a window of {width} × {height} "
        f"pixels, in scenario {joined(list(table['scenario'].unique()))}, as "
        f"{joined([processes.get(name, name) for name in table['process'].unique()])}, with "
        f"{joined([f'{count:,}' for count in table['expected_points'].unique()])} expected points. Each case "
        f"had {table['n_replicates'].max():,} replicates (seed {settings['seed']}). β was estimated from "
        f"{table['n_frequencies'].min()} to {table['n_frequencies'].max()} frequencies with the penalties "
        f"{joined(list(table['method'].unique()))}{', with adaptive weights' * settings['adaptive']}."
    )


def _charts(found: Digest, window: tuple[int, int]) -> Iterator[Chart]:
    for scenario in found.true_spectra:
        yield Chart(
            f"Errors and selection rates in scenario {scenario}",
            (f"measures_{scenario}",),
            partial(measures_figure, found.table, scenario),
            "Errors and false positives should be low, and true positives high, however many frequencies are "
            "fitted. Bars are two Monte Carlo errors.",
            found.table[found.table["scenario"] == scenario],
        )
    yield Chart(
        "The true kernel and the mean estimates",
        ("kernels",),
        partial(kernels_figure, found, window),
        "The closer a mean estimate is to the true β on its left, the less biased the method.",
    )


def contents(results: Any, studio: Studio) -> dict[str, Any]:
    found, statuses = digest(results), results.statuses()
    table, charts = found.table, _charts(found, results.details["window"]) if "ok" in statuses else ()
    methods = _methods(results, table)
    records = results.records() if "failed" in statuses else ()
    return {
        "table": table_of(table, [*CELL, "method"], _NUMBERS, len(table)),
        "charts": list(studio.map(embedded, charts)),
        "failures": Counter(r["message"] for _, r in records if r and r["status"] == "failed").most_common(
            20
        ),
        "notes": summary(results).notes,
        "methods": [("Simulation", methods)],
        "references": cited_in([methods]),
    }
