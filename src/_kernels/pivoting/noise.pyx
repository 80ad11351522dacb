"""Singular problems whose data is rounded, such as redundant contacts in float32.

Taken literally they are indefinite or infeasible, and their solutions are huge. With the diagonal
raised by the data's error they are definite, and the check on the caller's data forgives that.
"""

from libc.math cimport INFINITY, fabs, sqrt

from lcpkit._kernels.common.constants cimport FIRST_SHIFT, MODERATE, NOISE_GAIN, NOISY_FAINT
from lcpkit._kernels.common.vector cimport clip, copy, dots
from lcpkit._kernels.linalg.problem cimport column
from lcpkit._kernels.pivoting.block_pivot cimport proximal_pivot
from lcpkit._kernels.pivoting.check cimport (
    has_moderate_solution, has_solution, noise_of, precision_of)
from lcpkit._kernels.pivoting.interior_point cimport interior_point
from lcpkit._kernels.pivoting.lemke cimport lemke
from lcpkit._kernels.pivoting.methods cimport run_named
from lcpkit._kernels.pivoting.point cimport start_at, start_cold
from lcpkit._kernels.pivoting.workspace cimport (
    AUTO, BLOCK_PIVOT, CONTRADICTORY, INFEASIBLE, INTERIOR_POINT, LEMKE, RUNNING, SOLVED, allow,
    is_final)


cdef bint is_contradiction(Workspace* ws) noexcept nogil:
    """Whether only the raised diagonal has stopped z, which is all but a Farkas vector."""
    cdef Py_ssize_t j
    cdef double* y = ws.farkas.y
    cdef double* slope = ws.farkas.slope
    cdef double corner, total = 0, held = 0, peak = 0, terms = 0, noise = noise_of(ws)
    for j in range(ws.n):
        y[j] = clip(ws.z[j], -INFINITY if ws.lcp.lower[j] == -INFINITY else 0,
                    INFINITY if ws.lcp.upper[j] == INFINITY else 0)
        total += fabs(y[j])
        held += noise * column(&ws.lcp, j)[j] * y[j] * y[j]
        peak += y[j] * ws.lcp.q[j]
        terms += fabs(y[j] * ws.lcp.q[j])
    dots(ws.n, ws.n, ws.lcp.matrix, ws.lcp.stride, y, slope)
    for j in range(ws.n):
        corner = ws.lcp.upper[j] if slope[j] > 0 else ws.lcp.lower[j]
        if fabs(corner) == INFINITY:
            if not fabs(slope[j]) <= sqrt(noise) * total:
                return False
            corner = clip(0, ws.lcp.lower[j], ws.lcp.upper[j])
        peak += slope[j] * corner
        terms += fabs(slope[j] * corner)
    return MODERATE * precision_of(ws) * terms < -peak <= held


cdef inline bint is_thin(const Workspace* ws) noexcept nogil:
    """Whether errors in the matrix, times a z that is not yet huge, could undo the certificate."""
    return ws.check.margin * NOISY_FAINT < precision_of(ws)


cdef inline ExitFlag judged(const Workspace* ws, ExitFlag outcome) noexcept nogil:
    if has_moderate_solution(ws):
        return SOLVED
    if outcome == INFEASIBLE and is_thin(ws):
        return RUNNING
    return outcome if is_final(outcome) else RUNNING


cdef ExitFlag attempt(Workspace* ws, Method method, double iterations) noexcept nogil:
    cdef ExitFlag outcome
    ws.method = method
    allow(ws, iterations)
    start_at(ws, ws.start, False)
    if method == BLOCK_PIVOT:
        outcome = proximal_pivot(ws, FIRST_SHIFT)
    else:
        outcome = lemke(ws, NULL, False) if method == LEMKE else interior_point(ws)
    return judged(ws, outcome)


cdef ExitFlag with_raised_diagonal(Workspace* ws, Method method) noexcept nogil:
    """Proximal steps are quickest, but crawl where the matrix is ill-conditioned as well."""
    if method != AUTO:
        ws.method = method
        start_cold(ws)
        return judged(ws, run_named(ws, method, False))
    cdef ExitFlag outcome = attempt(ws, BLOCK_PIVOT, 30 + ws.n // 20)
    if outcome == RUNNING:
        outcome = attempt(ws, INTERIOR_POINT, 50)
    if outcome == RUNNING:
        outcome = attempt(ws, LEMKE, 20 + 5 * ws.n)
    return outcome


cdef ExitFlag seek_moderate_point(Workspace* ws, Method method) noexcept nogil:
    cdef Py_ssize_t j
    cdef double* diagonal = ws.saved.diagonal
    cdef double error = noise_of(ws) / NOISE_GAIN
    if ws.lcp.vertical:
        return attempt(ws, BLOCK_PIVOT, 250)
    for j in range(ws.n):
        diagonal[j] = column(&ws.lcp, j)[j]
        column(&ws.lcp, j)[j] += error * fabs(diagonal[j])
    ws.active.has_inverse = False
    cdef ExitFlag outcome = with_raised_diagonal(ws, method)
    for j in range(ws.n):
        column(&ws.lcp, j)[j] = diagonal[j]
    ws.active.has_inverse = False
    if outcome != RUNNING:
        return outcome
    if is_contradiction(ws):
        return CONTRADICTORY
    # For a rather large z the raised diagonal is more than the check forgives, so take it out.
    ws.method = BLOCK_PIVOT
    allow(ws, 30)
    start_at(ws, ws.z, False)
    return judged(ws, proximal_pivot(ws, 0))


cdef ExitFlag review_refutation(Workspace* ws) noexcept nogil:
    cdef double margin = ws.check.margin
    if not is_thin(ws):
        return INFEASIBLE
    copy(ws.m, ws.certificate, ws.saved.certificate)  # the search tries others
    seek_moderate_point(ws, AUTO)
    copy(ws.m, ws.saved.certificate, ws.certificate)
    ws.check.margin = margin
    if has_moderate_solution(ws):
        return SOLVED
    if margin >= MODERATE * precision_of(ws):
        return INFEASIBLE
    return SOLVED if has_solution(ws) else CONTRADICTORY if is_rounded(ws) else INFEASIBLE


cdef bint is_along_null_vector(const Workspace* ws) noexcept nogil:
    cdef Py_ssize_t i, j, row
    cdef const double* w = ws.answer.w
    cdef const double* rows = ws.scaling.rows
    cdef double z, curvature = 0, length = 0
    for j in range(ws.n):
        z, row = ws.answer.z[j] / ws.scaling.columns[j], ws.lcp.starts[j]
        for i in range(row + 1, ws.lcp.starts[j + 1]):
            row = i if w[i] * rows[i] < w[row] * rows[row] else row
        curvature += z * (w[row] - ws.scaling.given.q[row]) * rows[row]
        length += z * z
    return fabs(curvature) < noise_of(ws) * length
