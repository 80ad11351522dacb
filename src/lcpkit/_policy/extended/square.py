"""An extended problem with as many pairs and equalities as unknowns is an LCP in disguise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcpkit._base.constants import USELESS_INVERSE
from lcpkit._base.types import FloatArray
from lcpkit._forms.extended import ExtendedSystem
from lcpkit._forms.run import Run
from lcpkit._forms.system import System
from lcpkit._linalg import strips
from lcpkit._linalg.storage import count_nonzeros, rescale, without_noise
from lcpkit._methods.extended import faces
from lcpkit._policy import dispatch


def solve_as_lcp(run: Run[ExtendedSystem]) -> None:
    """Offer what the usual methods find, if the problem is square; inequalities are left out."""
    system = run.problem
    if run.finished or system.pairs + len(system.constants) - system.signed != system.size:
        return
    m, scaled, deadline = system.pairs, system.scaled, run.limits.deadline
    if (bounded := _bounded(system)) is not None:
        z = _solve(run, bounded)
        x = None if z is None else z / scaled.column_scales
    elif (inverse := _inverse(system, deadline)) is not None:
        (basis, origin), g = inverse, scaled.rows[m : 2 * m]
        sizes = strips.product(abs(g), abs(basis), deadline)
        matrix = without_noise(strips.product(g, basis, deadline), sizes)
        lcp = System(matrix, scaled.at(origin)[m : 2 * m], np.zeros(m), np.full(m, np.inf))
        f = _solve(run, lcp)
        x = None if f is None else basis @ f + origin
    else:
        return
    if x is not None and not run.offer(system.to_z(x)):
        faces.polish(run, x)


def _solve(run: Run[ExtendedSystem], lcp: System) -> FloatArray | None:
    lcp = replace(lcp, precision=run.problem.precision)
    result = dispatch.solve_directly(lcp, run.remaining(method="auto", guess=None))
    run.iterations += result.iterations
    run.method = result.method
    return result.z if result.success else None


def _bounded(system: ExtendedSystem) -> System | None:
    """The LCP in z alone, if F or G is no more than a bound on each unknown."""
    m, n = system.pairs, system.size
    halves = np.arange(m), np.arange(m, 2 * m)
    for own, other in halves, halves[::-1]:
        rows = system.rows[own]
        if m != n or any((count_nonzeros(rows, axis) != 1).any() for axis in (0, 1)):
            continue
        order = np.argsort((rows != 0) @ np.arange(n))
        slopes = (rows @ np.ones(n))[order]
        with np.errstate(over="ignore"):
            bounds = -system.constants[own[order]] / slopes
        if np.isfinite(bounds).all():
            signs, partners = np.sign(slopes), other[order]
            matrix, q = rescale(system.rows[partners], signs), signs * system.constants[partners]
            lower, upper = np.where(signs > 0, bounds, -np.inf), np.where(signs < 0, bounds, np.inf)
            return System(matrix, q, lower, upper)
    return None


def _inverse(system: ExtendedSystem, deadline: float) -> tuple[FloatArray, FloatArray] | None:
    """x as basis @ F + origin, if F and the equalities determine it and the rows are dense."""
    m, (rows, constants, _, _) = system.pairs, system.scaled
    if not isinstance(rows, np.ndarray):
        return None
    given = np.r_[:m, system.signed : len(rows)]
    inverse = strips.inverse(rows[given], deadline)
    if inverse is None or not abs(inverse).max(initial=0) < USELESS_INVERSE:
        return None
    return inverse[:, :m], -inverse @ constants[given]
