"""The complete search on a generalised LCP, which is its only method."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._forms.generalized import GeneralizedSystem
from lcpkit._forms.run import Run
from lcpkit._methods.enumeration.perturbed import robust_solution


def search(run: Run[GeneralizedSystem]) -> bool:
    run.method, system, guess = "branch", run.problem, run.settings.guess
    exact = system.form.is_rational

    def accepts(z: NDArray[Any]) -> bool:
        return bool((z >= 0).all()) and run.offer(z)

    if guess is not None and not exact and accepts(guess):
        return True
    found = robust_solution(run, system.form, accepts, system.refutes)
    return (
        run.solved
        or run.offer(np.where(found.z < 0, found.z - found.z, found.z))
        or (found.farkas is not None and run.refute(found.farkas))
        or run.give_up(found.message, found.status)
    )
