"""Elimination down the diagonal, in floating point.

A Z-matrix is in K, and a symmetric matrix is positive definite, exactly when every pivot is
positive. Without row exchanges the elimination does not depend on units, and while its pivots
stay positive it is stable: their signs are right for a matrix whose diagonal is a little off.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import solve_triangular

from lcpkit._base.constants import EPS, NEAR_OVERFLOW
from lcpkit._base.limits import require_time
from lcpkit._base.resources import machine_memory
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._linalg.arrays import Sparse, as_csr
from lcpkit._linalg.factor import compute, plan
from lcpkit._linalg.inertia.membership import BudgetExceeded
from lcpkit._linalg.inertia.triplets import Triplets
from lcpkit._linalg.strips import strips

_PANEL = 32
_WIDEST = 768  # pivots at once, whose triangular solves nothing can stop
_LEFT_OUT = 1e305  # stands in for a pivot that is not positive


def is_dense(entries: Triplets) -> bool:
    return entries.size <= 2 * _PANEL or 8 * len(entries.rows) > entries.size**2


def _units(entries: Triplets) -> FloatArray:
    return np.where(entries.diagonal > 0, np.sqrt(abs(entries.diagonal)), 1.0)


def margin(entries: Triplets, symmetric: bool, width: int) -> FloatArray:
    """The fraction of each diagonal entry that makes up for all rounding.

    For exact data it is the worst case of an elimination with `width` entries in a row of its
    factors, and so gives proofs. For rounded data it is mostly the data's own doubt.
    """
    n = entries.size
    if entries.is_exact:
        return np.full(n, (width + 8) * EPS * (max(width, 2) if symmetric else 2))
    terms = np.bincount(entries.rows, minlength=n).max()
    least = np.full(n, 2 * entries.precision + (2 * math.sqrt(terms) + math.log2(n)) * EPS)
    if not symmetric:
        return least
    units = _units(entries)
    with np.errstate(over="ignore"):
        doubts = entries.row_sums(entries.doubts / units[entries.rows] / units[entries.cols])
    return np.asarray(least + np.minimum(doubts, 0.25))


def _eliminate(a: FloatArray, deadline: float) -> None:
    """LU in place. A pivot that is not positive becomes infinite, which leaves its index out."""
    n = len(a)
    if n <= _PANEL:
        for k in range(n):
            if not a[k, k] > 0:
                a[k, k] = np.inf
            a[k + 1 :, k] /= a[k, k]
            a[k + 1 :, k + 1 :] -= a[k + 1 :, k, None] * a[k, k + 1 :]
        return
    require_time(deadline)
    half = min(n // 2, _WIDEST)
    top, right, left = a[:half, :half], a[:half, half:], a[half:, :half]
    _eliminate(top, deadline)
    right[:] = solve_triangular(top, right, lower=True, unit_diagonal=True, check_finite=False)
    left[:] = solve_triangular(top, left.T, trans="T", check_finite=False).T
    rest = a[half:, half:]
    for rows in strips(len(rest), right.size, deadline):
        rest[rows] -= left[rows] @ right
    _eliminate(rest, deadline)


class DiagonalPivots:
    """The elimination of a matrix whose diagonal has grown by the fractions `shift`.

    `order` is the order of the pivots, and `positive` marks the good ones in that order.
    """

    def __init__(self, entries: Triplets, shift: FloatArray, *, reorder: bool = True) -> None:
        self._units = _units(entries)
        self._dense: FloatArray | None = None
        with np.errstate(all="ignore"):
            values = entries.values / self._units[entries.rows] / self._units[entries.cols]
            values = np.clip(values, -NEAR_OVERFLOW, NEAR_OVERFLOW)
            if is_dense(entries):
                self._dense = entries.dense(values)
                self._dense[np.diag_indices(entries.size)] += shift
                _eliminate(self._dense, entries.deadline)
                self.order: IndexArray = np.arange(entries.size)
                self.positive = self._dense.diagonal() < np.inf
            else:
                self._factor_sparse(
                    as_csr(entries.sparse(values)), shift, reorder, entries.deadline
                )

    def _factor_sparse(self, a: Sparse, shift: FloatArray, reorder: bool, deadline: float) -> None:
        kernel = plan(a, deadline=deadline, weights=None, ordering=None if reorder else "natural")
        kernel.replacement = _LEFT_OUT
        try:
            kernel.reserve(machine_memory())
        except MemoryError:
            raise BudgetExceeded from None
        if not compute(kernel, a.data, np.ascontiguousarray(shift, dtype=np.float64), deadline):
            raise BudgetExceeded
        self._sparse, self.order = kernel, kernel.permutation().astype(np.intp)
        self.positive = kernel.pivots() < _LEFT_OUT / 2

    @property
    def width(self) -> int:
        """The most entries in a row or a column of the factors."""
        if self._dense is not None:
            return len(self._dense)
        return 2 * self._sparse.longest_line()

    def first_failure(self) -> IndexArray | None:
        """The pivots up to the first that is not positive."""
        return None if self.positive.all() else self.order[: np.argmin(self.positive) + 1]

    def solve(self, right: FloatArray) -> FloatArray:
        x = right / self._units
        if self._dense is None:
            self._sparse.apply(x)
            return np.asarray(x / self._units)
        x = solve_triangular(self._dense, x, lower=True, unit_diagonal=True, check_finite=False)
        return np.asarray(solve_triangular(self._dense, x, check_finite=False) / self._units)
