"""Refine the solution of sparse equations with residuals in twice the precision.

A small residual alone leaves an error of the condition number times eps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lcpkit._base.constants import EPS, KRYLOV_REDUCTION, KRYLOV_RESIDUAL, SETTLED
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.common.verdict import precise_w
from lcpkit._kernels.linalg.direct import symmetriser
from lcpkit._kernels.sparse import conjugate
from lcpkit._linalg.arrays import largest, times
from lcpkit._methods.sparse.equations import BasisEquations
from lcpkit._methods.sparse.problem import ScaledProblem

_MOST_STEPS = 50


def refine(
    run: Run[Any],
    entries: Entries,
    x: FloatArray,
    error_for: Callable[[FloatArray], FloatArray | None],
) -> bool:
    """Take the error that explains w out of x, again and again. False unless the steps shrink."""
    last, q = math.inf, run.problem.q
    for _ in range(_MOST_STEPS):
        run.poll()
        step = error_for(precise_w(entries, q, x))
        if step is None or not (error := largest(step)) < last / 2:
            break
        x -= step
        following, last = error * (error / last if last < math.inf else 1), error
        if following <= EPS * largest(x) < math.inf:
            return True
    return last <= SETTLED * largest(x) < math.inf


def on_block(run: Run[ScaledProblem], equations: BasisEquations, x: FloatArray) -> bool:
    """Refine the unknowns that are off their bounds."""
    block = equations.select(run, run.problem.basis_at(x))

    def error_for(w: FloatArray) -> FloatArray:
        b, error = w[block.free], np.zeros(len(x))
        is_direct = equations.is_direct(run)
        step = None if is_direct else equations.iterate(run, block, b, KRYLOV_REDUCTION)
        error[block.free] = block.factor(run.settings, shift=0).apply(b) if step is None else step
        return error

    return bool(len(block.free)) and refine(run, run.problem.operator.entries, x, error_for)


def by_conjugate_gradients(run: Run[ScaledProblem], x: FloatArray, budget: float) -> bool:
    """For a problem without bounds. False as soon as the steps prove slow."""
    problem, matrix = run.problem, run.problem.operator.matrix
    parts = matrix.indptr, matrix.indices, matrix.data
    weights = symmetriser(*parts)
    if weights is None:
        return False

    def error_for(w: FloatArray) -> FloatArray | None:
        error, limits = np.zeros(len(x)), (budget, math.inf, run.limits.seconds_left())
        data = -w, problem.lower, problem.upper
        conjugate.minimise(*parts, weights, *data, error, KRYLOV_REDUCTION, *limits)
        return error if largest(times(matrix, error) - w) <= KRYLOV_RESIDUAL * largest(w) else None

    return refine(run, problem.operator.entries, x, error_for)
