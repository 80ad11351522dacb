"""`LCP.trace`: solve for q, run the compiled walk, and prove where the path ends."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lcpkit._analysis.classes import classify
from lcpkit._analysis.trace.end import PathEnd, aside
from lcpkit._analysis.trace.path import SolutionPath
from lcpkit._base.constants import (
    END_STEEP,
    MODERATE,
    PATH_SHIFT,
    SINGULAR_GAIN,
)
from lcpkit._base.input import as_dense
from lcpkit._base.limits import LimitReached, require_time
from lcpkit._base.resources import machine_memory, memory_capped, require_memory
from lcpkit._base.settings import Settings
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._forms.system import System
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.common.status import Status
from lcpkit._kernels.linalg.path_basis import (
    InverseBasis,
    PathBasis,
    ProductFormBasis,
    TridiagonalBasis,
)
from lcpkit._kernels.pivoting.parametric import Halt, ParametricWalk
from lcpkit._linalg.factor import Factor
from lcpkit._linalg.scaling import equilibrate
from lcpkit._linalg.storage import diagonal, rescale
from lcpkit._policy import dispatch

Mask = NDArray[np.bool_]

_DENSE_UP_TO = 200  # unknowns: up to here an explicit inverse beats sparse factors
_BANDED_FROM = 32
_RESTARTS = 2  # at one breakpoint: from the direction's basis, and from none
_GROWTH_BYTES = 2**26  # what the stored path grows by at most
_VECTORS = 150  # that the walk keeps beside the path

_NO_START = "trace needs a solution at alpha = 0, but the problem is infeasible for q itself"
_UNFIT = (
    "trace needs M to be a Z-matrix (with lower bounds only), a P-matrix or positive "
    "semidefinite, but its pivots show that it is none of these; see lcpkit.classify. "
    "If M has been rounded, pass its relative error as tol"
)
_NO_ROOM = (
    "The path was cut off after {:,} breakpoints of {:,} numbers each, which is all that the "
    "memory limit allows; raise memory_limit to go on."
)


def trace(
    system: System, p: FloatArray, settings: Settings, memory_limit: float | None = None
) -> SolutionPath:
    """The path of solutions for q + alpha p, from alpha = 0 for as long as there are any."""
    if not system.size:
        return SolutionPath(np.zeros(1), np.zeros((1, 0)), np.zeros(0))
    memory = machine_memory() / 2 if memory_limit is None else memory_limit
    system, store = system.known_to(settings.tol), _Breakpoints(system.size)
    try:
        with memory_capped(math.inf if memory_limit is None else memory):
            first = _first_point(system, settings)
            store.begin(first, memory)
            tracer = _Tracer(system, p, settings, store)
            try:
                return store.path(tracer.follow())
            except (ArithmeticError, _NotTraceable):
                store.points[0], store.count = first, 1
                tracer.raise_the_diagonal()
                return store.path(tracer.follow())
    except LimitReached as limit:
        return store.path(None, str(limit))
    except MemoryError:
        return store.path(None, _NO_ROOM.format(store.count, system.size))
    except _NotTraceable:
        raise ValueError(_UNFIT) from None


class _NotTraceable(Exception):
    """The pivots show that M is in none of the classes whose paths can be followed."""


def _first_point(system: System, settings: Settings) -> FloatArray:
    first = dispatch.solve(system, settings)
    if first.status is Status.LIMIT:
        raise LimitReached(first.message)
    if first.status in (Status.INFEASIBLE, Status.NO_SOLUTION):
        raise ValueError(_NO_START)
    if not first.success:
        raise ArithmeticError(f"trace found no solution at alpha = 0. {first.message}")
    return np.asarray(first.z, dtype=np.float64)


class _Breakpoints:
    """Arrays that grow in place, as a copy would double the memory of a long path."""

    def __init__(self, n: int) -> None:
        self.alphas, self.points, self.count = np.zeros(0), np.zeros((0, n)), 0
        self.memory = 0.0  # for the path and the factors
        self.factors = 0.0  # the most that those have taken

    def begin(self, z: FloatArray, memory: float) -> None:
        self.memory = memory
        self._resize(1)
        self.points[0], self.count = z, 1

    def grow(self) -> None:
        rows, n = self.points.shape
        more = max(min(rows + 16, _GROWTH_BYTES // (8 * n)), 2)
        wanted = int(min(rows + more, (self.memory - self.factors) / (8 * n + 8)))
        if wanted < self.count + 2:
            raise MemoryError
        self._resize(wanted)

    def _resize(self, rows: int) -> None:
        self.points.resize((rows, self.points.shape[1]), refcheck=False)
        self.alphas.resize(rows, refcheck=False)

    def path(self, slope: FloatArray | None, cut_off: str = "") -> SolutionPath:
        self._resize(self.count)
        return SolutionPath(self.alphas, self.points, slope, cut_off)


class _Tracer:
    """The walk, and what it cannot do by pivots: start, cross a wide tie, and prove an end."""

    def __init__(
        self, system: System, p: FloatArray, settings: Settings, store: _Breakpoints
    ) -> None:
        self.system, self.p, self.settings, self.store = system, p, settings, store
        matrix, is_banded = _in_best_storage(system.matrix)
        n, is_dense = system.size, isinstance(matrix, np.ndarray)
        store.memory -= 8 * (3 * n * n if is_dense else 8 * matrix.nnz + _VECTORS * n)
        store.grow()
        entries = Entries(matrix, banded=is_banded and matrix.nnz == 3 * n - 2)
        units = equilibrate(entries, paired=False, constants=p, deadline=settings.deadline)
        self.rows, self.columns = units
        self.matrix = rescale(matrix, *units)
        self.end = PathEnd(system, p, self.matrix, units, settings)
        self.blocks = _PrincipalBlocks(self.matrix, store, settings.deadline)
        self.is_z = _has_least_elements(matrix, system.lower, system.upper)
        require_time(settings.deadline)

        self.entries, self.is_banded = entries, is_banded
        # A pivot that errors in the data can explain is a zero, if the data shows any errors.
        self.walked, self.precision = self.matrix, system.precision
        self.noise = system.precision if self.end.rounding else 0

    def raise_the_diagonal(self) -> None:
        """For a spectrum that fades into the data's errors, so that no pivot is clearly zero.

        Raised by a part of those errors, or of `tol`, the matrix is definite, and the check on the
        caller's data forgives that. Unless the data is rounded, the tiniest pivots then count too.
        """
        self.precision, self.noise = max(self.precision, self.settings.tol), 0
        shift = PATH_SHIFT * self.precision * abs(self.matrix.diagonal())
        self.walked = self.matrix + diagonal(shift, like=self.matrix)

    def _new_walk(self) -> ParametricWalk:
        system, walked, rows = self.system, self.walked, self.rows
        alpha_unit = math.ldexp(1, -math.frexp(abs(rows * self.p).max())[1])
        scaled = walked, rows * system.q, rows * self.p * alpha_unit, self.noise
        basis: PathBasis
        if isinstance(walked, np.ndarray):
            basis = InverseBasis(*scaled)
        elif self.is_banded:
            basis = TridiagonalBasis(*scaled)
        else:
            blocks = _PrincipalBlocks(walked, self.store, self.settings.deadline)
            basis = ProductFormBasis(*scaled, blocks.invert)
        basis.is_fine = walked is not self.matrix and not self.end.rounding
        data = np.array([system.q, self.p, system.lower, system.upper])
        units, tol = np.array([rows, self.columns]), self.settings.tol
        return ParametricWalk(
            basis, self.entries, data, units, alpha_unit, self.precision, tol, self.is_z
        )

    def follow(self) -> FloatArray | None:
        """Walk to the end of the path, and return its final slope if it has one."""
        self.walk = self._new_walk()
        try:
            slope = self._walk()
        except (ArithmeticError, _NotTraceable):
            if self._ends_sooner(None):
                return None
            raise
        return None if self._ends_sooner(slope) else slope

    def _ends_sooner(self, final_slope: FloatArray | None) -> bool:
        """Cut off a path that has left for huge z along what only noise keeps from being a ray."""
        store = self.store
        if not self.end.rounding:
            return False
        count, steep = (
            store.count,
            END_STEEP / self.system.precision * abs(self.rows * self.p).max(),
        )
        for k in range(count - (final_slope is None)):
            require_time(self.settings.deadline)
            is_last = k + 1 == count
            step: Any = final_slope if is_last else store.points[k + 1] - store.points[k]
            span = 1 if is_last else store.alphas[k + 1] - store.alphas[k]
            reach = abs(step / self.columns).max()
            if span and reach > steep * span and (is_last or reach > self.walk.extent):
                store.count = k + 1
                if self._proves_the_end(step) or self._is_infeasible_beyond():
                    return True
                store.count = count
        return False

    def _walk(self) -> FloatArray | None:
        store, walk = self.store, self.walk
        restarts: Counter[float] = Counter()
        if self.is_z and self.system.lower.any():
            self._lower_the_start()
        elif self.walked is not self.matrix:
            self._shift_the_start()
        walk.extent = MODERATE * self._typical_size()
        self._start_afresh(parked=False)
        while True:
            halt = walk.run(store.alphas, store.points, self.settings.seconds_left())
            store.count = walk.count
            if halt == Halt.ENDLESS:
                return walk.ray
            require_time(-math.inf if halt == Halt.OUT_OF_TIME else self.settings.deadline)
            if halt == Halt.FULL:
                store.grow()
                continue
            if halt == Halt.BLOCKED and self._proves_the_end(walk.ray):
                return None
            if halt == Halt.LOST:
                self._start_afresh(parked=False)
            if self._cross_tie():
                return None
            if halt != Halt.STALLED:
                alpha = float(store.alphas[store.count - 1])
                restarts[alpha] += 1
                if restarts[alpha] > _RESTARTS:
                    if self._is_infeasible_beyond():
                        return None
                    raise self._failure(halt, alpha)
                if restarts[alpha] == _RESTARTS:
                    self._start_afresh(parked=True)

    def _typical_size(self) -> float:
        """Of z in scaled units: that of the start, or of a typical box."""
        widths = (self.system.upper - self.system.lower) / self.columns
        widths = widths[(widths > 0) & (widths < np.inf)]
        start = abs(self.store.points[0] / self.columns).max()
        return float(max(start, np.median(widths) if len(widths) else 0))

    def _is_inside(self, z: FloatArray) -> Mask:
        return (self.system.lower < z) & (z < self.system.upper)

    def _lower_the_start(self) -> None:
        """A solve starts near zero, so it finds the least element only from bounds of zero."""
        system, z = self.system, self.store.points[0]
        if not self.blocks.is_k(np.flatnonzero(self._is_inside(z))):
            q, width = system.q + system.matrix @ system.lower, system.upper - system.lower
            raised = System(system.matrix, q, 0 * q, width, precision=system.precision)
            self._offer_start(system.lower + _first_point(raised, self.settings))

    def _shift_the_start(self) -> None:
        """Of the many points that noisy data allows, only one is on the path that is walked."""
        system, units = self.system, self.columns
        shifted = System(
            self.walked, self.rows * system.q, system.lower / units, system.upper / units
        )
        self._offer_start(
            dispatch.solve(shifted, Settings(deadline=self.settings.deadline)).z * units
        )

    def _offer_start(self, z: FloatArray) -> None:
        if self.system.known_to(self.settings.tol).measure(z)[2] <= self.settings.tol:
            self.store.points[0] = z

    def _start_afresh(self, *, parked: bool) -> None:
        """From the last breakpoint. Parked, pivots pick a basis clear of the data's noise."""
        last = self.store.count - 1
        z, alpha = self.store.points[last].copy(), self.store.alphas[last]
        if parked or not self._start(z, alpha, self._is_inside(z)):
            self._start(z, alpha, np.zeros(len(z), dtype=bool))

    def _start(self, z: FloatArray, alpha: float, active: Mask) -> bool:
        if self.is_z and not self.blocks.is_k(np.flatnonzero(active)):
            return False
        return self.walk.start(z, alpha, active, self.settings.seconds_left())

    def _cross_tie(self) -> bool:
        """Solve for the slope, and go on from its basis. True if there is none, and the path ends.

        The slope solves an LCP for p, in which the unknowns that are between their bounds are free.
        """
        system, (z, is_zero) = self.system, self.walk.position()
        inside = self._is_inside(z)
        kept = np.flatnonzero((inside | is_zero) & (system.lower < system.upper))
        lower = np.where(z > system.lower, -np.inf, 0)[kept]
        upper = np.where(z < system.upper, np.inf, 0)[kept]
        block, p = _principal(self.walked, kept), (self.rows * self.p)[kept]
        slopes = System(block, p, lower, upper, precision=self.noise)
        result = dispatch.solve_directly(slopes, aside(self.settings, len(kept)))
        found = np.zeros(len(z))
        if result.certificate is not None:
            found[kept] = result.certificate
            return self._proves_the_end(found * self.rows)
        if result.success:
            found[kept] = result.z
            alpha = self.store.alphas[self.store.count - 1]
            self._start(z, alpha, inside | (found != 0))
        return False

    def _last(self) -> tuple[FloatArray, float]:
        return self.store.points[self.store.count - 1], self.store.alphas[self.store.count - 1]

    def _is_infeasible_beyond(self) -> bool:
        return self.end.is_found_by_solving(*self._last())

    def _proves_the_end(self, y: FloatArray) -> bool:
        return self.end.is_proved_by(y, self._last()[1])

    def _failure(self, halt: Halt, alpha: float) -> Exception:
        """Pivots that speak against M are put down to rounding if M is plainly fit."""
        if halt == Halt.BLOCKED and not self.is_z:
            classes = classify(
                self.system.source[0] if self.system.source else self.matrix, budget=0
            )
            if not (classes.is_positive_semidefinite or classes.is_p):
                return _NotTraceable()
        return ArithmeticError(
            f"trace lost its accuracy near alpha = {alpha:g}: M is too close to singular there"
        )


class _PrincipalBlocks:
    """Factorisations of the principal blocks of an equilibrated matrix."""

    def __init__(self, matrix: Any, store: _Breakpoints, deadline: float) -> None:
        self._matrix, self._store, self._deadline = matrix, store, deadline

    def invert(self, members: IndexArray) -> Callable[[FloatArray], FloatArray] | None:
        if not len(members):
            return np.asarray
        store = self._store  # the old factor stays until the new one is known to be regular
        with memory_capped(store.memory - store.points.nbytes - store.factors / 2):
            factor = Factor(_principal(self._matrix, members), shift=0, deadline=self._deadline)
        store.factors = max(store.factors, 2 * factor.size)
        probe = np.random.default_rng(0).uniform(-1, 1, len(members))
        return factor.apply if (abs(factor.apply(probe)) < SINGULAR_GAIN).all() else None

    def is_k(self, members: IndexArray) -> bool:
        inverse = self.invert(members)
        return inverse is not None and bool((inverse(np.ones(len(members))) > 0).all())


def _in_best_storage(matrix: Any) -> tuple[Any, bool]:
    """The matrix as an array or in CSR, whichever pivots faster, and whether it is tridiagonal."""
    n, is_dense = matrix.shape[0], isinstance(matrix, np.ndarray)
    count = np.count_nonzero(matrix if is_dense else matrix.data)
    if n >= _BANDED_FROM and count == sum(np.count_nonzero(matrix.diagonal(k)) for k in (-1, 0, 1)):
        return csr_array(matrix), True
    if n <= _DENSE_UP_TO or 10 * count > n * n:
        require_memory(32 * n * n, f"a dense path with {n:,} unknowns")
        return matrix if is_dense else as_dense(matrix, "M"), False
    return csr_array(matrix), False


def _principal(matrix: Any, members: IndexArray) -> Any:
    if isinstance(matrix, np.ndarray):
        return matrix[np.ix_(members, members)]
    return matrix[members][:, members]


def _has_least_elements(matrix: Any, lower: FloatArray, upper: FloatArray) -> bool:
    """Whether it is a Z-matrix, and each unknown is fixed or has a lower bound alone."""
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    is_z = np.count_nonzero(entries > 0) == np.count_nonzero(matrix.diagonal() > 0)
    return bool(is_z and ((lower == upper) | ((lower > -np.inf) & (upper == np.inf))).all())
