"""The stages that find the last digits of an ill-conditioned sparse problem."""

from __future__ import annotations

import numpy as np

from lcpkit._base.constants import (
    ILL_CONDITIONED_LOAD,
)
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._forms.surveyed import SurveyedSystem
from lcpkit._linalg.arrays import largest
from lcpkit._methods.sparse import refinement
from lcpkit._methods.sparse.farkas import certify
from lcpkit._policy.sparse import ScaledRun

_DROWNED = (
    "z solves the equations, but is so large beside q that floats cannot check it; try exact=True."
)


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
