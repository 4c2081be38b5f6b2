"""The methods that a study can name, and the settings that each one depends on."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

_BY_CBIC = ("n_frequencies", "centre_bias", "pad", "lam", "full_path", "clustering")


@dataclass(frozen=True)
class Method:
    estimator: str  # its module in gazeconv, and class
    settings: tuple[str, ...] = ()  # analysis keys that are the estimator's parameters
    fixed: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.01  # for one image, roughly
    first_channel: bool = False  # it takes one channel, so of several it gets the first

    @property
    def has_kernel(self) -> bool:
        return "penalty" in self.fixed

    def parameters(self, analysis: Any) -> dict[str, Any]:
        return {name: getattr(analysis, name) for name in self.settings} | self.fixed

    def build(self, parameters: dict[str, Any]) -> Any:
        module, name = self.estimator.split(":")
        return getattr(import_module(f"gazeconv.{module}"), name)(**parameters)


def _penalty(name: str, settings: tuple[str, ...], seconds: float = 0.04) -> Method:
    return Method("convolution:LogConvolution", settings, {"penalty": name}, seconds)


METHODS = {
    "lasso": _penalty("lasso", (*_BY_CBIC, "adaptive")),
    "ridge": _penalty("ridge", (*_BY_CBIC, "adaptive")),
    "elastic_net": _penalty("elastic_net", (*_BY_CBIC, "adaptive")),
    "scad": _penalty("scad", _BY_CBIC),
    "mcp": _penalty("mcp", _BY_CBIC),
    "smooth": _penalty("smooth", _BY_CBIC[:-1], 0.15),
    "none": _penalty("none", _BY_CBIC[:3]),
    "covariate": Method("baselines.raw:RawCovariate", first_channel=True),
    "loglinear": Method("baselines.loglinear:LogLinear", ("centre_bias",)),
    "rhohat": Method("baselines.rhohat:RhoHat", first_channel=True),
    "kde": Method("baselines.kernel:KernelIntensity", ("bandwidth",)),
    "centre_bias": Method("baselines.centre:CentreBias"),
}
