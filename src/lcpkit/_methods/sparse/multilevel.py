"""A start from the solutions of ever coarser problems, which pivoting then has little to add to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from lcpkit._base.constants import DIVERGED
from lcpkit._base.limits import require_time
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._forms.run import Run
from lcpkit._linalg import multigrid
from lcpkit._linalg.arrays import Sparse, as_csr, largest
from lcpkit._linalg.structure import CsrOperator
from lcpkit._methods.sparse.equations import BasisEquations, SolveBy
from lcpkit._methods.sparse.newton import newton_step
from lcpkit._methods.sparse.problem import ScaledProblem

_SWEEPS = 6
_ROUGH = 3e-2  # the accuracy of a coarse solve, which is only a start
_SETTLED = 1e-3  # of a coarse basis: the next level will change more than this anyway
_FAR = 1e9  # times the load: measured from such a bound, x would lose its digits
_MOST_ACTIONS = 8  # rows in a block, above which coarse problems cost more than they save


class _Level(NamedTuple):
    """A coarse problem. Its x stands for the finer base + prolongation @ x."""

    problem: ScaledProblem
    base: FloatArray
    prolongation: Sparse


def _actions(problem: ScaledProblem) -> list[tuple[Sparse, FloatArray]]:
    """The square problems made of the first row of each block, of the second, and so on."""
    matrix, starts = problem.operator.matrix, problem.operator.starts
    if starts is None:
        return [(matrix, problem.q)]
    # A short block repeats its last row, which changes nothing.
    choices = (np.minimum(starts[:-1] + k, starts[1:] - 1) for k in range(np.diff(starts).max()))
    return [(as_csr(matrix[rows]), problem.q[rows]) for rows in choices]


def _interleave(
    matrices: list[Sparse], offsets: list[FloatArray]
) -> tuple[CsrOperator, FloatArray]:
    """The inverse of `_actions`."""
    if len(matrices) == 1:
        return CsrOperator(matrices[0]), offsets[0]
    count, n = len(matrices), len(offsets[0])
    order = np.arange(count * n).reshape(count, n).T.ravel()
    stacked = csr_array(vstack(matrices, format="csr"))
    return CsrOperator(stacked[order], count * np.arange(n + 1, dtype=np.intp)), np.concatenate(
        offsets
    )[order]


def _base(problem: ScaledProblem) -> FloatArray:
    """The obstacle, if one lies all along: measured from it, the coarse bounds are exact."""
    for bound in problem.lower, problem.upper:
        if largest(bound) < _FAR:
            return bound
    return np.zeros(problem.size)


def _coarser(
    problem: ScaledProblem, column_scale: FloatArray | None, deadline: float
) -> _Level | None:
    actions = _actions(problem)
    typical = as_csr(sum((matrix for matrix, _ in actions[1:]), actions[0][0]))
    smooth = (
        None if column_scale is None else multigrid.smooth_vector(problem.operator, column_scale)
    )
    coarsening = multigrid.coarsen(typical, smooth, deadline)
    if coarsening is None:
        return None
    prolongation, kept = coarsening
    base, unit = _base(problem), 1 if smooth is None else smooth[kept]
    operator, q = _interleave(
        [multigrid.galerkin(matrix, prolongation) for matrix, _ in actions],
        [prolongation.T @ (matrix @ base + q) for matrix, q in actions],
    )
    if not (operator.reciprocal > 0).all():
        return None
    lower, upper = (problem.lower - base)[kept] / unit, (problem.upper - base)[kept] / unit
    return _Level(ScaledProblem(operator, q, lower, upper), base, prolongation)


def _settle(run: Run[ScaledProblem], x: FloatArray, steps: int) -> None:
    """Take Newton steps until the basis all but stops changing."""
    problem = run.problem
    equations = BasisEquations(SolveBy.MULTIGRID, np.ones(problem.size))
    previous = None
    for _ in range(steps):
        basis, _ = problem.sweep(x, _SWEEPS)
        if previous is not None and np.count_nonzero(basis != previous) <= _SETTLED * len(x):
            return
        newton_step(run, equations, basis, x, problem.w(x), _ROUGH)
        previous = basis


def _is_diffusive(problem: ScaledProblem, starts: IndexArray) -> bool:
    """Whether a vertical problem is worth coarsening: drift carries a front quickly enough."""
    if np.diff(starts).max() > _MOST_ACTIONS:
        return False
    return all(
        abs(matrix - matrix.T).sum() < 0.2 * abs(matrix).sum() for matrix, _ in _actions(problem)
    )


def coarse_start(run: Run[ScaledProblem], column_scale: FloatArray) -> FloatArray | None:
    """A point whose free boundary is within a few cells of the true one; None if none is found."""
    problem = run.problem
    if problem.operator.starts is not None and not _is_diffusive(problem, problem.operator.starts):
        return None
    levels: list[_Level] = []
    while level := _coarser(
        levels[-1].problem if levels else problem,
        None if levels else column_scale,
        run.settings.deadline,
    ):
        levels.append(level)
        require_time(run.settings.deadline)
    if not levels:
        return None
    x, steps = levels[-1].problem.origin(), 30
    while levels:
        coarse, base, prolongation = levels.pop()
        # A level nearly as large as the finest costs more to solve than it saves.
        if coarse.size < problem.size / 3:
            _settle(run.aside(coarse), x, steps)
        if not largest(x) < DIVERGED:
            x = coarse.origin()
        finer = levels[-1].problem if levels else problem
        x, steps = finer.clip(base + prolongation @ x), 4
        require_time(run.settings.deadline)
        finer.sweep(x, _SWEEPS)
    return x if np.isfinite(x).all() else None
