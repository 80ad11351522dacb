"""The rows whose w is zero at the least element."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._analysis.zmatrix.least import k_basis, principal_solver
from lcpkit._analysis.zmatrix.rays import relative_slacks
from lcpkit._base.constants import DOUBT, SLACK_ROW, TIGHT
from lcpkit._base.input import is_sparse
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._forms.system import System
from lcpkit._linalg.inertia.blocks import DEFINITE, INDEFINITE, IrreducibleBlocks
from lcpkit._linalg.inertia.factor import is_dense
from lcpkit._linalg.inertia.membership import DEFAULT_STEPS
from lcpkit._linalg.inertia.reading import read
from lcpkit._linalg.inertia.triplets import Triplets, spread
from lcpkit._linalg.inertia.vectors import solve_exactly

_EXACT_UP_TO = 60


def tight_rows(
    system: System, blocks: IrreducibleBlocks, z: FloatArray
) -> NDArray[np.bool_] | None:
    """Where w is zero at the least element z.

    A small problem with exact data is settled exactly, and None says that it is infeasible.
    """
    if system.size <= _EXACT_UP_TO and blocks.entries.is_exact:
        assert system.source is not None
        given = system.source[1]
        loads = read(system.q[None], None if is_sparse(given) else given, system.precision)
        if loads.is_exact:  # separate factors on M and on q only rescale z
            return _exactly(blocks.entries, loads.rational()[0], k_basis(blocks.entries, z))
    slacks = relative_slacks(system, z)
    is_tight: NDArray[np.bool_] = (z > 0) | (slacks <= max(TIGHT, system.precision))
    is_clear = (slacks > SLACK_ROW) & (
        system.matrix @ z + system.q > SLACK_ROW * abs(system.q).max()
    )
    # Tight rows can fail to be K in all of a singular block, or in part of an indefinite one.
    may_fail = (blocks.kinds == INDEFINITE) | ((blocks.kinds != DEFINITE) & ~blocks.any(is_clear))
    if z.any() and (may_fail[blocks.labels] & ~is_tight & ~is_clear).any():
        w, doubts = _slacks(blocks.entries, system, k_basis(blocks.entries, z))
        is_tight |= w <= doubts
    return is_tight


def _exactly(entries: Triplets, q: NDArray[Any], support: IndexArray) -> NDArray[np.bool_] | None:
    """Chandrasekaran's method from a guess. After its first step the support is within that of the
    least element, whose block is in K."""
    matrix = entries.rational()
    if not _is_k(entries, support):
        support = support[:0]
    while True:
        z = np.zeros(len(q), dtype=object)
        if len(support):
            z[support] = [
                max(x, 0) for x in solve_exactly(matrix[support][:, support], -q[support])
            ]
        w = matrix @ z + q
        if not ((w < 0) | (z * w != 0)).any():
            return np.asarray(w == 0, dtype=bool)
        support = np.flatnonzero((z > 0) | (w < 0))
        if not _is_k(entries, support):
            return None


def _is_k(entries: Triplets, indices: IndexArray) -> bool:
    return bool(
        (IrreducibleBlocks(entries.principal(indices), DEFAULT_STEPS).kinds == DEFINITE).all()
    )


def _slacks(entries: Triplets, system: System, basis: IndexArray) -> tuple[FloatArray, FloatArray]:
    """The w of a basis in K, and its doubt: a row outside collects that of the rows within."""
    matrix, n = entries.sparse(entries.values), entries.size
    solve = principal_solver(
        matrix.toarray() if is_dense(entries) else matrix, basis, entries.deadline
    )
    q = np.ldexp(system.q, -np.frexp(abs(system.q).max())[1])
    doubts = max(DOUBT, system.precision) * abs(q)
    if entries.is_exact:
        # The product with the leading bits of z is exact, so only the rest of z adds doubt.
        z = spread(solve(-q[basis]), basis, n)
        unit = np.ldexp(1.0, np.frexp(abs(z).max() * abs(matrix).sum(axis=1).max())[1] - 51)
        q = q + matrix @ (np.trunc(z / unit) * unit)
    product, errors = entries.times(spread(solve(-q[basis]), basis, n))
    w, doubts = product + q, doubts + errors
    # The inverse of a K-matrix has no negative entry, so one solve gives the worst case.
    return w, doubts - matrix @ spread(solve((doubts + abs(w))[basis]), basis, n)
