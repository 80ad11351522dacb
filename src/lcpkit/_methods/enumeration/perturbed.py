"""The complete search on rounded data, whose verdict must survive the errors in the matrix.

The search itself allows for errors in the constants. Those in a singular matrix can leave a huge
solution, a near miss or none at all, where the unrounded problem has one of moderate size. Pushing
every entry up by its error, or down, restores the curvature that rounding took away.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import COARSEST_RANK, FAINT_LOAD
from lcpkit._base.settings import DEFAULT_TOL
from lcpkit._forms.homogeneous import SearchForm
from lcpkit._forms.run import Run
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.common.status import Status
from lcpkit._kernels.common.verdict import follows_noise
from lcpkit._methods.enumeration.first import NEAR_MISS, Check, SearchResult, first_solution

_MORE_PIVOTS = 1000  # for each further search, and so many times those of the first:
_MORE_TIMES = 4


def robust_solution(run: Run[Any], form: SearchForm, accept: Check, refutes: Check) -> SearchResult:
    """`first_solution` within the limits of a run, to which `accept` offers its points."""
    found = first_solution(form, run.remaining(method="branch", guess=None), accept, refutes)
    run.iterations += found.iterations
    if not form.precision or found.status is Status.LIMIT or (form.matrix % 1 == 0).all():
        return found
    error = min(form.precision / 2, COARSEST_RANK)
    # In J J' a curvature as small as the error stops z at the root of that.
    faint = FAINT_LOAD if found.status is Status.SOLVED else math.sqrt(error) / 3
    if found.status is Status.SOLVED and not _is_huge(form, found.z, faint):
        return found
    is_in_doubt = False

    def accept_fair(z: NDArray[Any]) -> bool:
        nonlocal is_in_doubt
        is_fair = not _is_huge(form, z, faint)
        is_in_doubt |= is_fair
        return is_fair and accept(z)

    is_proof = found.status is Status.NO_SOLUTION  # which these searches are part of
    for push in error, -error:
        pivots = run.limits.iterations_left()
        if not is_proof:
            budget = _MORE_PIVOTS + _MORE_TIMES * found.iterations
            pivots = budget if pivots is None else min(pivots, budget)
        settings = run.remaining(method="branch", guess=None, tol=DEFAULT_TOL, max_iter=pivots)
        nearby = replace(form, matrix=form.matrix + push * abs(form.matrix), precision=0)
        other = first_solution(nearby, settings, accept_fair)
        run.iterations += other.iterations
        if other.status is Status.SOLVED or (is_proof and other.status is Status.LIMIT):
            run.farkas = None
            return other
    if found.status is Status.SOLVED or not is_in_doubt:
        return found
    run.farkas = None
    return found._replace(status=Status.INCONCLUSIVE, farkas=None, message=NEAR_MISS)


def _is_huge(form: SearchForm, z: NDArray[Any], faint: float) -> bool:
    point = np.append(z, np.zeros(form.auxiliary))
    return follows_noise(Entries(form.matrix), form.constants, point, faint)
