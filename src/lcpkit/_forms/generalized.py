"""A validated generalised LCP, and the check that every answer to it goes through."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.types import FloatArray
from lcpkit._forms.homogeneous import NONNEGATIVE, ZERO, SearchForm
from lcpkit._kernels.common.certificate import stays_negative
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.common.verdict import score, yardsticks


class GeneralizedSystem:
    """A @ z == b for a z >= 0 with a zero in each group, in floats or in Fractions."""

    def __init__(
        self,
        A: NDArray[Any],
        b: NDArray[Any],
        groups: Sequence[tuple[int, ...]],
        precision: float = 0.0,
    ) -> None:
        self.precision = precision
        self.A, self.b, self.groups = A, b, [list(group) for group in groups]
        kinds = np.repeat([NONNEGATIVE, ZERO], A.shape[::-1]).astype(np.uint8)
        self.form = SearchForm(A, -b, kinds, groups, precision=precision)

    def origin(self) -> NDArray[Any]:
        return np.full(self.A.shape[1], Fraction(0) if self.form.is_rational else 0.0)

    def measure(self, z: NDArray[Any]) -> tuple[NDArray[Any], float, float]:
        with np.errstate(all="ignore"):
            w = self.A @ z - self.b
        placed = (z >= 0).all() and not any(z[group].all() for group in self.groups)
        if self.form.is_rational:
            error = 0 if placed and not w.any() else math.inf
            return w, error, error
        residual = self._residual(z, w)
        return w, residual, residual if placed else math.inf

    def _residual(self, z: FloatArray, w: FloatArray) -> float:
        box = np.zeros(len(z)), np.full(len(z), np.inf)
        data = Entries(self.A), -self.b, *box
        _, size, load, effect = yardsticks(*data, z, equations=True, precision=self.precision)
        # An unknown that should be zero, or nonnegative, is as wrong as it makes the rows.
        with np.errstate(all="ignore"):
            steps = np.where(effect > 0, np.minimum(abs(z) * effect, 1), z != 0)
        misplaced = max([steps[z < 0].max(initial=0), *(steps[g].min() for g in self.groups)])
        return float(score(abs(w), size, load, self.precision).max(initial=misplaced))

    def margin(self, y: NDArray[Any], error: float = 0) -> float:
        """By what share of its terms y proves infeasibility; 0 if it is no Farkas vector."""
        A, b, n = self.A, self.b, self.A.shape[1]
        if self.form.is_rational:
            return float((y @ A <= 0).all() and y @ b > 0)
        sums = -float(b @ y), float(abs(b) @ abs(y)), y @ A, abs(y) @ abs(A)
        return stays_negative(*sums, len(y), np.zeros(n), np.full(n, np.inf), self.precision, error)

    def refutes(self, y: NDArray[Any]) -> bool:
        return self.margin(y) > 0

    def nearly_refutes(self, y: FloatArray, error: float) -> bool:
        return self.margin(y, error) > 0
