"""Send a stack out in chunks to an executor, whose workers may be on other machines and may die."""

from __future__ import annotations

import math
import queue
import time
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import NamedTuple

from lcpkit._api.batch.local import WAKE_SECONDS, Advance, solve_here
from lcpkit._api.batch.stack import ProblemStack
from lcpkit._api.batch.table import ResultTable
from lcpkit._base.settings import Settings

_FEWEST_CHUNKS, _CHUNKS = 8, 64  # an executor does not say how many workers it has
_LEAST_CHUNK_BYTES = 50_000  # less takes longer to send than to solve
_MOST_CHUNK_BYTES = 4_000_000
_ATTEMPTS = 2
_GRACE_SECONDS = 0.5  # for the chunks that are on their way back at the time limit


class _Chunk(NamedTuple):
    start: int
    stop: int
    attempt: int = 1


def solve_chunk(
    stack: ProblemStack, settings: Settings, workers: int, end: float, attempt: int
) -> ResultTable | ValueError:
    """What the executor runs. Bad input is returned, so that any exception is worth a retry.

    `end` is on the wall clock, the only one that machines share. `attempt` keeps an executor that
    remembers its calls, as Dask's does, from answering a retry with the old failure.
    """
    settings = replace(settings, deadline=time.monotonic() + (end - time.time()))
    try:
        return solve_here(stack.aligned(), settings, workers, lambda done: None)
    except ValueError as error:
        return error


def _chunk_length(stack: ProblemStack) -> int:
    each = stack.bytes_each()
    wanted = max(stack.count / _CHUNKS, _LEAST_CHUNK_BYTES / each)
    return max(math.ceil(min(wanted, stack.count / _FEWEST_CHUNKS, _MOST_CHUNK_BYTES / each)), 1)


class _ChunkQueue:
    """The chunks that are out, and what became of those that are not."""

    def __init__(
        self, stack: ProblemStack, settings: Settings, workers: int, executor: Executor
    ) -> None:
        self.stack, self.settings, self.workers, self.executor = stack, settings, workers, executor
        self.table = ResultTable(stack.count, stack.size, may_be_cut_off=True)
        self.out: dict[Future[ResultTable | ValueError], _Chunk] = {}
        self.back: queue.SimpleQueue[Future[ResultTable | ValueError]] = queue.SimpleQueue()
        self.lost: list[tuple[_Chunk, BaseException]] = []

    def send(self, chunk: _Chunk) -> None:
        part, end = self.stack.cut(*chunk[:2]), time.time() + self.settings.seconds_left()
        try:
            future = self.executor.submit(
                solve_chunk, part, self.settings, self.workers, end, chunk.attempt
            )
        except Exception as error:  # a pool that has broken takes no more work
            self.lost.append((chunk, error))
            return
        self.out[future] = chunk
        future.add_done_callback(self.back.put)

    def collect(self, advance: Advance) -> None:
        while self.out and self.settings.seconds_left() > -_GRACE_SECONDS:
            try:
                future = self.back.get(timeout=WAKE_SECONDS)
            except queue.Empty:
                continue
            chunk = self.out.pop(future)
            try:
                part = future.result()
            except Exception as error:
                if chunk.attempt < _ATTEMPTS:
                    self.send(chunk._replace(attempt=chunk.attempt + 1))
                else:
                    self.lost.append((chunk, error))
                continue
            if isinstance(part, ValueError):
                raise part
            self.table.paste(chunk.start, part)
            advance(chunk.stop - chunk.start)

    def write_off(self, chunk: _Chunk, lost: str | None = None) -> None:
        part = self.stack.cut(chunk.start, chunk.stop)
        self.table.write_off(chunk.start, part, self.settings.method, lost)


def solve_elsewhere(
    stack: ProblemStack,
    settings: Settings,
    workers: int,
    advance: Advance,
    executor: Executor,
    chunk_size: int | None,
) -> ResultTable:
    chunks = _ChunkQueue(stack, settings, workers, executor)
    length = chunk_size or _chunk_length(stack)
    starts = range(0, stack.count, length)
    try:
        for start in starts:
            chunk = _Chunk(start, min(start + length, stack.count))
            if settings.seconds_left() < -_GRACE_SECONDS:
                chunks.write_off(chunk)
            else:
                chunks.send(chunk)
        chunks.collect(advance)
    finally:
        for future in chunks.out:
            future.cancel()
    if starts and len(chunks.lost) == len(starts):
        raise chunks.lost[0][1]  # nothing works, so the executor itself is at fault
    for chunk in chunks.out.values():
        chunks.write_off(chunk)
    for chunk, error in chunks.lost:
        message = f"The executor lost this problem ({error!r}); solve it again."
        chunks.write_off(chunk, message)
    return chunks.table
