"""How a target is stated and measured.

A module in ``benchmarks/targets`` lists its targets in ``TARGETS``. Each is a ``Speed``, a
``Memory``, or anything else with a ``problem`` label and a ``measure(clock) -> Row`` method.
Importing the module must be cheap: problems are built by a target's ``prepare``.
"""

import ctypes
import gc
import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

Clock = Callable[[], float]

SAMPLE_SECONDS = 0.01  # quicker calls are looped until a sample lasts this long
RACE_SECONDS = 5.0  # rounds go on for about this long, so that all see a calm spell
ONCE_SECONDS = 3.0  # a peer slower than this is not run again
LEAST_ROUNDS = 3
MEGABYTE = 1e6


class Row(NamedTuple):
    """One line of the table. ``met`` is None where there was nothing to compare with."""

    problem: str
    ours: str
    peer: str
    theirs: str
    ratio: str
    target: str
    met: bool | None


@dataclass(frozen=True)
class Entrant:
    """A call to time and the test of its answer, which only a yardstick like ``dgesv`` omits.

    ``run`` raises ImportError or OSError if its program is absent, and TimeoutError if it gave
    up, in which case the time it spent counts as a lower bound.
    """

    name: str
    run: Callable[[], Any]
    is_right: Callable[[Any], bool] | None = None


@dataclass(frozen=True)
class Race:
    """Our call and its rivals. Times are reported divided by ``per``, the problems in a call."""

    ours: Entrant
    peers: Sequence[Entrant]
    per: int = 1


def cpu_time() -> float:
    """Processor time, with that of finished child processes; steadier on a busy machine."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def notice(text: str) -> None:
    print(f"note: {text}", file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    units = (("s", 1), ("ms", 1e-3), ("µs", 1e-6))
    name, size = next((unit for unit in units if seconds >= 0.9995 * unit[1]), units[-1])
    return f"{_figure(seconds / size)} {name}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


class _Timing:
    """The best time of one entrant so far; making it runs the entrant once and judges it."""

    def __init__(self, entrant: Entrant, clock: Clock):
        self.entrant, self.clock, self.gave_up = entrant, clock, False
        start = clock()
        try:
            answer = entrant.run()
        except TimeoutError:
            self.gave_up = True
        self.best = max(clock() - start, 1e-7)
        self.right = self.gave_up or entrant.is_right is None or bool(entrant.is_right(answer))

    def sample(self) -> None:
        run, loops = self.entrant.run, math.ceil(SAMPLE_SECONDS / self.best)
        start = self.clock()
        for _ in range(loops):
            run()
        self.best = min(self.best, (self.clock() - start) / loops)


@dataclass(frozen=True)
class Speed:
    """Be ``faster`` times as fast as the fastest right peer, or take ``within`` times its time.

    ``wall`` insists on wall-clock time, as a race between threads must.
    """

    problem: str
    prepare: Callable[[], Race]
    faster: float | None = None
    within: float | None = None
    wall: bool = False

    def measure(self, clock: Clock) -> Row:
        clock = time.perf_counter if self.wall else clock
        target = f"≥ {self.faster:g}x faster" if self.faster else f"≤ {self.within:g}x the time"
        race = self.prepare()
        ours = _Timing(race.ours, clock)
        if ours.gave_up or not ours.right:
            return Row(self.problem, "no right answer", "", "", "", target, False)
        peers = [timing for peer in race.peers if (timing := self._qualify(peer, clock))]
        _interleave(ours, peers)
        our_time = duration(ours.best / race.per)
        if not peers:
            return Row(self.problem, our_time, "none", "", "", target, None)
        peer = min(peers, key=lambda timing: timing.best)
        ratio = peer.best / ours.best if self.faster else ours.best / peer.best
        met = ratio >= self.faster if self.faster else ratio <= self.within
        their_time = ("over " if peer.gave_up else "") + duration(peer.best / race.per)
        name = peer.entrant.name
        return Row(self.problem, our_time, name, their_time, f"{_figure(ratio)}x", target, met)

    def _qualify(self, peer: Entrant, clock: Clock) -> _Timing | None:
        try:
            timing = _Timing(peer, clock)
        except (ImportError, OSError) as error:
            notice(f"{self.problem}: {peer.name} is absent and skipped ({error})")
            return None
        if not timing.right:
            notice(f"{self.problem}: {peer.name} does not count, its answer being wrong")
        return timing if timing.right else None


def _interleave(ours: _Timing, peers: list[_Timing]) -> None:
    """Take samples in turn, so that a slow spell of the machine falls on everyone."""
    rivals = [peer for peer in peers if peer.best < ONCE_SECONDS and not peer.gave_up]
    rounds = LEAST_ROUNDS if ours.best < ONCE_SECONDS else 1
    deadline = time.perf_counter() + RACE_SECONDS
    while rounds > 0 or time.perf_counter() < deadline:
        for timing in (ours, *rivals):
            timing.sample()
        rivals = [peer for peer in rivals if peer.best < 2 * min(other.best for other in peers)]
        rounds -= 1


@dataclass(frozen=True)
class Memory:
    """The call that ``prepare`` returns adds under ``limit`` bytes to a fresh process.

    With ``whole``, the limit is on the peak of the entire process, interpreter and problem
    included. ``prepare`` is pickled: make it a module's function or a ``partial`` of one.
    """

    problem: str
    prepare: Callable[[], Callable[[], Any]]
    limit: float
    whole: bool = False

    def measure(self, clock: Clock) -> Row:
        target = f"< {_figure(self.limit / MEGABYTE)} MB"
        if not Path("/proc/self/clear_refs").exists():
            notice(f"{self.problem}: memory is measured on Linux only")
            return Row(self.problem, "", "", "", "", target, None)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            before, peak = pool.submit(_resident_around, self.prepare).result()
        used = peak if self.whole else peak - before
        ours = f"{_figure(used / MEGABYTE)} MB"
        return Row(self.problem, ours, "", "", "", target, used < self.limit)


def _resident(field: str) -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split(f"{field}:")[1].split()[0])


def _resident_around(prepare: Callable[[], Callable[[], Any]]) -> tuple[int, int]:
    run = prepare()
    gc.collect()
    # Memory freed while preparing would otherwise be reused without showing.
    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    Path("/proc/self/clear_refs").write_text("5")  # restarts the high-water mark
    before = _resident("VmRSS")
    run()
    return before, _resident("VmHWM")
