"""Parametric principal pivoting: keep a complementary basis feasible while alpha rises."""

from __future__ import annotations

import math

import numpy as np

from lcpkit._trace.basis import Basis, LostAccuracy, Values
from lcpkit._types import FloatArray

_FAINT = 1e-3  # a pivot, beside the largest that would serve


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
        """Solve at alpha itself: carried here from alpha = 0, the values would cancel."""
        self.basis = basis
        weights = np.array([[1, 0], [self.alpha, 1]])
        self._line = basis.respond(self._loads @ weights, self._sizes @ abs(weights))
        self.values, self.errors = self._line.values[:, 0], self._line.errors[:, 0]
        self.slopes = self._line.cleaned[:, 1]

    def at(self, alpha: float) -> Values:
        step = alpha - self.alpha
        return Values(self.values + step * self.slopes, self._line.errors @ (1, abs(step)))

    def _room(self) -> FloatArray:
        """The basic variables, with zero for those that are zero up to rounding."""
        doubts = self.errors + self._alpha_error * abs(self.slopes)
        return np.where(self.values > doubts, self.values, 0)

    @property
    def noise(self) -> float:
        """The rounding of the largest load."""
        return 1e-15 * float((self._sizes @ (1, abs(self.alpha))).max(initial=0))

    def _first_to_fall(self) -> tuple[int, float]:
        steps = np.full(len(self.values), math.inf)
        with np.errstate(over="ignore"):
            np.divide(self.values, -self.slopes, out=steps, where=self.slopes < 0)
        first = int(np.argmin(steps))
        return first, float(steps[first])

    def advance(self) -> bool:
        """Raise alpha until a basic variable reaches zero; False if none ever does."""
        if not (self.slopes < 0).any() or (step := self._first_to_fall()[1]) == math.inf:
            return False
        start = self.alpha
        self.alpha += max(step, 0)
        # The step carries the errors of where it began, and a second one removes them.
        self._take(self.basis)
        first, step = self._first_to_fall()
        step = max(step, start - self.alpha)
        self.alpha = max(self.alpha + step, start)
        self.values = self.values + step * self.slopes
        # The error of alpha moves all variables at once, so it may cover only a true tie.
        error = self.errors[first] / -self.slopes[first]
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
            if not self._drive(int(np.argmax(failing))):
                return False
        return True

    def _drive(self, i: int) -> bool:
        """Raise the complement of the failing variable i; False if nothing can raise i."""
        for _ in range(len(self.values)):
            basis = self.basis
            column = basis.column(i)
            if column[i] > 0:
                self._take(basis.exchanged(i))
                return True
            row = basis.row(i)
            if not (row > 0).any():
                self._check_end(i, row)
                return False
            j = self._blocking(i, column)
            if row[j] > 0:
                self._take(basis.exchanged(i, j))
                return True
            # In a semidefinite matrix the pivot is then positive but lost in rounding, as it can
            # be the square of column[j]. So j changes sides alone, and the drive goes on.
            if not basis.column(j)[j] > 0:
                break
            self._take(basis.exchanged(j))
        raise UnfitMatrix

    def _check_end(self, i: int, row: FloatArray) -> None:
        """A row that nothing raises must give a Farkas vector for every larger alpha."""
        matrix, y = self.basis.matrix, np.where(self.basis.active, -row, 0)
        if not self.basis.active[i]:
            y[i] = 1
        rising = matrix.T @ y > 1e-12 * (abs(matrix).T @ y + 1e-4 * y.max())
        if rising.any() or not self._loads[:, 1] @ y < 0:
            raise LostAccuracy

    def _blocking(self, i: int, column: FloatArray) -> int:
        """A zero pivot lets the point slide at this alpha: the variable that stops it."""
        falling = np.flatnonzero(column < 0)
        if column[i] < 0 or not len(falling):
            raise UnfitMatrix
        room, rates = self._room()[falling], -column[falling]
        steps = room / rates
        # Harris's rule: a rate too faint to show before the next stop would be a bad pivot.
        reach = ((room + self.noise) / rates).min()
        sound = rates >= _FAINT * rates[steps <= reach].max()
        first = np.argmin(np.where(sound, steps, math.inf))
        self.jumped |= bool(steps[first] > 0)
        return int(falling[first])
