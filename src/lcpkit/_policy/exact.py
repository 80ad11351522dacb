"""`solve(exact=True)`: floating point proposes an answer, and rationals confirm or correct it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lcpkit._base.limits import LimitReached, Limits, Poll
from lcpkit._base.settings import Settings, within_default_limit
from lcpkit._forms.rational import (
    Point,
    RationalLCP,
    block_starts,
    confirming,
    cut_short,
    require_room,
)
from lcpkit._forms.run import Run
from lcpkit._forms.standard import StandardForm
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.status import Status
from lcpkit._linalg.integer.simplex import feasibility
from lcpkit._methods import dense
from lcpkit._methods.enumeration.systems import branch
from lcpkit._methods.exact import repair
from lcpkit._methods.exact.lemke import LemkeEnding, lemke
from lcpkit._policy.methods import METHODS


def solve(
    system: System, settings: Settings, in_floats: Callable[[System, Settings], Solution]
) -> Solution:
    """Solve the caller's data taken literally, and answer in Fractions."""
    require_room(system)
    rough = in_floats(system, replace(settings, exact=False))
    if rough.status is Status.LIMIT:
        return cut_short(rough, LimitReached(rough.message))
    return within_default_limit(settings, lambda limits: _make_exact(system, limits, rough))


def _make_exact(system: System, settings: Settings, rough: Solution) -> Solution:
    poll = Limits(settings.deadline).poll
    try:
        problem = RationalLCP.of(system.rational(poll), block_starts(system), poll)
    except LimitReached as limit:
        return cut_short(rough, limit)
    result = confirming(problem, settings, rough).complete(lambda run: _confirm(run, system, rough))
    if result.status is Status.INCONCLUSIVE and settings.method == "auto":
        return branch(system, settings)
    return result


def _confirm(run: Run[RationalLCP], system: System, rough: Solution) -> bool:
    """The steps from the floating-point result to an exact one, cheapest first."""
    problem, poll, method = run.problem, run.poll, run.settings.method
    if not rough.success:  # so that w belongs to z exactly, whatever the verdict
        z = np.array(problem.clip(rough.z), dtype=object)
        run.keep(z, problem.measure(z)[0], rough.residual)
    form = StandardForm(problem, poll)
    if rough.certificate is not None:
        if _refute(run, repair.sharpened_farkas(problem, rough.certificate, poll)):
            return True
    else:
        basis, x = form.read(system, rough.z, rough.w)
        if _offer(run, form.to_z(repair.basic_point(form, basis, x, poll))):
            return True
        start = repair.nonsingular_part(form, basis, poll) if rough.success else None
        if start and _follow(run, form, lemke(form, run.limits, start=start)):
            return True

    # A named method that gave up is not helped out by another one.
    may_go_on = method == "auto" or rough.status is not Status.INCONCLUSIVE
    if may_go_on or "covering_vector" in METHODS[method].options:
        covering = form.covering(dense.covering_vector(run.settings, len(system.q)))
        if _follow(run, form, lemke(form, run.limits, start={}, covering=covering)):
            return True
    return may_go_on and _refute(run, _by_simplex(form, poll))


def _offer(run: Run[RationalLCP], z: Point) -> bool:
    return run.offer(np.array(z, dtype=object))


def _refute(run: Run[RationalLCP], y: Point | None) -> bool:
    return bool(y and any(y) and run.refute(np.array(y, dtype=object) / max(map(abs, y))))


def _follow(run: Run[RationalLCP], form: StandardForm, ending: LemkeEnding) -> bool:
    """Take the end of a path of Lemke's method for a solution, or its ray for a proof."""
    found = _offer(run, form.to_z(ending.x)) or (
        ending.ray is not None and _refute(run, form.ray_multipliers(ending.ray))
    )
    if found and run.settings.method == "auto":
        run.method = "lemke"
    return found


def _by_simplex(form: StandardForm, poll: Poll) -> Point | None:
    slopes, constants = [row[:-1] for row in form.rows], [row[-1] for row in form.rows]
    if y := feasibility(slopes, constants, form.size, poll=poll).farkas:
        return form.to_farkas([entry * scale for entry, scale in zip(y, form.scales, strict=True)])
    return None
