"""The least feasible point of a problem with a Z-matrix."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csc_array, find
from scipy.sparse.csgraph import breadth_first_order

from lcpkit._base.constants import CLEARLY_K, DOUBT, SHARP_LEAST
from lcpkit._base.input import as_bounds, as_square, as_vector
from lcpkit._base.labels import Axis
from lcpkit._base.limits import LimitReached, require_time
from lcpkit._base.settings import DEFAULT_TOL, Settings, read_settings
from lcpkit._base.types import Data, FloatArray, IndexArray
from lcpkit._forms.demands import require_z
from lcpkit._forms.run import Run
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.certificate import stays_negative, thin_margin_note
from lcpkit._kernels.common.status import Status
from lcpkit._kernels.sparse.zmatrix import is_sharp
from lcpkit._linalg.factor import Factor
from lcpkit._linalg.inertia.blocks import DEFINITE, IrreducibleBlocks
from lcpkit._linalg.inertia.membership import DEFAULT_STEPS
from lcpkit._linalg.inertia.reading import are_counts, read
from lcpkit._linalg.inertia.triplets import Triplets, spread
from lcpkit._policy import dispatch, methods

_SHARPENED_UP_TO = 10**5  # positive unknowns; beyond that a factorisation would outweigh the solve
_ROUNDS = 64  # each adds a row, and a chain that long amplifies errors past any precision


def _compressed(matrix: Any) -> csc_array[np.float64]:
    """The nonzero entries, with the 32-bit indices that csgraph takes."""
    rows, cols, values = find(matrix)
    return csc_array((values, (rows.astype(np.int32), cols.astype(np.int32))), shape=matrix.shape)


def principal_solver(
    matrix: Any, indices: IndexArray, deadline: float
) -> Callable[[FloatArray], FloatArray]:
    """Solves with a nonsingular principal submatrix, refined until each row is accurate."""
    require_time(deadline)
    return Factor(matrix[indices][:, indices], shift=0, deadline=deadline).solve


def least_element(
    M: Data,
    q: Data,
    *,
    cap: Data = None,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Find the least z >= 0 with ``M @ z + q >= 0``, for a Z-matrix. It solves the LCP.

    Parameters
    ----------
    M : (n, n) array_like or sparse matrix
        No entry off the diagonal may be positive.
    q : (n,) array_like
    cap : float or (n,) array_like, optional
        A further constraint ``z <= cap``. Unlike ``upper`` it does not let w be negative.
    tol, max_iter, time_limit
        As for `LCP.solve`.

    Returns
    -------
    Solution
        If it is ``infeasible``, the certificate is a y >= 0 for which ``y @ (M @ z + q)`` is
        negative for all z between 0 and `cap`. A problem that is infeasible by too little for
        that to pass its check can be ``solved`` within `tol`, ``no_solution`` or ``inconclusive``.

    Examples
    --------
    >>> import lcpkit
    >>> lcpkit.least_element([[2, -3], [-3, 4]], [-1, 3]).z
    array([0.5, 0. ])
    """
    settings = read_settings(methods.SQUARE, 0, tol=tol, max_iter=max_iter, time_limit=time_limit)
    axis = Axis()
    M, q, cap = axis.adopt_square(M, "M"), axis.adopt(q, "q"), axis.align(cap, "cap")
    matrix = as_square(M, "M")
    n = matrix.shape[0]
    zeros, caps = as_bounds(0, math.inf if cap is None else cap, n, names=("0", "cap"))
    require_z(matrix, "least_element")
    data = matrix, as_vector(q, "q", n), zeros, caps if cap is None else np.full(n, math.inf)
    system = System.from_caller(*data, source=(M, q, 0, math.inf)).known_to(settings.tol)
    result = dispatch.solve(system, settings)
    if n and result.success and not is_sharp(system.entries, system.q, result.z, SHARP_LEAST):
        result = _made_least(system, result, settings)
    if cap is None or not result.success or (result.z <= caps).all():
        return result

    run = Run(system, settings, result.method)
    run.iterations = result.iterations
    run.offer(np.minimum(result.z, caps))
    run.give_up("The least element passes its cap by too little to be sure; try a larger tol.")
    capped = run.conclude()
    try:
        y, margin = _cap_certificate(system, result.z, caps, settings.deadline)
    except (LimitReached, MemoryError) as limit:
        return capped._replace(status=Status.LIMIT, message=str(limit))
    if not margin:
        return capped
    return capped._replace(
        status=Status.INFEASIBLE,
        message="Every feasible z passes its cap; the certificate proves it."
        + thin_margin_note(margin),
        certificate=y,
    )


def solve_for_least(system: System, settings: Settings) -> Solution:
    """The solution of `auto`, made the least one to the last digit that the data determines."""
    return _made_least(system, dispatch.solve(system, settings), settings)


def _made_least(system: System, result: Solution, settings: Settings) -> Solution:
    if not result.success or not 0 < np.count_nonzero(result.z) <= _SHARPENED_UP_TO:
        return result
    try:
        with np.errstate(all="ignore"):
            z = _sharpened(system, result.z, settings)
    except (LimitReached, MemoryError):
        return result
    w, residual, strict = system.measure(z)
    return result._replace(z=z, w=w, residual=residual) if strict <= settings.tol else result


def _sharpened(system: System, z: FloatArray, settings: Settings) -> FloatArray:
    """Chandrasekaran's method, from the support of z, with refined solves.

    A small residual says little here: along a chain with a drift, as in a queue, a row short by
    1e-10 can leave z off by one, and z can slide up a null vector at no cost. But the point of a
    block in K is never above the least element, and it is that element once no row is short.
    """
    matrix: Any = system.matrix
    magnitudes, q, n = abs(matrix), system.q, system.size
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    precision = 0.0 if are_counts(entries, system.precision) else system.precision
    doubt, support = max(DOUBT, system.precision), np.flatnonzero(z)

    inverse = partial(principal_solver, matrix, deadline=settings.deadline)
    solve = inverse(support)
    spreads = solve(max(DOUBT, precision) * (magnitudes @ z)[support]) / z[support]
    if not ((spreads > 0) & (spreads < CLEARLY_K)).all():
        basis = k_basis(read(matrix, precision=precision, deadline=settings.deadline), z)
        support, solve = basis, solve if len(basis) == len(support) else inverse(basis)
    for step in range(_ROUNDS):
        last, z = z, spread(np.maximum(solve(-q[support]), 0), support, n)
        sizes = magnitudes @ z + abs(q)
        is_short = (z == 0) & (matrix @ z + q < -doubt * sizes)
        wanted = np.flatnonzero((z > 0) | is_short)
        # The far tail of a decaying solution would grow by a row each round, to no effect.
        is_tail = not (sizes > settings.tol * z.max() * abs(matrix.diagonal()))[is_short].any()
        has_settled = step and is_tail and not abs(z - last).max() > settings.tol * z.max()
        if has_settled or np.array_equal(wanted, support):
            break
        support, solve = wanted, inverse(wanted)
    return z


def k_basis(entries: Triplets, z: FloatArray) -> IndexArray:
    """The support of z, less the lowest index of each block that noise has left singular."""
    support = np.flatnonzero(z > 0)
    active = IrreducibleBlocks(entries.principal(support), DEFAULT_STEPS)
    members = map(active.members, active.smallest_first(active.kinds != DEFINITE))
    return np.delete(support, [block[np.argmin(z[support[block]])] for block in members])


def _cap_certificate(
    system: System, least: FloatArray, caps: FloatArray, deadline: float
) -> tuple[FloatArray, float]:
    """Row j of the inverse of the active block gives y'w <= z[j] - least[j], for all z >= 0.

    Returns y and its margin, which is 0 if it proves nothing.
    """
    matrix: Any = system.matrix
    q = system.q
    support = np.flatnonzero(least > 0)
    worst = int(np.argmin(caps[support] / least[support]))
    unit, y = np.zeros(len(support)), np.zeros(len(q))
    unit[worst] = 1
    # y is positive exactly on the indices that z[j] depends on, so the rest is left out.
    graph = _compressed(matrix[support][:, support])
    kept = np.sort(breadth_first_order(graph, worst, return_predecessors=False))
    y[support[kept]] = np.maximum(
        principal_solver(matrix.T, support[kept], deadline)(unit[kept]), 0
    )
    y /= y.max()
    slope, size = matrix.T @ y, abs(matrix).T @ y
    one_cap = np.where(np.arange(len(q)) == support[worst], caps, math.inf)
    offset, offset_size = float(q @ y), float(abs(q) @ y)
    for upper in one_cap, caps:
        if margin := stays_negative(
            offset, offset_size, slope, size, len(q), system.lower, upper, system.precision
        ):
            break
    return y, margin
