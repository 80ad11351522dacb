"""Put the dense methods' points and Farkas vectors through the check, and keep the best point."""

from libc.math cimport INFINITY, fabs

from lcpkit._kernels.common.certificate cimport farkas_margin
from lcpkit._kernels.common.constants cimport (
    FAINT, GROSS_ERROR, MODERATE, NEGLIGIBLE_Z, NOISY_FAINT)
from lcpkit._kernels.common.vector cimport clip, copy, largest
from lcpkit._kernels.common.verdict cimport BoxedLCP, Verdict, judge, normwise_error
from lcpkit._kernels.linalg.problem cimport column
from lcpkit._kernels.linalg.scaling cimport given_lcp
from lcpkit._kernels.pivoting.workspace cimport Answer


cdef extern from "pivoting/check_loops.h" nogil:
    void unscale "lcpkit_unscale"(Py_ssize_t length, const double* z, const double* scale,
                                  const double* lower, const double* upper, double* out) noexcept


cdef void judge_answer(Workspace* ws, Answer* answer, double tol) noexcept nogil:
    cdef BoxedLCP lcp = given_lcp(&ws.scaling, precision_of(ws))
    cdef double error, faint = FAINT
    if lcp.precision:  # a z is huge too where the errors that it magnifies are a hundredth of q
        faint = clip(MODERATE * lcp.precision, NOISY_FAINT, 1 / MODERATE)
    ws.check.point.z, ws.check.point.w = answer.z, answer.w
    cdef Verdict verdict = judge(&lcp, &ws.check.point, tol, faint)
    answer.residual, answer.strict, answer.huge = (verdict.residual, verdict.strict,
                                                   verdict.share < faint)
    answer.sharp = False
    if verdict.strict <= ws.settings.tol:
        error = normwise_error(&lcp, &ws.check.point, ws.scaling.rows)
        answer.sharp = error <= ws.settings.tol and not (answer.huge or verdict.floored)
        if error > max(GROSS_ERROR, ws.settings.tol):  # the check took a real q for a rounded zero
            answer.strict = error


cdef bint clear_noise(Workspace* ws, const double* z) noexcept nogil:
    """Set z to zero where it is negligible and all there is to a violated row."""
    cdef Py_ssize_t i, j
    cdef const double* excess = ws.check.point.excess
    cdef const double* size = ws.check.point.size
    cdef double* cleared = ws.check.trial.z
    cdef double negligible = NEGLIGIBLE_Z * max(largest(ws.n, ws.z), 1)
    cdef bint changed = False
    if excess == NULL:
        return False
    copy(ws.n, z, cleared)
    for i in range(ws.m):
        if (size[i] * ws.scaling.rows[i] <= ws.n * negligible
                and excess[i] > ws.settings.tol * size[i]):
            for j in range(ws.n):
                if (0 < fabs(cleared[j]) <= negligible * ws.scaling.columns[j]
                        and column(&ws.lcp, j)[i] != 0 and ws.lcp.lower[j] <= 0 <= ws.lcp.upper[j]):
                    cleared[j], changed = 0, True
    return changed


cdef inline bint is_better(const Workspace* ws) noexcept nogil:
    cdef const Answer* trial = &ws.check.trial
    if trial.sharp or ws.answer.strict != ws.answer.strict:
        return True
    if has_solution(ws) and trial.strict <= ws.settings.tol and trial.huge != ws.answer.huge:
        return ws.answer.huge
    if has_solution(ws):
        return trial.strict <= ws.answer.strict
    return trial.strict <= ws.answer.strict or trial.strict <= ws.settings.tol


cdef bint verify(Workspace* ws) noexcept nogil:
    """Check the current z, keep it if it is the best so far, and say whether it is sharp.

    A solution that is not sharp keeps the promise of `solved`, but is worth improving on.
    """
    cdef const double* checked
    cdef double before, strict = INFINITY
    cdef int attempt
    unscale(ws.n, ws.z, ws.scaling.columns, ws.scaling.given.lower, ws.scaling.given.upper,
            ws.check.trial.z)
    for attempt in range(4):
        judge_answer(ws, &ws.check.trial, ws.settings.tol)
        checked, ws.check.trial.method = ws.check.trial.z, ws.method
        before, strict = strict, ws.check.trial.strict
        if is_better(ws):
            ws.answer, ws.check.trial = ws.check.trial, ws.answer
        # Clearing the end of a true tail only moves it to where it is larger.
        if (ws.answer.sharp or attempt and (has_solution(ws) or strict > 2 * before)
                or not clear_noise(ws, checked)):
            break
    return ws.answer.sharp


cdef void measure_answer(Workspace* ws) noexcept nogil:
    """The residual of a point that is no solution, which `verify` only knows to be too large."""
    judge_answer(ws, &ws.answer, INFINITY)


cdef bint refutes(Workspace* ws, const double* y) noexcept nogil:
    """Whether y, in the caller's units, is a Farkas vector."""
    cdef BoxedLCP lcp = given_lcp(&ws.scaling, precision_of(ws))
    ws.check.margin = farkas_margin(&lcp, y, ws.farkas.slope, ws.farkas.size)
    return ws.check.margin > 0
