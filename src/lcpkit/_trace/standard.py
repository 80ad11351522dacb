"""A boxed problem with a moving q as a plain one, in balanced units."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import block_array, csc_array, diags_array

from lcpkit._classes.balance import balance_logs
from lcpkit._system import System
from lcpkit._types import FloatArray

_DENSE_UP_TO = 200


def _selection(places: Any, values: Any, height: int) -> csc_array[np.float64]:
    """A matrix with one entry in each column."""
    return csc_array((values, (places, np.arange(len(places)))), shape=(height, len(places)))


class StandardForm:
    """x >= 0 is complementary to ``matrix @ x + loads @ (1, alpha)``.

    x holds the distances of z from its bounds (two for a free z), and then a multiplier for
    each z with two bounds. That keeps a P or semidefinite matrix sufficient, which is all that
    the pivoting needs. `load_sizes` are the sizes of the terms that add up to `loads`.
    """

    def __init__(self, system: System, p: FloatArray) -> None:
        lower, upper = self._lower, self._upper = system.lower, system.upper
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        self._origin = np.where(has_lower, lower, np.where(has_upper, upper, 0))
        rising = np.flatnonzero((has_lower | ~has_upper) & (lower < upper))
        falling = np.flatnonzero(~has_lower)
        signs = np.append(np.ones(len(rising)), -np.ones(len(falling)))
        to_z = _selection(np.append(rising, falling), signs, system.size)
        capped = np.flatnonzero(has_upper[rising])
        self._boxed = rising[capped]
        widths = (upper - lower)[self._boxed]

        original = csc_array(system.matrix)
        matrix: Any = to_z.T @ original @ to_z
        if len(capped):
            caps = _selection(capped, np.ones(len(capped)), len(signs))
            matrix = block_array([[matrix, caps], [-caps.T, None]])
        loads = np.column_stack([original @ self._origin + system.q, p])
        sizes = np.column_stack([abs(original) @ abs(self._origin) + abs(system.q), abs(p)])
        below = np.column_stack([widths, np.zeros(len(widths))])
        loads, sizes = np.vstack([to_z.T @ loads, below]), np.vstack([abs(to_z.T) @ sizes, below])

        self.size = n = len(loads)
        entries = matrix.tocoo()
        entries.eliminate_zeros()
        self.is_z = not (entries.data[entries.row != entries.col] > 0).any()
        row_units, col_units = _units(entries, sizes)
        self.loads, self.load_sizes = loads * row_units[:, None], sizes * row_units[:, None]
        if n:
            matrix = diags_array(row_units) @ entries @ diags_array(col_units)
            to_z = to_z @ diags_array(col_units[: len(signs)])
        is_dense = n <= _DENSE_UP_TO or 10 * entries.nnz > n * n
        self.matrix: Any = matrix.toarray(order="F") if is_dense else csc_array(matrix)
        self._to_z, self._distances = to_z, len(signs)

    def slope(self, x: FloatArray) -> FloatArray:
        """The change in z for a change in x."""
        return np.asarray(self._to_z @ x[: self._distances])

    def point(self, x: FloatArray, w: FloatArray) -> FloatArray:
        """z, exactly on each bound that it rests on."""
        z = self._origin + self.slope(x)
        at_upper = self._boxed[w[self._distances :] == 0]
        z[at_upper] = self._upper[at_upper]
        return np.asarray(np.clip(z, self._lower, self._upper))


def _units(entries: Any, sizes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Powers of two for the rows and the columns; the loads tie the blocks of the matrix."""
    n = len(sizes)
    rows, cols = np.nonzero(sizes)
    logs = np.log2(np.append(abs(entries.data), sizes[rows, cols]))
    places = np.append(entries.row, rows), np.append(entries.col, n + cols)
    row_logs, col_logs = balance_logs((n, n + 2), *places, logs)
    return np.exp2(np.rint(row_logs)), np.exp2(np.rint(col_logs[:n]))
