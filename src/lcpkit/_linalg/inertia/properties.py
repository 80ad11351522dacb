"""A square matrix, with the facts about it that several tests share."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.types import IndexArray
from lcpkit._linalg.inertia.blocks import IrreducibleBlocks
from lcpkit._linalg.inertia.graph import Partition, components
from lcpkit._linalg.inertia.membership import (
    HOLDS,
    UNDECIDED,
    Membership,
    refuted_by,
    within_budget,
)
from lcpkit._linalg.inertia.triplets import Triplets, spread


class MatrixProperties:
    """Everything here takes polynomial time, and is worked out once."""

    def __init__(self, entries: Triplets, steps: float) -> None:
        self.entries, self.steps, self.size = entries, steps, entries.size

    @cached_property
    def z(self) -> Membership:
        entries = self.entries
        return _first_entry(entries, ~entries.on_diagonal & (entries.values > 0))

    @cached_property
    def symmetric(self) -> Membership:
        skew = self.entries.plus(self.entries.transposed.negated())
        return _first_entry(skew, ~skew.on_diagonal)

    @cached_property
    def form(self) -> Triplets:
        """Twice the symmetric part."""
        return self.entries.plus(self.entries.transposed)

    @cached_property
    def form_blocks(self) -> IrreducibleBlocks:
        return IrreducibleBlocks(self.form, self.steps, symmetric=True)

    @cached_property
    def z_blocks(self) -> IrreducibleBlocks:
        """The blocks of the matrix without its positive entries off the diagonal."""
        return IrreducibleBlocks(self.entries.z_part(), self.steps)

    @cached_property
    def comparison_blocks(self) -> IrreducibleBlocks:
        return IrreducibleBlocks(self.entries.comparison(), self.steps)

    @cached_property
    def components(self) -> Partition:
        """The parts that no entry joins."""
        return Partition(self.entries, components(self.entries, strong=False))

    def plain_components(self, kinds: tuple[int, ...]) -> NDArray[np.bool_]:
        """The components whose Z part, or whose form, has only blocks of these kinds."""
        z_fails, form_fails = (
            self.components.any(~np.isin(blocks.kinds, kinds)[blocks.labels])
            for blocks in (self.z_blocks, self.form_blocks)
        )
        return ~(z_fails & form_fails)

    def form_is(self, *, strict: bool) -> bool:
        """Whether the symmetric part is known to be definite, or semidefinite."""
        return bool(self.form_blocks.by_minors(strict=strict).holds)

    def is_plainly_semimonotone(self, *, strict: bool) -> bool:
        """Whether the matrix is at least a K-matrix or is definite; or their weak forms."""
        return bool(self.z_blocks.by_minors(strict=strict).holds) or self.form_is(strict=strict)


def _first_entry(entries: Triplets, marked: NDArray[np.bool_]) -> Membership:
    if not marked.any():
        return HOLDS
    first = np.argmax(marked)
    return refuted_by(np.array([entries.rows[first], entries.cols[first]]))


def lifted(membership: Membership, indices: IndexArray, size: int) -> Membership:
    """The answer for a principal submatrix, with its witness in terms of the whole."""

    def witness() -> NDArray[np.generic]:
        found = membership.witness()
        return spread(found, indices, size) if found.dtype == float else np.sort(indices[found])

    return Membership(False, witness) if membership.holds is False else membership


def blockwise(
    partition: Partition, unsettled: NDArray[np.bool_], test: Callable[[Triplets], Membership]
) -> Membership:
    """Decide a class that holds exactly when it holds on each block."""
    overall = HOLDS
    for label in partition.smallest_first(unsettled):
        membership = within_budget(test, partition.block(label))
        if membership.holds is False:
            return lifted(membership, partition.members(label), partition.entries.size)
        if membership.holds is None:
            overall = UNDECIDED
    return overall
