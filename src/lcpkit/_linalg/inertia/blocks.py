"""Sort the irreducible blocks of a Z-matrix, or of a symmetric one, by their least eigenvalue."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import CLEAR_SUM, FADED
from lcpkit._base.limits import require_time
from lcpkit._base.types import FloatArray
from lcpkit._linalg.inertia.factor import DiagonalPivots, is_dense, margin
from lcpkit._linalg.inertia.graph import Partition, components, front_width
from lcpkit._linalg.inertia.integer_factor import eliminate_integers
from lcpkit._linalg.inertia.membership import (
    HOLDS,
    UNDECIDED,
    BudgetExceeded,
    Membership,
    StepBudget,
    polynomial_budget,
)
from lcpkit._linalg.inertia.singular import has_definite_basis, has_simple_null_vector
from lcpkit._linalg.inertia.triplets import Triplets, spread
from lcpkit._linalg.inertia.vectors import (
    FEW_INTEGERS,
    negative_direction,
    negative_set,
    null_direction,
    outweighing_entries,
)

# The sign of the least eigenvalue. For a Z-matrix: K, singular K0, and neither.
DEFINITE, SINGULAR, INDEFINITE, UNKNOWN = 1, 0, -1, 2

_PROOFS_FROM = 80  # below this order, elimination in integers is as quick
_LARGE = 2000  # up to here any factorisation is affordable
_FLOPS_PER_STEP = 1000  # polynomial work is granted far more than an exhaustive search


class IrreducibleBlocks(Partition):
    """The strongly connected components, with the `kinds` of their blocks."""

    def __init__(self, entries: Triplets, steps: float, *, symmetric: bool = False) -> None:
        super().__init__(entries, components(entries))
        self.symmetric = symmetric
        self.kinds = np.full(self.count, UNKNOWN)
        self._is_z = ~self.any(self.inner.rows[~self.inner.on_diagonal & (self.inner.values > 0)])
        self._read_diagonal()
        for stage in self._sum_rows, self._iterate, self._factor, self._eliminate:
            if (self.kinds == UNKNOWN).any():
                try:
                    stage(polynomial_budget(steps))
                except BudgetExceeded:
                    break

    def of_kind(self, kind: int) -> NDArray[np.bool_]:
        """For each index, whether its block is of this kind."""
        return np.asarray(self.kinds[self.labels] == kind)

    def _settle(self, blocks: NDArray[np.bool_], kind: int) -> None:
        self.kinds[blocks & (self.kinds == UNKNOWN)] = kind

    def _read_diagonal(self) -> None:
        diagonal, alone = self.entries.diagonal, self.sizes == 1
        self._settle(alone & self.any(diagonal == 0), SINGULAR)
        self._settle(self.any(diagonal <= 0), INDEFINITE)
        self._settle(alone, DEFINITE)
        if self.symmetric:
            self._settle(self.any(self.inner.rows[outweighing_entries(self.inner)]), INDEFINITE)

    def _sum_rows(self, _: StepBudget) -> None:
        """Diagonal dominance, by rows and by columns, which may be weak in all but one."""
        comparison = self.inner.comparison()
        for matrix in (comparison,) if self.symmetric else (comparison, comparison.transposed):
            if matrix.integers is not None:
                sums = np.zeros(matrix.size, dtype=matrix.integers.dtype)
                np.add.at(sums, matrix.rows, matrix.integers)
                above, below, unsure = sums > 0, sums < 0, np.zeros(matrix.size, dtype=bool)
            else:
                sums, errors = matrix.times(np.ones(matrix.size))
                above, below = sums > CLEAR_SUM * errors, sums < -CLEAR_SUM * errors
                unsure = (abs(sums) > errors) & ~above & ~below
                # A sum counts as zero only if each of its terms shows in it.
                faint = matrix.rows[abs(matrix.values) < CLEAR_SUM * errors[matrix.rows]]
                unsure[faint] |= abs(sums[faint]) <= errors[faint]
            rises, falls, sure = self.any(above), self.any(below), ~self.any(unsure)
            self._settle(sure & rises & ~falls, DEFINITE)
            self._settle(sure & self._is_z & ~rises & falls, INDEFINITE)
            self._settle(sure & self._is_z & ~rises & ~falls, SINGULAR)

    def _iterate(self, _: StepBudget) -> None:
        """Approach the Perron vector, which is quick on the graphs that elimination fills in."""
        unknown = self.of_kind(UNKNOWN)
        if unknown.sum() <= _LARGE:
            return
        matrix = self.inner.where(unknown[self.inner.rows]).comparison()
        if is_dense(matrix):
            return
        off_diagonal = matrix.where(~matrix.on_diagonal)
        jacobi = off_diagonal.sparse(-off_diagonal.values / matrix.diagonal[off_diagonal.rows])
        x: FloatArray = np.ones(matrix.size)
        for _round in range(8):
            with np.errstate(all="ignore"):
                for _sweep in range(25):
                    require_time(matrix.deadline)
                    x = 0.25 * x + jacobi @ x
                x /= np.bincount(self.labels, x)[self.labels]
                sums, errors = matrix.times(x)
            sure = ~self.any(~(x > FADED))
            self._settle(sure & ~self.any(~(sums > errors)), DEFINITE)
            self._settle(sure & self._is_z & ~self.any(~(sums < -errors)), INDEFINITE)
            if not matrix.is_exact:
                self._settle(sure & self._is_z & ~self.any(~(abs(sums) <= errors)), SINGULAR)
            if not (sure & (self.kinds == UNKNOWN)).any():
                return

    def _factor(self, budget: StepBudget) -> None:
        """Definite even with the margin against it, or indefinite even with it in its favour."""
        for side in -1, 1:
            indices = np.flatnonzero(self.of_kind(UNKNOWN))
            if len(indices) <= (FEW_INTEGERS if self.entries.is_exact else 0):
                return
            matrix = self.inner.principal(indices)
            if side < 0 and matrix.size > _LARGE and not is_dense(matrix):
                budget.spend(front_width(matrix) ** 3 / _FLOPS_PER_STEP)
            width = matrix.size if is_dense(matrix) else 64
            while True:
                factor = DiagonalPivots(matrix, side * margin(matrix, self.symmetric, width))
                if not matrix.is_exact or (found := factor.width) <= width:
                    break
                width = found
            failed = self.any(indices[factor.order[~factor.positive]])
            self._settle(*((~failed, DEFINITE) if side < 0 else (failed, INDEFINITE)))
        if not self.entries.is_exact:
            self._settle(self.kinds == UNKNOWN, SINGULAR)

    def _eliminate(self, budget: StepBudget) -> None:
        if not self.entries.is_exact:
            return
        for label in self.smallest_first(self.kinds == UNKNOWN):
            is_small = self.sizes[label] <= FEW_INTEGERS
            block = self.block(label)
            if self.sizes[label] > _PROOFS_FROM and self._is_proved_singular(label, block, budget):
                self.kinds[label] = SINGULAR
                continue
            pivots, tail = eliminate_integers(block, StepBudget(np.inf) if is_small else budget)
            full = len(pivots) == self.sizes[label]
            self.kinds[label] = INDEFINITE if tail else DEFINITE if full else SINGULAR

    def _is_proved_singular(self, label: int, block: Triplets, budget: StepBudget) -> bool:
        if self._is_z[label] and has_simple_null_vector(block):
            return True
        return self.symmetric and is_dense(block) and has_definite_basis(block, budget)

    def _membership(self, strict: bool, witness: Callable[[int], NDArray[Any]]) -> Membership:
        for kind in (INDEFINITE, SINGULAR) if strict else (INDEFINITE,):
            if labels := self.smallest_first(self.kinds == kind):
                return Membership(False, lambda: witness(labels[0]))
        return UNDECIDED if (self.kinds == UNKNOWN).any() else HOLDS

    def by_minors(self, *, strict: bool) -> Membership:
        """Whether all principal minors are positive, or nonnegative; else a set that fails."""
        return self._membership(strict, self._failing_set)

    def by_vectors(self, *, strict: bool) -> Membership:
        """The same verdict, with a vector of one block as its witness."""
        return self._membership(strict, self.direction)

    def _failing_set(self, label: int) -> NDArray[Any]:
        if self.kinds[label] == SINGULAR:
            return self.members(label)
        return np.sort(self.members(label)[negative_set(self.block(label), self.symmetric)])

    def direction(self, label: int) -> FloatArray:
        """A vector that a singular block annihilates, or that an indefinite one reverses."""
        find = null_direction if self.kinds[label] == SINGULAR else negative_direction
        found = find(self.block(label), self.symmetric)
        return spread(found, self.members(label), self.entries.size)
