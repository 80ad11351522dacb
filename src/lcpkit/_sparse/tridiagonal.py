"""The direct solve of a tridiagonal Z-matrix problem, in the caller's own units."""

from __future__ import annotations

import numpy as np

from lcpkit._kernels.sparse import tridiagonal
from lcpkit._kernels.sparse.rows import LOWER
from lcpkit._settings import Settings
from lcpkit._sparse.arrays import Basis
from lcpkit._sparse.run import require_time
from lcpkit._system import System
from lcpkit._types import FloatArray


def eliminate(system: System, bands: FloatArray, settings: Settings) -> tuple[FloatArray, Basis]:
    """The solution for a K-matrix, or the least element for a Z-matrix, with its basis.

    Ignoring the upper bounds gives a point above the solution, so what touches the lower ones
    then does so for good. With those pinned the roles are swapped, until nothing new touches.
    """
    data = bands, system.q, system.lower, system.upper
    basis = np.full(system.size, LOWER, dtype=np.intc)
    has_upper = system.upper.min() < np.inf
    plain = not has_upper and system.lower.min() > -np.inf
    free, previous = tridiagonal.release(*data, basis, True, plain), system.size + 1
    while has_upper and free < previous:
        require_time(settings)
        tridiagonal.release(*data, basis, False, False)
        previous, free = free, tridiagonal.release(*data, basis, True, False)
    return tridiagonal.solve_basis(*data, basis), basis
