"""Every Nash equilibrium of a two-player game."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.input import as_dense, as_fractions, is_sparse
from lcpkit._base.labels import Axis
from lcpkit._base.precision import precision_of
from lcpkit._base.types import Data, IndexArray

if TYPE_CHECKING:
    from lcpkit._methods.enumeration.solution_set import SolutionSet

Strategies = tuple[NDArray[Any], NDArray[Any]]
Groups = tuple[tuple[int, ...], ...]


class Equilibria:
    """The extreme equilibria of a game: a sequence of pairs ``(x, y)``, in a fixed order.

    Attributes
    ----------
    x, y : ndarray
        The mixed strategies of the row and of the column player, a row for each equilibrium.
    complete : bool
        False if a limit ended the search, so that equilibria may be missing.
    message : str
        That of the `~lcpkit.SolutionSet`.
    """

    def __init__(self, A: NDArray[Any], B: NDArray[Any], solutions: SolutionSet) -> None:
        # The solutions come in lexicographic order; its reverse starts with the first strategies.
        self.x, self.y = solutions.vertices[::-1, : len(A)], solutions.vertices[::-1, len(A) : -2]
        self.complete, self.message = solutions.complete, solutions.message
        self._games, self._solutions = (A, B), solutions

    @cached_property
    def payoffs(self) -> NDArray[Any]:
        """The two players' expected payoffs, a row for each equilibrium."""
        # Every strategy in use earns the same, so one of them will do.
        (A, B), rows, columns = self._games, self.x.argmax(axis=1), self.y.argmax(axis=1)
        own = [A[rows], B.T[columns]]
        if self.x.dtype == object:
            own = [as_fractions(part) for part in own]
        payoffs = np.column_stack([(own[0] * self.y).sum(axis=1), (own[1] * self.x).sum(axis=1)])
        payoffs.flags.writeable = False
        return payoffs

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
        last, pieces = len(self) - 1, self._solutions.pieces
        return tuple(sorted(tuple(last - k for k in piece.vertices[::-1]) for piece in pieces))

    @property
    def component_labels(self) -> IndexArray:
        """For each equilibrium, the position of its component in `components`."""
        labels = np.empty(len(self), dtype=np.intp)
        for label, group in enumerate(self.components()):
            labels[list(group)] = label
        return labels

    def components(self) -> Groups:
        """The extreme equilibria, by index, of each connected set of equilibria."""
        groups: dict[int, list[int]] = {}
        for position, label in enumerate(self._solutions.component_labels[::-1].tolist()):
            groups.setdefault(label, []).append(position)
        return tuple(tuple(group) for group in groups.values())


def nash_equilibria(
    A: Data,
    B: Data,
    *,
    exact: bool = False,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    workers: int = 1,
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
    memory_limit : int, optional
        The most bytes to use; by default a share of the machine's memory.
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
    from lcpkit._analysis.games import equilibria
    from lcpkit._analysis.solve_all import EnumerationRequest

    limits: dict[str, Any] = {"time_limit": time_limit, "memory_limit": memory_limit}
    asked = EnumerationRequest.of(exact=exact, workers=workers, **limits)
    rows, columns = Axis(), Axis()
    A = columns.adopt(rows.adopt(A, "A", 0), "A", -1)
    B = columns.align(rows.align(B, "B", 0), "B", -1)
    row: NDArray[Any] = as_dense(A, "A")
    column: NDArray[Any] = as_dense(B, "B")
    if row.shape != column.shape:
        raise ValueError(
            f"A and B must have the same shape, but A has {row.shape} and B has {column.shape}"
        )
    if not row.size:
        raise ValueError(f"A and B must give each player a strategy, but have shape {row.shape}")
    if exact:
        row, column = _literal(A, row), _literal(B, column)
    precision = precision_of(A, B)
    found = asked.within_limits(
        lambda: equilibria(row, column, precision, asked), sum(row.shape) + 2
    )
    if len(found):  # the payoffs are worked out later, when the caller's arrays may have changed
        row, column = row.copy(), column.copy()
    return Equilibria(row, column, found)


def _literal(given: Data, floats: NDArray[Any]) -> NDArray[Any]:
    """The caller's own numbers, which are the floats unless those have rounded them."""
    if is_sparse(given):
        given = given.toarray()
    array = np.asarray(given)
    if array.dtype != object and array.itemsize <= 8 and abs(floats).max() < 2**53:
        return floats
    return np.array(given, dtype=object)
