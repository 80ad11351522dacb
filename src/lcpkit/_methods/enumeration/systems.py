"""Boxed and vertical LCPs as forms, and the method `branch` for them."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.input import as_dense
from lcpkit._base.limits import LimitReached, Limits, Poll, never
from lcpkit._base.settings import Settings
from lcpkit._forms.homogeneous import FREE, NONNEGATIVE, ZERO, SearchForm, require_room
from lcpkit._forms.rational import RationalLCP, block_starts, cut_short
from lcpkit._forms.run import Run
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._methods.enumeration.first import first_solution
from lcpkit._methods.enumeration.perturbed import robust_solution


def form_of(system: System, exact: bool, poll: Poll = never) -> SearchForm:
    """The form whose first rows are w, negated where z has only an upper bound."""
    require_room(len(system.q), system.size)
    if exact:
        return _form_from(system, *system.rational(poll))
    matrix = as_dense(system.matrix, "M") if system.is_sparse else np.asarray(system.matrix)
    return _form_from(system, matrix, system.q, system.lower, system.upper)


def _form_from(
    system: System, matrix: NDArray[Any], q: NDArray[Any], lower: NDArray[Any], upper: NDArray[Any]
) -> SearchForm:
    m, n = matrix.shape
    lows, highs = lower.tolist(), upper.tolist()
    if any(lows) or min(highs, default=math.inf) < math.inf:
        return replace(_boxed_form(matrix, q, lows, highs), precision=system.precision)
    blocks = pairwise(block_starts(system))
    groups = [(j, *range(n + start, n + stop)) for j, (start, stop) in enumerate(blocks)]
    kinds = np.full(n + m, NONNEGATIVE, dtype=np.uint8)
    return SearchForm(matrix, q, kinds, groups, precision=system.precision)


def _boxed_form(
    matrix: NDArray[Any], q: NDArray[Any], lower: list[Any], upper: list[Any]
) -> SearchForm:
    """Bounds become rows, so the data is not rounded by a shift.

    Between two bounds, an auxiliary v = max(-w, 0) pairs with the upper and w + v with the lower.
    """
    n = len(q)
    boxed = [j for j in range(n) if -math.inf < lower[j] < upper[j] < math.inf]
    width = n + len(boxed)
    auxiliary = dict(zip(boxed, range(n, width), strict=True))
    kinds = [FREE] * n + [NONNEGATIVE] * (len(boxed) + n)
    bounds: list[tuple[int, int, Any]] = []  # rows sign * (z[j] - bound)
    groups, mirrored = [], []

    def distance(j: int, sign: int, bound: Any, kind: int = NONNEGATIVE) -> int:
        if bound == 0 and sign > 0:
            kinds[j] = kind
            return j
        bounds.append((j, sign, bound))
        kinds.append(kind)
        return len(kinds) - 1

    for j, (low, high) in enumerate(zip(lower, upper, strict=True)):
        if low == high:
            distance(j, 1, low, ZERO)
            kinds[width + j] = FREE
        elif low > -math.inf:
            groups.append((distance(j, 1, low), width + j))
            if j in auxiliary:
                groups.append((distance(j, -1, high), auxiliary[j]))
        elif high < math.inf:
            groups.append((distance(j, -1, high), width + j))
            mirrored.append(j)
        else:
            kinds[width + j] = ZERO

    table = np.zeros((n + len(bounds), width + 1), dtype=matrix.dtype)
    table[:n, :n], table[:n, -1] = matrix, q
    for j in mirrored:
        table[j] *= -1
    for j, column in auxiliary.items():
        table[j, column] = 1
    for i, (j, sign, bound) in enumerate(bounds, start=n):
        table[i, j], table[i, -1] = sign, -sign * bound
    return SearchForm(
        table[:, :-1], table[:, -1], np.array(kinds, dtype=np.uint8), groups, len(boxed)
    )


def _multipliers(system: System, y: NDArray[Any]) -> NDArray[Any]:
    """A Farkas vector of the system from one of its form."""
    y = y[: len(system.q)]
    if system.starts is None:
        y = np.where((system.lower == -math.inf) & (system.upper < math.inf), 0 - y, y)
    return y


def branch(system: System, settings: Settings) -> Solution:
    """Solve by a complete search, which ends in a verdict unless a limit stops it."""
    if settings.exact:
        return _branch_exactly(system, settings)
    return Run(system, settings, "branch").complete(_branch)


def _branch(run: Run[System]) -> bool:
    system, guess = run.problem, run.settings.guess
    if guess is not None and run.offer(system.clip(guess)):
        return True
    found = robust_solution(
        run,
        form_of(system, False),
        lambda z: run.offer(system.clip(z)),
        lambda y: run.refute(_multipliers(system, y)),
    )
    return (
        run.decided or run.offer(system.clip(found.z)) or run.give_up(found.message, found.status)
    )


def _branch_exactly(system: System, settings: Settings) -> Solution:
    poll = Limits(settings.deadline).poll
    try:
        data = system.rational(poll)
        problem = RationalLCP.of(data, block_starts(system), poll)
    except LimitReached as limit:
        return cut_short(Run(system, settings, "branch").conclude(), limit)
    problem.poll = never  # the last point is checked even at a limit
    run = Run(problem, settings, "branch")
    found = first_solution(
        _form_from(system, *data),
        settings,
        run.offer,
        lambda y: run.refute(_multipliers(system, y)),
    )
    run.iterations = found.iterations
    if not run.solved:
        z = np.array(problem.clip(found.z), dtype=object)
        run.keep(z, problem.measure(z)[0], system.residual(z.astype(np.float64)))
    run.give_up(found.message, found.status)
    return run.conclude()
