"""Opens pickles of version 0.1.0, which named the modules of its day and held an estimator's attributes.

Later pickles hold the plain state of `fits/plain.py`, and need none of this.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "baselines": "estimators",
    **{
        f"baselines.{name}": f"estimators.{name}"
        for name in ("centre", "kernel", "loglinear", "raw", "rhohat")
    },
    "constrained": "estimators",
    "constrained.model": "estimators.constrained",
    "constrained.splines": "designs.splines",
    "convolution": "estimators.convolution",
    "domains": "patterns.domains",
    "fourier": "harmonics",
    "fourier.design": "designs.fourier",
    "inference.checks": "simulation.checks",
    "simulator": "simulation.simulator",
    "sphere": "harmonics",
    "sphere.design": "designs.spherical",
}
# A baseline's attributes, by their names in the plain state.
_FITTED = {"coef": "coef_", "slopes": "_slopes", "centre_coef": "_centre_coef", "bandwidth": "bandwidth_"}
_FITTED |= {"values": "values_", "ratio": "ratio_"}


class _OldModules:
    """Answers an import of an old name with the contents of the module that took its place."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        moved = name.startswith("gazeconv.") and name.removeprefix("gazeconv.") in _MOVED
        return ModuleSpec(name, self, is_package=True) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = vars(import_module("gazeconv." + _MOVED[module.__name__.removeprefix("gazeconv.")]))
        vars(module).update({name: value for name, value in new.items() if isinstance(value, type)})
        public = vars(import_module("gazeconv.estimators.public"))
        vars(module).update({name: public[name] for name in new if isinstance(public.get(name), type)})
        vars(module)["Design"] = new.get("FourierDesign")


def find_old_modules() -> None:
    sys.meta_path.append(_OldModules())


def upgraded(old: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """From an estimator's attributes, its parameters and the parts of its fit, if it has one."""
    own = {name: value for name, value in old.items() if name[0] != "_" and name[-1] != "_"}
    if "flags_" not in old:
        return own, None
    fitted = {name: old[attribute] for name, attribute in _FITTED.items() if attribute in old}
    if "_design" in old:
        path = dict(vars(old["path_"]))
        fitted = {"scale": old["_design"].scale, "vector": old["_coef"], "path_coefs": path.pop("coefs")}
        fitted |= {
            "weights": old["_regulariser"].weights,
            "log_integrals": old["_log_integrals"],
            "path": path,
        }
    if "_splines" in old:
        fitted |= {"radius": old["_splines"].radius, "knots": old["_splines"].knots, "bumps": old["_bumps"]}
    parts = {name: old[f"_{name}"] for name in ("patterns", "several", "images", "window_lost")}
    return own, parts | {"parameters": vars(old["_as_fitted"]), "flags": old["flags_"], "fitted": fitted}
