"""The stages for rounded singular data, on a sparse problem."""

from __future__ import annotations

import numpy as np

from lcpkit._base.constants import (
    FAINT_LOAD,
    MOST_DATA_ERROR,
    NOISE_GAIN,
)
from lcpkit._base.precision import rounding_of
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._forms.surveyed import SurveyedSystem
from lcpkit._forms.system import System
from lcpkit._linalg.arrays import largest, times
from lcpkit._methods.sparse.farkas import signs
from lcpkit._methods.sparse.units import equilibrated
from lcpkit._policy import rounded

_BULK = 1e-2  # of the largest unknown


def with_raised_diagonal(run: Run[SurveyedSystem], solve: rounded.Solve, method: str) -> bool:
    """Rounding makes a singular matrix indefinite. This undoes that, and the check forgives it."""
    system, matrix = run.problem, run.problem.structure.matrix
    error = rounding_of(matrix.data, system.precision) or min(system.precision, MOST_DATA_ERROR)
    plain = System(matrix, system.q, system.lower, system.upper)
    points = rounded.moderate_points(
        run, solve, plain, error * matrix.diagonal(), method=method, tol=error / 4
    )
    return any(map(run.offer, points))


def is_along_null_vector(system: SurveyedSystem, z: FloatArray) -> bool:
    """Whether z is huge along a direction that the matrix annuls, but for errors in its entries.

    The solution on a fine mesh is huge and flat too, but tapers, so its bulk alone is not annulled.
    """
    structure = system.structure
    x, q = z / structure.column_scale, system.q * structure.row_scale
    peak = largest(x)
    if largest(q) >= FAINT_LOAD * peak:
        return False
    bulk = np.where(abs(x) > _BULK * peak, x, 0)
    pushes, bulk_pushes = (times(structure.scaled.matrix, part) for part in (x, bulk))
    if system.starts is not None:
        rows = np.lexsort((pushes + q, structure.owners))[system.starts[:-1]]
        pushes, bulk_pushes = pushes[rows], bulk_pushes[rows]
    noise = NOISE_GAIN * min(system.precision, MOST_DATA_ERROR)
    is_flat = abs(x @ pushes) < noise * (x @ x)
    return bool(is_flat and largest(bulk_pushes[bulk != 0]) < FAINT_LOAD * peak)


def refute_rounded(run: Run[SurveyedSystem], solve: rounded.Solve) -> bool:
    """Look for a Farkas vector that holds to the rounding of the matrix, if that shows any."""
    system, structure = run.problem, run.problem.structure
    error = rounding_of(structure.matrix.data, system.precision)
    if not error:
        return False
    problem, columns, rows = equilibrated(system)
    data = problem.operator.matrix, problem.q, (problem.lower, problem.upper), signs(problem)
    return rounded.refute(run, solve, *data, (rows, columns), error)
