"""Bounds that stand for infinity, as 1e20 does for many other solvers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._kernels.linalg import remote


def without_remote(
    matrix: Any,
    q: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    starts: IndexArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The bounds of an LCP, with infinity for those that stand for it."""
    return remote.without_remote(matrix, q, lower, upper, starts) or (lower, upper)


def is_remote(bounds: FloatArray, load: FloatArray | float) -> NDArray[np.bool_]:
    """The same rule for any other bounds, given the load in their units."""
    return (np.abs(bounds) >= remote.REMOTE) & (np.abs(bounds) / remote.FAR_ABOVE > load)
