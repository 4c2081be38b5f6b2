"""Stand-ins for modules that no longer exist, so that pickles of earlier releases find their classes."""

import sys
from functools import partial
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from pkgutil import resolve_name

# For each former module, where its classes are now. A former package needs an entry too, even an empty one.
_MOVED: dict[str, dict[str, str]] = {
    "baselines": {},
    "baselines.centre": {"CentreBias": "estimators.public:CentreBias"},
    "baselines.kernel": {"KernelIntensity": "estimators.public:KernelIntensity"},
    "baselines.loglinear": {"LogLinear": "estimators.public:LogLinear"},
    "baselines.raw": {"RawCovariate": "estimators.public:RawCovariate"},
    "baselines.rhohat": {"RhoHat": "estimators.public:RhoHat"},
    "constrained": {},
    "constrained.model": {"ConstrainedConvolution": "estimators.public:ConstrainedConvolution"},
    "constrained.splines": {"Splines": "designs.splines:Splines"},
    "convolution": {"LogConvolution": "estimators.public:LogConvolution"},
    "domains": {name: f"patterns.domains:{name}" for name in ("Circle", "Domain", "Panorama", "Sphere")},
    "fourier": {},
    "fourier.design": {"Design": "designs.fourier:FourierDesign"},
    "inference.checks": {"KFunction": "simulation.checks:KFunction"},
    "simulator": {"Simulator": "simulation.simulator:Simulator"},
    "sphere": {},
    "sphere.design": {"SphericalDesign": "designs.spherical:SphericalDesign"},
}


def _moved_class(module: str, name: str) -> type:
    """Any other name is refused at once, so that a scan of `sys.modules` imports nothing."""
    if name not in _MOVED[module]:
        raise AttributeError(f"module 'gazeconv.{module}' has no attribute {name!r}")
    return resolve_name(f"gazeconv.{_MOVED[module][name]}")


def register() -> None:
    for module in _MOVED:
        stand_in = module_from_spec(ModuleSpec(f"gazeconv.{module}", loader=None))
        vars(stand_in)["__getattr__"] = partial(_moved_class, module)
        sys.modules[stand_in.__name__] = stand_in
