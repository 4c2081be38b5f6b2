"""A comparison in the terminal, and in the Methods section."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gazeconv.comparison.result import Compared
from gazeconv.text import joined
from gazeconv_flows.questions.wording import errors_words, model_words

_SHOWN = ("slope", "peak_offset_px", "dispersion_px", "dispersion_deg", "anisotropy", "strength")


def shown_effects(stored: Compared) -> pd.DataFrame:
    """The main measures. With many pairs or channels the table keeps to two, to stay short."""
    effects = stored.effects
    few = len(stored.contrasts) * len(stored.channels) <= 3
    effects = effects[
        effects["measure"].isin(_SHOWN if few else ["slope", "dispersion_px"]) & effects["difference"].notna()
    ]
    numbers = effects.select_dtypes(float).map(lambda value: "" if np.isnan(value) else f"{value:.2f}")
    table = effects[["channel", "measure"] if len(stored.channels) > 1 else ["measure"]].copy()
    for side in ("first", "second"):
        table[side] = effects[side] + ": " + numbers[f"{side}_value"]
    table["second − first"] = numbers["difference"]
    interval = (numbers["lower"] + " to " + numbers["upper"]).where(effects["lower"].notna(), "")
    table[f"{100 * (1 - stored.alpha):g}% interval"] = interval
    return table


def methods_paragraph(stored: Compared, settings: Mapping[str, Any], cluster: str | None) -> str:
    record, permutations = stored.record, f"{settings['permutations']:,}"
    levels = [f"{level} (n = {n})" for level, n in zip(record["levels"], record["n_subjects"], strict=True)]
    relabellings = "all" if record["exact"] else f"{permutations} random"
    chosen = "fixed" if settings["lam"] else "cross-validated without the labels"
    sentences = [
        f"The levels of {settings['by']}, {joined(levels)}, were compared {stored.design} on "
        f"{record['n_images']:,} images, with "
        f"{model_words({**settings, 'centre_bias': record['centre_bias']})}. For β, subjects had equal "
        f"weight, and all levels shared one frequency-weighted ridge penalty (λ = {record['lambda']:.3g}, "
        f"{chosen}). Whether these people looked at these images differently was tested on the subjects' "
        f"one-step estimates from the pooled fit, under {relabellings} permutations of the labels."
    ]
    if pd.notna(record["p"]):
        centre = ", with a centre bias for each level" if record["centre_bias"] else ""
        sentences.append(
            f"A difference in β was tested by {permutations} sign flips of the subjects' and the images' "
            f"scores{centre}, and by Simes's combination of the slopes' and shapes' own tests, each with "
            "half of alpha. The map of β was corrected by the maximum statistic at a family-wise level of "
            f"{stored.alpha:g}."
        )
    if "outdated" not in record:
        sentences += [
            "Each level's log-linear slope and Gaussian kernel were fitted without a penalty.",
            errors_words(record["n_images"], cluster),
        ]
    return " ".join(sentences)
