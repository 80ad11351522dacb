"""Parametric principal pivoting: keep a complementary basis feasible while alpha rises."""

from __future__ import annotations

import math

import numpy as np

from lcpkit._trace.basis import Basis, LostAccuracy, Values
from lcpkit._types import FloatArray


class UnfitMatrix(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "trace needs M to be a Z-matrix (with lower bounds only), a P-matrix or positive "
            "semidefinite, but its pivots show that it is none of these; see lcpkit.classify"
        )


class Walker:
    """A basis that is feasible for ``loads @ (1, alpha)``."""

    def __init__(
        self, basis: Basis, loads: FloatArray, sizes: FloatArray, alpha: float, *, is_z: bool
    ) -> None:
        self._loads, self._sizes, self._is_z, self.alpha = loads, sizes, is_z, alpha
        self._alpha_error = 0.0
        self.jumped = False
        self._take(basis)

    def _take(self, basis: Basis) -> None:
        self.basis = basis
        self._line = basis.respond(self._loads, self._sizes)
        self.slopes = self._line.cleaned[:, 1]

    def at(self, alpha: float) -> Values:
        return Values(self._line.values @ (1, alpha), self._line.errors @ (1, abs(alpha)))

    def _room(self) -> FloatArray:
        """The basic variables, with zero for those that are zero up to rounding."""
        values, errors = self.at(self.alpha)
        return np.where(values > errors + self._alpha_error * abs(self.slopes), values, 0)

    def advance(self) -> bool:
        """Raise alpha until a basic variable reaches zero; False if none ever does."""
        falling = np.flatnonzero(self.slopes < 0)
        if not len(falling):
            return False
        with np.errstate(over="ignore"):
            reaches = -self._line.values[falling, 0] / self.slopes[falling]
        first = falling[np.argmin(reaches)]
        if reaches.min() == math.inf:
            return False
        self.alpha = max(float(reaches.min()), self.alpha)
        # The error of alpha moves all variables at once, so it may cover only a true tie.
        error = self.at(self.alpha).errors[first] / -self.slopes[first]
        self._alpha_error = min(error, 1e-12 * abs(self.alpha))
        return True

    def turn(self) -> bool:
        """Pivot until the basis stays feasible beyond alpha; False if nothing is feasible there.

        Among the variables at zero this is the least-index criss-cross rule, which is finite for
        P and semidefinite matrices. For a Z-matrix an x leaves before any enters, which keeps
        the active block in K and so the point at the least element.
        """
        self.jumped = False
        seen = set()
        while (failing := (self.slopes < 0) & (self._room() == 0)).any():
            basis = self.basis
            if (key := np.packbits(basis.active).tobytes()) in seen:
                raise UnfitMatrix
            seen.add(key)
            if self._is_z and (failing & basis.active).any():
                failing &= basis.active
            i = int(np.argmax(failing))
            column = basis.column(i)
            if column[i] > 0:
                self._take(basis.exchanged(i))
                continue
            row = basis.row(i)
            if not (row > 0).any():
                self._check_end(i, row)
                return False
            self._take(basis.exchanged(i, self._blocking(i, column, row)))
        return True

    def _check_end(self, i: int, row: FloatArray) -> None:
        """A row that nothing raises must give a Farkas vector for every larger alpha."""
        matrix, y = self.basis.matrix, np.where(self.basis.active, -row, 0)
        if not self.basis.active[i]:
            y[i] = 1
        rising = matrix.T @ y > 1e-12 * (abs(matrix).T @ y + 1e-4 * y.max())
        if rising.any() or not self._loads[:, 1] @ y < 0:
            raise LostAccuracy

    def _blocking(self, i: int, column: FloatArray, row: FloatArray) -> int:
        """A zero pivot lets the point slide at this alpha: the variable that stops it."""
        falling = np.flatnonzero(column < 0)
        if column[i] < 0 or not len(falling):
            raise UnfitMatrix
        steps = self._room()[falling] / -column[falling]
        j = int(falling[np.argmin(steps)])
        if row[j] <= 0:
            raise UnfitMatrix
        self.jumped |= bool(steps.min() > 0)
        return j
