"""Some waves at the centres of a grid's cells, for many images at once."""

import numpy as np
from scipy.sparse import csr_array

from gazeconv.arrays import Complexes, Floats, Integers, Shape
from gazeconv.harmonics.fourier import cell_centres, lags, waves
from gazeconv.harmonics.frequencies import rings


class CellWaves:
    """Columns run along x, and rows through all the other axes, as in `quadrature.Grid`."""

    def __init__(self, kappa: Integers, grid: Shape, period: float = 1.0, *, at_lags: bool = False) -> None:
        reach = rings(kappa)
        *others, columns = (
            waves(c / period, np.arange(-reach, reach + 1)) for c in (lags if at_lags else cell_centres)(grid)
        )
        rows = np.ones((1, 1), complex)
        for table in others:
            rows = np.kron(rows, table)
        rows = rows[:, rows.shape[1] // 2 :]
        self._box = rows.shape[1], 2 * reach + 1
        self._slots = kappa @ (2 * reach + 1) ** np.arange(kappa.shape[1]) + reach
        entries = np.ones(len(kappa)), (self._slots, np.arange(len(kappa)))
        self._gather = csr_array(entries, (self._box[0] * self._box[1], len(kappa)))
        self._columns = np.ascontiguousarray(columns)
        self._rows = np.hstack([rows.real, rows.imag])

    def synthesise(self, amplitudes: Complexes) -> Floats:
        """Re Σ a_κ exp(2πi κ·u), from (…, waves) to (…, cells)."""
        lead = amplitudes.shape[:-1]
        box = (self._gather @ amplitudes.reshape(np.prod(lead, dtype=int), -1).T).T
        along_x = (box.reshape(-1, self._box[1]) @ self._columns.T).reshape(len(box), self._box[0], -1)
        return (self._rows @ np.concatenate([along_x.real, -along_x.imag], axis=1)).reshape(*lead, -1)

    def sums(self, masses: Floats) -> Complexes:
        """Σ mass · exp(2πi κ·u), from (count, cells) to (count, waves)."""
        parts = self._rows.T @ masses.reshape(len(masses), len(self._rows), -1)
        along_x = parts[:, : self._box[0]] + 1j * parts[:, self._box[0] :]
        box = along_x.reshape(-1, len(self._columns)) @ self._columns
        return box.reshape(len(masses), -1)[:, self._slots]
