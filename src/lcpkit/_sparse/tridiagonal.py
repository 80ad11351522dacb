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
    free = tridiagonal.release(*data, basis, True)
    if system.upper.min() < np.inf:
        previous = system.size + 1
        while free < previous:
            require_time(settings)
            tridiagonal.release(*data, basis, False)
            previous, free = free, tridiagonal.release(*data, basis, True)
    return tridiagonal.solve_basis(*data, basis), basis
