"""The methods that a quadratic program goes through."""

from __future__ import annotations

from functools import partial

import numpy as np

from lcpkit._base.constants import EASY_SHIFT, NOISE_GAIN
from lcpkit._base.input import as_dense
from lcpkit._base.precision import rounding_of
from lcpkit._forms.program import Program
from lcpkit._forms.run import Run
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._linalg.storage import rescale
from lcpkit._methods import dense, program
from lcpkit._policy.dispatch import solve_directly

_PIVOTING_UP_TO = 600  # conditions, for which pivots cost about what the path did
_SMALL = 200  # conditions, which the dense kernels solve about as soon as the path
_BLOCK_PIVOTS_FROM = 100  # unknowns
_FIRST_PIVOTS = 100  # with the sweeps before them


def minimise(run: Run[Program]) -> bool:
    """Find an optimum, or a Farkas vector of either kind."""
    if not run.problem.conditions.size:
        return run.offer(run.problem.origin())
    run.spend(0)
    with np.errstate(over="ignore", under="ignore"):
        if _is_dense_box(run.problem) and run.limits.within(_FIRST_PIVOTS, partial(_pivot, run)):
            return True
        if _is_equations(run.problem) and _solve_equations(run):
            return True
        program.interior_point(run)
        if run.farkas is None and (run.problem.precision or run.problem.has_drifted(run.best)):
            _reconsider(run)
        return run.decided or (run.problem.conditions.size <= _PIVOTING_UP_TO and _pivot(run))


def _is_dense_box(problem: Program) -> bool:
    """With bounds alone, a few block pivots are a few factorisations of only part of P."""
    kkt = problem.conditions
    is_full = 2 * len(kkt.data) >= kkt.size**2
    return kkt.size == kkt.unknowns >= _BLOCK_PIVOTS_FROM and is_full and not problem.precision


def _is_equations(problem: Program) -> bool:
    """Not with large sparse constraints: a pivoted factor of those costs several paths."""
    kkt = problem.conditions
    if problem.precision or kkt.lower.max() > -np.inf or kkt.upper.min() < np.inf:
        return False
    return kkt.size == kkt.unknowns or kkt.size <= _SMALL or 2 * len(kkt.data) >= kkt.size**2


def _solve_equations(run: Run[Program]) -> bool:
    """The path stops at a small residual, and would lose to a direct solve. These are refined."""
    problem, kkt = run.problem, run.problem.conditions
    result = solve_directly(System(problem.matrix, kkt.q, kkt.lower, kkt.upper), run.remaining())
    return _adopt(run, result) and not (run.solved and problem.has_drifted(run.best))


def _reconsider(run: Run[Program]) -> None:
    """Where rounding has led to no point or to a huge one, look for the verdict without it."""
    problem, kkt, units = run.problem, run.problem.conditions, run.problem.units()
    if run.solved and not problem.is_huge(run.best):
        return
    error = rounding_of(kkt.data, problem.precision)
    if not (error or rounding_of(kkt.q, problem.precision) or problem.has_drifted(run.best)):
        return
    from lcpkit._policy import rounded

    matrix, q = rescale(problem.matrix, units, units), kkt.q * units
    scaled = System(matrix, q, kkt.lower / units, kkt.upper / units)
    shift = np.full(kkt.size, max(NOISE_GAIN * error, EASY_SHIFT))
    points = rounded.moderate_points(run, solve_directly, scaled, shift)
    if any(program.offer(run, z * units) for z in points):
        return
    is_primal = np.arange(kkt.size) < kkt.first_dual
    for ray in (False, True) if error else ():
        lower, upper = problem.box(ray=ray)
        positive, negative = (signs & (is_primal == ray) for signs in problem.signs())
        parts = matrix, q, (lower / units, upper / units), (positive, negative)
        if rounded.refute(run, solve_directly, *parts, (units, units), error):
            return
    problem.rounding = error
    if run.solved and problem.rests_on_noise(run.best):
        run.forget()


def _pivot(run: Run[Program]) -> bool:
    """Pivots need no shift, so they go further into ill-conditioning than the path."""
    problem, kkt = run.problem, run.problem.conditions
    matrix = as_dense(problem.matrix, "the program")
    lcp = System(matrix, kkt.q, kkt.lower, kkt.upper, precision=problem.precision)
    return _adopt(run, dense.solve(lcp, run.remaining(method="auto", guess=None, options={})))


def _adopt(run: Run[Program], result: Solution) -> bool:
    """Check a result for the conditions as one for the program."""
    run.method, run.iterations = result.method, run.iterations + result.iterations
    if result.certificate is not None:
        program.refute(run, result.certificate / run.problem.units())
    if run.decided or program.offer(run, result.z.copy()):
        return True
    run.spend(0)
    return False
