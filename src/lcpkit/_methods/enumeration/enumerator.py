"""One form in the kernels."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.limits import LimitReached, require_time
from lcpkit._forms.homogeneous import FREE, SearchForm
from lcpkit._kernels.enumeration.budget import Budget
from lcpkit._kernels.enumeration.search import TreeSearch
from lcpkit._kernels.enumeration.tableau import Tableau
from lcpkit._methods.enumeration.literal import InconsistentSigns, IntegerData
from lcpkit._methods.enumeration.rays import Rays, blank, join, packed, ray_bytes, unpacked

_RAYS_AT_ONCE = 4096
_GRACE = 0.1  # seconds past the limit for the coordinates of rays that were found within it


@dataclass(frozen=True)
class SearchLimits:
    deadline: float  # on the scale of time.monotonic()
    memory: float  # bytes

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def poll(self) -> None:
        require_time(self.deadline)


class Arithmetic(NamedTuple):
    """How to take the data: literally, or up to its rounding or some wider relative `leeway`."""

    exact: bool
    leeway: float = 0
    fractions: bool = False  # whether to answer in them


ROUNDED = Arithmetic(False)


def literal(fractions: bool) -> list[Arithmetic]:
    """Should floating point misjudge literal data after all, integers do everything."""
    return [Arithmetic(True, 0, fractions), Arithmetic(True, math.inf, fractions)]


class Enumerator:
    """Creating one raises MemoryError or LimitReached if even that is beyond the limits."""

    def __init__(
        self, form: SearchForm, arithmetic: Arithmetic, limits: SearchLimits, *, first: bool = False
    ) -> None:
        self.form, self.arithmetic, self.limits = form, arithmetic, limits
        self.budget = budget = Budget(limits.memory)
        leeway = arithmetic.leeway
        if arithmetic.exact:
            self.data = IntegerData(form, limits.poll, limits.memory)
        matrix, constants = self.data.rounded() if form.is_rational else form.floats()
        if arithmetic.exact and self.data.out_of_range:
            leeway = math.inf
        data = self.data if arithmetic.exact else None  # not self, which would make a cycle

        def read_integers() -> Any:
            return (data or IntegerData(form, limits.poll, budget.room)).basis(budget)

        self.start_clock()
        self.tableau = Tableau(
            matrix,
            constants,
            form.kinds,
            budget,
            read_integers,
            arithmetic.exact,
            leeway,
            not first,
        )
        self.search = TreeSearch(
            self.tableau, form.groups, ray_bytes(form, arithmetic.fractions), first
        )
        self.line_unknowns = self.search.lines(form.kinds)
        self.check()
        self._free = np.zeros(len(form.kinds) + 1, np.uint8)
        self._free[:-1] = self.tableau.kinds == FREE  # those of lines are fixed by now

    def start_clock(self) -> None:
        self.budget.allow(self.limits.seconds_left())

    def check(self) -> None:
        """Raise if the last kernel stopped early; the enumerator is then of no further use."""
        if self.budget.contradicted:
            raise InconsistentSigns
        if self.budget.stopped or self.budget.out_of_memory:
            raise MemoryError if self.budget.out_of_memory else LimitReached

    def cancel(self) -> None:
        """Make the enumerator stop as if its time were up; for use from another thread."""
        self.limits = SearchLimits(-math.inf, self.limits.memory)
        self.budget.cancel()

    def advance(self, batches: list[Rays], nodes: int, rays: int = _RAYS_AT_ONCE) -> None:
        """Search so many more nodes, or fewer if that already finds many rays."""
        self.start_clock()
        self.search.run(nodes, rays)
        self.collect(batches)

    def describe(self, rows: int, most_rays: float = math.inf) -> list[int]:
        """Take so many more rows by double description; return the ray count after each so far."""
        self.start_clock()
        return self.search.describe(rows, most_rays)

    def collect(self, batches: list[Rays]) -> None:
        """Add what the last kernel found to `batches`, and then raise if it met a limit."""
        found, stopped = self.search.found.take(), self.budget.stopped
        if found and not self.budget.contradicted:
            self.locate(*found, batches)
        if stopped:
            self.budget.cancel()
        self.check()

    def locate(self, words: NDArray[np.uint64], floats: NDArray[Any], batches: list[Rays]) -> None:
        """Add the rays with these supports, whose points are `floats` unless the mode is exact."""
        if not self.arithmetic.exact:
            batches.append(Rays(unpacked(words, len(self._free)), floats))
            return
        self.budget.allow(self.limits.seconds_left() + _GRACE)
        words = words[np.lexsort(words.T)]  # so that few pivots lead from one to the next
        rays = self._exact_rays(words)
        batches.append(rays if self.arithmetic.fractions else rays.rounded())
        self.check()

    def _exact_rays(self, words: NDArray[np.uint64]) -> Rays:
        """In their order, and as many as there is time for."""
        supports, n = unpacked(words, len(self._free)), self.form.width
        unknowns = int(np.count_nonzero(supports[0, :n] | self._free[:n]))
        if not self.data.is_long(min(unknowns, len(self.form.constants))):
            positions, tops, bottoms = self.tableau.integers.rays(words, self._free)
            return Rays(supports[: len(positions)], positions, np.array([tops, bottoms], object).T)
        ratios, done = [(0, 1)], 0
        try:
            for support in supports:
                tops, bottom = self.data.lifted_ray(support, self._free)
                ratios += [(top, bottom) for top in tops]
                done += 1
        except LimitReached:
            self.budget.cancel()
        positions = np.arange(1, 1 + done * n, dtype=np.intp).reshape(done, n)
        return Rays(supports[:done], positions, np.array(ratios, object))

    def lines(self) -> NDArray[Any]:
        """A basis of the lines that every piece contains."""
        rays = blank(self.form, len(self.line_unknowns), self.arithmetic.fractions)
        batches: list[Rays] = []
        if not self.line_unknowns:
            return rays.explicit()
        for k, j in enumerate(self.line_unknowns):
            rays.supports[k, j] = True
            floats = np.array([[] if self.arithmetic.exact else self.tableau.ray(j, True)])
            self.locate(packed(rays.supports[k : k + 1]), floats, batches)
        self.check()
        return join(self.form, self.arithmetic.fractions, batches).explicit()
