"""Fraction-free pivoting, and a simplex method that decides linear inequalities."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction

from lcpkit._base.limits import Poll, never
from lcpkit._linalg.integer.integers import Matrix, Rows, Vector, over_common_denominator


class IntegerTableau:
    """The relations ``denominator * basic[i] = sum_j rows[i][j] * nonbasic[j]``.

    Variables are numbered columns first, then rows. A constant term is a column that
    is never exchanged. The denominator stays positive, so entries have their true signs.
    """

    def __init__(self, rows: Rows, width: int) -> None:
        self.rows = list(rows)
        self.denominator = 1
        self.nonbasic = list(range(width))
        self.basic = list(range(width, width + len(rows)))

    def exchange(self, row: int, column: int, *, poll: Poll = never) -> None:
        """Swap a basic and a nonbasic variable, whose entry must not be zero."""
        pivot_row, previous = self.rows[row], self.denominator
        sign = 1 if pivot_row[column] > 0 else -1
        pivot = sign * pivot_row[column]
        rows = []
        for i, old in enumerate(self.rows):
            poll()
            if i == row:
                new = [-sign * entry for entry in old]
                new[column] = sign * previous
            else:
                factor = sign * old[column]
                pairs = zip(old, pivot_row, strict=True)
                new = [(pivot * a - factor * b) // previous for a, b in pairs]
                new[column] = factor
            rows.append(new)
        self.rows, self.denominator = rows, pivot
        self.basic[row], self.nonbasic[column] = self.nonbasic[column], self.basic[row]


@dataclass(frozen=True)
class PointOrFarkas:
    """A point or a Farkas vector; exactly one of them is None."""

    point: list[Fraction] | None
    farkas: list[Fraction] | None


def feasibility(
    matrix: Matrix,
    constants: Vector,
    width: int,
    *,
    equalities: Collection[int] = (),
    free: Collection[int] = (),
    poll: Poll = never,
) -> PointOrFarkas:
    """Find x >= 0 with matrix x + constants >= 0, or prove that there is none.

    The rows in `equalities` must be zero, and the unknowns in `free` may have any sign.
    The proof is a y with y >= 0 (any sign on equalities), matrix' y <= 0 (zero on free
    unknowns) and constants' y < 0.
    """
    pairs = zip(matrix, constants, strict=True)
    scaled = [over_common_denominator([*row, constant]) for row, constant in pairs]
    # An equality is two inequalities, and a free unknown the difference of two.
    rows = [(i, 1) for i in range(len(scaled))] + [(i, -1) for i in equalities]
    columns = [(j, 1) for j in range(width)] + [(j, -1) for j in free] + [(width, 1)]
    table = [[s * t * scaled[i][0][j] for j, t in columns] for i, s in rows]
    tableau = IntegerTableau([*table, [1] * (len(columns) - 1) + [0]], len(columns))

    stuck = _dual_simplex(tableau, poll)
    if stuck is None:
        point = [Fraction(0)] * width
        for variable, row in zip(tableau.basic, tableau.rows, strict=True):
            if variable < len(columns):
                j, sign = columns[variable]
                point[j] += Fraction(sign * row[-1], tableau.denominator)
        return PointOrFarkas(point, None)

    # The stuck row equates a nonnegative combination of the variables to a negative number.
    weights = {v: -entry for v, entry in zip(tableau.nonbasic, tableau.rows[stuck], strict=True)}
    weights[tableau.basic[stuck]] = tableau.denominator
    farkas = [Fraction(0)] * len(scaled)
    for variable, (i, sign) in enumerate(rows, start=len(columns)):
        farkas[i] += Fraction(sign * scaled[i][1] * weights.get(variable, 0), tableau.denominator)
    return PointOrFarkas(None, farkas)


def _dual_simplex(tableau: IntegerTableau, poll: Poll) -> int | None:
    """Minimise the last row; return a row that cannot be made nonnegative, if there is one."""
    stalled = False
    while True:
        *rows, costs = tableau.rows
        negative = [i for i, row in enumerate(rows) if row[-1] < 0]
        if not negative:
            return None
        if stalled:  # Bland's rule, which cannot cycle
            leaving = min(negative, key=tableau.basic.__getitem__)
        else:
            sizes = {i: max(map(abs, rows[i][:-1]), default=0) + 1 for i in negative}
            leaving = min(negative, key=lambda i: (rows[i][-1] << 32) // sizes[i])
        row = rows[leaving]
        rising = [j for j in range(len(row) - 1) if row[j] > 0]
        if not rising:
            return leaving
        entering, *others = sorted(rising, key=tableau.nonbasic.__getitem__)
        for j in others:
            if costs[j] * row[entering] < costs[entering] * row[j]:
                entering = j
        stalled = costs[entering] == 0
        tableau.exchange(leaving, entering, poll=poll)
