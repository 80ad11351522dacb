"""The one way to factorise: dense, multifrontal, or with exchanges where a matrix needs them."""

from __future__ import annotations

import math
import threading
import time
from functools import partial
from typing import Any, Literal

import numpy as np

from lcpkit._base.constants import DIAGONAL_SHIFT, SMALL_DIAGONAL, STABLE_ERROR
from lcpkit._base.limits import KernelTimeouts, require_time
from lcpkit._base.resources import machine_memory
from lcpkit._base.types import FloatArray
from lcpkit._kernels.linalg.direct import (
    DenseFactorisation,
    Factorisation,
    dense_symmetriser,
    symmetriser,
)
from lcpkit._kernels.linalg.multifrontal import SparseFactorisation
from lcpkit._kernels.linalg.pivoted import PivotedFactorisation
from lcpkit._linalg.arrays import Sparse, as_csr

_SMALL = 128  # up to here a dense LU takes less time than a sparse one
_REFINEMENTS = 9

Weights = FloatArray | Literal["find"] | None


def plan(
    matrix: Sparse,
    *,
    uses: float = 1,
    deadline: float = math.inf,
    weights: Weights = "find",
    ordering: str | None = None,
) -> SparseFactorisation:
    """The analysis of a CSR matrix, with the predicted work and size of a factor but no memory."""
    require_time(deadline)
    if isinstance(weights, str):
        weights = symmetriser(matrix.indptr, matrix.indices, matrix.data)
    seconds = deadline - time.monotonic()
    with KernelTimeouts():
        return SparseFactorisation(matrix.indptr, matrix.indices, weights, uses, seconds, ordering)


def analyse(
    matrix: Any, *, uses: float = 1, deadline: float = math.inf, weights: Weights = "find"
) -> Factorisation:
    """A kernel that is ready to factorise `uses` matrices with the pattern of this one.

    The matrix is an array or comes from `as_csr`. A factor that cannot fit raises MemoryError.
    """
    kernel: Factorisation
    if isinstance(matrix, np.ndarray):
        found = dense_symmetriser(matrix) if isinstance(weights, str) else weights
        kernel = DenseFactorisation(len(matrix), found)
    else:
        kernel = plan(matrix, uses=uses, deadline=deadline, weights=weights)
    kernel.reserve(machine_memory())
    return kernel


def compute(
    kernel: Factorisation, values: FloatArray, diagonal: FloatArray, deadline: float = math.inf
) -> bool:
    """Factorise these entries with more on their diagonal. False if that breaks down."""
    with KernelTimeouts():
        return kernel.compute(values, diagonal, deadline - time.monotonic())


def is_alike(
    old: Sparse, old_weights: FloatArray | None, new: Sparse, weights: FloatArray | None
) -> bool:
    """Whether the analysis of one matrix serves another."""
    return (
        np.array_equal(old.indptr, new.indptr)
        and np.array_equal(old.indices, new.indices)
        and (old_weights is None or (weights is not None and np.array_equal(old_weights, weights)))
    )


def with_exchanges(matrix: Sparse, deadline: float = math.inf) -> Factorisation:
    """A kernel that is ready to factorise matrices with this pattern by partial pivoting."""
    require_time(deadline)
    with KernelTimeouts():
        kernel = PivotedFactorisation(matrix.indptr, matrix.indices, deadline - time.monotonic())
    kernel.reserve(machine_memory())
    return kernel


class Factor:
    """A factorisation of any square matrix, with its diagonal raised by the fraction `shift`.

    Refinement takes the shift out again. On a singular matrix that amounts to proximal steps:
    they reach a solution near zero if there is one, and run along a null vector otherwise.
    Pivots on the diagonal fill in far less, so they are kept unless they prove unstable.
    """

    def __init__(
        self,
        matrix: Any,
        *,
        shift: float = DIAGONAL_SHIFT,
        pivoting: bool = False,
        deadline: float = math.inf,
    ) -> None:
        self._shift, self._deadline, self.needed_pivoting = shift, deadline, pivoting
        self._lock = threading.Lock()  # a kernel has one workspace
        self._analysis: Factorisation | None = None
        self._weights: FloatArray | None = None
        self.matrix: Any = None
        self.refactor(matrix)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Factor, shift=self._shift, pivoting=self.needed_pivoting), (self.matrix,)

    @property
    def singular(self) -> bool:
        """Whether a pivot of the shifted matrix is zero or not finite. Then all solves give NaN."""
        return self._kernel is None

    @property
    def size(self) -> float:
        """The bytes that the factors take."""
        return 0 if self._kernel is None else self._kernel.size

    def refactor(self, matrix: Any) -> None:
        """Go on with another matrix, on the same analysis if it has the same pattern."""
        if not isinstance(matrix, np.ndarray):
            matrix = as_csr(matrix).astype(np.float64, copy=False)
            if matrix.shape[0] <= _SMALL:
                matrix = matrix.toarray()
        with self._lock:
            self._kernel: Factorisation | None = None
            last, self.matrix = self.matrix, matrix
            dense = isinstance(matrix, np.ndarray)
            self._values = np.ascontiguousarray(matrix if dense else matrix.data, float).ravel()
            diagonal = np.abs(matrix.diagonal())
            raised = self._shift * np.where(diagonal > SMALL_DIAGONAL, diagonal, 1.0)
            if not np.isfinite(self._values).all():
                self._analysis = None
            elif dense:
                self._analysis, kernel = None, analyse(matrix, weights=None)
                if compute(kernel, self._values, raised, self._deadline):
                    self._kernel = kernel
            elif not self.needed_pivoting and self._is_stable_on_diagonal(last, raised):
                self._kernel = self._analysis
            else:
                self._analysis, self.needed_pivoting = None, True
                kernel = with_exchanges(matrix, self._deadline)
                if compute(kernel, self._values, raised, self._deadline):
                    self._kernel = kernel

    def _is_stable_on_diagonal(self, last: Any, raised: FloatArray) -> bool:
        matrix, n = self.matrix, len(raised)
        weights = symmetriser(matrix.indptr, matrix.indices, self._values)
        if self._analysis is None or not is_alike(last, self._weights, matrix, weights):
            self._analysis, self._weights = None, weights
            self._analysis = analyse(matrix, deadline=self._deadline, weights=weights)
            self._analysis.expect(np.zeros(n, dtype=np.int8))
        if not compute(self._analysis, self._values, raised, self._deadline):
            return False
        return self._analysis.backward_error(self._values, raised) <= STABLE_ERROR

    def apply(self, b: FloatArray, *, transposed: bool = False) -> FloatArray:
        """The solution for the shifted matrix, unrefined. b may have several columns."""
        return self._solve(b, transposed, refined=False)

    def solve(self, b: FloatArray, *, transposed: bool = False) -> FloatArray:
        """The solution, refined with residuals in twice the precision for as long as that helps."""
        return self._solve(b, transposed, refined=True)

    def _solve(self, b: FloatArray, transposed: bool, *, refined: bool) -> FloatArray:
        x = np.array(b, dtype=np.float64, order="F")
        with self._lock:
            if self._kernel is None:
                return np.full_like(x, np.nan)
            for column in [x] if x.ndim == 1 else x.T:
                if refined:
                    right, zeros = column.copy(), np.zeros(len(x))
                    column[:] = 0
                    self._kernel.improve(
                        self._values, zeros, right, column, transposed, _REFINEMENTS
                    )
                else:
                    self._kernel.apply(column, transposed)
        return x
