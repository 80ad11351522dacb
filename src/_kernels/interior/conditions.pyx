"""The optimality conditions of a quadratic program, assembled without SciPy's overheads."""

from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, exp2, fabs, frexp, log2, rint, sqrt
from numpy cimport (
    NPY_DOUBLE, PyArray_CheckExact, PyArray_IS_C_CONTIGUOUS, PyArray_ISALIGNED, PyArray_ISCARRAY_RO,
    PyArray_ISNOTSWAPPED, PyArray_NDIM, PyArray_TYPE, import_array, ndarray)

import numpy as np

from lcpkit._kernels.common.constants cimport FAINT_CONSTANT, ROUNDING
from lcpkit._kernels.common.vector cimport largest
from lcpkit._kernels.linalg.remote cimport may_be_remote

import_array()


cdef enum:
    NONE = -1

cdef enum Constants:
    COSTS
    PUSHES      # the limits that keep x from zero
    LIMITS


cdef bint is_plain(array, int dimensions) noexcept:
    return (PyArray_CheckExact(array) and PyArray_NDIM(<ndarray>array) == dimensions
            and PyArray_TYPE(<ndarray>array) == NPY_DOUBLE and PyArray_ISALIGNED(<ndarray>array)
            and PyArray_ISNOTSWAPPED(<ndarray>array)
            and (dimensions > 1 or PyArray_IS_C_CONTIGUOUS(<ndarray>array)))


def are_plain(c, lower, upper, Py_ssize_t m, Py_ssize_t n):
    """Whether the vectors of a program are valid as they stand, and have no remote bound."""
    cdef Py_ssize_t i
    if not (is_plain(c, 1) and is_plain(lower, 1) and is_plain(upper, 1)
            and len(c) == n and len(lower) == len(upper) == m):
        return False
    cdef const double[::1] costs = c, low = lower, high = upper
    for i in range(n):
        if not fabs(costs[i]) < INFINITY:
            return False
    for i in range(m):
        if (not low[i] <= high[i] or low[i] == INFINITY or high[i] == -INFINITY
                or may_be_remote(low[i], high[i])):
            return False
    return True


def compress(matrix):
    """A finite float64 array, or a canonical CSR or CSC matrix; None for anything else."""
    cdef SortedCsr self = SortedCsr()
    if is_plain(matrix, 2):
        self.m, self.n = matrix.shape
        return self if self.read_dense(matrix, np.count_nonzero(matrix)) else None
    layout = getattr(matrix, "format", None)
    if type(layout) is not str or layout not in ("csr", "csc") or len(matrix.shape) != 2:
        return None
    self.m, self.n = matrix.shape
    indptr, indices = np.asarray(matrix.indptr, np.intc), np.asarray(matrix.indices, np.intc)
    if not (is_plain(matrix.data, 1) and PyArray_ISCARRAY_RO(<ndarray>indptr)
            and PyArray_ISCARRAY_RO(<ndarray>indices)):
        return None
    return self if self.read_sparse(indptr, indices, matrix.data, layout == "csc") else None


cdef class SortedCsr:
    """A matrix by rows, sorted and without zeros."""

    cdef readonly Py_ssize_t m, n, count
    cdef int[::1] starts, columns
    cdef double[::1] values

    cdef allocate(self, Py_ssize_t entries):
        if entries + self.m >= INT_MAX // 2:
            raise MemoryError("the program has too many nonzero entries")
        cdef int[::1] block = np.zeros(self.m + entries + 3, np.intc)
        self.starts, self.columns = block[:self.m + 2], block[self.m + 2:]
        self.values = np.empty(entries + 1)

    cdef bint read_dense(self, const double[:, :] matrix, Py_ssize_t entries) except -1:
        cdef int i, j, count = 0
        self.allocate(entries)
        for i in range(self.m):
            for j in range(self.n):
                self.columns[count], self.values[count] = j, matrix[i, j]
                count += matrix[i, j] != 0
            self.starts[i + 1] = count
        self.count = count
        return largest(count, &self.values[0]) < INFINITY

    cdef bint read_sparse(self, const int[::1] indptr, const int[::1] indices,
                          const double[::1] data, bint by_columns) except -1:
        cdef int i, k, row, place, previous, lines = <int>(self.n if by_columns else self.m)
        self.allocate(indptr[lines])
        for i in range(lines):
            previous = -1
            for k in range(indptr[i], indptr[i + 1]):
                if not previous < indices[k] < self.m + self.n - lines:
                    return False
                previous = indices[k]
                self.starts[2 + (indices[k] if by_columns else i)] += data[k] != 0
        for i in range(self.m):
            self.starts[i + 2] += self.starts[i + 1]
        for i in range(lines):
            for k in range(indptr[i], indptr[i + 1]):
                if data[k] != 0:
                    row = indices[k] if by_columns else i
                    place = self.starts[row + 1]
                    self.columns[place] = i if by_columns else indices[k]
                    self.values[place] = data[k]
                    self.starts[row + 1] += 1
        self.count = self.starts[self.m]
        return largest(self.count, &self.values[0]) < INFINITY

    def toarray(self):
        cdef int i, k
        array = np.zeros((self.m, self.n))
        cdef double[:, ::1] out = array
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                out[i, self.columns[k]] = self.values[k]
        return array

    def arrays(self):
        """data, indices and indptr."""
        return (np.asarray(self.values[:self.count]), np.asarray(self.columns[:self.count]),
                np.asarray(self.starts[:self.m + 1]))

    def is_symmetric(self):
        cdef int i, j, k
        cdef int[::1] next_entry = np.empty(self.m, np.intc)
        for i in range(self.m):
            next_entry[i] = self.starts[i]
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.columns[k]
                if (next_entry[j] == self.starts[j + 1] or self.columns[next_entry[j]] != i
                        or self.values[next_entry[j]] != self.values[k]):
                    return False
                next_entry[j] += 1
        return True

    def margins(self, double precision):
        """What errors of this relative size can add to a unit diagonal, in the matrix's units.

        None if the diagonal dominates, so that a symmetric matrix is plainly semidefinite.
        """
        cdef int i, k
        cdef double others, total
        cdef bint dominates = True
        cdef double[::1] out, own = np.zeros(self.m)
        for i in range(self.m):
            others = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                if self.columns[k] == i:
                    own[i] = self.values[k]
                else:
                    others += fabs(self.values[k])
            dominates &= own[i] >= others
            own[i] = sqrt(fabs(own[i]))
        if dominates:
            return None
        out = np.empty(self.m)
        for i in range(self.m):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += fabs(self.values[k]) / (own[self.columns[k]] or INFINITY)
            out[i] = precision * total * own[i] if self.starts[i] < self.starts[i + 1] else 1
        return out.base


cdef class KKTConditions:
    """The LCP of: minimise x'Px/2 + c'x subject to l <= A x <= u.

    Its unknowns are x, a slack for each row with two different bounds, and a multiplier y for each
    row. A row with one entry becomes a bound on x instead, and one that says nothing is dropped.

        M = [[P, 0, A'], [0, 0, -E'], [-A, E, 0]],  q = (c, 0, b)
    """

    cdef readonly Py_ssize_t unknowns, first_dual, size
    cdef readonly bint is_constant      # the objective
    cdef readonly object indptr, indices, data, q, lower, upper, dual

    cdef SortedCsr A
    cdef int[::1] starts, columns
    cdef double[::1] values, constants, low, high
    cdef int[::1] source                # the row of A of each multiplier
    cdef int[::1] lower_source          # and of each bound on x, or NONE
    cdef int[::1] upper_source

    def __init__(self, SortedCsr P, const double[::1] c, SortedCsr A, const double[::1] l,
                 const double[::1] u):
        cdef Py_ssize_t i, j, n = c.shape[0], m = 0, slacks = 0, entries = 0
        if not (A.n == n and A.m == l.shape[0] == u.shape[0] and (P is None or P.m == P.n == n)):
            raise ValueError("the shapes of the program do not fit")
        self.A, self.unknowns = A, n
        self.low = lower = np.empty(n + 2 * A.m)
        self.high = upper = np.empty(n + 2 * A.m)
        cdef int[::1] block = np.zeros(3 * n + A.m, np.intc)
        self.lower_source, self.upper_source = block[:n], block[n:2 * n]
        self.source = block[3 * n:]
        for j in range(n):
            self.low[j], self.high[j] = -INFINITY, INFINITY
            self.lower_source[j] = self.upper_source[j] = NONE
        for i in range(A.m):
            if not self.absorb(i, l[i], u[i]):
                self.source[m] = <int>i
                m += 1
                slacks += -INFINITY < l[i] < u[i] < INFINITY
                entries += 2 * (A.starts[i + 1] - A.starts[i])
        self.first_dual, self.size = n + slacks, n + slacks + m
        entries += 2 * slacks + (0 if P is None else P.starts[n])
        if entries >= INT_MAX:
            raise MemoryError("the program has too many nonzero entries")
        self.starts = self.indptr = np.zeros(self.size + 1, np.intc)
        self.columns = self.indices = np.empty(entries, np.intc)
        self.values = self.data = np.empty(entries)
        self.constants = self.q = np.zeros(self.size)
        self.lower, self.upper = lower[:self.size], upper[:self.size]
        if m:
            self.dual = np.zeros(self.size, np.uint8)
            self.dual[self.first_dual:] = 1
        self.is_constant = P is None or not P.starts[n]
        for j in range(n):
            self.constants[j] = c[j]
            self.is_constant &= c[j] == 0
        self.assemble(P, l, u, block[2 * n:3 * n])

    cdef bint absorb(self, Py_ssize_t i, double l, double u) noexcept:
        """Whether the row can do without a multiplier of its own."""
        cdef int first = self.A.starts[i], count = self.A.starts[i + 1] - first
        if l == -INFINITY and u == INFINITY or not count and l <= 0 <= u:
            return True
        if count != 1:
            return False
        cdef int j = self.A.columns[first]
        cdef double entry = self.A.values[first]
        l, u = (l / entry, u / entry) if entry > 0 else (u / entry, l / entry)
        if l > self.high[j] or u < self.low[j] or l == INFINITY or u == -INFINITY:
            return False
        if l > self.low[j]:
            self.low[j], self.lower_source[j] = l + 0.0, <int>i
        if u < self.high[j]:
            self.high[j], self.upper_source[j] = u + 0.0, <int>i
        return True

    cdef void assemble(self, SortedCsr P, const double[::1] l, const double[::1] u,
                       int[::1] next_entry) noexcept:
        cdef int i, j, k, y, place = 0, n = <int>self.unknowns, slack = n
        cdef SortedCsr A = self.A
        for y in range(self.size - self.first_dual):
            for k in range(A.starts[self.source[y]], A.starts[self.source[y] + 1]):
                next_entry[A.columns[k]] += 1
        for j in range(n):
            if P is not None:
                for k in range(P.starts[j], P.starts[j + 1]):
                    self.columns[place], self.values[place] = P.columns[k], P.values[k]
                    place += 1
            next_entry[j], place = place, place + next_entry[j]
            self.starts[j + 1] = place
        for j in range(n, self.first_dual):
            place += 1
            self.starts[j + 1] = place
        for y in range(self.first_dual, self.size):
            i = self.source[y - self.first_dual]
            for k in range(A.starts[i], A.starts[i + 1]):
                j = A.columns[k]
                self.columns[next_entry[j]], self.values[next_entry[j]] = y, A.values[k]
                self.columns[place], self.values[place] = j, -A.values[k]
                next_entry[j] += 1
                place += 1
            if -INFINITY < l[i] < u[i] < INFINITY:
                self.columns[self.starts[slack]], self.values[self.starts[slack]] = y, -1
                self.columns[place], self.values[place] = slack, 1
                self.low[slack], self.high[slack] = l[i], u[i]
                place, slack = place + 1, slack + 1
            else:
                self.constants[y] = u[i] if u[i] < INFINITY else l[i]
            self.low[y] = -INFINITY if l[i] > -INFINITY else 0
            self.high[y] = INFINITY if u[i] < INFINITY else 0
            self.starts[y + 1] = place

    def least_constant(self):
        """The least size of an entry of q that is not zero."""
        cdef Py_ssize_t j
        cdef double least = INFINITY
        for j in range(self.size):
            least = min(least, fabs(self.constants[j]) or INFINITY)
        return least

    def scaled(self, double[::1] units):
        """The entries of diag(units) M diag(units)."""
        cdef Py_ssize_t i, k
        cdef double[::1] out = np.empty(self.values.shape[0])
        for i in range(self.size):
            for k in range(self.starts[i], self.starts[i + 1]):
                out[k] = self.values[k] * units[i] * units[self.columns[k]]
        return out.base

    cdef inline double constant(self, const double[::1] q, const double[::1] units, Py_ssize_t j,
                                Constants which) noexcept:
        cdef double size
        if which == COSTS:
            size = fabs(q[j]) * units[j] if j < self.unknowns else 0
        elif j < self.first_dual and which == PUSHES:
            size = max(self.low[j], -self.high[j], 0) / units[j]
        elif j < self.first_dual:
            size = min(-self.low[j] or INFINITY, self.high[j] or INFINITY) / units[j]
        elif which == PUSHES and (self.low[j] if q[j] > 0 else self.high[j]) == 0:
            size = 0
        else:
            size = fabs(q[j]) * units[j]
        return size if size < INFINITY else 0

    cdef double typical(self, const double[::1] q, const double[::1] units,
                        Constants which) noexcept:
        """A geometric mean in these units, or zero if there are none."""
        cdef Py_ssize_t j, count = 0
        cdef int exponent
        cdef double size, most = 0, total = 0
        for j in range(self.size):
            most = max(most, self.constant(q, units, j, which))
        for j in range(self.size):
            size = self.constant(q, units, j, which)
            if size > FAINT_CONSTANT * most:
                frexp(size, &exponent)
                total, count = total + exponent, count + 1
        return exp2(total / count - 1) if count else 0

    def weigh_objective(self, const double[::1] q, double[::1] units, double octaves):
        """Change equilibrating units so that x and y are within so many octaves of one size.

        Equilibration cannot see the unit of the objective, on which only c and P depend.
        """
        cdef Py_ssize_t j, k
        cdef double term, curvature = 0
        cdef double primal = self.typical(q, units, PUSHES) or self.typical(q, units, LIMITS)
        cdef double dual = self.typical(q, units, COSTS)
        if not (primal and dual and self.size > self.first_dual):
            return
        for j in range(self.unknowns):
            for k in range(self.starts[j], self.starts[j + 1]):
                if self.columns[k] == j:
                    curvature = max(curvature, self.values[k] * units[j] * units[j])
        term = log2(dual) - log2(primal)
        if curvature:
            term = max(term, min(log2(curvature), 0))
        term = exp2(rint((term - min(max(term, -octaves), octaves)) / 2))
        for j in range(self.size):
            units[j] = units[j] / term if j < self.first_dual else units[j] * term

    def tidy(self, double[::1] z):
        """Make zero the multipliers that must be: rounding would be all there is to their rows."""
        cdef Py_ssize_t j, y
        for j in range(self.unknowns, self.first_dual):
            y = self.columns[self.starts[j]]
            if z[y] > 0 and z[j] < self.high[j] or z[y] < 0 and z[j] > self.low[j]:
                z[y] = 0
        if self.is_constant:
            for y in range(self.first_dual, self.size):
                z[y] = 0

    def objective(self, const double[::1] z):
        """c'x and x'Px."""
        cdef Py_ssize_t j, k
        cdef double total, linear = 0, quadratic = 0
        for j in range(self.unknowns):
            total = 0
            for k in range(self.starts[j], self.starts[j + 1]):
                if self.columns[k] >= self.unknowns:
                    break
                total += self.values[k] * z[self.columns[k]]
            linear += self.constants[j] * z[j]
            quadratic += total * z[j]
        return linear, quadratic

    def duality_gap(self, const double[::1] z, const double[::1] w, double precision):
        """What the violations at z can change the objective by, beside the size of its terms.

        Small violations with huge multipliers pass the check of each row, but not this.
        """
        cdef Py_ssize_t j, k
        cdef double size, curved, violation, gap = 0, quadratic = 0, terms = 0
        for j in range(self.size):
            if z[j] == 0:
                continue
            size, curved = fabs(self.constants[j]), 0
            for k in range(self.starts[j], self.starts[j + 1]):
                size += fabs(self.values[k] * z[self.columns[k]])
                if self.columns[k] < self.unknowns > j:
                    curved += self.values[k] * z[self.columns[k]]
            violation = max(w[j] if z[j] > self.low[j] else 0, -w[j] if z[j] < self.high[j] else 0)
            gap += fabs(z[j]) * max(violation - (ROUNDING + precision) * size, 0)
            quadratic += z[j] * curved
            terms += fabs(z[j] * self.constants[j]) if j < self.unknowns else 0
        return gap / (terms + fabs(quadratic)) if gap else 0.0

    def multipliers(self, const double[::1] z, const double[::1] w, bint anywhere):
        """One for each row of A. A bound takes its share of w if x is on it, or else `anywhere`."""
        cdef Py_ssize_t j
        cdef int row
        cdef double[::1] out = np.zeros(self.A.m)
        for j in range(self.first_dual, self.size):
            out[self.source[j - self.first_dual]] = z[j] + 0.0
        for j in range(self.unknowns):
            row = self.lower_source[j] if w[j] > 0 else self.upper_source[j]
            if row != NONE and (anywhere or z[j] == (self.low[j] if w[j] > 0 else self.high[j])):
                out[row] = 0.0 - w[j] / self.A.values[self.A.starts[row]]
        return out.base
