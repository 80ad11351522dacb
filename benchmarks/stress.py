"""A seeded campaign that looks for a false status, an exception, a crash or a hang.

The problems are those of ``trials.py``. Answers are judged in each problem's natural units by
``tests/checker.py`` and ``tests/oracle.py``, which share no code with the library. Prints each
failure with its seed and then a Markdown table; the exit status is 1 if anything failed.
"""

import argparse
import enum
import multiprocessing
import os
import sys
import time
import warnings
from multiprocessing.connection import wait
from pathlib import Path

if __name__ == "__main__":
    ROOT = Path(__file__).resolve().parent.parent
    sys.path[:1] = [str(ROOT), str(ROOT / "tests")]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import checker
import lcpkit
import oracle
from benchmarks.trials import FAMILIES, Trial


class Outcome(enum.IntEnum):
    SOLVED = 1
    INFEASIBLE = enum.auto()
    NO_SOLUTION = enum.auto()
    DECLINED = enum.auto()  # a named method gave no verdict, as it may outside its class
    INCONCLUSIVE = enum.auto()
    LIMIT = enum.auto()
    FALSE = enum.auto()
    EXCEPTION = enum.auto()
    CRASH = enum.auto()
    HANG = enum.auto()


def solve(trial):
    if "blocks" in trial.form:
        return lcpkit.VerticalLCP(trial.M, trial.q, trial.form["blocks"]).solve(**trial.settings)
    return lcpkit.solve(trial.M, trial.q, **trial.form, **trial.settings)


def fault_of(trial, result):
    """Why the result's status is false, or None."""
    problem = trial.problem
    data, form = (problem.M, problem.q), problem.form
    if result.z.shape != trial.columns.shape or not np.isfinite(result.z).all():
        return "z is not a finite vector of the problem's length"
    fault = None
    if result.status == "solved":
        fault = checker.solution_fault(*data, trial.natural_z(result.z), **form)
    elif result.status == "infeasible":
        y = trial.natural_certificate(result.certificate)
        fault = checker.certificate_fault(*data, y, **form)
    elif result.status != "no_solution":
        return None
    if fault or (problem.truth is None and result.status != "no_solution"):
        return fault  # on small integers, a solution or certificate that checks settles it
    truth = problem.truth or oracle.verdict(*data, **form)
    return None if result.status == truth else f"the truth is {truth}"


def judge(seed):
    """The outcome of one trial, and a description of anything short of a verdict."""
    trial = Trial(seed)
    named = "method" in trial.settings
    try:
        result = solve(trial)
    except Exception as error:
        refused = named and isinstance(error, ValueError) and "method" in str(error)
        return Outcome.DECLINED if refused else Outcome.EXCEPTION, repr(error)
    if fault := fault_of(trial, result):
        return Outcome.FALSE, f"{result.status} by {result.method}, but {fault}"
    outcome = Outcome[result.status.upper()]
    return Outcome.DECLINED if named and outcome > Outcome.DECLINED else outcome, result.message


def report(seed, outcome, text):
    family = FAMILIES[seed % len(FAMILIES)].__name__
    print(f"seed {seed} ({family}): {outcome.name.lower()}: {text}", file=sys.stderr, flush=True)


def work(judge, first, outcomes, position, stop):
    warnings.simplefilter("error")
    for index in range(position.value, stop):
        outcome, text = judge(first + index)
        if outcome > Outcome.DECLINED:
            report(first + index, outcome, text)
        outcomes[index] = outcome
        position.value = index + 1


class Worker:
    """A process on a range of trials, restarted after any trial that kills or stalls it."""

    def __init__(self, judge, first, outcomes, start, stop):
        self.first, self.outcomes, self.stop = first, outcomes, stop
        self.position = multiprocessing.RawValue("q", start)
        self.arguments = judge, first, outcomes, self.position, stop
        self.launch()

    def launch(self):
        self.process = multiprocessing.Process(target=work, args=self.arguments, daemon=True)
        self.process.start()
        self.seen, self.since = self.position.value, time.monotonic()

    def keep_going(self, patience):
        """Deal with a crash or a hang; False once the range is done."""
        alive = self.process.is_alive()
        if self.position.value >= self.stop:
            self.process.join()
            return False
        if not alive:
            self.skip(Outcome.CRASH, f"exit code {self.process.exitcode}")
        elif self.position.value != self.seen:
            self.seen, self.since = self.position.value, time.monotonic()
        elif time.monotonic() - self.since > patience:
            self.process.kill()
            self.process.join()
            self.skip(Outcome.HANG, f"no answer in {patience:g} s")
        return True

    def skip(self, outcome, text):
        report(self.first + self.position.value, outcome, text)
        self.outcomes[self.position.value] = outcome
        self.position.value += 1
        self.launch()


def campaign(count, *, first=0, workers=1, patience=60.0, judge=judge):
    """The outcomes of the seeds ``first`` to ``first + count - 1``."""
    outcomes = multiprocessing.RawArray("b", count)
    cuts = [count * k // workers for k in range(workers + 1)]
    busy = [Worker(judge, first, outcomes, *cuts[k : k + 2]) for k in range(workers)]
    while busy:
        wait([worker.process.sentinel for worker in busy], timeout=0.2)
        busy = [worker for worker in busy if worker.keep_going(patience)]
    return np.array(outcomes)


def table(outcomes, first):
    family_of = (first + np.arange(len(outcomes))) % len(FAMILIES)
    groups = {family.__name__: outcomes[family_of == k] for k, family in enumerate(FAMILIES)}
    header = ["family", "problems", *(outcome.name.lower() for outcome in Outcome)]
    lines = [header, ["---"] * len(header)]
    for name, group in (groups | {"all": outcomes}).items():
        counts = [len(group), *np.bincount(group, minlength=len(Outcome) + 1)[1:]]
        lines.append([name, *(f"{count:,}" for count in counts)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def replay(seed):
    trial = Trial(seed)
    matrix = trial.M.toarray() if hasattr(trial.M, "toarray") else trial.M
    print(f"# {trial.family.__name__}, stored as {type(trial.M).__name__}")
    for name, value in ({"M": matrix, "q": trial.q} | trial.form | trial.settings).items():
        print(f"{name} = {np.asarray(value).tolist()!r}", flush=True)
    outcome, text = judge(seed)
    print(f"# {outcome.name.lower()}: {text}")
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000, help="problems to solve")
    parser.add_argument("--seed", type=int, default=0, help="the first problem's seed")
    parser.add_argument("--workers", type=int, default=1, help="processes")
    parser.add_argument("--patience", type=float, default=60, help="seconds that make a hang")
    parser.add_argument("--replay", type=int, metavar="SEED", help="print and solve one problem")
    options = parser.parse_args()
    if options.count < 1 or options.workers < 1 or options.seed < 0:
        parser.error("--count and --workers must be positive, and --seed not negative")
    if options.replay is not None:
        return int(replay(options.replay) >= Outcome.FALSE)
    start = time.monotonic()
    outcomes = campaign(
        options.count, first=options.seed, workers=options.workers, patience=options.patience
    )
    print(table(outcomes, options.seed))
    print(f"\n{options.count:,} problems in {time.monotonic() - start:.0f} s")
    return int(outcomes.max() >= Outcome.FALSE)


if __name__ == "__main__":
    sys.exit(main())
