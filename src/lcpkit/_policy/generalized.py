"""The methods that a generalised LCP in floats goes through."""

from __future__ import annotations

import numpy as np

from lcpkit._forms.generalized import GeneralizedSystem
from lcpkit._forms.run import Run
from lcpkit._methods.generalized import search
from lcpkit._policy.dispatch import solve_directly


def decide(run: Run[GeneralizedSystem]) -> None:
    system = run.problem
    search(run)
    if system.precision and run.status != "limit":
        from lcpkit._policy import rounded

        m, n = system.A.shape
        box, either = (np.zeros(n), np.full(n, np.inf)), np.ones(m, dtype=bool)
        rounded.refute_unscaled(run, solve_directly, system.A, -system.b, box, (either, either))
