"""Ville's alternative: some x >= 0 has Ax > 0, or else some y >= 0, not zero, has A'y <= 0."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array

from lcpkit._analysis.classes.balance import balance, unscaled_direction
from lcpkit._base.constants import STRAY_WEIGHT
from lcpkit._base.input import as_bounds, as_square
from lcpkit._base.resources import require_memory
from lcpkit._base.settings import Settings, as_deadline
from lcpkit._base.types import FloatArray
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._linalg.inertia.membership import BudgetExceeded, StepBudget, polynomial_budget
from lcpkit._linalg.inertia.triplets import Triplets, as_direction, spread
from lcpkit._linalg.integer.simplex import feasibility
from lcpkit._policy import dispatch

_SIMPLEX_UP_TO = 10**2  # entries
_RATIONAL_UP_TO = 500**2


class VilleAlternative(NamedTuple):
    has_positive_image: bool
    vector: FloatArray  # x or y


def alternative(a: Triplets, budget: StepBudget) -> VilleAlternative:
    """Decide which side holds. Rounded data must have Ax > 0 by more than its doubt."""
    (m, n), budget = a.shape, polynomial_budget(budget.steps)
    if len(hopeless := np.flatnonzero(a.row_sums(np.maximum(a.values, 0)) == 0)):
        return VilleAlternative(False, spread(1, hopeless[0], m))
    sums, errors = a.times(np.ones(n))
    if (sums > errors).all():
        return VilleAlternative(True, np.ones(n))
    if m * n > _SIMPLEX_UP_TO and (found := _in_floats(a, budget)) is not None:
        return found
    if m * n > _RATIONAL_UP_TO and budget.steps < math.inf:
        raise BudgetExceeded
    require_memory(120 * (m + n) ** 2, "an exact test of the class S")
    if a.is_exact:
        return _in_rationals(a.rational(), budget)
    scaled, row_shifts, col_shifts = balance(a)
    holds, vector = _in_rationals(scaled.dense(scaled.values - scaled.doubts), budget)
    if holds:
        return VilleAlternative(True, unscaled_direction(vector, col_shifts))
    # Entries of y that answer only to the doubts would spoil its complementarity.
    cleaned = np.where(vector > STRAY_WEIGHT * vector.max(), vector, 0)
    sums, errors = scaled.transposed.times(cleaned)
    y = cleaned if (sums <= 16 * errors).all() else vector
    return VilleAlternative(False, unscaled_direction(y, row_shifts))


def _least_sum(skew: Any, n: int, budget: StepBudget, *, exact: bool) -> Solution:
    """Minimise the sum of x >= 0 with Ax >= 1, given the matrix [[0, -A'], [A, 0]]."""
    settings = Settings(exact=exact, deadline=as_deadline(budget.seconds))
    q = np.where(np.arange(skew.shape[0]) < n, 1.0, -1.0)
    data = q, *as_bounds(0, None, len(q))
    return dispatch.solve(System(as_square(skew, "M"), *data, source=(skew, *data)), settings)


def _in_floats(a: Triplets, budget: StepBudget) -> VilleAlternative | None:
    m, n = a.shape
    scaled, row_shifts, col_shifts = balance(a)
    matrix = scaled.sparse(scaled.values)
    skew: Any = block_array([[None, -matrix.T], [matrix, None]], format="csr")
    is_dense = m + n <= 1000 or 8 * matrix.nnz > m * n
    result = _least_sum(skew.toarray() if is_dense else skew, n, budget, exact=False)
    if result.status == "limit":
        raise BudgetExceeded
    if result.success:
        x = unscaled_direction(result.z[:n], col_shifts)
        sums, errors = a.times(x)
        return VilleAlternative(True, x) if (sums > errors).all() else None
    if result.certificate is None:
        return None
    y = unscaled_direction(result.certificate[n:], row_shifts)
    sums, errors = a.transposed.times(y)
    return VilleAlternative(False, y) if not a.is_exact or (sums <= -errors).all() else None


def _in_rationals(a: Any, budget: StepBudget) -> VilleAlternative:
    m, n = a.shape
    if m * n <= _SIMPLEX_UP_TO:
        found = feasibility(a.tolist(), [-1] * m, n)
        return VilleAlternative(found.farkas is None, as_direction(found.farkas or found.point))
    skew = np.zeros((m + n, m + n), dtype=a.dtype)
    skew[:n, n:], skew[n:, :n] = -a.T, a
    result = _least_sum(skew, n, budget, exact=True)
    if result.success:
        return VilleAlternative(True, as_direction(result.z[:n]))
    if result.certificate is None:
        raise BudgetExceeded
    return VilleAlternative(False, as_direction(result.certificate[n:]))
