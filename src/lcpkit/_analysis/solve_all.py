"""`solve_all`: the parts of a problem take turns until all are done or a limit is reached."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.labels import Axis
from lcpkit._base.limits import LimitReached, Poll
from lcpkit._base.resources import TooLarge, machine_memory, require_extra
from lcpkit._base.settings import (
    DEFAULT_TOL,
    Settings,
    as_bytes,
    as_count,
    as_deadline,
    as_method,
    require_executor,
)
from lcpkit._forms.homogeneous import (
    TABLEAU_BYTES,
    IndependentPart,
    SearchForm,
    independent_parts,
    require_room,
    whole,
)
from lcpkit._forms.system import System
from lcpkit._kernels.enumeration.points import has_twins
from lcpkit._methods.enumeration.arithmetic import NOISY, ladder_for
from lcpkit._methods.enumeration.enumerator import Arithmetic, SearchLimits, literal
from lcpkit._methods.enumeration.face import ConvexFace
from lcpkit._methods.enumeration.job import DESCRIPTION, RivalMethod, SearchJob
from lcpkit._methods.enumeration.literal import InconsistentSigns
from lcpkit._methods.enumeration.product import embed, multiply
from lcpkit._methods.enumeration.rays import Rays, join
from lcpkit._methods.enumeration.solution_set import SolutionSet, assemble, of_points
from lcpkit._methods.enumeration.subtrees import SubtreeScheduler

METHODS = "auto", "branch", "double_description"

_SPLIT_FROM = 16  # variables; a smaller problem is solved sooner than it is split
_SLICES_BEFORE_THREADS = 4
_FORM_BYTES = 16  # for each entry: the form, and the copy that the result keeps
_FRACTION_BYTES = 120
_LATE = 0.25  # seconds by which putting the rays in order may overrun the time limit
_TAKEN_LITERALLY = " Rounding left some ties undecided, so the data was taken literally."
_MESSAGES: dict[type[Exception] | None, str] = {
    None: "The enumeration is complete.",
    LimitReached: "The enumeration reached the time limit; raise time_limit.",
    MemoryError: "The enumeration reached the memory limit; raise memory_limit.",
    OverflowError: "Some solutions are too large for floating point; try exact=True.",
}


@dataclass(frozen=True)
class EnumerationRequest:
    """What the caller has asked of a search for all solutions."""

    exact: bool
    limits: SearchLimits
    seconds: float
    method: str = "auto"
    workers: int = 1
    progress: bool = False
    executor: Executor | None = None

    @classmethod
    def of(
        cls,
        *,
        method: str = "auto",
        exact: bool = False,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        workers: int = 1,
        progress: bool = False,
        executor: Executor | None = None,
    ) -> EnumerationRequest:
        """Validate the keywords of `Problem.solve_all`, and start the clock."""
        method = as_method(method, METHODS)
        memory = machine_memory() / 4 if memory_limit is None else as_bytes(memory_limit)
        limits = SearchLimits(as_deadline(time_limit), memory)
        workers = as_count(workers, "workers", least=1)
        executor = require_executor(executor)
        seconds = limits.deadline - time.monotonic()
        return cls(bool(exact), limits, seconds, method, workers, bool(progress), executor)

    def of_problem(
        self,
        build: Callable[[bool, Poll], SearchForm],
        shape: tuple[int, ...],
        unknowns: Axis,
        system: System | None = None,
    ) -> SolutionSet:
        """The solutions of a validated problem, whose form `build` gives."""
        convex = system if self.method == "auto" else None

        def search() -> SolutionSet:
            self.limits.poll()
            if convex:
                from lcpkit._analysis.convex_set import likely_face, only_solution

                if (z := only_solution(convex, self.exact, self.limits)) is not None:
                    return of_points(z[None], True, _MESSAGES[None], _copy_of(convex))
            self.require_room(*shape)
            form = build(self.exact, self.limits.poll)
            face = likely_face(convex, form, self.limits) if convex else None
            found = self.of_form(form, face=face)
            if system and system.precision and not self.exact and self._missed(system, found):
                return self.of_form(replace(form, precision=0))
            return found

        return self.within_limits(search, shape[1], _unknowns=unknowns)

    def _missed(self, system: System, found: SolutionSet) -> bool:
        """Whether rounded data has a solution after all, on pivots that were taken for zeros."""
        if len(found.vertices) or not found.complete:
            return False
        from lcpkit._policy import dispatch

        result = dispatch.solve(system, Settings(deadline=self.limits.deadline))
        self.limits.poll()
        return result.success

    def require_room(self, rows: int, columns: int) -> None:
        """Refuse to build a form beyond the machine, and stop at one beyond the limit."""
        require_room(rows, columns)
        each = TABLEAU_BYTES + _FORM_BYTES + _FRACTION_BYTES * self.exact
        if each * rows * columns > self.limits.memory:
            raise MemoryError

    def within_limits(
        self, search: Callable[[], SolutionSet], size: int, **labels: Any
    ) -> SolutionSet:
        """The result of the search, or an empty one if a limit comes before it is under way."""
        try:
            found = search()
        except TooLarge:  # no limit that the caller could raise would help
            raise
        except (LimitReached, MemoryError) as reason:
            message = _MESSAGES[MemoryError if isinstance(reason, MemoryError) else LimitReached]
            found = of_points(np.zeros((0, size), object if self.exact else float), False, message)
        return replace(found, _seconds=self.seconds, _memory=self.limits.memory, **labels)

    def of_form(
        self,
        form: SearchForm,
        *,
        face: ConvexFace | None = None,
        rival: RivalMethod = DESCRIPTION,
        literally: bool = False,
    ) -> SolutionSet:
        """The solutions of a form, which are sought first on the `face` if there is one."""
        ladder = literal(self.exact) if self.exact or literally else ladder_for(form)
        with _progress_bar(self.progress) as show:
            run = self._attempt(face.form if face else form, ladder, rival, show)
            assert run is not None, "integer arithmetic cannot contradict itself"
            rays, lines = run.result()
            if face and not face.is_confirmed_by(rays.supports, complete=not run.stopped_by):
                return self.of_form(form, rival=rival, literally=literally)
            may_be_noise = not (ladder[0].exact or run.stopped_by or form.is_whole)
            if may_be_noise and has_twins(
                rays.points[rays.supports[:, -1], : form.size], DEFAULT_TOL
            ):
                again = self._attempt(run.form, NOISY, rival, show)
                if again and not again.stopped_by and all(job.ray_count for job in again.jobs):
                    run, (rays, lines) = again, again.result()
        if not self.exact:
            fits = np.asarray((abs(rays.points) <= sys.float_info.max).all(axis=1))
            if not fits.all():
                rays, run.stopped_by = rays.select(fits), OverflowError
        is_literal = run.arithmetic.exact and not (ladder[0].exact or form.is_whole)
        message = _MESSAGES[run.stopped_by] + _TAKEN_LITERALLY * is_literal
        counts = run.jobs[0].ray_counts if run.jobs else []
        return assemble(form, rays, lines, run.stopped_by is None, message, tuple(counts))

    def _attempt(
        self,
        form: SearchForm,
        ladder: Sequence[Arithmetic],
        rival: RivalMethod,
        show: Callable[[list[SearchJob]], None],
    ) -> _SearchPass | None:
        """Enumerate in the first arithmetic that holds together."""
        split = self.method == "auto" and len(form.kinds) >= _SPLIT_FROM and rival is DESCRIPTION
        parts = independent_parts(form, self.limits.poll) if split else whole(form)
        each = _FORM_BYTES + _FRACTION_BYTES * form.is_rational
        limits = SearchLimits(self.limits.deadline, self.limits.memory - each * form.matrix.size)
        for arithmetic in ladder:
            run = _SearchPass(form, parts, arithmetic, limits, show)
            with contextlib.suppress(InconsistentSigns):
                run.enumerate(self, rival)
                if arithmetic.exact or all(job.is_sound() for job in run.jobs):
                    return run
        return None


def _copy_of(system: System) -> System:
    """For a result, which outlives changes to the caller's arrays."""
    names = "matrix", "q", "lower", "upper"
    return replace(system, source=None, **{name: getattr(system, name).copy() for name in names})


@contextlib.contextmanager
def _progress_bar(wanted: bool) -> Iterator[Callable[[list[SearchJob]], None]]:
    if not wanted:
        yield lambda jobs: None
        return
    layout = "solve_all: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    tqdm = require_extra("tqdm.auto", "progress", "progress=True").tqdm
    with tqdm(total=1.0, bar_format=layout, miniters=0) as bar:

        def show(jobs: list[SearchJob]) -> None:
            done = sum(1 if job.finished else min(job.done, 1) for job in jobs) / len(jobs)
            bar.set_postfix_str(f"{sum(job.ray_count for job in jobs)} found", refresh=False)
            bar.update(min(done, 1) - bar.n)

        yield show


@dataclass
class _SearchPass:
    """The enumeration of all the parts in one arithmetic."""

    form: SearchForm
    parts: list[IndependentPart]
    arithmetic: Arithmetic
    limits: SearchLimits
    show: Callable[[list[SearchJob]], None]
    jobs: list[SearchJob] = field(default_factory=list)
    stopped_by: type[Exception] | None = None

    def enumerate(self, asked: EnumerationRequest, rival: RivalMethod) -> None:
        workers, executor = asked.workers, asked.executor
        with self._noting_limits(), contextlib.ExitStack() as stack:
            threads = stack.enter_context(ThreadPoolExecutor(workers)) if workers > 1 else None
            limits = self.limits
            for part in self.parts:
                self.jobs.append(
                    job := SearchJob(part, asked.method, self.arithmetic, limits, rival)
                )
                limits = SearchLimits(limits.deadline, job.enumerator.budget.room)
                if threads and job.is_description:
                    job.share(threads, workers - 1)
            pool = executor or threads
            alone = math.inf if not pool else 1 if executor else _SLICES_BEFORE_THREADS
            while self._review():
                ours = [job for job in self._unfinished() if alone > 0 or job.is_description]
                if pool and not ours:
                    slots = 2 * max(workers, os.cpu_count() or 1) if executor else 2 * workers
                    scheduler = SubtreeScheduler(pool, slots, self.limits)
                    scheduler.finish(self._unfinished(), self._review)
                    self.show(self.jobs)
                    break
                for job in ours:
                    job.step()
                alone -= 1

    @contextlib.contextmanager
    def _noting_limits(self) -> Iterator[None]:
        try:
            yield
        except LimitReached:
            self.stopped_by = self.stopped_by or LimitReached
        except MemoryError:
            self.stopped_by = self.stopped_by or MemoryError

    def _unfinished(self) -> list[SearchJob]:
        return [job for job in self.jobs if not job.finished]

    def _review(self) -> bool:
        """Whether there is more to do; raises at a limit."""
        self.show(self.jobs)
        if not self._unfinished() or any(job.has_no_solution for job in self.jobs):
            return False
        left = self.limits.seconds_left()
        if left < math.inf and left <= max(0, sum(j.closing_seconds for j in self.jobs) - _LATE):
            raise LimitReached
        if sum(job.memory for job in self.jobs) > self.limits.memory:
            raise MemoryError
        return True

    def result(self) -> tuple[Rays, NDArray[Any]]:
        """The rays and the lines of the whole problem."""
        form, jobs = self.form, self.jobs
        if any(job.has_no_solution for job in jobs):
            self.stopped_by = None
        if len(jobs) == len(self.parts) == 1:
            return jobs[0].rays(), jobs[0].lines
        batches: list[Rays] = []
        if len(jobs) == len(self.parts):
            with self._noting_limits():
                multiply(form, self.parts, [job.rays() for job in jobs], self.limits, batches)
        rays = join(form, self.arithmetic.fractions, batches)
        lines = [embed(form, job.part, job.lines) for job in jobs]
        return rays, np.concatenate([rays.select(slice(0)).explicit(), *lines])
