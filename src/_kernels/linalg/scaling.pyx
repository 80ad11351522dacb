"""Copy a problem into a ScaledLCP, scaled by powers of two so that nothing is rounded.

The matrix is balanced until its rows and columns have size about one. That leaves one factor
free in each connected part, by which its rows grow and its columns shrink. q settles that one.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from lcpkit._kernels.common.constants cimport ASYMMETRY, FAR, INFINITE_BOUND
from lcpkit._kernels.common.entries cimport find_root
from lcpkit._kernels.common.vector cimport add_product, clip, fill, largest, padded
from lcpkit._kernels.linalg.equilibration cimport (
    BALANCING_ROUNDS, LARGEST_BALANCED_ENTRY, balance, balance_diagonal, exponent, power_of_two)
from lcpkit._kernels.linalg.problem cimport column
from lcpkit._kernels.linalg.remote cimport drop_remote


cdef extern from "linalg/scaling_loops.h" nogil:
    double scale_columns "lcpkit_scale_columns"(
        Py_ssize_t length, Py_ssize_t count, const double* source, Py_ssize_t row_step,
        Py_ssize_t column_step, const double* rows, const double* columns, double* out,
        Py_ssize_t stride, Py_ssize_t* nonzeros) noexcept
    double worst_load "lcpkit_worst_load"(
        Py_ssize_t m, Py_ssize_t n, const double* balance, const double* q, const double* lower,
        const double* upper) noexcept
    void scale_load "lcpkit_scale_load"(Py_ssize_t length, const double* balance, const double* q,
                                        double* rows, double* out) noexcept
    int scale_bounds "lcpkit_scale_bounds"(
        Py_ssize_t length, const double* balance, const double* lower, const double* upper,
        double* columns, double* low, double* high, double distant, double remote) noexcept
    bint is_symmetric "lcpkit_is_symmetric"(Py_ssize_t n, const double* matrix, Py_ssize_t stride,
                                            double tolerance) noexcept

cdef enum:
    TILE = 32                   # columns copied together, so that transposing stays in the cache
    CHOLESKY_FROM = 128


cdef double copy_scaled(Scaling* self, Py_ssize_t* nonzeros) noexcept nogil:
    """Fill lcp.matrix with the balanced matrix; return its largest entry."""
    cdef Py_ssize_t m = self.lcp.m, n = self.lcp.n, tile, end = 0
    cdef double peak = 0
    nonzeros[0] = 0
    while end < n:
        tile, end = end, min(end + TILE, n)
        peak = max(peak, scale_columns(
            m, end - tile, self.given.matrix + (tile if self.given.by_rows else tile * m),
            n if self.given.by_rows else 1, 1 if self.given.by_rows else m, self.balance,
            self.balance + m + tile, column(self.lcp, tile), self.lcp.stride, nonzeros))
    return peak


cdef void find_parts(Scaling* self, Py_ssize_t nonzeros) noexcept nogil:
    """Label the connected parts of the graph in which an entry joins its row and its column."""
    cdef Py_ssize_t i, j, own, other, m = self.lcp.m, nodes = self.lcp.m + self.lcp.n
    cdef Py_ssize_t* part = self.part
    cdef const double* entries
    self.parts = 1 if nonzeros > (m - 1) * self.lcp.n else nodes
    if self.parts > 1:
        for i in range(nodes):
            part[i] = i
        for j in range(self.lcp.n):
            entries, own = column(self.lcp, j), m + j
            for i in range(m):
                if entries[i] != 0 and part[i] != own:
                    other = find_root(part, i)
                    self.parts -= other != own
                    part[max(own, other)] = min(own, other)
                    own = min(own, other)
    if self.parts <= 1:
        for i in range(nodes):
            part[i] = 0
        return
    # A parent precedes its children, so it has its label by the time they ask.
    j = 0
    for i in range(nodes):
        if part[i] == i:
            part[i] = j
            j += 1
        else:
            part[i] = part[part[i]]


cdef bint scale_matrix(Scaling* self, bint lightly, bint symmetric) noexcept nogil:
    cdef Py_ssize_t j, nonzeros = 0, m = self.lcp.m, n = self.lcp.n
    cdef Matrix a = given_matrix(self)
    cdef double* columns = self.balance + m
    if lightly or not (balance_diagonal(&a, self.lcp.starts, self.balance, columns)
                       and copy_scaled(self, &nonzeros) <= LARGEST_BALANCED_ENTRY):
        balance(&a, NULL, 0 if lightly else BALANCING_ROUNDS, self.balance, columns,
                self.part_figures, self.clock)
        if copy_scaled(self, &nonzeros) == INFINITY:
            return False
    for j in range(n if symmetric else 0):
        symmetric &= self.balance[j] == columns[j]
    self.lcp.symmetric = symmetric or (m == n > CHOLESKY_FROM and is_symmetric(
        n, self.lcp.matrix, self.lcp.stride, ASYMMETRY))
    find_parts(self, nonzeros)
    return True


cdef bint scale_given(Scaling* self, const double* matrix, bint by_rows) noexcept nogil:
    cdef Py_ssize_t n = self.lcp.n
    cdef bint symmetric = self.lcp.m == n > CHOLESKY_FROM and is_symmetric(n, matrix, n, 0)
    self.given.matrix, self.given.by_rows = matrix, by_rows and not symmetric
    fill(self.lcp.stride, 0, column(self.lcp, self.lcp.n))
    return scale_matrix(self, False, symmetric)


cdef void choose_units(Scaling* self, double* unit) noexcept nogil:
    """For each part, a power of two that brings its worst violation at the origin near one.

    A part with little or none takes the geometric mean of its rows, which an idle row with a
    huge q sways least.
    """
    cdef Py_ssize_t i, j, part, m = self.lcp.m
    cdef double* exponents = unit + self.parts
    cdef double* counts = exponents + self.parts
    cdef double origin, w
    cdef bint displaced = False
    fill(3 * self.parts, 0, unit)
    for i in range(m):
        self.sums[i] = self.given.q[i] * self.balance[i]
    for j in range(self.lcp.n):
        origin = clip(0, self.given.lower[j], self.given.upper[j])
        self.products[j] = 0
        if origin != 0:
            self.products[j], displaced = origin / self.balance[m + j], True
            unit[self.part[m + j]] = max(unit[self.part[m + j]], fabs(self.products[j]))
    if displaced:
        add_product(padded(m), self.lcp.n, self.lcp.matrix, self.lcp.stride, self.products,
                    self.sums)
    for i in range(m):
        j, part, w = self.lcp.block[self.lcp.first_w + i], self.part[i], self.sums[i]
        if self.given.upper[j] > 0:
            unit[part] = max(unit[part], -w)
        if self.given.lower[j] < 0:
            unit[part] = max(unit[part], w)
        if self.parts > 1 and w != 0:
            exponents[part] += exponent(w)
            counts[part] += 1
    for part in range(self.parts):
        if counts[part]:
            unit[part] = max(unit[part], power_of_two(<int64_t>(exponents[part] / counts[part])))
        unit[part] = power_of_two(-exponent(unit[part])) if unit[part] > 0 else 1


cdef inline double plain_unit(const Scaling* self) noexcept nogil:
    """What `choose_units` gives for a single part whose origin is zero; 0 for any other problem."""
    cdef double worst = worst_load(self.lcp.m, self.lcp.n, self.balance, self.given.q,
                                   self.given.lower, self.given.upper)
    if self.parts != 1 or worst == INFINITY:
        return 0
    return power_of_two(-exponent(worst)) if worst > 0 else 1


cdef bint scale_problem(Scaling* self, const double* q, const double* lower,
                        const double* upper, bint* has_huge_bounds) noexcept nogil:
    cdef Py_ssize_t i, j, m = self.lcp.m, n = self.lcp.n
    cdef double* unit = self.part_figures
    cdef bint valid = largest(m, q) < INFINITY
    self.given.q, self.given.lower, self.given.upper = q, lower, upper
    unit[0] = plain_unit(self)
    if not unit[0]:
        for j in range(self.lcp.n):
            valid &= (lower[j] <= upper[j]) & (lower[j] < INFINITY) & (upper[j] > -INFINITY)
        choose_units(self, unit)
    if self.parts == 1:
        fill(m, unit[0], self.rows)
        fill(n, unit[0], self.columns)
    else:
        for i in range(m):
            self.rows[i] = unit[self.part[i]]
        for j in range(n):
            self.columns[j] = unit[self.part[m + j]]
    scale_load(m, self.balance, q, self.rows, self.lcp.q)
    cdef int found = scale_bounds(n, self.balance + m, lower, upper, self.columns, self.lcp.lower,
                                  self.lcp.upper, FAR, INFINITE_BOUND)
    self.has_far_bounds, has_huge_bounds[0] = found & 1, found >> 1
    return valid


cdef bint load_problem(Scaling* self, const double* q, const double* lower,
                       const double* upper) noexcept nogil:
    cdef bint has_huge_bounds
    cdef BoxedLCP lcp
    if not scale_problem(self, q, lower, upper, &has_huge_bounds):
        return False
    if has_huge_bounds and lower != self.door_lower and lower != self.near_lower:
        lcp = given_lcp(self, 0)
        if drop_remote(&lcp, self.door_lower, self.door_upper, self.sums, self.products,
                       self.part_figures):
            scale_problem(self, q, self.door_lower, self.door_upper, &has_huge_bounds)
    return True


cdef void drop_far_bounds(Scaling* self) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(self.lcp.n):
        self.near_lower[j] = -INFINITY if self.lcp.lower[j] < -FAR else self.given.lower[j]
        self.near_upper[j] = INFINITY if self.lcp.upper[j] > FAR else self.given.upper[j]
    load_problem(self, self.given.q, self.near_lower, self.near_upper)


cdef void rescale(Scaling* self, bint lightly) noexcept nogil:
    """Scale the problem anew: as usual, or `lightly`, staying near the caller's own units."""
    scale_matrix(self, lightly, False)
    load_problem(self, self.given.q, self.given.lower, self.given.upper)
