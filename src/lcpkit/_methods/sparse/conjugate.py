"""Projected conjugate gradients on a sparse matrix, in the caller's own units."""

from __future__ import annotations

import math

from lcpkit._base.constants import GRADIENT_NOISE, GRADIENT_REDUCTION
from lcpkit._base.precision import rounding_of
from lcpkit._forms.run import Run
from lcpkit._forms.surveyed import SurveyedSystem
from lcpkit._kernels.linalg.direct import symmetriser
from lcpkit._kernels.sparse import conjugate
from lcpkit._linalg.structure import MatrixStructure

DOMINANT = 4e-3  # the margin of the diagonal from which a load fades within a few cells
_STEPS_PER_LINK = 8  # that a load has to travel, as measured on grids in two and three dimensions


def is_promising(structure: MatrixStructure, budget: int) -> bool:
    """For a Z-matrix this also shows that there is one solution, which is therefore the least."""
    if structure.starts is not None or not structure.has_positive_diagonal:
        return False
    matrix = structure.matrix
    parts = matrix.indptr, matrix.indices, matrix.data
    return not structure.is_z or (
        conjugate.reach(*parts, DOMINANT, budget // _STEPS_PER_LINK) < math.inf
    )


def conjugate_gradient(run: Run[SurveyedSystem], budget: float) -> bool:
    """For a matrix that is symmetric once its rows are scaled. It soon gives up if it is slow."""
    system, matrix = run.problem, run.problem.structure.matrix
    guess, left = run.settings.guess, run.limits.iterations_left()
    z = system.origin() if guess is None else system.clip(guess)
    if guess is not None and run.offer(z):
        return True
    parts = matrix.indptr, matrix.indices, matrix.data
    weights = symmetriser(*parts)
    if weights is None:
        return run.give_up("M is not symmetric; try method='auto'.")
    run.method = "conjugate_gradient"
    limits = math.inf if left is None else left, run.limits.seconds_left()
    data = system.q, system.lower, system.upper
    # Beyond the errors of a singular matrix, the steps would only follow them.
    error = 0 if system.structure.is_z else rounding_of(matrix.data, system.precision)
    reduction = max(GRADIENT_REDUCTION, GRADIENT_NOISE * error)
    run.iterations += conjugate.minimise(*parts, weights, *data, z, reduction, budget, *limits)
    if run.offer(z, copy=False):
        return True
    run.spend(0)
    return run.give_up("The steps converge too slowly on this matrix; try method='auto'.")
