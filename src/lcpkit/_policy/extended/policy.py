"""Which methods an extended LCP goes through, and in what order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcpkit._base.settings import Settings, within_default_limit
from lcpkit._base.types import FloatArray
from lcpkit._forms.extended import ExtendedSystem
from lcpkit._forms.run import Run
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.status import Status
from lcpkit._methods.extended import faces
from lcpkit._policy.dispatch import solve_directly
from lcpkit._policy.extended import convex, square
from lcpkit._policy.methods import METHODS, load


def solve(system: ExtendedSystem, settings: Settings) -> Solution:
    """Solve by the method that `settings` names."""
    if settings.exact:
        from lcpkit._policy.extended.rational import make_exact

        rough = solve(system, replace(settings, exact=False))
        return within_default_limit(settings, lambda limits: make_exact(system, limits, rough))
    run = Run(system, settings, "block_pivot")
    if settings.guess is not None:
        run.offer(settings.guess)
    elif system.constants[: system.signed].min(initial=0) >= 0:
        run.offer(system.origin())
    result = run.complete(load(METHODS[settings.method].extended))
    if result.status is not Status.INCONCLUSIVE or settings.method != "auto":
        return result

    def search(limited: Settings) -> Solution:
        run.limits.deadline = limited.deadline
        return run.complete(branch)

    return within_default_limit(settings, search)


def auto(run: Run[ExtendedSystem]) -> None:
    system = run.problem
    faces.pivot(run, system.to_x(run.best))
    # Pivoting takes rounded data literally. The other methods prefer a point of moderate size.
    huge = run.best if run.solved and system.follows_noise(run.best) else None
    if huge is not None:
        run.forget()
    try:
        square.solve_as_lcp(run)
        gap = None if run.finished else convex.convex_gap(system, run.limits.deadline)
        if gap is not None:
            convex.minimise(run, gap)
    finally:
        if huge is not None and not run.solved:
            run.offer(huge)
    if not run.finished:
        convex.refute(run)
    if system.precision:
        from lcpkit._policy import rounded

        free, rows = np.full(system.size, np.inf), np.arange(len(system.constants))
        parts = system.rows, system.constants, (-free, free), (rows >= 0, rows >= system.signed)
        rounded.refute_unscaled(run, solve_directly, *parts)
    if not run.decided:
        run.spend(0)


def branch(run: Run[ExtendedSystem]) -> bool:
    from lcpkit._methods.enumeration.perturbed import robust_solution

    run.method, system = "branch", run.problem
    if run.solved:
        return True
    run.spend(0)

    def accept(z: FloatArray) -> bool:
        return faces.polish(run, z / system.scaled.column_scales)

    def refutes(y: FloatArray) -> bool:
        return faces.offer_proof(run, y / system.scaled.row_scales)

    outcome = robust_solution(run, system.form(exact=False), accept, refutes)
    return run.decided or run.give_up(outcome.message, outcome.status)
