"""Decide whether the caller's matrix is exact, and if so read it as integers."""

from __future__ import annotations

import math
import numbers
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import DECIMAL_ROUNDING
from lcpkit._base.input import is_sparse
from lcpkit._base.limits import require_time
from lcpkit._base.types import Data, FloatArray, Matrix
from lcpkit._linalg.inertia.triplets import Triplets, grouped
from lcpkit._linalg.integer.integers import over_common_denominator

# Floats are taken for exact only with bits to spare, which rounded results rarely have.
_INTEGER_BITS = 50
_FRACTION_BITS = 36
_DECIMALS = 15
_SAMPLE = 64


def read(
    matrix: Matrix, source: Data = None, precision: float = 0.0, deadline: float = math.inf
) -> Triplets:
    """The entries of a validated matrix; `source` is the same one as the caller gave it.

    Of data that is known to a coarser `precision` than a double's, only counts are exact.
    """
    return replace(_read(matrix, source, precision, deadline), deadline=deadline)


def _read(matrix: Matrix, source: Data, precision: float, deadline: float) -> Triplets:
    shape = matrix.shape[0], matrix.shape[1]
    if isinstance(matrix, np.ndarray):
        kept = matrix != 0
        rows, cols = np.nonzero(kept)
        require_time(deadline)
        values = matrix[kept]
    else:
        stored = matrix.tocsr()
        kept = np.flatnonzero(stored.data[: stored.nnz])
        rows = np.repeat(np.arange(shape[0]), np.diff(stored.indptr))[kept]
        cols, values = stored.indices[kept].astype(np.intp), stored.data[kept]
    require_time(deadline)
    if precision and not are_counts(values, precision):
        return Triplets.rounded(shape, rows, cols, values, precision)
    is_long = abs(values).max(initial=0) >= 2.0**_INTEGER_BITS
    if source is not None and (literal := _literal(source, shape, is_long)) is not None:
        return literal
    # A few entries usually show that the data is rounded.
    is_rounded = len(values) > _SAMPLE and recognised_integers(values[:_SAMPLE]) is None
    integers = None if is_rounded else recognised_integers(values)
    require_time(deadline)
    if integers is None:
        return Triplets.rounded(shape, rows, cols, values)
    return Triplets.exact(shape, rows, cols, integers)


def are_counts(values: FloatArray, precision: float) -> bool:
    """Whether all are whole, and too small for such relative errors to have made them so."""
    return bool(precision * abs(values).max(initial=0) < 1 and (values == np.rint(values)).all())


def _literal(source: Data, shape: tuple[int, int], is_long: bool) -> Triplets | None:
    """Fractions, and integers too long for their floats to show that they are exact."""
    if is_sparse(source):
        if not is_long or source.dtype.kind not in "iu":
            return None
        triplets = source.tocoo()
        order, firsts = grouped(triplets.row.astype(np.intp) * shape[1] + triplets.col)
        rows, cols = (part[order[firsts]].astype(np.intp) for part in (triplets.row, triplets.col))
        sums = np.add.reduceat(triplets.data[order].astype(object), firsts)
        return Triplets.exact(shape, rows, cols, sums)
    if not is_long and np.asarray(source).dtype != object:
        return None
    array = np.asarray(source, dtype=object).reshape(shape)
    rows, cols = np.nonzero(array)
    given = array[rows, cols]
    if not all(isinstance(x, numbers.Rational | Decimal) or _is_whole(x) for x in given):
        return None
    exact = [x if isinstance(x, numbers.Rational | Decimal) else int(x) for x in given]
    return Triplets.exact(shape, rows, cols, np.array(over_common_denominator(exact)[0], object))


def _is_whole(x: Any) -> bool:
    return abs(x) < 2.0**_INTEGER_BITS and float(x).is_integer()


def recognised_integers(values: FloatArray) -> NDArray[Any] | None:
    """Integers in proportion to floats that are all whole, short decimals or short in binary."""
    largest = float(abs(values).max(initial=0))
    if largest < 2.0**_INTEGER_BITS and (values == np.rint(values)).all():
        return values.astype(np.int64)
    for decimals in range(1, _DECIMALS + 1):
        if largest * 10**decimals >= 2.0**_FRACTION_BITS:
            break
        if all(_are_nearly_whole(part * 10**decimals) for part in (values[:_SAMPLE], values)):
            return np.asarray(np.rint(values * 10**decimals), dtype=np.int64)
    fractions, powers = np.frexp(values)
    mantissas = np.ldexp(fractions, _FRACTION_BITS)
    shifts = powers - powers.min()
    if shifts.max() > 1000 or (mantissas != np.rint(mantissas)).any():
        return None
    kind = np.int64 if shifts.max() + _FRACTION_BITS < 63 else object
    integers: NDArray[Any] = mantissas.astype(np.int64).astype(kind) << shifts.astype(kind)
    integers //= np.gcd.reduce(integers)
    return integers


def _are_nearly_whole(values: FloatArray) -> bool:
    return bool((abs(values - np.rint(values)) <= DECIMAL_ROUNDING * abs(values)).all())
