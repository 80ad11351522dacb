"""The classes that principal minors define: P, P0, nondegenerate and adequate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lcpkit._analysis.classes.balance import balance, symmetrising_factors
from lcpkit._analysis.classes.exhaustive import walk
from lcpkit._base.constants import ELIMINATION_ERROR
from lcpkit._linalg.inertia.blocks import DEFINITE, SINGULAR, IrreducibleBlocks
from lcpkit._linalg.inertia.graph import Partition
from lcpkit._linalg.inertia.membership import HOLDS, Membership, StepBudget, refuted_by
from lcpkit._linalg.inertia.properties import MatrixProperties, blockwise
from lcpkit._linalg.inertia.triplets import Triplets

_FEW = 10  # up to this order the walk is quicker than the tests that might spare it


def _walk(test: str, entries: Triplets, budget: StepBudget) -> Membership:
    # The walk for P is the quickest, and a P-matrix is in all of these classes.
    if test in ("p0", "adequate") and entries.size > _FEW and walk("p", entries, budget).holds:
        return HOLDS
    holds, rows, _ = walk(test, entries, budget)
    return refuted_by(rows) if holds is False else Membership(holds)


def _is_quick(properties: MatrixProperties, budget: StepBudget) -> bool:
    return properties.size <= _FEW and budget.steps > 1e7


def _structure(properties: MatrixProperties) -> IrreducibleBlocks | None:
    """The blocks that tell the sign of the least minor, for the matrices that have such."""
    if properties.z.holds:
        return properties.z_blocks
    return properties.form_blocks if properties.symmetric.holds else None


def _is_definite_in_other_units(properties: MatrixProperties) -> bool:
    """Whether some scaling of the rows is clearly positive definite, which proves P."""
    a = balance(properties.entries)[0]
    factors = symmetrising_factors(a)[a.rows]
    values, doubts = (
        factors * a.values,
        factors * np.maximum(a.doubts, ELIMINATION_ERROR * abs(a.values)),
    )
    if not values[a.on_diagonal].all():
        return False
    off_diagonal = np.where(a.on_diagonal, 0, doubts)
    slack = a.row_sums(off_diagonal) + a.transposed.row_sums(off_diagonal)
    values[a.on_diagonal] -= slack[a.rows[a.on_diagonal]]
    scaled = Triplets(a.shape, a.rows, a.cols, values, doubts)
    return MatrixProperties(scaled, properties.steps).form_is(strict=True)


def _each_block(
    properties: MatrixProperties,
    passing: tuple[int, ...],
    test: Callable[[MatrixProperties], Membership],
) -> Membership | None:
    """Test the irreducible blocks that are not H-matrices; None if that is the whole matrix."""
    blocks = properties.comparison_blocks
    unsettled = ~np.isin(blocks.kinds, passing)
    if blocks.count == 1 and unsettled[0]:
        return None
    partition = Partition(properties.entries, blocks.labels)
    return blockwise(
        partition, unsettled, lambda block: test(MatrixProperties(block, properties.steps))
    )


def positive_minors(
    properties: MatrixProperties, budget: StepBudget, *, strict: bool
) -> Membership:
    """P, or P0 if not `strict`."""
    test, diagonal = "p" if strict else "p0", properties.entries.diagonal
    if (failing := diagonal <= 0 if strict else diagonal < 0).any():
        return refuted_by(np.flatnonzero(failing)[:1])
    if (blocks := _structure(properties)) is not None:
        return blocks.by_minors(strict=strict)
    if _is_quick(properties, budget):
        return _walk(test, properties.entries, budget)
    if properties.form_is(strict=strict):
        return HOLDS
    passing = (DEFINITE,) if strict else (DEFINITE, SINGULAR)
    if parts := _each_block(
        properties, passing, lambda b: positive_minors(b, budget, strict=strict)
    ):
        return parts
    if diagonal.all() and _is_definite_in_other_units(properties):
        return HOLDS
    return _walk(test, properties.entries, budget)


def nondegenerate(properties: MatrixProperties, budget: StepBudget) -> Membership:
    entries = properties.entries
    if not entries.diagonal.all():
        return refuted_by(np.flatnonzero(entries.diagonal == 0)[:1])
    if _is_quick(properties, budget):
        return _walk("nondegenerate", entries, budget)
    # Negating a row changes no minor's size.
    if (entries.diagonal < 0).any():
        properties = MatrixProperties(
            entries.negated(entries.diagonal[entries.rows] < 0), properties.steps
        )
    blocks = _structure(properties)
    if blocks is not None and (singular := blocks.smallest_first(blocks.kinds == SINGULAR)):
        return refuted_by(blocks.members(singular[0]))
    if positive_minors(properties, StepBudget(0), strict=True).holds:
        return HOLDS
    parts = _each_block(properties, (DEFINITE,), lambda block: nondegenerate(block, budget))
    return parts or _walk("nondegenerate", entries, budget)


def adequate(properties: MatrixProperties, budget: StepBudget) -> Membership:
    """P0, with dependent rows and dependent columns at every singular principal submatrix."""
    entries = properties.entries
    weak = positive_minors(properties, StepBudget(0), strict=False)
    if weak.holds is False or properties.symmetric.holds:
        return weak
    if properties.z.holds:
        return (
            _isolated(properties.z_blocks, properties.z_blocks.of_kind(SINGULAR))
            if weak.holds
            else weak
        )
    alone = _isolated(Partition(entries, np.arange(properties.size)), entries.diagonal == 0)
    if alone.holds is False:
        return alone
    if positive_minors(properties, StepBudget(0), strict=True).holds:
        return HOLDS
    partition = properties.components
    if partition.count > 1:
        unsettled = partition.sizes > 1
        return blockwise(
            partition, unsettled, lambda b: adequate(MatrixProperties(b, properties.steps), budget)
        )
    is_reducible = properties.comparison_blocks.count > 1
    if is_reducible and positive_minors(properties, budget, strict=True).holds:
        return HOLDS
    return _walk("adequate", entries, budget)


def _isolated(partition: Partition, singular: NDArray[np.bool_]) -> Membership:
    """A singular block with positive null vectors must have no entry beside it."""
    entries, labels = partition.entries, partition.labels
    crossing = labels[entries.rows] != labels[entries.cols]
    touched = np.append(entries.rows[crossing], entries.cols[crossing])
    failing = touched[singular[touched]]
    return refuted_by(partition.members(labels[failing[0]])) if len(failing) else HOLDS
