"""A comparison as a run ends with it, in the terminal and on the dashboard."""

import numpy as np
import pandas as pd

from gazeconv.comparison.result import Compared

_SHOWN = ("slope", "peak_offset_px", "dispersion_px", "dispersion_deg", "anisotropy", "strength")


def shown_effects(stored: Compared) -> pd.DataFrame:
    """The main measures. With many pairs or channels the table keeps to two, to stay short."""
    effects = stored.effects
    few = len(stored.contrasts) * len(stored.channels) <= 3
    effects = effects[
        effects["measure"].isin(_SHOWN if few else ["slope", "dispersion_px"]) & effects["difference"].notna()
    ]
    numbers = effects.select_dtypes(float).map(lambda value: "" if np.isnan(value) else f"{value:.2f}")
    table = effects[["channel"] * (len(stored.channels) > 1) + ["measure"]].copy()
    for side in ("first", "second"):
        table[side] = effects[side] + ": " + numbers[f"{side}_value"]
    table["second − first"] = numbers["difference"]
    interval = (numbers["lower"] + " to " + numbers["upper"]).where(effects["lower"].notna(), "")
    table[f"{100 * (1 - stored.alpha):g}% interval"] = interval
    return table


def verdict_line(stored: Compared) -> str:
    design = f", {stored.design}" if stored.design else ""
    return (
        f"Comparison {stored.name}{design}: {' '.join(stored.sentences)} {stored.record['message']}".strip()
    )
