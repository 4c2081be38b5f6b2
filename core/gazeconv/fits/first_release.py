"""Pickles of version 0.1.0 held an estimator's attributes. Later ones hold the state of `plain.py`."""

from typing import Any

# A baseline's attributes, by their names in the plain state.
_FITTED = {"coef": "coef_", "slopes": "_slopes", "centre_coef": "_centre_coef", "bandwidth": "bandwidth_"}
_FITTED |= {"values": "values_", "ratio": "ratio_"}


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
