"""De Moor's generalised LCP: a rectangular system, with a zero in each group of unknowns."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lcpkit._api.problem import Problem
from lcpkit._base.input import as_dense, as_floats, as_fractions, as_matrix, as_vector
from lcpkit._base.labels import Axis
from lcpkit._base.limits import LimitReached, Limits, Poll, never
from lcpkit._base.precision import coarsest, precision_of
from lcpkit._base.settings import Settings
from lcpkit._base.types import Data, FloatArray, Matrix
from lcpkit._forms.generalized import GeneralizedSystem
from lcpkit._forms.homogeneous import SearchForm, require_room
from lcpkit._forms.rational import cut_short
from lcpkit._forms.run import Run
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._methods.generalized import search
from lcpkit._policy import methods
from lcpkit._policy.generalized import decide


def _is_collection(value: object) -> bool:
    is_scalar_array = isinstance(value, np.ndarray) and value.ndim == 0
    return isinstance(value, Iterable) and not (
        is_scalar_array or isinstance(value, str | bytes | Mapping)
    )


def _as_group(group: Any, name: str, size: int) -> tuple[int, ...]:
    if not _is_collection(group):
        raise TypeError(f"{name} must be a list of indices, not {type(group).__name__}")
    indices = list(group)
    if not indices:
        raise ValueError(f"{name} is empty, so it cannot hold a zero")
    for index in indices:
        if isinstance(index, bool) or not isinstance(index, numbers.Integral):
            raise TypeError(f"{name} must hold integers, not {type(index).__name__}")
        if not 0 <= int(index) < size:
            raise ValueError(f"{name} has the index {index}, but A has {size} columns")
    if len(set(indices)) < len(indices):
        raise ValueError(f"{name} has an index more than once")
    return tuple(map(int, indices))


def _as_groups(groups: Any, size: int) -> tuple[tuple[int, ...], ...]:
    if not _is_collection(groups):
        raise TypeError(f"groups must be a list of lists of indices, not {type(groups).__name__}")
    return tuple(_as_group(group, f"groups[{k}]", size) for k, group in enumerate(groups))


class GeneralizedLCP(Problem):
    """The generalised LCP of De Moor, Vandenberghe and Vandewalle.

    Find z >= 0 with ``A @ z == b`` and a zero in each group. A result's `w` is ``A @ z - b``.
    Its `certificate` is a y with ``A.T @ y <= 0`` and ``b @ y > 0``.

    Parameters
    ----------
    A : (m, n) array_like or sparse matrix
        Of any shape and rank.
    groups : sequence of sequences of int
        Indices into z. Groups may overlap, and need not cover z.
    b : float or (m,) array_like
        With ``b=0`` the solutions are cones: the vertex 0 and some directions.

    Examples
    --------
    >>> import lcpkit
    >>> lcpkit.GeneralizedLCP([[1, 2]], [[0, 1]], b=2).solve_all().vertices
    array([[0., 1.],
           [2., 0.]])
    """

    _methods: ClassVar[Mapping[str, Collection[str]]] = methods.GENERALIZED

    def __init__(self, A: Data, groups: Data, *, b: Data = 0) -> None:
        rows, self._unknowns = Axis(), Axis()
        A = self._unknowns.adopt(rows.adopt(A, "A", 0), "A", -1)
        b = rows.align(b, "b")
        self._A = as_matrix(A, "A")
        m, n = self._A.shape
        right = as_floats(b, "b")
        self._b = as_vector(right if right.ndim else np.full(m, right), "b", m)
        self._groups = _as_groups(groups, n)
        self._source = A, b

    def __repr__(self) -> str:
        return f"GeneralizedLCP(n={self._size}, rows={len(self.b)}, groups={len(self.groups)})"

    @property
    def A(self) -> Matrix:
        """The matrix, as a float64 array or a CSR array."""
        return self._A

    @property
    def b(self) -> FloatArray:
        """The right-hand side."""
        return self._b

    @property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The indices in each group."""
        return self._groups

    @property
    def _size(self) -> int:
        return int(self._A.shape[1])

    def _read(self, exact: bool, poll: Poll = never, tol: float = 0) -> GeneralizedSystem:
        m, n = self._A.shape
        require_room(m, n)
        if not exact:
            precision = coarsest(precision_of(*self._source), tol)
            return GeneralizedSystem(as_dense(self._A, "A"), self._b, self._groups, precision)
        A, b = self._source
        return GeneralizedSystem(as_fractions(A, (m, n), poll), as_fractions(b, (m,)), self._groups)

    @cached_property
    def _system(self) -> GeneralizedSystem:
        return self._read(False)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self._A.shape)

    def _form(self, exact: bool, poll: Poll = never) -> SearchForm:
        return self._read(exact, poll).form

    def _residual(self, z: FloatArray) -> float:
        return self._system.measure(z)[1]

    def _solve(self, settings: Settings) -> Solution:
        if not settings.exact:
            return Run(self._read(False, tol=settings.tol), settings).complete(decide)
        rough = Run(self._system, settings, "branch").conclude()
        try:
            system = self._read(True, Limits(settings.deadline).poll)
        except LimitReached as limit:
            return cut_short(rough, limit)
        run = Run(system, settings)
        run.keep(system.origin(), -system.b, rough.residual)
        return run.complete(search)
