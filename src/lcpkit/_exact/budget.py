"""The limits of one exact solve."""

from __future__ import annotations

import time
from dataclasses import dataclass


class LimitReached(Exception):
    """Unwinds an exact computation; its argument is the message for the caller."""


@dataclass
class Budget:
    deadline: float
    max_pivots: int | None
    pivots: int = 0

    def poll(self) -> None:
        if time.monotonic() >= self.deadline:
            raise LimitReached("Exact arithmetic reached the time limit; raise time_limit.")

    def spend_pivot(self) -> None:
        if self.max_pivots is not None and self.pivots >= self.max_pivots:
            raise LimitReached("Exact pivoting reached the iteration limit; raise max_iter.")
        self.pivots += 1
