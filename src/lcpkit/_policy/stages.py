"""The stages of `auto` and of the sparse methods, as tables of condition, method and budget."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from lcpkit._base.input import as_dense
from lcpkit._base.precision import rounding_of
from lcpkit._base.settings import DEFAULT_TOL, Settings
from lcpkit._base.types import FloatArray
from lcpkit._forms import demands
from lcpkit._forms.run import Run
from lcpkit._forms.surveyed import SurveyedSystem
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.report import CONTRADICTORY_MESSAGE, HUGE_MESSAGE
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.status import Status
from lcpkit._linalg import multigrid
from lcpkit._methods import dense
from lcpkit._methods.sparse import conjugate, least, tridiagonal
from lcpkit._methods.sparse.equations import DIRECT_SIZE, BasisEquations
from lcpkit._methods.sparse.units import without_far_bounds
from lcpkit._policy import accuracy, components, sparse, sparse_rounded, table, work
from lcpkit._policy.methods import METHODS, load
from lcpkit._policy.sparse import ScaledRun
from lcpkit._policy.table import always

_NO_VERDICT = (
    "No sparse method reached a verdict: M may be neither semidefinite, a P-matrix nor a "
    "Z-matrix, or too ill-conditioned. Try a warm start, or a dense method if it fits in memory."
)


class StagedRun(Run[SurveyedSystem]):
    """A run with what its stages share. `given` is the problem in the caller's storage."""

    def __init__(
        self,
        given: System,
        settings: Settings,
        equations: BasisEquations | None,
        last_resorts: bool,
    ) -> None:
        system = given if isinstance(given, SurveyedSystem) else SurveyedSystem.of(given)
        super().__init__(system, settings, "block_pivot")
        self.given, self.structure, self.equations = given, system.structure, equations
        self.last_resorts = last_resorts
        self.is_huge = False  # its solution may be made of errors in the data
        self.may_refute_rounded = last_resorts and system.precision > 0
        self.is_warm = settings.guess is not None
        self.prefers_dense = work.prefers_dense(self.structure)
        # Rounded data has no last digit to find.
        self.has_exact_equations = not system.precision and accuracy.has_no_bounds(system)

    @cached_property
    def scaled(self) -> ScaledRun:
        if self.equations is None:
            self.equations = sparse.new_equations(self.structure, self.settings.method)
        return ScaledRun(self, self.equations)

    @cached_property
    def near(self) -> SurveyedSystem | None:
        return without_far_bounds(self.problem)


Step: TypeAlias = Callable[[StagedRun], bool]
Stage = table.Stage[StagedRun]


def solve(
    system: System,
    settings: Settings,
    equations: BasisEquations | None = None,
    *,
    last_resorts: bool = True,
) -> Solution:
    """Go through the stages of a method, perhaps with the `equations` of an earlier solve."""
    name, row = settings.method, METHODS[settings.method]
    run = StagedRun(system, settings, equations, last_resorts)
    demands.require(row.needs, run.problem, name, run.structure)
    with np.errstate(all="ignore"):
        result = run.complete(partial(_go_through, load(row.sparse) if system.size else ()))
    if result.success and run.is_huge:
        result = result._replace(message=HUGE_MESSAGE)
    if run.equations is not None and run.equations.missed_multigrid:
        return result._replace(message=f"{result.message} {multigrid.MISSING_EXTRA}")
    return result


def follow_up(system: System, settings: Settings, result: Solution) -> Solution:
    """The stages of `auto` that come after the dense kernels."""
    run = StagedRun(system, settings, None, last_resorts=True)
    first = Stage(always, partial(_adopt, result))
    with np.errstate(all="ignore"):
        outcome = run.complete(partial(_go_through, (first, _ROUNDED, *_AFTER_DENSE)))
    return result if result.success and outcome.success else outcome


def rough_farkas(system: System, settings: Settings) -> FloatArray | None:
    """A Farkas vector that holds to the rounding of the matrix, if there is one."""
    run = StagedRun(system, settings, None, last_resorts=True)
    with np.errstate(all="ignore"):
        run.complete(lambda _: _refute_rounded(run))
    return run.farkas


def _go_through(stages: tuple[Stage, ...], run: StagedRun) -> None:
    table.go_through(stages, run)
    if not run.solved or run.settings.method != "auto":
        return
    # Without a diagonal a factor is dear, and is made only once there is a point to refine.
    if _is_plain_equations(run) and not run.structure.has_positive_diagonal:
        _equations(run)
    elif _may_lack_digits(run):
        accuracy.solve_equations(run, run.scaled)
    if run.may_refute_rounded and sparse_rounded.is_along_null_vector(run.problem, run.best):
        _refute_rounded(run)


def _is_plain_equations(run: StagedRun) -> bool:
    """The dense kernels refine for themselves."""
    return run.has_exact_equations and not run.prefers_dense


def _may_lack_digits(run: StagedRun) -> bool:
    is_refined = run.prefers_dense or run.has_exact_equations
    return not is_refined and accuracy.may_lack_digits(run.problem, run.best)


def _equations(run: StagedRun) -> bool:
    if run.settings.guess is not None and not run.solved:
        run.offer(run.settings.guess)
    if not run.solved:
        run.method = "block_pivot" if run.structure.bands is None else "tridiagonal"
        run.spend()
        if run.structure.bands is not None and tridiagonal.solve_equations(run):
            return True
    iterates = run.problem.size > DIRECT_SIZE and _suits_conjugate_gradients(run)
    return accuracy.solve_equations(run, run.scaled, _CG_STEPS if iterates else 0)


def _scaled(method: Callable[[ScaledRun], bool]) -> Step:
    def step(run: StagedRun) -> bool:
        scaled = run.scaled
        try:
            method(scaled)
        finally:
            scaled.report(run)
        return run.decided

    return step


def _dense_kernels(run: StagedRun) -> bool:
    system = run.given
    if system.is_sparse:
        dense.require_room(system, "auto")
        system = replace(system, matrix=as_dense(system.matrix, "M"))
    return _adopt(dense.solve(system, run.remaining()), run)


def _adopt(result: Solution, run: StagedRun) -> bool:
    if run.adopt(result) and result.message is HUGE_MESSAGE:
        _refute_rounded(run)
    return run.decided


def _by_components(run: StagedRun) -> bool:
    def solve_part(part: System, settings: Settings) -> Solution:
        if settings.method == "auto" and not part.is_sparse:
            result = dense.solve(part, settings)
            if dense.is_settled(result) or not run.last_resorts:
                return result
            return follow_up(part, settings, result)
        return solve(part, settings, last_resorts=run.last_resorts)

    return components.solve_each(run, run.structure, solve_part)


def _without_far_bounds(run: StagedRun) -> bool:
    """Try without bounds far above the load: q would drown in any z that rests on one."""
    system, near, guess = run.problem, run.near, run.settings.guess
    assert near is not None
    if guess is not None:
        rests = np.where(guess < 0, system.lower != near.lower, system.upper != near.upper)
        guess = (
            None if (rests & ((guess <= system.lower) | (guess >= system.upper))).any() else guess
        )
    first = solve(near, run.remaining(guess=guess), run.equations, last_resorts=False)
    run.iterations, run.method = run.iterations + first.iterations, first.method
    if run.offer(system.clip(first.z)) or (
        first.certificate is not None and run.refute(first.certificate)
    ):
        return True
    if first.status is Status.LIMIT:
        return not run.give_up(first.message, first.status)
    # The bounds come back only where they are needed.
    return run.structure.components > 1 and _by_components(run)


def _tridiagonal(run: StagedRun) -> bool:
    basis = tridiagonal.eliminate(run)
    if run.decided or basis is None:
        return run.decided
    found = _scaled(partial(least.chandrasekaran, basis=basis))(run)
    run.method = "tridiagonal"
    return found


def _thrifty_pivots(run: StagedRun) -> bool:
    return _scaled(partial(sparse.thrifty_pivots, run))(run)


def _raised(run: StagedRun) -> bool:
    name = run.settings.method
    method = "interior_point" if name == "auto" else name
    return sparse_rounded.with_raised_diagonal(run, partial(solve, last_resorts=False), method)


def _refute_rounded(run: StagedRun) -> bool:
    if not run.may_refute_rounded:
        return False
    run.is_huge = run.solved
    run.may_refute_rounded = False  # it does not depend on the run so far
    return sparse_rounded.refute_rounded(run, partial(solve, last_resorts=False))


def _literally(run: StagedRun) -> bool:
    """With neither a moderate point nor a certificate, a huge solution is the answer."""
    system = replace(run.given, matrix=as_dense(run.given.matrix, "M"), precision=0)
    result = dense.solve(system, run.remaining(guess=None, tol=DEFAULT_TOL))
    run.iterations += result.iterations
    run.is_huge = result.success and run.offer(result.z)
    return run.is_huge


def _may_be_noisy(run: StagedRun) -> bool:
    structure = run.structure
    return bool(run.problem.precision and structure.starts is None) and (
        structure.has_positive_diagonal
    )


def _shows_rounding(run: StagedRun) -> bool:
    return rounding_of(run.structure.matrix.data, run.problem.precision) > 0


def _search(run: Run[System]) -> bool:
    from lcpkit._policy.last_resorts import last_resorts

    return last_resorts(run)


def _warn(run: StagedRun) -> bool:
    warnings.warn(multigrid.MISSING_EXTRA, stacklevel=2)
    return False


def _has_least_element(run: StagedRun) -> bool:
    return run.structure.is_z and run.problem.floor > -np.inf


def _is_one_chain(run: StagedRun) -> bool:
    """Nothing is quicker than its elimination, not even asking what else might be."""
    structure = run.structure
    is_chain = structure.is_z and structure.components == 1 and structure.bands is not None
    return is_chain and not run.prefers_dense and run.problem.floor >= 0


def _has_factor(run: StagedRun) -> bool:
    return run.is_warm and run.equations is not None and run.equations.is_factored


def _may_pivot_quickly(run: StagedRun) -> bool:
    """A positive diagonal has had its pivots, unless its sweeps diverged."""
    return run.is_warm and run.structure.starts is None and not run.scaled.has_pivoted


def _affords_dense(run: StagedRun) -> bool:
    return work.affords_dense(run.given.matrix) or run.prefers_dense


def _suits_conjugate_gradients(run: StagedRun) -> bool:
    """A `Solver` gains more from a factorisation, which it keeps, and a band from elimination."""
    structure = run.structure
    if run.equations is not None or structure.survey.bandwidth <= 1:
        return False
    # They would take as many steps as the worst of all the components needs.
    if run.problem.size > DIRECT_SIZE and components.are_tiny(structure):
        return False
    # Only for a Z-matrix can the steps be foreseen, so only there are they risked on a small one.
    is_fair_bet = structure.is_z or not run.prefers_dense
    return is_fair_bet and conjugate.is_promising(structure, _CG_STEPS)


_CG_STEPS = 400  # cost about as much as an ordering and a few factorisations of a thin matrix
_block_pivot = _scaled(sparse.block_pivot)

_FAR = Stage(lambda run: run.near is not None, _without_far_bounds)
_GUESS = Stage(lambda run: run.is_warm, _scaled(sparse.try_guess))
_LEAST = Stage(_has_least_element, _scaled(sparse.least_element))
_NEWTON = Stage(
    lambda run: run.structure.has_positive_diagonal and not _has_least_element(run),
    _scaled(sparse.sweeps_and_newton),
)
_INTERIOR = Stage(always, _scaled(sparse.interior_point))
# Components share the steps of the interior-point method, so one can stall the others.
_COMPONENTS = Stage(lambda run: run.structure.components > 1, _by_components)
_LAST_PIVOTS = 1000
_RAISED = Stage(_may_be_noisy, _raised)
# Under a coarse `tol` the data may well be clean, so there it must show its rounding.
_RAISED_FIRST = Stage(lambda run: _may_be_noisy(run) and _shows_rounding(run), _raised)
_ROUNDED = Stage(always, _refute_rounded)
_AFTER_DENSE = (
    Stage(lambda run: run.last_resorts and run.message == CONTRADICTORY_MESSAGE, _literally),
    Stage(lambda run: run.has_exact_equations, _equations),
    Stage(lambda run: run.last_resorts and work.affords_dense(run.given.matrix), _search),
)

_FAST = (
    _FAR,
    Stage(lambda run: run.structure.is_z and run.structure.bands is not None, _tridiagonal),
    Stage(_has_factor, _thrifty_pivots),
    _GUESS,
    _LEAST,
    _NEWTON,
    # The square form that the interior-point method needs is larger than a vertical problem.
    Stage(lambda run: run.structure.starts is not None, _block_pivot, 30),
    Stage(_may_pivot_quickly, _thrifty_pivots),
)

AUTO = (
    Stage(_is_one_chain, _tridiagonal),
    Stage(lambda run: _is_plain_equations(run) and run.structure.has_positive_diagonal, _equations),
    Stage(_suits_conjugate_gradients, partial(conjugate.conjugate_gradient, budget=_CG_STEPS)),
    Stage(lambda run: not run.is_warm and components.splits_cheaply(run.structure), _by_components),
    Stage(lambda run: run.prefers_dense, _dense_kernels),
    *_FAST,
    Stage(lambda run: components.splits_evenly(run.structure), _by_components),
    _RAISED_FIRST,
    Stage(_RAISED_FIRST.when, _refute_rounded),
    _INTERIOR,
    _RAISED,
    _ROUNDED,
    _COMPONENTS,
    Stage(_affords_dense, _dense_kernels),
    Stage(lambda run: not _affords_dense(run), _block_pivot, _LAST_PIVOTS),
    *_AFTER_DENSE,
    Stage(lambda run: not _affords_dense(run), lambda run: run.give_up(_NO_VERDICT)),
)
TRIDIAGONAL = (*_FAST, _INTERIOR, Stage(always, _block_pivot, _LAST_PIVOTS))
MULTILEVEL = (
    Stage(lambda run: not multigrid.is_available(), _warn),
    _FAR,
    _GUESS,
    _LEAST,
    _NEWTON,
    Stage(always, _block_pivot, _LAST_PIVOTS),
)
INTERIOR_POINT = (_FAR, _GUESS, _RAISED_FIRST, _INTERIOR, _COMPONENTS)
BLOCK_PIVOT = (_FAR, _GUESS, _RAISED_FIRST, Stage(always, _scaled(sparse.block_pivot_alone)))
GAUSS_SEIDEL = (Stage(always, _scaled(sparse.gauss_seidel)),)
CHANDRASEKARAN = (Stage(always, _scaled(least.chandrasekaran)),)
