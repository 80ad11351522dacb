"""The direct solve of a tridiagonal Z-matrix problem, in the caller's own units."""

from __future__ import annotations

import numpy as np

from lcpkit._base.constants import SWEEP_ROUNDING
from lcpkit._base.limits import Poll
from lcpkit._base.types import FloatArray
from lcpkit._forms.run import Run
from lcpkit._forms.surveyed import SurveyedSystem
from lcpkit._kernels.sparse import tridiagonal
from lcpkit._linalg.arrays import Basis, largest, times
from lcpkit._methods.sparse.refinement import refine

_GROWTH = 100  # of errors, for each row; a second difference has under one


def _alternate(data: tuple[FloatArray, ...], basis: Basis, poll: Poll) -> None:
    """Find the basis for bounds on both sides.

    Ignoring the upper bounds gives a point above the solution, so what touches the lower ones
    then does so for good. With those pinned the roles are swapped, until nothing new touches.
    """
    bands, q, lower, upper = data
    free = tridiagonal.release(bands, q, lower, upper, basis, True, False)
    previous = len(q) + 1 if upper.min() < np.inf else free
    while free < previous:
        poll()
        tridiagonal.release(bands, q, lower, upper, basis, False, False)
        previous, free = free, tridiagonal.release(bands, q, lower, upper, basis, True, False)


def _from_below(system: SurveyedSystem, basis: Basis, z: FloatArray, tol: float) -> FloatArray:
    """Eliminate again, with q raised by more than the rounding of its row at z.

    A variable that rounding alone lifts from its bound may join two sound blocks into a nearly
    singular one, whose point is far above the least element. Now no such variable is lifted.
    """
    bands, bounds = system.structure.bands, (system.lower, system.upper)
    assert bands is not None
    with np.errstate(all="ignore"):
        sizes = times(system.structure.magnitudes, np.abs(np.where(np.isfinite(z), z, bounds[0])))
        raised = system.q + SWEEP_ROUNDING * (sizes + np.abs(system.q))
    tridiagonal.release(bands, raised, *bounds, basis, True, True)
    z, _ = tridiagonal.solve_basis(bands, system.q, *bounds, basis)
    if system.measure(z)[2] <= tol:
        return z
    # The block is so ill-conditioned that the basis fits only the q it was found for.
    return tridiagonal.solve_basis(bands, raised, *bounds, basis)[0]


def _blocked_row(bands: FloatArray, basis: Basis, w: FloatArray) -> FloatArray:
    """Multipliers that add the rows of the basis to the most negative row that stayed outside."""
    transposed, zeros, unit = bands.copy(), np.zeros(len(w)), np.zeros(len(w))
    transposed[1::3], transposed[2::3] = bands[2::3], bands[1::3]
    unit[np.argmin(np.where(basis < 0, w, np.inf))] = 1
    y = tridiagonal.solve_basis(transposed, zeros, unit, zeros + np.inf, basis)[0]
    return y / largest(y)


def eliminate(run: Run[SurveyedSystem]) -> Basis | None:
    """Offer the solution for a K-matrix, or for a Z-matrix the least element or a Farkas vector.

    If there are only lower bounds, the basis returned is one to go on climbing from.
    """
    run.method, system = "tridiagonal", run.problem
    bands = system.structure.bands
    assert bands is not None
    data = bands, system.q, system.lower, system.upper
    basis = np.zeros(system.size, dtype=np.intc)  # none is pinned
    plain = system.floor > -np.inf
    run.spend()
    if plain:
        tridiagonal.release(*data, basis, True, True)
    else:
        _alternate(data, basis, run.poll)
    z, growth = tridiagonal.solve_basis(*data, basis)
    if plain and not growth <= _GROWTH * system.size:
        z = _from_below(system, basis, z, run.settings.tol)
    if not run.offer(z, copy=False):
        run.forget()  # it may be outside its bounds
        if plain:
            run.refute(_blocked_row(bands, basis, run.w))
    return basis if plain else None


def solve_equations(run: Run[SurveyedSystem]) -> bool:
    """Without bounds: refined elimination, unless it needs exchanges or the matrix is singular."""
    system, bands = run.problem, run.problem.structure.bands
    assert bands is not None
    z, basis = np.zeros(system.size), np.arange(system.size, dtype=np.intc)

    def error_for(w: FloatArray) -> FloatArray | None:
        error, growth = tridiagonal.solve_basis(bands, -w, system.lower, system.upper, basis)
        return error if growth <= _GROWTH * len(w) else None

    return refine(run, system.entries, z, error_for) and run.offer(z, copy=False)
