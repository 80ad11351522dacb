"""A complementary basis, whose values come with the error that rounding can put in them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from lcpkit._types import FloatArray

_DOUBT = 256 * float(np.finfo(float).eps)  # a few roundings, and room for an unlucky probe
_PROBES = 4
_NOISE = np.random.default_rng(0).uniform(-2, 2, 4001)


class LostAccuracy(ArithmeticError):
    """A basis is singular, or what it gives does not pass its check."""


class Values(NamedTuple):
    """For each index its basic variable: x where it is active, otherwise w."""

    values: FloatArray
    errors: FloatArray

    @property
    def cleaned(self) -> FloatArray:
        return np.where(abs(self.values) > self.errors, self.values, 0)


class Basis:
    """Each basis is factored afresh, so that errors do not build up along a path."""

    def __init__(self, matrix: Any, active: NDArray[np.bool_]) -> None:
        self.matrix, self.active = matrix, active
        self._indices = np.flatnonzero(active)
        self._columns = matrix[:, self._indices]
        self._magnitudes = abs(self._columns)
        self._block = self._columns[self._indices]
        if not len(self._indices):
            return
        if isinstance(matrix, np.ndarray):
            *self._factors, info = dgetrf(self._block)
            if info:
                raise LostAccuracy
        else:
            try:
                self._sparse = splu(self._block.tocsc(), permc_spec="MMD_AT_PLUS_A")
            except RuntimeError as error:
                raise LostAccuracy from error

    def _solve(self, right: FloatArray) -> FloatArray:
        if not len(right):
            return right
        if isinstance(self.matrix, np.ndarray):
            return np.asarray(dgetrs(self._factors[0], self._factors[1], right)[0])
        return np.asarray(self._sparse.solve(right))

    def respond(self, loads: FloatArray, sizes: FloatArray) -> Values:
        """The basic variables for each column of `loads`, whose terms have the given sizes."""
        active, count = self._indices, loads.shape[1]
        x = self._solve(-loads[active])
        x -= self._solve(self._block @ x + loads[active])
        sizes = sizes + self._magnitudes @ abs(x)
        # Random changes of the size of each row's rounding show how far each value can move.
        signs = np.resize(_NOISE, (len(active), _PROBES, 1))
        probes = self._solve((signs * sizes[active, None]).reshape(len(active), _PROBES * count))
        found = np.hstack([x, probes])
        moved = self._columns @ found
        moved[:, :count] += loads
        moved[active], sizes[active] = found, abs(x)
        spread = abs(moved[:, count:]).reshape(len(loads), _PROBES, count).max(axis=1)
        floor = 1e-12 * abs(x).max(axis=0, initial=0)  # the rounding of the correction to x
        return Values(moved[:, :count], _DOUBT * (sizes + spread + floor))

    def split(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The basic variables as x and w."""
        return np.where(self.active, values, 0), np.where(self.active, 0, values)

    def column(self, i: int) -> FloatArray:
        """How the basic variables move as the complement of variable i rises."""
        load = np.zeros((len(self.active), 1))
        if self.active[i]:
            load[i] = -1
        else:
            part = self.matrix[:, [i]]
            load += part if isinstance(part, np.ndarray) else part.toarray()
        return self.respond(load, abs(load)).cleaned[:, 0]

    def row(self, i: int) -> FloatArray:
        """How variable i moves as each nonbasic variable rises."""
        column = Basis(self.matrix.T, self.active).column(i)
        return np.where(self.active == self.active[i], column, -column)

    def exchanged(self, *indices: int) -> Basis:
        active = self.active.copy()
        active[list(indices)] ^= True
        return Basis(self.matrix, active)


def sound_basis(matrix: Any, active: NDArray[np.bool_], *, is_z: bool) -> Basis | None:
    """The basis, if its block is clearly nonsingular and, for a Z-matrix, in K."""
    try:
        basis = Basis(matrix, active)
    except LostAccuracy:
        return None
    ones = np.ones((len(active), 1))
    with np.errstate(all="ignore"):
        x, errors = (part[active] for part in basis.respond(-ones, ones))
    if is_z:
        return basis if (x > 100 * errors).all() else None
    return basis if errors.max(initial=0) <= 1e-4 * abs(x).max(initial=0) < np.inf else None
