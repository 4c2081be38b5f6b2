"""Places points that no screen stood between: those on lines and in volumes, and angles."""

import numpy as np

from gazeconv.errors import InputError
from gazeconv.patterns.domains import DOMAINS, Domain
from gazeconv_flows.inputs.records import Records
from gazeconv_flows.inputs.settings import DataSettings


def to_pixels(records: Records, which: np.ndarray, sizes: np.ndarray, settings: DataSettings) -> np.ndarray:
    """The rows `which` in the pixels of their images, whose (n, d) `sizes` have the width first."""
    raw, geometry = records.rows[settings.axes].to_numpy(float)[which], settings.geometry
    if not settings.angular:
        whole = {"fractions": 1, "percent": 100}.get(geometry.units or "")
        return raw / whole * sizes if whole else raw - 0.5 * geometry.first_pixel
    if geometry.angles is None and len(raw) >= 20 and (np.abs(raw) <= [2 * np.pi, np.pi / 2]).all():
        raise InputError(
            f"The angles in {records.names[0]} are so small that they may be radians. Say which they are "
            'under [data.geometry], with angles = "degrees" or "radians".'
        )
    degrees, domain = np.degrees(raw) if geometry.angles == "radians" else raw, DOMAINS[settings.domain]
    _check_range(records, which, degrees, domain)
    degrees = np.clip(degrees, *_range(domain))
    return domain.to_pixels(degrees if domain.spherical else np.radians(degrees), (1,) * raw.shape[1]) * sizes


def _range(domain: Domain) -> tuple[list[float], list[float]]:
    return ([-180, -90], [360, 90]) if domain.spherical else ([-360], [360])


def _check_range(records: Records, which: np.ndarray, degrees: np.ndarray, domain: Domain) -> None:
    """Such an angle is no stray fixation, but a sign of the wrong column or unit."""
    low, high = _range(domain)
    outside = np.abs(degrees - np.clip(degrees, low, high)) > 1e-3  # π may have been rounded
    if outside.any():
        row, axis = np.argwhere(outside)[0]
        place, name = (
            records.rows[which].iloc[row],
            ("longitude", "latitude")[axis] if domain.spherical else "angle",
        )
        raise InputError(
            f"{records.names[place['file']]}, line {place['line']}: the {name} is {degrees[row, axis]:g}°, "
            f"outside {low[axis]}°..{high[axis]}° ({outside.any(axis=1).sum():,} such rows). Check "
            "[data.columns], and angles under [data.geometry]."
            + ' For the pixels of a panorama, set domain = "panorama".'
            * domain.spherical
        )
