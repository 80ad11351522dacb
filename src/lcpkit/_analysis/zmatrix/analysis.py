"""`analyze_z`: the partition of a Z-matrix, and what follows from it about the solutions."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lcpkit._analysis.classes.zclasses import free_blocks
from lcpkit._analysis.zmatrix.least import solve_for_least
from lcpkit._analysis.zmatrix.rays import solution_ray
from lcpkit._analysis.zmatrix.report import ZReport
from lcpkit._analysis.zmatrix.tight import tight_rows
from lcpkit._base.input import as_bounds, as_square, as_vector
from lcpkit._base.labels import Axis
from lcpkit._base.limits import GRACE, LimitReached
from lcpkit._base.precision import coarsest, precision_of
from lcpkit._base.settings import DEFAULT_TOL, Settings, as_between, as_deadline
from lcpkit._base.types import Data
from lcpkit._forms.demands import require_z
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.status import Status
from lcpkit._linalg.inertia.blocks import DEFINITE, INDEFINITE, SINGULAR, UNKNOWN, IrreducibleBlocks
from lcpkit._linalg.inertia.graph import reached
from lcpkit._linalg.inertia.membership import DEFAULT_STEPS
from lcpkit._linalg.inertia.reading import read

_SEARCH_UP_TO = 500
_JUST_OUTSIDE = "A point passes within tol, but exact arithmetic shows that none is feasible."


class _SearchSeconds(float):
    """The default limit, which leaves the polynomial work alone."""


_DEFAULT_LIMIT = _SearchSeconds(5)


def analyze_z(
    M: Data, q: Data = None, *, time_limit: float | None = _DEFAULT_LIMIT, tol: float = DEFAULT_TOL
) -> ZReport:
    """Describe a Z-matrix and, given a q, the solutions of its LCP.

    Parameters
    ----------
    M : (n, n) array_like or sparse matrix
        No entry off the diagonal may be positive.
    q : (n,) array_like, optional
    time_limit : float or None
        The most seconds; what is undecided by then is None. The default limits only the search for
        a second solution or a ray, which only a matrix outside K0 can need; all else takes
        polynomial time.
    tol : float
        As for `LCP.solve`; above its default, also the relative error of the data.

    Returns
    -------
    ZReport

    Examples
    --------
    >>> import lcpkit
    >>> report = lcpkit.analyze_z([[1, -1], [-1, 1]], [-1, 1])
    >>> report.position, report.ray_origin, report.ray
    ('boundary', array([1., 0.]), array([1., 1.]))
    """
    settings = Settings(tol=as_between(tol, "tol", 0, 1), deadline=as_deadline(time_limit))
    if time_limit is _DEFAULT_LIMIT:
        settings = replace(settings, deadline=math.inf)
    axis = Axis()
    M, q = axis.adopt_square(M, "M"), axis.align(q, "q")
    matrix = as_square(M, "M")
    n = matrix.shape[0]
    vector = None if q is None else as_vector(q, "q", n)
    require_z(matrix, "analyze_z")
    try:
        entries = read(matrix, M, coarsest(precision_of(M), tol), settings.deadline + GRACE)
        blocks = _decided(IrreducibleBlocks(entries, DEFAULT_STEPS))
    except LimitReached:
        return ZReport(singular_blocks=None, k_part=None, rest=None, parity=None)
    in_rest = reached(blocks.entries, blocks.of_kind(INDEFINITE))
    is_singular = blocks.of_kind(SINGULAR) & ~in_rest
    singular = (blocks.members(k).tolist() for k in blocks.smallest_first(blocks.any(is_singular)))
    report = ZReport(
        singular_blocks=tuple(sorted(map(tuple, singular))),
        k_part=tuple(np.flatnonzero(blocks.of_kind(DEFINITE) & ~in_rest).tolist()),
        rest=tuple(np.flatnonzero(in_rest).tolist()),
        parity=_parity(blocks, is_singular, in_rest),
    )
    if vector is None:
        return report
    data = matrix, vector, *as_bounds(0, math.inf, n)
    system = System.from_caller(*data, source=(M, q, 0, math.inf)).known_to(tol)
    report = replace(report, least=(least := solve_for_least(system, settings)))
    with contextlib.suppress(LimitReached):
        report = _with_solutions(report, system, least, blocks, is_singular, settings)
    if report.position is None or report.is_unique is not None:
        return report
    seconds = _DEFAULT_LIMIT if time_limit is _DEFAULT_LIMIT else settings.seconds_left()
    return _searched(report, system, max(seconds, 0))


def _decided(blocks: IrreducibleBlocks) -> IrreducibleBlocks:
    if (blocks.kinds == UNKNOWN).any():
        size = blocks.sizes[blocks.kinds == UNKNOWN].max()
        raise ArithmeticError(
            f"analyze_z cannot tell whether an irreducible block of order {size} is in K0: "
            "it is nearly singular, and too large to eliminate"
        )
    return blocks


def _parity(
    blocks: IrreducibleBlocks, is_singular: NDArray[np.bool_], in_rest: NDArray[np.bool_]
) -> Literal["odd", "even"] | None:
    """K0 has one solution. Apart from that, the singular blocks must not depend on the rest.

    Then they and all that they depend on have one solution, and what is left is in R0 but not
    in K, which gives it degree zero.
    """
    if not in_rest.any():
        return "odd"
    return None if (reached(blocks.entries, is_singular) & in_rest).any() else "even"


def _with_solutions(
    report: ZReport,
    system: System,
    least: Solution,
    blocks: IrreducibleBlocks,
    is_singular: NDArray[np.bool_],
    settings: Settings,
) -> ZReport:
    # A feasible problem has a solution, so a search that finds none shows that q is outside.
    if least.status in ("infeasible", "no_solution"):
        return replace(report, position="outside", is_unique=False, has_ray=False)
    if not least.success or settings.seconds_left() <= 0:
        return report
    if not report.rest and not report.singular_blocks:
        return replace(report, position="interior", is_unique=True, has_ray=False)

    # q can be lowered a little exactly when the rows with w = 0 form a K-matrix.
    is_tight = tight_rows(system, blocks, least.z)
    if is_tight is None:
        least = least._replace(status=Status.NO_SOLUTION, message=_JUST_OUTSIDE)
        return replace(report, least=least, position="outside", is_unique=False, has_ray=False)
    tight = _decided(
        IrreducibleBlocks(blocks.entries.principal(np.flatnonzero(is_tight)), DEFAULT_STEPS)
    )
    is_inside = bool((tight.kinds == DEFINITE).all())
    report = replace(report, position="interior" if is_inside else "boundary")

    starts = blocks.any(is_singular) & ~blocks.any(~is_tight)
    if starts.any():
        labels = blocks.smallest_first(starts & free_blocks(blocks)) or blocks.smallest_first(
            starts
        )
        found = solution_ray(system, blocks, least.z, labels[0], settings)
        report = replace(report, is_unique=False, has_ray=True)
        if found and system.measure(found[0])[2] <= settings.tol:
            return replace(report, ray_origin=found[0], ray=found[1])
        return report
    if not report.rest:
        return replace(report, is_unique=True, has_ray=False)
    if report.parity == "even":
        # An interior least element has index one, so degree zero needs another solution.
        report = replace(report, has_ray=False, is_unique=False if is_inside else None)
    return report


def _searched(report: ZReport, system: System, time_limit: float) -> ZReport:
    if system.size > _SEARCH_UP_TO:
        return report
    from lcpkit._analysis.solve_all import EnumerationRequest
    from lcpkit._methods.enumeration.systems import form_of

    asked = EnumerationRequest.of(time_limit=time_limit)
    every = asked.of_problem(partial(form_of, system), system.matrix.shape, Axis(), system)
    if len(every.directions):
        try:
            piece = next(piece for piece in every.pieces if piece.directions)
        except (TimeoutError, MemoryError):
            return replace(report, is_unique=False, has_ray=True)
        origin, ray = every.vertices[piece.vertices[0]], every.directions[piece.directions[0]]
        return replace(report, is_unique=False, has_ray=True, ray_origin=origin, ray=ray)
    if every.complete:
        return replace(report, is_unique=len(every.vertices) == 1, has_ray=False)
    return replace(report, is_unique=False) if len(every.vertices) > 1 else report
