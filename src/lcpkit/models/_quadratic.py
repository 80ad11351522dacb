"""Convex quadratic and linear programs, through their optimality conditions."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import HESSIAN_ROUNDING, NEARLY_CONVEX, ROUNDED_CONSTANT
from lcpkit._base.input import as_bounds, as_floats, as_matrix, as_square, as_vector
from lcpkit._base.labels import Axis
from lcpkit._base.limits import LimitReached
from lcpkit._base.precision import coarsest, precision_of
from lcpkit._base.settings import DEFAULT_TOL, Settings, as_between, as_deadline
from lcpkit._base.types import Data, FloatArray
from lcpkit._forms.program import Program, compressed
from lcpkit._forms.remote import is_remote
from lcpkit._forms.run import CONTRADICTION_MESSAGE, Run, caveats_of
from lcpkit._kernels.interior.conditions import SortedCsr, are_plain, compress
from lcpkit._linalg.definite import is_definite
from lcpkit._linalg.scaling import equilibrate
from lcpkit._linalg.storage import AnyMatrix, rescale, spectral_norm
from lcpkit._policy.program import minimise
from lcpkit.models._optimum import Optimum, ProgramStatus, undecided

_NOISE_PER_DEFICIT = 4  # errors that bend P down one way bend it up in others
_DENSE_SHARE = 0.2  # of nonzeros, from which P is factorised as a dense matrix
_FEW_ENTRIES = 1000  # which cost less than the analysis of a sparse one
_PASSED = "The optimality conditions and the duality gap passed the check."
_BUT_FOR_ROUNDING = (
    "The conditions of optimality contradict each other but for the rounding of the data, so the "
    "program is probably infeasible or unbounded. Build the data in float64 for a verdict."
)
_CLEANED = f" Costs or limits under {ROUNDED_CONSTANT:g} were taken for rounded zeros."
_INDEFINITE = (
    f" P is indefinite, by under {NEARLY_CONVEX:g} of its norm, and was taken for semidefinite."
)


def quadratic_program(
    P: Data,
    c: Data,
    A: Data,
    l: Data,
    u: Data,
    *,
    tol: float = DEFAULT_TOL,
    time_limit: float | None = None,
) -> Optimum:
    """Minimise ``x @ P @ x / 2 + c @ x`` subject to ``l <= A @ x <= u``.

    Parameters
    ----------
    P : (n, n) array_like, sparse matrix or None
        Symmetric and positive semidefinite, to within 1e-5 of its norm. None makes it a linear
        program.
    c : (n,) array_like
    A : (m, n) array_like, sparse matrix or None
        Bounds on x are rows of A too; x is otherwise free.
    l, u : float, (m,) array_like or None
        They may be infinite, as None and 1e20 are, or equal.
    tol : float
        The largest relative violation of the optimality conditions, and the largest relative
        duality gap.
    time_limit : float, optional
        The most seconds to take.

    Returns
    -------
    Optimum
        Its multipliers y satisfy ``P @ x + c + A.T @ y == 0``; they are positive only where
        `u` binds and negative only where `l` does.

    Examples
    --------
    >>> from lcpkit.models import quadratic_program
    >>> quadratic_program([[2, 0], [0, 2]], [0, 0], [[1, 1]], 2, None)
    Optimum(status='solved', objective=2, x=[1., 1.])
    """
    settings = Settings(tol=as_between(tol, "tol", 0, 1), deadline=as_deadline(time_limit))
    precision, hessian, rows = 0.0, compress(P), compress(A)
    is_square = P is None or (hessian and rows and hessian.m == hessian.n == rows.n)
    if not (rows and is_square and are_plain(c, l, u, rows.m, rows.n)):
        precision = precision_of(P, c, A, l, u)
        hessian, c, rows, l, u = _read(P, c, A, l, u)
    precision = coarsest(precision, settings.tol)
    try:
        hessian, deficit = _as_convex(hessian, precision, settings.deadline)
    except (LimitReached, MemoryError) as limit:
        return at_limit(np.zeros(len(c)), str(limit))
    noise = _noise(hessian, deficit) if hessian and deficit else None
    optimum = solve(Program(hessian, c, rows, l, u, precision, noise=noise), settings)
    return replace(optimum, message=optimum.message + _INDEFINITE) if deficit else optimum


def _read(
    P: Data, c: Data, A: Data, l: Data, u: Data
) -> tuple[SortedCsr | None, FloatArray, SortedCsr, FloatArray, FloatArray]:
    """Any input. This takes longer than a small solve, so plain arrays go without."""
    unknowns, rows = Axis(), Axis()
    P, c = unknowns.adopt_square(P, "P"), unknowns.adopt(c, "c")
    A = unknowns.adopt(rows.adopt(A, "A", 0), "A", -1)
    l, u = rows.adopt(l, "l"), rows.adopt(u, "u")
    P = None if P is None else as_square(P, "P")
    c = as_vector(c, "c", as_floats(c, "c").size if P is None else P.shape[0])
    A = as_constraints(A, len(c))
    l, u = without_remote_limits(P, c, A, *as_bounds(l, u, A.shape[0], names=("l", "u")))
    return None if P is None else compressed(P), c, compressed(A), l, u


def as_constraints(A: Data, n: int) -> AnyMatrix:
    matrix = as_matrix([] if A is None else A, "A")
    if matrix.shape == (0, 0):
        return np.empty((0, n))
    if matrix.shape[1] != n:
        raise ValueError(f"A must have {n} columns, as c has, but has shape {matrix.shape}")
    return matrix


def _as_convex(
    P: SortedCsr | None, precision: float, deadline: float
) -> tuple[SortedCsr | None, float]:
    """The symmetric part of P, and about what its diagonal lacks, beyond its precision."""
    if P is None:
        return None, 0
    precision = max(precision, HESSIAN_ROUNDING)
    if not P.is_symmetric():
        # A semidefinite matrix has no entry above sqrt(P[i, i] * P[j, j]), whatever its units.
        matrix = _as_array(P)
        roots = np.sqrt(abs(matrix.diagonal()))
        units = 1 / np.where(roots > 0, roots, 1)
        skew = abs(rescale(matrix - matrix.T, units, units)).max()
        if skew > max(NEARLY_CONVEX, 32 * precision):
            raise ValueError("P must be symmetric; give both of its triangles")
        P = compressed(matrix / 2 + matrix.T / 2)
    margins = P.margins(precision)
    if margins is None:
        return P, 0
    entries = P.toarray() if _is_full(P) else P.arrays()
    if is_definite(entries, margins, deadline):
        return P, 0
    most = NEARLY_CONVEX * spectral_norm(_as_array(P))
    for deficit in most / 100.0 ** np.arange(3, -1, -1):
        if is_definite(entries, margins + deficit, deadline):
            return P, deficit
    raise ValueError("P must be positive semidefinite; the program is not convex")


def _noise(P: SortedCsr, deficit: float) -> FloatArray | None:
    """The curvature along each x that errors can account for, which is small in a small row."""
    margins = P.margins(1)
    if margins is None:
        return None
    return np.minimum(_NOISE_PER_DEFICIT * deficit, NEARLY_CONVEX * margins)


def _is_full(P: SortedCsr) -> bool:
    return P.count + _FEW_ENTRIES >= _DENSE_SHARE * P.n**2


def _as_array(P: SortedCsr) -> AnyMatrix:
    if _is_full(P):
        return P.toarray()
    from scipy.sparse import csr_array

    return csr_array(P.arrays(), shape=(P.n, P.n))


def without_remote_limits(
    P: AnyMatrix, c: FloatArray, A: AnyMatrix, l: FloatArray, u: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The load is how far the other limits, and the objective, would take x.

    It is read in the caller's units and, if that leaves a huge limit, in balanced ones.
    """
    limits = np.concatenate([-l, u])
    suspect = is_remote(limits, 0) & (limits > 0) & (limits < np.inf)
    if not suspect.any():
        return l, u

    def are_far(units: FloatArray) -> NDArray[np.bool_]:
        with np.errstate(all="ignore"):
            widths, pulls = (
                np.tile(abs(A) @ units, 2),
                [] if P is None else c / P.diagonal() / units,
            )
            reaches = np.append((limits / widths)[~suspect], pulls)
            load = widths * abs(reaches[np.isfinite(reaches)]).max(initial=0)
        return suspect & is_remote(limits, load)

    far = are_far(np.ones(len(c)))
    if (far != suspect).any():
        sizes = np.where(suspect | np.isinf(limits), 0, abs(limits)).reshape(2, -1).max(axis=0)
        far |= are_far(equilibrate(A, constants=sizes)[1])
    limits[far] = np.inf
    return -limits[: len(l)], limits[len(l) :]


def at_limit(x: FloatArray, message: str) -> Optimum:
    return Optimum(x=x, objective=math.nan, status=ProgramStatus.LIMIT, message=message)


def solve(program: Program, settings: Settings) -> Optimum:
    """An optimum, or the reason why there is none."""
    kkt, result = program.conditions, Run(program, settings).complete(minimise)
    x, farkas = result.z[: kkt.unknowns] + 0.0, result.certificate
    note = caveats_of(result)
    if result.success:
        linear, quadratic = kkt.objective(result.z)
        return Optimum(
            x=x,
            objective=linear + quadratic / 2,
            multipliers=kkt.multipliers(result.z, result.w, False),
            status=ProgramStatus.SOLVED,
            message=_PASSED + _CLEANED * program.needs_cleaning(result.z, settings.tol),
        )
    if farkas is not None and not program.is_ray(farkas):
        return Optimum(
            x=x,
            objective=math.inf,
            status=ProgramStatus.INFEASIBLE,
            message="No x meets the constraints; `certificate` proves it." + note,
            certificate=program.certificate(farkas),
        )
    if result.status == "limit":
        return at_limit(x, result.message)
    if result.message is CONTRADICTION_MESSAGE:
        return replace(undecided(x, out_of_time=False), message=_BUT_FOR_ROUNDING)
    if kkt.is_constant:
        return undecided(x, out_of_time=False)
    # A ray means nothing without a feasible point, and infeasibility is plainer without costs.
    point = solve(program.without_objective(), settings)
    if not point.success:
        return point
    if farkas is None:
        return undecided(x, out_of_time=False)
    return Optimum(
        x=point.x,
        objective=-math.inf,
        status=ProgramStatus.UNBOUNDED,
        message="The objective falls without bound from x in the direction `certificate`." + note,
        certificate=program.certificate(farkas),
    )
