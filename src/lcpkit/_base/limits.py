"""How Python code gives up when its time or its iterations are spent."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from lcpkit._kernels.common.status import MAX_ITER_MESSAGE, TIME_LIMIT_MESSAGE

# Long computations call this often; it stops them by raising.
Poll: TypeAlias = Callable[[], object]

# Seconds past the deadline that work may take if a call has nothing to show without it.
GRACE = 0.4


class LimitReached(Exception):
    """Unwinds a computation; its argument, if it has one, is the message for the caller."""


def never() -> None:
    """Let a computation run to its end."""


def require_time(deadline: float) -> None:
    """Raise once `deadline`, on the scale of `time.monotonic`, has passed."""
    if time.monotonic() >= deadline:
        raise LimitReached(TIME_LIMIT_MESSAGE)


def require_time_for(seconds: float, deadline: float) -> None:
    """Refuse a step that nothing can stop, if it is predicted to end well past the deadline."""
    if seconds > GRACE:
        require_time(deadline + GRACE - seconds)


class KernelTimeouts:
    """Turns a kernel's TimeoutError into the exception that unwinds a call."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is TimeoutError:
            raise LimitReached(TIME_LIMIT_MESSAGE) from None


@dataclass
class Limits:
    """What one call may spend, and the iterations that it has spent."""

    deadline: float = math.inf  # on the scale of time.monotonic()
    max_iter: int | None = None
    iterations: int = 0

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def iterations_left(self) -> int | None:
        return None if self.max_iter is None else max(self.max_iter - self.iterations, 0)

    @property
    def exhausted(self) -> bool:
        return self.iterations_left() == 0 or self.seconds_left() <= 0

    def poll(self) -> None:
        require_time(self.deadline)

    def spend(self, iterations: int = 1) -> int:
        """Count some iterations that are about to be made, or as many of them as are allowed."""
        left = self.iterations_left()
        if left == 0:
            raise LimitReached(MAX_ITER_MESSAGE)
        self.poll()
        allowed = iterations if left is None else min(iterations, left)
        self.iterations += allowed
        return allowed

    def default_to(self, max_iter: int) -> None:
        """Keep a method that may crawl from going on for ever, unless the caller has a limit."""
        if self.max_iter is None:
            self.max_iter = max_iter

    def within(self, iterations: int, method: Callable[[], bool]) -> bool:
        """Run a method on a budget. It fails if it spends that, and the call goes on."""
        whole, end = self.max_iter, self.iterations + iterations
        if whole is not None and whole <= end:
            return method()
        self.max_iter = end
        try:
            return method()
        except LimitReached:
            self.poll()
            return False
        finally:
            self.max_iter = whole
