"""A boxed or vertical LCP in rational numbers, and the exact checks of its answers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from lcpkit._base.input import as_fractions
from lcpkit._base.limits import LimitReached, Poll
from lcpkit._base.resources import require_memory
from lcpkit._base.settings import Settings
from lcpkit._base.types import ExactArray
from lcpkit._forms.run import UNCONFIRMED_MESSAGE, P, Run
from lcpkit._forms.system import RationalData, System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.status import Status
from lcpkit._linalg.integer.integers import Rows, Vector, dot, over_common_denominator

Point = list[Fraction]


class RationalLCP:
    """w[i] = rows[i] . (z, 1) / scales[i]; infinite bounds are floats, the others Fractions."""

    def __init__(
        self,
        affine_rows: Iterable[Vector],
        lower: Sequence[Any],
        upper: Sequence[Any],
        starts: Sequence[int],
        poll: Poll,
    ) -> None:
        self.rows: Rows = []
        self.scales: list[int] = []
        for row in affine_rows:
            poll()
            integers, scale = over_common_denominator(row)
            self.rows.append(integers)
            self.scales.append(scale)
        self.lower, self.upper, self.poll = lower, upper, poll
        self.blocks = [range(*ends) for ends in pairwise(starts)]

    @classmethod
    def of(cls, data: RationalData, starts: Sequence[int], poll: Poll) -> RationalLCP:
        affine = ([*row, last] for row, last in zip(data.matrix, data.q, strict=True))
        return cls(affine, data.lower.tolist(), data.upper.tolist(), starts, poll)

    def clip(self, z: Vector) -> Point:
        """Return the point of the box that is nearest to z."""
        entries = zip(z, self.lower, self.upper, strict=True)
        return [min(max(Fraction(entry), low), high) for entry, low, high in entries]

    def origin(self) -> ExactArray:
        return np.array(self.clip([0] * len(self.lower)), dtype=object)

    def measure(self, z: ExactArray) -> tuple[ExactArray, float, float]:
        point = z.tolist()
        homogeneous, denominator = over_common_denominator([*point, 1])
        w = []
        for row, scale in zip(self.rows, self.scales, strict=True):
            self.poll()
            w.append(Fraction(dot(row, homogeneous), scale * denominator))
        error = 0 if self._is_solution(point, w) else math.inf
        return np.array(w, dtype=object), error, error

    def _is_solution(self, z: Point, w: Point) -> bool:
        """Whether z, whose slacks are w, solves the problem."""
        for entry, low, high, block in zip(z, self.lower, self.upper, self.blocks, strict=True):
            least = min(w[i] for i in block)
            if entry < low or entry > high:
                return False
            if (least > 0 and entry > low) or (least < 0 and entry < high):
                return False
        return True

    def refutes(self, y: ExactArray) -> bool:
        """Whether y'w is nonnegative at any feasible point, yet negative on the whole box."""
        for low, high, block in zip(self.lower, self.upper, self.blocks, strict=True):
            if any((y[i] > 0 and high < math.inf) or (y[i] < 0 and low > -math.inf) for i in block):
                return False
        weights, _ = over_common_denominator(a / b for a, b in zip(y, self.scales, strict=True))
        peak = Fraction(0)
        columns = zip(*self.rows, strict=True)
        for column, low, high in zip(columns, [*self.lower, 1], [*self.upper, 1], strict=False):
            self.poll()
            if slope := dot(weights, column):
                bound = high if slope > 0 else low
                if not is_finite(bound):
                    return False
                peak += slope * bound
        return peak < 0


def confirming(problem: P, settings: Settings, rough: Solution) -> Run[P]:
    """A run in rationals that goes on from a floating-point result."""
    run = Run(problem, settings, rough.method)
    run.iterations = rough.iterations
    run.keep(as_fractions(rough.z), as_fractions(rough.w), rough.residual)
    run.give_up(rough.message if rough.status is Status.INCONCLUSIVE else UNCONFIRMED_MESSAGE)
    return run


def cut_short(rough: Solution, limit: LimitReached) -> Solution:
    """A floating-point result in Fractions, when the time ran out while reading the data."""
    return rough._replace(
        z=as_fractions(rough.z),
        w=as_fractions(rough.w),
        status=Status.LIMIT,
        message=str(limit),
        certificate=None,
    )


def is_finite(bound: Fraction | float) -> bool:
    return -math.inf < bound < math.inf


def block_starts(system: System) -> Sequence[int]:
    return range(system.size + 1) if system.starts is None else system.starts.tolist()


def require_room(system: System) -> None:
    """Refuse a problem whose dense integer rows cannot fit in memory."""
    require_memory(120 * len(system.q) * system.size, "exact arithmetic on this problem")
