"""The spec file of a simulation. Its defaults are the paper's design."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gazeconv.arguments import check_choice
from gazeconv.covariates import BUILT_IN
from gazeconv.fitting.penalties import PENALTIES
from gazeconv.limits import MAX_EXPECTED_POINTS, MAX_FREQUENCIES, MAX_REPLICATES
from gazeconv_flows.analysis.settings import Several
from gazeconv_flows.inputs.settings import Settings
from gazeconv_flows.questions.settings import Frequencies, distinct

PAPER_WINDOW = (1024, 786)
PAPER_SCENARIOS = ("a", "b")

Number = Annotated[float, Field(allow_inf_nan=False)]
Side = Annotated[int, Field(ge=3, le=10_000)]


def _as_text(labels: Any) -> Any:
    return {key: str(value) for key, value in labels.items()} if isinstance(labels, dict) else labels


class Beta(Settings):
    """A scenario of one's own: ψ written out, or the β of a stored fit."""

    coef: Annotated[tuple[Number, ...], Field(max_length=2 * MAX_FREQUENCIES)] = ()
    results: str | None = None
    analysis: str | None = None
    method: str = "lasso"
    by: Annotated[dict[str, str], BeforeValidator(_as_text)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.coef) == bool(self.results):
            raise ValueError("give either coef = [...] or results = the store of a fit")
        if len(self.coef) % 2:
            raise ValueError("coef needs K cosine terms and then K sine terms, so an even number")
        return self


class Spec(Settings):
    image: str | None = None
    covariate: Annotated[tuple[str, ...], Several] = ("luminance",)
    window: tuple[Side, Side] | None = None
    scenarios: Annotated[tuple[str, ...], Several] | None = None
    beta: dict[str, Beta] = Field(default_factory=dict)
    scale: Literal["standardised", "raw"] = "standardised"
    processes: Annotated[tuple[Literal["poisson", "thomas"], ...], Several] = ("poisson", "thomas")
    expected_points: Annotated[tuple[Annotated[int, Field(gt=0, le=MAX_EXPECTED_POINTS)], ...], Several] = (
        200,
        800,
        1800,
    )
    n_parents: Annotated[Number, Field(gt=0, le=1e6)] = 100.0
    spread: Annotated[Number, Field(gt=0)] = 30.0
    methods: Annotated[tuple[str, ...], Several] = ("lasso", "ridge", "none")
    n_frequencies: Annotated[tuple[Frequencies, ...], Several] = (12, 18, 24, 32, 40, 50, 60, 72, 84, 98, 112)
    unpenalised_frequencies: Annotated[tuple[Frequencies, ...], Several] | None = None
    adaptive: bool = True
    clustering: Literal["pair_correlation"] | None = None
    replicates: Annotated[int, Field(ge=1, le=MAX_REPLICATES)] = 1000
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("covariate", "processes", "expected_points", "methods", "n_frequencies"):
            distinct(getattr(self, name), name)
        distinct(self.scenario_names, "scenarios")
        distinct(self.unpenalised_frequencies or (), "unpenalised_frequencies")
        for method in self.methods:
            check_choice(method, "a method", PENALTIES)
        for name in self.covariate:
            check_choice(name, "covariate", BUILT_IN)
        for name in self.scenario_names:
            check_choice(name, "a scenario", {*PAPER_SCENARIOS, *self.beta})
        if unused := self.beta.keys() - set(self.scenario_names):
            raise ValueError(f"[beta.{min(unused)}] is not among scenarios; add it there or remove it")
        return self

    @property
    def scenario_names(self) -> tuple[str, ...]:
        return self.scenarios or tuple(self.beta) or PAPER_SCENARIOS

    @property
    def estimators(self) -> list[tuple[str, int]]:
        """Each method with each of its K. The unpenalised estimate gets those up to 24, or the least."""
        small = [k for k in self.n_frequencies if k <= 24] or [min(self.n_frequencies)]
        unpenalised = self.unpenalised_frequencies or small
        return [
            (m, k) for m in self.methods for k in sorted(unpenalised if m == "none" else self.n_frequencies)
        ]
