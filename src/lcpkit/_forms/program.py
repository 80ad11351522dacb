"""A convex quadratic program as its optimality conditions, and the check of each claim about it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import DRIFT, FAINT_LOAD, ROUNDED_CONSTANT
from lcpkit._base.input import as_matrix
from lcpkit._base.settings import DEFAULT_TOL
from lcpkit._base.types import FloatArray
from lcpkit._kernels.common import verdict
from lcpkit._kernels.common.certificate import rests_on_rounding, stays_negative
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.interior.conditions import KKTConditions, SortedCsr, compress
from lcpkit._kernels.linalg.equilibration import equilibrate
from lcpkit._linalg.storage import AnyMatrix

_DENSE_ORDER = 200  # up to here a dense array is quicker to work with than a sparse one
_OCTAVES = 6  # between the sizes of x and y, that the methods make up for at little cost


def compressed(matrix: AnyMatrix) -> SortedCsr:
    rows = compress(matrix) or compress(as_matrix(matrix, "the program").copy())
    assert rows is not None
    return rows


class Program:
    """Minimise x'Px/2 + c'x subject to l <= A x <= u, with data known to `precision`.

    A point z holds x, the slacks and the multipliers of `KKTConditions`. A Farkas vector is either
    multipliers alone, which prove that no x is feasible, or a ray of x and the slacks alone.
    `noise` is the curvature along each x that the errors in an indefinite P can account for.
    """

    def __init__(
        self,
        P: SortedCsr | None,
        c: FloatArray,
        A: SortedCsr,
        l: FloatArray,
        u: FloatArray,
        precision: float = 0,
        *,
        noise: FloatArray | None = None,
    ) -> None:
        self._constraints, self.precision, self._noise = (A, l, u), precision, noise
        self.conditions = kkt = KKTConditions(P, c, A, l, u)
        self.rounding = 0.0  # of the entries, once their digits have been looked at
        self._units: FloatArray | None = None
        self.entries = Entries.from_csr(kkt.indptr, kkt.indices, kkt.data, kkt.size)

    def units(self, seconds: float = np.inf) -> FloatArray:
        """Of the unknowns and likewise of the rows, since the conditions must stay symmetric."""
        if self._units is None:
            self._units = equilibrate(self.entries, None, True, None, seconds)[1]
            q = self.conditions.q if self._clean_q is None else self._clean_q
            self.conditions.weigh_objective(q, self._units, _OCTAVES)
        return self._units

    @cached_property
    def _clean_q(self) -> FloatArray | None:
        """q without any rounded zeros: what is tiny as it stands, and beside the usual entry."""
        kkt = self.conditions
        if kkt.least_constant() >= ROUNDED_CONSTANT:
            return None
        sizes = abs(kkt.q)
        is_tiny = (sizes > 0) & (sizes < ROUNDED_CONSTANT)
        units, n = self.units(), kkt.first_dual
        bounds = abs(np.stack([kkt.lower, kkt.upper]))[:, :n]
        others = np.where(is_tiny, 0, sizes * units)
        bounds = np.where(bounds < ROUNDED_CONSTANT, 0, bounds / units[:n])
        for part, peers in (slice(n), others[:n]), (slice(n, None), np.append(others[n:], bounds)):
            known = peers[(peers > 0) & (peers < np.inf)]
            usual = np.median(known) if len(known) else 0
            is_tiny[part] &= (sizes * units)[part] < ROUNDED_CONSTANT * usual
        return np.where(is_tiny, 0, kkt.q) if is_tiny.any() else None

    def without_objective(self) -> Program:
        costs = np.zeros(self.conditions.unknowns)
        return Program(None, costs, *self._constraints, self.precision)

    @cached_property
    def matrix(self) -> AnyMatrix:
        from scipy.sparse import csr_array

        kkt = self.conditions
        matrix = csr_array((kkt.data, kkt.indices, kkt.indptr), shape=(kkt.size, kkt.size))
        return matrix.toarray() if kkt.size <= _DENSE_ORDER else matrix

    def origin(self) -> FloatArray:
        return np.minimum(np.maximum(self.conditions.lower, 0), self.conditions.upper)

    def measure(self, z: FloatArray) -> tuple[FloatArray, float, float]:
        kkt = self.conditions
        point = kkt.lower, kkt.upper, z, None, self.precision
        w, residual, error = verdict.measure(self.entries, kkt.q, *point)
        if error > DEFAULT_TOL and self._clean_q is not None:
            _, residual, clean = verdict.measure(self.entries, self._clean_q, *point)
            error = min(error, clean)
        error = max(error, kkt.duality_gap(z, w, self.precision))
        return w, residual, np.inf if self.rests_on_noise(z) else error

    def rests_on_noise(self, z: FloatArray) -> bool:
        """A point that only errors or a negative curvature hold in place is no minimum."""
        if self._noise is None and not self.rounding:
            return False
        linear, quadratic = self.conditions.objective(z)
        x = z[: self.conditions.unknowns]
        noise = 0 if self._noise is None else float(self._noise @ x**2)
        if self.rounding:
            from lcpkit._linalg.arrays import spread

            noise = max(noise, spread(self.matrix[: len(x), : len(x)], x, x, self.rounding))
        return 2 * abs(quadratic) > abs(linear) > 0 and quadratic < noise

    def is_huge(self, z: FloatArray) -> bool:
        """Whether the objective at z, or without one the limits, are faint beside their terms."""
        kkt = self.conditions
        data = self.entries, kkt.q, kkt.lower, kkt.upper, z
        _, size, load, _ = verdict.yardsticks(*data, precision=self.precision)
        if kkt.is_constant:
            return bool((load < FAINT_LOAD * size).any())
        linear, quadratic = kkt.objective(z)
        return bool(abs(linear + quadratic / 2) < FAINT_LOAD * (abs(z) @ size))

    def has_drifted(self, z: FloatArray) -> bool:
        """Whether x is so far out among the optima that floats lose digits of the objective."""
        kkt = self.conditions
        (linear, quadratic), n = kkt.objective(z), kkt.unknowns
        return bool(quadratic) and abs(linear) < DRIFT * float(abs(z[:n]).dot(abs(kkt.q[:n])))

    def needs_cleaning(self, z: FloatArray, tol: float) -> bool:
        """Whether a solution passes only if the rounded zeros are left out."""
        kkt = self.conditions
        point = kkt.lower, kkt.upper, z, None, self.precision
        return self._clean_q is not None and verdict.measure(self.entries, kkt.q, *point)[2] > tol

    def is_ray(self, y: FloatArray) -> bool:
        return bool(y[: self.conditions.first_dual].any())

    def signs(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Where a Farkas vector may be positive, and where negative."""
        return self.conditions.upper == np.inf, self.conditions.lower == -np.inf

    def box(self, *, ray: bool) -> tuple[FloatArray, FloatArray]:
        """Where a Farkas vector must hold. No bound on x may excuse a ray from P d = 0."""
        kkt = self.conditions
        lower, upper = kkt.lower.copy(), kkt.upper.copy()
        if ray:
            lower[: kkt.first_dual], upper[: kkt.first_dual] = -np.inf, np.inf
        return lower, upper

    def refutes(self, y: FloatArray) -> bool:
        return self.nearly_refutes(y, 0) and not rests_on_rounding(self.entries, y)

    def nearly_refutes(self, y: FloatArray, error: float) -> bool:
        """Whether y is a Farkas vector but for this relative error in P and A."""
        return self.margin(y, error) > 0

    def margin(self, y: FloatArray, error: float = 0) -> float:
        """By what share of its terms y is a proof; 0 if it is none."""
        kkt, ray, (positive, negative) = self.conditions, self.is_ray(y), self.signs()
        if (y[~positive] > 0).any() or (y[~negative] < 0).any():
            return 0.0
        if ray and y[kkt.first_dual :].any():
            return 0.0
        box, loads = self.box(ray=ray), [q for q in (kkt.q, self._clean_q) if q is not None]
        with np.errstate(all="ignore"):
            slopes = y @ self.matrix, abs(y) @ abs(self.matrix)
            offsets = [(float(y @ q), float(abs(y) @ abs(q))) for q in loads]
        return min(
            stays_negative(*offset, *slopes, len(y), *box, self.precision, error)
            for offset in offsets
        )

    def certificate(self, y: FloatArray) -> FloatArray:
        """A Farkas vector as the direction of x, or as a multiplier for each row of A."""
        if self.is_ray(y):
            direction = y[: self.conditions.unknowns]
            return np.asarray(direction / abs(direction).max() + 0.0)
        return self.conditions.multipliers(y, self.matrix @ y, True)
