"""An `[[analysis]]` table of the study file."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from gazeconv.arguments import check_choice
from gazeconv.limits import MAX_DEGREE
from gazeconv.patterns.domains import DOMAINS
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.inputs.settings import DataSettings, Positive, Settings
from gazeconv_flows.inputs.tomlfile import Model
from gazeconv_flows.questions.settings import Frequencies, Question, distinct


def _several(value: Any) -> Any:
    if isinstance(value, list | tuple) and not value:
        raise ValueError("must list at least one value")
    return as_list(value)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Several = BeforeValidator(_several)


# Where an analysis names none: for the penalties, and for a constrained kernel.
_DEFAULT_FREQUENCIES = {1: (32, 64), 2: (112, 480), 3: (62, 364)}


def _with_default_size(table: Model, size: int) -> Model:
    if "n_frequencies" in table.model_fields_set:
        return table
    return table.model_copy(update={"n_frequencies": size})


class Constraints(Settings):
    """The parameters of the method "constrained"."""

    radius: Positive | None = None
    nonnegative: bool = False
    decreasing: bool = False
    smooth: bool = True
    n_frequencies: Frequencies = 480
    lam: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None


class Analysis(Question):
    kind = "analysis"

    by: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ("image",)
    methods: Annotated[tuple[str, ...], Several] = ("lasso", "ridge")
    degree: Annotated[int, Field(ge=1, le=MAX_DEGREE, strict=True)] = 16
    constraints: Constraints = Constraints()
    centre_bias: bool = False
    linear: bool = False
    linear_only: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    folds: Any = 0
    adaptive: bool = True
    lam: Positive | None = None
    full_path: bool = False
    clustering: Literal["pair_correlation", "subjects"] | None = None
    standard_errors: Literal["poisson", "pair_correlation", "subjects", "subjects_and_images"] | None = None
    selective: bool = False
    bandwidth: Positive | None = None
    min_fixations: Annotated[int, Field(ge=2)] = 5

    @field_validator("folds")
    @classmethod
    def _a_number_of_folds(cls, folds: Any) -> Any:
        if folds != "auto" and (type(folds) is not int or folds < 0 or folds == 1):
            raise ValueError(f'must be 0 for none, a whole number from 2 up, or "auto", not {folds!r}')
        return folds

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for method in self.methods:
            check_choice(method, "a method", METHODS)
        distinct(self.methods, "methods")
        distinct(self.by, "by")
        if self.lam is not None and self.clustering:
            raise ValueError("clustering changes how λ is chosen, and lam fixes it; remove one of them")
        if "constraints" in self.model_fields_set and "constrained" not in self.methods:
            raise ValueError('constraints apply to the method "constrained" alone; add it to methods')
        if (self.linear or self.linear_only) and "constrained" in self.methods:
            raise ValueError('the method "constrained" takes no slopes; give it an analysis without linear')
        if (self.linear or self.linear_only) and "pair_correlation" in (
            self.clustering,
            self.standard_errors,
        ):
            raise ValueError(
                '"pair_correlation" is for fits without slopes; use "subjects", or remove linear'
            )
        if self.selective and not self.standard_errors:
            raise ValueError(
                'selective changes the intervals, so it needs standard_errors, such as "subjects"'
            )
        if "gold_standard" in self.methods and "image" not in self.by:
            raise ValueError('the method "gold_standard" takes one image at a time; add "image" to by')
        return self

    def size(self, method: str, spherical: bool) -> int:
        """How many frequencies, or degrees, a method fits."""
        parameters = METHODS[method].parameters(self)
        return int(parameters.get("degree" if spherical else "n_frequencies", 0))

    def in_domain(self, data: DataSettings) -> Self:
        """With the domain's own defaults, and a circle's radius in radians."""
        size, constrained_size = _DEFAULT_FREQUENCIES[len(data.axes)]
        constraints = _with_default_size(self.constraints, constrained_size)
        if constraints.radius and data.geometry.angles == "degrees":
            constraints = constraints.model_copy(update={"radius": math.radians(constraints.radius)})
        return _with_default_size(self, size).model_copy(update={"constraints": constraints})

    def unsupported(self, name: str) -> list[str]:
        """The settings that a domain has no use for."""
        domain, unused = DOMAINS[name], "n_frequencies" if DOMAINS[name].spherical else "degree"
        stray = {f'the method "{method}"': not METHODS[method].supports(name) for method in self.methods}
        stray |= {unused: unused in self.model_fields_set, "pad": bool(self.pad and domain.closed)}
        stray['"pair_correlation"'] = name != "plane" and "pair_correlation" in (
            self.clustering,
            self.standard_errors,
        )
        return [f"{what} in analysis {self.title!r}" for what, is_stray in stray.items() if is_stray]

    @property
    def title(self) -> str:
        return self.name or ("per_" + "_".join(self.by) if self.by else "whole_study")

    @property
    def group(self) -> str:
        return self.title

    def refused_labels(self) -> list[dict[str, Any]]:
        return [{"analysis": self.title, "by": {}, "method": method} for method in self.methods]

    def for_rate_ratio_alone(self) -> dict[str, Any]:
        if "loglinear" not in self.methods or {"image", "subject"} & set(self.by):
            return {}
        return {"methods": ("loglinear",), "folds": 0, "linear_only": ()}
