"""`solve` and `Solver` for a LinearOperator."""

from __future__ import annotations

from typing import Any

from scipy.sparse.linalg import aslinearoperator

from lcpkit._api.solver.engines import RestartingEngine
from lcpkit._base.input import as_bounds, as_square, as_vector, is_operator
from lcpkit._base.labels import Axis
from lcpkit._base.settings import Settings, read_settings
from lcpkit._base.types import Data, FloatArray
from lcpkit._forms.matrix_free import CheckedOperator, MatrixFreeSystem
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._methods.matrix_free import as_preconditioner
from lcpkit._policy import dispatch, methods


def read_keywords(size: int, *, method: str, exact: bool = False, **keywords: Any) -> Settings:
    """Validate the keywords of `solve`, and refuse those that ask for entries."""
    needs_entries = (
        isinstance(method, str) and method in methods.SQUARE.keys() - methods.MATRIX_FREE
    )
    if exact or needs_entries:
        raise ValueError(
            f"{'exact=True' if exact else f'method {method!r}'} needs the entries of M, which a "
            f"LinearOperator does not give; its methods are {', '.join(methods.MATRIX_FREE)}"
        )
    settings = read_settings(methods.MATRIX_FREE, size, method=method, **keywords)
    as_preconditioner(settings.options.get("preconditioner"), size)
    return settings


def solve(
    M: Data, q: Data, lower: Data, upper: Data, warm_start: Data, **keywords: Any
) -> Solution:
    times, axis = CheckedOperator(M, "M"), Axis()
    q, n = axis.adopt(q, "q"), times.size
    bounds = as_bounds(axis.adopt(lower, "lower"), axis.adopt(upper, "upper"), n)
    q = as_vector(q, "q", n)
    settings = read_keywords(n, warm_start=axis.align(warm_start, "warm_start"), **keywords)
    bounds = MatrixFreeSystem(times, q, *bounds).without_remote()
    return dispatch.solve_matrix_free(MatrixFreeSystem(times, q, *bounds), settings)


class MatrixFreeEngine(RestartingEngine):
    """The operator cannot be copied. It is tested for symmetry once."""

    def _without_remote(
        self, q: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return MatrixFreeSystem(self._times, q, lower, upper).without_remote()

    def _solve(
        self, q: FloatArray, lower: FloatArray, upper: FloatArray, settings: Settings
    ) -> Solution:
        return dispatch.solve_matrix_free(MatrixFreeSystem(self._times, q, lower, upper), settings)

    def update(self, M: Data) -> None:
        times = CheckedOperator(
            M if is_operator(M) else aslinearoperator(as_square(M, "M").copy()), "M"
        )
        self._require_shape(times.operator.shape)
        self._times, self._matrix = times, times.operator
