"""Every Nash equilibrium of a two-player game."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._input import as_dense, as_fractions
from lcpkit._lcp import LCP
from lcpkit._types import Data

if TYPE_CHECKING:
    from lcpkit._enumeration import SolutionSet

Strategies = tuple[NDArray[Any], NDArray[Any]]
Groups = tuple[tuple[int, ...], ...]


class Equilibria:
    """The extreme equilibria of a game: a sequence of pairs ``(x, y)``, in a fixed order.

    Attributes
    ----------
    x, y : ndarray
        The mixed strategies of the row and of the column player, a row for each equilibrium.
    payoffs : ndarray
        The two players' expected payoffs, a row for each equilibrium.
    complete : bool
        False if a limit ended the search, so that equilibria may be missing.
    """

    def __init__(self, A: NDArray[Any], B: NDArray[Any], solutions: SolutionSet) -> None:
        # The LCP's solution z = 0 is the only one that is no equilibrium.
        vertices = [k for k, z in enumerate(solutions.vertices) if z.any()]
        parts = np.hsplit(solutions.vertices[vertices], [len(A)])
        x, y = (part / part.sum(axis=1, keepdims=True) for part in parts)
        keys = np.hstack([x, y]).astype(float).round(12).tolist()
        order = sorted(range(len(keys)), key=keys.__getitem__, reverse=True)

        self.x, self.y, self.complete = x[order], y[order], solutions.complete
        self.payoffs = np.column_stack([(self.x @ game * self.y).sum(axis=1) for game in (A, B)])
        for array in self.x, self.y, self.payoffs:
            array.flags.writeable = False
        self._solutions = solutions
        self._positions = {vertices[k]: position for position, k in enumerate(order)}

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[Strategies]:
        return zip(self.x, self.y, strict=True)

    def __getitem__(self, index: int) -> Strategies:
        return self.x[index], self.y[index]

    def __repr__(self) -> str:
        shape = f"{self.x.shape[1]} x {self.y.shape[1]}"
        return f"Equilibria({len(self)} extreme, of a {shape} game, complete={self.complete})"

    @cached_property
    def nash_subsets(self) -> Groups:
        """The largest groups of equilibria, by index, whose mixtures are all equilibria.

        Every equilibrium of the game is a mixture within one of these groups.
        """
        positions, pieces = self._positions, self._solutions.pieces
        groups = (sorted(positions[k] for k in p.vertices if k in positions) for p in pieces)
        return tuple(sorted(tuple(group) for group in groups if group))

    def components(self) -> Groups:
        """The extreme equilibria, by index, of each connected set of equilibria."""
        groups: dict[int, list[int]] = {}
        for vertex, position in self._positions.items():
            groups.setdefault(self._solutions.component_labels[vertex], []).append(position)
        return tuple(tuple(group) for group in groups.values())


def nash_equilibria(
    A: Data, B: Data, *, exact: bool = False, time_limit: float | None = None, workers: int = 1
) -> Equilibria:
    """All extreme equilibria of a two-player game, degenerate or not.

    Parameters
    ----------
    A, B : (m, n) array_like
        The payoffs of the row and of the column player, of any sign. Both maximise, and both
        matrices have a row for each strategy of the row player.
    exact : bool
        Take the payoffs literally and answer in Fractions.
    time_limit : float, optional
        The most seconds to take.
    workers : int
        The number of threads.

    Returns
    -------
    Equilibria

    Examples
    --------
    >>> from lcpkit.models import nash_equilibria
    >>> for x, y in nash_equilibria([[2, 0], [0, 1]], [[1, 0], [0, 2]], exact=True):
    ...     print(*x, "|", *y)
    1 0 | 1 0
    2/3 1/3 | 1/3 2/3
    0 1 | 0 1
    """
    row: NDArray[Any] = as_dense(A, "A")
    column: NDArray[Any] = as_dense(B, "B")
    if row.shape != column.shape:
        raise ValueError(
            f"A and B must have the same shape, but A has {row.shape} and B has {column.shape}"
        )
    if not row.size:
        raise ValueError(f"A and B must give each player a strategy, but have shape {row.shape}")
    if exact:
        row, column = as_fractions(A, row.shape), as_fractions(B, row.shape)

    # With positive payoffs, z is (x, y) scaled so that each best reply earns 1.
    m, n = row.shape
    M = np.zeros((m + n, m + n), dtype=row.dtype)
    M[:m, m:], M[m:, :m] = -_made_positive(row), -_made_positive(column.T)
    problem = LCP(M, np.ones(m + n))
    solutions = problem.solve_all(exact=exact, time_limit=time_limit, workers=workers)
    return Equilibria(row, column, solutions)


def _made_positive(payoffs: Any) -> Any:
    """Shift each column, which changes no best reply."""
    largest = abs(payoffs).max()
    if payoffs.dtype == object or (largest < 2**52 and not (payoffs % 1).any()):
        payoffs = payoffs - payoffs.min(axis=0)
        payoffs += payoffs.max() or 1
    else:
        # Subtracting would magnify the rounding in payoffs such as 1000.1, and break their ties.
        payoffs = np.ldexp(payoffs, -np.frexp(largest)[1])
        payoffs[:, payoffs.min(axis=0) <= 0.25] += 2
    return payoffs
