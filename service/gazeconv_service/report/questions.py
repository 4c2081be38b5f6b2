"""The page's comparisons and regressions."""

from __future__ import annotations

from typing import Any

import pandas as pd

from gazeconv.comparison.result import Compared
from gazeconv.regression.result import Regression
from gazeconv_flows.analysis.figures.panels import photographs
from gazeconv_service.report import scores
from gazeconv_service.report.drawing import Studio, embedded
from gazeconv_service.report.figures import contrast_figures, term_figures

_ENDS = {"lower": ("From", ".3g"), "upper": ("To", ".3g")}
_THESE = {
    "lower_these_images": ("From, these images", ".3g"),
    "upper_these_images": ("To, these images", ".3g"),
}
_TERMS = {"estimate": ("Estimate", ".3g")} | _ENDS | {"p": ("p", ".2g"), "p_holm": ("p, Holm", ".2g")}
_MOST_SUBJECT_ROWS = 2000


def comparison(results: Any, stored: Compared, studio: Studio) -> dict[str, Any]:
    pictures, pairs = photographs(results, stored.record.get("images", ())), []
    drawings = [dict(contrast_figures(stored, contrast, pictures)) for contrast in stored.contrasts]
    urls = iter(list(studio.map(embedded, [draw for each in drawings for draw in each.values()])))
    for contrast, names in zip(stored.contrasts, drawings, strict=True):
        pair, effects = stored.pair(contrast), pd.DataFrame(contrast["effects"])
        numbers = (
            {f"{side}_value": (pair[side], ".3g") for side in pair}
            | {"difference": ("Difference", ".3g")}
            | _ENDS
        )
        effects["channel"] = [stored.channels[number] for number in effects["channel"]]
        noted, shown = effects[effects["note"] != ""], effects[effects["difference"].notna()]
        labels = ["channel"] * (len(stored.channels) > 1) + ["measure", "unit"]
        pairs.append(
            pair
            | {name: contrast[name] for name in ("p", "p_these_images")}
            | {
                "share": float(effects["gaussian_share"].min()),
                "located": bool((contrast["kernel_p"] <= stored.alpha).any()),
                "notes": list(dict.fromkeys(noted["channel"] + ": " + noted["note"])),
                "table": scores.table_of(shown, labels, numbers | (_THESE if pd.isna(contrast["p"]) else {})),
                "figures": {name: next(urls) for name in names},
            }
        )
    return {"stored": stored, "pairs": pairs}


def regression(stored: Regression, studio: Studio) -> dict[str, Any]:
    drawings = dict(term_figures(stored))
    reliability = {"split_half_r": ("Halves' correlation", ".2f"), "reliability": ("Reliability", ".2f")}
    own = {"estimate": ("Estimate", ".3g")} | _ENDS
    return {
        "stored": stored,
        "figures": dict(zip(drawings, list(studio.map(embedded, drawings.values())), strict=True)),
        "terms": scores.table_of(stored.terms, ["covariate", "term", "measure", "unit"], _TERMS),
        "reliability": scores.table_of(stored.reliability, ["covariate", "measure"], reliability),
        "subjects": scores.table_of(
            stored.subjects, ["covariate", "subject", "measure"], own, _MOST_SUBJECT_ROWS
        ),
    }
