"""The interior-point method on a quadratic program."""

from __future__ import annotations

import numpy as np

from lcpkit._base.limits import KernelTimeouts
from lcpkit._base.resources import machine_memory
from lcpkit._base.types import FloatArray
from lcpkit._forms.program import Program
from lcpkit._forms.run import Run
from lcpkit._kernels.interior.conditions import KKTConditions
from lcpkit._kernels.interior.systems import USUAL_STEPS, CondensedKKT, InteriorPoint, SparseKKT
from lcpkit._kernels.linalg.multifrontal import SparseFactorisation
from lcpkit._linalg import farkas
from lcpkit._linalg.storage import rescale

_DENSE_SHARE = 0.3  # of nonzeros in P and A, from which matrix products beat sparse fronts
_TINY_WORK = 3000  # of a dense step, up to which an analysis would cost more than it saves


def _algebra(kkt: KKTConditions, data: FloatArray, seconds: float) -> InteriorPoint:
    n, m = kkt.unknowns, kkt.size - kkt.first_dual
    is_full = len(data) >= _DENSE_SHARE * n * (n + 2 * m)
    if n and (
        n * n * (n + m) <= _TINY_WORK or (is_full and 8 * n * (3 * n + m) < machine_memory())
    ):
        return CondensedKKT(kkt.indptr, kkt.indices, data, n, kkt.first_dual, kkt.dual)
    flips = np.ones(kkt.size)
    flips[kkt.first_dual :] = -1
    factors = SparseFactorisation(kkt.indptr, kkt.indices, flips, USUAL_STEPS, seconds)
    factors.reserve(machine_memory())
    return SparseKKT(kkt.indptr, kkt.indices, data, factors, kkt.dual)


def offer(run: Run[Program], z: FloatArray) -> bool:
    run.problem.conditions.tidy(z)
    return run.offer(z)


def refute(run: Run[Program], direction: FloatArray) -> bool:
    """Whether the multipliers of an equilibrated direction, or else the rest, are a proof."""
    program, kkt, units = run.problem, run.problem.conditions, run.problem.units()
    matrix, q = rescale(program.matrix, units, units), kkt.q * units

    def check(y: FloatArray) -> bool:
        return run.refute(farkas.normalised(y * units))

    for ray in False, True:
        part = np.where((np.arange(kkt.size) < kkt.first_dual) == ray, direction, 0)
        lower, upper = program.box(ray=ray)
        box = lower / units, upper / units
        if farkas.polish(matrix, q, box, program.signs(), part, check, run.limits.deadline):
            return True
    return False


def interior_point(run: Run[Program]) -> bool:
    run.method, kkt = "interior_point", run.problem.conditions
    units = run.problem.units(run.limits.seconds_left())
    with KernelTimeouts():
        algebra = _algebra(kkt, kkt.scaled(units), run.limits.seconds_left())
    return algebra.run(
        kkt.q * units,
        kkt.lower / units,
        kkt.upper / units,
        run.problem.precision,
        lambda z: offer(run, z * units),
        lambda direction: refute(run, direction),
        run.limits,
    )
