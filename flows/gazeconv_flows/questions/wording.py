"""Words that every kind of question shares."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gazeconv.effects.labels import Labels, ReadableLabels
from gazeconv.effects.wording import holds_for_words
from gazeconv.errors import some
from gazeconv.text import counted, joined
from gazeconv.uncertainty.two_way import FEWEST_STIMULI
from gazeconv_flows.job import Results
from gazeconv_flows.questions.shown import Headline

PLURALS = ("analyses", "comparisons", "regressions")
RATE_RATIO = (
    "A rate ratio says how many times as often a spot is fixated inside a region as outside it, or where a "
    "map is higher by the stated step. At 1 there is no effect."
)
KERNEL = (
    "The kernel spreads a covariate's effect around it. Its width says how far from a feature the gaze "
    "lands, and its offset to which side. Poorer calibration also makes it wider."
)


def covariates_of(details: Mapping[str, Any]) -> list[str]:
    """Those of all a study's questions."""
    questions = (settings for plural in PLURALS for settings in details.get(plural, {}).values())
    return list(dict.fromkeys(name for settings in questions for name in settings["covariate"]))


def labels_of_study(results: Results) -> ReadableLabels:
    details = results.details
    return ReadableLabels(
        results.settings.get("labels", {}), covariates_of(details), frozenset(details.get("regions", ()))
    )


def people(count: int) -> str:
    return counted(count, "participant")


def basis_words(n_subjects: int, n_images: int, n_stimuli: int, *, at_least: bool = False) -> str:
    """`at_least` is for several fits, of which these are the smallest numbers."""
    holds = in_readers_words(holds_for_words(n_subjects, n_stimuli))
    opening = "Each from at least" if at_least else "From"
    pictures = counted(n_images, "picture")
    if n_stimuli < n_images:
        pictures += f", which count as {counted(n_stimuli, 'stimulus', 'stimuli')}"
    return f"{opening} {people(n_subjects)} and {pictures}. Intervals hold for {holds}."


def in_readers_words(text: str) -> str:
    """For a text of our own that has the tables' words for people and pictures."""
    return text.replace("subject", "participant").replace("image", "picture")


def by_reason(left_out: Mapping[str, str]) -> list[str]:
    """From each subject's reason to phrases such as "s01, s02 (no value of age)"."""
    return [
        f"{some([name for name, own in left_out.items() if own == reason], 10)} ({reason})"
        for reason in dict.fromkeys(left_out.values())
    ]


def errors_words(n_stimuli: int, cluster: str | None) -> str:
    """How the errors of rate ratios and shapes were found."""
    clusters = f"by participant and by {cluster or 'picture'} (Cameron et al., 2011)"
    if n_stimuli < FEWEST_STIMULI:
        clusters = "by participant, and so hold for these pictures only"
    return (
        f"Errors were clustered {clusters}, with a correction for leverage and for the degrees of freedom "
        "(Bell and McCaffrey, 2002)."
    )


def covariate_words(names: Sequence[str], labels: Labels) -> str:
    return joined(list(map(labels.covariate, names)))


def sample_sentences(
    settings: Mapping[str, Any], left_out: Mapping[str, str], labels: Labels
) -> Iterator[str]:
    """Which fixations a comparison or a regression took, and how it weighed them."""
    for column, levels in settings.get("keep", {}).items():
        kept = " or ".join(labels.level(column, level) for level in levels)
        yield f"Only fixations whose {labels.column(column)} was {kept} were used."
    if left_out:
        yield f"It left out {people(len(left_out))}: {'; '.join(by_reason(left_out))}."
    if settings["weight_by_duration"]:
        yield "Fixations were weighted by their duration."


def model_words(settings: Mapping[str, Any], labels: Labels, spherical: bool = False) -> str:
    """What a penalised β was fitted with."""
    size = (
        f"spherical harmonics up to degree {settings['degree']}"
        if spherical
        else f"K = {settings['n_frequencies']} Fourier frequencies"
    )
    extras = {
        "a log-linear term at full resolution": settings.get("linear"),
        **{
            f"only a log-linear term for {labels.covariate(name)}": True
            for name in settings.get("linear_only", ())
        },
        "a centre bias": settings["centre_bias"],
        f"padding of {settings['pad']:.0%} of the picture": settings["pad"],
    }
    return joined([size, *(words for words, used in extras.items() if used)])


def alone_words(headline: Headline | None) -> str:
    """What ends a paragraph of Methods."""
    return (
        " A region's rate ratio was also fitted without the other covariates."
        if headline and headline.alone
        else ""
    )
