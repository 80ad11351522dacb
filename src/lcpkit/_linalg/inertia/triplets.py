"""A matrix as its nonzero entries, each known exactly or up to its rounding.

No class depends on a positive factor common to all entries, so that factor is not kept.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lcpkit._base.constants import DOUBT, EPS, SAFE_DIVISOR
from lcpkit._base.limits import require_time
from lcpkit._base.types import FloatArray, IndexArray

_SHORT_BITS = 36  # sums of integers this short cannot overflow an int64
_MOST_BITS = 500  # the square of such a float does not overflow


@dataclass(frozen=True, eq=False)
class Triplets:
    """`values` are within `doubts` of the truth; `integers` are the truth, where it is known.

    All work on these entries, or on a part or the transpose of them, stops at the `deadline`.
    """

    shape: tuple[int, int]
    rows: IndexArray
    cols: IndexArray
    values: FloatArray
    doubts: FloatArray
    integers: NDArray[Any] | None = None
    deadline: float = math.inf

    def __post_init__(self) -> None:
        require_time(self.deadline)

    @classmethod
    def rounded(
        cls,
        shape: tuple[int, int],
        rows: IndexArray,
        cols: IndexArray,
        values: FloatArray,
        precision: float = 0.0,
    ) -> Triplets:
        if len(values):
            powers = np.frexp(values)[1]
            middle = (int(powers.min()) + int(powers.max())) // 2
            values = np.ldexp(values, min(-middle, 1020 - int(powers.max())))
        return cls(shape, rows, cols, values, max(DOUBT, precision) * abs(values))

    @classmethod
    def exact(
        cls, shape: tuple[int, int], rows: IndexArray, cols: IndexArray, integers: NDArray[Any]
    ) -> Triplets:
        kept = integers != 0
        integers = integers[kept]
        bits = int(abs(integers).max(initial=0)).bit_length()
        integers = integers.astype(np.int64 if bits <= _SHORT_BITS else object)
        values = (integers if bits < _MOST_BITS else integers / 2 ** (bits - _MOST_BITS)).astype(
            float
        )
        if len(values) and abs(values).min() < SAFE_DIVISOR:
            raise ValueError("the entries of the matrix span more than the range of a float64")
        return cls(shape, rows[kept], cols[kept], values, EPS * abs(values), integers)

    @property
    def size(self) -> int:
        return self.shape[1]

    @property
    def is_exact(self) -> bool:
        return self.integers is not None

    @property
    def dropped_bits(self) -> int:
        """The power of two by which `integers` exceed `values`."""
        assert self.integers is not None
        return max(int(abs(self.integers).max(initial=0)).bit_length() - _MOST_BITS, 0)

    @cached_property
    def precision(self) -> float:
        """The relative doubt of an entry in which nothing has cancelled."""
        return float((self.doubts / abs(self.values)).min()) if len(self.values) else DOUBT

    @cached_property
    def on_diagonal(self) -> NDArray[np.bool_]:
        return np.equal(self.rows, self.cols)

    @cached_property
    def diagonal(self) -> FloatArray:
        diagonal = np.zeros(self.size)
        diagonal[self.rows[self.on_diagonal]] = self.values[self.on_diagonal]
        return diagonal

    @property
    def transposed(self) -> Triplets:
        shape = self.shape[1], self.shape[0]
        return Triplets(
            shape, self.cols, self.rows, self.values, self.doubts, self.integers, self.deadline
        )

    def moved(self, kept: Any, shape: tuple[int, int], rows: Any, cols: Any) -> Triplets:
        """The entries that `kept` selects, at new places."""
        integers = None if self.integers is None else self.integers[kept]
        require_time(self.deadline)
        values, doubts = self.values[kept], self.doubts[kept]
        return Triplets(shape, rows, cols, values, doubts, integers, self.deadline)

    def where(self, kept: NDArray[np.bool_]) -> Triplets:
        if kept.all():
            return self
        return self.moved(kept, self.shape, self.rows[kept], self.cols[kept])

    def submatrix(self, rows: IndexArray, cols: IndexArray) -> Triplets:
        new_rows = _places(rows, self.shape[0])[self.rows]
        require_time(self.deadline)
        new_cols = _places(cols, self.shape[1])[self.cols]
        kept = (new_rows >= 0) & (new_cols >= 0)
        return self.moved(kept, (len(rows), len(cols)), new_rows[kept], new_cols[kept])

    def principal(self, indices: IndexArray) -> Triplets:
        is_all = len(indices) == self.size and (np.diff(indices) > 0).all()
        return self if is_all else self.submatrix(indices, indices)

    def negated(self, which: Any = True) -> Triplets:
        """The matrix with the signs of some entries, or of all, changed."""
        if not np.any(which):
            return self
        signs = np.where(which, -1, 1)
        integers = None if self.integers is None else self.integers * signs
        return replace(self, values=self.values * signs, integers=integers)

    def comparison(self) -> Triplets:
        """The Z-matrix with the same magnitudes and no negative diagonal entry."""
        return self.negated(self.on_diagonal != (self.values > 0))

    def z_part(self) -> Triplets:
        """The matrix without its positive entries off the diagonal."""
        return self.where(self.on_diagonal | (self.values < 0))

    def plus(self, other: Triplets) -> Triplets:
        """The sum with a rearrangement of this matrix; what rounding could cancel is dropped."""
        rows, cols = np.append(self.rows, other.rows), np.append(self.cols, other.cols)
        order, firsts = grouped(rows * self.size + cols)
        rows, cols = rows[order[firsts]], cols[order[firsts]]

        def total(mine: Any, theirs: Any) -> Any:
            return np.add.reduceat(np.append(mine, theirs)[order], firsts)

        if self.is_exact:
            return Triplets.exact(self.shape, rows, cols, total(self.integers, other.integers))
        values, doubts = total(self.values, other.values), total(self.doubts, other.doubts)
        return Triplets(self.shape, rows, cols, values, doubts).where(abs(values) > doubts)

    def row_sums(self, terms: FloatArray) -> FloatArray:
        """Add up one number for each entry, row by row."""
        require_time(self.deadline)
        return np.bincount(self.rows, terms, self.shape[0]).astype(float)

    def times(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The product with x, and a bound on its error."""
        terms = self.values * x[self.cols]
        counts = np.bincount(self.rows, minlength=self.shape[0])
        rounding = EPS * (counts if self.is_exact else np.sqrt(counts)) * self.row_sums(abs(terms))
        return self.row_sums(terms), self.row_sums(self.doubts * abs(x[self.cols])) + rounding

    def dense(self, data: NDArray[Any]) -> NDArray[Any]:
        """An array that holds one of `data` at the place of each entry."""
        require_time(self.deadline)
        array = np.zeros(self.shape, dtype=data.dtype)
        array[self.rows, self.cols] = data
        return array

    def sparse(self, data: FloatArray) -> csr_array[np.float64]:
        require_time(self.deadline)
        places = self.rows.astype(np.int32), self.cols.astype(np.int32)
        return csr_array((data, places), shape=self.shape)

    def rational(self) -> NDArray[np.object_]:
        """A dense array of integers or, for rounded data, of the floats as Fractions."""
        if self.integers is not None:
            return self.dense(self.integers.astype(object))
        return self.dense(np.array([Fraction(x) for x in self.values.tolist()], dtype=object))


def _places(indices: IndexArray, length: int) -> IndexArray:
    places = np.full(length, -1, dtype=np.intp)
    places[indices] = np.arange(len(indices))
    return places


def grouped(keys: IndexArray) -> tuple[IndexArray, IndexArray]:
    """The order that sorts nonnegative keys, and where in it each run of equal keys begins."""
    order = np.argsort(keys, kind="stable")
    return order, np.flatnonzero(np.diff(keys[order], prepend=-1))


def spread(values: Any, indices: Any, length: int) -> FloatArray:
    """A vector that is zero outside `indices`."""
    vector = np.zeros(length)
    vector[indices] = values
    return vector


def as_direction(vector: Any) -> FloatArray:
    """A positive multiple of a rational vector: coprime integers, if floats can hold them."""
    common = math.lcm(*(x.denominator for x in vector))
    integers = [int(x * common) for x in vector]
    largest, divisor = max(map(abs, integers)), math.gcd(*integers)
    return np.array([x / (divisor if largest < divisor << 53 else largest) for x in integers])
