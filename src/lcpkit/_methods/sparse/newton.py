"""Projected Gauss-Seidel, alone and with Newton steps between its sweeps."""

from __future__ import annotations

import math

import numpy as np

from lcpkit._base.constants import DIVERGED, ROUGH_SOLVE
from lcpkit._base.limits import require_time
from lcpkit._base.settings import as_between
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._linalg.arrays import Basis
from lcpkit._methods.sparse.equations import BasisBlock, BasisEquations
from lcpkit._methods.sparse.pivot import block_pivot
from lcpkit._methods.sparse.problem import ScaledProblem

_BATCH_ENTRIES = 2e7  # swept between two looks at the clock
_FINE = 1e-6  # the most accuracy that is asked of a solve, once its basis has settled
_STILL = 1e-3  # of the tolerance: sweeps that move less are worth a check
_TRICKLE = 2e-4  # of the basis: so few changes are not worth more sweeps
_SETTLED = 1e-5  # of the basis: so few changes will hardly lead to more
_PATIENCE = 6
_PACKS = 25  # of four sweeps cost about as much as a Newton step


def gauss_seidel(run: Run[ScaledProblem], start: FloatArray) -> bool:
    """Forward sweeps, over-relaxed as the options say, until they converge or diverge."""
    run.method = "gauss_seidel"
    problem, x = run.problem, start.copy()
    relaxation = as_between(run.settings.options.get("relaxation", 1), "relaxation", 0, 2)
    longest = max(1, int(_BATCH_ENTRIES / (problem.operator.matrix.nnz + problem.size)))
    while not run.offer(x):
        count = run.spend(min(1 + run.iterations // 8, longest))
        _, move = problem.sweep(x, count, relaxation=relaxation, alternate=False)
        if not move < DIVERGED:
            return run.give_up("The sweeps diverge on this matrix; try method='auto'.")
        if move == 0:
            return run.offer(x)
    return True


def opening_sweeps(run: Run[ScaledProblem], x: FloatArray) -> tuple[bool, float]:
    """Sweep x for as long as that is the fastest way. Is it solved, and at what last rate?"""
    run.method = "gauss_seidel"
    run.spend()
    _, previous = run.problem.sweep(x, 2)
    while True:
        _, move = run.problem.sweep(x, 4)
        rate = move / previous if previous else 0
        if move < _STILL * run.settings.tol and run.offer(x):
            return True, rate
        if not 0 < rate < 0.1:
            return False, rate
        previous = move
        run.spend()


def newton_step(
    run: Run[ScaledProblem],
    equations: BasisEquations,
    basis: Basis,
    x: FloatArray,
    w: FloatArray,
    reduction: float,
) -> BasisBlock:
    """Move x, in place, to the point of a basis and then back into its bounds.

    If the Krylov method gives way to the compiled pivots, the step is left to them.
    """
    block = equations.select(run, basis)
    step = equations.iterate(run, block, w[block.held], reduction)
    if step is None:
        if equations.is_analysed and equations.has_one_analysis(run):
            return block
        step = block.factor(run.settings).solve(w[block.held])
    x[block.free] -= step
    np.maximum(x, run.problem.lower, out=x)
    np.minimum(x, run.problem.upper, out=x)
    return block


def _advance(run: Run[ScaledProblem], x: FloatArray, last: Basis | None) -> tuple[Basis, float]:
    """Sweep for as long as that changes the basis faster, for its cost, than a Newton step."""
    basis, move = run.problem.sweep(x, 2 if last is None else 4)
    if last is None:
        return basis, move
    total = gain = np.count_nonzero(basis != last)
    for _ in range(_PACKS):
        if gain <= max(total / _PACKS, _TRICKLE * len(x)):
            break
        require_time(run.settings.deadline)
        before, (basis, _) = basis, run.problem.sweep(x, 4)
        gain = np.count_nonzero(basis != before)
        total += gain
    return basis, move


def newton(
    run: Run[ScaledProblem], equations: BasisEquations, x: FloatArray, *, steps: float = math.inf
) -> bool:
    """Block pivoting from x, which it overwrites, on the bases that sweeps point to.

    The sweeps mend the kinks that a change of basis leaves, and move a free boundary further
    than pivoting alone. For K-matrices it converges from any start; on others it may give up.
    Once the solves are direct, the compiled pivots take over.
    """
    last: Basis | None = None
    records, stalls = np.full(3, np.inf), 0
    while True:
        basis, move = _advance(run, x, last)
        if move < math.inf and equations.has_one_analysis(run):
            return block_pivot(
                run, equations, x, monotone=steps == math.inf, thrifty=steps < math.inf
            )
        if run.offer(x):
            return True
        changes = len(x) if last is None else np.count_nonzero(basis != last)
        # A front that is crossing the grid shows its progress only in what is left on the bounds.
        marks = np.array([move, changes, np.count_nonzero(basis < 0)])
        stalls = 0 if (marks < records * [0.9, 1, 1]).any() else stalls + 1
        records = np.minimum(marks, records)
        if steps <= 0 or stalls > _PATIENCE or not move < math.inf:
            return False
        run.spend()
        steps -= 1
        reduction = ROUGH_SOLVE
        if changes <= _SETTLED * len(x) or (last is None and run.error < _FINE):
            reduction = min(max(0.1 * run.settings.tol / run.error, _FINE), ROUGH_SOLVE)
        if newton_step(run, equations, basis, x, run.w, reduction).is_factored and run.offer(x):
            return True
        last = basis
