"""Products of waves from a density's Fourier moments. The tests have a slow, obvious twin."""

import numpy as np

from gazeconv.arrays import Complexes, Floats, Integers
from gazeconv.jit import compilable, compiled


@compilable
def _transposed(table: Complexes) -> Complexes:
    out = np.empty((table.shape[1], len(table)), np.complex128)
    for i in range(len(table)):
        for j in range(len(out)):
            out[j, i] = table[i, j]
    return out


@compiled
def second_moments(
    by_image: Complexes, by_row: Complexes, slots: Integers, chosen: Integers, shares: Floats
) -> Floats:
    """Σ share · E[y yᵀ] over the images, for the `chosen` coefficients, from M(κ + κ′) and M(κ − κ′).

    The moments are (images, box) and the loadings (images, W). The result has a spare last row and column.
    """
    moments, loadings = _transposed(by_image), _transposed(by_row)  # the inner loop runs along memory
    n_waves, size, middle = len(loadings), len(chosen), len(moments) // 2
    position = np.full(2 * n_waves, size)  # the spare row and column take what was not chosen
    for i in range(size):
        position[chosen[i]] = i
    used, n_used = np.empty(n_waves, np.int64), 0
    for w in range(n_waves):
        used[n_used] = w
        n_used += min(position[w], position[n_waves + w]) < size
    out = np.empty((size + 1, size + 1))
    for i in range(n_used):
        a = used[i]
        cos_a, sin_a = position[a], position[n_waves + a]
        for b in used[: i + 1]:
            plus, minus = middle + slots[a] + slots[b], middle + slots[a] - slots[b]
            u = v = 0j
            for m in range(len(shares)):
                g = complex(loadings[a, m].real * shares[m], loadings[a, m].imag * shares[m])
                u += g * loadings[b, m] * moments[plus, m]
                v += g * loadings[b, m].conjugate() * moments[minus, m]
            cos_b, sin_b = position[b], position[n_waves + b]
            out[cos_a, cos_b] = out[cos_b, cos_a] = v.real + u.real
            out[sin_a, sin_b] = out[sin_b, sin_a] = v.real - u.real
            out[cos_a, sin_b] = out[sin_b, cos_a] = v.imag - u.imag
            out[sin_a, cos_b] = out[cos_b, sin_a] = -v.imag - u.imag
    return out
