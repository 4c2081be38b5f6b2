"""A regression's terms in words."""

from collections.abc import Mapping, Sequence

import numpy as np

from gazeconv.effects.record import Effect
from gazeconv.effects.wording import change_words, p_words

_MOST_UNFOUND = 4  # slopes that are spelt out although no effect was found


def _cause(term: str, terms: Sequence[str], baseline: Mapping[str, float | str]) -> str:
    """How a sentence on a term begins. A term that interacts has its effect at its partners' baseline."""
    variable, where = term.partition("[")[0], ""
    parts = [part for other in terms if term in other.split(":") for part in other.split(":")]
    if partners := sorted({part.partition("[")[0] for part in parts} & baseline.keys() - {variable}):
        values = (
            f"{name} {baseline[name]:{'' if isinstance(baseline[name], str) else '.4g'}}" for name in partners
        )
        where = f" (at {' and '.join(values)})"
    if term in baseline:
        return f"For each unit of {term}{where},"
    if isinstance(baseline.get(variable), str) and "]:" not in term:
        return f"For {variable} {term[len(variable) + 1 : -1]} against {baseline[variable]}{where},"
    return f"With the interaction {term}{where},"


def term_sentences(
    effects: Sequence[Effect], channels: Sequence[str], baseline: Mapping[str, float | str], alpha: float
) -> list[str]:
    """Each effect that stands after Holm's correction, then what does not, and how large it may be."""

    def change(effect: Effect) -> str:
        cause = _cause(effect.term, [each.term for each in effects], baseline)
        return f"{cause} {change_words(effect, channels[effect.channel], 1 - alpha)}"

    tested = [effect for effect in effects if np.isfinite(effect.p_holm) and effect.unit != "deg"]
    corrected = f" after Holm's correction for {len(tested)} tests" if len(tested) > 1 else ""
    found = [effect for effect in tested if effect.p_holm <= alpha]
    sentences = [f"{change(effect)}; {p_words(effect.p_holm)}{corrected}." for effect in found]
    settled = {(effect.channel, effect.term) for effect in found}
    unfound = [effect for effect in tested if (effect.channel, effect.term) not in settled]
    for channel in dict.fromkeys(effect.channel for effect in unfound):
        terms = ", ".join(dict.fromkeys(effect.term for effect in unfound if effect.channel == channel))
        whose = f" on the pull of {channels[channel]}" if len(channels) > 1 else ""
        sentences.append(f"There is no evidence of an effect of {terms}{whose}{corrected}.")
    slopes = [effect for effect in unfound if effect.measure == "slope"]
    if not found and len(slopes) <= _MOST_UNFOUND:
        sentences += [
            f"{change(effect)}{'; the interval is not corrected' if corrected else ''}." for effect in slopes
        ]
    return sentences
