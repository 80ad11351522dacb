"""Gaussian elimination without fractions (Bareiss), and null spaces.

Each intermediate entry is a minor of the input, so every division is exact and the
numbers grow only linearly in length.
"""

from __future__ import annotations

from dataclasses import dataclass

from lcpkit._base.limits import Poll, never
from lcpkit._linalg.integer.integers import (
    Matrix,
    Rows,
    dot,
    integer_rows,
    primitive,
)


@dataclass(frozen=True)
class Echelon:
    """The nonzero rows of a row echelon form, and where their pivots came from."""

    rows: Rows
    pivot_rows: list[int]  # indices of independent rows of the input
    pivot_columns: list[int]  # the first independent columns, in increasing order

    @property
    def minor(self) -> int:
        """The determinant of the input's pivot rows and columns, in pivot order."""
        return self.rows[-1][self.pivot_columns[-1]] if self.rows else 1

    def null_vector(self, column: int, width: int) -> list[int]:
        """Return the null vector that is |minor| at a non-pivot column, 0 at the others."""
        vector = [0] * width
        vector[column] = abs(self.minor)
        for row, pivot in zip(self.rows[::-1], self.pivot_columns[::-1], strict=True):
            vector[pivot] = -dot(vector, row) // row[pivot]
        return vector


def echelon(integers: Rows, *, poll: Poll = never) -> Echelon:
    """Eliminate below the pivots of an integer matrix, which is left unchanged."""
    rows = list(integers)
    order = list(range(len(rows)))
    columns: list[int] = []
    previous = 1
    for column in range(len(rows[0]) if rows else 0):
        top = len(columns)
        found = next((i for i in range(top, len(rows)) if rows[i][column]), None)
        if found is None:
            continue
        if found != top:
            rows[top], rows[found] = rows[found], rows[top]
            order[top], order[found] = order[found], order[top]
        pivot, tail = rows[top][column], rows[top][column + 1 :]
        zeros = [0] * (column + 1)
        for i in range(top + 1, len(rows)):
            poll()
            factor = rows[i][column]
            pairs = zip(rows[i][column + 1 :], tail, strict=True)
            rows[i] = zeros + [(pivot * a - factor * b) // previous for a, b in pairs]
        previous = pivot
        columns.append(column)
    return Echelon(rows[: len(columns)], order[: len(columns)], columns)


def null_space(matrix: Matrix, width: int, *, poll: Poll = never) -> Rows:
    """Return a basis of {x : matrix x = 0} as rows of `width` coprime integers."""
    form = echelon(integer_rows(matrix), poll=poll)
    basis = []
    for column in sorted(set(range(width)) - set(form.pivot_columns)):
        poll()
        basis.append(primitive(form.null_vector(column, width)))
    return basis
