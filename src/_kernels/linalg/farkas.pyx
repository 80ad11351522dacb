"""Turn multipliers that almost prove infeasibility into ones that pass the check."""

from libc.math cimport INFINITY, fabs

import numpy as np

from lcpkit._kernels.common.constants cimport COARSER, FIRST_CUTOFF, HIDDEN, NEARLY_FLAT, TOO_STEEP
from lcpkit._kernels.common.vector cimport clip

cdef enum:
    CUTOFFS = 3
    ROUNDS = 4


cdef Py_ssize_t trim(Polishing* self, const double* y, double cutoff) noexcept nogil:
    """Take y at size one, without what is small or has the wrong sign; count what is left."""
    cdef Py_ssize_t i, count = 0
    cdef double peak = 0
    for i in range(self.m):
        if not fabs(y[i]) < INFINITY:
            return 0
        self.y[i] = y[i] if self.signs[i] & (POSITIVE if y[i] > 0 else NEGATIVE) else 0
        peak = max(peak, fabs(self.y[i]))
    for i in range(self.m):
        self.y[i] = self.y[i] / peak if fabs(self.y[i]) > cutoff * peak else 0
        count += self.y[i] != 0
    return count


cdef bint passes(Polishing* self) noexcept nogil:
    """Whether y passes the check, by more than the rounding of its flat slopes could explain.

    Constraints without an interior have multipliers that cancel entirely. Those, with a trace of
    any others hidden in their rounding, would pass.
    """
    cdef Py_ssize_t i, j
    cdef double corner, peak = 0, load = 0, flat = 0
    self.find_slopes(self.data)
    for i in range(self.m):
        peak += self.y[i] * self.q[i]
        load = max(load, fabs(self.q[i]) if self.y[i] else 0)
    for j in range(self.n):
        corner = self.upper[j] if self.slope[j] > 0 else self.lower[j]
        corner = corner if fabs(corner) < INFINITY else clip(0, self.lower[j], self.upper[j])
        peak += self.slope[j] * corner
        load = max(load, fabs(corner) if self.size[j] else 0)
        if (fabs(self.slope[j]) <= HIDDEN * self.size[j]
                and self.upper[j] - self.lower[j] == INFINITY):
            flat = max(flat, self.size[j])
    return -peak > HIDDEN * flat * load and self.accept(self.data)


cdef bint mark_flat(Polishing* self) noexcept nogil:
    """Add to the flat columns, and tell whether levelling them would make a proof."""
    cdef Py_ssize_t i, j, count = 0
    cdef double corner, peak = 0
    self.find_slopes(self.data)
    for i in range(self.m):
        peak += self.y[i] * self.q[i]
    for j in range(self.n):
        corner = self.upper[j] if self.slope[j] > 0 else self.lower[j]
        if fabs(corner) == INFINITY:
            if not fabs(self.slope[j]) <= TOO_STEEP:
                return False
            corner, self.is_flat[j] = clip(0, self.lower[j], self.upper[j]), True
        elif fabs(self.slope[j]) < NEARLY_FLAT * self.size[j]:
            self.is_flat[j] |= self.upper[j] - self.lower[j] == INFINITY
        self.is_flat[j] &= self.size[j] > 0
        peak += self.slope[j] * corner
        count += self.is_flat[j]
    return peak < 0 and count > 0


cdef bint level(Polishing* self) noexcept nogil:
    cdef Py_ssize_t i, j, held = 0
    for j in range(self.n):
        self.is_flat[j] = False
    for _ in range(ROUNDS):
        if not mark_flat(self):
            return False
        for i in range(self.m):
            held = i if fabs(self.y[i]) > fabs(self.y[held]) else held
        self.flatten(self.data, held)
        if not trim(self, self.y, FIRST_CUTOFF):
            return False
        if passes(self):
            return True
    return False


cdef bint polish(Polishing* self, const double* rough) noexcept nogil:
    """Levelling costs a factorisation, so it comes last, and first on the fewest multipliers."""
    cdef Py_ssize_t counts[CUTOFFS + 1]
    cdef double cutoffs[CUTOFFS + 1]
    cdef int k
    for k in range(CUTOFFS + 1):
        cutoffs[k] = 0 if k == 0 else FIRST_CUTOFF if k == 1 else COARSER * cutoffs[k - 1]
        counts[k] = trim(self, rough, cutoffs[k])
        if not counts[k]:
            return False
        if (k == 0 or counts[k] < counts[k - 1]) and passes(self):
            return True
    for k in range(CUTOFFS, 0, -1):
        if k == 1 or counts[k] < counts[k - 1]:
            trim(self, rough, cutoffs[k])
            if level(self):
                return True
    return False


cdef class Polisher:
    """The same for Python, whose subclass has `find_slopes()`, `flatten(held)` and `accept()`."""

    cdef readonly object y, slope, size, is_flat
    cdef object exception

    cdef bint call(self, name, arguments) noexcept:
        if self.exception is None:
            try:
                return getattr(self, name)(*arguments)
            except BaseException as exception:
                self.exception = exception
        return False

    def polish(self, const double[::1] rough, const double[::1] q, const double[::1] lower,
               const double[::1] upper, positive, negative):
        """`positive` and `negative` mark the multipliers that may be so."""
        cdef Py_ssize_t m = q.shape[0], n = lower.shape[0]
        cdef Py_ssize_t[::1] signs = (POSITIVE * positive + NEGATIVE * negative).astype(np.intp)
        if not (rough.shape[0] == signs.shape[0] == m and upper.shape[0] == n):
            raise ValueError("the lengths of the multipliers and the bounds do not fit")
        if not m:
            return False
        cdef double[::1] y = np.zeros(m), slope = np.zeros(n + 1), size = np.zeros(n + 1)
        cdef Py_ssize_t[::1] is_flat = np.zeros(n + 1, np.intp)
        self.y, self.slope, self.size = y.base, slope.base[:n], size.base[:n]
        self.is_flat = is_flat.base[:n]
        cdef Polishing polishing = Polishing(
            m, n, &q[0], NULL, NULL, &signs[0], &y[0], &slope[0], &size[0], &is_flat[0],
            <void*>self, call_find_slopes, call_flatten, call_accept)
        if n:
            polishing.lower, polishing.upper = &lower[0], &upper[0]
        cdef bint found = polish(&polishing, &rough[0])
        exception, self.exception = self.exception, None
        if exception is not None:
            raise exception
        return found


cdef void call_find_slopes(void* data) noexcept nogil:
    with gil:
        (<Polisher>data).call("find_slopes", ())


cdef void call_flatten(void* data, Py_ssize_t held) noexcept nogil:
    with gil:
        (<Polisher>data).call("flatten", (held,))


cdef bint call_accept(void* data) noexcept nogil:
    with gil:
        return (<Polisher>data).call("accept", ())
