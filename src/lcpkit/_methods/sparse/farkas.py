"""Farkas vectors of a sparse problem."""

from __future__ import annotations

import numpy as np

from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._linalg.arrays import Mask
from lcpkit._linalg.farkas import polish
from lcpkit._methods.sparse.problem import ScaledProblem


def signs(problem: ScaledProblem) -> tuple[Mask, Mask]:
    """A multiplier may be positive only on a row that must be nonnegative, and the reverse."""
    owners = problem.operator.owners
    return problem.upper[owners] == np.inf, problem.lower[owners] == -np.inf


def certify(run: Run[ScaledProblem], rough: FloatArray) -> bool:
    """Whether these multipliers, polished if need be, are a Farkas vector; the run keeps it."""
    problem = run.problem
    matrix, box = problem.operator.matrix, (problem.lower, problem.upper)
    return polish(matrix, problem.q, box, signs(problem), rough, run.refute, run.limits.deadline)
