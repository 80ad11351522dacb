"""The sparse methods as stages, and the order of the fast ones on a positive diagonal."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from lcpkit._base.constants import DIVERGED
from lcpkit._base.limits import LimitReached
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._forms.surveyed import SurveyedSystem
from lcpkit._linalg.arrays import largest, powers_of_two, times
from lcpkit._linalg.multigrid import smooth_vector
from lcpkit._linalg.structure import MatrixStructure
from lcpkit._methods.sparse import drift, interior, least, newton, pivot
from lcpkit._methods.sparse.conjugate import DOMINANT
from lcpkit._methods.sparse.equations import DIRECT_SIZE, BasisEquations, SolveBy
from lcpkit._methods.sparse.multilevel import coarse_start
from lcpkit._methods.sparse.problem import ScaledProblem
from lcpkit._methods.sparse.units import equilibrated
from lcpkit._policy import table
from lcpkit._policy.table import always, go_through

_WARM_STEPS = 8  # after which a guess has proved worse than a coarse start
_NEWTON_STEPS = 40  # about what the interior-point method would cost
_DIVERGENT = 10  # the growth over four sweeps at which they are of no use
_WILD_GUESS = 1e13  # times the load; no such point passes the check
_SWEEP_LIMIT = 100_000


def new_equations(structure: MatrixStructure, method: str) -> BasisEquations:
    if (
        method == "block_pivot"
        or structure.bands is not None
        or not structure.has_positive_diagonal
    ):
        return BasisEquations(SolveBy.DIRECT)
    return BasisEquations(
        SolveBy.SWEEPS, structure.column_scale if structure.suits_multigrid else None
    )


class ScaledRun(Run[ScaledProblem]):
    """The part of a run that is in equilibrated units."""

    def __init__(self, whole: Run[SurveyedSystem], equations: BasisEquations) -> None:
        problem, self._z_unit, self._y_unit = equilibrated(whole.problem)
        super().__init__(problem, whole.settings, whole.method)
        self.limits, self.structure, self.equations = (
            whole.limits,
            whole.problem.structure,
            equations,
        )
        self.start, self.has_pivoted, self.has_diverged = problem.origin(), False, False
        if whole.settings.guess is not None:
            x = problem.clip(whole.settings.guess / self._z_unit)
            # The load, or a bound that the guess rests on, must show in a product with it.
            resting = largest(x[(x == problem.lower) | (x == problem.upper)])
            if largest(x) < _WILD_GUESS * max(resting, 1):
                self.start = x

    @cached_property
    def iterate(self) -> FloatArray:
        """The point that sweeps and Newton's steps move."""
        return self.start.copy()

    def pass_on(self, whole: Run[SurveyedSystem], x: FloatArray) -> bool:
        return whole.offer(x * self._z_unit + 0.0, copy=False)

    def report(self, whole: Run[SurveyedSystem]) -> bool:
        """Hand what was found to the check on the caller's own data."""
        whole.method, whole.message = self.method, self.message
        if self.farkas is not None:
            y, self.farkas = self.farkas * self._y_unit, None
            whole.refute(y * powers_of_two(-np.log2([largest(y)])))
        if not whole.solved:
            self.pass_on(whole, self.best)
        return whole.decided


Stage = table.Stage[ScaledRun]


def try_guess(run: ScaledRun) -> bool:
    return run.offer(run.start)


def block_pivot(run: ScaledRun) -> bool:
    return pivot.block_pivot(run, run.equations, run.start, monotone=run.structure.is_z)


def thrifty_pivots(whole: Run[SurveyedSystem], run: ScaledRun) -> bool:
    """A check costs as much as a warm step's pivot, so only the caller's own is made."""
    run.has_pivoted, accept = True, partial(run.pass_on, whole)
    return pivot.block_pivot(run, run.equations, run.start, thrifty=True, accept=accept)


def block_pivot_alone(run: ScaledRun) -> bool:
    run.limits.default_to(1000 + 10 * len(run.problem.q))  # single pivots may take exponential time
    return block_pivot(run)


def interior_point(run: ScaledRun) -> bool:
    return interior.interior_point(run, run.equations)


def gauss_seidel(run: ScaledRun) -> bool:
    run.limits.default_to(_SWEEP_LIMIT)
    return newton.gauss_seidel(run, run.start)


def _is_far_reaching(structure: MatrixStructure) -> bool:
    """Whether a load is felt many cells away, as it is unless the diagonal dominates clearly."""
    scaled = structure.scaled
    weights = smooth_vector(scaled, structure.column_scale)
    if weights is None:
        weights = np.ones(len(structure.column_scale))
    margins = times(scaled.matrix, weights) * scaled.reciprocal / weights[scaled.owners]
    return bool(np.median(margins) < DOMINANT)


def _opening_sweeps(run: ScaledRun) -> bool:
    solved, rate = newton.opening_sweeps(run, run.iterate)
    run.has_diverged = not (rate < _DIVERGENT or run.structure.is_z)
    return solved


def _start_from_coarse_levels(run: ScaledRun) -> bool:
    equations = run.equations
    start = coarse_start(run, run.structure.column_scale) if equations.allows_multigrid() else None
    if start is not None:
        run.method, run.iterate[:] = "multilevel", start
        if equations.means is SolveBy.SWEEPS:
            equations.means = SolveBy.MULTIGRID
    return False


def _wants_coarse_start(run: ScaledRun) -> bool:
    return run.settings.method != "auto" or (
        not run.equations.is_direct(run) and _is_far_reaching(run.structure)
    )


def _newton(run: ScaledRun, steps: float = math.inf) -> bool:
    return newton.newton(run, run.equations, run.iterate, steps=steps)


def _plain_pivots(run: ScaledRun) -> bool:
    """Sweeps can keep undoing a pivot. Plain pivoting ends that, and may spare a factorisation."""
    iterative = not run.equations.is_direct(run)
    return iterative and pivot.block_pivot(run, run.equations, run.best, steps=_NEWTON_STEPS)


def _newton_stages(run: ScaledRun) -> bool:
    run.method = "multilevel" if run.equations.means is SolveBy.MULTIGRID else "block_pivot"
    run.has_pivoted = True
    return go_through(_ON_GRIDS if run.structure.suits_multigrid else _OFF_GRIDS, run)


def sweeps_and_newton(run: ScaledRun) -> bool:
    """The fast way for a positive diagonal."""
    return go_through(_SWEEPS_AND_NEWTON, run)


def _make_least(run: ScaledRun) -> bool:
    try:
        proved = partial(least.is_least, run, run.equations, run.structure.column_scale)
        return proved() or (least.slide_down(run, run.equations) and proved())
    except (LimitReached, MemoryError):
        run.forget()
        raise


def _least_by_newton(run: ScaledRun) -> bool:
    return sweeps_and_newton(run) and (run.settings.guess is not None or _make_least(run))


def _refute_last_basis(run: ScaledRun) -> bool:
    x = run.iterate
    basis = run.problem.basis_at(np.where(np.abs(x) < DIVERGED, x, DIVERGED))
    return drift.refute_by_sweeps(run, basis) or least.refute_by_perron(run, basis)


def _is_worth_sweeps(run: ScaledRun) -> bool:
    return run.structure.has_positive_diagonal and run.problem.size > DIRECT_SIZE


def least_element(run: ScaledRun) -> bool:
    """Go the fast way and prove afterwards that it led to the least element, or else climb."""
    return go_through(_LEAST_ELEMENT, run)


_SWEEPS_AND_NEWTON = (
    Stage(lambda run: run.settings.method == "auto" or not run.structure.is_z, _opening_sweeps),
    Stage(lambda run: not run.has_diverged, _newton_stages),
)
_OFF_GRIDS = (Stage(always, partial(_newton, steps=_NEWTON_STEPS)), Stage(always, _plain_pivots))
_ON_GRIDS = (
    Stage(lambda run: run.settings.guess is not None, partial(_newton, steps=_WARM_STEPS)),
    Stage(_wants_coarse_start, _start_from_coarse_levels),
    Stage(always, _newton),
    Stage(lambda run: not run.structure.is_z, _plain_pivots),
)
_LEAST_ELEMENT = (
    # Newton's steps would meet the singular block of an infeasible problem, and factorise it.
    Stage(lambda run: _is_worth_sweeps(run) and run.structure.may_drift, drift.refute_by_drift),
    Stage(lambda run: run.structure.has_positive_diagonal, _least_by_newton),
    Stage(lambda run: _is_worth_sweeps(run) and not run.solved, _refute_last_basis),
    Stage(always, least.chandrasekaran),
)
