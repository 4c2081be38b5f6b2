"""Estimates in words."""

import math

from gazeconv.effects.links import LINKS
from gazeconv.effects.measures import meaning_of
from gazeconv.effects.record import Effect
from gazeconv.patterns.scaling import REGION_UNIT
from gazeconv.uncertainty.two_way import FEWEST_IMAGES, FEWEST_STIMULI

ONE_SD = "one SD of the map"
_SYMBOLS = {"px": " px", "ms": " ms", "degrees anticlockwise": "°"}


def p_words(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def holds_for_words(n_subjects: int, n_images: int) -> str:
    """What an interval over this many subjects and images generalises to."""
    people = "new subjects" if n_subjects > 1 else "this subject"
    if n_images < FEWEST_STIMULI:
        return f"{people} on {'this image' if n_images == 1 else 'these images only'}"
    rough = f", but only roughly with {n_images} images" if n_images < FEWEST_IMAGES else ""
    return f"{people} {'and' if n_subjects > 1 else 'on'} new images{rough}"


def rounded(estimate: float, lower: float, upper: float, null: float = 0.0) -> list[str]:
    """To as many places as the interval's width has two figures, or as show on which side `null` lies.

    Without an interval there is only the estimate.
    """
    width = upper - lower
    if not 0 < width < math.inf:
        return [f"{float(f'{estimate:.3g}'):z,.6g}".replace("-", "−")]
    places = max(0, 1 - math.floor(math.log10(width)))
    if null and 0 < lower < 1:  # A ratio's lower end would seem to be zero.
        places = max(places, min(-math.floor(math.log10(lower)), 3))
    for end in (lower, upper):
        if end != null and round(end, places) == null:
            places = min(-math.floor(math.log10(abs(end - null))), places + 3)
    return [
        f"{value:z,.{places}f}".replace("-", "−") if abs(value) < 1e9 else f"{value:.1e}"
        for value in (estimate, lower, upper)
    ]


def with_interval(
    estimate: float, lower: float, upper: float, level: float = 0.95, unit: str = "", null: float = 0.0
) -> str:
    value, *ends = rounded(estimate, lower, upper, null)
    return f"{value}{unit}" + (f" ({100 * level:g}% interval {ends[0]} to {ends[1]})" if ends else "")


def ratio_words(effect: Effect, level: float = 0.95) -> str:
    """A log rate ratio as the ratio itself."""
    estimate, lower, upper = (math.exp(min(log, 50)) for log in (effect.estimate, effect.lower, effect.upper))
    return with_interval(estimate, lower, upper, level, null=1)


def spot_words(covariate: str, unit: str, ratio: str) -> str:
    """A slope's rate ratio, as a clause."""
    if unit == REGION_UNIT:
        return f"a spot inside {covariate} is fixated {ratio} times as often as one outside"
    return (
        f"a spot where {covariate} is higher by {unit.removesuffix(' of the map')} is fixated {ratio} times "
        "as often"
    )


def value_words(effect: Effect, level: float = 0.95, *, change: bool = False) -> str:
    """A value or a change in it, with its unit and interval. A share is in percent."""
    ends = effect.estimate, effect.lower, effect.upper
    if effect.unit == "share":
        estimate, lower, upper = (100 * end for end in ends)
        return with_interval(estimate, lower, upper, level, " percentage points" if change else "%")
    is_ratio = effect.measure.endswith("_ratio") and not change
    return with_interval(*ends, level, _SYMBOLS.get(effect.unit, ""), float(is_ratio))


def change_words(effect: Effect, covariate: str, level: float) -> str:
    """A change in a measure, as in "the rate ratio of faces is multiplied by …"."""
    what = meaning_of(effect.measure).phrase.format(covariate)
    if effect.unit == LINKS["logit"].unit and meaning_of(effect.measure).link:
        return (
            f"{what} {'falls' if effect.estimate < 0 else 'rises'}, by an odds ratio of "
            f"{ratio_words(effect, level)}"
        )
    if effect.unit == LINKS["log"].unit:
        return f"{what} is multiplied by {ratio_words(effect, level)}"
    if effect.measure == "slope":
        step = "" if effect.unit == REGION_UNIT else f", for {effect.unit},"
        return f"{what}{step} is multiplied by {ratio_words(effect, level)}"
    return f"{what} changes by {value_words(effect, level, change=True)}"


def slope_change_words(effect: Effect, covariate: str, level: float) -> str:
    """As `change_words`, but a slope stays on the scale of the tables. Python's results were released so."""
    if effect.measure != "slope":
        return change_words(effect, covariate, level)
    words = f"the slope of {covariate} changes by {value_words(effect, level, change=True)}"
    if effect.unit != REGION_UNIT:
        return f"{words}, for {effect.unit}"
    # To as many figures as show two of its distance from 1.
    figures = 3 + max(0, math.floor(-math.log10(max(abs(effect.estimate), 1e-9))) - 1)
    ratio = f"{math.exp(min(effect.estimate, 50)):#.{figures}g}".rstrip(".")
    return f"{words}, which multiplies its rate ratio by {ratio}"
