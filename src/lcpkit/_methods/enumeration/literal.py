"""A form's data taken literally, as rows of integers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.limits import Poll
from lcpkit._base.types import FloatArray
from lcpkit._forms.homogeneous import SearchForm
from lcpkit._kernels.enumeration.budget import Budget
from lcpkit._kernels.enumeration.integers import IntegerBasis
from lcpkit._linalg.integer.equations import solve_integers
from lcpkit._linalg.integer.integers import Rows, dot, over_common_denominator

_RANGE = 450  # bits; the kernels can multiply two such numbers
_LIFTING_FROM = 24  # unknowns in a basis; with fewer, pivoting is quicker on numbers of any length
_LONG_BITS = 1600  # of a determinant; pivoting costs their square, and lifting does not


class InconsistentSigns(Exception):
    """The signs that the kernels took for certain do not fit any one problem."""


class IntegerData:
    """Row i of [matrix, constants] times factors[i] is signs[i] * magnitudes[i].

    That is 2 ** shifts[i] times the floats that the tableau steers by, up to their rounding.
    """

    def __init__(self, form: SearchForm, poll: Poll, memory: float) -> None:
        self.form, self.poll, self.n = form, poll, form.width
        self.out_of_range = False  # whether some float has only the right sign
        m = len(form.constants)
        if form.is_whole or form.holds_short_integers(poll):
            affine = np.column_stack(form.floats())
            self.factors, self.shifts = [1] * m, [0] * m
            self.signs = np.sign(affine).astype(np.int8, order="C")
            np.abs(affine, out=affine)
            self.magnitudes = affine.astype(np.uint64, order="C")[:, :, None]
            self.bits = math.frexp(affine.sum(axis=1).max(initial=0))[1] + 1
            return
        rows, self.factors, widths, self.bits = [], [], [], 1
        for row, constant in zip(form.matrix, form.constants.tolist(), strict=True):
            poll()
            integers, factor = over_common_denominator([*row.tolist(), constant])
            rows.append(integers)
            self.factors.append(factor)
            widths.append(sum(map(abs, integers)).bit_length())
            self.bits = max(self.bits, widths[-1])
            if len(rows) * (self.n + 1) * (48 + self.bits // 3) > memory:
                raise MemoryError
        self.rows = rows
        self.shifts = widths if form.is_rational else [f.bit_length() - 1 for f in self.factors]
        if self.bits < 64:
            short = np.array(rows, dtype=np.int64).reshape(m, self.n + 1)
            self.signs = np.sign(short).astype(np.int8)
            self.magnitudes = abs(short).view(np.uint64)[:, :, None]
            return
        words = (self.bits + 63) // 64
        self.signs = np.empty((m, self.n + 1), dtype=np.int8)
        self.magnitudes = np.empty((m, self.n + 1, words), dtype=np.uint64)
        for i, integers in enumerate(rows):
            poll()
            self.signs[i] = [(x > 0) - (x < 0) for x in integers]
            digits = b"".join([abs(x).to_bytes(8 * words, "little") for x in integers])
            self.magnitudes[i] = np.frombuffer(digits, "<u8").reshape(-1, words)

    @cached_property
    def rows(self) -> Rows:
        rows: Rows = (self.magnitudes[:, :, 0].astype(np.int64) * self.signs).tolist()
        return rows

    def basis(self, budget: Budget) -> tuple[IntegerBasis, list[int]]:
        budget.room -= self.magnitudes.nbytes + self.signs.nbytes
        return IntegerBasis(self.magnitudes, self.signs, self.bits, budget), self.shifts

    def rounded(self) -> tuple[FloatArray, FloatArray]:
        """The matrix and the constants of a rational form, for the tableau."""
        if self.bits < 64:
            shifts = np.array(self.shifts, dtype=np.intc)[:, None]
            table = np.ldexp(self.magnitudes[:, :, 0].astype(np.float64) * self.signs, -shifts)
            return table[:, :-1].copy(), table[:, -1].copy()
        table = np.zeros(self.signs.shape)
        for i, (row, bits) in enumerate(zip(self.rows, self.shifts, strict=True)):
            self.poll()
            if bits < _RANGE:
                table[i] = np.ldexp(np.array(row, dtype=np.float64), -bits)
                continue
            least = 1 << bits - _RANGE
            self.out_of_range |= any(0 < abs(x) < least for x in row)
            table[i] = np.array([max(abs(x), least) / (1 << bits) for x in row]) * self.signs[i]
        return table[:, :-1].copy(), table[:, -1].copy()

    def is_long(self, unknowns: int) -> bool:
        """Whether a basis with so many unknowns is solved sooner by lifting than by pivots."""
        return unknowns >= _LIFTING_FROM and unknowns * self.bits >= _LONG_BITS

    def lifted_ray(
        self, support: NDArray[np.bool_], free: NDArray[np.uint8]
    ) -> tuple[list[int], int]:
        """The unknowns over a denominator on a ray whose last positive variable is 1, checked."""
        n, rows = self.n, self.rows
        moving, loose = int(np.flatnonzero(support)[-1]), support | free.view(np.bool_)
        unknowns = [j for j in range(n) if loose[j] and j != moving]
        tight = [i for i in range(len(rows)) if not loose[n + i] or n + i == moving]
        column = None if n <= moving < len(support) - 1 else min(moving, n)
        right = [int(n + i == moving) if column is None else -rows[i][column] for i in tight]
        block = [[rows[i][j] for j in unknowns] for i in tight]
        solution, bottom = self._solve(block, right, len(unknowns))
        point = [0] * (n + 1)
        for j, top in zip(unknowns, solution, strict=True):
            point[j] = top
        if column is not None:
            point[column] = bottom
        for v in range(len(support)):
            self.poll()
            value = dot(point, rows[v - n]) if n <= v < len(support) - 1 else point[min(v, n)]
            if not (value > 0 if support[v] else free[v] or not value):
                raise InconsistentSigns
        return point[:n], bottom

    def farkas(self, basic: Sequence[int], variable: int) -> list[Fraction]:
        """The combination of the form's rows that gives a basic variable's row, up to a factor."""
        n, rows = self.n, self.rows
        unknowns = [j for j in basic if j < n]
        tight = sorted(set(range(len(rows))) - {v - n for v in basic})
        right = [-int(j == variable) if variable < n else -rows[variable - n][j] for j in unknowns]
        block = [[rows[i][j] for i in tight] for j in unknowns]
        solution, bottom = self._solve(block, right, len(tight))
        weights = dict(zip(tight, solution, strict=True)) | {variable - n: bottom}
        return [Fraction(weights.get(i, 0) * factor) for i, factor in enumerate(self.factors)]

    def _solve(self, block: Rows, right: list[int], width: int) -> tuple[list[int], int]:
        found = solve_integers(block, [right], width, self.poll)
        if found is None:
            raise InconsistentSigns
        return found[0][0], found[1]
