"""Whether a symmetric matrix is positive definite in floating point, by factorising it."""

from __future__ import annotations

import math
import time

import numpy as np

from lcpkit._base.limits import KernelTimeouts, require_time
from lcpkit._base.resources import machine_memory
from lcpkit._base.types import FloatArray
from lcpkit._kernels.linalg.direct import DenseFactorisation, Factorisation
from lcpkit._kernels.linalg.multifrontal import SparseFactorisation
from lcpkit._linalg.storage import AnyMatrix


def is_definite(
    matrix: AnyMatrix, diagonal: FloatArray, deadline: float = math.inf, memory: float = math.inf
) -> bool:
    """For an array, or the data, indices and indptr of one, with more on its diagonal.

    False also if the factor would need more than `memory` bytes.
    """
    require_time(deadline)
    ones = np.ones(len(diagonal))
    factors: Factorisation
    with KernelTimeouts():
        if isinstance(matrix, np.ndarray):
            factors, values = DenseFactorisation(len(ones), ones), matrix.ravel(order="K")
        else:
            values, indices, indptr = matrix
            factors = SparseFactorisation(indptr, indices, ones, 1, deadline - time.monotonic())
        if factors.size > memory:
            return False
        factors.reserve(machine_memory())
        return factors.compute(values, diagonal, deadline - time.monotonic())
