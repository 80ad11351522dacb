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


def require_fit(structure: Structure, method: str, lower: FloatArray, upper: FloatArray) -> None:
    """Raise a ValueError unless the method applies to this matrix and these bounds."""
    matrix = structure.matrix
    if method == "tridiagonal" and structure.bands is None and len(lower):
        outside = (np.abs(matrix.indices - entry_rows(matrix)) > 1) & (matrix.data != 0)
        raise _refuse(structure, method, "a tridiagonal matrix", outside)
    if method in ("chandrasekaran", "multilevel") and not structure.is_z:
        positive = (matrix.indices != entry_rows(matrix)) & (matrix.data > 0)
        demand = "a Z-matrix, with no positive entry off the diagonal"
        raise _refuse(structure, method, demand, positive)
    if method in ("gauss_seidel", "multilevel") and not structure.has_positive_diagonal:
        diagonal = matrix.diagonal()
        unfit = (diagonal <= 0) & ((lower < upper) | (method == "multilevel"))
        if unfit.any():
            i = np.argmax(unfit)
            raise ValueError(
                f"method {method!r} needs a positive diagonal, but M[{i}, {i}] = {diagonal[i]:g}"
            )
    if method == "chandrasekaran" and (np.isinf(lower).any() or np.isfinite(upper).any()):
        raise ValueError(
            f"method {method!r} needs a finite lower and an infinite upper; use method='auto'"
        )
