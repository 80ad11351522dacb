"""Solve a stack in this process, piece by piece, on the calling thread or on several."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lcpkit._api.batch.stack import ProblemStack
from lcpkit._api.batch.table import ResultTable, is_unsettled
from lcpkit._api.solver.recipe import is_compiled, kernel_keywords
from lcpkit._base.input import as_dense
from lcpkit._base.resources import require_memory
from lcpkit._base.settings import Settings
from lcpkit._kernels.bindings.batch import StackSolver
from lcpkit._policy import dispatch
from lcpkit._policy.dispatch import suits_dense_kernels

Advance = Callable[[int], object]  # is told how many more problems are done

_PIECE_ENTRIES = 500_000  # a few milliseconds of work between visits to Python
_PIECES_PER_WORKER = 8  # so that they all finish at about the same time
WAKE_SECONDS = 0.1  # not every platform lets Ctrl-C end a wait
_FAREWELL_SECONDS = 0.5
_OVERTIME_SECONDS = 0.1  # for checking the starting points of what a time limit has cut off


class _Worker:
    """What one thread needs to solve pieces of the stack."""

    def __init__(
        self, stack: ProblemStack, settings: Settings, table: ResultTable, compiled: bool
    ) -> None:
        self._stack, self._settings, self._table = stack, settings, table
        self._kernel = StackSolver(stack, table, **kernel_keywords(settings)) if compiled else None
        self.cancelled = False

    def solve(self, start: int, stop: int) -> None:
        stack, settings, table = self._stack, self._settings, self._table
        if settings.seconds_left() < -_OVERTIME_SECONDS:
            table.write_off(start, stack.cut(start, stop), settings.method)
            return
        if self._kernel is None:
            for index in range(start, stop):
                own = replace(settings, guess=stack.guess_for(index))
                try:
                    table.write(index, dispatch.solve(stack.system(index), own))
                except ValueError as error:
                    raise ValueError(f"in problem {stack.first + index}, {error}") from None
            return
        undecided = self._kernel.solve(start, stop, settings.seconds_left())
        if undecided < 0:
            stack.require_finite_matrices()
            raise ValueError("the arrays of the batch changed while it was being solved")
        if undecided and settings.method == "auto":
            marks = is_unsettled(table.outcomes[start:stop])
            for index in (start + np.flatnonzero(marks)).tolist():
                if not self.cancelled:
                    result = dispatch.follow_up(stack.system(index), settings, table.read(index))
                    table.write(index, result)

    def cancel(self) -> None:
        self.cancelled = True
        if self._kernel is not None:
            self._kernel.cancel()


def solve_here(
    stack: ProblemStack, settings: Settings, workers: int, advance: Advance
) -> ResultTable:
    n = stack.size
    table = ResultTable(stack.count, n, may_be_cut_off=settings.deadline < math.inf)
    if not isinstance(stack.matrix, list | np.ndarray) and suits_dense_kernels(
        stack.matrix, settings.method
    ):
        stack = replace(stack, matrix=as_dense(stack.matrix, "M")).aligned()
    compiled = isinstance(stack.matrix, np.ndarray) and is_compiled(settings.method, stack.matrix)
    if not (compiled and stack.count):
        stack.require_finite_matrices()
    if not stack.count:
        return table

    workers, length = min(workers, stack.count), 1
    if compiled:
        require_memory(16 * workers * n * n, f"{workers} dense solves of size {n} at once")
        share = math.ceil(stack.count / (1 if workers == 1 else workers * _PIECES_PER_WORKER))
        length = min(share, max(_PIECE_ENTRIES // (n * n + 20), 1))
    pieces = [(start, min(start + length, stack.count)) for start in range(0, stack.count, length)]
    team = [_Worker(stack, settings, table, compiled) for _ in range(workers)]
    if workers > 1:
        _share_out(team, pieces, advance)
    else:
        for start, stop in pieces:
            team[0].solve(start, stop)
            advance(stop - start)
    return table


def _share_out(team: list[_Worker], pieces: list[tuple[int, int]], advance: Advance) -> None:
    """Give each worker a thread. The calling thread only waits, so that it can take Ctrl-C."""
    waiting, turn = iter(pieces), threading.Lock()
    endings: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    def work(worker: _Worker) -> None:
        try:
            while not worker.cancelled:
                with turn:
                    piece = next(waiting, None)
                if piece is None:
                    break
                worker.solve(*piece)
                with turn:
                    advance(piece[1] - piece[0])
        except BaseException as error:
            endings.put(error)
        else:
            endings.put(None)

    threads = [threading.Thread(target=work, args=(worker,), daemon=True) for worker in team]
    try:
        for thread in threads:
            thread.start()
        running = len(threads)
        while running:
            try:
                error = endings.get(timeout=WAKE_SECONDS)
            except queue.Empty:
                continue
            if error is not None:
                raise error
            running -= 1
    finally:
        for worker in team:
            worker.cancel()
        # The kernels stop at once. A sparse solve or a search is left to end on its own.
        deadline = time.monotonic() + _FAREWELL_SECONDS
        for thread in threads:
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0))
