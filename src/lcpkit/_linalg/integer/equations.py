"""Exact solutions of linear equations, by elimination when few and by lifting when many."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from lcpkit._base.limits import Poll, never
from lcpkit._linalg.integer.elimination import echelon
from lcpkit._linalg.integer.integers import Matrix, Rows, Vector, dot, integer_rows
from lcpkit._linalg.integer.lifting import DixonLifting

_LIFTING_FROM = 16  # unknowns


def solve_linear(
    matrix: Matrix, right: Vector, width: int, *, poll: Poll = never
) -> list[Fraction] | None:
    """Return an x of length `width` with matrix x = right, or None if there is none.

    The matrix may have any shape and rank; unknowns that are not needed are zero.
    """
    rows = integer_rows([*row, entry] for row, entry in zip(matrix, right, strict=True))
    found = solve_integers([row[:-1] for row in rows], [[row[-1] for row in rows]], width, poll)
    return None if found is None else [Fraction(top, found[1]) for top in found[0][0]]


def solve_integers(rows: Rows, rights: Rows, width: int, poll: Poll) -> tuple[Rows, int] | None:
    """Return an x for each right side b and one d > 0 with rows x = d b, if all exist."""
    if min(len(rows), width) >= _LIFTING_FROM and (found := _by_lifting(rows, rights, poll)):
        return found
    return _by_elimination(rows, rights, width, poll)


def independent(rows: Rows, poll: Poll) -> tuple[list[int], list[int]]:
    """Return the rows and columns of a nonsingular block, almost surely a largest one."""
    if not rows or len(rows) < _LIFTING_FROM:
        form = echelon(rows, poll=poll)
        return form.pivot_rows, form.pivot_columns
    lifting = DixonLifting(np.array(rows, dtype=object), poll)
    return lifting.rows, lifting.columns


def _by_elimination(rows: Rows, rights: Rows, width: int, poll: Poll) -> tuple[Rows, int] | None:
    form = echelon([row + [-b[i] for b in rights] for i, row in enumerate(rows)], poll=poll)
    if form.rows and form.pivot_columns[-1] >= width:
        return None
    total = width + len(rights)
    return [form.null_vector(j, total)[:width] for j in range(width, total)], abs(form.minor)


def _by_lifting(rows: Rows, rights: Rows, poll: Poll) -> tuple[Rows, int] | None:
    """Solve as `solve_integers` does, except that None proves nothing."""
    lifting = DixonLifting(np.array(rows, dtype=object), poll)
    if not lifting.rows or not lifting.usable:
        return None
    block, denominator = lifting.solve(np.array(rights, dtype=object).T)
    unknowns = np.zeros((len(rights), len(rows[0])), dtype=object)
    unknowns[:, lifting.columns] = block.T
    solutions: Rows = unknowns.tolist()
    for i in set(range(len(rows))) - set(lifting.rows):
        poll()
        pairs = zip(solutions, rights, strict=True)
        if any(dot(rows[i], x) != denominator * b[i] for x, b in pairs):
            return None
    return solutions, denominator
