"""The linear piece of the solution map that a solution lies on, and whether it is at an edge."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import COMPUTED, SINGULAR_INVERSE
from lcpkit._base.resources import require_memory
from lcpkit._base.types import FloatArray, IndexArray, Matrix
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.derivative import Pseudoinverse
from lcpkit._linalg.factor import Factor
from lcpkit._linalg.inertia.reading import are_counts
from lcpkit._linalg.scaling import equilibrate

Mask = NDArray[np.bool_]

_ROUNDINGS = 4  # in the precision of the data, which allows for its having been computed
_CLEAR = 16  # roundings: an equilibrated block that is nearer to singular may be so
_DECOMPOSED_UP_TO = 2000  # a larger sparse block is not made dense
_STEPS_PER_UNKNOWN = 10  # of LSMR, which without rounding would need one


def submatrix(matrix: Matrix, rows: IndexArray, columns: IndexArray) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix[np.ix_(rows, columns)]
    return matrix[rows][:, columns]


def row_magnitudes(matrix: Any) -> FloatArray:
    return np.asarray(abs(matrix).sum(axis=1))


class _RegularInverse:
    """Solves with a square matrix, equilibrated and factorised."""

    def __init__(self, block: Any) -> None:
        self._scales = equilibrate(block)
        self._factor = Factor(block * self._scales[0][:, None] * self._scales[1], shift=0)
        # Random right sides show how far the inverse can stretch, in any direction.
        self.probes = np.random.default_rng(0).standard_normal((3, block.shape[0])).T
        self.stretch = abs(self._factor.apply(self.probes)).max(initial=0)

    def spread(self, noises: FloatArray) -> FloatArray:
        """About how far these columns of errors could move a solution, all together."""
        rows, columns = self._scales
        return np.asarray(columns * abs(self._factor.apply(rows[:, None] * noises)).sum(axis=1))

    def solve(self, right: FloatArray, *, transposed: bool = False) -> FloatArray:
        first, last = self._scales[::-1] if transposed else self._scales
        return last * self._factor.solve(first * right, transposed=transposed)


class LeastNormInverse:
    """Least-squares solutions of least norm, for a square matrix of any rank."""

    def __init__(self, block: Matrix, precision: float) -> None:
        self._block, self._precision = block, precision
        self._decomposed: dict[bool, Pseudoinverse] = {}

    def solve(self, right: FloatArray, *, transposed: bool = False) -> FloatArray:
        block: Any = self._block.T if transposed else self._block
        if not isinstance(block, np.ndarray) and len(right) > _DECOMPOSED_UP_TO:
            return self._iterate(block, right)
        if transposed not in self._decomposed:
            require_memory(32 * len(right) ** 2, "the least-norm derivative")
            dense = block if isinstance(block, np.ndarray) else block.toarray()
            self._decomposed[transposed] = Pseudoinverse.of(dense, self._precision)
        return self._decomposed[transposed].solve(right)

    def _iterate(self, block: Any, right: FloatArray) -> FloatArray:
        from scipy.sparse.linalg import lsmr

        tol, steps = max(self._precision, 1 / SINGULAR_INVERSE), _STEPS_PER_UNKNOWN * len(right)
        x, ending, *_ = lsmr(block, right, atol=tol, btol=tol, conlim=0, maxiter=steps)
        if ending > 5:
            raise np.linalg.LinAlgError(
                "The least-norm derivative did not converge: the active block is ill-conditioned "
                "as well as singular. With a dense M it is computed directly."
            )
        return np.asarray(x)


class LinearPiece:
    """On this piece the `tight` rows stay zero and fix the `free` unknowns; the rest are on bounds.

    `near_lower`, `near_upper` and `near_zero` mark the z and the w that cannot be told from
    those values, given the rounding of the data and the error of the solution.
    """

    def __init__(self, system: System, z: FloatArray) -> None:
        self.system, self.z = system, z
        self.starts = np.arange(system.size + 1) if system.starts is None else system.starts
        self.owner = np.repeat(np.arange(system.size), np.diff(self.starts))
        magnitudes: Any = abs(system.matrix)
        w, size = system.matrix @ z + system.q, magnitudes @ abs(z) + abs(system.q)

        inside = (system.lower < z) & (z < system.upper)
        self.on_upper: Mask = z == system.upper
        if system.starts is None:  # a fixed unknown follows the bound that it presses on
            self.on_upper &= (system.lower < z) | (w < 0)
        self.on_lower: Mask = ~inside & ~self.on_upper
        self.free: IndexArray = np.flatnonzero(inside)
        by_tightness = np.lexsort((abs(w) / np.where(size > 0, size, 1), self.owner))
        self.tight: IndexArray = by_tightness[self.starts[self.free]]
        block = submatrix(system.matrix, self.tight, self.free)
        regular = _RegularInverse(block)
        entries = block if isinstance(block, np.ndarray) else block.data
        precision = 0.0 if are_counts(entries, system.precision) else system.precision / _ROUNDINGS
        self.is_singular = not regular.stretch * max(1 / SINGULAR_INVERSE, _CLEAR * precision) < 1
        self.inverse = LeastNormInverse(block, precision) if self.is_singular else regular

        error, doubts = np.zeros(system.size), max(COMPUTED, precision) * size
        if not self.is_singular:
            noises = np.column_stack([2 * w[self.tight], doubts[self.tight, None] * regular.probes])
            error[self.free] = regular.spread(noises)
        self.near_lower: Mask = z - system.lower <= error
        self.near_upper: Mask = system.upper - z <= error
        self.near_zero: Mask = abs(w) <= magnitudes @ error + doubts
        self.near_zero[self.tight] = True

    def zero_rows(self) -> IndexArray:
        """How many w are zero in the block of each unknown."""
        return np.bincount(self.owner[self.near_zero], minlength=self.system.size)

    def degenerate(self) -> IndexArray:
        """The unknowns with more zeros than complementarity asks for, fixed ones aside."""
        zeros = self.zero_rows() + (self.near_lower | self.near_upper)
        return np.flatnonzero((zeros > 1) & (self.system.lower < self.system.upper))
