"""What named methods demand of a dense or sparse problem, with errors that name the entry."""

from __future__ import annotations

import enum
from typing import TYPE_CHECKING, Any

import numpy as np

from lcpkit._base.types import FloatArray, Matrix
from lcpkit._forms.system import System
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.sparse.zmatrix import is_z

if TYPE_CHECKING:
    from lcpkit._linalg.structure import MatrixStructure


class Needs(enum.Flag):
    NOTHING = 0
    TRIDIAGONAL = enum.auto()
    Z = enum.auto()
    DIAGONAL = enum.auto()  # a positive one
    DIAGONAL_UNLESS_FIXED = enum.auto()
    LOWER_BOUNDS = enum.auto()  # finite ones, and no upper


def require(
    needs: Needs, system: System, method: str, known: MatrixStructure | None = None
) -> None:
    """Raise a ValueError unless the method applies. `known` spares passes over the matrix."""
    if needs is Needs.NOTHING:
        return
    matrix, who = system.matrix, f"method {method!r}"
    if Needs.TRIDIAGONAL in needs and not (known and known.bands is not None):
        _require_tridiagonal(matrix, who)
    if Needs.Z in needs and not (known and known.is_z):
        require_z(matrix, who)
    if not (known and known.has_positive_diagonal):
        if Needs.DIAGONAL in needs:
            require_positive_diagonal(matrix.diagonal(), who)
        if Needs.DIAGONAL_UNLESS_FIXED in needs:
            require_positive_diagonal(matrix.diagonal(), who, where=system.lower < system.upper)
    if Needs.LOWER_BOUNDS in needs:
        require_lower_bounds_only(system.lower, system.upper, who)


def _require_tridiagonal(matrix: Any, who: str) -> None:
    rows, cols = matrix.nonzero()
    if (outside := abs(rows - cols) > 1).any():
        i, j = rows[outside.argmax()], cols[outside.argmax()]
        raise ValueError(f"{who} needs a tridiagonal matrix, but M[{i}, {j}] = {matrix[i, j]:g}")


def require_z(matrix: Matrix, who: str) -> None:
    """Raise unless no entry off the diagonal is positive, and name the first that is."""
    if not is_z(Entries(matrix)):
        positive: Any = matrix > 0
        rows, cols = positive.nonzero()
        first = np.argmax(rows != cols)
        i, j = rows[first], cols[first]
        raise ValueError(
            f"{who} needs a Z-matrix, with no positive entry off the diagonal, "
            f"but M[{i}, {j}] = {matrix[i, j]:g}"
        )


def require_positive_diagonal(diagonal: FloatArray, who: str, *, where: Any = True) -> None:
    unfit = (diagonal <= 0) & where
    if unfit.any():
        i = np.argmax(unfit)
        raise ValueError(f"{who} needs a positive diagonal, but M[{i}, {i}] = {diagonal[i]:g}")


def require_lower_bounds_only(lower: FloatArray, upper: FloatArray, who: str) -> None:
    if np.isinf(lower).any() or np.isfinite(upper).any():
        raise ValueError(f"{who} needs a finite lower and an infinite upper; use method='auto'")
