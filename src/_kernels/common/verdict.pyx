"""Judge a point on the caller's own data.

A row's violation is measured against its *load*: its own q, or the share of its size that q has in
a typical row. That is the same in any units. Two things need a walk over the matrix, and are
looked into only where they could matter: rows that are all noise (floors.pxd), and parts where z is
huge (parts.pxd).
"""

from libc.math cimport fabs
from libc.stdlib cimport free, malloc

from lcpkit._kernels.common.constants cimport (
    DROWNED, FAINT, GROSS_ERROR, MODERATE, NEAR_OVERFLOW, NOISY_FAINT, ROUNDING, TINY_RESIDUAL,
    UNSEEN)
from lcpkit._kernels.common.entries cimport add_sized, block_start, entry_at, find_maxima
from lcpkit._kernels.common.floors cimport largest_unknown, raise_to_floors, with_floors_at
from lcpkit._kernels.common.parts cimport (
    lower_loads_of_huge_parts, may_be_fed_faintly, may_have_huge_part, unevenness)
from lcpkit._kernels.common.audit cimport Audit, is_idle, is_off_bounds, row_residual, audit_of
from lcpkit._kernels.common.vector cimport copy, largest

import numpy as np


cdef extern from "linalg/direct_loops.h" nogil:
    void subtract_dot "lcpkit_subtract_dot"(
        Py_ssize_t length, const double* values, const int* indices, const double* x,
        double* total, double* carry) noexcept

cdef extern from "common/verdict_loops.h" nogil:
    void evaluate_bands "lcpkit_evaluate_bands"(
        Py_ssize_t n, const double* bands, const double* z, const double* q, double* w,
        double* size) noexcept
    void find_boxed_excess "lcpkit_find_excess"(
        Py_ssize_t length, const double* z, const double* lower, const double* upper,
        const double* w, double* out) noexcept
    int find_doubts "lcpkit_doubts"(
        Py_ssize_t length, const double* z, const double* lower, const double* upper,
        const double* w, const double* size, const double* q, double rounding, double faint,
        double drowned) noexcept
    double typical_share "lcpkit_typical_share"(
        Py_ssize_t length, const double* load, const double* size, const double* excess,
        double* least) noexcept
    double worst_row "lcpkit_worst_row"(
        Py_ssize_t length, const double* pressure, const double* size, const double* excess,
        double share, double rounding, double precision, double moderate) noexcept

cdef enum:  # the bits that `find_doubts` returns
    DOUBTFUL = 1
    UNLOADED = 2
    RESTING = 4


cdef inline void evaluate_row(const BoxedLCP* lcp, Point* p, Py_ssize_t i) noexcept nogil:
    cdef const Matrix* a = &lcp.matrix
    cdef double total = 0, size = 0, term
    cdef Py_ssize_t k
    for k in range(a.indptr[i], a.indptr[i + 1]):
        term = a.data[k] * p.z[a.indices[k]]
        total += term
        size += fabs(term)
    p.w[i], p.size[i] = total + lcp.q[i], size + fabs(lcp.q[i])


cdef inline void evaluate(const BoxedLCP* lcp, Point* p) noexcept nogil:
    cdef const Matrix* a = &lcp.matrix
    cdef Py_ssize_t i
    if a.indptr == NULL:
        for i in range(a.m):
            p.w[i], p.size[i] = lcp.q[i], fabs(lcp.q[i])
        add_sized(a, False, p.z, p.w, p.size)
    elif a.banded and a.n > 2:
        evaluate_row(lcp, p, 0)
        evaluate_bands(a.n, a.data, p.z, lcp.q, p.w, p.size)
        evaluate_row(lcp, p, a.n - 1)
    else:
        for i in range(a.m):
            evaluate_row(lcp, p, i)


cdef void find_excess(const BoxedLCP* lcp, Point* p, const double* size) noexcept nogil:
    """In a block every w must be nonnegative, and if z is positive the nearest to zero is zero."""
    cdef Py_ssize_t i, j, least
    cdef double ratio, lowest
    if lcp.starts == NULL:
        find_boxed_excess(lcp.matrix.n, p.z, lcp.lower, lcp.upper, p.w, p.excess)
        return
    for j in range(lcp.matrix.n):
        least, lowest = lcp.starts[j], INFINITY
        for i in range(lcp.starts[j], lcp.starts[j + 1]):
            p.excess[i], ratio = -p.w[i], p.w[i] / size[i] if size[i] else 0
            if ratio < lowest:
                least, lowest = i, ratio
        if p.z[j] > 0:
            p.excess[least] = fabs(p.w[least])


cdef bint add_resting_terms(Audit* s) noexcept nogil:
    """An unknown that rests on a bound loads its rows as q does. Says whether there is any."""
    cdef Py_ssize_t i, j
    cdef bint rests = False
    for j in range(s.a.n):
        s.resting.z[j] = 0 if is_off_bounds(s, j) else s.p.z[j]
        rests |= s.resting.z[j] != 0
    if rests:
        for i in range(s.a.m):
            s.pressure[i], s.resting.w[i] = fabs(s.lcp.q[i]), 0
        add_sized(s.a, False, s.resting.z, s.resting.w, s.pressure)
        s.p.pressure = s.pressure
    return rests


cdef void find_loads(Audit* s, bint floors, double peak, bint huge,
                     bint met_rows_too) noexcept nogil:
    cdef Py_ssize_t i
    if floors:
        raise_to_floors(s, peak, met_rows_too)
    else:
        copy(s.a.m, s.p.size, s.size)
    if huge:
        lower_loads_of_huge_parts(s)
    for i in range(s.a.m):
        s.load[i] = max(fabs(s.p.pressure[i]), s.load[i] if huge else s.share * s.size[i])


cdef void find_effects(Audit* s) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(s.a.m):
        s.effects.weight[i] = min(1 / s.load[i], NEAR_OVERFLOW)
    find_maxima(s.a, True, s.effects.weight, s.effects.of_step)


cdef Verdict judge_rows(Audit* s, bint by_distance) noexcept nogil:
    """With `by_distance`, a row's residual is at most that of the step that would excuse it."""
    cdef Py_ssize_t i, j
    cdef double z, residual, outside, distance
    cdef Verdict verdict = Verdict(0, 0, s.share, False)
    if by_distance:
        find_effects(s)
    for j in range(s.a.n):
        z = s.p.z[j]
        outside = max(s.lcp.lower[j] - z, z - s.lcp.upper[j])
        if outside > 0:
            verdict.strict = INFINITY
            verdict.residual = max(verdict.residual, min(outside * s.effects.of_step[j], 1) or 1)
        for i in range(block_start(s.lcp.starts, j), block_start(s.lcp.starts, j + 1)):
            residual = row_residual(s.p.excess[i], s.size[i], s.load[i], s.lcp.precision)
            verdict.strict = max(verdict.strict, residual)
            if residual > verdict.residual:
                distance = z - s.lcp.lower[j] if s.p.w[i] > 0 else s.lcp.upper[j] - z
                if by_distance and s.effects.of_step[j] and s.load[i] >= DROWNED * s.size[i]:
                    residual = min(residual, distance * s.effects.of_step[j])
                verdict.residual = max(verdict.residual, residual)
    return verdict


cdef bint may_be_near_a_bound(const Audit* s, double residual) noexcept nogil:
    """False if the worst row is plainly no better for moving its unknown onto a bound."""
    cdef Py_ssize_t i
    cdef double z, distance
    for i in range(s.a.m if s.lcp.starts == NULL else 0):
        if s.p.excess[i] >= residual * max(fabs(s.p.pressure[i]), s.share * s.p.size[i]) > 0:
            z = s.p.z[i]
            distance = z - s.lcp.lower[i] if s.p.w[i] > 0 else s.lcp.upper[i] - z
            if not distance * fabs(entry_at(s.a, i, i)) >= s.p.excess[i] and distance < INFINITY:
                return True
    return s.lcp.starts != NULL


cdef inline double without_floors(Audit* s, double* least) noexcept nogil:
    s.share = max(typical_share(s.a.m, s.p.pressure, s.p.size, s.p.excess, least), DROWNED)
    return worst_row(s.a.m, s.p.pressure, s.p.size, s.p.excess, s.share, ROUNDING,
                     s.lcp.precision, MODERATE)


cdef double normwise_share(const Audit* s) noexcept nogil:
    """The largest load beside the largest row that has one.

    On a singular network with uneven links a weak row shows its load however huge z is. This
    depends on the units, so alone it only has the methods look for a certificate.
    """
    cdef Py_ssize_t i
    cdef double load = 0, size = 0
    for i in range(s.a.m):
        if s.p.pressure[i] != 0 and not is_idle(s.p, i):
            load, size = max(load, fabs(s.p.pressure[i])), max(size, s.p.size[i])
    return load / size if size else 1


cdef inline bint is_inside(const BoxedLCP* lcp, const double* z) noexcept nogil:
    cdef Py_ssize_t j
    cdef bint inside = True
    for j in range(lcp.matrix.n):
        inside &= (lcp.lower[j] <= z[j]) & (z[j] <= lcp.upper[j])
    return inside


cdef inline bint needs_parts(const Audit* s, double least, double plain) noexcept nogil:
    """Whether some row's load, the `least` share of all, is faint enough to hide a violation."""
    cdef double enough = DROWNED
    if plain > TINY_RESIDUAL or s.lcp.precision:  # errors in the data may be all that excuses it
        enough = max(s.share / unevenness(s), DROWNED)
    return least < enough and may_have_huge_part(s, enough)


cdef Verdict judge_closely(Audit* s, double peak, bint has_small, bint huge,
                           bint near) noexcept nogil:
    """With the floors of noisy rows, the loads of `huge` parts, or the steps to a `near` bound."""
    cdef Py_ssize_t i
    find_loads(s, has_small, peak, huge, near or huge or s.lcp.starts != NULL)
    if has_small and s.lcp.starts != NULL:
        find_excess(s.lcp, s.p, s.size)
    cdef Verdict verdict = judge_rows(s, near)
    for i in range(s.a.m if huge and s.lcp.precision else 0):  # so methods look for a smaller z
        verdict.share = min(verdict.share, s.load[i] / s.size[i] if s.size[i] else 1)
    return verdict


cdef Verdict judge(const BoxedLCP* lcp, Point* p, double tol, double faint) noexcept nogil:
    cdef Py_ssize_t m = lcp.matrix.m, n = lcp.matrix.n
    cdef double least, peak = 0, tiny = min(tol, TINY_RESIDUAL)
    cdef bint has_small = False, floors = False
    evaluate(lcp, p)
    p.excess, faint = NULL, max(faint, DROWNED)
    cdef int doubts = DOUBTFUL | UNLOADED if lcp.starts != NULL else find_doubts(
        n, p.z, lcp.lower, lcp.upper, p.w, p.size, lcp.q, ROUNDING, faint, DROWNED)
    if not doubts & (DOUBTFUL | RESTING):
        return Verdict(0, 0, 1, False)

    # The formula of the manual.
    cdef Audit s = audit_of(lcp, p, True)
    find_excess(lcp, p, p.size)
    if largest(m, p.size) == INFINITY or largest(n, p.z) == INFINITY:
        return Verdict(INFINITY, INFINITY, 0, False)
    cdef bint inside = is_inside(lcp, p.z)
    cdef double plain = without_floors(&s, &least)
    if (doubts & RESTING or plain > tiny or least < faint) and add_resting_terms(&s):
        plain = without_floors(&s, &least)

    # The most and the least that floors can excuse. Where those agree, no walk is needed.
    cdef double residual = plain
    if plain > tiny or not inside:
        peak = largest_unknown(&s, &has_small)
        residual, floors = with_floors_at(&s, peak) if has_small else plain, has_small
        if residual > tol:
            return Verdict(residual, residual if inside else INFINITY, s.share, False)
        if floors and lcp.starts == NULL:
            plain = with_floors_at(&s, 0)
            floors = plain > max(residual, tiny)

    cdef double share = normwise_share(&s) if least < DROWNED else 1
    if share < UNSEEN and s.share < FAINT:
        return Verdict(max(plain, 1), max(plain, 1) if inside else INFINITY, share, False)
    cdef bint huge = needs_parts(&s, least, plain) or (
        doubts & UNLOADED and residual * MODERATE < 1 and may_be_fed_faintly(&s))
    cdef bint near = not inside or (tol == INFINITY and plain > TINY_RESIDUAL
                                    and (floors or huge or may_be_near_a_bound(&s, plain)))
    cdef Verdict verdict = Verdict(plain, plain, s.share, False)
    if floors or huge or near:
        verdict = judge_closely(&s, peak, has_small, huge, near)
    verdict.share = min(verdict.share, share if share < DROWNED else 1)
    verdict.floored = verdict.strict <= tol < plain
    return verdict


cdef double normwise_error(const BoxedLCP* lcp, const Point* p,
                           const double* weights) noexcept nogil:
    cdef Py_ssize_t i
    cdef double weight, least, worst = 0, load = 0, rounded = 0
    for i in range(0 if p.excess == NULL else lcp.matrix.m):
        weight = 1 if weights == NULL else weights[i]
        worst = max(worst, weight * (p.excess[i] - ROUNDING * p.size[i]))
        rounded = max(rounded, weight * p.excess[i])
        load = max(load, 0 if is_idle(p, i) else weight * fabs(p.pressure[i]))
    if rounded > GROSS_ERROR * load and typical_share(lcp.matrix.m, p.pressure, p.size, p.excess,
                                                      &least) < FAINT:
        worst = rounded  # the rounding of a huge z is no excuse for an error like the load
    return max(worst / load - lcp.precision, 0) if load else 0


cdef class PointBuffers:
    """Memory for a point. Most of it is never touched, and so costs nothing."""

    cdef Point point
    cdef object z, w

    def __cinit__(self, Entries entries not None, z, units):
        cdef Py_ssize_t m = entries.view.m, n = entries.view.n
        self.z, self.w = np.ascontiguousarray(z, dtype=np.float64), np.empty(m)
        self.point.z, self.point.units = vector_of(self.z, n), vector_of(units, n)
        self.point.w = <double*>vector_of(self.w, m)
        self.point.size = <double*>malloc((m + 1) * sizeof(double))
        self.point.work = <double*>malloc(work_length(m, n) * sizeof(double))
        if self.point.size == NULL or self.point.work == NULL:
            raise MemoryError(f"no memory to check a problem with {m} rows")

    def __dealloc__(self):
        free(self.point.size)
        free(self.point.work)


def measure(Entries entries not None, q, lower, upper, z, starts=None, double precision=0, *,
            units=None, double tol=INFINITY, bint normwise=False):
    """w at z, the residual, and the strict figure that `solved` needs.

    For a method's balanced copy of the problem the `normwise` error counts too, and stands for
    the residual.
    """
    cdef BoxedLCP lcp = view_of(entries, q, lower, upper, starts, precision)
    cdef PointBuffers buffers = PointBuffers(entries, z, units)
    cdef Verdict verdict
    cdef double error
    with nogil:
        verdict = judge(&lcp, &buffers.point, tol, 0)
        if normwise and verdict.strict < INFINITY:
            error = normwise_error(&lcp, &buffers.point, NULL)
            verdict.residual, verdict.strict = error, max(verdict.strict, error)
    return buffers.w, verdict.residual, verdict.strict


def follows_noise(Entries entries not None, q, z, double faint=NOISY_FAINT):
    """Whether z dwarfs the q of a typical row, so that errors in rounded data may have made it."""
    cdef Py_ssize_t m = entries.view.m
    cdef BoxedLCP lcp = BoxedLCP(entries.view, NULL, vector_of(q, m), NULL, NULL, 0)
    cdef PointBuffers buffers = PointBuffers(entries, z, None)
    cdef Point* p = &buffers.point
    cdef double least
    evaluate(&lcp, p)
    return typical_share(m, lcp.q, p.size, p.size, &least) < faint  # no row counts as idle


def precise_w(Entries entries not None, q, z):
    """w at z for a sparse matrix, summed in twice the precision."""
    cdef const Matrix* a = &entries.view
    cdef const double* constants = vector_of(q, a.m)
    cdef const double* point = vector_of(z, a.n)
    cdef Py_ssize_t i, k
    cdef double total, carry
    if a.indptr == NULL:
        raise ValueError("expected a sparse matrix")
    w = np.empty(a.m)
    cdef double[::1] out = w
    with nogil:
        for i in range(a.m):
            k, total, carry = a.indptr[i], -constants[i], 0
            subtract_dot(a.indptr[i + 1] - k, a.data + k, a.indices + k, point, &total, &carry)
            out[i] = -(total + carry)
    return w


def yardsticks(Entries entries not None, q, lower, upper, z, starts=None, *, equations=None,
               units=None, double precision=0):
    """w at z, each row's size and load, and the residual that a unit step of each z would cause.

    With `equations`, a mask, no row belongs to an unknown: those must be zero, and the others
    nonnegative.
    """
    cdef Matrix a = entries.view
    cdef BoxedLCP lcp = BoxedLCP(a, NULL, vector_of(q, a.m), vector_of(lower, a.n),
                                 vector_of(upper, a.n), precision)
    if equations is None:
        lcp.starts = blocks_of(&a, starts)
    cdef PointBuffers buffers = PointBuffers(entries, z, units)
    cdef Audit s = audit_of(&lcp, &buffers.point, equations is None)
    cdef double least, peak
    cdef bint floors, huge
    found = np.empty(a.m), np.empty(a.m), np.empty(a.n)
    cdef double* size = <double*>vector_of(found[0], a.m)
    cdef double* load = <double*>vector_of(found[1], a.m)
    cdef double* effect = <double*>vector_of(found[2], a.n)
    evaluate(&lcp, s.p)
    if s.paired:
        find_excess(&lcp, s.p, s.p.size)
    else:
        excess = np.where(equations, np.abs(buffers.w), -buffers.w)
        copy(a.m, vector_of(excess, a.m), s.p.excess)
    with nogil:
        add_resting_terms(&s)
        without_floors(&s, &least)
        peak = largest_unknown(&s, &floors)
        floors &= peak > 0  # the origin has no noise
        huge = least < max(s.share / unevenness(&s), DROWNED) or may_be_fed_faintly(&s)
        find_loads(&s, floors, peak, huge, True)
        find_effects(&s)
        copy(a.m, s.size, size)
        copy(a.m, s.load, load)
        copy(a.n, s.effects.of_step, effect)
    return buffers.w, *found


def score(const double[::1] excess, const double[::1] size, load, double precision=0):
    """The residual of each row, given one load for all or one for each."""
    cdef Py_ssize_t i, m = excess.shape[0]
    cdef const double[:] loads = np.broadcast_to(np.asarray(load, dtype=np.float64), m)
    cdef const double* sizes = vector_of(size, m)
    residuals = np.empty(m)
    cdef double[::1] out = residuals
    for i in range(m):
        out[i] = (row_residual(excess[i], sizes[i], loads[i], precision)
                  if sizes[i] < INFINITY else INFINITY)
    return residuals
