"""Make pickles-0.2.zip: each kind of object that the public functions return, and what it answered.

cd tests && python -m stores.make_pickles_0_2

It was run with version 0.2, at commit 2d76274. The archive is never remade. The answers are lists, text and
arrays, in a pickle of their own, so that they open whatever becomes of the library.
"""

import pickle
import warnings
import zipfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gazeconv as gc
from stores import make_pickles
from stores.make_more_results import simulate


def attributes(thing, names):
    return {name: value for name in names.split() if (value := getattr(thing, name, None)) is not None}


def columns(name, table):
    return {f"{name}.{column}": table[column].tolist() for column in table}


def estimator_answers(model):
    answers = make_pickles.answers(model) | attributes(model, "slope_ slope_unit_ penalty_weights_")
    answers["parameters"] = [f"{name}={value}" for name, value in model.get_params().items()]
    if hasattr(model, "flags_"):
        answers["flags"] = sorted(model.flags_)
    if np.shape(getattr(model, "frequencies_", ()))[1:] == (2,):
        answers |= {f"shape.{name}": value for name, value in gc.kernel_shape(model).items()}
    return answers


def inference_answers(inference):
    answers = attributes(inference, "estimate std_error lower upper covariance level")
    answers |= attributes(inference, "slope_error slope_lower slope_upper")
    for method in ("kernel_band", "radial_profile", "shape_intervals"):
        try:
            value = getattr(inference, method)()
        except gc.InputError:
            continue  # It does not apply to this model.
        answers |= columns(method, value) if method == "shape_intervals" else {method: value}
    return answers


def regression_answers(result):
    answers = attributes(result, "sentences notes")
    for table in ("terms", "subjects", "reliability"):
        answers |= columns(table, getattr(result, table))
    for row in result.terms.itertuples():
        term = ":".join(part.partition("[")[0] for part in row.term.split(":"))
        ax = Figure().subplots()
        try:
            gc.plots.regression(result, term, row.measure, covariate=row.covariate, ax=ax)
        except gc.InputError:
            continue  # Not every term has a curve.
        answers[f"drawn range of {row.covariate}, {row.measure} by {term}"] = ax.dataLim.intervaly
    return answers


def comparison_answers(result):
    answers = attributes(result, "verdict sentences")
    answers |= columns("comparisons", result.comparisons) | columns("effects", result.effects)
    for pair in range(len(result.effects.groupby(["first", "second"]))):
        for covariate in result.effects["channel"].unique():
            ax = gc.plots.comparison(result, pair=pair, covariate=covariate, ax=Figure().subplots())
            answers[f"drawn map of {covariate}, pair {pair}"] = np.asarray(ax.images[0].get_array())
    return answers


def simulator_answers(simulator):
    patterns = {"intensity": simulator.intensity(), "poisson": simulator.poisson(1)}
    patterns["thomas"] = simulator.thomas(1, n_parents=20, spread=2)
    return attributes(simulator, "coef spectrum intercept") | patterns


def k_function_answers(result):
    return attributes(result, "radii observed poisson lower upper p_value n_simulations n_failed")


ANSWERS = {
    "estimator": estimator_answers,
    "inference": inference_answers,
    "regression": regression_answers,
    "comparison": comparison_answers,
    "simulator": simulator_answers,
    "k_function": k_function_answers,
}


def answers_of(kind, thing):
    """Every 23rd value stands for a large map, which keeps the archive small."""
    answers = ANSWERS[kind](thing)
    for question in answers.keys() & {"intensity", "kernel", "kernel_band", "path"}:
        answers[question] = np.ravel(answers[question])[::23]
    return answers


def objects():
    """By kind, and then by name."""
    people, fixations, pictures, regions = simulate()
    fixations = fixations.merge(people)
    two_maps = {}
    for region in regions.itertuples():
        target = np.zeros((48, 64))
        target[region.top : region.bottom, region.left : region.right] = 1
        two_maps[region.image] = {"luminance": pictures[region.image], "target": target}

    viewings = [rows for _, rows in fixations[fixations["task"] == "view"].groupby("image")]
    points = [rows[["x", "y"]].to_numpy() for rows in viewings]
    subjects = [rows["subject"].to_numpy(str) for rows in viewings]
    images = list(pictures.values())
    stacks = [np.dstack(list(maps.values())) for maps in two_maps.values()]

    models = make_pickles.estimators()
    for penalty in ("elastic_net", "scad", "mcp", "none"):
        models[penalty] = gc.LogConvolution(12, penalty).fit(points[0], images[0], subjects=subjects[0])
    models["subjects"] = gc.LogConvolution(24, "smooth", centre_bias=True).fit(
        points, images, subjects=subjects
    )
    models["slopes"] = gc.LogConvolution(12, "ridge", linear=True, linear_only=[1], scale="study")
    models["slopes"].fit(points[:4], stacks[:4], subjects=subjects[:4])
    models["two_slopes"] = gc.LogLinear(scale="study").fit(points[:4], stacks[:4], subjects=subjects[:4])

    few_images = fixations[fixations["image"] < "4.png"]
    quick = {"n_frequencies": 24, "permutations": 199}
    return {
        "estimator": models,
        "inference": {
            "poisson": models["none"].inference(),
            "pair_correlation": models["none"].inference("pair_correlation"),
            "subjects": models["mcp"].inference("subjects", 0.9),
            "selective": models["lasso"].inference(selective=True),
            "sphere": models["sphere"].inference(),
            "subjects_and_images": models["subjects"].inference("subjects_and_images"),
            "slopes": models["slopes"].inference("subjects_and_images"),
            "loglinear": models["two_slopes"].inference("subjects_and_images"),
        },
        "regression": {
            "shapes": gc.regress(fixations, pictures, "age * group", n_frequencies=24),
            "slopes": gc.regress(fixations, two_maps, "log(rank) + C(dose) + group * task", shape=False),
            "no_terms": gc.regress(few_images, pictures, "1", n_frequencies=24),
        },
        "comparison": {
            "between": gc.compare(fixations, pictures, "group", **quick),
            "within": gc.compare(fixations, pictures, "task", **quick),
            "few_images": gc.compare(few_images, two_maps, "group", **quick),
        },
        "simulator": {"plane": gc.Simulator(images[0], 200, coef=np.linspace(0.3, -0.1, 24))},
        "k_function": {"lasso": gc.inhomogeneous_k(models["lasso"], n_simulations=9)},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", gc.GazeconvWarning)
    with zipfile.ZipFile(Path(__file__).with_name("pickles-0.2.zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for kind, things in objects().items():
            for name, thing in things.items():
                archive.writestr(f"{kind}/{name}.pickle", pickle.dumps(thing))
                archive.writestr(f"{kind}/{name}.answers", pickle.dumps(answers_of(kind, thing)))
