"""The monotone case, where F'G is convex on the constraints and a solution minimises it.

Everything here is in the scaled unknowns, and is solved as a quadratic program.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from lcpkit._base.constants import (
    CURVATURE_MARGIN,
    HESSIAN_ROUNDING,
    SHARED_ROUNDING,
    STATIONARY,
    VALUE_MARGIN,
)
from lcpkit._base.input import as_dense
from lcpkit._base.limits import require_time
from lcpkit._base.types import FloatArray
from lcpkit._forms.extended import ExtendedSystem
from lcpkit._forms.program import Program, compressed
from lcpkit._forms.run import Run
from lcpkit._kernels.common.status import Status
from lcpkit._linalg.definite import is_definite
from lcpkit._linalg.storage import (
    AnyMatrix,
    count_nonzeros,
    diagonal,
    may_have_noise,
    rescale,
    significant_svd,
    without_noise,
)
from lcpkit._linalg.strips import product
from lcpkit._methods.extended import faces
from lcpkit._policy import program as program_policy

_GAP_MESSAGE = "F'G is convex on the constraints, and its minimum there is above zero."
_PROJECTOR_LIMIT = 3000  # unknowns up to which a sparse Hessian may be made dense


@dataclass(frozen=True)
class ComplementarityGap:
    """sum(weights * F * G), a multiple of the caller's F'G.

    Where the equalities hold, its gradient along them is hessian @ x + linear, and the Hessian
    is positive semidefinite, to the precision of the data.
    """

    weights: FloatArray
    hessian: AnyMatrix
    linear: FloatArray
    sizes: FloatArray  # of the terms in each row of the Hessian


def convex_gap(system: ExtendedSystem, deadline: float) -> ComplementarityGap | None:
    """The gap, or None unless N'M is positive semidefinite on the null space of A_eq."""
    m, (rows, constants, row_scales, _) = system.pairs, system.scaled
    exponents = -np.log2(row_scales[:m]) - np.log2(row_scales[m : 2 * m])
    weights = np.exp2(exponents - exponents.max(initial=-np.inf))
    f, g = rescale(rows[:m], weights), rows[m : 2 * m]
    p, q = weights * constants[:m], constants[m : 2 * m]

    f_size, g_size = abs(f), abs(g)
    ones, half = np.ones(system.size), product(g.T, f, deadline)
    sizes = (f_size @ ones) @ g_size + (g_size @ ones) @ f_size
    linear_size = abs(p) @ g_size + abs(q) @ f_size

    @cache
    def entry_sizes() -> AnyMatrix:
        half = product(g_size.T, f_size, deadline)
        return half + half.T

    require_time(deadline)
    hessian = half + half.T
    if not isinstance(hessian, np.ndarray) or may_have_noise(hessian, sizes):
        hessian = without_noise(hessian, entry_sizes())
    gap = ComplementarityGap(weights, hessian, without_noise(p @ g + q @ f, linear_size), sizes)
    if _is_convex(gap, system.precision, deadline):
        return gap

    too_large = system.size > _PROJECTOR_LIMIT and not isinstance(rows, np.ndarray)
    if system.signed == len(constants) or too_large:
        return None
    require_time(deadline)
    left, values, right = significant_svd(rows[system.signed :], deadline)
    origin = -(constants[system.signed :] @ left) / values @ right
    along = without_noise(np.eye(system.size) - product(right.T, right, deadline), system.size)
    hessian, size = as_dense(hessian, "N'M"), entry_sizes()
    reach = abs(along) @ (size @ abs(origin) + linear_size)
    linear = without_noise(along @ (hessian @ origin + gap.linear), system.size * reach)
    size = product(abs(along), product(size, abs(along), deadline), deadline)
    half = product(product(along, hessian, deadline), along, deadline) / 2
    hessian = without_noise(half + half.T, size)
    gap = ComplementarityGap(weights, hessian, linear, size.sum(axis=1))
    return gap if _is_convex(gap, system.precision, deadline) else None


def _is_convex(gap: ComplementarityGap, precision: float, deadline: float) -> bool:
    """Whether such errors in its terms, or rounding, could hide a semidefinite Hessian."""
    matrix, errors = gap.hessian, max(HESSIAN_ROUNDING, precision) * gap.sizes
    entries = matrix if isinstance(matrix, np.ndarray) else compressed(matrix).arrays()
    return is_definite(entries, np.where(errors > 0, errors, 1.0), deadline)


def _damped(gap: ComplementarityGap, precision: float) -> ComplementarityGap:
    """With the error of a row's mean entry on the diagonal, lest noise draw the minimum away."""
    errors = precision * gap.sizes / np.maximum(count_nonzeros(gap.hessian, 1), 1)
    return replace(gap, hessian=gap.hessian + diagonal(errors, like=gap.hessian))


def _optimise(
    run: Run[ExtendedSystem], gap: ComplementarityGap | None
) -> tuple[FloatArray, FloatArray | None]:
    """The best x, with the multipliers of the rows if it is optimal. A proof goes to the run."""
    system, (rows, constants, _, _) = run.problem, run.problem.scaled
    upper = np.where(np.arange(len(constants)) < system.signed, np.inf, -constants)
    hessian = None if gap is None else compressed(gap.hessian)
    linear = np.zeros(system.size) if gap is None else gap.linear
    program = Program(hessian, linear, compressed(rows), -constants, upper, system.precision)
    inner = run.aside(program)
    try:
        program_policy.minimise(inner)
    finally:
        run.method = inner.method
    if inner.farkas is not None and not program.is_ray(inner.farkas):
        faces.offer_proof(run, -program.certificate(inner.farkas))
    z = inner.best
    y = -program.conditions.multipliers(z, inner.w, False) if inner.solved else None
    return z[: system.size], y


def minimise(run: Run[ExtendedSystem], gap: ComplementarityGap, *, solving: bool = True) -> bool:
    """Decide the problem by the least gap, or unless `solving`, only prove it unsolvable."""
    if solving and run.problem.precision:
        x, _ = _optimise(run, _damped(gap, run.problem.precision))
        if run.decided or run.offer(run.problem.to_z(x)) or faces.polish(run, x):
            return True
    x, multipliers = _optimise(run, gap)
    if run.decided or (solving and (run.offer(run.problem.to_z(x)) or faces.polish(run, x))):
        return True
    if multipliers is None or not _stays_open(run.problem, gap, x, multipliers):
        return False
    # Convexity to the precision of the data is enough to find a solution, but not to exclude one.
    if run.problem.precision and not _is_convex(gap, 0, run.limits.deadline):
        return False
    return run.give_up(_GAP_MESSAGE, Status.NO_SOLUTION)


def _stays_open(
    system: ExtendedSystem, gap: ComplementarityGap, x: FloatArray, multipliers: FloatArray
) -> bool:
    """Whether x and its multipliers prove, by duality, that the gap is nowhere zero."""
    m, (rows, constants, _, _) = system.pairs, system.scaled
    slope = gap.hessian @ x + gap.linear - multipliers @ rows
    size = abs(gap.hessian) @ abs(x) + abs(gap.linear) + abs(multipliers) @ abs(rows)
    if not (abs(slope) <= STATIONARY * (size + SHARED_ROUNDING * size.max(initial=0))).all():
        return False
    values, sizes = rows @ x + constants, abs(rows) @ abs(x) + abs(constants)
    if (abs(values) > STATIONARY * sizes)[system.signed :].any():
        return False  # off the equalities, the Hessian does not describe the gap
    (f, g), (f_size, g_size) = (both[: 2 * m].reshape(2, m) for both in (values, sizes))
    bound = gap.weights @ (f * g) - multipliers @ values
    # The margin must outweigh errors in the values, and those in the curvature and the slope.
    linear = gap.weights @ (abs(f) * g_size + abs(g) * f_size) + abs(multipliers) @ sizes
    quadratic = gap.weights @ (f_size * g_size) + size.max(initial=0) * abs(x).max(initial=0)
    noise = system.precision * (linear + gap.weights @ (f_size * g_size))
    return bool(bound > VALUE_MARGIN * linear + CURVATURE_MARGIN * quadratic + noise)


def refute(run: Run[ExtendedSystem]) -> bool:
    """Look for a point of the constraints, and record a certificate if there is none."""
    _optimise(run, None)
    return run.decided
