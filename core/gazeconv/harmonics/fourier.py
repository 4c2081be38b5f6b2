"""Between pictures and their Fourier coefficients. Only the frequencies in use are transformed."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce

import numpy as np

from gazeconv.arrays import Complexes, Floats, Integers, Shape
from gazeconv.harmonics.frequencies import rings

_BLOCK = 2048
_SMALL_PRODUCT = 800_000  # multiplications, below which OpenBLAS spares itself a copy of the matrix


def cell_centres(shape: Shape) -> list[Floats]:
    """The centres of a grid's cells in the unit window, for each array axis."""
    return [(np.arange(size) + 0.5) / size for size in shape]


def lags(shape: Shape) -> list[Floats]:
    """Lags as fractions of the window, for each array axis, with zero at index size // 2."""
    return [(np.arange(size) - size // 2) / size for size in shape]


def waves(positions: Floats, orders: Integers) -> Complexes:
    """exp(2πi · position · order), (positions, orders)."""
    return np.exp(2j * np.pi * np.multiply.outer(positions, orders))


def _box(amplitudes: Complexes, kappa: Integers) -> Complexes:
    """Amplitudes laid out by frequency, in the order of an array's axes, with κ = 0 in the middle."""
    reach = rings(kappa)
    box = np.zeros((2 * reach + 1,) * kappa.shape[1], complex)
    np.add.at(box, tuple(kappa.T[::-1] + reach), amplitudes)
    return box


@lru_cache(maxsize=16)
def _axis_waves(positions: bytes, reach: int) -> tuple[Complexes, Floats]:
    """The waves along an axis, and their cosines over their negated sines."""
    table = waves(np.frombuffer(positions), np.arange(-reach, reach + 1))
    return table, table.conj().view(np.float64).T.copy()


def synthesise(amplitudes: Complexes, kappa: Integers, axes: Sequence[Floats]) -> Floats:
    """Re Σ a_κ exp(2πi κ·u) on the grid whose coordinates along each array axis are `axes`."""
    field = _box(amplitudes, kappa)
    size = len(field)
    *others, last = (_axis_waves(np.asarray(axis, float).tobytes(), size // 2) for axis in axes)
    for done, (table, _) in enumerate(others):
        field = table @ field.reshape(*field.shape[:done], size, -1)
    return (field.reshape(-1, size).view(np.float64) @ last[1]).reshape(*map(len, axes))


@lru_cache(maxsize=64)
def _cell_waves(size: int, reach: int, period: float) -> Complexes:
    return waves(cell_centres((size,))[0] / period, np.arange(-reach, reach + 1))


def box_sums(values: Floats, reach: int, period: float = 1.0) -> Complexes:
    """Σ values · exp(2πi κ·u / period) over a grid's cells, for every κ out to ring `reach`."""
    tables = [_cell_waves(size, reach, period) for size in values.shape]
    # The pass over all cells is real, and covers κx ≥ 0 alone; the rest are conjugates.
    along_x = np.ascontiguousarray(tables[-1][:, reach:]).view(np.float64)
    rows = values.reshape(-1, len(along_x))
    sums, step = np.empty((len(rows), along_x.shape[1])), max(32, _SMALL_PRODUCT // along_x.size)
    for start in range(0, len(rows), step):
        np.matmul(rows[start : start + step], along_x, out=sums[start : start + step])
    half = sums.reshape(*values.shape[:-1], -1).view(complex)
    box = np.concatenate([half[..., :0:-1].conj(), half], axis=-1)
    for table in tables[:-1]:
        box = (box.reshape(len(box), -1).T @ table).reshape(*box.shape[1:], -1)
    return np.moveaxis(box, 0, -1)


def _point_waves(units: Floats, reach: int) -> Iterator[tuple[slice, Complexes, Complexes]]:
    """For blocks of points: their waves along x, and along all other axes, out to ring `reach`."""
    for start in range(0, len(units), _BLOCK):
        rows = slice(start, start + _BLOCK)
        turns = np.exp(2j * np.pi * units[rows].T)
        powers = np.empty((2 * reach + 1, *turns.shape), complex)
        powers[reach] = 1
        for order in range(reach + 1, 2 * reach + 1):
            np.multiply(powers[order - 1], turns, out=powers[order])
        np.conjugate(powers[:reach:-1], out=powers[:reach])
        others = powers[:, 1] if len(turns) > 1 else powers[reach, :1]
        for axis in range(2, len(turns)):
            others = (powers[:, None, axis] * others).reshape(-1, turns.shape[1])
        yield rows, powers[:, 0], others


def point_waves(units: Floats, kappa: Integers) -> Complexes:
    """exp(2πi κ·u) for each point and frequency."""
    reach = rings(kappa)
    rows = (
        kappa[:, 1:] @ (2 * reach + 1) ** np.arange(kappa.shape[1] - 1)
        + (2 * reach + 1) ** (kappa.shape[1] - 1) // 2
    )
    blocks = [
        (along_x[kappa[:, 0] + reach] * others[rows]).T for _, along_x, others in _point_waves(units, reach)
    ]
    return np.concatenate(blocks) if blocks else np.empty((0, len(kappa)), complex)


def point_sums(units: Floats, weights: Floats, kappa: Integers) -> Complexes:
    """Σ weight · exp(2πi κ·u) over the points, for each frequency."""
    reach = rings(kappa)
    box = np.zeros((2 * reach + 1,) * kappa.shape[1], complex)
    for rows, along_x, others in _point_waves(units, reach):
        box += (others @ (along_x * weights[rows]).T).reshape(box.shape)
    return pick(box, kappa)


def point_values(units: Floats, amplitudes: Complexes, kappa: Integers) -> Floats:
    """Re Σ amplitude · exp(2πi κ·u) over the frequencies, for each point."""
    box, values = _box(amplitudes, kappa), np.empty(len(units))
    for rows, along_x, others in _point_waves(units, rings(kappa)):
        values[rows] = (others * (box.reshape(-1, len(box)) @ along_x)).real.sum(axis=0)
    return values


def slots(kappa: Integers, reach: int) -> Integers:
    """Each frequency's distance from the middle of a flattened box of moments out to ring 2 × reach."""
    return kappa @ (4 * reach + 1) ** np.arange(kappa.shape[1])


def pick(box: Complexes, kappa: Integers) -> Complexes:
    """The entries of a box of frequencies at `kappa`."""
    return box[tuple(kappa.T[::-1] + len(box) // 2)]


@lru_cache(maxsize=16)
def _flat_box(shape: Shape, reach: int, period: float) -> Complexes:
    return reduce(np.multiply.outer, [_cell_waves(size, reach, period).mean(axis=0) for size in shape])


def analyse(values: Floats, kappa: Integers, period: float = 1.0) -> tuple[Complexes, float]:
    """The mean over pixels of (values − mean) · exp(−2πi κ·u / period), and that mean."""
    reach = rings(kappa)
    box = box_sums(values, reach, period) / values.size
    mean = float(box[(reach,) * values.ndim].real)
    return pick(box - mean * _flat_box(values.shape, reach, period), kappa).conj(), mean


def covariate_scale(values: Floats, mean: float) -> float:
    """What a covariate is divided by: its mean, or its standard deviation if it takes negative values."""
    scale = float(values.std(dtype=np.float64)) if values.min() < 0 else mean
    return scale if scale > 1e-12 * abs(mean) else 1.0


def rounding_level(values: Floats) -> float:
    """The relative size of rounding errors in these values, which may have been single precision."""
    probe = values.ravel()[:: max(1, values.size // 997) | 1]
    with np.errstate(over="ignore"):
        return 1e-7 if np.array_equal(probe, probe.astype(np.float32)) else 1e-12


def covariate_spectrum(channel: Floats, kappa: Integers, period: float = 1.0) -> tuple[Complexes, float]:
    """Z_κ of the scaled covariate, exactly zero where it is zero to rounding, and what it was divided by.

    With a period above 1 the covariate is continued by its mean, so that the padding draws no edge.
    """
    values = np.ascontiguousarray(channel, dtype=np.float64)
    spectrum, mean = analyse(values, kappa, period)
    scale = covariate_scale(values, mean)
    spectrum[np.abs(spectrum) <= rounding_level(values) * max(abs(mean), scale)] = 0
    return spectrum / (scale * period**values.ndim), scale
