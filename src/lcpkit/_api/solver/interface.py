"""The public `Solver`."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from lcpkit._api.solver.engines import DenseEngine, RestartingEngine, StepEngine
from lcpkit._api.solver.recipe import is_compiled, read_recipe
from lcpkit._base.input import as_bounds, as_dense, as_square
from lcpkit._base.labels import Axis
from lcpkit._base.precision import precision_of
from lcpkit._base.settings import DEFAULT_TOL, Settings, as_deadline
from lcpkit._base.types import Data
from lcpkit._forms.matrix_free import is_operator
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._methods import dense
from lcpkit._policy import dispatch
from lcpkit._policy.methods import METHODS

_UNLABELLED = {type(None), np.ndarray, float, int}


class Solver:
    """Solves one LCP after another with the same matrix, each from the basis of the last.

    The matrix is validated, copied and scaled once, and its factorisation is kept. Results are
    checked like those of `solve`, and stay valid after later calls.

    Parameters
    ----------
    M : (n, n) array_like, sparse matrix or LinearOperator
    lower, upper : float or (n,) array_like
        The bounds of every step that does not bring its own.
    method, tol, max_iter, time_limit, options
        As in `LCP.solve`. The limits apply to each step.

    Notes
    -----
    Threads that share a solver take turns. A pickled or copied solver starts cold.

    Examples
    --------
    >>> import lcpkit
    >>> solver = lcpkit.Solver([[2, 1], [1, 2]])
    >>> solver.solve([-4, 1]).z
    array([2., 0.])
    >>> solver.solve([-5, 1], upper=1).z
    array([1., 0.])
    """

    def __init__(
        self,
        M: Data,
        *,
        lower: Data = 0,
        upper: Data = math.inf,
        method: str = "auto",
        tol: float = DEFAULT_TOL,
        max_iter: int | None = None,
        time_limit: float | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        axis = Axis()
        matrix = M if is_operator(M) else as_square(axis.adopt_square(M, "M"), "M")
        lower, upper = axis.adopt(lower, "lower"), axis.adopt(upper, "upper")
        self._unknowns = axis
        n = matrix.shape[0]
        low, high = as_bounds(lower, upper, n)
        if is_operator(M):
            from lcpkit._api.matrix_free import read_keywords

            settings = read_keywords(n, method=method, tol=tol, max_iter=max_iter, options=options)
        else:
            settings = read_recipe(n, method, tol, max_iter, options)
        as_deadline(time_limit)  # only to validate it: each step has its own deadline
        base = System(matrix, np.zeros(n), low.copy(), high.copy(), precision=precision_of(M))
        self._engine = _new_engine(
            base, settings, None if time_limit is None else float(time_limit)
        )
        self._lock = threading.RLock()

    def solve(self, q: Data, *, lower: Data = None, upper: Data = None) -> Solution:
        """Solve ``w = M @ z + q``, starting from the last solution.

        Parameters
        ----------
        q : (n,) array_like
        lower, upper : float or (n,) array_like, optional
            The bounds for this step alone; by default those that the solver was made with. A z
            that rested on a bound starts on that bound, wherever it has moved.

        Returns
        -------
        Solution
            Failing to solve is a status, and leaves the solver ready for the next step.
        """
        engine = self._engine
        if not (
            type(q) is np.ndarray and type(lower) in _UNLABELLED and type(upper) in _UNLABELLED
        ):
            axis = self._unknowns.copy()
            q = axis.adopt(q, "q")
            lower, upper = axis.adopt(lower, "lower"), axis.adopt(upper, "upper")
        with self._lock:
            return engine.solve(
                q,
                engine.lower if lower is None else lower,
                engine.upper if upper is None else upper,
            )

    def update(self, M: Data) -> None:
        """Replace the matrix by another of the same shape, and keep the basis.

        If `M` is refused, the solver goes on with the matrix that it had.
        """
        if type(M) is not np.ndarray:
            M = self._unknowns.align_square(M, "M")
        with self._lock:
            self._engine.update(M)

    def reset(self) -> None:
        """Forget the last solution, so that the next step starts cold."""
        with self._lock:
            self._engine.reset()

    def __repr__(self) -> str:
        return f"Solver(n={self._engine.size}, method={self._engine.settings.method!r})"

    def __getstate__(self) -> dict[str, Any]:
        engine, settings = self._engine, self._engine.settings
        with self._lock:
            matrix = engine.matrix()
        return {
            "M": matrix,
            "lower": engine.lower,
            "upper": engine.upper,
            "method": settings.method,
            "tol": settings.tol,
            "max_iter": settings.max_iter,
            "time_limit": engine.time_limit,
            "options": settings.options,
            "unknowns": self._unknowns,
            "precision": engine.precision,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        unknowns, precision = state.pop("unknowns", Axis()), state.pop("precision", 0.0)
        Solver.__init__(self, **state)
        self._unknowns, self._engine.precision = unknowns, precision


Solver.__module__ = "lcpkit"


def _new_engine(base: System, settings: Settings, time_limit: float | None) -> StepEngine:
    """The engine that keeps the most, among those that run the method as `solve` would."""
    method = settings.method
    if is_operator(base.matrix):
        from lcpkit._api.matrix_free import MatrixFreeEngine

        return MatrixFreeEngine(base, settings, time_limit)
    if METHODS[method].search:
        return RestartingEngine(base, settings, time_limit)
    if not dispatch.suits_dense_kernels(base.matrix, method):
        from lcpkit._api.solver.sparse import SparseEngine

        return SparseEngine(base, settings, time_limit)
    dense.require_room(base, method)
    compiled = is_compiled(method, as_dense(base.matrix, "M"))
    return (DenseEngine if compiled else RestartingEngine)(base, settings, time_limit)
