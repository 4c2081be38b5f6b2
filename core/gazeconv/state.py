"""A fitted model as plain data, and back. Stores keep this, so its names may not change.

It holds the points and each image's spectrum, but no pixels of the image, a mask or an offset.
"""

from typing import Any

import numpy as np

from gazeconv.baselines.centre import CentreBias
from gazeconv.baselines.kernel import KernelIntensity
from gazeconv.baselines.loglinear import LogLinear
from gazeconv.baselines.raw import RawCovariate
from gazeconv.baselines.rhohat import RhoHat
from gazeconv.bases import design_type
from gazeconv.constrained.model import ConstrainedConvolution
from gazeconv.constrained.splines import Splines
from gazeconv.convolution import LogConvolution
from gazeconv.domains import DOMAINS
from gazeconv.fitting.path import Path
from gazeconv.fitting.penalties import PENALTIES, Regulariser
from gazeconv.model import IntensityModel
from gazeconv.patterns import Pattern, Scene

# For each baseline, the stored name of each attribute that its fit sets.
_FITTED: dict[type[IntensityModel], dict[str, str]] = {
    CentreBias: {"coef": "coef_"},
    KernelIntensity: {"bandwidth": "bandwidth_"},
    LogLinear: {"coef": "coef_", "slopes": "_slopes", "centre_coef": "_centre_coef"},
    RawCovariate: {},
    RhoHat: {"values": "values_", "ratio": "ratio_"},
}
_PATH = ("lambdas", "log_likelihood", "df", "cbic", "selected", "end", "cv_score")


def _patterns_state(patterns: list[Pattern], with_spectra: bool) -> dict[str, Any]:
    labels = [pattern.subjects for pattern in patterns if pattern.subjects is not None]
    names, codes = np.unique(
        np.concatenate(labels) if len(labels) == len(patterns) else [], return_inverse=True
    )
    return {
        "domain": patterns[0].scene.domain.name,
        "shapes": np.array([pattern.scene.shape for pattern in patterns]),
        "signatures": [pattern.scene.signature for pattern in patterns],
        "spectra": np.array(
            [pattern.scene.spectrum[:, : None if with_spectra else 0] for pattern in patterns]
        ),
        "windowed": any(pattern.scene.log_base is not None for pattern in patterns),
        "counts": np.array([len(pattern) for pattern in patterns]),
        "points": np.concatenate([pattern.points for pattern in patterns]),
        "weights": np.concatenate([pattern.weights for pattern in patterns]),
        "subject_names": names.tolist(),
        "subjects": codes.astype(np.int32),
    }


def patterns_of(state: dict[str, Any]) -> list[Pattern]:
    """The points of a stored fit, image by image. The covariate's values under them are not kept."""
    patterns, start = [], 0
    subjects = np.array(state["subject_names"])[state["subjects"]] if state["subject_names"] else None
    for shape, signature, spectrum, count in zip(
        state["shapes"], state["signatures"], state["spectra"], state["counts"], strict=True
    ):
        rows, start = slice(start, start + count), start + count
        scene = Scene(
            tuple(map(int, shape)), len(spectrum), spectrum, signature, domain=DOMAINS[state["domain"]]
        )
        points, weights = np.array(state["points"][rows]), np.array(state["weights"][rows])
        values = np.full((count, len(spectrum)), np.nan)
        patterns.append(Pattern(scene, points, weights, values, None if subjects is None else subjects[rows]))
    return patterns


def to_state(model: IntensityModel) -> dict[str, Any]:
    if isinstance(model, LogConvolution):
        fitted = {
            "scale": model._design.scale,
            "vector": model._coef,
            "weights": model._regulariser.weights,
            "log_integrals": model._log_integrals,
            "path": {name: getattr(model.path_, name) for name in _PATH},
        }
        if isinstance(model, ConstrainedConvolution):
            fitted |= {"radius": model._splines.radius, "knots": model._splines.knots, "bumps": model._bumps}
    else:
        fitted = {name: getattr(model, attribute) for name, attribute in _FITTED[type(model)].items()}
    return {
        "class": type(model).__name__,
        "parameters": model.get_params(),
        "flags": model.flags_,
        "fitted": fitted,
        "data": _patterns_state(model._patterns, isinstance(model, LogConvolution)),
    }


def from_state(state: dict[str, Any]) -> Any:
    """The estimator again. Of a λ path it has the scores, but only the selected coefficients."""
    kind = next(
        kind for kind in (LogConvolution, ConstrainedConvolution, *_FITTED) if kind.__name__ == state["class"]
    )
    model, fitted, patterns = kind(**state["parameters"]), state["fitted"], patterns_of(state["data"])
    model._take(patterns)
    model._window_lost, model.flags_ = state["data"]["windowed"], dict(state["flags"])
    if isinstance(model, LogConvolution):
        design = design_type(model._domain)(
            fitted["scale"], len(patterns[0].scene.shape), bool(model.centre_bias), 1.0 + model.pad
        )
        regulariser = Regulariser(PENALTIES[model.penalty], np.array(fitted["weights"]), design.prior)
        path = Path(coefs=np.empty((0, len(design.prior))), **fitted["path"])
        model._adopt(design, regulariser, path, np.array(fitted["vector"]), fitted["log_integrals"])
        if isinstance(model, ConstrainedConvolution):
            splines = Splines(
                fitted["radius"], fitted["knots"], bool(model.decreasing), patterns[0].scene.shape
            )
            model._adopt_splines(splines, np.array(fitted["bumps"]))
    else:
        for name, attribute in _FITTED[kind].items():
            setattr(model, attribute, fitted[name])
    return model
