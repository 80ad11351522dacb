"""The enumeration of one independent part, a slice at a time."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from lcpkit._base.constants import AMPLIFIED
from lcpkit._base.limits import LimitReached
from lcpkit._base.settings import DEFAULT_TOL
from lcpkit._forms.homogeneous import NONNEGATIVE, ZERO, IndependentPart, SearchForm
from lcpkit._kernels.enumeration.points import keeps_the_rows
from lcpkit._methods.enumeration.enumerator import Arithmetic, Enumerator, SearchLimits
from lcpkit._methods.enumeration.literal import InconsistentSigns
from lcpkit._methods.enumeration.rays import Rays, join, ray_bytes

# Groups; with fewer, narrowing does not pay. It does soonest with a zero diagonal, as in a game.
_NARROWED_FROM, _GAME_NARROWED_FROM = 40, 8
_FIRST_STEP = 5e-4  # seconds that a rival is expected to take before it has taken any
_OVERRUN = 16  # times its share, beyond which a rival is stopped in the middle of a step
_MEMORY_SHARE = 1 / 4


class RivalMethod(NamedTuple):
    """Another complete method, which races the search on a share of the time.

    `steps` yields before each step that an enumerator takes, and at last fills the list.
    """

    steps: Callable[[SearchForm, Arithmetic, SearchLimits, list[Rays]], Iterator[Enumerator]]
    share: float
    head_start: float = 0  # seconds


def describing(enumerator: Enumerator) -> Iterator[Enumerator]:
    """Double description, in steps that each end once there are twice as many rays."""
    counts = [len(enumerator.form.kinds)]
    while enumerator.search.open:
        yield enumerator
        counts = enumerator.describe(len(enumerator.form.kinds) + 1, 2 * counts[-1] + 16) or counts
        enumerator.check()


def _description(
    form: SearchForm, arithmetic: Arithmetic, limits: SearchLimits, batches: list[Rays]
) -> Iterator[Enumerator]:
    enumerator = Enumerator(form, arithmetic, limits)
    yield from describing(enumerator)
    enumerator.limits = limits
    enumerator.collect(batches)


# It wins where few rays make up very many faces, which nothing cheap predicts.
DESCRIPTION = RivalMethod(_description, 1 / 24)


def slice_nodes(part_size: int) -> int:
    """How many nodes take some milliseconds, on a tableau with so many entries."""
    return max(8, 4_000_000 // (part_size + 1000))


class SearchJob:
    def __init__(
        self,
        part: IndependentPart,
        method: str,
        arithmetic: Arithmetic,
        limits: SearchLimits,
        rival: RivalMethod,
    ) -> None:
        self.part, self.method, self.arithmetic, self.limits = part, method, arithmetic, limits
        self.enumerator = enumerator = Enumerator(part.form, arithmetic, limits)
        self.lines = enumerator.lines()
        self.batches: list[Rays] = []
        self.ray_counts: list[int] = []
        self.finished = False
        self.done = 0.0  # the share of the search tree
        self._nodes = min(32, slice_nodes(part.form.matrix.size))
        least = _NARROWED_FROM if part.form.matrix.diagonal().any() else _GAME_NARROWED_FROM
        if method != "double_description" and len(part.form.groups) >= least:
            enumerator.search.narrow()
            enumerator.check()
        self._kinds = enumerator.tableau.kinds
        self._rival = rival if method == "auto" and part.form.groups else None
        self._steps: Iterator[Enumerator] | None = None
        self._stepper: Enumerator | None = None
        self._found: list[Rays] = []
        self._started, self._rival_spent, self._next_step = time.monotonic(), 0.0, _FIRST_STEP

    @property
    def ray_count(self) -> int:
        return sum(len(batch.points) for batch in self.batches)

    @property
    def memory(self) -> int:
        return self.ray_count * ray_bytes(self.part.form, self.arithmetic.fractions)

    @property
    def closing_seconds(self) -> float:
        return sum(batch.closing_seconds for batch in self.batches)

    @property
    def has_no_solution(self) -> bool:
        return self.finished and not self.ray_count

    @property
    def is_description(self) -> bool:
        """Whether there is no tree, so that threads can share only the search for edges."""
        return self.method == "double_description" or not self.part.form.groups

    def share(self, threads: Executor, count: int) -> None:
        self.enumerator.search.description.share(threads, count)

    def step(self) -> None:
        self.race()
        if self.finished:
            return
        enumerator = self.enumerator
        if self.method == "double_description":
            self.ray_counts = enumerator.describe(1)
            enumerator.collect(self.batches)
        else:
            enumerator.advance(self.batches, self._nodes)
            self._nodes = min(4 * self._nodes, slice_nodes(self.part.form.matrix.size))
        self.done, self.finished = enumerator.search.done, not enumerator.search.open

    def race(self) -> None:
        """Let the rival take the steps that its share of the time allows."""
        rival, now = self._rival, time.monotonic()
        if rival is None or self.finished:
            return
        allowed = rival.share * (now - self._started - self._rival_spent) + rival.head_start
        while self._rival_spent + self._next_step <= allowed and not self.finished:
            if self._stepper:
                deadline = min(self.limits.deadline, now + _OVERRUN * allowed)
                self._stepper.limits = SearchLimits(deadline, self._stepper.limits.memory)
            try:
                self._step_rival(rival)
            except LimitReached:  # it starts again once it can be allowed much more
                self._steps = self._stepper = None
            except (MemoryError, InconsistentSigns):
                self._rival = self._steps = self._stepper = None
                return
            before, now = now, time.monotonic()
            self._rival_spent, self._next_step = self._rival_spent + now - before, now - before
            if now >= self.limits.deadline:
                return

    def _step_rival(self, rival: RivalMethod) -> None:
        if self._steps is None:
            kinds = self.part.form.kinds.copy()
            kinds[(self._kinds == ZERO) & (kinds == NONNEGATIVE)] = ZERO
            limits = SearchLimits(self.limits.deadline, _MEMORY_SHARE * self.limits.memory)
            self._found = []
            self._steps = rival.steps(
                self.part.form.narrowed(kinds), self.arithmetic, limits, self._found
            )
        self._stepper = next(self._steps, None)
        if self._stepper is None:
            self.batches, self.finished = self._found, True

    def is_sound(self) -> bool:
        """Check the float rays: data whose range no scaling removes can fool the kernels."""
        tol = max(DEFAULT_TOL, AMPLIFIED * self.arithmetic.leeway)
        form, (supports, points, _) = self.part.form, self.rays()
        data = form.matrix.T.astype(np.float64, order="C"), form.constants.astype(np.float64)
        return keeps_the_rows(*data, form.kinds, supports, np.ascontiguousarray(points), tol)

    def rays(self) -> Rays:
        """What has been found, each ray once."""
        rays = join(self.part.form, self.arithmetic.fractions, self.batches)
        if len(self.batches) > 1:
            self.batches.clear()
            packed = np.packbits(rays.supports, axis=1)
            first = np.unique(packed.view(f"S{packed.shape[1]}"), return_index=True)[1]
            rays = rays.select(first) if len(first) < len(packed) else rays
            self.batches.append(rays)
        return rays
