"""The proof that a path ends: a Farkas vector for every larger alpha."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lcpkit._base.constants import END_STEP, ROUNDED_END_STEP
from lcpkit._base.precision import rounding_of
from lcpkit._base.settings import Settings
from lcpkit._base.types import FloatArray
from lcpkit._forms.system import System
from lcpkit._linalg import farkas
from lcpkit._linalg.arrays import as_csr, spread, times
from lcpkit._linalg.definite import is_definite
from lcpkit._policy import dispatch, stages

_STEPS_PER_UNKNOWN = 4


def aside(settings: Settings, n: int) -> Settings:
    """For a solve that only helps the walk along, and so must not crawl."""
    return replace(settings, max_iter=_STEPS_PER_UNKNOWN * (n + 30))


@dataclass(frozen=True, eq=False)
class PathEnd:
    """`scaled` is the matrix times the `units` of its rows and of its columns.

    The largest y'w on the box is linear in alpha, and at the end it is zero, so there no margin is
    to be had. The check of every `infeasible` judges y far beyond, and the line must lead back.
    """

    system: System
    p: FloatArray
    scaled: Any
    units: tuple[FloatArray, FloatArray]
    settings: Settings

    @cached_property
    def rounding(self) -> float:
        """The relative error that the entries show signs of, unless M is definite for all that."""
        matrix: Any = self.system.matrix
        entries = matrix.data if self.system.is_sparse else matrix
        error, diagonal = rounding_of(entries, self.system.precision), matrix.diagonal()
        if not (error and (diagonal > 0).all()):
            return error
        twice = matrix + matrix.T
        if self.system.is_sparse:
            twice = as_csr(twice)
            twice = twice.data, twice.indices, twice.indptr
        return 0 if is_definite(twice, -2 * error * diagonal, self.settings.deadline) else error

    def _at(self, alpha: float) -> System:
        return replace(self.system, q=self.system.q + alpha * self.p, source=None)

    def _line(self, y: FloatArray, alpha: float) -> tuple[float, float, float]:
        """For scaled multipliers: the largest y'w at alpha, its terms, and how fast it falls."""
        system, (rows, columns) = self.system, self.units
        slopes = y @ self.scaled
        corner = np.where(slopes > 0, system.upper, system.lower)
        corner = np.where(np.isfinite(corner), corner, system.origin()) / columns
        q, p = y * rows * system.q, y * rows * self.p
        terms = abs(q).sum() + alpha * abs(p).sum() + abs(y) @ (abs(self.scaled) @ abs(corner))
        return q.sum() + alpha * p.sum() + slopes @ corner, terms, -p.sum()

    def is_proved_by(self, rough: FloatArray, alpha: float) -> bool:
        """Whether these multipliers, polished if need be, refute all that lies beyond alpha."""
        system, (rows, columns) = self.system, self.units
        signs = system.upper == np.inf, system.lower == -np.inf
        rough = np.where(np.where(rough > 0, *signs), farkas.normalised(rough / rows), 0)
        _, terms, fall = self._line(rough, alpha)
        if not fall > 0:
            return False
        far = self._at(alpha + max(terms / fall, 1 / abs(rows * self.p).max()))
        error = max(self.settings.tol, system.precision)

        def is_flat(y: FloatArray) -> bool:
            """False if M curves along y by more than its rounding explains."""
            matrix = system.matrix
            return not self.rounding or float(y @ times(matrix, y)) <= spread(matrix, y, y, error)

        def check(y: FloatArray) -> bool:
            peak, terms, fall = self._line(y, alpha)
            is_tight = fall > 0 and peak <= error * terms
            return is_tight and far.nearly_refutes(y * rows, self.rounding) and is_flat(y * rows)

        box = system.lower / columns, system.upper / columns
        data = self.scaled, rows * far.q, box, signs
        return farkas.polish(*data, rough, check, self.settings.deadline)

    def is_found_by_solving(self, z: FloatArray, alpha: float) -> bool:
        """Whether a solve a little beyond this breakpoint gives such multipliers."""
        rows, columns = self.units
        sizes = abs(self.scaled) @ abs(z / columns) + rows * abs(self.system.q)
        reach = alpha + (sizes.max() / abs(rows * self.p).max() or 1)
        if self.rounding:  # such a proof takes several solves, and a wide margin
            beyond = self._at(alpha + min(ROUNDED_END_STEP * self.rounding, 1) * reach)
            y = stages.rough_farkas(beyond, aside(self.settings, 10 * (len(z) + 30)))
        else:
            beyond = self._at(alpha + END_STEP * reach)
            y = dispatch.solve_directly(beyond, aside(self.settings, len(z))).certificate
        return y is not None and self.is_proved_by(y, alpha)
