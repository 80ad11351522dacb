"""A policy as a table of stages: a condition, a method and a budget in each row."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from lcpkit._base.limits import GRACE, require_time
from lcpkit._forms.run import Run

R = TypeVar("R", bound=Run[Any])


@dataclass(frozen=True)
class Stage(Generic[R]):
    """A method returns True to end the run. One that has been tried is not tried again."""

    when: Callable[[R], bool]
    method: Callable[[R], bool]
    budget: int | None = None  # iterations


def always(run: object) -> bool:
    return True


def go_through(stages: Iterable[Stage[R]], run: R) -> bool:
    """Whether one of the stages ended the run."""
    tried = set()
    for stage in stages:
        require_time(run.limits.deadline + GRACE)  # a method reads the clock only once it is set up
        method, budget = stage.method, stage.budget
        if (method, budget) not in tried and stage.when(run):
            tried.add((method, budget))
            if method(run) if budget is None else run.limits.within(budget, partial(method, run)):
                return True
    return False
