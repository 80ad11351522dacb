"""The interior-point method on a sparse problem."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lcpkit._base.constants import ROUNDED_CONSTANT
from lcpkit._base.resources import machine_memory
from lcpkit._forms.run import Run
from lcpkit._kernels.interior.systems import USUAL_STEPS, InteriorPoint, SparseKKT
from lcpkit._kernels.linalg.direct import Factorisation, symmetriser
from lcpkit._linalg.arrays import as_csr, assemble, diagonal_matrix, largest, times
from lcpkit._linalg.factor import plan, with_exchanges
from lcpkit._linalg.structure import CsrOperator
from lcpkit._methods.sparse import farkas
from lcpkit._methods.sparse.equations import BasisEquations, SolveBy
from lcpkit._methods.sparse.pivot import block_pivot
from lcpkit._methods.sparse.problem import ScaledProblem

_VISIBLE = 1e-6  # of the load
_MENDS = 10  # pivots
_STALLED = (
    "The interior-point method stalled, as it may unless M is semidefinite or a P-matrix; "
    "try method='auto', or a dense method if the problem is small enough."
)


def _follow(
    run: Run[ScaledProblem], factors: Factorisation | None = None, *, monotone: bool = False
) -> bool:
    """Diagonal pivots are stable on a monotone matrix. Any other may need a second, pivoted try."""
    problem, matrix = run.problem, run.problem.operator.matrix
    run.poll()
    arrays = matrix.indptr, matrix.indices, matrix.data
    weights, dual = symmetriser(*arrays), None
    if factors is None or factors.symmetric != (weights is not None):
        factors = plan(matrix, uses=USUAL_STEPS, deadline=run.limits.deadline, weights=weights)
    factors.reserve(machine_memory())
    row_weights = 1 if weights is None else abs(weights)
    if weights is not None and weights.min() < 0 < weights.max():
        dual = (weights < 0).view(np.uint8)
    monotone |= weights is not None and problem.operator.rows.own_entries().min() >= 0
    factors.expect(np.full(problem.size, monotone and weights is not None, np.int8))
    factors.replacement = 0

    def follow(algebra: InteriorPoint) -> bool:
        return algebra.run(
            problem.q,
            problem.lower,
            problem.upper,
            problem.precision,
            lambda x: run.offer(problem.clip(x)),
            lambda direction: farkas.certify(run, row_weights * direction),
            run.limits,
        )

    found = follow(SparseKKT(*arrays, factors, dual))
    if not (found or monotone):
        factors = with_exchanges(matrix, run.limits.deadline)
        found = follow(SparseKKT(*arrays, factors, None))
        factors.reserve()  # raises if the fill is what stopped it
    return found


def _follow_square_form(run: Run[ScaledProblem]) -> bool:
    """Cottle and Dantzig's: z_j is the sum of one variable for each row of block j."""
    problem, operator, m = run.problem, run.problem.operator, len(run.problem.q)
    total = as_csr(csr_array((np.ones(m), (operator.owners, np.arange(m))), (problem.size, m)))
    matrix = CsrOperator(as_csr(operator.matrix @ total))
    box = np.zeros(m), np.full(m, np.inf)
    square = run.aside(ScaledProblem(matrix, problem.q, *box, precision=problem.precision))
    _follow(square)
    return run.offer(times(total, square.best)) or (
        square.farkas is not None and run.refute(square.farkas)
    )


def _resolve_faint_rows(run: Run[ScaledProblem]) -> bool:
    """A rounded zero in q may be all there is to its row, which must then be met all the same.

    The path cannot see so little. Magnified, it leads to the right face, and pivots end there.
    """
    problem = run.problem
    is_faint = abs(problem.q) < ROUNDED_CONSTANT
    if not problem.q[is_faint].any() or problem.measure(run.best)[1] > run.settings.tol:
        return False
    magnified = problem.q * np.where(is_faint, _VISIBLE / largest(problem.q[is_faint]), 1)
    aside = run.aside(replace(problem, q=magnified))
    return _follow(aside) and block_pivot(
        run, BasisEquations(SolveBy.DIRECT), aside.best, steps=_MENDS
    )


def _refute_by_least_squares(run: Run[ScaledProblem]) -> bool:
    """Minimise the violation of the linear constraints: what is left of it is a Farkas vector.

    That is a monotone problem in x and the violation y, whatever the matrix.
    """
    problem, matrix = run.problem, run.problem.operator.matrix
    positive, negative = farkas.signs(problem)
    if not (positive | negative).any():
        return False
    low, high = np.where(negative, -np.inf, 0), np.where(positive, np.inf, 0)
    conditions = assemble([[None, -matrix.T], [matrix, diagonal_matrix(np.ones(len(low)))]])
    least_squares = ScaledProblem(
        CsrOperator(conditions),
        np.concatenate([np.zeros(problem.size), problem.q]),
        np.concatenate([problem.lower, low]),
        np.concatenate([problem.upper, high]),
    )
    aside = run.aside(least_squares)
    _follow(aside, monotone=True)
    return farkas.certify(run, aside.best[problem.size :])


def interior_point(run: Run[ScaledProblem], equations: BasisEquations) -> bool:
    """Solve or refute a semidefinite or P problem; it often succeeds on others too."""
    run.method = "interior_point"
    if run.offer(run.problem.origin()):
        return True
    analysis = equations.lend_analysis()
    if run.problem.operator.starts is None:
        found = _follow(run, analysis) or _resolve_faint_rows(run)
    else:
        found = _follow_square_form(run)
    return found or _refute_by_least_squares(run) or run.give_up(_STALLED)
