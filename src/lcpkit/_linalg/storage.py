"""The few matrix operations that differ between dense and sparse storage."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from lcpkit._base.constants import EPS, PRODUCT_ROUNDING
from lcpkit._base.input import as_dense, is_sparse
from lcpkit._base.limits import require_time
from lcpkit._base.resources import require_memory
from lcpkit._base.types import FloatArray
from lcpkit._linalg.strips import svd

# A float array or a CSR array. The stubs cannot follow arithmetic on a union of the two.
AnyMatrix: TypeAlias = Any

_RESIDUAL_WEIGHT = 1e-4  # in the augmented matrix of least squares, about its best conditioning
_RIDGE = 1e-12  # times that weight it is rounding, yet it keeps any rank factorisable
_DENSE_ENTRIES = 300**2  # up to here sparse input is quicker as a dense array
_POWER_STEPS = 20
_MOST_EIGENVALUES = 100  # up to here all of them cost less than those steps


def assemble(blocks: Sequence[Sequence[Any]]) -> AnyMatrix:
    """A block matrix, sparse if it is large and has a sparse block. None is a block of zeros."""
    heights = [next(b.shape[0] for b in row if b is not None) for row in blocks]
    columns = zip(*blocks, strict=True)
    widths = [next(b.shape[1] for b in column if b is not None) for column in columns]
    entries = sum(heights) * sum(widths)
    if entries > _DENSE_ENTRIES and any(is_sparse(b) for row in blocks for b in row):
        from scipy.sparse import bmat, csr_array

        grid: Any = [[None if b is None else csr_array(b) for b in row] for row in blocks]
        joined: Any = bmat(grid, format="csr")
        return csr_array(joined)

    require_memory(8 * entries, f"a dense {sum(heights)} x {sum(widths)} matrix")
    whole = np.zeros((sum(heights), sum(widths)))
    tops, lefts = np.cumsum([0, *heights]), np.cumsum([0, *widths])
    for i, row in enumerate(blocks):
        for j, block in enumerate(row):
            if block is not None:
                dense = block.toarray() if is_sparse(block) else block
                whole[tops[i] : tops[i + 1], lefts[j] : lefts[j + 1]] = dense
    return whole


def diagonal(entries: FloatArray, *, like: AnyMatrix) -> AnyMatrix:
    if isinstance(like, np.ndarray):
        return np.diag(entries)
    from scipy.sparse import csr_array

    places = np.arange(len(entries))
    return csr_array((entries, (places, places)), shape=(len(entries),) * 2)


def rescale(matrix: AnyMatrix, rows: FloatArray, columns: FloatArray | None = None) -> AnyMatrix:
    """diag(rows) @ matrix @ diag(columns)."""
    if isinstance(matrix, np.ndarray):
        scaled = matrix * rows[:, None]
        if columns is not None:
            scaled *= columns
        return scaled
    sparse = matrix.copy()
    sparse.data *= np.repeat(rows, np.diff(sparse.indptr))
    if columns is not None:
        sparse.data *= columns[sparse.indices]
    return sparse


def count_nonzeros(matrix: AnyMatrix, axis: int) -> FloatArray:
    return np.asarray((matrix != 0).sum(axis=axis), dtype=np.float64).ravel()


def without_noise(matrix: AnyMatrix, size: AnyMatrix) -> AnyMatrix:
    """Zero the entries that are only rounding, which scaling would otherwise magnify."""
    return matrix * (abs(matrix) > PRODUCT_ROUNDING * size)


def may_have_noise(matrix: FloatArray, row_sizes: FloatArray) -> bool:
    """False if `without_noise` would change nothing, given only the sum of each row of sizes."""
    return bool(matrix[abs(matrix) <= PRODUCT_ROUNDING * row_sizes[:, None]].any())


def spectral_norm(symmetric: AnyMatrix) -> float:
    """The largest magnitude of an eigenvalue; for a large matrix from below, to some percent."""
    if isinstance(symmetric, np.ndarray) and len(symmetric) <= _MOST_EIGENVALUES:
        return float(abs(np.linalg.eigvalsh(symmetric)).max(initial=0))
    largest = float(abs(symmetric).max())
    x = np.random.default_rng(0).standard_normal(symmetric.shape[0])
    for _ in range(_POWER_STEPS if largest else 0):
        x = symmetric @ (x / np.linalg.norm(x)) / largest
    return largest * max(float(np.linalg.norm(x)), 1)


def least_squares(matrix: AnyMatrix, deadline: float) -> Callable[[FloatArray], FloatArray]:
    """A map from b to a short x that nearly minimises |matrix @ x - b|, for any shape and rank.

    It is meant to be applied again to what is left of b.
    """
    m, n = matrix.shape
    if not m or not n:
        return lambda b: np.zeros(n)
    if not isinstance(matrix, np.ndarray):
        return _sparse_least_squares(matrix, deadline)
    left, values, right = significant_svd(matrix, deadline)
    return lambda b: np.asarray((b @ left) / values @ right)


def significant_svd(
    matrix: AnyMatrix, deadline: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The singular triplets that rounding cannot account for."""
    left, values, right = svd(as_dense(matrix, "the constraints"), deadline)
    rank = np.count_nonzero(values > max(matrix.shape) * EPS * values.max(initial=0))
    return left[:, :rank], values[:rank], right[:rank]


def _sparse_least_squares(matrix: AnyMatrix, deadline: float) -> Callable[[FloatArray], FloatArray]:
    from scipy.sparse import bmat, csr_array, eye_array

    from lcpkit._linalg.factor import Factor

    # The augmented matrix stays sparse where a dense row would fill the normal equations.
    m, n = matrix.shape
    weights, ridge = _RESIDUAL_WEIGHT * eye_array(m), -_RIDGE * eye_array(n)
    grid: Any = [[weights, matrix], [matrix.T, ridge]]
    blocks: Any = [[csr_array(block) for block in row] for row in grid]
    require_time(deadline)
    factor = Factor(bmat(blocks, format="csr"), shift=0, pivoting=True, deadline=deadline)
    return lambda b: factor.apply(np.append(b, np.zeros(n)))[m:]
