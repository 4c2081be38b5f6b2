"""What each measure is called, and the link that it is modelled through."""

import re
from typing import NamedTuple

NO_DATA = "the covariate is flat on their images, or all or none of their fixations are in the region"
_NO_LOOK = "the region is on none of their images, or it got no look or every look"


class Meaning(NamedTuple):
    phrase: str  # with {} for the covariate
    axis: str
    link: str = ""  # in `LINKS`
    lack: str = NO_DATA  # why the data may not decide it
    is_main: bool = False  # what a regression is asked for

    @property
    def name(self) -> str:
        """Without its article or covariate."""
        return re.sub(r"^the | (of|on|at) \{\}$", "", self.phrase)


MEANINGS = {
    "slope": Meaning("the rate ratio of {}", "Log rate ratio", is_main=True),
    "dispersion_px": Meaning("the width of the kernel of {}", "Width (px)"),
    "peak_x_px": Meaning("the rightward offset of the kernel of {}", "Offset to the right (px)"),
    "peak_y_px": Meaning("the downward offset of the kernel of {}", "Offset downwards (px)"),
    "peak_offset_px": Meaning("the size of the offset of the kernel of {}", "Size of the offset (px)"),
    "anisotropy": Meaning("the elongation of the kernel of {}", "Elongation"),
    "orientation": Meaning("the orientation of the kernel of {}", "Orientation (°)"),
    "strength": Meaning("the strength of the kernel of {}", "Strength"),
    "saccade_length_px": Meaning("the typical length of saccades", "Saccade length (px)"),
    "horizontal_bias": Meaning("the horizontal bias of saccades", "Horizontal bias (log odds)"),
    "return_bias": Meaning("the return bias of saccades", "Return bias (log rate ratio)"),
    "dwell_share": Meaning(
        "the share of looking time on {}", "Share of looking time", "logit", _NO_LOOK, True
    ),
    "first_fixation": Meaning(
        "the share of first fixations on {}", "Share of first fixations", "logit", _NO_LOOK, True
    ),
    "first_look_ms": Meaning(
        "the typical time to the first look at {}",
        "Time to first look (ms)",
        "log",
        "the region is on none of their images, or it got no look",
        True,
    ),
    "duration_ms": Meaning(
        "the mean duration of fixations", "Fixation duration (ms)", "log", "they have no durations", True
    ),
    "amplitude_px": Meaning(
        "the mean amplitude of saccades", "Saccade amplitude (px)", "log", "they have no saccades", True
    ),
    "duration_ratio": Meaning("the duration ratio of {}", "Duration ratio", "log"),
    "amplitude_ratio": Meaning("the amplitude ratio of {}", "Amplitude ratio", "log"),
}


def meaning_of(measure: str) -> Meaning:
    """A length in degrees means what it does in pixels."""
    return MEANINGS[measure.replace("_deg", "_px")]
