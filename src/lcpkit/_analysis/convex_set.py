"""Shortcuts for LCPs whose solutions form one convex set, where plain search is exponential.

With a semidefinite or a P-matrix, any solution is complementary to any other. So each variable
that is positive at one solution fixes its partner at zero in all of them. With a definite
matrix there is only the one.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import DEFINITE_MARGIN, ROUNDED_TO_BOUND
from lcpkit._base.input import as_dense
from lcpkit._base.limits import never
from lcpkit._base.settings import Settings
from lcpkit._base.types import FloatArray
from lcpkit._forms.homogeneous import SearchForm
from lcpkit._forms.system import System
from lcpkit._linalg.arrays import as_csr
from lcpkit._linalg.definite import is_definite
from lcpkit._methods.enumeration.enumerator import SearchLimits
from lcpkit._methods.enumeration.face import ConvexFace, face_at
from lcpkit._policy import dispatch

_STEPS = 2e7  # for the tests of the matrix: a fraction of a second
# What else they take for each entry; that part cannot be stopped.
_RATIONAL_SECONDS, _FLOAT_SECONDS, _TEST_BYTES = 1e-5, 5e-7, 100
_SOLVE_BYTES = 32  # for each stored entry: the symmetric part, and then the copies of a solve
_WORTHWHILE_FROM = 12  # unknowns
_TILE = 128  # rows and columns of a transpose that stay in the cache


def only_solution(system: System, exact: bool, limits: SearchLimits) -> NDArray[Any] | None:
    """The solution if the matrix is safely definite, or else None."""
    if system.starts is not None or system.size < _WORTHWHILE_FROM:
        return None
    diagonal = system.matrix.diagonal()
    if not (diagonal > 0).all() or _SOLVE_BYTES * system.matrix.size > limits.memory:
        return None
    if not _is_definite(system, diagonal, exact, limits):
        return None
    settings = Settings(deadline=limits.deadline, exact=exact)
    result = (dispatch.solve if exact else dispatch.solve_directly)(system, settings)
    if not result.success:
        limits.poll()
        return None
    z: NDArray[Any] = result.z
    if exact:
        return z
    units = np.sqrt(diagonal)
    reach = ROUNDED_TO_BOUND * abs(z * units).max() / units
    snapped = np.where(z - system.lower <= reach, system.lower, z)
    snapped = np.where(system.upper - z <= reach, system.upper, snapped)
    return snapped if (snapped != z).any() and system.residual(snapped) <= settings.tol else z


def _is_definite(system: System, diagonal: FloatArray, exact: bool, limits: SearchLimits) -> bool:
    """Whether the symmetric part stays definite with its diagonal lowered beyond any error."""
    matrix, n = system.matrix, system.size
    if isinstance(matrix, np.ndarray):
        # The sum of two entries is at most twice the larger of their diagonal ones.
        if (abs(matrix[0] + matrix[:, 0]) > 2 * np.maximum(diagonal, diagonal[0])).any():
            return False
        twice: Any = np.empty((n, n))
        for start in range(0, n, _TILE):
            limits.poll()
            rows = slice(start, start + _TILE)
            np.add(matrix[rows], matrix[:, rows].T, out=twice[rows])
    else:
        sparse = as_csr(matrix + matrix.T)
        twice = sparse.data, sparse.indices, sparse.indptr
    margin = DEFINITE_MARGIN * n + system.precision * math.sqrt(n)
    if exact:  # the floats only round the data, whose skew part may be large
        margin *= float(max(matrix.max(), -matrix.min()) / diagonal.min())
    return is_definite(twice, -2 * margin * diagonal, limits.deadline, limits.memory / 2)


def likely_face(system: System, form: SearchForm, limits: SearchLimits) -> ConvexFace | None:
    """The face that a pivoting method's solution points to, if the problem is of this kind."""
    if system.starts is not None or system.size < _WORTHWHILE_FROM:
        return None
    seconds = (_RATIONAL_SECONDS if form.is_rational else _FLOAT_SECONDS) * system.size**2
    if seconds > limits.seconds_left() or _TEST_BYTES * system.size**2 > limits.memory:
        return None
    matrix = as_dense(system.matrix, "M")
    if not _has_convex_set(system, matrix, form.is_rational):
        return None
    result = dispatch.solve_directly(system, Settings(deadline=limits.deadline))
    return face_at(form, result.z) if result.success else None


def _has_convex_set(system: System, matrix: FloatArray, exact: bool) -> bool:
    # Most indefinite matrices give themselves away by their signs alone.
    positive = matrix.diagonal() > 0
    is_skew = np.sign(matrix[~positive]) == -np.sign(matrix.T[~positive])
    if not is_skew.all():
        return False

    from lcpkit._analysis.classes import classify

    classes = classify(system.rational(never).matrix if exact else matrix, budget=_STEPS)
    return bool(classes.is_positive_semidefinite or (positive.all() and classes.is_p))
