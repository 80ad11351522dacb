"""Load a contact problem, multiply and factorise by groups, and check a point."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from lcpkit._kernels.common.constants cimport (
    FAR, INFINITE_BOUND, LEAST_MU, REPLACED_PIVOT, ROUNDED_PIVOT, STILL)
from lcpkit._kernels.common.entries cimport find_root
from lcpkit._kernels.common.vector cimport clip, copy, fill
from lcpkit._kernels.contact.laws cimport (OPEN, SLIP, STICK, confine, project,
                                           squared_defect, tangential)
from lcpkit._kernels.linalg.direct cimport FACTORED

import numpy as np

from lcpkit._kernels.linalg.direct import DenseFactorisation
from lcpkit._kernels.linalg.multifrontal import SparseFactorisation

cdef enum:
    DENSE_BLOCKS = 24   # up to here, a sparse analysis costs more than it saves
    COMPRESSION = 4     # the entries for each nonzero, from which a compressed copy pays
    EXPECTED_USES = 20  # the factorisations of a typical run, which share one ordering


cdef object GROUP = np.dtype([(name, np.intp) for name in ("begin", "joints", "dofs", "end")]
                             + [("load", float), ("unit", float)], align=True)


cdef struct GivenRow:
    Py_ssize_t length
    Py_ssize_t stride
    const double* values
    const int* columns  # null if it is dense


cdef inline GivenRow row_of(const ContactData* data, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t n = data.n + data.dofs
    if data.indptr != NULL:
        return GivenRow(data.indptr[i + 1] - data.indptr[i], 1, data.values + data.indptr[i],
                        data.indices + data.indptr[i])
    if data.by_columns:
        return GivenRow(n, n, data.values + i, NULL)
    return GivenRow(n, 1, data.values + i * n, NULL)


cdef inline Py_ssize_t column_of(const GivenRow* row, Py_ssize_t k) noexcept nogil:
    return k if row.columns == NULL else row.columns[k]


cdef inline double bound_of(const ContactData* data, const double* bounds, Py_ssize_t i,
                            double default) noexcept nogil:
    return default if bounds == NULL else bounds[i - data.dimension * data.contacts]


cdef bint has_valid_vectors(const ContactData* data) noexcept nogil:
    cdef Py_ssize_t i
    cdef double lower, upper
    for i in range(data.contacts):
        if not 0 <= data.mu[i] < INFINITY:
            return False
    for i in range(data.n):
        if not isfinite(data.q[i]):
            return False
        if data.compliance != NULL and not 0 <= data.compliance[i] < INFINITY:
            return False
        if data.indptr != NULL and not 0 <= data.indptr[i] <= data.indptr[i + 1]:
            return False
    for i in range(data.dimension * data.contacts, data.n):
        lower = bound_of(data, data.lower, i, -INFINITY)
        upper = bound_of(data, data.upper, i, INFINITY)
        if not (lower <= upper and lower < INFINITY and upper > -INFINITY):
            return False
    return True


@cython.final
cdef class ContactSystem:
    def __cinit__(self):
        self._reserve_rows(0)
        self._reserve_blocks(0, 0)
        self.values = self.zeros = self.nonzeros = self.rho[:0]

    cdef int load(self, const ContactData* data, Law law) noexcept nogil:
        """Take a new problem, whose arrays must stay put. The largest yet takes the GIL."""
        cdef Py_ssize_t g, count, entries, rows = data.n + data.dofs
        if not has_valid_vectors(data):
            return BAD_VALUE
        self.data, self.law = data[0], law
        if rows >= self.rho.shape[0]:
            with gil:
                try:
                    self._reserve_rows(rows + rows // 4)
                except MemoryError:
                    return NO_MEMORY
        if data.indptr == NULL and rows > 3 * DENSE_BLOCKS:
            self._compress()
        entries = self._connect()
        if entries < 0:
            return BAD_VALUE
        count = self._form_groups()
        entries = min(entries + count, count * count)
        if count >= self.mu.shape[0] or entries >= self.columns.shape[0]:
            with gil:
                try:
                    self._reserve_blocks(max(count + count // 4, self.mu.shape[0]),
                                         max(entries + entries // 4, self.columns.shape[0]))
                except MemoryError:
                    return NO_MEMORY
        self._place_rows(count)
        for g in range(self.count):
            self._scale_group(&self.groups[g])
        self._copy_matrix(count)
        return LOADED

    cdef void _compress(self) noexcept nogil:
        """Read a dense matrix once instead of three times, unless it has too few zeros."""
        cdef Py_ssize_t i, k, used = 0, n = self.data.n + self.data.dofs
        cdef Py_ssize_t room = min(n * n // COMPRESSION, INT_MAX)
        cdef GivenRow row
        if self.nonzeros.shape[0] < room:
            with gil:
                try:
                    self.pattern = np.empty(2 * (room + n + 1), np.intc)
                    self.nonzeros = np.empty(2 * room)
                except MemoryError:
                    return
        cdef double* values = &self.nonzeros[0]
        cdef int* indptr = &self.pattern[0]
        cdef int* indices = indptr + n + 1
        for i in range(n):
            if used + n > room:
                return
            row, indptr[i] = row_of(&self.data, i), <int>used
            for k in range(n):
                if row.values[k * row.stride] != 0:
                    values[used], indices[used] = row.values[k * row.stride], <int>k
                    used += 1
        indptr[n] = <int>used
        self.data.values, self.data.indptr, self.data.indices = values, indptr, indices

    cdef int _reserve_rows(self, Py_ssize_t rows) except -1:
        cdef Py_ssize_t[:, ::1] integers = np.empty((4, rows + 1), np.intp)
        cdef double[:, ::1] reals = np.empty((5, rows + 1))
        self.groups, self.states = np.empty(rows + 1, GROUP), np.empty(rows + 1, np.int8)
        self.node, self.slot = integers[0], integers[1]
        self.parent, self.mark = integers[2], integers[3]
        self.rho, self.z, self.w, self.size = reals[0], reals[1], reals[2], reals[3]
        self.onward = reals[4]
        return 0

    cdef int _reserve_blocks(self, Py_ssize_t count, Py_ssize_t entries) except -1:
        count, entries = count + 1, entries + 1
        cdef Py_ssize_t[::1] integers = np.empty(4 * count + entries, np.intp)
        cdef double[:, ::1] reals = np.empty((6, 3 * count))
        cdef double[:, ::1] blocks = np.empty((3 * count + entries, 9))
        self.fixed = np.empty(3 * count, np.uint8)
        self.row, self.starts = integers[:3 * count], integers[3 * count:4 * count]
        self.columns = integers[4 * count:]
        self.scale, self.q, self.lower, self.upper = reals[0], reals[1], reals[2], reals[3]
        self.weight, self.mu = reals[4], reals[5, :count]
        self.own, self.left = blocks[:count], blocks[count:2 * count]
        self.added, self.blocks = blocks[2 * count:3 * count], blocks[3 * count:]
        return 0

    cdef Py_ssize_t _connect(self) noexcept nogil:
        """Join the nodes that the matrix couples, and find rho. A node is a contact or another row.

        Returns a bound on the number of blocks, or -1 if an entry is not allowed.
        """
        cdef const ContactData* data = &self.data
        cdef Py_ssize_t d = data.dimension, first_joint = d * data.contacts
        cdef Py_ssize_t i, j, k, a, b, last, entries = 0, rows = data.n + data.dofs
        cdef double value, diagonal
        cdef GivenRow row
        for i in range(rows):
            self.node[i] = i // d if i < first_joint else i - first_joint + data.contacts
            self.parent[i] = i if self.mass is None else 0  # one factor of the mass serves all
        for i in range(rows):
            row, last, diagonal = row_of(data, i), -1, 0
            a = find_root(&self.parent[0], self.node[i])
            for k in range(row.length):
                j, value = column_of(&row, k), row.values[k * row.stride]
                if not (0 <= j < rows and isfinite(value)):
                    return -1
                if j == i:
                    diagonal += value
                if value != 0 and self.node[j] != last:
                    last, entries = self.node[j], entries + 1
                    if self.parent[last] != a:
                        b = find_root(&self.parent[0], last)
                        self.parent[max(a, b)] = min(a, b)
                        a = min(a, b)
            if i < data.n and data.dofs:
                diagonal = data.own[i * d + (i % d if i < first_joint else 0)]
            if i < data.n and data.compliance != NULL:
                diagonal += data.compliance[i]
            self.rho[i] = fabs(diagonal)
        for i in range(data.contacts):
            value = 0
            for k in range(d):
                value += self.rho[d * i + k] / d
            fill(d, value, &self.rho[d * i])
        for i in range(rows):
            if self.rho[i] == 0:  # nothing moves there, and any unit will do
                self.rho[i] = 1
        return entries

    cdef Py_ssize_t _form_groups(self) noexcept nogil:
        """Give each node its group in `mark`, and each row its slot. Returns the blocks."""
        cdef const ContactData* data = &self.data
        cdef Py_ssize_t d = data.dimension, first_joint = d * data.contacts
        cdef Py_ssize_t i, g, root, count = 0, rows = data.n + data.dofs
        cdef Group* group
        self.count = 0
        for i in range(rows - first_joint + data.contacts):
            root = find_root(&self.parent[0], i)
            if root == i:
                self.groups[self.count] = Group(0, 0, 0, 0, 0, 0)
                self.mark[i], self.count = self.count, self.count + 1
            self.mark[i] = self.mark[root]
        # Count the slots of each kind, which numbers each row within its kind and group.
        for i in range(rows):
            group = &self.groups[self.mark[self.node[i]]]
            if i < first_joint:
                self.slot[i] = group.joints
                group.joints += 4 - d if i % d == d - 1 else 1
            elif i < data.n:
                self.slot[i], group.dofs = group.dofs, group.dofs + 1
            else:
                self.slot[i], group.end = group.end, group.end + 1
        for g in range(self.count):
            group = &self.groups[g]
            group.begin = count
            group.joints = group.begin + group.joints // 3
            group.dofs = group.joints + (group.dofs + 2) // 3
            count = group.end = group.dofs + (group.end + 2) // 3
        for i in range(rows):
            group = &self.groups[self.mark[self.node[i]]]
            self.slot[i] += 3 * (group.begin if i < first_joint else
                                 group.joints if i < data.n else group.dofs)
        return count

    cdef double _bound(self, const double* bounds, Py_ssize_t i, double end) noexcept nogil:
        """That of row i, or the infinity `end` if it stands for that."""
        cdef double bound = bound_of(&self.data, bounds, i, end)
        cdef double size = bound if end > 0 else -bound
        return end if size >= INFINITE_BOUND and self.rho[i] * size / FAR > self.speed else bound

    cdef void _place_rows(self, Py_ssize_t count) noexcept nogil:
        """Fill the vectors by slot, still in the caller's units."""
        cdef const ContactData* data = &self.data
        cdef Py_ssize_t i, s
        self.speed = 0
        for i in range(data.n):
            self.speed = max(self.speed, fabs(data.q[i]))
        for s in range(3 * count):
            self.row[s], self.scale[s] = -1, 1
            self.q[s] = self.lower[s] = self.upper[s] = self.mu[s // 3] = 0
        for i in range(data.n + data.dofs):
            s = self.slot[i]
            self.row[s] = i
            if i >= data.n:  # the mass has a unit diagonal already
                continue
            self.scale[s], self.q[s] = 1 / sqrt(self.rho[i]), data.q[i]
            if self.node[i] >= data.contacts:
                self.lower[s] = self._bound(data.lower, i, -INFINITY)
                self.upper[s] = self._bound(data.upper, i, INFINITY)
            elif s % 3 == 0:
                self.upper[s] = INFINITY
                if data.mu[self.node[i]] >= LEAST_MU:
                    self.mu[s // 3] = data.mu[self.node[i]]

    cdef void _scale_group(self, Group* group) noexcept nogil:
        """The load is the norm of q without the speeds at which contacts and limits separate."""
        cdef Py_ssize_t s, begin = 3 * group.begin, end = 3 * group.dofs
        cdef double rho, most = 0, scaled_most = 0, load = 0, unit = 0
        for s in range(begin, end):
            self.weight[s] = fabs(self.q[s])
            if self.row[s] >= 0 and (s % 3 == 0 or s >= 3 * group.joints):
                rho = self.rho[self.row[s]]
                self.weight[s] = fabs(clip(-self.q[s], rho * self.lower[s], rho * self.upper[s]))
            most = max(most, self.weight[s])
            scaled_most = max(scaled_most, self.weight[s] * self.scale[s])
        for s in range(begin, end):
            if most > 0:
                load += (self.weight[s] / most) ** 2
            if scaled_most > 0:
                unit += (self.weight[s] * self.scale[s] / scaled_most) ** 2
        group.load, group.unit = most * sqrt(load), scaled_most * sqrt(unit) if unit > 0 else 1
        for s in range(begin, end):
            self.weight[s] = group.unit / group.load / self.scale[s] if load > 0 else 1
            self.q[s] = self.q[s] / group.unit * self.scale[s]
            self.lower[s] /= self.scale[s] * group.unit
            self.upper[s] /= self.scale[s] * group.unit

    cdef void _copy_matrix(self, Py_ssize_t count) noexcept nogil:
        cdef const ContactData* data = &self.data
        cdef Py_ssize_t b, c, i, j, k, s, t, used = 0, d = data.dimension
        cdef double value
        cdef GivenRow row
        for b in range(count):
            self.mark[b] = -1
        for b in range(count):
            self.starts[b], self.mark[b], self.columns[used] = used, used, b
            fill(9, 0, &self.blocks[used, 0])
            used += 1
            for s in range(3):
                i = self.row[3 * b + s]
                if i < 0:
                    self.blocks[self.starts[b], 4 * s] = 1
                    continue
                if i < data.n and data.compliance != NULL:
                    self.blocks[self.starts[b], 4 * s] = data.compliance[i] / self.rho[i]
                row = row_of(data, i)
                for k in range(row.length):
                    value = row.values[k * row.stride]
                    if value == 0:
                        continue
                    t = self.slot[column_of(&row, k)]
                    c = <size_t>t // 3
                    if self.mark[c] < self.starts[b]:
                        self.mark[c], self.columns[used] = used, c
                        fill(9, 0, &self.blocks[used, 0])
                        used += 1
                    self.blocks[self.mark[c], 3 * (s - c) + t] += (
                        value * self.scale[3 * b + s] * self.scale[t])
            for k in range(9):
                self.own[b, k] = self.blocks[self.starts[b], k]
        self.starts[count] = used
        for i in range(data.n if data.dofs else 0):
            b, s = self.slot[i] // 3, self.slot[i] % 3
            if self.node[i] < data.contacts:
                for j in range(d):
                    self.own[b, 3 * s + j] += data.own[i * d + j] / self.rho[i]
            else:
                self.own[b, 4 * s] += data.own[i * d] / self.rho[i]

    cdef void respond(self, double[::1] r) noexcept nogil:
        """Set the velocities at the end of r from the impulses before them."""
        cdef Py_ssize_t i, k, first = 3 * self.group.dofs
        cdef double total[3]
        fill(3 * self.group.end - first, 0, &r[first])
        for i in range(self.group.dofs, self.group.end):
            total[0] = total[1] = total[2] = 0
            add_row_product(self, i, &r[0], total)
            for k in range(3):  # q is spare here; r must stay zero while the mass multiplies it
                self.q[3 * i + k] = -total[k]
        for k in range(first, 3 * self.group.end):
            r[k] = self.q[k]
        if self.mass is not None:
            self.mass.solve(r[first:first + self.data.dofs], False)

    cdef void multiply(self, double[::1] r, bint with_q, double[::1] u) noexcept nogil:
        """u = W r, or W r + q."""
        cdef Py_ssize_t i, k
        if self.data.dofs:
            self.respond(r)
        for i in range(self.group.begin, self.group.dofs):
            for k in range(3 * i, 3 * i + 3):
                u[k] = self.q[k] if with_q else 0
            add_row_product(self, i, &r[0], &u[3 * i])

    cdef double product_work(self) noexcept nogil:
        """The time of a product and a projection of each contact, in multiply-adds."""
        cdef double work = 9 * (self.starts[self.group.end] - self.starts[self.group.begin])
        work += 40 * (self.group.dofs - self.group.begin)
        return work if self.mass is None else work + self.mass.solve_work

    cdef bint suits_dense(self) noexcept nogil:
        cdef Py_ssize_t count = self.group.end - self.group.begin
        cdef Py_ssize_t entries = self.starts[self.group.end] - self.starts[self.group.begin]
        return count <= DENSE_BLOCKS or 2 * entries > count * count

    cdef bint use_dense(self) noexcept nogil:
        """Turn to the dense factorisation at hand, if it suits the group and is large enough."""
        self.is_dense = (self.suits_dense() and self.dense is not None
                         and self.dense.n >= 3 * (self.group.end - self.group.begin))
        return self.is_dense

    cdef int analyse(self, double seconds) except -1:
        """Make a factorisation for the group. Raises MemoryError or TimeoutError."""
        cdef Py_ssize_t n = 3 * (self.group.end - self.group.begin), entries
        cdef Factorisation made
        cdef bint is_small = n <= 3 * DENSE_BLOCKS
        if self.suits_dense():
            n = min(2 * n, 3 * DENSE_BLOCKS) if is_small else n
            made, entries = DenseFactorisation(n), n * n
        else:
            self.sparse = None
            made = self._analyse_pattern(seconds)
            entries = 9 * (self.starts[self.group.end] - self.starts[self.group.begin])
        made.reserve(INFINITY if is_small or self.memory is None else self.memory())
        made.signs[:] = 0  # sliding makes the matrices indefinite
        made.least_pivot, made.replacement = ROUNDED_PIVOT, REPLACED_PIVOT
        if self.values.shape[0] < entries:
            self.values = np.empty(entries)
        if self.zeros.shape[0] < n:
            self.zeros, self.padded = np.zeros(n), np.zeros(n)
        if self.suits_dense():
            self.dense = made
        else:
            self.sparse = made
        self.use_dense()
        return 0

    cdef Factorisation _analyse_pattern(self, double seconds):
        cdef Py_ssize_t i, j, k, s, used = 0, begin = self.group.begin
        cdef Py_ssize_t n = 3 * (self.group.end - begin)
        cdef Py_ssize_t entries = 9 * (self.starts[self.group.end] - self.starts[begin])
        if entries > INT_MAX:
            raise MemoryError
        cdef int[::1] indptr = np.zeros(n + 1, np.intc), indices = np.empty(entries, np.intc)
        with nogil:
            for s in range(n):
                i = begin + s // 3
                for k in range(self.starts[i], self.starts[i + 1]):
                    for j in range(3):
                        indices[used + j] = <int>(3 * (self.columns[k] - begin) + j)
                    used += 3
                indptr[s + 1] = <int>used
        return SparseFactorisation(indptr, indices, uses=EXPECTED_USES, seconds=seconds)

    cdef double solve_work(self) noexcept nogil:
        cdef double n = 3 * (self.group.end - self.group.begin)
        return n * n if self.is_dense else self.sparse.solve_work

    cdef void _assemble(self, bint with_left, unsigned char[::1] fixed) noexcept nogil:
        """Fill `values`, by rows of the factorisation in use, and its `fixed`."""
        cdef Py_ssize_t i, j, k, s, at, begin = self.group.begin, n = 3 * (self.group.end - begin)
        cdef Py_ssize_t stride = fixed.shape[0]
        cdef const double* block
        cdef const double* left
        cdef double* out
        cdef bint is_mixed
        fixed[n:] = True
        for i in range(begin, self.group.end):
            for s in range(3 * i, 3 * i + 3):
                fixed[s - 3 * begin] = self.row[s] < 0 or (i < self.group.dofs and self.fixed[s])
                if self.is_dense:
                    fill(n, 0, &self.values[(s - 3 * begin) * stride])
            if self.is_dense:
                at = 3 * (i - begin) * stride
            else:
                at = 9 * (self.starts[i] - self.starts[begin])
                stride = 3 * (self.starts[i + 1] - self.starts[i])
            left, is_mixed = &self.left[i, 0], with_left and self.mu[i] > 0
            for k in range(self.starts[i], self.starts[i + 1]):
                block = &self.blocks[k, 0]
                j = self.columns[k] - begin if self.is_dense else k - self.starts[i]
                out = &self.values[at + 3 * j]
                for s in range(3):
                    for j in range(3):
                        out[s * stride + j] = block[3 * s + j] if not is_mixed else (
                            left[3 * s] * block[j] + left[3 * s + 1] * block[3 + j]
                            + left[3 * s + 2] * block[6 + j])
                if k == self.starts[i] and i < self.group.dofs:
                    for s in range(3):
                        for j in range(3):
                            out[s * stride + j] += self.added[i, 3 * s + j]

    cdef bint factor(self, bint with_left, Clock* clock) noexcept nogil:
        """Factorise left @ W + added, or W + added."""
        if self.is_dense:
            self._assemble(with_left, self.dense.fixed)
            return self.dense.factor(self.values, self.zeros[:self.dense.n], clock) == FACTORED
        self._assemble(with_left, self.sparse.fixed)
        return self.sparse.factor(self.values, self.zeros[:self.sparse.n], clock) == FACTORED

    cdef void solve(self, double[::1] x) noexcept nogil:
        cdef Py_ssize_t first = 3 * self.group.begin, n = 3 * self.group.end - first
        fill(3 * (self.group.end - self.group.dofs), 0, &x[3 * self.group.dofs])
        if self.is_dense:
            copy(n, &x[first], &self.padded[0])
            self.dense.solve(self.padded[:self.dense.n], False)
            copy(n, &self.padded[0], &x[first])
        else:
            self.sparse.solve(x[first:first + n], False)

    cdef void scale_point(self, double[::1] z, double[::1] r) noexcept nogil:
        """The group's part of z, in scaled units."""
        cdef Py_ssize_t s
        for s in range(3 * self.group.begin, 3 * self.group.dofs):
            r[s] = 0 if self.row[s] < 0 else z[self.row[s]] / self.scale[s] / self.group.unit

    cdef void unscale_point(self, double[::1] r, double[::1] z) noexcept nogil:
        """Put r into z, exactly within its cones and bounds."""
        cdef const ContactData* data = &self.data
        cdef Py_ssize_t b, i, s
        cdef double x[3]
        cdef double lower, upper
        for b in range(self.group.begin, self.group.dofs):
            for s in range(3):
                x[s] = r[3 * b + s]
            if b < self.group.joints:
                confine(&self.law, self.mu[b], x)
            for s in range(3 * b, 3 * b + 3):
                i = self.row[s]
                if i < 0:
                    continue
                z[i] = x[s - 3 * b] * (self.scale[s] * self.group.unit)
                if not isfinite(z[i]):
                    z[i] = 0
                if b >= self.group.joints:
                    lower = self._bound(data.lower, i, -INFINITY)
                    upper = self._bound(data.upper, i, INFINITY)
                    z[i] = (lower if r[s] <= self.lower[s] else upper if r[s] >= self.upper[s]
                            else clip(z[i], lower, upper))

    cdef double check(self, double[::1] scratch, double tol) noexcept nogil:
        """The residual of z on the caller's data: that of the worst group. Sets w and `states`."""
        cdef const ContactData* data = &self.data
        cdef Py_ssize_t g, i, k
        cdef double term, total, size, residual = 0
        cdef GivenRow row
        self.was_excused = False
        for g in range(self.count if data.dofs else 0):
            self.group = self.groups[g]
            self.scale_point(self.z, scratch)
            self.respond(scratch)
            for k in range(3 * self.group.dofs, 3 * self.group.end):
                if self.row[k] >= 0:
                    self.z[self.row[k]] = scratch[k] * self.group.unit
        for i in range(data.n):
            row = row_of(data, i)
            total = size = 0
            for k in range(row.length):
                term = row.values[k * row.stride] * self.z[column_of(&row, k)]
                total, size = total + term, size + fabs(term)
            if data.compliance != NULL:
                total += data.compliance[i] * self.z[i]
            self.w[i] = total + data.q[i]
            self.size[i] = max(size, self.rho[i] * fabs(self.z[i])) + fabs(data.q[i])
        for g in range(self.count):
            self.group = self.groups[g]
            residual = max(residual, self._check_group(tol))
        return residual

    cdef double _check_group(self, double tol) noexcept nogil:
        cdef const ContactData* data = &self.data
        cdef Py_ssize_t b, i, s, contact
        cdef double defect = 0, size = 0, load = self.group.load, mu, part, rho, speed
        cdef double r[3]
        cdef double u[3]
        if load == 0:  # zero solves it, and any other point is measured against itself
            for s in range(3 * self.group.begin, 3 * self.group.dofs):
                if self.row[s] >= 0:
                    load = max(load, self.rho[self.row[s]] * fabs(self.z[self.row[s]]))
            load = load if load > 0 else 1
        for b in range(self.group.begin, self.group.joints):
            i = self.row[3 * b]
            contact, rho, r[2], u[2] = self.node[i], self.rho[i], 0, 0
            mu = data.mu[contact]
            for s in range(data.dimension):
                r[s], u[s] = rho * self.z[i + s] / load, self.w[i + s] / load
            part = squared_defect(&self.law, mu, r, u)
            if part != 0 or r[0] != 0:  # an open contact's rounding is harmless, however large
                defect += part
                for s in range(data.dimension):
                    size += (self.size[i + s] / load) ** 2
            speed = tangential(u)
            part = r[0]
            for s in range(3):
                r[s] -= u[s]
            self.states[contact] = project(&self.law, mu, r, NULL) if part > 0 else OPEN
            if self.states[contact] == SLIP and speed <= STILL * tol:
                self.states[contact] = STICK
        for s in range(3 * self.group.joints, 3 * self.group.dofs):
            i = self.row[s]
            if i >= 0:
                rho = self.rho[i] / load
                part = clip(self.w[i] / load,
                            rho * (self.z[i] - self._bound(data.upper, i, INFINITY)),
                            rho * (self.z[i] - self._bound(data.lower, i, -INFINITY)))
                defect += part * part
                if part != 0 or self.w[i] == 0:
                    size += (self.size[i] / load) ** 2
        defect, size = sqrt(defect), sqrt(size)
        if not isfinite(defect + size):
            return INFINITY
        if data.precision > 0 and defect + DBL_EPSILON * size > tol:
            self.was_excused = True
            defect = max(defect - excused(data.precision, size), 0)
        return defect + DBL_EPSILON * size
