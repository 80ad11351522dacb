"""When friction with flat faces goes to the LCP solver. The kernels choose the other methods."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lcpkit._base.limits import LimitReached, require_time
from lcpkit._base.resources import machine_memory
from lcpkit._base.settings import DEFAULT_TOL, Settings
from lcpkit._forms.contact import Cone, Contacts
from lcpkit._forms.run import Run
from lcpkit._forms.system import System
from lcpkit._kernels.bindings import contact as kernel
from lcpkit._kernels.bindings.contact import ContactEngine, ContactSolution
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.status import Status
from lcpkit._policy import dispatch

if TYPE_CHECKING:
    from lcpkit._forms.friction import IndexedFriction

METHODS: dict[str, tuple[str, ...]] = dict.fromkeys((*kernel.METHODS, "lcp"), ())
_FEW_ROWS = 60  # up to here, pivoting from a cold start takes about a millisecond
_SWEEPS = 16
# To form and scale a lifted matrix, which reads the clock too seldom for a real-time limit.
_LIFT_SECONDS, _SECONDS_PER_ENTRY = 1e-3, 1e-7
_NO_TIME = "The LCP of this friction law would not fit into the time left; raise time_limit."
_NO_ROOM = "The LCP of this friction law would not fit into memory."
_UNREAD = "The time ran out while the mass was factorised, so z is zero; raise time_limit."
_NO_SOLUTION = "The LCP of this friction law has no solution."


class ContactPolicy:
    """Solves under one law with one set of settings, and keeps the last step's impulses."""

    def __init__(self, cone: Cone, dimension: int, settings: Settings) -> None:
        self.cone, self.dimension, self.settings = cone, dimension, settings
        self.is_round = cone in ("coulomb", "convex")
        self.has_lcp = not self.is_round or (cone == "coulomb" and dimension == 2)
        method = settings.method
        if method == "lcp" and not self.has_lcp:
            raise ValueError(f"method {method!r} does not fit cone={cone!r}; try method='auto'")
        max_iter = settings.max_iter
        if method == "lcp":  # a cut-off path of pivots has no use, so some sweeps come first
            method, max_iter = "gauss_seidel", _SWEEPS if max_iter is None else max_iter
        self.engine = ContactEngine(cone, dimension, method, settings.tol, max_iter, machine_memory)

    def solve(self, contacts: Contacts) -> ContactSolution:
        """One problem, within the limits of the settings."""
        settings = self.settings

        def iterate() -> ContactSolution:
            return self.engine.solve(contacts, settings.guess, settings.seconds_left())

        is_free = settings.max_iter is None and math.isinf(settings.deadline)
        is_cold = settings.guess is None and settings.method == "auto"
        if not self.is_round and is_free and is_cold and len(contacts.q) <= _FEW_ROWS:
            pivoted = self._pivot(contacts, settings)
            return _better(pivoted, iterate)
        return self.finish(contacts, iterate(), settings.deadline)

    def finish(
        self, contacts: Contacts, result: ContactSolution, deadline: float
    ) -> ContactSolution:
        """Give the LCP solver what the kernels have left undecided."""
        if not self.wants_lcp(result):
            return result
        settings = replace(self.settings, deadline=deadline)
        unknowns = self.cone + 1 if isinstance(self.cone, int) else 2 * self.dimension - 1
        entries = contacts.matrix.size * (unknowns / self.dimension) ** 2
        try:
            require_time(deadline - _LIFT_SECONDS - _SECONDS_PER_ENTRY * entries)
            pivoted = self._pivot(contacts, settings)
        except (LimitReached, MemoryError) as limit:
            message = _NO_TIME if isinstance(limit, LimitReached) else _NO_ROOM
            return (
                result if result.success else result._replace(status=Status.LIMIT, message=message)
            )
        return _better(pivoted, lambda: result)

    def untouched(self, contacts: Contacts) -> ContactSolution:
        """No impulses, for a step whose time ran out while its mass was factorised."""
        result = self.engine.measure(contacts, np.zeros(len(contacts.q)))
        return result._replace(status=Status.LIMIT, message=_UNREAD, residual=math.inf)

    def wants_lcp(self, result: ContactSolution) -> bool:
        if not self.has_lcp:
            return False
        method = self.settings.method
        return method == "lcp" or (method == "auto" and result.status is Status.INCONCLUSIVE)

    def _pivot(self, contacts: Contacts, settings: Settings) -> ContactSolution:
        from lcpkit._forms.friction import lift_contacts

        lifted, to_z = lift_contacts(contacts, self.cone, self.dimension, settings.deadline)
        found = _solve_lifted(lifted, replace(settings, tol=min(settings.tol, DEFAULT_TOL)))
        result = self.engine.measure(contacts, to_z @ found.z, confine=True)
        if not (result.success or found.success):
            result = result._replace(status=found.status, message=found.message)
        return result._replace(method=found.method, iterations=found.iterations)


def _better(pivoted: ContactSolution, iterate: Callable[[], ContactSolution]) -> ContactSolution:
    """The LCP solver's verdict, with the other methods' point if that is the better."""
    if pivoted.success:
        return pivoted
    iterated = iterate()
    if iterated.success:
        return iterated
    best = min(iterated, pivoted, key=lambda result: result.residual)
    verdict = iterated if iterated.status is pivoted.status is Status.INCONCLUSIVE else pivoted
    return best._replace(status=verdict.status, message=verdict.message)


def _solve_lifted(lifted: System, settings: Settings) -> Solution:
    found = dispatch.solve(lifted, replace(settings, method="auto", guess=None))
    if found.status is Status.INFEASIBLE:  # whose certificate would mean nothing to the caller
        return found._replace(status=Status.NO_SOLUTION, message=_NO_SOLUTION)
    return found


def solve_indexed(run: Run[IndexedFriction]) -> bool:
    """ODE's form, through its exact LCP."""
    lifted, to_z = run.problem.lift(run.limits.deadline)
    found = _solve_lifted(lifted, run.remaining())
    run.method, run.iterations = found.method, found.iterations
    speeds = found.z[lifted.size - len(run.problem.rows) :]
    solved = run.offer(run.problem.settle(to_z @ found.z, speeds))
    return solved or run.give_up(found.message, found.status)
