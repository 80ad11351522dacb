"""The normal equations of a changing choice of dense rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import GRAM_SHIFT
from lcpkit._base.types import FloatArray
from lcpkit._linalg.strips import cholesky, strips


class NormalEquations:
    """From one choice to the next, only the rows that come and go are multiplied.

    Rows with one entry, such as bounds, are `lone`, and stay out of the products.
    """

    def __init__(self, rows: FloatArray, lone: NDArray[np.intp], deadline: float) -> None:
        self._deadline = deadline
        self._rows, self._is_full, self._bounds = rows, lone < 0, np.flatnonzero(lone >= 0)
        self._places = lone[self._bounds]
        self._squares = rows[self._bounds, self._places] ** 2
        self._gram = np.zeros((rows.shape[1],) * 2, order="F")
        self._summed = np.zeros(len(rows), dtype=bool)

    def _add(self, sign: float, chosen: NDArray[np.bool_]) -> None:
        from scipy.linalg.blas import dsyrk

        indices = np.flatnonzero(chosen)
        for part in strips(len(indices), self._gram.size / 2, self._deadline):
            block = self._rows[indices[part]]
            self._gram = dsyrk(sign, block.T, beta=1, c=self._gram, lower=True, overwrite_c=True)

    def solver(self, held: NDArray[np.bool_]) -> Callable[[FloatArray], FloatArray] | None:
        """Solve with rows[held].T @ rows[held]; None if rounding has made that indefinite."""
        from scipy.linalg.blas import dtrsv

        full, summed = held & self._is_full, self._summed
        if np.count_nonzero(full ^ summed) > np.count_nonzero(full):
            self._gram[:], summed[:] = 0, False
        self._add(1, full & ~summed)
        # A row that goes leaves its rounding behind, which the shift must cover.
        shift = GRAM_SHIFT * (self._gram.diagonal() + 1)
        self._add(-1, summed & ~full)
        self._summed = full
        bounds = np.bincount(self._places, self._squares * held[self._bounds], len(shift))
        gram = self._gram.copy(order="F")
        gram.ravel(order="K")[:: len(gram) + 1] += shift + (1 + GRAM_SHIFT) * bounds
        if (factor := cholesky(gram, self._deadline)) is None:
            return None
        return lambda b: dtrsv(factor, dtrsv(factor, b, lower=1), lower=1, trans=1)
