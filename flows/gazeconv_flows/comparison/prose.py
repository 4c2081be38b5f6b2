"""A comparison's paragraph of the Methods section."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gazeconv.comparison.result import Compared
from gazeconv.effects.labels import Labels
from gazeconv.text import counted, joined
from gazeconv_flows.questions.wording import covariate_words, errors_words, model_words, sample_sentences


def methods_paragraph(
    stored: Compared,
    settings: Mapping[str, Any],
    labels: Labels,
    left_out: Mapping[str, str],
    cluster: str | None,
) -> str:
    record, permutations, by = stored.record, f"{settings['permutations']:,}", settings["by"]
    levels = [
        f"{labels.level(by, level)} (n = {n})"
        for level, n in zip(record["levels"], record["n_subjects"], strict=True)
    ]
    relabellings = "all" if record["exact"] else f"{permutations} random"
    chosen = "fixed" if settings["lam"] else "cross-validated without the labels"
    sentences = [
        f"The levels of {labels.column(by)}, {joined(levels)}, were compared "
        f"{'within' if record['within'] else 'between'} participants on "
        f"{counted(record['n_images'], 'picture')}.",
        *sample_sentences(settings, left_out, labels),
        f"For each level, the log intensity of fixations was the convolution of a kernel β with "
        f"{covariate_words(settings['covariate'], labels)} (Coeurjolly et al., 2022), with "
        f"{model_words({**settings, 'centre_bias': record['centre_bias']}, labels)}. Participants had equal "
        f"weight, and all levels shared one frequency-weighted ridge penalty (λ = {record['lambda']:.3g}, "
        f"{chosen}). Whether these people looked at these pictures differently was tested on their "
        f"one-step estimates from the pooled fit, under {relabellings} permutations of the labels.",
    ]
    if pd.notna(record["p"]):
        centre = ", with a centre bias for each level" if record["centre_bias"] else ""
        sentences.append(
            f"A difference in β was tested by {permutations} sign flips of the participants' and the "
            f"pictures' scores{centre}, and by combining the rate ratios' and shapes' own tests (Simes, "
            "1986), each with half of alpha. The map of β was corrected by the maximum statistic at a "
            f"family-wise level of {stored.alpha:g}."
        )
    if "outdated" not in record:
        shaped = any(each.measure != "slope" and pd.notna(each.estimate) for each, _ in stored.differences)
        sentences += [
            f"Each level's rate ratio{' and Gaussian kernel were' if shaped else ' was'} fitted without a "
            "penalty.",
            errors_words(record.get("n_stimuli", record["n_images"]), cluster and labels.column(cluster)),
        ]
    return " ".join(sentences)
