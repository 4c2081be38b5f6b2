"""adelie's and glum's side of rivals.py. Arguments: which, folder, lasso share, tolerance, CPU limit."""

import importlib
import math
import resource
import sys
import time
from pathlib import Path

import numpy as np


def with_adelie(adelie, matrix, response, weights, penalties, lambdas, share, tolerance):
    family = adelie.glm.poisson(response, weights=weights / weights.sum())
    settings = {"tol": tolerance, "irls_tol": tolerance, "early_exit": False, "progress_bar": False}
    return adelie.grpnet(
        matrix, family, alpha=share, penalty=penalties, lmda_path=lambdas, **settings
    ).betas.toarray()


def with_glum(glum, matrix, response, weights, penalties, lambdas, share, tolerance):
    settings = {
        "alpha_search": True,
        "l1_ratio": share,
        "P1": penalties,
        "P2": penalties,
        "gradient_tol": tolerance,
    }
    model = glum.GeneralizedLinearRegressor(family="poisson", alpha=list(lambdas), **settings)
    return model.fit(matrix, response, sample_weight=weights).coef_path_


def main(name, folder, share, tolerance, limit):
    library, folder = importlib.import_module(name), Path(folder)
    penalties, lambdas = np.fromfile(folder / "penalties"), np.fromfile(folder / "lambdas")
    table = np.fromfile(folder / "table").reshape(len(penalties) + 2, -1)
    start = time.process_time()
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(start) + int(limit),) * 2)
    fit = {"adelie": with_adelie, "glum": with_glum}[name]
    coefs = fit(library, table[2:].T, table[1], table[0], penalties, lambdas, float(share), float(tolerance))
    print(time.process_time() - start)
    np.ascontiguousarray(coefs).tofile(folder / "coefs")


if __name__ == "__main__":
    main(*sys.argv[1:])
