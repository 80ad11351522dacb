"""Prepare a matrix for the compiled walk over its principal submatrices, and pace that walk."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcpkit._analysis.classes.balance import balance
from lcpkit._base.constants import EPS, SAFE_DIVISOR, SAFE_FACTOR
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._kernels.classes.search import search
from lcpkit._linalg.inertia.membership import StepBudget
from lcpkit._linalg.inertia.triplets import Triplets

_MOST_ENTRIES = 400**2
_MOST_STORED = 4_000_000  # Schur-complement entries, and also residues
_SUSPECTS = 14
_LEAST_DOUBT = 1 / SAFE_FACTOR  # see `floored` in the kernel
_UNPRUNED = "p", "nondegenerate"  # these cannot hold without a visit to every set
_ON_THE_ORTHANT = "semimonotone", "copositive", "strictly_copositive", "copositive_plus"


class MinorSearchResult(NamedTuple):
    """`rows` is the failing set, and `outside` a row that its null vector does not annihilate."""

    holds: bool | None
    rows: IndexArray = np.zeros(0, dtype=np.intp)
    outside: int | None = None


def walk(
    test: str, entries: Triplets, budget: StepBudget, starts: IndexArray | None = None
) -> MinorSearchResult:
    """Run one of the kernel's tests; `starts` has the row blocks of a vertical matrix."""
    m, n = entries.shape
    if budget.steps <= 0:
        return MinorSearchResult(None)
    if m * n > _MOST_ENTRIES:
        return _walk_suspects(test, entries, budget) if starts is None else MinorSearchResult(None)
    starts = np.arange(n + 1, dtype=np.intp) if starts is None else starts
    depth = min(n, _MOST_STORED // (m * (n + 1)))
    if entries.is_exact:
        values, doubts, exact = _exact_source(entries, test, depth)
    else:
        values, doubts, exact = _rounded_source(entries)
    sets = math.prod((np.diff(starts) + 1).tolist())
    hopeless = sets > budget.steps * (1 / 2 if test in _UNPRUNED else 1e10) or depth < n
    # Small sets come first: they are the likeliest witnesses, and the easiest to read.
    passes = [
        (largest, budget.steps / 40)
        for largest in (2, 3, 4, 6)
        if n > 2 * largest + 4 and largest < depth
    ]
    for largest, steps in [*passes, (depth, budget.steps / (10 if hopeless else 1.1))]:
        holds, rows, outside, left = search(test, values, doubts, starts, exact, largest, steps)
        if steps < math.inf:
            budget.steps -= steps - left
        if holds is False:
            return MinorSearchResult(False, np.array(rows), None if outside < 0 else outside)
    return MinorSearchResult(holds if depth == n else None)


def _walk_suspects(test: str, entries: Triplets, budget: StepBudget) -> MinorSearchResult:
    """Look for a witness among the indices whose 2 x 2 minors are the worst."""
    logs = np.log(np.maximum(abs(entries.diagonal), SAFE_DIVISOR))
    pairs = entries.where(~entries.on_diagonal)
    if test in _ON_THE_ORTHANT:
        pairs = pairs.where(pairs.values < 0)
    weights = np.log(abs(pairs.values)) - (logs[pairs.rows] + logs[pairs.cols]) / 2
    matrix = pairs.sparse(np.sign(pairs.values) * np.exp(np.clip(weights, -300, 300)))
    products = matrix.multiply(matrix.T).tocoo()
    badness = abs(products.data - 1) if test == "nondegenerate" else -products.data
    worst = np.argsort(badness)[: _SUSPECTS // 2]
    indices = np.union1d(products.row[worst], products.col[worst]).astype(np.intp)
    if not len(indices):
        return MinorSearchResult(None)
    holds, rows, outside = walk(test, entries.principal(indices), budget)
    if holds is not False:
        return MinorSearchResult(None)
    return MinorSearchResult(
        False, indices[rows], None if outside is None else int(indices[outside])
    )


def _bordered(matrix: NDArray[Any], column: Any, corner: Any) -> NDArray[Any]:
    """[[matrix, column], [corner * I, 0]]."""
    m, n = matrix.shape
    bordered = np.zeros((m + n, n + 1), dtype=matrix.dtype)
    bordered[:m, :n], bordered[:m, n] = matrix, column
    bordered[m + np.arange(n), np.arange(n)] = corner
    return bordered


_Source = tuple[FloatArray, FloatArray, tuple[NDArray[Any], ...]]


def _rounded_source(entries: Triplets) -> _Source:
    m, n = entries.shape
    scaled = balance(entries)[0]
    doubts = _bordered(scaled.dense(np.maximum(scaled.doubts, _LEAST_DOUBT)), EPS, 0)
    shifts, nothing = np.zeros(m + n + 1, dtype=np.int64), np.zeros(0, dtype=np.int64)
    exact = shifts, shifts, np.zeros(m + n), nothing, nothing
    return _bordered(scaled.dense(scaled.values), 1, 1), doubts, exact


def _exact_source(entries: Triplets, test: str, depth: int) -> _Source:
    integers = entries.rational()
    for axis in 1, 0:
        divisors = np.gcd.reduce(abs(integers), axis=axis, keepdims=True)
        integers //= np.where(divisors == 0, 1, divisors)
    reduced = Triplets.exact(
        entries.shape, entries.rows, entries.cols, integers[entries.rows, entries.cols]
    )
    row_shifts, col_shifts = (part.astype(np.int64) for part in balance(reduced)[1:])
    row_shifts -= reduced.dropped_bits
    highest = int(row_shifts.max())
    ones = [1 << (highest - shift) for shift in row_shifts.tolist()]
    integers = _bordered(integers, ones if test == "semimonotone" else 0, 1)
    row_shifts, col_shifts = np.append(row_shifts, -col_shifts), np.append(col_shifts, -highest)
    shifts = (row_shifts[:, None] + col_shifts).astype(object)
    values = np.frompyfunc(_ldexp, 2, 1)(integers, shifts).astype(float)
    doubts = np.where(integers != 0, np.maximum(EPS * abs(values), _LEAST_DOUBT), 0)
    row_bits = np.array([int(x).bit_length() / 2 for x in (integers * integers).sum(axis=1)])
    needed = int((np.sort(row_bits)[-depth - 1 :].sum() + 2) / 30) + 1
    primes = _primes()[: min(needed, max(_MOST_STORED // integers.size, 1))]
    if row_bits.max() < 62:
        integers = integers.astype(np.int64)
    residues = np.concatenate([(integers % p).astype(np.int64).ravel() for p in primes.tolist()])
    return values, doubts, (row_shifts, col_shifts, row_bits, primes, residues)


def _ldexp(integer: int, shift: int) -> float:
    dropped = max(integer.bit_length() - 62, 0)
    return math.ldexp(integer >> dropped, shift + dropped)


@functools.cache
def _primes() -> NDArray[np.int64]:
    """Some two thousand primes just under 2**31."""
    low = 2**31 - 50_000
    is_prime = np.ones(2**31 - low, dtype=bool)
    for divisor in 2, *range(3, math.isqrt(2**31) + 1, 2):
        is_prime[-low % divisor :: divisor] = False
    return low + np.flatnonzero(is_prime).astype(np.int64)
