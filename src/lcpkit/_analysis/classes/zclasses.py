"""What the blocks of a Z-matrix, and the paths between them, say about its classes."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from lcpkit._analysis.classes.alternative import alternative
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._linalg.inertia.blocks import DEFINITE, INDEFINITE, SINGULAR, UNKNOWN, IrreducibleBlocks
from lcpkit._linalg.inertia.factor import DiagonalPivots
from lcpkit._linalg.inertia.graph import reached
from lcpkit._linalg.inertia.membership import HOLDS, UNDECIDED, Membership, StepBudget, refuted_by
from lcpkit._linalg.inertia.triplets import spread
from lcpkit._linalg.inertia.vectors import FEW_INTEGERS, negative_direction, null_direction


def needed_by(blocks: IrreducibleBlocks, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The indices on which a marked block other than their own depends."""
    entries, labels = blocks.entries, blocks.labels
    leaving = marked[entries.rows] & (labels[entries.rows] != labels[entries.cols])
    sources = np.zeros(entries.size, dtype=bool)
    sources[entries.cols[leaving]] = True
    return reached(entries, sources)


def dependents(blocks: IrreducibleBlocks, label: int) -> IndexArray:
    """The indices of a block and of all that depend on it."""
    return np.flatnonzero(reached(blocks.entries.transposed, blocks.labels == label))


def free_blocks(blocks: IrreducibleBlocks) -> NDArray[np.bool_]:
    """The singular blocks on which only K blocks depend: each extends to a null vector >= 0."""
    return blocks.any(blocks.of_kind(SINGULAR) & ~needed_by(blocks, ~blocks.of_kind(DEFINITE)))


def null_ray(blocks: IrreducibleBlocks, label: int) -> FloatArray:
    """The x >= 0 with Mx = 0 that a free block starts."""
    support = dependents(blocks, label)
    x = null_direction(blocks.entries.principal(support), False)
    return spread(x, support, blocks.entries.size)


def k0_bar(blocks: IrreducibleBlocks) -> Membership:
    k0 = blocks.by_minors(strict=False)
    if not k0.holds:
        return k0
    held = blocks.smallest_first((blocks.kinds == SINGULAR) & ~free_blocks(blocks))
    return refuted_by(blocks.members(held[0])) if held else HOLDS


def r0(blocks: IrreducibleBlocks) -> Membership:
    if free := blocks.smallest_first(free_blocks(blocks)):
        return Membership(False, lambda: null_ray(blocks, free[0]))
    return UNDECIDED if (blocks.kinds == UNKNOWN).any() else HOLDS


def s(blocks: IrreducibleBlocks) -> Membership:
    """S is K; the witness is a left vector of a block that is not."""
    failing = blocks.smallest_first(np.isin(blocks.kinds, (SINGULAR, INDEFINITE)))
    if not failing:
        return blocks.by_minors(strict=True)

    def witness() -> FloatArray:
        label = failing[0]
        find = null_direction if blocks.kinds[label] == SINGULAR else negative_direction
        y = find(blocks.block(label).transposed, False)
        return spread(y, blocks.members(label), blocks.entries.size)

    return Membership(False, witness)


def s0(blocks: IrreducibleBlocks) -> Membership:
    """S0 needs a K0 block on which no other depends."""
    everything = np.ones(blocks.entries.size, dtype=bool)
    kinds = blocks.kinds[~blocks.any(needed_by(blocks, everything))]
    if np.isin(kinds, (DEFINITE, SINGULAR)).any():
        return HOLDS
    if (kinds == UNKNOWN).any():
        return UNDECIDED
    return Membership(False, lambda: _falling_combination(blocks))


def _falling_combination(blocks: IrreducibleBlocks) -> FloatArray:
    """A y >= 0 with M'y < 0, when each index is needed by a block outside K0 or is in one."""
    transposed, n = blocks.entries.transposed, blocks.entries.size
    if n > FEW_INTEGERS:
        y = np.zeros(n)
        for label in blocks.smallest_first(blocks.kinds == INDEFINITE):
            y[blocks.members(label)] = negative_direction(blocks.block(label).transposed, False)
        # Balancing the other columns with a raised diagonal leaves them negative by that raise.
        others = np.flatnonzero(y == 0)
        matrix, load = transposed.principal(others), -transposed.times(y)[0][others]
        for shift in np.logspace(-6, 6, 13) if len(others) else ():
            if DiagonalPivots(matrix, np.full(len(others), shift / 2)).positive.all():
                y[others] = DiagonalPivots(matrix, np.full(len(others), shift)).solve(load)
                break
        sums, errors = transposed.times(y)
        if (sums < -errors).all() and (y >= 0).all():
            return y
    return alternative(transposed.negated(), StepBudget(math.inf)).vector
