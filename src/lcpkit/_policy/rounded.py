"""Problems whose data was rounded, as to float32 or to six digits.

Rounding makes a singular matrix regular or indefinite. Taken literally, the problem may then have
only a huge solution, which follows the errors. Its unrounded twin has either a point of moderate
size or a Farkas vector, and each is found here by a well-posed problem. That vector does not hold
for the data as given, so it only keeps a huge z from being called a solution.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import CLEAR_RANK, NOISE_GAIN, RANK_GAP, STRAY_MULTIPLIER
from lcpkit._base.precision import rounding_of
from lcpkit._base.settings import DEFAULT_TOL, Settings
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.common.verdict import follows_noise
from lcpkit._linalg.arrays import as_csr, largest, spread, times
from lcpkit._linalg.farkas import normalised
from lcpkit._linalg.scaling import equilibrate
from lcpkit._linalg.storage import AnyMatrix, assemble, diagonal, rescale

Solve: TypeAlias = Callable[[System, Settings], Solution]
Box: TypeAlias = tuple[FloatArray, FloatArray]
Signs: TypeAlias = tuple[NDArray[np.bool_], NDArray[np.bool_]]

_PROXIMAL_STEPS = 4
_PASSES = 6
_STEADY = 4e-4  # of the largest multiplier: a pass that changes more has met an unclear rank
_SLOWING = 0.9  # steps that shrink less are on their way along a ray


def _solved(run: Run[Any], solve: Solve, system: System, **changes: Any) -> Solution:
    plain: dict[str, Any] = {"method": "auto", "guess": None, "tol": DEFAULT_TOL, "options": {}}
    if system.is_sparse:  # where `auto` could go on to pivot for minutes
        system, plain["method"] = replace(system, matrix=as_csr(system.matrix)), "interior_point"
    result = solve(system, run.remaining(**(plain | changes)))
    run.iterations += result.iterations
    run.spend(0)
    return result


def moderate_points(
    run: Run[Any], solve: Solve, system: System, shift: FloatArray, **changes: Any
) -> Iterator[FloatArray]:
    """Proximal steps from the origin, with the diagonal raised by a `shift` that outweighs errors.

    Each step undoes what the shift cost the one before, but lets the errors move z only a little.
    """
    raised, z = system.matrix + diagonal(shift, like=system.matrix), np.zeros(system.size)
    moved = np.inf
    for step in range(_PROXIMAL_STEPS):
        nearby = System(raised, system.q - shift * z, system.lower, system.upper)
        result = _solved(run, solve, nearby, guess=z if step else None, **changes)
        moved, before = largest(result.z - z), moved
        run.method, z = result.method, result.z.copy()
        yield z
        if not (result.success and moved < _SLOWING * before):
            return


def refute_unscaled(
    run: Run[Any], solve: Solve, matrix: AnyMatrix, q: FloatArray, box: Box, signs: Signs
) -> bool:
    """`refute`, unless the run has a certificate or a moderate solution, or the data is clean."""
    precision = run.problem.precision
    if not precision or run.farkas is not None:
        return False
    if run.solved and not follows_noise(Entries(matrix), q, run.best):
        return False
    error = rounding_of(
        matrix.ravel() if isinstance(matrix, np.ndarray) else matrix.data, precision
    )
    if not error:
        return False
    rows, columns = equilibrate(matrix, paired=False, deadline=run.limits.deadline)
    scaled = rescale(matrix, rows, columns), q * rows, (box[0] / columns, box[1] / columns)
    return refute(run, solve, *scaled, signs, (rows, columns), error)


def refute(
    run: Run[Any],
    solve: Solve,
    matrix: AnyMatrix,
    q: FloatArray,
    box: Box,
    signs: Signs,
    units: tuple[FloatArray, FloatArray],
    error: float,
) -> bool:
    """Whether some y refutes matrix @ z + q on the box, but for this error in the entries.

    Those must be about one; `units` turn y and z into the caller's. A huge solution gives way,
    unless the matrix holds it more firmly than its errors could.
    """
    rows, columns = units
    noise = np.clip(run.problem.precision, error, 2 * error)  # printed digits leave no room
    for attempt, y in enumerate(_violations(run, solve, matrix, q, box, signs, error)):
        if not attempt:
            points = [run.best / columns] if run.solved else []
            if len(rows) == len(columns):  # where a solution would lie, if the matrix is symmetric
                points.append(np.clip(y * rows / columns, *_cone(box)))
            if any(y @ times(matrix, z) > spread(matrix, y, z, noise) for z in points):
                return False
        if run.refute(normalised(y * rows), error):
            run.forget()
            return True
    return False


def _cone(box: Box) -> Box:
    """The directions in which the box has no end."""
    return np.where(box[0] > -np.inf, 0, box[0]), np.where(box[1] < np.inf, 0, box[1])


def _violations(
    run: Run[Any],
    solve: Solve,
    matrix: AnyMatrix,
    q: FloatArray,
    box: Box,
    signs: Signs,
    error: float,
) -> Iterator[FloatArray]:
    """What is left of the constraints where z pays for its length, and so cannot follow errors.

    Each further pass takes out more of what the matrix does not annul. They come to rest only if
    the rank is clear, so a matrix that is merely ill-conditioned gets no Farkas vector.
    """
    low, high = np.where(signs[1], -np.inf, 0), np.where(signs[0], np.inf, 0)
    cone = _cone(box)
    price = np.full(matrix.shape[1], max(CLEAR_RANK, RANK_GAP * error) ** 2)

    def violation(q: FloatArray, box: Box, price: FloatArray, rows: NDArray[Any]) -> FloatArray:
        part, y = matrix[rows], np.zeros(len(q))
        ones = diagonal(np.ones(len(rows)), like=matrix)
        least = System(
            assemble([[diagonal(price, like=matrix), -part.T], [part, ones]]),
            np.append(np.zeros(len(price)), q[rows]),
            np.append(box[0], low[rows]),
            np.append(box[1], high[rows]),
        )
        y[rows] = _solved(run, solve, least).z[len(price) :]
        return y / (largest(y) or 1)

    def at_rest(y: FloatArray) -> FloatArray | None:
        for passes in range(_PASSES if y.any() else 0):
            before, y = y, violation(-y, cone, price, np.flatnonzero(abs(y) > error / NOISE_GAIN))
            if passes and largest(y - before) < _STEADY:
                return y
        return None

    rows = np.flatnonzero(low < high)
    y = at_rest(violation(q, box, price, rows)) if len(rows) else None
    # q may happen to miss the directions that are in doubt, but an irregular vector will not.
    if y is None or at_rest(y * (2 + np.sin(np.arange(len(y)) ** 2))) is None:
        return
    yield y
    y = np.where(abs(y) > STRAY_MULTIPLIER, y, 0)
    yield y
    # A column whose terms happen to be small needs a smaller slope.
    size = abs(y) @ abs(matrix)
    if size.any():
        reached = abs(matrix) @ (size == 0) == 0
        weights = np.where(size > 0, size / size.max(), 1) ** 2
        yield violation(-y, cone, price * weights, rows[(reached | (y != 0))[rows]])
