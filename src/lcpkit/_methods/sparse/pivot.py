"""Block principal pivoting, with the guard that makes it finite on P-matrices."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from lcpkit._base.constants import PIVOT_ACCURACY, SOLVE_ERROR
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._kernels.sparse import block_pivot as kernel
from lcpkit._kernels.sparse.rows import LOWER, UPPER
from lcpkit._linalg.arrays import Basis
from lcpkit._methods.sparse.equations import BasisEquations
from lcpkit._methods.sparse.problem import ScaledProblem

_PATIENCE = 30  # block steps without a new low in the number of infeasible variables
_THRIFT = 15  # factorisations; the interior-point method takes more on all but easy problems
_SINGULAR = "A block is singular or too ill-conditioned; try method='interior_point' or 'auto'."
_REASONS = {
    kernel.SETTLED: _SINGULAR,
    kernel.SINGULAR: _SINGULAR,
    kernel.CYCLING: "The pivots cycle, so M is not a P-matrix; try method='auto'.",
}


def exchanged(run: Run[ScaledProblem], basis: Basis, x: FloatArray) -> Basis:
    """The basis after an exchange for every variable that is infeasible at its point x."""
    problem = run.problem
    w = problem.clear_w(x, run.settings.tol / 16)
    rows = problem.least_rows(w)
    entering = np.where(basis == UPPER, w[rows] > 0, w[rows] < 0) & (problem.lower < problem.upper)
    proposal = np.where(entering, rows, basis).astype(np.intc)
    proposal[x < problem.lower] = LOWER
    proposal[x > problem.upper] = UPPER
    return proposal


def basic_point(
    run: Run[ScaledProblem], equations: BasisEquations, basis: Basis, near: FloatArray
) -> FloatArray:
    """The point of a basis: if it has many, one close to `near`."""
    block, x = equations.select(run, basis), run.problem.place(basis, near)
    x[block.free] -= equations.solve(run, block, run.problem.w(x)[block.held], SOLVE_ERROR)
    return x


def block_pivot(
    run: Run[ScaledProblem],
    equations: BasisEquations,
    start: FloatArray,
    *,
    monotone: bool = False,
    thrifty: bool = False,
    steps: float = math.inf,
    accept: Callable[[FloatArray], bool] | None = None,
) -> bool:
    """Exchange all infeasible variables at once, or only the first while that makes no progress.

    With `monotone`, a free boundary may take as many steps to move as it needs. With `thrifty` it
    gives up before it has cost as much as the interior-point method would. `accept` is asked
    about a settled point before the run is.
    """
    run.method = "block_pivot"
    problem, x = run.problem, start.copy()
    basis = problem.basis_at(x)

    def solver(w: FloatArray) -> FloatArray:
        block, move = equations.select(run, basis), np.zeros(len(x))
        move[block.free] = -equations.solve(run, block, w[block.held], SOLVE_ERROR)
        return move

    compiled = equations.has_one_analysis(run)
    pivoting = equations.pivoting(run, factorised=compiled)
    pivoting.accuracy = PIVOT_ACCURACY * run.settings.tol
    work = _THRIFT * equations.work(run) if thrifty and compiled else math.inf
    patience = math.inf if monotone else _PATIENCE
    while True:
        left = run.limits.iterations_left()
        allowed = steps if left is None else min(steps, left)
        code = pivoting.solve(
            *(problem.q, problem.lower, problem.upper, x, basis),
            *(allowed, patience, run.limits.seconds_left(), work),
            solver=None if compiled else solver,
        )
        run.iterations, steps = run.iterations + pivoting.steps, steps - pivoting.steps
        if (accept and code == kernel.SETTLED and accept(x)) or run.offer(x):
            return True
        if code == kernel.SETTLED and pivoting.accuracy:
            pivoting.accuracy = 0
        elif code in (kernel.SINGULAR, kernel.CYCLING) and compiled and not thrifty:
            # A block may need pivots off its diagonal, without which x has gone astray.
            compiled, x[:], basis[:] = False, start, problem.basis_at(start)
        else:
            if code in (kernel.OUT_OF_STEPS, kernel.OUT_OF_TIME):
                run.spend(0)
            return run.give_up(_REASONS.get(code, "Block pivoting did not settle."))
