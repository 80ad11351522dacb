"""The boxed and the vertical LCP, and the one-call `solve`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from lcpkit._api.problem import Problem
from lcpkit._base.input import (
    as_block_starts,
    as_bounds,
    as_matrix,
    as_square,
    as_vector,
    is_operator,
    open_ended,
)
from lcpkit._base.labels import Axis
from lcpkit._base.limits import Poll, never
from lcpkit._base.precision import precision_of
from lcpkit._base.settings import DEFAULT_TOL, Settings, as_between, as_bytes, as_deadline
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.dense import solve_clean
from lcpkit._kernels.bindings.report import HUGE_MESSAGE
from lcpkit._kernels.common.status import Status
from lcpkit._policy import dispatch, methods

if TYPE_CHECKING:
    from lcpkit._analysis.derivative import Derivative
    from lcpkit._analysis.trace import SolutionPath
    from lcpkit._base.types import Data, FloatArray, Matrix
    from lcpkit._forms.homogeneous import SearchForm
    from lcpkit._kernels.bindings.solution import Solution

_INCONCLUSIVE = Status.INCONCLUSIVE  # looking it up would be a twentieth of a small solve


class _SystemProblem(Problem):
    """A problem that pairs each unknown with one row, or with one block of rows."""

    _system: System
    _rows: Axis

    @property
    def _size(self) -> int:
        return self._system.size

    def _solve(self, settings: Settings) -> Solution:
        return dispatch.solve(self._system, settings)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self._system.matrix.shape)

    @property
    def _paired(self) -> System:
        return self._system

    def _form(self, exact: bool, poll: Poll = never) -> SearchForm:
        from lcpkit._methods.enumeration.systems import form_of

        return form_of(self._system, exact, poll)

    def _residual(self, z: FloatArray) -> float:
        return self._system.residual(z)

    @property
    def q(self) -> FloatArray:
        """The constant vector."""
        return self._system.q

    def derivative(
        self, result: Solution, *, least_norm: bool = False, tol: float = DEFAULT_TOL
    ) -> Derivative:
        """How the solution in `result` moves with the matrix, q and the bounds.

        Where the active block is singular, as with redundant contacts, there is no derivative;
        `least_norm` then asks for the least-squares slopes of least norm. A `tol` above the
        default is the relative error of the data, as in `solve`.
        """
        from lcpkit._analysis.derivative import derivative

        system = self._system.known_to(as_between(tol, "tol", 0, 1))
        return derivative(system, result, self._rows, self._unknowns, least_norm=least_norm)


class LCP(_SystemProblem):
    """The linear complementarity problem, with optional bounds.

    Find z between `lower` and `upper` such that ``w = M @ z + q`` is nonnegative where z is at
    `lower`, nonpositive where it is at `upper`, and zero in between.

    Parameters
    ----------
    M : (n, n) array_like or sparse matrix
    q : (n,) array_like
    lower, upper : float or (n,) array_like
        They may be infinite or None, which frees a variable, or equal, which fixes it.

    Notes
    -----
    Float64 arrays are not copied, so leave them unchanged while the problem is in use.
    """

    _methods: ClassVar[Mapping[str, Collection[str]]] = methods.SQUARE

    def __init__(self, M: Data, q: Data, *, lower: Data = 0, upper: Data = math.inf) -> None:
        self._rows = self._unknowns = axis = Axis()
        M, q = axis.adopt_square(M, "M"), axis.adopt(q, "q")
        lower = open_ended(axis.adopt(lower, "lower"), -math.inf)
        upper = open_ended(axis.adopt(upper, "upper"), math.inf)
        matrix = as_square(M, "M")
        n = matrix.shape[0]
        self._system = System.from_caller(
            matrix, as_vector(q, "q", n), *as_bounds(lower, upper, n), source=(M, q, lower, upper)
        )

    def __repr__(self) -> str:
        storage = "sparse" if self._system.is_sparse else "dense"
        return f"LCP(n={self._size}, {storage}{', bounded' * self._system.has_bounds})"

    @property
    def M(self) -> Matrix:
        """The matrix, as a float64 array or a CSR array."""
        return self._system.matrix

    @property
    def lower(self) -> FloatArray:
        """The lower bound of each unknown."""
        return self._system.lower

    @property
    def upper(self) -> FloatArray:
        """The upper bound of each unknown."""
        return self._system.upper

    def trace(
        self,
        p: Data,
        *,
        tol: float = DEFAULT_TOL,
        time_limit: float | None = None,
        memory_limit: float | None = None,
    ) -> SolutionPath:
        """The piecewise-linear path of solutions for ``q + alpha * p``, from ``alpha = 0``.

        Parameters
        ----------
        p : (n,) array_like
        tol : float
            The largest residual that a piece of the path may have.
        time_limit : float, optional
            The most seconds to take.
        memory_limit : int, optional
            The most bytes to use; by default half the machine's memory.

        Returns
        -------
        SolutionPath
            After a limit it has ``complete=False``, and is right as far as it goes.
        """
        settings = Settings(tol=as_between(tol, "tol", 0, 1), deadline=as_deadline(time_limit))
        memory = None if memory_limit is None else as_bytes(memory_limit)
        from lcpkit._analysis.trace import trace

        system = self._system
        system = replace(system, precision=max(system.precision, precision_of(p)))
        p = as_vector(self._unknowns.align(p, "p"), "p", self._size)
        return trace(system, p, settings, memory)


class VerticalLCP(_SystemProblem):
    """The vertical, or generalised, LCP of Cottle and Dantzig.

    Find z >= 0 with ``w = N @ z + q >= 0`` such that, for each j, ``z[j]`` or one of the w of
    block j is zero.

    Parameters
    ----------
    N : (m, n) array_like or sparse matrix
    q : (m,) array_like
    blocks : (n,) sequence of int
        The number of rows in each block, from the top; they add up to m.
    """

    _methods: ClassVar[Mapping[str, Collection[str]]] = methods.VERTICAL

    def __init__(self, N: Data, q: Data, blocks: Data) -> None:
        self._rows = rows = Axis()
        self._unknowns = Axis()
        N = self._unknowns.adopt(rows.adopt(N, "N", 0), "N", -1)
        q, blocks = rows.align(q, "q"), self._unknowns.align(blocks, "blocks")
        matrix = as_matrix(N, "N")
        m, n = matrix.shape
        self._system = System.from_caller(
            matrix,
            as_vector(q, "q", m),
            *as_bounds(0, math.inf, n),
            starts=as_block_starts(blocks, matrix.shape, "N"),
            source=(N, q, 0, math.inf),
        )

    def __repr__(self) -> str:
        storage = "sparse" if self._system.is_sparse else "dense"
        return f"VerticalLCP(n={self._size}, rows={len(self.q)}, {storage})"

    @property
    def N(self) -> Matrix:
        """The matrix, as a float64 array or a CSR array."""
        return self._system.matrix

    @property
    def blocks(self) -> tuple[int, ...]:
        """The number of rows in each block."""
        starts = self._system.starts
        assert starts is not None
        return tuple((starts[1:] - starts[:-1]).tolist())


def solve(
    M: Data,
    q: Data,
    *,
    lower: Data = 0,
    upper: Data = math.inf,
    method: str = "auto",
    warm_start: Data = None,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    time_limit: float | None = None,
    exact: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve the linear complementarity problem ``w = M @ z + q``.

    Short for ``LCP(M, q, lower=..., upper=...).solve(...)``; see `LCP` and `LCP.solve` for the
    parameters. Here `M` may also be a `scipy.sparse.linalg.LinearOperator`, which takes the option
    ``preconditioner``.

    Examples
    --------
    >>> import lcpkit
    >>> lcpkit.solve([[2, 1], [1, 2]], [-4, 1]).z
    array([2., 0.])
    """
    if max_iter is None and time_limit is None and options is None and exact is False:
        # Clean arrays go straight to the kernels, which validate as they read.
        result = solve_clean(M, q, lower, upper, method, warm_start, tol)
        if result is not None:
            if result.status is not _INCONCLUSIVE and result.message is not HUGE_MESSAGE:
                return result
            system = LCP(M, q, lower=lower, upper=upper)._system
            return dispatch.follow_up(system, Settings(method=method, tol=tol), result)
    deadline = as_deadline(time_limit)  # conversions count
    if is_operator(M):
        from lcpkit._api import matrix_free

        solver: Callable[..., Solution] = partial(matrix_free.solve, M, q, lower, upper)
    else:
        solver = LCP(M, q, lower=lower, upper=upper).solve
    return solver(
        method=method,
        warm_start=warm_start,
        tol=tol,
        max_iter=max_iter,
        time_limit=None if time_limit is None else max(deadline - time.monotonic(), 0),
        exact=exact,
        options=options,
    )
