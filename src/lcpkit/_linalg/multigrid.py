"""Algebraic multigrid on pyamg's Ruge-Stuben splitting, as a preconditioner."""

from __future__ import annotations

import importlib
from typing import NamedTuple

import numpy as np

from lcpkit._base.limits import require_time, require_time_for
from lcpkit._base.settings import Settings
from lcpkit._base.types import FloatArray
from lcpkit._kernels.linalg.coarsening import interpolation, strong_links
from lcpkit._kernels.sparse import relax
from lcpkit._linalg.arrays import (
    Mask,
    Sparse,
    as_csr,
    diagonal_matrix,
    entry_rows,
    from_arrays,
    is_symmetric,
    magnitudes,
    times,
    with_data,
)
from lcpkit._linalg.factor import Factor
from lcpkit._linalg.structure import CsrOperator

MISSING_EXTRA = "Installing lcpkit[amg], which brings a recent pyamg, would make this solve faster."
COARSEST = 400
_SPLITTING_SECONDS = 8e-8  # for each strong entry, in one call of pyamg
_PRODUCT_BUDGET = 30  # multiplications for each entry, above which a coarse matrix fills in


def is_available() -> bool:
    """Whether pyamg is there, in a version that takes SciPy's sparse arrays."""
    try:
        version = importlib.import_module("pyamg").__version__
    except ImportError:
        return False
    return tuple(map(int, version.split(".")[:2])) >= (5, 3)


class Coarsening(NamedTuple):
    prolongation: Sparse
    kept: Mask  # the fine variables that are also coarse ones


def smooth_vector(operator: CsrOperator, column_scale: FloatArray) -> FloatArray | None:
    """What the matrix all but annihilates, which interpolation must reproduce; None for ones.

    That is a constant in the caller's units, unless the diagonal shows those to be arbitrary.
    """
    if column_scale.min() == column_scale.max():
        return None
    matrix = operator.matrix
    sizes, reciprocal = magnitudes(matrix), np.empty(len(column_scale))
    reciprocal[operator.owners] = operator.reciprocal
    candidates = [1 / column_scale, np.sqrt(reciprocal)]
    smooth: FloatArray = min(candidates, key=lambda v: np.mean(np.abs(matrix @ v) / (sizes @ v)))
    return smooth


def coarsen(matrix: Sparse, smooth: FloatArray | None, deadline: float) -> Coarsening | None:
    """The next level; None if the matrix is small enough, or if coarsening would not pay."""
    from pyamg.amg_core import rs_cf_splitting

    n = matrix.shape[0]
    if n <= COARSEST:
        return None
    data = matrix.data if smooth is None else matrix.data * smooth[matrix.indices]
    links = strong_links(matrix.indptr, matrix.indices, data)
    require_time_for(_SPLITTING_SECONDS * len(links[1]), deadline)
    splitting = np.empty(n, dtype=np.intc)
    rs_cf_splitting(n, *links, np.zeros(n, dtype=np.intc), splitting)
    require_time(deadline)
    kept, count = splitting.astype(bool), int(np.count_nonzero(splitting))
    if not 0 < count < 0.8 * n:
        return None
    weights, columns, starts, products = interpolation(
        matrix.indptr, matrix.indices, data, splitting
    )
    require_time(deadline)
    if products > _PRODUCT_BUDGET * matrix.nnz or not np.isfinite(weights).all():
        return None
    if smooth is not None:
        weights *= np.repeat(smooth, np.diff(starts))
    prolongation = from_arrays(weights, columns, starts, (n, count))
    return Coarsening(prolongation, kept)


def galerkin(matrix: Sparse, prolongation: Sparse) -> Sparse:
    """The coarse matrix, with enough diffusion added to keep a flow's differences upwind."""
    coarse = as_csr(prolongation.T.tocsr() @ (matrix @ prolongation))
    if is_symmetric(coarse):
        return coarse
    positive = (coarse.data > 0) & (coarse.indices != entry_rows(coarse))
    excess = with_data(coarse, coarse.data * positive).copy()
    excess.eliminate_zeros()
    excess = as_csr(excess.maximum(excess.T))
    return as_csr(coarse + (diagonal_matrix(times(excess, np.ones(excess.shape[1]))) - excess))


class VCycle:
    """One V-cycle from zero. With no coarser level it is a symmetric Gauss-Seidel sweep."""

    def __init__(
        self,
        matrix: Sparse,
        prolongation: Sparse | None = None,
        coarser: VCycle | Factor | None = None,
    ) -> None:
        self.operator = CsrOperator(matrix)
        self.prolongation = prolongation
        self.restriction = None if prolongation is None else prolongation.T
        self.coarser = coarser

    def apply(self, b: FloatArray) -> FloatArray:
        level, x = self.operator, np.zeros(len(b))
        relax.smooth(level.rows, level.reciprocal, b, x, False)
        if self.prolongation is not None:
            assert self.coarser is not None
            residual = times(level.matrix, x)
            np.subtract(b, residual, out=residual)
            x += times(self.prolongation, self.coarser.apply(times(self.restriction, residual)))
        relax.smooth(level.rows, level.reciprocal, b, x, True)
        return x


def build_cycle(matrix: Sparse, settings: Settings, smooth: FloatArray | None = None) -> VCycle:
    """The V-cycle through all the levels of a matrix."""
    require_time(settings.deadline)
    coarsening = coarsen(matrix, smooth, settings.deadline)
    if coarsening is None:
        return VCycle(matrix)
    coarse = galerkin(matrix, coarsening.prolongation)
    coarser = Factor(coarse) if coarse.shape[0] <= COARSEST else build_cycle(coarse, settings)
    return VCycle(matrix, coarsening.prolongation, coarser)
