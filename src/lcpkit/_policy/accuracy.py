"""Sparse problems at the two ends of accuracy: rounded singular data, and the last digits."""

from __future__ import annotations

import numpy as np

from lcpkit._base.constants import (
    FAINT_LOAD,
    ILL_CONDITIONED_LOAD,
    MOST_DATA_ERROR,
    NOISE_GAIN,
)
from lcpkit._base.precision import rounding_of
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._forms.sparse_check import SurveyedSystem
from lcpkit._forms.system import System
from lcpkit._linalg.arrays import largest, times
from lcpkit._methods.sparse import refinement
from lcpkit._methods.sparse.farkas import certify, signs
from lcpkit._methods.sparse.units import equilibrated
from lcpkit._policy import rounded
from lcpkit._policy.sparse import ScaledRun

_BULK = 1e-2  # of the largest unknown
_DROWNED = (
    "z solves the equations, but is so large beside q that floats cannot check it; try exact=True."
)


def with_raised_diagonal(run: Run[SurveyedSystem], solve: rounded.Solve, method: str) -> bool:
    """Rounding makes a singular matrix indefinite. This undoes that, and the check forgives it."""
    system, matrix = run.problem, run.problem.structure.matrix
    error = rounding_of(matrix.data, system.precision) or min(system.precision, MOST_DATA_ERROR)
    plain = System(matrix, system.q, system.lower, system.upper)
    points = rounded.moderate_points(
        run, solve, plain, error * matrix.diagonal(), method=method, tol=error / 4
    )
    return any(map(run.offer, points))


def follows_noise(system: SurveyedSystem, z: FloatArray) -> bool:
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


def has_no_bounds(system: SurveyedSystem) -> bool:
    lower, upper = system.lower, system.upper
    return bool(len(lower) and lower[0] == -np.inf == lower.max() and upper.min() == np.inf)


def may_lack_digits(system: SurveyedSystem, z: FloatArray) -> bool:
    """Whether z is so large beside q that its block must be ill-conditioned.

    Elimination in a Z-matrix cancels too little for that to matter.
    """
    structure = system.structure
    if system.precision or system.starts is not None or structure.is_z:
        return False
    load = largest(system.q * structure.row_scale)
    return 0 < load < ILL_CONDITIONED_LOAD * largest(z / structure.column_scale)


def solve_equations(run: Run[SurveyedSystem], scaled: ScaledRun, steps: int = 0) -> bool:
    """Refine the best point, first by so many conjugate gradients. False on a singular matrix."""
    problem, units = scaled.problem, scaled.problem.units
    assert units is not None
    x = run.best / units
    if steps and refinement.by_conjugate_gradients(scaled, x, steps) and run.offer(x * units + 0.0):
        run.method = "conjugate_gradient"
        return True
    x = run.best / units
    if not refinement.on_block(scaled, scaled.equations, x):
        return False
    z = problem.clip(x) * units + 0.0
    if run.offer(z) or run.solved:
        return True
    # Either only rounding makes the matrix regular, or nothing else can do better.
    if certify(scaled, x * -np.sign(problem.q @ x)):
        scaled.report(run)
    if not run.decided:
        run.keep(z, *run.problem.measure(z)[:2])
        run.give_up(_DROWNED)
    return True
