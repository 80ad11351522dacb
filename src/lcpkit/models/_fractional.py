"""Linear-fractional programs, as the LCP in the appendix of Mohan's thesis."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lcpkit._base.constants import COMPUTED
from lcpkit._base.input import as_floats, as_matrix, as_vector
from lcpkit._base.labels import Axis
from lcpkit._base.limits import GRACE, LimitReached, require_time
from lcpkit._base.precision import coarsest, precision_of
from lcpkit._base.settings import DEFAULT_TOL, Settings, as_between, as_deadline
from lcpkit._base.types import Data, FloatArray
from lcpkit._forms.program import Program, compressed
from lcpkit._forms.system import System
from lcpkit._kernels.common.status import Status
from lcpkit._linalg.storage import AnyMatrix, assemble, diagonal
from lcpkit._policy import dispatch
from lcpkit.models import _quadratic
from lcpkit.models._optimum import Optimum, ProgramStatus, undecided


def linear_fractional_program(
    c: Data,
    d: Data,
    A: Data,
    b: Data,
    *,
    alpha: float = 0,
    beta: float = 0,
    maximize: bool = True,
    tol: float = DEFAULT_TOL,
    time_limit: float | None = None,
) -> Optimum:
    """Maximise ``(c @ x + alpha) / (d @ x + beta)`` subject to ``A @ x <= b`` and ``x >= 0``.

    Parameters
    ----------
    c, d : (n,) array_like
    A : (m, n) array_like or sparse matrix
    b : (m,) array_like
    alpha, beta : float
    maximize : bool
        False minimises the ratio instead.
    tol : float
        The largest relative violation of the optimality conditions, and the largest relative
        duality gap.
    time_limit : float, optional
        The most seconds to take.

    Returns
    -------
    Optimum
        Its multipliers are the rates at which the ratio improves as `b` grows.

    Raises
    ------
    ValueError
        If the denominator is zero at some feasible point.

    Examples
    --------
    >>> from lcpkit.models import linear_fractional_program
    >>> linear_fractional_program([3, 1], [1, 1], [[1, 1]], [4], beta=2)
    Optimum(status='solved', objective=2, x=[4., 0.])
    """
    settings = Settings(tol=as_between(tol, "tol", 0, 1), deadline=as_deadline(time_limit))
    precision = coarsest(precision_of(c, d, A, b, alpha, beta), settings.tol)
    unknowns, rows = Axis(), Axis()
    c, d = unknowns.adopt(c, "c"), unknowns.adopt(d, "d")
    A, b = unknowns.adopt(rows.adopt(A, "A", 0), "A", -1), rows.adopt(b, "b")
    n = as_floats(c, "c").size
    top = np.append(as_vector(c, "c", n), as_vector(alpha, "alpha", 1))
    bottom = np.append(as_vector(d, "d", n), as_vector(beta, "beta", 1))
    matrix = _quadratic.as_constraints(A, n)
    limits = as_vector(b, "b", matrix.shape[0])
    limits = _quadratic.without_remote_limits(
        None, top[:n], matrix, np.full(len(limits), -np.inf), limits
    )[1]

    kept, sense = np.flatnonzero(limits < np.inf), 1 if maximize else -1
    best = _Polyhedron(matrix[kept], limits[kept], precision, settings).best(sense * top, bottom)

    def for_all_rows(values: FloatArray) -> FloatArray:
        whole = np.zeros(len(limits))
        whole[kept] = values
        return whole

    if best.multipliers is not None:
        best = replace(best, multipliers=for_all_rows(best.multipliers))
    if best.status is ProgramStatus.INFEASIBLE and best.certificate is not None:
        best = replace(best, objective=-math.inf, certificate=for_all_rows(best.certificate[n:]))
    return replace(best, objective=sense * best.objective)


@dataclass(frozen=True)
class _Polyhedron:
    """A x <= b and x >= 0. An affine function is a vector that multiplies (x, 1)."""

    A: AnyMatrix
    b: FloatArray
    precision: float
    settings: Settings

    def minimise(
        self, costs: FloatArray, b: FloatArray, *equations: tuple[FloatArray, float]
    ) -> Optimum:
        """A linear program, with another b and some equations."""
        n, values = len(costs), [value for _, value in equations]
        blocks = diagonal(np.ones(n), like=self.A), self.A, *(row[None] for row, _ in equations)
        try:
            require_time(self.settings.deadline + GRACE)
            stacked = assemble([[block] for block in blocks])
            require_time(self.settings.deadline + GRACE)
            rows = compressed(stacked)
            require_time(self.settings.deadline + GRACE)
        except LimitReached as limit:
            return _quadratic.at_limit(np.zeros(n), str(limit))
        lower = np.concatenate([np.zeros(n), np.full(len(b), -np.inf), values])
        upper = np.concatenate([np.full(n, np.inf), b, values])
        program = Program(None, costs, rows, lower, upper, self.precision)
        return _quadratic.solve(program, self.settings)

    def best(self, top: FloatArray, bottom: FloatArray) -> Optimum:
        """Maximise top / bottom, once the sign of the denominator is settled."""
        for sign in (1, -1):
            # Where no x >= 0 can change that sign, any feasible point will do.
            is_plain = (sign * bottom >= 0).all() and bottom[-1] != 0
            lowest = self.minimise(0 * bottom[:-1] if is_plain else sign * bottom[:-1], self.b)
            if lowest.status is ProgramStatus.INFEASIBLE or math.isnan(lowest.objective):
                return lowest
            point = np.append(lowest.x, 1)
            doubt = (COMPUTED + self.precision) * (abs(bottom) @ point)
            if lowest.success and sign * bottom @ point > doubt:
                return self._maximise(sign * top, sign * bottom, lowest.x)
        raise ValueError(
            "the denominator d @ x + beta must not be zero at any feasible x, but it is"
        )

    def _maximise(self, top: FloatArray, bottom: FloatArray, feasible: FloatArray) -> Optimum:
        """Mohan's LCP. Two more unknowns, the numerator and the denominator, keep it sparse."""
        if self.settings.seconds_left() <= 0:
            return undecided(feasible, out_of_time=True)
        A, (m, n) = self.A, self.A.shape
        links, turn = np.stack([-bottom, top]), np.array([[0.0, 1], [-1, 0]])
        M = assemble([[None, A.T, -links[:, :n].T], [-A, None, None], [links[:, :n], None, turn]])
        q, lower = np.r_[np.zeros(n), self.b, links[:, n]], np.r_[np.zeros(n + m), -np.inf, -np.inf]
        upper = np.full(len(q), np.inf)
        lcp = System(as_matrix(M, "A"), q, lower, upper, precision=self.precision)
        result = dispatch.solve(lcp, self.settings)
        if result.status is Status.INFEASIBLE:
            return self._along_a_ray(top[:n], bottom[:n], feasible)
        z, point = result.z, np.append(result.z[:n], 1)
        noise = (COMPUTED + self.precision) * (abs(M) @ abs(z) + abs(q))
        gap = abs(z) @ np.maximum(abs(result.w) - noise, 0)
        terms = (abs(top) @ point) * (abs(bottom) @ point)
        if not (result.success and gap <= self.settings.tol * terms):
            return undecided(feasible, out_of_time=result.status is Status.LIMIT)
        return Optimum(
            x=point[:n],
            objective=float(top @ point / (bottom @ point)),
            multipliers=z[n : n + m] / (bottom @ point) ** 2,
            status=ProgramStatus.SOLVED,
            message="The optimality conditions and the duality gap passed the check.",
        )

    def _along_a_ray(self, c: FloatArray, d: FloatArray, feasible: FloatArray) -> Optimum:
        """With no optimal point, the ratio tends to its supremum along a ray r: c @ r / d @ r."""
        zeros = np.zeros(len(self.b))
        ray = self.minimise(0 * c, zeros, (d, 0), (c, 1))
        status, objective = ProgramStatus.UNBOUNDED, math.inf
        message = "The ratio improves without bound from x in the direction `certificate`."
        if ray.status is ProgramStatus.INFEASIBLE:
            ray = self.minimise(-c, zeros, (d, 1))
            status, objective = ProgramStatus.UNATTAINED, -ray.objective
            message = "The ratio only approaches its best value, in the direction `certificate`."
        if not ray.success:
            return undecided(feasible, out_of_time=ray.status is ProgramStatus.LIMIT)
        direction = ray.x / ray.x.max()
        return Optimum(
            x=feasible, objective=objective, status=status, message=message, certificate=direction
        )
