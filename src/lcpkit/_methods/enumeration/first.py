"""The first solution that the search meets, or the proof that there is none."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.limits import LimitReached
from lcpkit._base.precision import coarsest
from lcpkit._base.resources import machine_memory
from lcpkit._base.settings import Settings
from lcpkit._base.types import FloatArray
from lcpkit._forms.homogeneous import FREE, ZERO, IndependentPart, SearchForm, independent_parts
from lcpkit._kernels.bindings.solution import INFEASIBLE_MESSAGE, SOLVED_MESSAGE
from lcpkit._kernels.common.status import INACCURATE_MESSAGE, Status
from lcpkit._linalg.farkas import polish
from lcpkit._linalg.storage import rescale
from lcpkit._methods.enumeration.enumerator import (
    ROUNDED,
    Arithmetic,
    Enumerator,
    SearchLimits,
    literal,
)
from lcpkit._methods.enumeration.literal import InconsistentSigns
from lcpkit._methods.enumeration.rays import Rays

Check: TypeAlias = Callable[[Any], bool]

_NO_SOLUTION = "A complete search found no complementary point."
_TIME = "The complete search reached the time limit; raise time_limit."
_PIVOTS = "The complete search reached the iteration limit; raise max_iter."
_MEMORY = "The complete search needs more than its share of this machine's memory."
NEAR_MISS = "The data has no solution as it stands, but might within its error; try a larger tol."
_TOL_SHARE = 10  # a point that misses by this share of `tol` still passes once it is on its bounds
_NODES_BEFORE_SPLITTING = 200
_ALL_NODES = 2**62


class SearchResult(NamedTuple):
    """`farkas` has a multiplier y for each row, with y'rows negative wherever the unknowns lie."""

    status: Status
    z: NDArray[Any]
    farkas: NDArray[Any] | None
    iterations: int
    message: str


def first_solution(
    form: SearchForm,
    settings: Settings,
    accept: Check | None = None,
    refutes: Check | None = None,
    memory: float | None = None,
) -> SearchResult:
    """Search until `accept` takes a z. The answer is exact if the form holds Fractions.

    With `refutes`, the status is `infeasible` only with a Farkas vector that it takes.
    """
    limits = SearchLimits(settings.deadline, machine_memory() / 2 if memory is None else memory)
    search = _FirstSearch(form, settings, limits, accept, refutes)
    # The first search keeps the nodes that the error of the data could make feasible.
    known_to = coarsest(form.precision, settings.tol)
    ladder = [Arithmetic(False, max(known_to, settings.tol / _TOL_SHARE)), ROUNDED]
    near_miss = False
    try:
        for arithmetic in ladder * (not form.is_rational) + literal(form.is_rational):
            try:
                status = search.run(arithmetic)
            except InconsistentSigns:
                status = Status.INCONCLUSIVE
            else:
                if status is Status.NO_SOLUTION and near_miss and not form.is_whole:
                    return search.outcome(Status.INCONCLUSIVE, NEAR_MISS)
                if status is not Status.INCONCLUSIVE or arithmetic.exact:
                    return search.outcome(status)
            near_miss |= known_to > 0  # the error of the data has left this arithmetic in doubt
        return search.outcome(Status.INCONCLUSIVE)
    except LimitReached:
        return search.outcome(Status.LIMIT, _TIME if settings.seconds_left() <= 0 else _PIVOTS)
    except MemoryError:
        return search.outcome(Status.LIMIT, _MEMORY)


class _FirstSearch:
    def __init__(
        self,
        form: SearchForm,
        settings: Settings,
        limits: SearchLimits,
        accept: Check | None,
        refutes: Check | None,
    ) -> None:
        self.form, self.settings, self.accept, self.refutes = form, settings, accept, refutes
        self.limits = limits
        self.enumerator: Enumerator | None = None
        self.earlier_pivots = 0
        self.z: NDArray[Any] | None = None
        self.farkas: NDArray[Any] | None = None
        self.rejected = False

    @property
    def pivots(self) -> int:
        return self.earlier_pivots + (self.enumerator.tableau.pivots if self.enumerator else 0)

    def outcome(self, status: Status, message: str = "") -> SearchResult:
        messages = {
            Status.SOLVED: SOLVED_MESSAGE,
            Status.INFEASIBLE: INFEASIBLE_MESSAGE,
            Status.NO_SOLUTION: _NO_SOLUTION,
            Status.INCONCLUSIVE: INACCURATE_MESSAGE,
        }
        z = self._last_vertex() if self.z is None else self.z
        return SearchResult(status, z, self.farkas, self.pivots, message or messages[status])

    def _last_vertex(self) -> NDArray[Any]:
        form, z = self.form, [0.0] * self.form.size
        if self.enumerator and self.enumerator.form is form:
            vertex = self.enumerator.tableau.ray(len(form.kinds), False)[: form.size]
            z = vertex if all(map(math.isfinite, vertex)) else z
        return np.array([*map(Fraction, z)], dtype=object) if form.is_rational else np.array(z)

    def _start(self, form: SearchForm, arithmetic: Arithmetic) -> Enumerator:
        enumerator = Enumerator(form, arithmetic, self.limits, first=True)
        self.earlier_pivots, self.enumerator = self.pivots, enumerator
        if self.settings.max_iter is not None:
            enumerator.tableau.pivot_limit = self.settings.max_iter - self.earlier_pivots
        return enumerator

    def run(self, arithmetic: Arithmetic) -> Status:
        self.rejected = False
        enumerator = self._start(self.form, arithmetic)
        stuck = enumerator.search.refute()
        enumerator.check()
        if stuck >= 0:
            self.farkas = self._certificate(enumerator, stuck)
            if self.farkas is not None:
                return Status.INFEASIBLE
            # Unless this arithmetic is literal, the check may have seen more than it did.
            self.rejected = not arithmetic.exact
            return self._exhausted()
        if self._search(enumerator, _NODES_BEFORE_SPLITTING):
            return Status.SOLVED
        if (
            enumerator.search.open
            and len(parts := independent_parts(self.form, self.limits.poll)) > 1
        ):
            point = self._solve_parts(parts, arithmetic)
            if point is None:
                return self._exhausted()
            if self._offer(point):
                return Status.SOLVED
            enumerator = self._start(self.form, arithmetic)
        if self._search(enumerator, _ALL_NODES):
            return Status.SOLVED
        return self._exhausted()

    def _exhausted(self) -> Status:
        """Finding nothing is a proof only if no point and no zero was a close call."""
        assert self.enumerator is not None
        doubtful = self.rejected or self.enumerator.tableau.borderline
        return Status.INCONCLUSIVE if doubtful else Status.NO_SOLUTION

    def _search(self, enumerator: Enumerator, nodes: int) -> bool:
        while (point := _next_vertex(enumerator, nodes)) is not None:
            if self._offer(point):
                return True
        return False

    def _solve_parts(
        self, parts: list[IndependentPart], arithmetic: Arithmetic
    ) -> NDArray[Any] | None:
        point = np.zeros(self.form.width, dtype=object if arithmetic.fractions else np.float64)
        for part in sorted(parts, key=lambda part: len(part.variables)):
            vertex = _next_vertex(self._start(part.form, arithmetic), _ALL_NODES)
            if vertex is None:
                return None
            point[part.unknowns] = vertex
        return point

    def _offer(self, point: NDArray[Any]) -> bool:
        z = self._in_callers_type(point[: self.form.size])
        if z is not None and (self.accept is None or self.accept(z)):
            self.z = z
            return True
        self.rejected = True
        return False

    def _in_callers_type(self, vector: NDArray[Any]) -> NDArray[Any] | None:
        if self.form.is_rational:
            return vector
        try:
            floats = vector.astype(np.float64)
        except OverflowError:
            return None
        return floats if np.isfinite(floats).all() else None

    def _certificate(self, enumerator: Enumerator, variable: int) -> NDArray[Any] | None:
        tableau, constants = enumerator.tableau, self.form.constants.tolist()
        weights: list[Any]
        if enumerator.arithmetic.exact:
            weights = enumerator.data.farkas(tableau.basic_variables, variable)
            constants = [*map(Fraction, constants)]
        else:
            weights = tableau.multipliers(variable)
            enumerator.check()
        largest = max(map(abs, weights)) or 1
        if sum(y * constant for y, constant in zip(weights, constants, strict=True)) > 0:
            largest = -largest
        y = self._in_callers_type(np.array([weight / largest + 0 for weight in weights]))
        if y is None or self.refutes is None or self.refutes(y):
            return y
        return None if self.form.is_rational else _polished(self.form, y, self.refutes)


def _next_vertex(enumerator: Enumerator, nodes: int) -> NDArray[Any] | None:
    batches: list[Rays] = []
    try:
        enumerator.advance(batches, nodes, 1)
    except (LimitReached, MemoryError):
        if not batches or not len(batches[0].points):
            raise
    if not batches:
        return None
    vertex: NDArray[Any] = batches[0].explicit()[0]
    return vertex


def _polished(form: SearchForm, y: FloatArray, refutes: Check) -> FloatArray | None:
    """Polish y in the units where its entries are one, and so are the columns' sums of terms."""
    unknowns, rows, units = form.kinds[: form.width], form.kinds[form.width :], abs(y)
    with np.errstate(all="ignore"):
        sums = units @ abs(form.matrix)
        matrix = rescale(form.matrix, units, 1 / np.where(sums > 0, sums, 1))
    box = np.where(unknowns == FREE, -np.inf, 0), np.where(unknowns == ZERO, 0, np.inf)
    signs, found = (rows != FREE, rows == ZERO), y.copy()

    def check(scaled: FloatArray) -> bool:
        return refutes(np.multiply(scaled, units, out=found))

    return found if polish(matrix, units * form.constants, box, signs, np.sign(y), check) else None
