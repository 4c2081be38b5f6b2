"""Cells, contrasts and joint tests against R's glm, sandwich and emmeans (reference/margins.R).

To print the agreement: cd tests; python -m core.test_margins_against_r
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from brute_force import reference
from gazeconv import regress
from gazeconv.regression.bases import Basis
from gazeconv.regression.formula import parse
from reference.margins import unbalanced_study

R = reference("margins")
AT = {"age": [7, 18, 30, 50, 70]}
GROUPS = {"group": ["p", "q"]}
# Our calls, by the name of R's table.
FACTORS = {
    "overall": lambda result: result.estimates(),
    "task": lambda result: result.estimates("task"),
    "group": lambda result: result.estimates("group"),
    "cells": lambda result: result.estimates(["task", "group"]),
    "pairs": lambda result: result.contrasts("task"),
    "pairs_within": lambda result: result.contrasts("task", GROUPS),
    "others": lambda result: result.contrasts("task", against="others"),
    "others_within": lambda result: result.contrasts("task", GROUPS, against="others"),
}
CURVES = {
    "cells": lambda result: result.estimates("group", AT),
    "curve": lambda result: result.estimates(at=AT),
    "difference": lambda result: result.contrasts("group", AT),
    "averaged": lambda result: result.estimates("group"),
}
MODELS = {"task * group": (R["factors"], FACTORS)} | {
    f"group * {term}": (tables, CURVES) for term, tables in R["curves"].items()
}
TABLES = [(formula, name) for formula, (_, calls) in MODELS.items() for name in calls]
# emmeans tests age and its square together, and we each term as it is written.
WHOLE_TERMS = [formula for formula in MODELS if "I(" not in formula]


@cache
def fitted(formula):
    rows, maps = unbalanced_study()
    assert len(rows) == R["n_fixations"], "The simulated study has changed. Make margins.json again."
    return regress(rows, maps, formula, scale="study", centre_bias=False, shape=False)


def side_by_side(formula, name):
    """Our rows, each with the row of R's that has the same labels."""
    tables, calls = MODELS[formula]
    ours, theirs = calls[name](fitted(formula)), pd.DataFrame(tables[name])
    if "first" in ours:
        ours["contrast"] = (ours["second"] + " - " + ours["first"]).str.replace("- the others", "effect")
    labels = [column for column in theirs if column in ours and column != "estimate"]
    both = ours.merge(theirs, "inner" if labels else "cross", labels or None, suffixes=("", "_r"))
    assert len(both) == len(ours) == len(theirs)
    return both


def terms_side_by_side(formula):
    ours, theirs = fitted(formula).tests, pd.DataFrame(MODELS[formula][0]["tests"])
    ours["term"] = ours["term"].str.replace(r"\w+\(age.*\)", "age", regex=True)
    both = ours.merge(theirs, on="term", validate="1:1")
    assert len(both) == len(ours) == 3
    return both


def one_way_ratios(cluster):
    """Each cell's error by subject alone or by image alone, from the exported covariance, over R's."""
    theirs = pd.DataFrame(R["factors"]["one_way"][cluster])
    tasks, group = (
        pd.get_dummies(theirs["task"]).to_numpy(float)[:, 1:],
        (theirs[["group"]] == "q").to_numpy(),
    )
    x = np.column_stack([np.ones(len(theirs)), tasks, group, tasks * group])
    covariance = fitted("task * group").covariance[f"by_{cluster}"].to_numpy().reshape(8, 8)
    return np.sqrt(np.diag(x @ covariance @ x.T)) / theirs["SE"]


@pytest.mark.slow
@pytest.mark.parametrize(("formula", "name"), TABLES)
def test_estimates_are_rs_and_errors_a_little_wider(formula, name):
    """Both of our refinements add to an error, so none may be under R's.

    CR2 adds a few per cent. A contrast gains up to about 15% more: R takes the trials' whole variance away,
    and we only what is left of it without the subjects' and the images' own effects.
    """
    both = side_by_side(formula, name)
    np.testing.assert_allclose(both["estimate"], both["estimate_r"], atol=2e-4)
    assert (both["std_error"] / both["SE"]).between(1, 1.2 if "first" in both else 1.08).all()


@pytest.mark.slow
@pytest.mark.parametrize("cluster", ["subject", "image"])
def test_the_errors_by_one_kind_of_cluster_differ_from_rs_by_cr2_alone(cluster):
    """Over 40 clusters or more, CR2 comes to little else than the factor of n / (n − 1) that R applies."""
    assert one_way_ratios(cluster).between(0.99, 1.01).all()


@pytest.mark.slow
@pytest.mark.parametrize("formula", WHOLE_TERMS)
def test_joint_tests_are_rs_but_for_the_wider_errors(formula):
    """F falls as the square of the contrasts' errors, and so by no more than 1.2 squared."""
    both = terms_side_by_side(formula)
    assert both["df_term"].tolist() == both["df1"].tolist()
    assert (both["statistic"] / both["F"]).between(1 / 1.2**2, 1).all()


@pytest.mark.parametrize("call", R["bases"])
def test_a_basis_spans_what_rs_does(call):
    values, ((variable,),) = {"x": np.array(R["x"])}, parse(call)
    ours, theirs = Basis.of(variable, values)(values), R["bases"][call] - np.mean(R["bases"][call], axis=0)
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours @ np.linalg.lstsq(ours, theirs)[0], theirs, atol=2e-6)


if __name__ == "__main__":
    rows = pd.concat(side_by_side(*table) for table in TABLES)
    print(f"{len(rows)} estimates differ by at most {abs(rows.estimate - rows.estimate_r).max():.0e}")
    terms, paired = pd.concat(map(terms_side_by_side, WHOLE_TERMS)), rows["first"].notna()
    for label, ratios in {
        "Errors of cells": (rows["std_error"] / rows["SE"])[~paired],
        "Errors of contrasts": (rows["std_error"] / rows["SE"])[paired],
        "Errors by subject alone": one_way_ratios("subject"),
        "Errors by image alone": one_way_ratios("image"),
        "F": terms["statistic"] / terms["F"],
    }.items():
        spread = f"{ratios.min():.3f} to {ratios.max():.3f}, median {ratios.median():.3f}"
        print(f"{label}, over R's ({len(ratios)}): {spread}")
