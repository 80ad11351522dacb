"""The complete search on a generalised LCP, which is its only method."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import FAINT_LOAD
from lcpkit._base.settings import DEFAULT_TOL
from lcpkit._forms.generalized import GeneralizedSystem
from lcpkit._forms.run import Run
from lcpkit._kernels.common.status import Status
from lcpkit._methods.enumeration.first import SearchResult, first_solution

_MORE_PIVOTS = 1000  # and so many times those of the first search, for the second:
_MORE_TIMES = 30


def search(run: Run[GeneralizedSystem]) -> bool:
    run.method, system, guess = "branch", run.problem, run.settings.guess
    exact = system.form.is_rational

    def accepts(z: NDArray[Any]) -> bool:
        return bool((z >= 0).all()) and run.offer(z)

    if guess is not None and not exact and accepts(guess):
        return True
    found = first_solution(system.form, run.remaining(), None if exact else accepts, system.refutes)
    run.iterations += found.iterations
    if system.precision and _may_rest_on_errors(run, found):
        _search_within_errors(run)
    return (
        run.solved
        or run.offer(np.where(found.z < 0, found.z - found.z, found.z))
        or (found.farkas is not None and run.refute(found.farkas))
        or run.give_up(found.message, found.status)
    )


def _may_rest_on_errors(run: Run[GeneralizedSystem], found: SearchResult) -> bool:
    """Rounded singular data has a huge solution, a thin certificate or a near miss."""
    system = run.problem
    if run.solved:
        return system.follows_noise(run.best)
    if found.farkas is not None:
        return system.margin(found.farkas) * FAINT_LOAD < system.precision
    return found.status is Status.INCONCLUSIVE


def _search_within_errors(run: Run[GeneralizedSystem]) -> None:
    system, pivots = run.problem, _MORE_PIVOTS + _MORE_TIMES * run.iterations
    left = run.limits.iterations_left()
    settings = run.remaining(
        tol=DEFAULT_TOL, max_iter=pivots if left is None else min(left, pivots)
    )

    def accepts(z: NDArray[Any]) -> bool:
        return not system.follows_noise(z) and run.offer(np.maximum(z, 0))

    run.iterations += first_solution(system.widened(), settings, accepts).iterations
