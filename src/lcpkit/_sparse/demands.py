"""What each named method demands of a problem, with errors that name the offending entry."""

from __future__ import annotations

import numpy as np

from lcpkit._sparse.arrays import Mask, entry_rows
from lcpkit._sparse.structure import Structure
from lcpkit._types import FloatArray


def _refuse(structure: Structure, method: str, demand: str, offending: Mask) -> ValueError:
    matrix, k = structure.matrix, int(np.argmax(offending))
    entry = f"M[{entry_rows(matrix)[k]}, {matrix.indices[k]}] = {matrix.data[k]:g}"
    return ValueError(f"method {method!r} needs {demand}, but {entry}")


def _require_positive_diagonal(structure: Structure, method: str, needed: Mask | bool) -> None:
    diagonal = structure.rows.own_entries()
    unfit = (diagonal <= 0) & needed
    if unfit.any():
        i = np.argmax(unfit)
        raise ValueError(
            f"method {method!r} needs a positive diagonal, but M[{i}, {i}] = {diagonal[i]:g}"
        )


def require_fit_matrix(structure: Structure, method: str) -> None:
    """Raise a ValueError unless the method applies to this matrix."""
    matrix = structure.matrix
    if method == "tridiagonal" and structure.bands is None and matrix.nnz:
        outside = (np.abs(matrix.indices - entry_rows(matrix)) > 1) & (matrix.data != 0)
        raise _refuse(structure, method, "a tridiagonal matrix", outside)
    if method in ("chandrasekaran", "multilevel") and not structure.is_z:
        positive = (matrix.indices != entry_rows(matrix)) & (matrix.data > 0)
        demand = "a Z-matrix, with no positive entry off the diagonal"
        raise _refuse(structure, method, demand, positive)
    if method == "multilevel" and not structure.has_positive_diagonal:
        _require_positive_diagonal(structure, method, True)


def require_fit_bounds(
    structure: Structure, method: str, lower: FloatArray, upper: FloatArray
) -> None:
    """Raise a ValueError unless the method applies with these bounds."""
    if method == "gauss_seidel" and not structure.has_positive_diagonal:
        _require_positive_diagonal(structure, method, lower < upper)
    if method == "chandrasekaran" and (np.isinf(lower).any() or np.isfinite(upper).any()):
        raise ValueError(
            f"method {method!r} needs a finite lower and an infinite upper; use method='auto'"
        )
