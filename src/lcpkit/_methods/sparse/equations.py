"""Solve the equations of one basis after another, each by the cheapest means that works."""

from __future__ import annotations

import enum
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, bicgstab, cg

from lcpkit._base.constants import DIAGONAL_SHIFT, ROUNDING
from lcpkit._base.limits import Limits, require_time
from lcpkit._base.resources import machine_memory
from lcpkit._base.settings import Settings
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._kernels.linalg.direct import symmetriser
from lcpkit._kernels.linalg.multifrontal import SparseFactorisation
from lcpkit._kernels.sparse.block_pivot import BlockPivoting
from lcpkit._linalg import multigrid
from lcpkit._linalg.arrays import (
    Basis,
    Sparse,
    is_symmetric,
    largest,
    magnitudes,
    times,
)
from lcpkit._linalg.factor import Factor, is_alike, plan
from lcpkit._linalg.multigrid import VCycle
from lcpkit._linalg.structure import CsrOperator
from lcpkit._methods.sparse.problem import ScaledProblem

DIRECT_SIZE = 1000  # up to here a factorisation is cheap whatever its fill
# Predicted work, in the units of `Factorisation.work`.
_ANALYSIS_PER_ENTRY = 100
_KRYLOV_PER_ENTRY = 4
_KRYLOV_PER_STEP = 4e4  # Python's share
_KRYLOV_STEPS = 200  # over all the bases of a solve, with a good preconditioner
_FACTORISATIONS = 4  # likewise, between which borders do the rest
_CELLS_PER_FACTOR = 12  # of the grid's side
_REPEATS = 5  # solves that a `Solver` can be expected to make at least
_FREE_STEPS = 4  # for each digit: a Krylov method that needs no more is doing well
_MOST_STEPS = 100  # for each digit
_STALE_SHARE = 0.02  # of the equations may change before multigrid is set up again


class SolveBy(enum.Enum):
    """How to solve. Each gives way to a later one when it fails, and does not come back."""

    SWEEPS = enum.auto()  # a Krylov method, preconditioned by Gauss-Seidel
    MULTIGRID = enum.auto()  # the same, by a V-cycle
    DIRECT = enum.auto()


class _KrylovAbandoned(Exception):
    """Ends a Krylov method that has broken down or been outbid."""


class _Hierarchy(NamedTuple):
    basis: Basis
    cycle: VCycle


class BasisBlock:
    """The equations of one basis, with whatever has been worked out to solve them."""

    def __init__(self, basis: Basis, matrix: Sparse) -> None:
        self.basis = basis.copy()
        self.matrix = matrix
        self.free = np.flatnonzero(basis >= 0)
        self.held = basis[self.free].astype(np.intp)
        self.cycle: VCycle | None = None
        self._factor: Factor | None = None
        self._shift = DIAGONAL_SHIFT

    @property
    def is_factored(self) -> bool:
        return self._factor is not None

    def factor(self, settings: Settings, shift: float = DIAGONAL_SHIFT) -> Factor:
        if self._factor is None or shift != self._shift:
            self._factor, self._shift = None, shift  # frees the old one first
            self._factor = Factor(self.matrix, shift=shift, deadline=settings.deadline)
        return self._factor


class BasisEquations:
    """The linear algebra of one matrix. It outlives a solve, so that a later one can reuse it.

    `column_scale` is given if multigrid suits the matrix.
    """

    def __init__(self, means: SolveBy, column_scale: FloatArray | None = None) -> None:
        self.means = means
        self.column_scale = column_scale
        self.repeated = False  # whether many solves are to come
        self.missed_multigrid = False  # it would have been used, had pyamg been there
        self._block: BasisBlock | None = None
        self._hierarchy: _Hierarchy | None = None
        self._symmetric: bool | None = None
        self._weights: list[FloatArray | None] = []  # one item, once it is known
        self._plan: SparseFactorisation | None = None
        self._inherited: tuple[Sparse, FloatArray | None, SparseFactorisation] | None = None
        self._pivoting: BlockPivoting | None = None
        self._planned: Sparse | None = None
        self._payer: Limits | None = None  # of the latest solve
        self._rent = self._earlier_rent = 0.0  # what Krylov steps have cost, and before that one

    def inherit(self, earlier: BasisEquations) -> None:
        """Take over the analysis of an earlier matrix, to use if the pattern is the same."""
        self._inherited, self._rent = earlier._inherited, earlier._rent
        if earlier._plan is not None and earlier._planned is not None:
            self._inherited = earlier._planned, earlier._weights[0], earlier._plan

    def _symmetriser(self, run: Run[ScaledProblem]) -> FloatArray | None:
        if not self._weights:
            matrix, square = run.problem.operator.matrix, run.problem.operator.starts is None
            found = symmetriser(matrix.indptr, matrix.indices, matrix.data) if square else None
            self._weights.append(found)
        return self._weights[0]

    def _is_small(self, run: Run[ScaledProblem]) -> bool:
        """Whether an analysis takes less than Python would spend on Krylov steps."""
        entries = run.problem.operator.matrix.nnz
        return bool(_ANALYSIS_PER_ENTRY * entries <= 2 * _KRYLOV_STEPS * _KRYLOV_PER_STEP)

    def _analysis(self, run: Run[ScaledProblem]) -> SparseFactorisation:
        """Of the whole matrix; for a vertical problem, of a block that stands for all."""
        if self._plan is not None:
            return self._plan
        problem, deadline = run.problem, run.settings.deadline
        if problem.operator.starts is not None:
            block = problem.block(problem.operator.starts[:-1].astype(np.intc))
            self._plan = plan(block, deadline=deadline)
            return self._plan
        matrix, weights = problem.operator.matrix, self._symmetriser(run)
        if self._inherited is not None:
            (old, old_weights, analysis), self._inherited = self._inherited, None
            if is_alike(old, old_weights, matrix, weights):
                self._plan = analysis
        if self._plan is None:
            # Off a mesh, the interior-point method may go on with this analysis.
            uses = _FACTORISATIONS * (1 if self.column_scale is not None else 2)
            uses = _REPEATS * _FACTORISATIONS if self.repeated else uses
            self._plan = plan(matrix, uses=uses, deadline=deadline, weights=weights)
        self._planned = matrix
        return self._plan

    def work(self, run: Run[ScaledProblem]) -> float:
        """The predicted work of a factorisation and a few solves with it."""
        analysis = self._analysis(run)
        if analysis.size > machine_memory():
            return math.inf
        return analysis.work + 4 * analysis.solve_work

    def is_direct(self, run: Run[ScaledProblem]) -> bool:
        """Whether to factorise. A large matrix is not analysed until Krylov steps prove slow."""
        size = run.problem.size
        may_choose = self.means is SolveBy.SWEEPS and run.settings.method != "multilevel"
        if may_choose and size > DIRECT_SIZE and self._is_small(run):
            step = _KRYLOV_PER_STEP + _KRYLOV_PER_ENTRY * run.problem.operator.matrix.nnz
            # Without coarse levels, a free boundary crosses a grid a few cells at a time.
            factorisations = max(_FACTORISATIONS, math.sqrt(size) / _CELLS_PER_FACTOR)
            if factorisations * self.work(run) <= _KRYLOV_STEPS * step:
                self.means = SolveBy.DIRECT
        return self.means is SolveBy.DIRECT or size <= DIRECT_SIZE

    def has_one_analysis(self, run: Run[ScaledProblem]) -> bool:
        """Whether every basis is to be solved on the analysis of the whole matrix."""
        return run.problem.operator.starts is None and self.is_direct(run)

    def pivoting(self, run: Run[ScaledProblem], *, factorised: bool) -> BlockPivoting:
        operator = run.problem.operator
        parts = operator.matrix.indptr, operator.matrix.indices, operator.matrix.data
        if not factorised:
            return BlockPivoting(*parts, None, starts=operator.starts)
        if self._pivoting is None:
            self._block = self._hierarchy = None
            self._analysis(run).reserve(machine_memory())
            self._pivoting = BlockPivoting(*parts, self._plan)
        return self._pivoting

    def lend_analysis(self) -> SparseFactorisation | None:
        """Give up every factor, for another method to use the analysis and its memory."""
        self._pivoting = self._block = self._hierarchy = None
        return None if self._planned is None else self._plan

    @property
    def is_analysed(self) -> bool:
        return self._plan is not None

    @property
    def is_factored(self) -> bool:
        return self._pivoting is not None

    def _charge(self, run: Run[ScaledProblem], work: float) -> None:
        """Count Krylov steps, and end them once they have cost half as much as a factor would."""
        if run.limits is not self._payer:
            self._payer, self._earlier_rent = run.limits, self._rent
        self._rent += work
        if 2 * self._rent > _ANALYSIS_PER_ENTRY * run.problem.operator.matrix.nnz:
            # A factor pays over many solves only if each costs more than its share of one.
            latest, factor = self._rent - self._earlier_rent, self.work(run)
            if 2 * self._rent > factor and _FACTORISATIONS * latest > factor:
                self.means, self._hierarchy = SolveBy.DIRECT, None
                raise _KrylovAbandoned

    def select(self, run: Run[ScaledProblem], basis: Basis) -> BasisBlock:
        if self._block is None or not np.array_equal(self._block.basis, basis):
            self._block = BasisBlock(basis, run.problem.block(basis))
        return self._block

    def allows_multigrid(self) -> bool:
        if self.column_scale is None:
            return False
        self.missed_multigrid = not multigrid.is_available()
        return not self.missed_multigrid

    def solve(
        self, run: Run[ScaledProblem], block: BasisBlock, b: FloatArray, reduction: float
    ) -> FloatArray:
        """An x for which block.matrix @ x - b is about `reduction` times b, or less."""
        x = self.iterate(run, block, b, reduction)
        return block.factor(run.settings).solve(b) if x is None else x

    def iterate(
        self, run: Run[ScaledProblem], block: BasisBlock, b: FloatArray, reduction: float
    ) -> FloatArray | None:
        """The same by a Krylov method; None where a factorisation is better."""
        size = largest(b)
        if size == 0:
            return np.zeros(len(b))
        while self.means is not SolveBy.DIRECT and len(b) > DIRECT_SIZE and size < np.inf:
            if self.means is SolveBy.SWEEPS:
                x = self._by_sweeps(run, block, b / size, reduction)
            else:
                x = self._by_multigrid(run, block, b / size, reduction)
            if x is not None:
                x *= size
                return x
        return None

    def is_k_matrix(self, run: Run[ScaledProblem], block: BasisBlock) -> bool:
        """Whether the block, a Z-matrix, maps some positive vector to a clearly positive one."""
        sizes, b = magnitudes(block.matrix), np.ones(len(block.free))
        # The second reduction would do in exact arithmetic; the first is usually enough.
        for reduction in (1e-3, 0.5 / max(len(b), 1) ** 0.5, 1e-6, 1e-8):
            x = self.solve(run, block, b, reduction)
            if (x > 0).all() and (times(block.matrix, x) > 2 * ROUNDING * times(sizes, x)).all():
                return True
            if block.is_factored:
                if not (x > 0).all():
                    return False
                b = x  # inverse iteration, for an inverse whose entries differ hugely
        return False

    def _by_sweeps(
        self, run: Run[ScaledProblem], block: BasisBlock, b: FloatArray, reduction: float
    ) -> FloatArray | None:
        has_multigrid = self.allows_multigrid()
        x = self._krylov(run, VCycle(block.matrix), b, reduction, patient=not has_multigrid)
        if x is None and self.means is SolveBy.SWEEPS:
            self.means = SolveBy.MULTIGRID if has_multigrid else SolveBy.DIRECT
        return x

    def _by_multigrid(
        self, run: Run[ScaledProblem], block: BasisBlock, b: FloatArray, reduction: float
    ) -> FloatArray | None:
        if block.cycle is None:
            block.cycle = self._adapted_cycle(block) or self._new_cycle(run, block)
        assert self._hierarchy is not None
        fresh = block.cycle is self._hierarchy.cycle
        x = self._krylov(run, block.cycle, b, reduction, patient=fresh)
        if x is None:
            block.cycle = self._hierarchy = None
            if fresh:
                self.means = SolveBy.DIRECT
        return x

    def _new_cycle(self, run: Run[ScaledProblem], block: BasisBlock) -> VCycle:
        assert self.column_scale is not None
        smooth = multigrid.smooth_vector(CsrOperator(block.matrix), self.column_scale[block.free])
        self._hierarchy = None  # frees the old levels before the new ones are made
        cycle = multigrid.build_cycle(block.matrix, run.settings, smooth)
        self._hierarchy = _Hierarchy(block.basis, cycle)
        return cycle

    def _adapted_cycle(self, block: BasisBlock) -> VCycle | None:
        """The coarse levels of an earlier basis, if it is close to this one."""
        if self._hierarchy is None:
            return None
        basis, cycle = self._hierarchy
        changes = np.count_nonzero(basis != block.basis)
        if cycle.prolongation is None or changes > _STALE_SHARE * len(block.free):
            return None
        # A newly free variable gets an empty row, and is left to the smoother.
        old = cycle.prolongation
        lengths = np.zeros(len(basis), dtype=np.intc)
        lengths[basis >= 0] = np.diff(old.indptr)
        kept = np.repeat(block.basis[basis >= 0] >= 0, np.diff(old.indptr))
        indptr = np.zeros(len(block.free) + 1, dtype=np.intc)
        np.cumsum(lengths[block.free], out=indptr[1:])
        shape = len(block.free), old.shape[1]
        prolongation = csr_array((old.data[kept], old.indices[kept], indptr), shape=shape)
        return VCycle(block.matrix, prolongation, cycle.coarser)

    def _krylov(
        self,
        run: Run[ScaledProblem],
        cycle: VCycle,
        b: FloatArray,
        reduction: float,
        *,
        patient: bool,
    ) -> FloatArray | None:
        digits, calls = 1 + round(-math.log10(reduction)), itertools.count()
        work = _KRYLOV_PER_STEP + _KRYLOV_PER_ENTRY * cycle.operator.matrix.nnz
        work *= 1 if cycle.prolongation is None else 3
        # For one solve, sweeps and multigrid also find the basis sooner than pivots do.
        is_apt = self.column_scale is not None and not self.repeated
        free = 2 * _FREE_STEPS * digits if is_apt or run.settings.method == "multilevel" else 0

        def precondition(residual: FloatArray) -> FloatArray:
            require_time(run.settings.deadline)
            if next(calls) >= free:
                self._charge(run, work)
            x = cycle.apply(residual)
            if not np.isfinite(x @ x):
                raise _KrylovAbandoned
            return x

        if self._symmetric is None:
            operator = run.problem.operator
            self._symmetric = operator.starts is None and is_symmetric(operator.matrix)
        matrix = cycle.operator.matrix
        inverse = LinearOperator(matrix.shape, precondition, dtype=np.float64)
        method = cg if self._symmetric else bicgstab
        steps = digits * (_MOST_STEPS if patient else _FREE_STEPS)
        try:
            x, failed = method(matrix, b, rtol=reduction, maxiter=steps, M=inverse)
        except _KrylovAbandoned:
            return None
        return None if failed else x
