"""Dixon's method: solve modulo one prime, lift to a high power of it, read off fractions.

Elimination on k unknowns takes k^3 operations on numbers of k words. Lifting takes about
k^3 operations on single words, nearly all of them inside BLAS.
"""

from __future__ import annotations

import functools
import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.limits import Poll

Integers: TypeAlias = NDArray[np.object_]
Words: TypeAlias = NDArray[np.int64]

# A residual digit collects a product below 2^53 from each digit of the matrix, in an int64.
_MOST_DIGITS = 1000


@functools.cache
def _prime_below(bits: int) -> int:
    odd_numbers = range(2**bits - 1, 2, -2)
    return next(p for p in odd_numbers if all(p % d for d in range(3, math.isqrt(p) + 1, 2)))


class DixonLifting:
    """A largest square block of an integer matrix that is invertible modulo a prime.

    `rows` and `columns` index the block. It is certainly nonsingular, and has the
    matrix's full rank unless the prime divides all the largest minors.
    """

    def __init__(self, matrix: Integers, poll: Poll) -> None:
        self._poll = poll
        # Inner products of digits must be exact in double precision.
        self._prime = _prime_below((53 - max(matrix.shape).bit_length()) // 2)
        self.rows, self.columns, self._inverse = self._invert(matrix)
        block = matrix[np.ix_(self.rows, self.columns)]
        self._digits = self._split(block).astype(np.float64)
        self._row_norms = (block * block).sum(axis=1)

    @property
    def usable(self) -> bool:
        """Whether the entries are short enough for `solve` not to overflow."""
        return len(self._digits) <= _MOST_DIGITS

    def solve(self, right: Integers) -> tuple[Integers, int]:
        """Return X and d > 0 with block X = d right[rows]."""
        right = right[self.rows]
        # Hadamard's bound on the numerators and the denominator of Cramer's rule.
        squares = self._row_norms + (right * right).max(axis=1)
        bound = math.isqrt(math.prod(squares)) + 1
        steps = (2 * bound.bit_length() + 1) // (self._prime.bit_length() - 1) + 1
        expansion = self._join(self._lift(right, steps))
        return self._reconstruct(expansion, self._prime**steps, bound)

    def _invert(self, matrix: Integers) -> tuple[list[int], list[int], NDArray[np.float64]]:
        """Exchange x_j and y_i in y = matrix x, modulo the prime, while a pivot is left."""
        prime = self._prime
        table = (matrix % prime).astype(np.int64)
        unused = np.ones(len(table), dtype=bool)
        rows, columns = [], []
        for j in range(table.shape[1]):
            self._poll()
            column = table[:, j] % prime
            candidates = np.flatnonzero(column * unused)
            if not candidates.size:
                continue
            i = int(candidates[0])
            reciprocal = pow(int(column[i]), -1, prime)
            row = table[i] % prime * (prime - reciprocal) % prime
            row[j] = reciprocal
            table[:, j] = 0
            table += np.outer(column, row)  # the sum of all these stays below 2^54
            table[i] = row
            unused[i] = False
            rows.append(i)
            columns.append(j)
        return rows, columns, (table[np.ix_(rows, columns)] % prime).astype(np.float64)

    def _split(self, numbers: Integers) -> Words:
        """Return signed digits in the prime's base, least significant first."""
        signs = np.where(numbers < 0, -1, 1)
        rest = np.abs(numbers)
        digits = [(rest % self._prime).astype(np.int64)]
        while (rest := rest // self._prime).any():
            self._poll()
            digits.append((rest % self._prime).astype(np.int64))
        return np.asarray(np.stack(digits) * signs, dtype=np.int64)

    def _lift(self, right: Integers, steps: int) -> Words:
        """Return the first digits of the solution's expansion in powers of the prime."""
        prime, length = self._prime, len(self._digits)
        start = self._split(right)
        residual = np.zeros((max(steps + length, len(start)), *right.shape), dtype=np.int64)
        residual[: len(start)] = start
        for step in range(steps):
            self._poll()
            digit = (self._inverse @ (residual[step] % prime)).astype(np.int64) % prime
            residual[step : step + length] -= (self._digits @ digit).astype(np.int64)
            residual[step + 1] += residual[step] // prime
            residual[step] = digit  # this place of the residual is spent
        return residual[:steps]

    def _join(self, digits: Words) -> Integers:
        """Sum the digits pairwise, so that long numbers are seldom multiplied."""
        parts, base = list(digits.astype(object)), self._prime
        while len(parts) > 1:
            joined = []
            for low, high in zip(parts[::2], parts[1::2], strict=False):
                self._poll()
                joined.append(low + high * base)
            parts, base = joined + parts[2 * len(joined) :], base * base
        return np.asarray(parts[0], dtype=object)

    def _reconstruct(self, expansion: Integers, modulus: int, bound: int) -> tuple[Integers, int]:
        """Find the fractions, with terms within the bound, that have these residues."""
        numerators = np.zeros(expansion.shape, dtype=object)
        denominator = 1
        for index, residue in np.ndenumerate(expansion):
            self._poll()
            # Euclid's algorithm stops at once if the denominator so far serves here too.
            above, top = modulus, (residue * denominator + bound) % modulus - bound
            before, bottom = 0, 1
            while top > bound:
                self._poll()
                quotient, remainder = divmod(above, top)
                above, top, before, bottom = top, remainder, bottom, before - quotient * bottom
            if abs(bottom) > 1:
                numerators *= abs(bottom)
                denominator *= abs(bottom)
            numerators[index] = top if bottom > 0 else -top
        return numerators, denominator
