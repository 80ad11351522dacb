"""Turn multipliers that almost prove infeasibility into ones that pass the check."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import CANCELLED
from lcpkit._base.limits import require_time
from lcpkit._base.types import FloatArray
from lcpkit._kernels.linalg.farkas import Polisher
from lcpkit._linalg.storage import AnyMatrix, assemble, least_squares, rescale

_REFINEMENTS = 3


class _MatrixPolisher(Polisher):
    def __init__(
        self, matrix: AnyMatrix, check: Callable[[FloatArray], bool], deadline: float
    ) -> None:
        self.matrix, self.check, self.deadline = matrix, check, deadline

    def find_slopes(self) -> None:
        self.slope[:], self.size[:] = self.y @ self.matrix, abs(self.y) @ abs(self.matrix)

    def flatten(self, held: int) -> None:
        require_time(self.deadline)
        y, flat = self.y, np.flatnonzero(self.is_flat)
        rows = np.setdiff1d(np.flatnonzero(y), held)
        columns, units = self.matrix[:, flat], 1 / self.size[flat]
        step = least_squares(assemble([[rescale(columns[rows], y[rows], units).T]]), self.deadline)
        rough = y[rows]
        for _ in range(_REFINEMENTS):
            y[rows] -= rough * step(units * (y @ columns))
        y[rows[abs(y[rows]) < CANCELLED * abs(rough)]] = 0

    def accept(self) -> bool:
        return self.check(self.y.copy())


def polish(
    matrix: AnyMatrix,
    q: FloatArray,
    box: tuple[FloatArray, FloatArray],
    signs: tuple[NDArray[np.bool_], NDArray[np.bool_]],
    rough: FloatArray,
    check: Callable[[FloatArray], bool],
    deadline: float = math.inf,
) -> bool:
    """Whether `check` takes some y near `rough`, for which y @ (matrix @ z + q) < 0 on the box.

    The entries of the matrix are about one. `signs` marks the multipliers that may be positive,
    and those that may be negative.
    """
    with np.errstate(all="ignore"):
        return _MatrixPolisher(matrix, check, deadline).polish(rough, q, *box, *signs)


def normalised(y: FloatArray) -> FloatArray:
    """y times the power of two that puts its largest entry in [1, 2)."""
    return np.asarray(np.ldexp(y, 1 - np.frexp(abs(y).max(initial=0))[1]) + 0.0)
