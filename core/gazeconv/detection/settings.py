"""What a detector is asked to do."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Detection:
    method: str = "velocity"
    velocity_deg_s: float = 30.0
    min_duration_ms: float = 60.0
    max_gap_ms: float = 100.0  # shorter losses are bridged
    merge_deg: float = 0.5  # neighbours this close, in space and in time, are one fixation
    merge_ms: float = 75.0
    pixels_per_degree: float | None = None
    sample_rate_hz: float | None = None  # for samples without a clock
