"""Row and column factors that undo the caller's units."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import cg

from lcpkit._classes.entries import Entries
from lcpkit._types import FloatArray, IndexArray

_ANCHOR = 1e-3  # keeps the factors of a long chain from growing without end
_DIRECT_UP_TO = 200


def balance_logs(
    shape: tuple[int, int], rows: IndexArray, cols: IndexArray, logs: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The log2 of factors that bring the largest entry of each row and column near one.

    Many factors do that. Starting Ruiz's sweeps from the least-squares fit of Curtis and Reid
    picks the same scaled matrix whatever the units.
    """
    m, total = shape[0], sum(shape)
    ends, others = np.append(rows, m + cols), np.append(m + cols, rows)
    logs = np.append(logs, logs)
    right = -np.bincount(ends, logs, total).astype(float)
    degrees = np.bincount(ends, minlength=total) + _ANCHOR
    if total <= _DIRECT_UP_TO:
        normal = np.diag(degrees)
        normal[ends, others] = 1
        shifts = np.linalg.solve(normal, right)
    else:
        links = csr_array((np.ones(len(ends)), (ends, others)), shape=(total, total))
        shifts = cg(links + diags_array(degrees), right, M=diags_array(1 / degrees), maxiter=60)[0]
    for _ in range(30):
        peaks = np.full(total, -np.inf)
        np.maximum.at(peaks, ends, logs + shifts[ends] + shifts[others])
        peaks[peaks == -np.inf] = 0
        shifts -= peaks / 2
        if abs(peaks).max(initial=0) < 0.5:
            break
    return shifts[:m], shifts[m:]


def balance(entries: Entries) -> tuple[Entries, IndexArray, IndexArray]:
    """The balanced floats, with the powers of two that multiplied the rows and the columns."""
    logs = balance_logs(entries.shape, entries.rows, entries.cols, np.log2(abs(entries.values)))
    row_shifts, col_shifts = (np.rint(part).astype(np.intp) for part in logs)
    shifts = (row_shifts[entries.rows] + col_shifts[entries.cols]).astype(np.intc)
    values, doubts = np.ldexp(entries.values, shifts), np.ldexp(entries.doubts, shifts)
    scaled = Entries(entries.shape, entries.rows, entries.cols, values, doubts)
    return scaled, row_shifts, col_shifts


def unscaled_direction(vector: FloatArray, shifts: IndexArray) -> FloatArray:
    """A direction of the balanced matrix in the caller's units, with a largest entry of one."""
    direction = np.ldexp(vector, (shifts - shifts[vector != 0].max()).astype(np.intc))
    return np.asarray(direction / abs(direction).max())
