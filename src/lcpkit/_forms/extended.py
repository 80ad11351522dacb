"""A validated extended LCP, and the check that every answer to it goes through."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lcpkit._base.constants import COARSEST_RANK, DIVERGED
from lcpkit._base.input import as_dense, as_exact, as_fractions
from lcpkit._base.limits import Poll, never
from lcpkit._base.precision import coarsest, precision_of
from lcpkit._base.types import Data, ExactArray, FloatArray, IndexArray
from lcpkit._forms.remote import is_remote
from lcpkit._kernels.common.certificate import stays_negative
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.common.verdict import follows_noise, score, yardsticks
from lcpkit._linalg.scaling import equilibrate
from lcpkit._linalg.storage import AnyMatrix, assemble, rescale

if TYPE_CHECKING:
    from lcpkit._forms.homogeneous import SearchForm


class AffineRows(NamedTuple):
    """One matrix of the problem and its vector, validated and as the caller gave them."""

    matrix: AnyMatrix
    vector: FloatArray
    source: tuple[Data, Data]

    def literal(self, poll: Poll, *, integers: bool = False) -> ExactArray:
        """[matrix, vector] in Fractions, or also in `integers`, which are quicker to read."""
        (m, n), (matrix, vector) = self.matrix.shape, self.source
        if not m:
            return np.empty((0, n + 1), dtype=object)
        read = as_exact if integers else as_fractions
        return np.column_stack([read(matrix, (m, n), poll), read(vector, (m,))])


class ScaledRows(NamedTuple):
    """The rows in balanced units, as functions of x = z / column_scales."""

    rows: AnyMatrix
    constants: FloatArray
    row_scales: FloatArray
    column_scales: FloatArray

    def at(self, x: FloatArray) -> FloatArray:
        return np.asarray(self.rows @ x + self.constants)


class ExtendedSystem:
    """The values ``rows @ z + constants``: F, then G, then b_ub - A_ub z, then b_eq - A_eq z.

    The first `signed` values must be nonnegative and the others zero, and value i is
    complementary to value ``pairs + i``.
    """

    def __init__(
        self, f: AffineRows, g: AffineRows, inequalities: AffineRows, equalities: AffineRows
    ) -> None:
        self._parts = f, g, inequalities, equalities
        self.pairs: int = f.matrix.shape[0]
        self.size: int = f.matrix.shape[1]
        self.signed = 2 * self.pairs + len(inequalities.vector)
        blocks = f.matrix, g.matrix, -inequalities.matrix, -equalities.matrix
        self.rows = assemble([[block] for block in blocks])
        self.constants = np.concatenate([part.vector for part in self._parts])
        self.precision = precision_of(*(given for part in self._parts for given in part.source))
        self._remote = self._remote_rows()
        if len(self._remote):  # such a row stays, as 0 <= 1
            kept = np.ones(len(self.constants))
            kept[self._remote], self.constants[self._remote] = 0, 1
            self.rows = rescale(self.rows, kept)

    def _remote_rows(self) -> IndexArray:
        """The inequalities whose right-hand side stands for infinity."""
        places = np.arange(2 * self.pairs, self.signed)
        places = places[is_remote(np.maximum(self.constants[places], 0), 0)]
        if not len(places):
            return places
        sizes = abs(self.rows) @ np.ones(self.size)
        pressing = np.where(sizes > 0, abs(self.constants), 0)
        pressing[2 * self.pairs : self.signed] *= self.constants[2 * self.pairs : self.signed] < 0
        load = (pressing / np.where(sizes > 0, sizes, 1)).max()
        return places[is_remote(self.constants[places], load * sizes[places])]

    def known_to(self, tol: float) -> ExtendedSystem:
        """The same problem, for a solve to this tolerance."""
        if coarsest(self.precision, tol) == self.precision:
            return self
        system = copy.copy(self)
        system.precision = tol
        return system

    @cached_property
    def magnitudes(self) -> AnyMatrix:
        return abs(self.rows)

    @cached_property
    def lone(self) -> IndexArray:
        """For each row its only unknown, or -1."""
        pattern = self.rows != 0
        is_dense = isinstance(pattern, np.ndarray) and self.size
        places = pattern.argmax(axis=1) if is_dense else pattern @ np.arange(self.size)
        return np.where(pattern.sum(axis=1, dtype=np.int32) == 1, places, -1).astype(np.intp)

    @cached_property
    def scaled(self) -> ScaledRows:
        rows, columns = equilibrate(self.rows, constants=self.constants)
        return ScaledRows(rescale(self.rows, rows, columns), self.constants * rows, rows, columns)

    def literal(self, poll: Poll, *, integers: bool = False) -> tuple[ExactArray, ExactArray]:
        """`rows` and `constants`, from the caller's own numbers at their exact values."""
        affine = np.vstack([part.literal(poll, integers=integers) for part in self._parts])
        affine[2 * self.pairs :, :-1] *= -1
        return affine[:, :-1], affine[:, -1]

    def form(self, exact: bool, poll: Poll = never) -> SearchForm:
        """The problem as enumeration sees it."""
        from lcpkit._forms.homogeneous import FREE, NONNEGATIVE, ZERO, SearchForm

        n, m = self.size, self.pairs
        counts = n, self.signed, len(self.constants) - self.signed
        kinds = np.repeat([FREE, NONNEGATIVE, ZERO], counts).astype(np.uint8)
        groups = [(n + i, n + m + i) for i in range(m)]
        if exact:
            return SearchForm(*self.literal(poll, integers=True), kinds, groups)
        matrix = as_dense(self.rows, "the problem")
        return SearchForm(matrix, self.constants, kinds, groups, precision=self.precision)

    def origin(self) -> FloatArray:
        return np.zeros(self.size)

    def to_z(self, x: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return x * self.scaled.column_scales + 0.0

    def to_x(self, z: FloatArray) -> FloatArray:
        """z in balanced units, or the origin if it is too large to compute with."""
        with np.errstate(over="ignore"):
            x = z / self.scaled.column_scales
        return x if abs(x).max(initial=0) < DIVERGED else self.origin()

    def measure(self, z: FloatArray) -> tuple[FloatArray, float, float]:
        """F and G at z, with the largest relative violation of any row as both figures."""
        m, free = self.pairs, np.full(self.size, np.inf)
        equations = np.arange(len(self.constants)) >= self.signed
        data = Entries(self.rows, trusted=True), self.constants, -free, free
        values, size, load, _ = yardsticks(*data, z, equations=equations, precision=self.precision)
        above = score(values, size, load, self.precision)
        violations = (
            score(-values, size, load, self.precision),
            np.minimum(above[:m], above[m : 2 * m]),
            above[self.signed :],
        )
        residual = float(np.concatenate(violations).max(initial=0))
        return values[: 2 * m].reshape(2, m), residual, residual

    def follows_noise(self, z: FloatArray) -> bool:
        """Whether the data is rounded, and z is so large that its errors may have made it."""
        return bool(self.precision) and follows_noise(Entries(self.rows), self.constants, z)

    def margin(self, y: FloatArray, error: float = 0) -> float:
        """By what share of its terms y proves infeasibility; 0 if it is no Farkas vector."""
        if not np.isfinite(y).all() or (y[: self.signed] < 0).any() or y[self._remote].any():
            return 0.0
        free = np.full(self.size, np.inf)
        with np.errstate(all="ignore"):
            offset, offset_size = float(y @ self.constants), float(abs(y) @ abs(self.constants))
            slope, size = y @ self.rows, abs(y) @ self.magnitudes
        sums = offset, offset_size, slope, size
        margin = stays_negative(*sums, len(y), -free, free, self.precision, error)
        if margin and self.precision and not error:
            # A multiplier no larger than the data's error only levels a slope that it has made.
            roles = abs(y) * (self.magnitudes @ (1 / np.where(size > 0, size, np.inf)))
            if ((roles > 0) & (roles < self.precision)).any():
                return self.margin(y, min(self.precision, COARSEST_RANK))
        return margin

    def refutes(self, y: FloatArray) -> bool:
        return self.margin(y) > 0

    def nearly_refutes(self, y: FloatArray, error: float) -> bool:
        return self.margin(y, error) > 0
