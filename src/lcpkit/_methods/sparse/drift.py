"""Refute a Z-matrix problem by sweeps alone, where a factorisation would fill in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from lcpkit._base.constants import EPS, ROUNDING
from lcpkit._base.limits import require_time
from lcpkit._forms.run import Run
from lcpkit._linalg.arrays import Basis, as_csr, entry_rows, times, with_data
from lcpkit._linalg.structure import CsrOperator
from lcpkit._methods.sparse.problem import ScaledProblem

_SWEEPS = 8
_POLICY_ROUNDS = 8
_PROGRESS = 0.8  # the least fall in the error of a vector that is worth more sweeps
_DAMPING = 0.9  # undamped sweeps oscillate on a periodic chain


def refute_by_sweeps(run: Run[ScaledProblem], basis: Basis) -> bool:
    """Try the left Perron vector of each irreducible part of a block, all found at once.

    For a Markov chain that is the stationary distribution of a closed class, and a proof if the
    class gains on average. The diagonal must be positive.
    """
    problem, free = run.problem, np.flatnonzero(basis >= 0)
    if not len(free):
        return False
    block, held = problem.block(basis), basis[free]
    block.eliminate_zeros()  # a stored zero is no link
    count, parts = connected_components(block, connection="strong")
    inner = with_data(block, block.data * (parts[entry_rows(block)] == parts[block.indices]))
    zeros, left = np.zeros(len(free)), CsrOperator(as_csr(inner.T))
    adjoint = ScaledProblem(left, zeros, zeros, zeros + np.inf)
    loads, y, previous = problem.w(problem.lower)[held], zeros + 1, np.full(count, np.inf)
    while True:
        require_time(run.settings.deadline)
        adjoint.sweep(y, _SWEEPS, relaxation=_DAMPING)
        y /= np.bincount(parts, y)[parts]
        rising = np.maximum(adjoint.w(y) - ROUNDING * times(left.magnitudes, y), 0)
        error, gaining = np.bincount(parts, rising), np.bincount(parts, loads * y) < 0
        multipliers = np.zeros(len(problem.q))
        multipliers[held] = np.where((gaining & (error < EPS))[parts], y, 0)
        if multipliers.any() and run.refute(multipliers):
            return True
        if not (gaining & (error < _PROGRESS * previous)).any():
            return False
        previous = np.minimum(error, previous)


def refute_by_drift(run: Run[ScaledProblem]) -> bool:
    """Find the rows that gain most in the long run, by value sweeps without bounds; try those."""
    run.method = "gauss_seidel"
    run.spend()
    problem = run.problem
    basis, x = np.arange(problem.size, dtype=np.intc), problem.origin()
    if problem.operator.starts is not None:
        unbounded = replace(problem, lower=np.full(problem.size, -np.inf))
        for _ in range(_POLICY_ROUNDS):
            require_time(run.settings.deadline)
            before, (basis, _) = basis, unbounded.sweep(x, _SWEEPS, relaxation=_DAMPING)
            if np.array_equal(basis, before):
                break
    return refute_by_sweeps(run, basis)
