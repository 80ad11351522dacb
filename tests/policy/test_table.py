"""How a run goes through a table of stages."""

import pytest

from lcpkit._base.limits import LimitReached
from lcpkit._base.settings import Settings
from lcpkit._forms.run import Run
from lcpkit._policy.table import Stage, always, go_through


def endless(run):
    while True:
        run.spend()


def test_each_method_is_tried_once_where_it_applies_until_one_ends_the_run():
    calls = []

    def method(name, ends):
        return lambda run: calls.append(name) or ends

    failing = method("failing", False)
    stages = [
        Stage(lambda run: False, method("unfit", True)),
        Stage(always, failing),
        Stage(always, failing),
        Stage(always, method("ending", True)),
        Stage(always, method("late", True)),
    ]
    assert go_through(stages, Run(None, Settings()))
    assert calls == ["failing", "ending"]
    assert not go_through(stages[:3], Run(None, Settings()))


def test_a_spent_budget_ends_its_stage_and_the_callers_limit_ends_the_run():
    stages = [Stage(always, endless, 5), Stage(always, endless, 7)]
    run = Run(None, Settings())
    assert not go_through(stages, run)
    assert (run.iterations, run.limits.max_iter) == (12, None)

    run = Run(None, Settings(max_iter=9))
    with pytest.raises(LimitReached):
        go_through(stages, run)
    assert run.iterations == 9
