"""Projected Gauss-Seidel, alone and with Newton steps between its sweeps."""

from __future__ import annotations

import math

import numpy as np

from lcpkit._settings import as_between
from lcpkit._sparse.arrays import Basis
from lcpkit._sparse.equations import Block, Equations
from lcpkit._sparse.run import Run
from lcpkit._types import FloatArray

_DEFAULT_SWEEPS = 100_000
_BATCH_ENTRIES = 2e7  # swept between two looks at the clock
_ROUGH = 1e-2  # the accuracy of a solve whose basis is still changing
_PATIENCE = 6


def gauss_seidel(run: Run, start: FloatArray) -> bool:
    """Forward sweeps, over-relaxed as the options say, until they converge or diverge."""
    run.method = "gauss_seidel"
    problem, x = run.problem, start.copy()
    relaxation = as_between(run.settings.options.get("relaxation", 1), "relaxation", 0, 2)
    longest = max(1, int(_BATCH_ENTRIES / (problem.operator.matrix.nnz + problem.size)))
    while not run.offer(x):
        count = run.spend(min(1 + run.iterations // 8, longest))
        _, move = problem.sweep(x, count, relaxation=relaxation, alternate=False)
        if not move < 1e100:
            return run.give_up("The sweeps diverge on this matrix; try method='auto'.")
        if move == 0:
            return run.offer(x)
    return True


def opening_sweeps(run: Run, x: FloatArray) -> tuple[bool, float]:
    """Sweep x for as long as that is the fastest way. Is it solved, and at what last rate?"""
    run.method = "gauss_seidel"
    _, previous = run.problem.sweep(x, run.spend(2))
    while True:
        _, move = run.problem.sweep(x, run.spend(4))
        rate = move / previous if previous else 0
        if move < 1e3 * run.settings.tol and run.offer(x):
            return True, rate
        if not 0 < rate < 0.1:
            return False, rate
        previous = move


def newton_step(
    run: Run, equations: Equations, basis: Basis, x: FloatArray, w: FloatArray, reduction: float
) -> Block:
    """Move x, in place, to the point of a basis and then back into its bounds."""
    block = equations.select(run, basis)
    x[block.free] -= equations.solve(run, block, w[block.held], reduction)
    np.maximum(x, run.problem.lower, out=x)
    np.minimum(x, run.problem.upper, out=x)
    return block


def newton(run: Run, equations: Equations, x: FloatArray, *, steps: float = math.inf) -> bool:
    """Block pivoting from x, which it overwrites, on the bases that sweeps point to.

    The sweeps mend the kinks that a change of basis leaves, and move a free boundary further
    than pivoting alone. For K-matrices it converges from any start; on others it may give up.
    """
    problem, tol = run.problem, run.settings.tol
    previous: Basis | None = None
    least_move, stalls, sweeps = math.inf, 0, 2
    while True:
        basis, move = problem.sweep(x, sweeps)
        if run.offer(x):
            return True
        stalls = 0 if move < 0.99 * least_move else stalls + 1
        least_move = min(move, least_move)
        if steps <= 0 or stalls > _PATIENCE or not move < math.inf:
            return False
        run.spend()
        steps -= 1
        reduction = _ROUGH
        if previous is not None and np.count_nonzero(basis != previous) <= 1e-5 * problem.size:
            reduction = min(max(0.1 * tol / run.error, 1e-6), _ROUGH)
        block = newton_step(run, equations, basis, x, run.w, reduction)
        if block.is_factored and run.offer(x):
            return True
        # Sweeps cost little beside a factorisation.
        previous, sweeps = basis, 20 if block.is_factored else 4
