"""Subtrees of the search, shared out among threads, processes or the workers of a cluster.

A task works on a bundle of nodes for a moment and hands back those that remain, which are shared
out again. So the load evens out however lopsided the tree is, and little is lost with a worker.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import NamedTuple, TypeAlias

from lcpkit._base.limits import LimitReached
from lcpkit._forms.homogeneous import SearchForm
from lcpkit._methods.enumeration.enumerator import Arithmetic, Enumerator, SearchLimits
from lcpkit._methods.enumeration.job import SearchJob, slice_nodes
from lcpkit._methods.enumeration.literal import InconsistentSigns
from lcpkit._methods.enumeration.rays import Rays

Subtree: TypeAlias = tuple[bytes, bytes, float]  # each variable's kind, the basis, its share

_TASK_SECONDS = 0.1
_REMOTE_TASK_SECONDS = 0.3


class SubtreeResult(NamedTuple):
    batches: list[Rays]
    remaining: list[Subtree]
    done: float
    stopped_by: type[Exception] | None


def explore(
    form: SearchForm,
    arithmetic: Arithmetic,
    nodes: list[Subtree],
    seconds: tuple[float, float],
    memory: float,
    running: set[Enumerator] | None,
) -> SubtreeResult:
    """Search the nodes, pausing after `seconds[0]` and giving up after `seconds[1]`."""
    pause, deadline = (time.monotonic() + span for span in seconds)
    batches: list[Rays] = []
    nodes, done, running = nodes[::-1], 0.0, set() if running is None else running
    enumerator = None
    try:
        enumerator = Enumerator(form, arithmetic, SearchLimits(deadline, memory))
        running.add(enumerator)
        while nodes:
            enumerator.search.enter(*nodes.pop())
            enumerator.advance(batches, slice_nodes(form.matrix.size))
            while enumerator.search.open and time.monotonic() < pause:
                enumerator.advance(batches, slice_nodes(form.matrix.size))
            done += enumerator.search.done
            if time.monotonic() >= pause:
                break
        return SubtreeResult(batches, enumerator.search.split() + nodes[::-1], done, None)
    except (LimitReached, MemoryError, InconsistentSigns) as reason:
        return SubtreeResult(batches, [], done, type(reason))
    finally:
        if enumerator:
            running.discard(enumerator)


class SubtreeScheduler:
    """Finishes jobs on an executor, with `slots` tasks under way at a time."""

    def __init__(self, executor: Executor, slots: int, limits: SearchLimits) -> None:
        self.executor, self.slots, self.limits = executor, slots, limits
        self.tasks: dict[Future[SubtreeResult], SearchJob] = {}
        # Threads can be told to stop; other workers end with their task.
        self.running: set[Enumerator] | None = None
        if isinstance(executor, ThreadPoolExecutor):
            self.running = set()

    def finish(self, jobs: list[SearchJob], review: Callable[[], bool]) -> None:
        """`review` is called now and then; it says whether to go on, or raises."""
        try:
            for job in jobs:
                self._submit(job, job.enumerator.search.split())
            while self.tasks and review():
                timeout = max(0, min(0.1, self.limits.seconds_left()))
                for future in wait(self.tasks, timeout, FIRST_COMPLETED).done:
                    self._receive(self.tasks.pop(future), future.result())
                for job in jobs:
                    job.race()
                if all(job.finished for job in jobs):
                    break
        finally:
            self._recall()

    def _submit(self, job: SearchJob, nodes: list[Subtree]) -> None:
        local = self.running is not None
        seconds = _TASK_SECONDS if local else _REMOTE_TASK_SECONDS, self.limits.seconds_left()
        bundles = min(len(nodes), max(1, self.slots - len(self.tasks)))
        for k in range(bundles):
            future = self.executor.submit(
                explore,
                job.part.form,
                job.arithmetic,
                nodes[k::bundles],
                seconds,
                self.limits.memory / (self.slots if local else 1),
                self.running,
            )
            self.tasks[future] = job

    def _receive(self, job: SearchJob, report: SubtreeResult) -> None:
        if job.finished:
            return
        job.batches += report.batches
        job.done += report.done
        if report.stopped_by:
            raise report.stopped_by
        self._submit(job, report.remaining)
        job.finished = job not in self.tasks.values()

    def _recall(self) -> None:
        busy = {future for future in self.tasks if not future.cancel()}
        while busy and self.running is not None:
            for enumerator in list(self.running):
                enumerator.cancel()
            busy = wait(busy, 0.01).not_done
        for future, job in self.tasks.items():
            if future.done() and not future.cancelled() and not future.exception():
                job.batches += future.result().batches
