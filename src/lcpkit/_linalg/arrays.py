"""The array types of this package, and small operations on them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import bmat, csr_array
from scipy.sparse.csgraph import connected_components

from lcpkit._base.constants import CLEAR_MARGIN, PROBED_ASYMMETRY, ROUNDING
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._kernels.sparse.pattern import compress

if TYPE_CHECKING:
    Sparse: TypeAlias = csr_array[np.float64]
else:
    Sparse = csr_array

# For each variable, the row that is held at zero, or else LOWER or UPPER.
Basis: TypeAlias = NDArray[np.intc]
Mask: TypeAlias = NDArray[np.bool_]

_TEMPLATE: Sparse = csr_array((1, 1))


def as_csr(matrix: Any) -> Sparse:
    """A CSR array with the 32-bit indices that the kernels and pyamg need."""
    if isinstance(matrix, np.ndarray) and matrix.dtype == np.float64 and matrix.size < 2**31:
        if matrix.flags.c_contiguous:
            return from_arrays(*compress(matrix), matrix.shape)
        if matrix.flags.f_contiguous:
            return as_csr(as_csr(matrix.T).T)
    result: Sparse = matrix if type(matrix) is csr_array else csr_array(matrix)
    if result.indices.dtype == result.indptr.dtype == np.intc:
        return result
    if max(result.nnz, *result.shape) > np.iinfo(np.intc).max:
        raise ValueError(f"a sparse matrix must have under 2**31 entries, not {result.nnz}")
    parts = result.data, result.indices.astype(np.intc), result.indptr.astype(np.intc)
    return csr_array(parts, shape=result.shape)


def from_arrays(data: FloatArray, indices: Any, indptr: Any, shape: tuple[int, int]) -> Sparse:
    """What a kernel has built needs none of the constructor's checks, a third of a small solve."""
    matrix = with_data(_TEMPLATE, data)
    vars(matrix).update(indices=indices, indptr=indptr, _shape=shape)
    return matrix if matrix.shape == shape else csr_array((data, indices, indptr), shape=shape)


def times(matrix: Any, x: FloatArray) -> FloatArray:
    """matrix @ x, which SciPy's type stubs cannot tell from a product of matrices."""
    product: FloatArray = matrix @ x
    return product


def assemble(blocks: list[list[Any]]) -> Sparse:
    return as_csr(bmat(blocks))


def with_data(matrix: Sparse, data: FloatArray) -> Sparse:
    """A matrix that shares the pattern of another."""
    twin = object.__new__(type(matrix))  # the constructor's checks take as long as a small solve
    vars(twin).update(vars(matrix), data=data)
    return twin


def magnitudes(matrix: Sparse) -> Sparse:
    return with_data(matrix, np.abs(matrix.data))


def diagonal_matrix(values: FloatArray) -> Sparse:
    places = np.arange(len(values) + 1, dtype=np.intc)
    return csr_array((values, places[:-1], places), shape=(len(values), len(values)))


def entry_rows(matrix: Sparse) -> NDArray[np.intc]:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.intc), np.diff(matrix.indptr))


def is_planar(matrix: Sparse, owners: IndexArray | None = None) -> bool:
    """Whether its band is as narrow as on a 2-D grid. If not, a factorisation may fill in."""
    own = entry_rows(matrix) if owners is None else np.repeat(owners, np.diff(matrix.indptr))
    return bool(np.abs(matrix.indices - own).max(initial=0) <= 6 * matrix.shape[1] ** 0.5)


def is_dominant(matrix: Sparse, weights: FloatArray) -> bool:
    """Whether every irreducible part is diagonally dominant, and in some row strictly so."""
    margin = (matrix @ weights) / (magnitudes(matrix) @ weights)
    if not (margin >= -ROUNDING).all():
        return False
    count, labels = connected_components(matrix, connection="strong")
    return bool(np.bincount(labels[margin > CLEAR_MARGIN], minlength=count).all())


def largest(values: FloatArray) -> float:
    """The infinity norm."""
    return float(np.abs(values).max(initial=0))


def spread(matrix: Any, y: FloatArray, z: FloatArray, error: float) -> float:
    """About what relative errors of this size in the entries would do to y @ matrix @ z.

    They add up as independent errors do, but entries with the same digits were rounded alike.
    """
    rows = as_csr(matrix)
    terms = y[entry_rows(rows)] * rows.data * z[rows.indices]
    used = np.flatnonzero(terms)
    kinds = np.unique(abs(np.frexp(rows.data[used])[0]), return_inverse=True)[1]
    sums = np.bincount(kinds, terms[used])
    return float(error * np.linalg.norm(sums) + ROUNDING * abs(terms).sum())


def powers_of_two(exponents: FloatArray) -> FloatArray:
    return np.ldexp(1.0, np.clip(np.rint(exponents), -1000, 1000).astype(np.intc))


def is_symmetric(matrix: Sparse) -> bool:
    """Whether the matrix acts like its transpose on one vector: enough to choose a method by."""
    probe = np.random.default_rng(0).random(matrix.shape[0]) - 0.5
    image = times(matrix, probe)
    return largest(image - times(matrix.T, probe)) <= PROBED_ASYMMETRY * largest(image)
