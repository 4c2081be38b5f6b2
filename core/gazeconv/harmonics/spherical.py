"""Between equirectangular pictures and their spherical harmonics, by SciPy's Legendre functions and FFT.

A function is Re Σ a_lm P_lm(θ) exp(imφ) over 0 ≤ m ≤ l, listed degree by degree. P is scaled so that the
mean square over the sphere is Σ |a_lm|². In the unit window, x is φ / 2π and y is θ / π, from the north pole.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import sph_legendre_p_all

from gazeconv.arrays import Complexes, Floats, Integers
from gazeconv.harmonics.fourier import cell_centres, rounding_level, waves

_BLOCK = 2**20  # entries of a table of harmonics at points


@lru_cache(maxsize=16)
def indices(degree: int) -> tuple[Integers, Integers]:
    """l and m of each harmonic up to `degree`."""
    degrees, orders = np.tril_indices(degree + 1)
    return degrees, orders


def legendre(degree: int, heights: Floats) -> Floats:
    """P_lm at some y of the unit window, (harmonics, heights)."""
    degrees, orders = indices(degree)
    table = sph_legendre_p_all(degree, degree, np.pi * heights)[0][degrees, orders]
    return table * np.sqrt(np.where(orders > 0, 8, 4) * np.pi)[:, None]


class Rings:
    """The transforms on a grid whose rows and columns are at `axes` in the unit window."""

    def __init__(self, degree: int, axes: Sequence[Floats]) -> None:
        self._degrees, self._orders = indices(degree)
        self._rows = np.zeros((degree + 1, degree + 1, len(axes[0])))  # by order, then degree
        self._rows[self._orders, self._degrees] = legendre(degree, axes[0])
        along = waves(axes[1], np.arange(degree + 1)).T
        self._columns = np.concatenate([along.real, -along.imag])

    def synthesise(self, amplitudes: Complexes) -> Floats:
        """From (functions, harmonics) to (functions, rows, columns)."""
        box = np.zeros((2, len(self._rows), len(amplitudes), len(self._rows)))
        box[0, self._orders, :, self._degrees] = amplitudes.real.T
        box[1, self._orders, :, self._degrees] = amplitudes.imag.T
        by_order = (box @ self._rows).reshape(len(self._columns), -1)
        return (by_order.T @ self._columns).reshape(len(amplitudes), self._rows.shape[-1], -1)

    def sums(self, values: Floats) -> Complexes:
        """Σ values · P_lm exp(imφ) over the grid, for each harmonic."""
        cos, minus_sin = (self._columns @ values.T).reshape(2, len(self._rows), -1, 1)
        return (self._rows @ cos - 1j * (self._rows @ minus_sin))[self._orders, self._degrees, 0]


def at_points(degree: int, units: Floats) -> Iterator[tuple[slice, Complexes]]:
    """For blocks of points, P_lm exp(imφ) as (points, harmonics)."""
    orders = indices(degree)[1]
    step = _BLOCK // len(orders)
    for start in range(0, len(units), step):
        x, y = units[start : start + step].T
        yield slice(start, start + step), legendre(degree, y).T * waves(x, np.arange(degree + 1))[:, orders]


@lru_cache(maxsize=4)
def _analysis(n_rows: int, degree: int) -> Floats:
    """P_lm times Fejér's weights, which make a sum over pixel centres exact below degree `n_rows`."""
    series = np.zeros(n_rows)
    series[::2] = 1 / (1 - np.arange(0, n_rows, 2) ** 2.0)
    return legendre(degree, cell_centres((n_rows,))[0]) * (fft.dct(series, 3) / n_rows)


def analyse(values: Floats, degree: int) -> Complexes:
    """a_lm of an equirectangular picture."""
    (n_rows, n_columns), orders = values.shape, np.arange(degree + 1)
    along = fft.rfft(values, norm="forward")[:, : degree + 1] * np.exp(-1j * np.pi * orders / n_columns)
    return (_analysis(n_rows, degree) * along.T[indices(degree)[1]]).sum(axis=1)


def covariate_spectrum(channel: Floats, degree: int, scale: float) -> Complexes:
    """a_lm of the covariate over its `scale`, without the mean; exactly zero where it is zero to rounding."""
    values = np.ascontiguousarray(channel, dtype=np.float64)
    spectrum = analyse(values, degree)
    spectrum[np.abs(spectrum) <= rounding_level(values) * max(abs(spectrum[0]), scale)] = 0
    spectrum[0] = 0
    return spectrum / scale
