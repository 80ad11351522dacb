"""What is known about a sparse matrix before any q: its units, components and sign pattern."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import LEAST_DISCOUNT
from lcpkit._base.types import FloatArray, IndexArray, Matrix
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.sparse.rows import CsrRows
from lcpkit._linalg.arrays import (
    Sparse,
    as_csr,
    entry_rows,
    is_dominant,
    is_planar,
    magnitudes,
    times,
    with_data,
)
from lcpkit._linalg.scaling import equilibrate


class CsrOperator:
    """A matrix in the form that the methods work on. `starts` is as in `System`."""

    def __init__(self, matrix: Matrix, starts: IndexArray | None = None) -> None:
        self.matrix = as_csr(matrix)
        self.starts = starts
        self.rows = CsrRows(self.matrix, starts)

    @cached_property
    def entries(self) -> Entries:
        return Entries(self.matrix, trusted=True)

    @cached_property
    def owners(self) -> IndexArray:
        """The variable that each row is complementary to."""
        variables = np.arange(self.matrix.shape[1])
        return variables if self.starts is None else np.repeat(variables, np.diff(self.starts))

    @cached_property
    def reciprocal(self) -> FloatArray:
        """One over each row's entry in the column of its variable, or zero."""
        own = self.rows.own_entries()
        return np.divide(1, own, out=own, where=own != 0)

    @cached_property
    def magnitudes(self) -> Sparse:
        return magnitudes(self.matrix)


class MatrixStructure(CsrOperator):
    """The caller's matrix, with the units in which answers are found."""

    def __init__(self, matrix: Matrix, starts: IndexArray | None = None) -> None:
        super().__init__(matrix, starts)
        self.survey = survey = self.rows.survey()
        self.components, labels = (1, None) if survey.chained else self.rows.components()
        self.labels: NDArray[np.intc] | None = labels if self.components > 1 else None
        self.is_z = survey.is_z
        self.has_positive_diagonal = survey.least_own > 0

    @cached_property
    def entries(self) -> Entries:
        m, n = self.matrix.shape
        banded = m == n and self.survey.bandwidth <= 1 and self.matrix.nnz == 3 * n - 2
        return Entries(self.matrix, banded=banded, trusted=True)

    @cached_property
    def scales(self) -> tuple[FloatArray, FloatArray]:
        return equilibrate(self.entries, starts=self.starts)

    @property
    def row_scale(self) -> FloatArray:
        return self.scales[0]

    @property
    def column_scale(self) -> FloatArray:
        return self.scales[1]

    @cached_property
    def suits_multigrid(self) -> bool:
        """A Z-matrix does, and so does one with the few positive entries of finite elements."""
        if self.is_z or not self.has_positive_diagonal:
            return self.has_positive_diagonal
        data, own = self.scaled.matrix.data, self.scaled.rows.own_entries()
        return bool(data[data > 0].sum() - own.sum() <= -0.2 * data[data < 0].sum())

    @cached_property
    def may_drift(self) -> bool:
        """Whether this Z-matrix may have a singular block that is too wide to factorise."""
        if is_planar(self.matrix, self.owners):
            return False
        ones = np.ones(self.matrix.shape[1])
        if self.starts is None:
            return not is_dominant(self.matrix, ones)
        return not (times(self.matrix, ones) * self.reciprocal > LEAST_DISCOUNT).all()

    @cached_property
    def scaled(self) -> CsrOperator:
        data = self.rows.scaled_data(self.row_scale, self.column_scale)
        return CsrOperator(with_data(self.matrix, data), self.starts)

    @cached_property
    def bands(self) -> FloatArray | None:
        """The entries of a tridiagonal matrix, row after row with the zeros; None for any other."""
        matrix, n = self.matrix, self.matrix.shape[1]
        if self.starts is not None or n == 0:
            return None
        if self.survey.bandwidth <= 1 and matrix.nnz == 3 * n - 2:
            return matrix.data[: matrix.nnz]
        if not self.survey.is_tridiagonal:
            return None
        rows, kept = entry_rows(matrix).astype(np.intp), matrix.data != 0
        bands = np.zeros(3 * n - 2)
        bands[(2 * rows + matrix.indices)[kept]] = matrix.data[kept]
        return bands
