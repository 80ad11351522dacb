"""A problem in equilibrated units, and the bases that pick a point of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lcpkit._base.constants import NEGLIGIBLE
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._kernels.common import certificate, verdict
from lcpkit._kernels.sparse import relax
from lcpkit._kernels.sparse.rows import LOWER, UPPER
from lcpkit._linalg.arrays import Basis, Sparse, entry_rows, from_arrays, largest, times
from lcpkit._linalg.structure import CsrOperator

_NOISE_PASSES = 6


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """w = operator.matrix @ x + q, where the entries and the loads are about one."""

    operator: CsrOperator
    q: FloatArray
    lower: FloatArray
    upper: FloatArray
    labels: Basis | None = None  # the connected component of each variable
    components: int = 1
    precision: float = 0.0  # as in `System`
    units: FloatArray | None = None  # x * units is the caller's z
    tol: float = math.inf  # a residual above this need not be worked out in full

    @property
    def size(self) -> int:
        return len(self.lower)

    def clip(self, x: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def origin(self) -> FloatArray:
        """The point of the box that is nearest to zero."""
        return self.clip(np.zeros(self.size))

    def w(self, x: FloatArray) -> FloatArray:
        w = times(self.operator.matrix, x)
        w += self.q
        return w

    def measure(self, x: FloatArray) -> tuple[FloatArray, float, float]:
        """w, the error beside the largest load, and the larger of that and the strict figure."""
        data = self.operator.entries, self.q, self.lower, self.upper, x, self.operator.starts
        return verdict.measure(*data, self.precision, units=self.units, tol=self.tol, normwise=True)

    def clear_w(self, x: FloatArray, tol: float) -> FloatArray:
        """w, with zero wherever a check to this tolerance would take it for zero."""
        data = self.operator.entries, self.q, self.lower, self.upper, x, self.operator.starts
        w, size, load, _ = verdict.yardsticks(*data, units=self.units)
        load = np.minimum(load, np.maximum(np.abs(self.q), 1))
        w[verdict.score(np.abs(w), size, load, self.precision) <= tol] = 0
        return w

    def without_noise(self, x: FloatArray, tol: float) -> FloatArray | None:
        """x, mended where it violates only rows that are too small to show in these units.

        Rounding leaves 1e-17 for a zero, and rounded data may ask for one. None if that is not all.
        """
        matrix, starts, x = self.operator.matrix, self.operator.starts, x.copy()
        negligible = NEGLIGIBLE * max(largest(x), 1)
        for attempt in range(_NOISE_PASSES):
            w = self.clear_w(x, tol)
            own = self.operator.owners
            wrong = (w < 0) & (x < self.upper)[own]
            if starts is None:
                wrong |= (w > 0) & (x > self.lower)
            rows = np.flatnonzero(wrong)
            if not len(rows):
                return x if attempt else None
            part = matrix[rows]
            if largest(w[rows]) > negligible:
                return None
            small = (np.abs(x) <= negligible) & (self.lower <= 0) & (self.upper >= 0)
            if not attempt and (small & (x != 0))[part.indices].any():
                x[small] = 0
                continue
            # An unknown whose own row is met may leave its bound for nothing.
            steps = -w[rows][entry_rows(part)] / part.data
            places = part.indices
            moved = x[places] + steps
            fit = (self.lower[places] <= moved) & (moved <= self.upper[places])
            fit &= (np.abs(steps) <= negligible) & (w[self.least_rows(w)][places] == 0)
            order = np.lexsort((np.abs(steps), ~fit, entry_rows(part)))
            best = order[part.indptr[:-1][np.diff(part.indptr) > 0]]
            x[places[best[fit[best]]]] = moved[best[fit[best]]]
        return None

    def refutes(self, y: FloatArray) -> bool:
        data = self.operator.entries, self.q, self.lower, self.upper
        return certificate.refutes(*data, y, self.operator.starts, self.precision)

    def sweep(
        self, x: FloatArray, count: int, *, relaxation: float = 1, alternate: bool = True
    ) -> tuple[Basis, float]:
        """Projected Gauss-Seidel on x, in place: the basis it points to, and its last move."""
        basis = np.empty(self.size, dtype=np.intc)
        data = self.operator.rows, self.operator.reciprocal, self.q, self.lower, self.upper
        return basis, relax.project(*data, x, basis, count, relaxation, alternate) ** 0.5

    def least_rows(self, values: FloatArray) -> IndexArray:
        """For each variable, the first row of its block with the least of these values."""
        rows, starts = np.arange(len(values)), self.operator.starts
        if starts is None:
            return rows
        above = values > np.minimum.reduceat(values, starts[:-1])[self.operator.owners]
        return np.minimum.reduceat(np.where(above, len(rows), rows), starts[:-1])

    def basis_at(self, x: FloatArray) -> Basis:
        """The basis that leaves free whatever is strictly inside its bounds."""
        is_square = self.operator.starts is None
        basis = self.least_rows(x if is_square else self.w(x)).astype(np.intc)
        basis[x >= self.upper] = UPPER
        basis[x <= self.lower] = LOWER
        return basis

    def place(self, basis: Basis, x: FloatArray) -> FloatArray:
        """A copy of x that is on the bounds where the basis says so."""
        return np.where(basis == LOWER, self.lower, np.where(basis == UPPER, self.upper, x))

    def block(self, basis: Basis) -> Sparse:
        """The square matrix of the equations of a basis."""
        data, indices, indptr = self.operator.rows.submatrix(basis)
        return from_arrays(data, indices, indptr, (len(indptr) - 1, len(indptr) - 1))
