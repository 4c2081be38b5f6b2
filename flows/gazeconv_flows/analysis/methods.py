"""The methods that a study can name, and the settings that each one depends on."""

from dataclasses import dataclass, field
from typing import Any

_ERRORS_VERSION = "1"
_BY_CBIC = ("n_frequencies", "centre_bias", "pad", "lam", "full_path", "clustering")


@dataclass(frozen=True)
class Method:
    estimator: str  # its class
    settings: tuple[str, ...] = ()  # analysis keys that are the estimator's parameters
    fixed: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.003  # for one image, roughly
    first_channel: bool = False  # it takes one channel, so of several it gets the first
    table: str = ""  # the analysis's table of further parameters
    domains: tuple[str, ...] = ()  # those it supports, if not all
    version: str = "2"  # raise it with any change to its results, so that stores compute them again

    @property
    def has_kernel(self) -> bool:
        return "Convolution" in self.estimator

    @property
    def is_penalty(self) -> bool:
        return "penalty" in self.fixed

    def version_for(self, n_images: int) -> str:
        """Errors over images have a version of their own, which fits on one image need not follow."""
        has_errors = n_images > 1 and (self.has_kernel or self.estimator == "LogLinear")
        return f"{self.version}.{_ERRORS_VERSION}" if has_errors else self.version

    def supports(self, domain: str) -> bool:
        return not self.domains or domain in self.domains

    def parameters(self, analysis: Any) -> dict[str, Any]:
        own = getattr(analysis, self.table).model_dump() if self.table else {}
        return {name: getattr(analysis, name) for name in self.settings} | own | self.fixed

    def build(self, parameters: dict[str, Any]) -> Any:
        from gazeconv.estimators.state import ESTIMATORS  # checking a study file need not wait for them

        return ESTIMATORS[self.estimator](**parameters)


def _penalty(name: str, settings: tuple[str, ...], seconds: float = 0.012) -> Method:
    return Method(
        "LogConvolution",
        (*settings, "degree", "linear", "linear_only", "scale"),
        {"penalty": name},
        seconds,
        version="3",
    )


METHODS = {
    "lasso": _penalty("lasso", (*_BY_CBIC, "adaptive")),
    "ridge": _penalty("ridge", (*_BY_CBIC, "adaptive")),
    "elastic_net": _penalty("elastic_net", (*_BY_CBIC, "adaptive")),
    "scad": _penalty("scad", _BY_CBIC),
    "mcp": _penalty("mcp", _BY_CBIC),
    "smooth": _penalty("smooth", _BY_CBIC[:-1], 0.08),
    "none": _penalty("none", _BY_CBIC[:3]),
    "constrained": Method(
        "ConstrainedConvolution",
        ("centre_bias", "pad", "scale"),
        seconds=0.7,
        table="constraints",
        version="3",
        domains=("plane", "line", "circle", "volume"),
    ),
    "covariate": Method("RawCovariate", first_channel=True),
    "loglinear": Method("LogLinear", ("centre_bias", "scale")),
    "rhohat": Method("RhoHat", first_channel=True),
    "kde": Method("KernelIntensity", ("bandwidth",), domains=("plane",)),
    "centre_bias": Method("CentreBias"),
    "gold_standard": Method("GoldStandard", fixed={"centre_bias": True}, seconds=0.02, domains=("plane",)),
}

_NAMES = {
    "loglinear": "log-linear",
    "kde": "kernel density",
    "none": "no penalty",
    "scad": "SCAD",
    "mcp": "MCP",
}


def method_name(method: str) -> str:
    """As a report calls it."""
    return _NAMES.get(method, method.replace("_", " "))
