"""The copositive classes, which depend on the symmetric part alone."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from lcpkit._analysis.classes.exhaustive import MinorSearchResult, walk
from lcpkit._base.constants import CLEAR_SLOPE, WITNESS_MARGIN
from lcpkit._base.types import FloatArray
from lcpkit._linalg.inertia.blocks import DEFINITE, SINGULAR, IrreducibleBlocks
from lcpkit._linalg.inertia.graph import Partition
from lcpkit._linalg.inertia.membership import HOLDS, UNDECIDED, Membership, StepBudget, refuted_by
from lcpkit._linalg.inertia.properties import MatrixProperties, blockwise
from lcpkit._linalg.inertia.triplets import Triplets, as_direction, spread
from lcpkit._linalg.inertia.vectors import solve_exactly


def copositive(properties: MatrixProperties, budget: StepBudget, *, strict: bool) -> Membership:
    if properties.form_is(strict=strict):
        return HOLDS
    return _by_negative_entries(properties.form, properties.steps, budget, strict)


def _by_negative_entries(
    form: Triplets, steps: float, budget: StepBudget, strict: bool
) -> Membership:
    """Sets that no negative entry joins can be tested apart."""
    if (failing := form.diagonal <= 0 if strict else form.diagonal < 0).any():
        return refuted_by(spread(1, np.argmax(failing), form.size))
    lowered = IrreducibleBlocks(form.z_part(), steps, symmetric=True)

    def test(block: Triplets) -> Membership:
        blocks = IrreducibleBlocks(block, steps, symmetric=True)
        membership = blocks.by_vectors(strict=strict)
        if membership.holds:
            return membership
        if (block.values[~block.on_diagonal] < 0).all():  # then |x| does at least as well as x
            return Membership(membership.holds, lambda: abs(membership.witness()))
        found = _walk("strictly_copositive" if strict else "copositive", block, budget)
        if found.holds is None and membership.holds is False:
            return _by_parts(block, membership.witness())
        return found

    passing = (DEFINITE,) if strict else (DEFINITE, SINGULAR)
    return blockwise(Partition(form, lowered.labels), ~np.isin(lowered.kinds, passing), test)


def _by_parts(form: Triplets, direction: FloatArray) -> Membership:
    """Try the positive and the negative part of a direction in which the form does not rise."""
    for x in np.maximum(direction, 0), np.maximum(-direction, 0):
        sums, errors = form.times(x)
        if x @ (sums + 2 * errors) < -WITNESS_MARGIN * (x @ abs(sums)):
            return refuted_by(x)
    return UNDECIDED


def copositive_plus(properties: MatrixProperties, budget: StepBudget) -> Membership:
    """Copositive, and (M + M')x = 0 for every x >= 0 at which the form is zero."""
    form, blocks = properties.form, properties.form_blocks
    is_lone_zero = form.diagonal[form.rows] == 0
    if is_lone_zero.any():
        return refuted_by(spread(1, form.rows[np.argmax(is_lone_zero)], form.size))

    def test(block: Triplets) -> Membership:
        strict = _by_negative_entries(block, properties.steps, budget, True)
        if strict.holds is not False:
            return strict
        # The block is irreducible and not semidefinite, so this witness often serves.
        weak = _by_negative_entries(block, properties.steps, StepBudget(0), False)
        if weak.holds is False:
            return weak
        x = strict.witness()
        sums, errors = block.times(x)
        if (
            abs(sums)
            > CLEAR_SLOPE * errors + WITNESS_MARGIN * block.row_sums(abs(block.values)) * x.max()
        ).any():
            return strict
        return _walk("copositive_plus", block, budget)

    return blockwise(blocks, ~np.isin(blocks.kinds, (DEFINITE, SINGULAR)), test)


def _walk(test: str, form: Triplets, budget: StepBudget) -> Membership:
    outcome = walk(test, form, budget)
    if outcome.holds is False:
        return Membership(False, lambda: _lowest_point(form, outcome))
    return Membership(outcome.holds)


def _lowest_point(form: Triplets, outcome: MinorSearchResult) -> FloatArray:
    """Where the form is least on the failing set, given a one at its last index."""
    k = len(outcome.rows) - 1
    indices = outcome.rows if outcome.outside is None else np.append(outcome.rows, outcome.outside)
    a = form.principal(indices).rational()
    x = [*solve_exactly(a[:k, :k], -a[:k, k]), Fraction(1)]
    if outcome.outside is not None:
        slope = a[-1, :-1] @ x
        x.append(max(-slope / (abs(a[-1, -1]) or abs(slope)), Fraction(0)))
    return spread(as_direction(x), indices, form.size)
