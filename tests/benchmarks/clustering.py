"""Coverage of 95% intervals, and the clustering-aware CBIC, at 1,800 expected points of the paper's design.

python tests/benchmarks/clustering.py [REPLICATES]
"""

import sys

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gazeconv import LogConvolution
from gazeconv.fits.plain import parts_of, to_state
from gazeconv.patterns import Pattern
from gazeconv_flows.simulation.planning import plan
from gazeconv_flows.simulation.replicate import complex_terms, draw, world


def measures(cell, replicate):
    (truth, scene), points = world(cell), draw(cell, replicate)
    pattern = Pattern(scene, points, np.ones(len(points)), np.empty((len(points), 0)))
    models = {
        "unpenalised, K = 12": LogConvolution(12, "none"),
        "lasso": LogConvolution(),
        "lasso, clustering-aware": LogConvolution(clustering="pair_correlation"),
    }
    for name, model in models.items():
        model.restore(**parts_of(to_state(model.fit_patterns([pattern]))))
        terms = complex_terms(truth.coef, model.n_frequencies)[0]
        true, chosen = np.r_[terms.real, terms.imag], model.coef_ != 0
        row = {"scenario": cell.scenario, "process": cell.process, "fit": name}
        sparse = model.penalty == "lasso"
        for title, covariance, refit in (
            ("naive", "poisson", False),
            ("corrected", "pair_correlation", False),
            ("corrected, refitted", "pair_correlation", True),
        )[: 2 + sparse]:
            inference = model.inference(covariance, refit=refit)
            covered = (inference.lower <= true) & (true <= inference.upper)
            row[title] = covered[chosen].mean() if chosen.any() else np.nan
            if sparse and title != "naive" and (chosen & (true != 0)).any():
                row[f"{title}, true terms"] = covered[chosen & (true != 0)].mean()
        yield row | ({"TPR": chosen[true != 0].mean(), "FPR": chosen[true == 0].mean()} if sparse else {})


def main(replicates):
    cells = [task.compute.args[0] for task in plan(None, {"replicates": 1}).tasks]
    rows = [
        row
        for cell in cells
        if cell.expected_points == 1800
        for r in range(replicates)
        for row in measures(cell, r)
    ]
    groups = pd.DataFrame(rows).groupby(["scenario", "process", "fit"], sort=False)
    print(groups.mean().round(3).to_string(na_rep=""))
    print(f"{replicates} replicates; the largest Monte Carlo error is {groups.sem().max(axis=None):.3f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
