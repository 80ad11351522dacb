"""The predicted work of a solve in dense and in sparse algebra, which decides between them.

The unit is one pass over one entry of a dense matrix. Fill-in does not enter: a sparse
factorisation that fills in completely is about as fast as a dense one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lcpkit._base.types import Matrix
from lcpkit._kernels.sparse import pattern

if TYPE_CHECKING:
    from lcpkit._linalg.structure import MatrixStructure

_DENSE_CALL = 30**2  # the way to the dense kernels costs as much as a solve of that size
_SURVEY_CALL = 64**2  # and a survey, for a matrix that need not be compressed first
_SPARSE_CALL = pattern.SMALL**2
_GENERAL_CALL = 2 * _SPARSE_CALL  # without the signs of a Z-matrix, more stages are likely
_INDEXED_ENTRY = 8
_SAMPLED_ROWS, _GOLDEN = 16, 0.618034  # at these steps no period hides from them
_LARGEST_CHOICE = 5000**2  # entries; beyond it a dense copy is never chosen for its speed
_LARGEST_FALLBACK = 2000**2  # up to here a dense copy is a fair price for a verdict


def dense_work(entries: Any) -> Any:
    return _DENSE_CALL + entries


def sparse_work(structure: MatrixStructure) -> float:
    call = _SPARSE_CALL if structure.is_z else _GENERAL_CALL
    return call + _INDEXED_ENTRY * structure.matrix.nnz


def is_small(matrix: Matrix) -> bool:
    """Whether a dense solve is over before a survey would be."""
    return bool(matrix.shape[0] * matrix.shape[1] <= _SURVEY_CALL)


def is_plainly_dense(matrix: Matrix) -> bool:
    """Whether a glance shows that the matrix has no structure worth a survey."""
    m, n = matrix.shape
    if not isinstance(matrix, np.ndarray):
        if is_small(matrix):
            return True
        is_cheaper = _is_dense_cheaper(m * n, _GENERAL_CALL + _INDEXED_ENTRY * matrix.nnz)
        return is_cheaper and bool(np.count_nonzero(matrix.data > 0) > m)  # so not a Z-matrix
    if m * n <= _SPARSE_CALL:
        return True
    if m != n:
        rows = matrix[(m * (np.arange(_SAMPLED_ROWS) * _GOLDEN % 1)).astype(np.intp)]
        return bool(_INDEXED_ENTRY * np.count_nonzero(rows) >= rows.size)
    return pattern.has_no_pattern(matrix if matrix.flags.c_contiguous else matrix.T)


def _is_dense_cheaper(entries: int, sparse: float) -> bool:
    return bool(entries <= _LARGEST_CHOICE and dense_work(entries) <= sparse)


def prefers_dense(structure: MatrixStructure) -> bool:
    m, n = structure.matrix.shape
    return _is_dense_cheaper(m * n, sparse_work(structure))


def affords_dense(matrix: Matrix) -> bool:
    """Whether the methods that take any matrix, all of them dense, are worth trying."""
    return isinstance(matrix, np.ndarray) or matrix.shape[0] * matrix.shape[1] <= _LARGEST_FALLBACK
