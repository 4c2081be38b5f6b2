"""Steps that can be printed: a second and not a millisecond, and one standard deviation of a map."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gazeconv.effects.labels import AS_WRITTEN, Labels
from gazeconv.effects.record import Effect
from gazeconv.effects.wording import ONE_SD
from gazeconv.regression.model import FittedModel


def step_of(model: FittedModel, variable: str, labels: Labels = AS_WRITTEN) -> tuple[float, str]:
    """For a numeric variable, the step that its effect is told for, and the words for that step."""
    basis = model.design.bases[variable]
    if variable not in model.design.means:
        is_scaled = variable.startswith("scale(") and isinstance(basis.expression, str)
        return (
            1.0,
            f"SD of {labels.column(str(basis.expression))}"
            if is_scaled
            else f"unit of {labels.within(variable)}",
        )
    (low, high), name, unit = model.support.span(variable), labels.column(variable), labels.unit(variable)
    if variable.endswith("_ms") and high - low >= 1000:
        return 1000.0, f"second of {name}"
    if 1 <= high - low < 200:
        return 1.0, f"{unit.removesuffix('s') if len(unit) > 3 else unit or 'unit'} of {name}"
    step = 10.0 ** math.floor(math.log10((high - low) / 2))
    return step, f"{step:,.10g} {unit or 'units'} of {name}"


def printable(model: FittedModel, effect: Effect, variables: Sequence[str] = ()) -> Effect:
    """The effect for a step of each of its numeric `variables`, and for one SD of a continuous map."""
    factor = math.prod(step_of(model, name)[0] for name in variables if name in model.design.bases)
    spreads = {(measure.channel, measure.name): measure.map_sd for measure in model.measures}
    if math.isfinite(sd := spreads.get((effect.channel, effect.measure), math.nan)):
        return replace(effect.scaled(factor * sd), unit=ONE_SD)
    return effect.scaled(factor)
