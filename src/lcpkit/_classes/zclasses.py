"""What the blocks of a Z-matrix, and the paths between them, say about its classes."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from lcpkit._classes.alternative import alternative
from lcpkit._classes.blocks import DEFINITE, INDEFINITE, SINGULAR, UNKNOWN, Blocks
from lcpkit._classes.entries import spread
from lcpkit._classes.finding import HOLDS, UNDECIDED, Budget, Finding, refuted_by
from lcpkit._classes.graph import reached
from lcpkit._classes.vectors import negative_direction, null_direction
from lcpkit._types import FloatArray, IndexArray


def needed_by(blocks: Blocks, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The indices on which a marked block other than their own depends."""
    entries, labels = blocks.entries, blocks.labels
    leaving = marked[entries.rows] & (labels[entries.rows] != labels[entries.cols])
    sources = np.zeros(entries.size, dtype=bool)
    sources[entries.cols[leaving]] = True
    return reached(entries, sources)


def dependents(blocks: Blocks, label: int) -> IndexArray:
    """The indices of a block and of all that depend on it."""
    return np.flatnonzero(reached(blocks.entries.transposed, blocks.labels == label))


def free_blocks(blocks: Blocks) -> NDArray[np.bool_]:
    """The singular blocks on which only K blocks depend: each extends to a null vector >= 0."""
    return blocks.any(blocks.of_kind(SINGULAR) & ~needed_by(blocks, ~blocks.of_kind(DEFINITE)))


def null_ray(blocks: Blocks, label: int) -> FloatArray:
    """The x >= 0 with Mx = 0 that a free block starts."""
    support = dependents(blocks, label)
    x = null_direction(blocks.entries.principal(support), False)
    return spread(x, support, blocks.entries.size)


def k0_bar(blocks: Blocks) -> Finding:
    k0 = blocks.by_minors(strict=False)
    if not k0.holds:
        return k0
    held = blocks.smallest_first((blocks.kinds == SINGULAR) & ~free_blocks(blocks))
    return refuted_by(blocks.members(held[0])) if held else HOLDS


def r0(blocks: Blocks) -> Finding:
    if free := blocks.smallest_first(free_blocks(blocks)):
        return Finding(False, lambda: null_ray(blocks, free[0]))
    return UNDECIDED if (blocks.kinds == UNKNOWN).any() else HOLDS


def s(blocks: Blocks) -> Finding:
    """S is K; the witness is a left vector of a block that is not."""
    failing = blocks.smallest_first(np.isin(blocks.kinds, (SINGULAR, INDEFINITE)))
    if not failing:
        return blocks.by_minors(strict=True)

    def witness() -> FloatArray:
        label = failing[0]
        find = null_direction if blocks.kinds[label] == SINGULAR else negative_direction
        y = find(blocks.block(label).transposed, False)
        return spread(y, blocks.members(label), blocks.entries.size)

    return Finding(False, witness)


def s0(blocks: Blocks) -> Finding:
    """S0 needs a K0 block on which no other depends."""
    everything = np.ones(blocks.entries.size, dtype=bool)
    kinds = blocks.kinds[~blocks.any(needed_by(blocks, everything))]
    if np.isin(kinds, (DEFINITE, SINGULAR)).any():
        return HOLDS
    if (kinds == UNKNOWN).any():
        return UNDECIDED
    opposite = blocks.entries.transposed.negated()
    return Finding(False, lambda: alternative(opposite, Budget(math.inf)).vector)
