"""Matrix classes that must be decided within the default budget."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import lcpkit
from benchmarks import families
from benchmarks.harness import Clock, Row, duration


@dataclass(frozen=True)
class Decided:
    """The class holds, and ``classify`` must say so rather than give None."""

    problem: str
    prepare: Callable[[], Any]
    name: str

    def measure(self, clock: Clock) -> Row:
        matrix, classify = self.prepare(), lcpkit.classify
        start = clock()
        holds = getattr(classify(matrix), self.name)
        return Row(self.problem, duration(clock() - start), "", "", "", "decided", holds is True)


def perturbed_cycle():
    """A P-matrix of order 25 that no polynomial test recognises."""
    noise = np.random.default_rng(0).integers(-1, 2, (25, 25))
    return 10**10 * (np.eye(25) + 2 * np.roll(np.eye(25), 1, axis=1)) + noise


TARGETS = [
    Decided("`is_p` by exhaustion, order 25", perturbed_cycle, "is_p"),
    Decided("`is_k` of `obstacle(1000)`", lambda: families.obstacle(1000)[0], "is_k"),
]
