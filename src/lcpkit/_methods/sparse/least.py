"""Z-matrices: the least feasible point, which solves the problem, or a Farkas vector."""

from __future__ import annotations

import numpy as np

from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._forms.run import Run
from lcpkit._kernels.sparse.rows import LOWER
from lcpkit._linalg.arrays import Basis, largest, times
from lcpkit._methods.sparse import farkas
from lcpkit._methods.sparse.equations import BasisBlock, BasisEquations, SolveBy
from lcpkit._methods.sparse.pivot import basic_point, exchanged
from lcpkit._methods.sparse.problem import ScaledProblem

_MOST_BLOCKED = 8  # each costs a dozen factorisations


def is_least(run: Run[ScaledProblem], equations: BasisEquations, column_scale: FloatArray) -> bool:
    """Whether the solution is below every feasible point, as it is if its block is a K-matrix."""
    basis = run.problem.basis_at(run.best)
    if run.problem.operator.rows.is_dominant(basis, 1 / column_scale):
        return True
    return equations.is_k_matrix(run, equations.select(run, basis))


def _null_vector(
    run: Run[ScaledProblem], block: BasisBlock, vector: FloatArray, *, left: bool
) -> FloatArray:
    """Inverse iteration from `vector`, for a singular block whose null vector is nonnegative."""
    for _ in range(3):
        vector = block.factor(run.settings).apply(vector, transposed=left)
        vector /= largest(vector)
    return np.abs(vector)


def slide_down(run: Run[ScaledProblem], equations: BasisEquations) -> bool:
    """Lower the solution along a null vector until it touches a bound. Is it still one?"""
    x, lower = run.best.copy(), run.problem.lower
    block = equations.select(run, run.problem.basis_at(x))
    ray = _null_vector(run, block, np.ones(len(block.free)), left=False)
    room = (x - lower)[block.free] / ray
    first = np.argmin(room)
    x[block.free] -= room[first] * ray
    x[block.free[first]] = lower[block.free[first]]
    return run.offer(run.problem.clip(x))


def refute_by_perron(run: Run[ScaledProblem], basis: Basis, near: FloatArray | None = None) -> bool:
    """Try the left null vector of a singular block, as for a floating body with a net load."""
    block = BasisEquations(SolveBy.DIRECT).select(run, basis)
    start = np.ones(len(block.free)) if near is None else near[block.held]
    y = np.zeros(len(run.problem.q))
    y[block.held] = _null_vector(run, block, start, left=True)
    return farkas.certify(run, y)


def _refute_by_row(
    run: Run[ScaledProblem], equations: BasisEquations, basis: Basis, row: int
) -> bool:
    """Combine a negative row that no free variable can raise with the rows of the basis."""
    operator, block = run.problem.operator, equations.select(run, basis)
    y = np.zeros(len(run.problem.q))
    y[row] = 1
    entries = times(operator.matrix.T, y)[block.free]
    y[block.held] = np.maximum(block.factor(run.settings).solve(-entries, transposed=True), 0)
    # This y has all its rounding error in one column; inverse iteration spreads that out.
    enlarged = basis.copy()
    enlarged[operator.owners[row]] = row
    return run.refute(y) or refute_by_perron(run, enlarged, y) or farkas.certify(run, y)


def _longest_prefix(
    run: Run[ScaledProblem],
    equations: BasisEquations,
    basis: Basis,
    proposal: Basis,
    changes: IndexArray,
) -> tuple[Basis, int]:
    """The basis after as many of the changes as keep its block a K-matrix, and their number."""
    good, bad, count = 0, len(changes) + 1, len(changes)
    best = basis
    while bad - good > 1:
        trial = basis.copy()
        trial[changes[:count]] = proposal[changes[:count]]
        if equations.is_k_matrix(run, equations.select(run, trial)):
            good, best = count, trial
        else:
            bad = count
        count = (good + bad) // 2
    return best, good


def chandrasekaran(run: Run[ScaledProblem], basis: Basis | None = None) -> bool:
    """Climb from the lower bounds, holding every negative row at zero at once.

    Each basis is a K-matrix, so no step passes a feasible point. A first `basis` must be one too,
    and lie on that climb.
    """
    run.method = "chandrasekaran"
    run.forget()
    problem, equations = run.problem, BasisEquations(SolveBy.DIRECT)
    if basis is None:
        basis = np.full(problem.size, LOWER, dtype=np.intc)
    x, corrections = problem.lower, 0
    blocked: list[int] = []  # they cannot rise, but by too small a margin to prove anything
    while corrections <= 2 and len(blocked) <= _MOST_BLOCKED:
        x = problem.clip(basic_point(run, equations, basis, x))
        if run.offer(x):
            return True
        proposal = exchanged(run, basis, x)
        proposal[blocked] = basis[blocked]
        changes = np.flatnonzero(proposal != basis)
        if not len(changes):
            corrections += 1
            continue
        run.spend()
        basis, taken = _longest_prefix(run, equations, basis, proposal, changes)
        if taken < len(changes):
            if _refute_by_row(run, equations, basis, proposal[changes[taken]]):
                return True
            blocked.append(changes[taken])
    return False
