"""The vertical block classes: every representative, one row from each block, is Z, K or P."""

from __future__ import annotations

import numpy as np

from lcpkit._analysis.classes.balance import balance
from lcpkit._analysis.classes.exhaustive import walk
from lcpkit._analysis.classes.minors import positive_minors
from lcpkit._base.constants import SAFE_FACTOR
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._linalg.inertia.blocks import IrreducibleBlocks
from lcpkit._linalg.inertia.factor import DiagonalPivots
from lcpkit._linalg.inertia.membership import HOLDS, UNDECIDED, Membership, StepBudget, refuted_by
from lcpkit._linalg.inertia.properties import MatrixProperties
from lcpkit._linalg.inertia.triplets import Triplets

_ROUNDS = 100


class VerticalMatrix:
    """A matrix whose rows `starts[j]:starts[j + 1]` belong to column j."""

    def __init__(self, entries: Triplets, starts: IndexArray, steps: float) -> None:
        self.entries, self.starts, self.steps = entries, starts, steps
        self.columns = np.arange(entries.size)
        self.owners = np.repeat(self.columns, np.diff(starts))
        self.is_own = self.owners[entries.rows] == entries.cols

    def _refuted_by_rows(self, rows: IndexArray) -> Membership:
        representative = self.starts[:-1].copy()
        representative[self.owners[rows]] = rows
        return refuted_by(representative)

    def _lowest_rows(self, scores: FloatArray) -> IndexArray:
        return np.lexsort((scores, self.owners))[self.starts[:-1]]

    def z(self) -> Membership:
        failing = self.entries.rows[~self.is_own & (self.entries.values > 0)]
        return self._refuted_by_rows(failing[:1]) if len(failing) else HOLDS

    def k(self) -> Membership:
        return self.p() if (z := self.z()).holds else z

    def p(self) -> Membership:
        entries, budget = self.entries, StepBudget(self.steps)
        own = entries.row_sums(np.where(self.is_own, entries.values, 0))
        if (own <= 0).any():
            return self._refuted_by_rows(np.flatnonzero(own <= 0)[:1])
        if entries.shape[0] == entries.size:
            holds = positive_minors(
                MatrixProperties(entries, self.steps), budget, strict=True
            ).holds
            return refuted_by(self.columns) if holds is False else Membership(holds)
        comparison = self._policy_iteration(entries.negated(~self.is_own & (entries.values > 0)))
        if comparison.holds or (comparison.holds is False and self.z().holds):
            return comparison
        holds, rows, _ = walk("p", entries, budget, self.starts)
        if holds is not None:
            return HOLDS if holds else self._refuted_by_rows(rows)
        # Too many representatives to try them all: try the one that is least dominant.
        rows = self.starts[:-1] if comparison.holds is None else comparison.witness()
        suspect = MatrixProperties(entries.submatrix(rows, self.columns), self.steps)
        fails = positive_minors(suspect, budget, strict=True).holds is False
        return refuted_by(rows) if fails else UNDECIDED

    def _policy_iteration(self, z_blocks: Triplets) -> Membership:
        """Seek x > 0 with Nx > 0, which proves K, by moving to the rows that a try leaves low."""
        x = np.ones(z_blocks.size)
        sums, errors = z_blocks.times(x)
        if (sums > errors).all():
            return HOLDS
        scaled = balance(z_blocks)[0]
        own = scaled.row_sums(np.where(self.is_own, scaled.values, 0))
        if not own.all():
            return UNDECIDED
        rows = self._lowest_rows(scaled.times(x)[0] / own)
        load = x
        for _ in range(_ROUNDS):
            blocks = IrreducibleBlocks(z_blocks.submatrix(rows, self.columns), self.steps)
            if not (holds := blocks.by_minors(strict=True).holds):
                return UNDECIDED if holds is None else refuted_by(rows)
            factor = DiagonalPivots(scaled.submatrix(rows, self.columns), np.zeros(len(rows)))
            with np.errstate(all="ignore"):
                x = factor.solve(own[rows] * load)
            if not ((x > 0) & (x < SAFE_FACTOR)).all():
                break
            sums, errors = scaled.times(x)
            if (sums > errors * (len(x) if z_blocks.is_exact else 1) ** 0.5).all():
                return HOLDS
            lowest = self._lowest_rows(sums / own)
            is_better = (sums + errors)[lowest] < 0.5 * own[lowest] * load
            if is_better.any():
                rows = np.where(is_better, lowest, rows)
            else:  # rounding hides the small entries of the load
                load = x / x.max()
        return UNDECIDED
