"""A Cholesky factor in narrow panels. At a few hundred rows it is several times as fast as LAPACK's.

With A = LLᵀ, panel j holds the columns of Lᵀ that belong to block j, down to its diagonal block, which
holds the inverse of L's instead. So every product is of slices that lie together in memory.
"""

import math

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.jit import compilable, compiled

WIDTH = 16


@compilable
def _invert_block(block: Floats, out: Floats) -> bool:
    """The inverse of a block's factor, by elimination. False if it is not positive definite."""
    out.fill(0.0)
    for r in range(WIDTH):
        out[r, r] = 1.0
    for r in range(WIDTH):
        if not 0 < block[r, r] < math.inf:
            return False
        reciprocal = 1 / block[r, r]
        for q in range(r + 1, WIDTH):
            ratio = block[r, q] * reciprocal
            for c in range(WIDTH):
                block[q, c] -= ratio * block[r, c]
            for c in range(WIDTH):
                out[q, c] -= ratio * out[r, c]
        for c in range(WIDTH):
            out[r, c] *= math.sqrt(reciprocal)
    return True


@compiled
def factorise(matrix: Floats, diagonal: Floats, lift: float) -> Floats:
    """The panels of matrix + diag(diagonal + lift), or none of them if it is not positive definite."""
    n, count = len(matrix), (len(matrix) + WIDTH - 1) // WIDTH
    panels, block = np.empty((count, count * WIDTH, WIDTH)), np.empty((WIDTH, WIDTH))
    for j in range(count):
        left = j * WIDTH
        for i in range(j + 1):
            top, inverse = i * WIDTH, panels[i, i * WIDTH : (i + 1) * WIDTH]
            if i:
                np.dot(panels[i, :top].T, panels[j, :top], block)
            else:
                block.fill(0.0)
            for r in range(min(WIDTH, n - top)):
                source, row = matrix[top + r, left:], block[r]
                for c in range(min(WIDTH, n - left)):
                    row[c] = source[c] - row[c]
            if i < j:
                np.dot(inverse, block, panels[j, top : top + WIDTH])
                continue
            for r in range(WIDTH):
                block[r, r] += diagonal[left + r] + lift if left + r < n else 1.0
            if not _invert_block(block, inverse):
                return panels[:0]
    return panels


@compiled
def solve(panels: Floats, right: Floats) -> None:
    """Replace `right` by A⁻¹ right."""
    x, part, above = np.zeros(panels.shape[1]), np.empty(WIDTH), np.empty(panels.shape[1])
    for k in range(len(right)):
        x[k] = right[k]
    for j in range(len(panels)):
        top = j * WIDTH
        if j:
            np.dot(x[:top], panels[j, :top], part)
        for c in range(WIDTH):
            part[c] = x[top + c] - part[c] if j else x[c]
        np.dot(panels[j, top : top + WIDTH], part, x[top : top + WIDTH])
    for j in range(len(panels) - 1, -1, -1):
        top = j * WIDTH
        np.dot(x[top : top + WIDTH], panels[j, top : top + WIDTH], part)
        if j:
            np.dot(panels[j, :top], part, above[:top])
        for k in range(top):
            x[k] -= above[k]
        for c in range(WIDTH):
            x[top + c] = part[c]
    for k in range(len(right)):
        right[k] = x[k]


@compiled
def inverse_diagonal(panels: Floats, size: int) -> Floats:
    """The diagonal of A⁻¹: the squared lengths of L⁻¹'s columns, which are found a panel at a time."""
    out, columns, block = np.zeros(panels.shape[1]), np.empty(panels.shape[1:]), np.empty((WIDTH, WIDTH))
    for j in range(len(panels)):
        left = j * WIDTH
        for r in range(left, left + WIDTH):
            for c in range(WIDTH):
                columns[r, c] = panels[j, r, c]
        for i in range(j + 1, len(panels)):
            top = i * WIDTH
            np.dot(panels[i, left:top].T, columns[left:top], block)
            for r in range(WIDTH):
                for c in range(WIDTH):
                    block[r, c] = -block[r, c]
            np.dot(panels[i, top : top + WIDTH], block, columns[top : top + WIDTH])
        own = out[left:]
        for r in range(left, len(columns)):
            for c in range(WIDTH):
                own[c] += columns[r, c] ** 2
    return out[:size]
