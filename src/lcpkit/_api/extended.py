"""The public class, which validates the data and stacks it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from lcpkit._api.problem import Problem
from lcpkit._base.input import as_matrix, as_vector
from lcpkit._base.labels import Axis
from lcpkit._base.limits import Poll, never
from lcpkit._forms.extended import AffineRows, ExtendedSystem
from lcpkit._policy import methods
from lcpkit._policy.extended import policy

if TYPE_CHECKING:
    from lcpkit._base.settings import Settings
    from lcpkit._base.types import Data, FloatArray, Matrix
    from lcpkit._forms.homogeneous import SearchForm
    from lcpkit._kernels.bindings.solution import Solution


class ExtendedLCP(Problem):
    """The extended LCP, whose unknowns are free and may be fewer or more than its pairs.

    Find z such that ``F = M @ z + p`` and ``G = N @ z + q`` are nonnegative, ``F @ G == 0``,
    ``A_ub @ z <= b_ub`` and ``A_eq @ z == b_eq``. The ``w`` of a result holds F and G as its
    two rows, and a certificate has a multiplier for each row of M, N, `A_ub` and `A_eq`.

    Parameters
    ----------
    M, N : (m, n) array_like or sparse matrix
        They may have any rank. With no rows, or as None, they leave a plain polyhedron.
    p, q : (m,) array_like
    A_ub, A_eq : (s, n) and (t, n) array_like or sparse matrix, optional
        Their rows may be redundant.
    b_ub, b_eq : (s,) and (t,) array_like, optional

    Examples
    --------
    >>> import lcpkit
    >>> problem = lcpkit.ExtendedLCP([[1, 0]], [0], [[0, 1]], [-1], A_eq=[[1, -1]], b_eq=[2])
    >>> problem.solve().z
    array([3., 1.])
    """

    _methods: ClassVar[Mapping[str, Collection[str]]] = methods.EXTENDED

    def __init__(
        self,
        M: Data,
        p: Data,
        N: Data,
        q: Data,
        *,
        A_ub: Data = None,
        b_ub: Data = None,
        A_eq: Data = None,
        b_eq: Data = None,
    ) -> None:
        given = {
            ("M", "p"): (M, p),
            ("N", "q"): (N, q),
            ("A_ub", "b_ub"): (A_ub, b_ub),
            ("A_eq", "b_eq"): (A_eq, b_eq),
        }
        self._unknowns, pairs = Axis(), Axis()
        for (names, (A, b)), rows in zip(
            given.items(), (pairs, pairs, Axis(), Axis()), strict=True
        ):
            A = self._unknowns.adopt(rows.adopt(A, names[0], 0), names[0], -1)
            given[names] = A, rows.adopt(b, names[1])
        matrices = _as_matrices(given)
        parts = [
            AffineRows(matrix, as_vector([] if b is None else b, name, matrix.shape[0]), (A, b))
            for matrix, ((_, name), (A, b)) in zip(matrices, given.items(), strict=True)
        ]
        self._system = ExtendedSystem(*parts)

    def __repr__(self) -> str:
        system = self._system
        return (
            f"ExtendedLCP(n={system.size}, pairs={system.pairs}, "
            f"inequalities={system.signed - 2 * system.pairs}, "
            f"equalities={len(system.constants) - system.signed})"
        )

    @property
    def _size(self) -> int:
        return self._system.size

    def _solve(self, settings: Settings) -> Solution:
        return policy.solve(self._system.known_to(settings.tol), settings)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self._system.rows.shape)

    def _form(self, exact: bool, poll: Poll = never) -> SearchForm:
        return self._system.form(exact, poll)

    def _residual(self, z: FloatArray) -> float:
        return self._system.measure(z)[1]


def _as_matrices(given: Mapping[tuple[str, str], tuple[Data, Data]]) -> list[Matrix]:
    """The four matrices with one width; None and an empty list have no rows."""
    matrices: dict[str, Matrix] = {}
    for (name, partner), (matrix, vector) in given.items():
        if (matrix is None) != (vector is None):
            raise ValueError(f"{name} and {partner} must be given together")
        matrices[name] = as_matrix([] if matrix is None else matrix, name)

    shaped = {name: matrix for name, matrix in matrices.items() if matrix.shape != (0, 0)}
    first = next(iter(shaped), "M")
    width = matrices[first].shape[1]
    if matrices["M"].shape[0] != matrices["N"].shape[0]:
        raise ValueError(
            f"M and N must have the same shape, but M has {matrices['M'].shape} "
            f"and N has {matrices['N'].shape}"
        )
    for name, matrix in shaped.items():
        if matrix.shape[1] != width:
            raise ValueError(
                f"{name} must have {width} columns, as {first} has, but has shape {matrix.shape}"
            )
    return [shaped.get(name, np.empty((0, width))) for name in matrices]
