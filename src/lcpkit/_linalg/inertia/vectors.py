"""The witnesses of a block that is known to be singular or indefinite.

The block is irreducible, and either symmetric or a Z-matrix.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from lcpkit._base.constants import CLEARANCES, OUTWEIGHING
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._linalg.inertia.factor import DiagonalPivots, margin
from lcpkit._linalg.inertia.graph import shortest_cycle
from lcpkit._linalg.inertia.integer_factor import PivotSequence, eliminate_integers
from lcpkit._linalg.inertia.membership import StepBudget
from lcpkit._linalg.inertia.triplets import Triplets, as_direction, spread
from lcpkit._linalg.integer.elimination import null_space
from lcpkit._linalg.integer.equations import solve_linear

FEW_INTEGERS = 20  # up to this order, exact elimination is about as quick as the other kind
_EXACT_NULL_UP_TO = 80


def _margin(block: Triplets, symmetric: bool) -> FloatArray:
    return margin(block, symmetric, block.size)


def outweighing_entries(matrix: Triplets) -> IndexArray:
    """The entries of a symmetric matrix that make a 2 x 2 minor clearly negative."""
    units = np.sqrt(abs(matrix.diagonal))
    return np.flatnonzero(
        abs(matrix.values) > OUTWEIGHING * units[matrix.rows] * units[matrix.cols]
    )


def _plain_failure(block: Triplets, symmetric: bool) -> PivotSequence | None:
    """A negative minor that the entries give away, or that few integers yield."""
    least = int(np.argmin(block.diagonal))
    if block.diagonal[least] < 0:
        return PivotSequence([], [least])
    if block.diagonal[least] == 0:
        return PivotSequence([], shortest_cycle(block.size, block.rows, block.cols, least))
    if symmetric and len(heavy := outweighing_entries(block)):
        return PivotSequence([int(block.rows[heavy[0]])], [int(block.cols[heavy[0]])])
    if block.is_exact and block.size <= FEW_INTEGERS:
        return eliminate_integers(block, StepBudget(math.inf))
    return None


def negative_set(block: Triplets, symmetric: bool) -> IndexArray:
    """An index set with a negative minor."""
    if plain := _plain_failure(block, symmetric):
        return np.array(plain.pivots + plain.tail)
    shift = _margin(block, symmetric)
    found = DiagonalPivots(block, shift).first_failure()
    essential = 0
    # The minor is negative if the set is definite without its last index, or if it is minimal.
    while found is not None and essential < len(found):
        rest = found[:-1]
        if DiagonalPivots(block.principal(rest), -shift[rest], reorder=False).positive.all():
            return found
        order = np.roll(found, 1)
        failure = DiagonalPivots(
            block.principal(order), shift[order], reorder=False
        ).first_failure()
        found = found if failure is None else order[failure]
        essential += 1
    if found is not None and not block.is_exact:
        return found
    pivots, tail = eliminate_integers(block, StepBudget(math.inf))
    return np.array(pivots + tail)


def negative_direction(block: Triplets, symmetric: bool) -> FloatArray:
    """An x with x'Mx < 0 or, for a Z-matrix, an x >= 0 with Mx < 0 wherever x > 0."""
    plain = _plain_failure(block, symmetric)
    if plain is None:
        least = _margin(block, symmetric)
        for clearance in CLEARANCES:
            shift = least + clearance
            if (found := DiagonalPivots(block, shift).first_failure()) is not None:
                rest = found[:-1]
                column = block.times(spread(1, found[-1], block.size))[0][rest]
                head = DiagonalPivots(block.principal(rest), shift[rest], reorder=False).solve(
                    -column
                )
                return _normalised(spread(np.append(head, 1), found, block.size))
        plain = eliminate_integers(block, StepBudget(math.inf))
    indices = np.array(plain.pivots + plain.tail)
    a, k = block.principal(indices).rational(), len(plain.pivots)
    if symmetric:
        x = _descent(a, k)
    else:
        x = [max(entry, Fraction(0)) for entry in solve_exactly(a, [-1] * len(a))]
    return spread(as_direction(x), indices, block.size)


def _descent(a: Any, k: int) -> list[Fraction]:
    """Complete the last one or two entries of x, so that x'ax is least, and negative."""
    if len(a) == k + 1:
        return [*solve_exactly(a[:k, :k], -a[:k, k]), Fraction(1)]
    # The pair has the Schur complement [[d, s], [s, 0]], where d = 0 after any pivots.
    d, s = (Fraction(0), 1) if k else (Fraction(a[0, 0]), a[0, 1])
    tails = [np.array([Fraction(1), sign * (d / abs(s) or 1)]) for sign in (1, -1)]
    points = [np.array([*solve_exactly(a[:k, :k], -a[:k, k:] @ t), *t]) for t in tails]
    return list(min(points, key=lambda x: x @ a @ x))


def solve_exactly(a: Any, right: Any) -> list[Fraction]:
    x = solve_linear(a, right, len(a))
    assert x is not None
    return x


def null_direction(matrix: Triplets, symmetric: bool) -> FloatArray:
    """A null vector of a semidefinite matrix, or the nonnegative one of a K0-matrix."""
    n = matrix.size
    if matrix.is_exact and n <= _EXACT_NULL_UP_TO:
        x = as_direction(null_space(matrix.rational(), n)[0])
        return x if symmetric else abs(x)
    sums, errors = matrix.times(np.ones(n))
    if (abs(sums) <= errors).all():
        return np.ones(n)
    rounded = replace(matrix, integers=None)
    factor = DiagonalPivots(rounded, 4 * _margin(rounded, symmetric))
    weights = np.where(matrix.diagonal > 0, matrix.diagonal, 1.0)
    x = np.random.default_rng(0).uniform(1, 2, n) / np.sqrt(weights)
    for _ in range(25):  # inverse iteration; bad units take a few steps to wash out
        x = _normalised(factor.solve(weights * x))
        sums, errors = matrix.times(x)
        if (abs(sums) <= errors).all():
            break
    return x


def _normalised(x: FloatArray) -> FloatArray:
    return np.asarray(x / abs(x).max())
