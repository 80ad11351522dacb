"""A shortcut for large dense monotone problems: Mehrotra's method on the convex gap.

The optimality conditions have a multiplier for every row, but eliminating them leaves one
Cholesky factorisation of the order of z in each step. The steps only serve to find the face of a
solution; whatever they leave undecided goes to the pivoting kernels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from lcpkit._extended import faces
from lcpkit._extended.algebra import count_nonzeros, gram_solver
from lcpkit._extended.attempt import Attempt
from lcpkit._extended.convex import Gap
from lcpkit._extended.system import ExtendedSystem
from lcpkit._types import FloatArray

_LEAST_ROWS = 100  # below this, pivoting on the optimality conditions is quicker
_MOST_STEPS = 40
_DAMPING = 1e-8  # bounds the weight of a row, so that equalities may be redundant


def approach(attempt: Attempt, gap: Gap) -> None:
    """Follow the central path, and try pivoting each time it has come much nearer."""
    system = attempt.system
    rows = system.scaled.rows
    if not isinstance(rows, np.ndarray) or system.signed < _LEAST_ROWS or not system.size:
        return
    x, goal = None, 1e-5 * faces.face_at(system, system.scaled.constants)[1]
    for x, values in _central_path(system, rows, gap):
        attempt.iterations += 1
        attempt.method = "interior_point"
        violation = faces.face_at(system, values)[1]
        if violation <= goal:
            faces.pivot(attempt, x, patience=1)
            goal = violation / 10
        if attempt.finished:
            return
    if x is not None:
        faces.polish(attempt, x)


class _SplitRows:
    """A matrix whose rows with one entry, such as bounds, are kept out of the dense products."""

    def __init__(self, rows: FloatArray) -> None:
        single = count_nonzeros(rows, 1) <= 1
        self._single, self._full = np.flatnonzero(single), np.flatnonzero(~single)
        self._places = abs(rows[single]).argmax(axis=1)
        self._entries, self._block = rows[self._single, self._places], rows[self._full]
        self._weighted = np.empty_like(self._block)

    def _by_column(self, terms: FloatArray) -> FloatArray:
        return np.bincount(self._places, terms, self._block.shape[1]).astype(np.float64)

    def apply(self, x: FloatArray) -> FloatArray:
        """rows @ x"""
        values = np.empty(len(self._single) + len(self._full))
        values[self._single], values[self._full] = self._entries * x[self._places], self._block @ x
        return values

    def combine(self, y: FloatArray) -> FloatArray:
        """y @ rows"""
        return y[self._full] @ self._block + self._by_column(self._entries * y[self._single])

    def newton_solver(
        self, hessian: FloatArray, weights: FloatArray
    ) -> Callable[[FloatArray], FloatArray] | None:
        """Solve with hessian + rows.T @ diag(weights) @ rows."""
        np.multiply(self._block, np.sqrt(weights[self._full, None]), out=self._weighted)
        start = np.array(hessian.T, order="F")
        start[np.diag_indices(len(start))] += self._by_column(
            weights[self._single] * self._entries**2
        )
        return gram_solver(self._weighted, onto=start)


def _central_path(
    system: ExtendedSystem, rows: FloatArray, gap: Gap
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The iterates x, each with the values of the rows there."""
    k, values = system.signed, system.scaled.constants
    x, slack, dual = np.zeros(system.size), np.zeros(len(rows)), np.zeros(len(rows))
    slack[:k], dual[:k] = np.maximum(values[:k], 1), 1
    split = _SplitRows(rows)
    for _ in range(_MOST_STEPS):
        products = slack[:k] * dual[:k]
        if not 1e-13 < products.mean() < 1e13:
            return
        weights = np.full(len(rows), 1 / _DAMPING)
        weights[:k] = 1 / (slack[:k] / dual[:k] + _DAMPING)
        solve = split.newton_solver(gap.hessian, weights)
        if solve is None:
            return
        shortfall, gradient = slack - values, gap.hessian @ x + gap.linear

        change = -products
        for predicting in True, False:
            wanted = shortfall.copy()
            wanted[:k] += change / dual[:k]
            dx = solve(split.combine(weights * wanted + dual) - gradient)
            d_values = split.apply(dx)
            d_dual = weights * (wanted - d_values)
            d_slack = (change - slack[:k] * d_dual[:k]) / dual[:k]
            length = 1 / max(1, (-d_slack / slack[:k]).max(), (-d_dual[:k] / dual[:k]).max())
            if predicting:
                reached = (slack[:k] + length * d_slack) @ (dual[:k] + length * d_dual[:k])
                centring = min(reached / products.sum(), 1) ** 3
                change = centring * products.mean() - products - d_slack * d_dual[:k]
        if not length > 1e-4:
            return
        length *= 0.995
        x, dual, values = x + length * dx, dual + length * d_dual, values + length * d_values
        slack[:k] += length * d_slack
        yield x, values
