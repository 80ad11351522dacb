"""The higher-precision step of floating-point `auto`: Lemke's method without rounding errors.

The data is known only up to its own rounding, so its literal value deserves no special
trust: it may be indefinite or infeasible by a last digit. Nearby problems are therefore
solved too, and the usual floating-point check on the caller's data judges every answer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from lcpkit._base.constants import DECIMAL_ROUNDING, EPS, ROUNDING
from lcpkit._base.input import as_dense
from lcpkit._base.limits import Poll
from lcpkit._base.types import FloatArray
from lcpkit._forms.rational import Point, RationalLCP, block_starts, is_finite
from lcpkit._forms.run import Run
from lcpkit._forms.standard import StandardForm
from lcpkit._forms.system import System
from lcpkit._methods.exact.lemke import lemke

_UNDECIDED = "Lemke's method found no verdict, even without rounding errors."


def exact_pivoting(run: Run[System]) -> bool:
    """Try for `solved` or `infeasible` by Lemke's method in rationals."""
    run.method, system = "lemke", run.problem
    for problem in _nearby_problems(system, run.poll):
        form = StandardForm(problem, run.poll)
        ending = lemke(form, run.limits, start={}, covering=form.covering(None))
        z = _rounded(form.to_z(ending.x))
        if z is not None and run.offer(system.clip(z)):
            return True
        # A solution so large that q drowns in it is a ray in all but the last digits.
        farkas = _normalised(form.ray_multipliers(ending.ray or ending.x))
        if farkas is not None and run.refute(farkas):
            return True
    return run.give_up(_UNDECIDED)


def _nearby_problems(system: System, poll: Poll) -> Iterator[RationalLCP]:
    matrix, starts = as_dense(system.matrix, "M"), block_starts(system)

    def build(matrix: FloatArray, q: FloatArray, read: Callable[[float], Fraction]) -> RationalLCP:
        def bounds(values: FloatArray) -> list[Any]:
            return [read(bound) if is_finite(bound) else bound for bound in values.tolist()]

        rows = (map(read, [*row.tolist(), last]) for row, last in zip(matrix, q, strict=True))
        return RationalLCP(rows, bounds(system.lower), bounds(system.upper), starts, poll)

    try:
        yield build(matrix, system.q, _as_typed)
    except _NotDecimal:
        yield build(matrix, system.q, Fraction)

    # Enough to outweigh the rounding in a semidefinite matrix, and in a barely feasible q.
    own = np.arange(len(matrix)), np.repeat(np.arange(system.size), np.diff(starts))
    one_sided = np.isfinite(system.lower).astype(float) - np.isfinite(system.upper)
    nudged = matrix.copy()
    with np.errstate(over="ignore"):
        nudged[own] += (2 + np.sqrt(system.size)) * EPS * np.abs(matrix[own])
        q = system.q + ROUNDING * np.abs(system.q) * one_sided[own[1]]
    if np.isfinite(nudged[own]).all() and np.isfinite(q).all():
        yield build(nudged, q, Fraction)


class _NotDecimal(Exception):
    """The data has more digits than anyone would type."""


def _as_typed(number: float) -> Fraction:
    """Return the short decimal that a float stands for."""
    digits = f"{number:.12g}"
    if not abs(float(digits) - number) <= DECIMAL_ROUNDING * abs(number):
        raise _NotDecimal
    return Fraction(digits)


def _rounded(point: Point) -> FloatArray | None:
    try:
        return np.array(point, dtype=np.float64)
    except OverflowError:
        return None


def _normalised(vector: Point | None) -> FloatArray | None:
    if vector is None or not any(vector):
        return None
    largest = max(map(abs, vector))
    return _rounded([entry / largest for entry in vector])
