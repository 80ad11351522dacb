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
from lcpkit._policy import table
from lcpkit._policy.dispatch import solve_directly
from lcpkit._policy.extended import convex, square
from lcpkit._policy.methods import METHODS, load
from lcpkit._policy.table import always, go_through


class ExtendedRun(Run[ExtendedSystem]):
    """A run that can put a huge solution aside, to stand only if nothing better is found."""

    huge: FloatArray | None = None

    @property
    def is_settled(self) -> bool:
        """A verdict on rounded data may yet give way to a certificate."""
        return self.decided and not self.problem.precision

    def recall_huge(self) -> None:
        if self.huge is not None and not self.solved:
            self.offer(self.huge)

    def conclude(self) -> Solution:
        self.recall_huge()
        return super().conclude()


Stage = table.Stage[ExtendedRun]


def solve(system: ExtendedSystem, settings: Settings) -> Solution:
    """Solve by the method that `settings` names."""
    if settings.exact:
        from lcpkit._policy.extended.rational import make_exact

        rough = solve(system, replace(settings, exact=False))
        return within_default_limit(settings, lambda limits: make_exact(system, limits, rough))
    run = ExtendedRun(system, settings, "block_pivot")
    if settings.guess is not None:
        run.offer(settings.guess)
    elif system.constants[: system.signed].min(initial=0) >= 0:
        run.offer(system.origin())
    result = run.complete(load(METHODS[settings.method].extended))
    if result.status is not Status.INCONCLUSIVE or settings.method != "auto" or run.decided:
        return result

    def search(limited: Settings) -> Solution:
        run.limits.deadline = limited.deadline
        return run.complete(branch)

    return within_default_limit(settings, search)


def _pivot(run: ExtendedRun) -> bool:
    """It takes rounded data literally. The other methods prefer a point of moderate size."""
    faces.pivot(run, run.problem.to_x(run.best))
    if run.solved and run.problem.follows_noise(run.best):
        run.huge = run.best
        run.forget()
    return run.decided


def _as_lcp(run: ExtendedRun) -> bool:
    square.solve_as_lcp(run)
    return run.is_settled


def _least_gap(run: ExtendedRun) -> bool:
    gap = convex.convex_gap(run.problem, run.limits.deadline)
    return gap is not None and convex.minimise(run, gap) and run.is_settled


def _refute(run: ExtendedRun) -> bool:
    convex.refute(run)
    return run.is_settled


def _refute_rounded(run: ExtendedRun) -> bool:
    from lcpkit._policy import rounded

    system = run.problem
    run.recall_huge()
    free, rows = np.full(system.size, np.inf), np.arange(len(system.constants))
    parts = system.rows, system.constants, (-free, free), (rows >= 0, rows >= system.signed)
    return rounded.refute_unscaled(run, solve_directly, *parts)


_AUTO = (
    Stage(always, _pivot),
    Stage(lambda run: not run.finished, _as_lcp),
    Stage(lambda run: not run.finished, _least_gap),
    Stage(lambda run: not run.finished and run.huge is None, _refute),
    Stage(lambda run: run.problem.precision > 0, _refute_rounded),
)


def auto(run: ExtendedRun) -> None:
    if not (go_through(_AUTO, run) or run.decided):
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
