"""What goes on a simulation's page."""

from collections import Counter
from functools import partial
from typing import Any

from gazeconv.text import joined
from gazeconv_flows.simulation.figures import kernels_figure, measures_figure
from gazeconv_flows.simulation.job import summary
from gazeconv_flows.simulation.summary import CELL, digest
from gazeconv_service.report.drawing import Studio, embedded
from gazeconv_service.report.scores import table_of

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
        f"model log ρ = β * Z (Coeurjolly, Cuevas-Pacheco and Descary) on a window of {width} × {height} "
        f"pixels, in scenario {joined(list(table['scenario'].unique()))}, as "
        f"{joined([processes.get(name, name) for name in table['process'].unique()])}, with "
        f"{joined([f'{count:,}' for count in table['expected_points'].unique()])} expected points. Each case "
        f"had {table['n_replicates'].max():,} replicates (seed {settings['seed']}). β was estimated from "
        f"{table['n_frequencies'].min()} to {table['n_frequencies'].max()} frequencies with the penalties "
        f"{joined(list(table['method'].unique()))}{', with adaptive weights' * settings['adaptive']}."
    )


def contents(results: Any, studio: Studio) -> dict[str, Any]:
    found, statuses = digest(results), results.statuses()
    table, kernels, measures = found.table, "", {}
    if "ok" in statuses:
        drawings = [partial(measures_figure, table, scenario) for scenario in found.true_spectra]
        drawings.append(partial(kernels_figure, found, results.details["window"]))
        *urls, kernels = studio.map(embedded, drawings)
        measures = dict(zip(found.true_spectra, urls, strict=True))
    records = results.records() if "failed" in statuses else ()
    return {
        "table": table_of(table, [*CELL, "method"], _NUMBERS),
        "measures": measures,
        "kernels": kernels,
        "failures": Counter(r["message"] for _, r in records if r and r["status"] == "failed").most_common(
            20
        ),
        "notes": summary(results).notes,
        "methods": [_methods(results, table)],
    }
