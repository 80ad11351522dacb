"""The interior-point method for Python, on a sparse matrix or a program's dense blocks."""

from libc.math cimport INFINITY, frexp, ldexp, sqrt
from libc.stdint cimport int64_t
from scipy.linalg.cython_blas cimport dsyrk

import numpy as np

from lcpkit._kernels.common.blas_int cimport blas_int
from lcpkit._kernels.common.clock cimport Clock, must_stop, raise_interrupt, start_clock
from lcpkit._kernels.common.vector cimport add_product, clip, copy, dots, fill
from lcpkit._kernels.interior.newton cimport KKTSystem
from lcpkit._kernels.interior.path cimport (
    DOUBLES_PER_UNKNOWN, INDICES_PER_UNKNOWN, STALLED, PathEnding, follow_path)
from lcpkit._kernels.linalg.direct cimport FACTORED, DenseFactorisation, Factorisation

USUAL_STEPS = 15    # over which an ordering must pay for itself

cdef enum:
    STRIP = 256     # rows that join the Schur complement between looks at the clock
    THIN_STRIP = 16  # rows, under which BLAS loses speed


cdef struct Strip:
    # A run of rows, whose entries are all in these columns.
    int row, height, column, width


cdef class InteriorPoint:
    """A subclass supplies the algebra of one matrix M, whose entries are about one."""

    cdef Py_ssize_t n
    cdef const unsigned char[::1] dual
    cdef Factorisation factors
    cdef double solves_per_factor
    cdef double[::1] diagonal       # as long as `factors`
    cdef double[::1] right

    cdef Clock clock
    cdef int64_t iterations, max_iter
    cdef bint is_cut_short
    cdef double unit                # of z, in which the load is about one
    cdef object offer, refute, exception

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        pass

    cdef bint factor(self, const double* diagonal) noexcept nogil:
        return False

    cdef void solve(self, double* x) noexcept nogil:
        pass

    cdef bint factor_values(self, const double[::1] values, const double* diagonal) noexcept nogil:
        cdef Py_ssize_t j
        cdef unsigned char[::1] fixed = self.factors.fixed
        cdef double[::1] finite = self.diagonal
        for j in range(self.factors.n):
            fixed[j] = diagonal[j] == INFINITY
            finite[j] = 0 if diagonal[j] == INFINITY else diagonal[j]
        return self.factors.factor(values, self.diagonal, &self.clock) == FACTORED

    cdef unscaled(self, const double* x):
        cdef Py_ssize_t j
        cdef double[::1] out = np.empty(self.n)
        for j in range(self.n):
            out[j] = self.unit * x[j] + 0.0
        return out.base

    cdef bint ask(self, question, const double* x) noexcept:
        """Call back into Python; an exception stops the method, and `run` raises it."""
        try:
            return not self.clock.stopped and question(self.unscaled(x))
        except BaseException as exception:
            self.exception, self.clock.stopped = exception, True
            return False

    def run(self, const double[::1] q, const double[::1] lower, const double[::1] upper,
            double precision, offer, refute, limits):
        """Follow the path until `offer(z)` or `refute(dz)` is true, and tell whether one was."""
        cdef Py_ssize_t j, n = self.n
        cdef double load = 0
        cdef int exponent
        cdef PathEnding ending
        if not 0 < n == q.shape[0] == lower.shape[0] == upper.shape[0]:
            raise ValueError("q and the bounds must have the order of the matrix")
        cdef double[::1] doubles = np.empty((DOUBLES_PER_UNKNOWN + 3) * n)
        cdef Py_ssize_t[::1] indices = np.empty(INDICES_PER_UNKNOWN * n, np.intp)
        for j in range(n):
            load = max(load, lower[j], -upper[j],
                       abs(clip(q[j], -INFINITY if upper[j] else 0, INFINITY if lower[j] else 0)))
        if not load and offer(np.zeros(n)):
            return True
        frexp(load, &exponent)
        self.unit = ldexp(1, min(max(exponent, -1000), 1000))
        for j in range(n):
            doubles[j], doubles[n + j] = q[j] / self.unit, lower[j] / self.unit
            doubles[2 * n + j] = upper[j] / self.unit
        cdef KKTSystem kkt = KKTSystem(
            n, &doubles[0], &doubles[n], &doubles[2 * n], NULL, precision,
            self.solves_per_factor, <void*>self, call_multiply, call_factor, call_solve,
            call_offer, call_refute, spend)
        if self.dual is not None:
            kkt.dual = &self.dual[0]
        max_iter = limits.iterations_left()
        self.iterations, self.max_iter = 0, -1 if max_iter is None else max_iter
        self.offer, self.refute, self.is_cut_short = offer, refute, False
        start_clock(&self.clock, limits.seconds_left(), True)
        with nogil:
            ending = follow_path(&kkt, &doubles[3 * n], &indices[0])
        exception, self.exception, self.offer, self.refute = self.exception, None, None, None
        raise_interrupt(&self.clock)
        limits.iterations += self.iterations
        if exception is not None:
            raise exception
        if ending != STALLED or offer(self.unscaled(&doubles[3 * n])):
            return True
        limits.spend(0)
        return False


cdef void call_multiply(void* data, const double* x, double* out) noexcept nogil:
    (<InteriorPoint>data).multiply(x, out)


cdef bint call_factor(void* data, const double* diagonal) noexcept nogil:
    return (<InteriorPoint>data).factor(diagonal)


cdef void call_solve(void* data, double* x) noexcept nogil:
    (<InteriorPoint>data).solve(x)


cdef bint call_offer(void* data, const double* z) noexcept nogil:
    with gil:
        return (<InteriorPoint>data).ask((<InteriorPoint>data).offer, z)


cdef bint call_refute(void* data, const double* dz) noexcept nogil:
    with gil:
        return (<InteriorPoint>data).ask((<InteriorPoint>data).refute, dz)


cdef inline bint count(InteriorPoint self, int iterations) noexcept nogil:
    if iterations and self.iterations == self.max_iter:
        self.is_cut_short = True
    if self.is_cut_short or must_stop(&self.clock, 100.0 * self.n):
        return False
    self.iterations += iterations
    return True


cdef bint spend(void* data, int iterations) noexcept nogil:
    return count(<InteriorPoint>data, iterations)


cdef class SparseKKT(InteriorPoint):
    """A CSR matrix and its analysis. `dual` marks the rows whose negation makes it symmetric."""

    cdef const int[::1] indptr, indices
    cdef const double[::1] data

    def __init__(self, indptr, indices, data, Factorisation factors, dual):
        self.indptr, self.indices, self.data = indptr, indices, data
        self.n, self.factors, self.dual = factors.n, factors, dual
        self.diagonal, self.right = np.empty(self.n), np.empty(self.n)
        # A corrector also passes over the matrix and some vectors.
        self.solves_per_factor = factors.work / (factors.solve_work + len(data) + 10 * self.n)

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double total
        for i in range(self.n):
            total = 0
            for k in range(self.indptr[i], self.indptr[i + 1]):
                total += self.data[k] * x[self.indices[k]]
            out[i] = total

    cdef bint factor(self, const double* diagonal) noexcept nogil:
        return self.factor_values(self.data, diagonal)

    cdef void solve(self, double* x) noexcept nogil:
        copy(self.n, x, &self.right[0])
        self.factors.solve(self.right, False)
        copy(self.n, &self.right[0], x)


cdef class CondensedKKT(InteriorPoint):
    """The matrix [[P, 0, A'], [0, 0, -E'], [-A, E, 0]] of `KKTConditions`, with P and A held dense.

    The slacks and the multipliers are eliminated, which leaves P + A' W A for a diagonal W.
    """

    cdef Py_ssize_t unknowns, rows, first_dual
    cdef bint is_curved
    cdef double[::1] hessian, constraints, complement, weighted     # matrices, by rows
    cdef Strip* strips
    cdef Py_ssize_t strip_count
    cdef int[:, ::1] strip_memory
    cdef double[::1] link           # the entry of E in each row, or zero
    cdef Py_ssize_t[::1] slack      # and its column
    cdef double[::1] compliance     # of that slack: one over its diagonal entry
    cdef double[::1] weights        # W
    cdef double[::1] block          # the memory that is not yet in use
    cdef double[::1] levels         # a value for each row

    def __init__(self, const int[::1] indptr, const int[::1] indices, const double[::1] data,
                 Py_ssize_t unknowns, Py_ssize_t first_dual, dual):
        cdef Py_ssize_t i, j, k, first, last, n = unknowns, m = indptr.shape[0] - 1 - first_dual
        self.n, self.dual = first_dual + m, dual
        self.unknowns, self.rows, self.first_dual = n, m, first_dual
        self.block = np.zeros(n * (2 * n + m + min(m, STRIP) + 2) + 4 * m + 2)
        self.slack = np.zeros(m, np.intp)
        self.hessian, self.complement = self.take(n * n), self.take(n * n)
        self.constraints, self.weighted = self.take(m * n + 1), self.take(min(m, STRIP) * n)
        self.link, self.compliance, self.weights = self.take(m), self.take(m), self.take(m)
        self.levels, self.diagonal, self.right = self.take(m + 1), self.take(n), self.take(n)
        ones = np.empty(n)
        ones.fill(1)
        self.factors = DenseFactorisation(n, ones)
        self.factors.reserve()
        # Matrix products run about eight times as fast as a pass over the matrix.
        self.solves_per_factor = n * (m + n / 3.0) / (8 * (4 * m + 2 * n))
        self.strip_memory = np.empty((m // THIN_STRIP + 1, 4), np.intc)
        self.strips = <Strip*>&self.strip_memory[0, 0]
        for i in range(n):
            for k in range(indptr[i], indptr[i + 1]):
                if indices[k] < n:
                    self.hessian[i * n + indices[k]], self.is_curved = data[k], True
        for i in range(m):
            first, last = n - 1, 0
            for k in range(indptr[first_dual + i], indptr[first_dual + i + 1]):
                j = indices[k]
                if j < n:
                    self.constraints[i * n + j] = -data[k]
                    first, last = min(first, j), max(last, j)
                else:
                    self.link[i], self.slack[i] = data[k], j
            self.add_to_strips(<int>i, <int>first, <int>max(first, last) + 1)

    cdef void add_to_strips(self, int row, int start, int stop) noexcept:
        """A row that would widen the last strip by much starts a new one."""
        cdef Strip* strip = self.strips + max(self.strip_count - 1, 0)
        cdef int column, width
        if self.strip_count and strip.height < STRIP:
            column = min(strip.column, start)
            width = max(strip.column + strip.width, stop) - column
            if strip.height < THIN_STRIP or 4 * width <= 5 * strip.width:
                strip[0] = Strip(strip.row, strip.height + 1, column, width)
                return
        self.strips[self.strip_count] = Strip(row, 1, start, stop - start)
        self.strip_count += 1

    cdef inline const double* entries(self, Strip strip) noexcept nogil:
        return &self.constraints[strip.row * self.unknowns + strip.column]

    cdef void add_combination(self, const double* y, double* out) noexcept nogil:
        """out += A' y"""
        cdef Strip strip
        for strip in self.strips[:self.strip_count]:
            add_product(strip.width, strip.height, self.entries(strip), self.unknowns,
                        y + strip.row, out + strip.column)

    cdef void find_levels(self, const double* x, double* out) noexcept nogil:
        """out = A x"""
        cdef Strip strip
        for strip in self.strips[:self.strip_count]:
            dots(strip.width, strip.height, self.entries(strip), self.unknowns, x + strip.column,
                 out + strip.row)

    cdef double[::1] take(self, Py_ssize_t length):
        cdef double[::1] part = self.block[:length]
        self.block = self.block[length:]
        return part

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t i, n = self.unknowns
        cdef const double* y = x + self.first_dual
        cdef double* levels = out + self.first_dual
        fill(n, 0, out)
        if self.is_curved:
            add_product(n, n, &self.hessian[0], n, x, out)
        self.add_combination(y, out)
        self.find_levels(x, levels)
        for i in range(self.rows):
            levels[i] = -levels[i]
            if self.slack[i]:
                levels[i] += self.link[i] * x[self.slack[i]]
                out[self.slack[i]] = -self.link[i] * y[i]

    cdef void condense(self, Strip strip) noexcept nogil:
        """Add the strip's part of A' W A to the complement."""
        cdef Py_ssize_t i, j, n = self.unknowns
        cdef blas_int order = strip.width, stride = <blas_int>n, count = 0
        cdef double root, one = 1
        cdef const double* rows = self.entries(strip)
        cdef double* out = &self.weighted[0]
        for i in range(strip.height):
            root = sqrt(self.weights[strip.row + i])
            if root:
                for j in range(strip.width):
                    out[j] = root * rows[i * n + j]
                out, count = out + strip.width, count + 1
        dsyrk(b"L", b"N", &order, &count, &one, &self.weighted[0], &order, &one,
              &self.complement[strip.column * (n + 1)], &stride)

    cdef bint factor(self, const double* diagonal) noexcept nogil:
        cdef Py_ssize_t i, n = self.unknowns
        cdef Strip strip
        copy(n * n, &self.hessian[0], &self.complement[0])
        for i in range(self.rows):
            self.compliance[i] = 1 / diagonal[self.slack[i]] if self.slack[i] else 0
            self.weights[i] = 1 / (diagonal[self.first_dual + i]
                                   + self.link[i] * self.link[i] * self.compliance[i])
        for strip in self.strips[:self.strip_count]:
            self.condense(strip)
            if must_stop(&self.clock, <double>strip.height * strip.width * strip.width):
                return False
        return self.factor_values(self.complement, diagonal)

    cdef void solve(self, double* x) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.unknowns
        cdef double* y = x + self.first_dual
        for i in range(self.rows):
            y[i] -= self.link[i] * self.compliance[i] * x[self.slack[i]]
            self.levels[i] = -self.weights[i] * y[i]
        self.add_combination(&self.levels[0], x)
        for j in range(n):
            self.right[j] = 0 if self.factors.fixed[j] else x[j]
        self.factors.solve(self.right, False)
        copy(n, &self.right[0], x)
        self.find_levels(x, &self.levels[0])
        for i in range(self.rows):
            y[i] = self.weights[i] * (y[i] + self.levels[i])
            if self.slack[i]:
                x[self.slack[i]] = self.compliance[i] * (x[self.slack[i]] + self.link[i] * y[i])
