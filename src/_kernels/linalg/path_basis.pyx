"""The bases of a parametric path: Lemke's explicit inverse, and a product form for sparse M."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdlib cimport free
from scipy.linalg.cython_lapack cimport dgttrf, dgttrs

from lcpkit._kernels.common.arena cimport Arena, allocate
from lcpkit._kernels.common.bits cimport mixed
from lcpkit._kernels.common.blas_int cimport blas_int
from lcpkit._kernels.common.clock cimport start_clock
from lcpkit._kernels.common.constants cimport (
    LEAST_BAND_PIVOT, PROBE_MARGIN, REFINE_PATH_FROM, USELESS_FROM,
)
from lcpkit._kernels.common.vector cimport (
    add_scaled, add_sized_product, copy, dots, fill, largest, padded,
)
from lcpkit._kernels.linalg cimport basis as dense
from lcpkit._kernels.linalg.factor cimport ActiveBlock, lay_out_active
from lcpkit._kernels.linalg.problem cimport ScaledLCP, lay_out_lcp, number_blocks

import numpy as np

cdef enum:
    SPARSE_UPDATES = 32     # between factorisations, each of which costs some dozens of solves
    BANDED_UPDATES = 8      # and here only two


cdef class PathBasis:
    """The interface; path_basis.pxd says what each method does."""

    cdef bint install(self, uint8_t[::1] active) noexcept nogil:
        return False

    cdef bint is_worn(self) noexcept nogil:
        return False

    cdef double find_direction(self, Py_ssize_t entering, double sign) noexcept nogil:
        return INFINITY

    cdef bint is_sound(self, Py_ssize_t variable) noexcept nogil:
        return False

    cdef void pivot(self, Py_ssize_t entering, double sign, Py_ssize_t leaving, double step,
                    double rest) noexcept nogil:
        pass

    cdef void refine(self, const double[::1] q) noexcept nogil:
        pass


cdef class InverseBasis(PathBasis):
    """The basis of the dense pivoting methods, with p for Lemke's covering vector."""

    cdef ScaledLCP lcp
    cdef ActiveBlock block
    cdef dense.Basis basis
    cdef void* memory
    cdef double[::1] kept

    def __init__(self, const double[:, :] matrix, const double[::1] q, const double[::1] p,
                 double precision):
        cdef Py_ssize_t n = q.shape[0]
        cdef Arena arena = Arena(NULL, 0, 0)
        self.lay_out(&arena, n)
        self.memory = allocate(&arena, 0)
        if self.memory == NULL:
            raise MemoryError(f"no memory for a dense path with {n} unknowns")
        self.lay_out(&arena, n)
        number_blocks(&self.lcp, NULL)
        columns = np.asarray(<double[:n + 1, :self.lcp.stride]>self.lcp.matrix)
        columns[:n, :n], columns[n, :n], columns[:, n:] = matrix.T, p, 0
        self.n, self.first_w, self.q, self.precision = n, self.lcp.first_w, q, precision
        self.value = <double[:self.lcp.variables]>self.basis.value
        self.direction = <double[:self.lcp.variables]>self.basis.direction
        self.kept = np.empty(self.lcp.variables)
        start_clock(&self.clock, INFINITY, False)

    def __dealloc__(self):
        free(self.memory)

    cdef void lay_out(self, Arena* arena, Py_ssize_t n) noexcept:
        lay_out_lcp(&self.lcp, arena, n, n)
        lay_out_active(&self.block, arena, &self.lcp, &self.clock)
        dense.lay_out_basis(&self.basis, arena, &self.block)

    cdef bint install(self, uint8_t[::1] active) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.basis.choice[j] = self.first_w + j if active[j] else j
        self.kept[:] = self.value
        self.block.has_inverse = False
        dense.install(&self.basis)
        self.value[:] = self.kept
        for j in range(self.n):
            active[j] = self.basis.choice[j] != j
        return True

    cdef double find_direction(self, Py_ssize_t entering, double sign) noexcept nogil:
        self.work += dense.pivot_work(&self.basis)
        return dense.find_direction(&self.basis, entering, sign)

    cdef bint is_sound(self, Py_ssize_t variable) noexcept nogil:
        cdef double gain = 0, reach = 0
        if not dense.is_sound_pivot(&self.basis, variable):
            return self.is_fine and self.is_sound_by_terms(variable)
        dots(self.block.rank, 1, self.basis.pivot_row, 0, self.basis.pivot_row, &gain)
        dots(self.n + 1, 1, self.basis.direction, 0, self.basis.direction, &reach)
        return fabs(self.direction[variable]) > self.precision * sqrt((1 + gain) * reach)

    cdef bint is_sound_by_terms(self, Py_ssize_t variable) noexcept nogil:
        """Small entries have small errors, so a rate may be sound though others dwarf it."""
        cdef Py_ssize_t r, n = self.n
        cdef double error = 0
        cdef double* sizes = &self.kept[0]
        cdef double* sums = sizes + self.first_w
        fill(self.first_w + n, 0, sizes)
        add_sized_product(n, n + 1, self.lcp.matrix, self.lcp.stride, self.basis.direction, sums,
                          sizes)
        for r in range(self.block.rank):
            error += fabs(self.basis.pivot_row[r]) * (
                DBL_EPSILON * sizes[self.block.rows[r]] + fabs(self.basis.residual[r]))
        if variable > n:
            error += DBL_EPSILON * sizes[variable - self.first_w]
        return fabs(self.direction[variable]) > PROBE_MARGIN * error

    cdef void pivot(self, Py_ssize_t entering, double sign, Py_ssize_t leaving, double step,
                    double rest) noexcept nogil:
        dense.pivot(&self.basis, entering, sign, leaving, step, rest)

    cdef void refine(self, const double[::1] q) noexcept nogil:
        copy(self.n, &q[0], self.lcp.q)
        dense.refresh(&self.basis)


cdef class ProductFormBasis(PathBasis):
    """The factors of a principal block, and the directions of the pivots made since.

    Each of those directions keeps zero the rows that were tight before it. So adding a multiple
    of each in turn takes a solution for the first basis to one for the current basis.
    `factorise(indices)` gives a function that solves with that block, or None if it is singular.
    """

    cdef const Py_ssize_t[::1] row_starts, row_columns, column_starts, column_rows
    cdef const double[::1] row_entries, column_entries, p
    cdef uint8_t[::1] tight
    cdef Py_ssize_t updates, period
    cdef double[:, ::1] moves       # the z and t of each pivot's direction
    cdef Py_ssize_t[::1] left       # the variable that each pivot made nonbasic
    cdef double[::1] rates          # and its rate
    cdef double[::1] residual, step
    cdef double reach               # the largest rate of a z or t
    cdef double[:, ::1] probes      # how random errors in the tight rows move z and t
    cdef bint has_probes
    cdef object factorise, inverse, members

    def __init__(self, matrix, q, p, double precision, factorise):
        cdef Py_ssize_t n = len(q)
        self.n, self.first_w, self.q, self.p, self.precision = n, padded(n + 1), q, p, precision
        self.row_starts, self.row_columns, self.row_entries = _compressed(matrix)
        self.column_starts, self.column_rows, self.column_entries = _compressed(matrix.tocsc())
        self.value, self.direction = np.zeros((2, self.first_w + padded(n)))
        self.tight = np.zeros(n, dtype=np.uint8)
        self.factorise = factorise
        self.period = BANDED_UPDATES if factorise is None else SPARSE_UPDATES
        # A factorisation has to wait while the path jumps.
        self.moves, self.rates = np.empty((3 * self.period, n + 1)), np.empty(3 * self.period)
        self.left = np.empty(3 * self.period, dtype=np.intp)
        self.residual, self.step = np.zeros((2, n + 1))
        self.probes = np.empty((2, n + 1))
        start_clock(&self.clock, INFINITY, False)

    cdef bint factor_block(self, const uint8_t[::1] active) noexcept nogil:
        with gil:
            try:
                members = np.flatnonzero(active)
                if (inverse := self.factorise(members)) is not None:
                    self.inverse, self.members = inverse, members
                    return True
            except BaseException as error:
                self.error, self.clock.stopped = error, True
        return False

    cdef void solve_block(self, const double[::1] right, double[::1] x) noexcept nogil:
        """x[block] = solve(M[block, block], right[block]); the other z are zero."""
        fill(self.n, 0, &x[0])
        self.work += 1e5  # Python's share
        with gil:
            try:
                np.asarray(x)[self.members] = self.inverse(np.asarray(right)[self.members])
            except BaseException as error:
                self.error, self.clock.stopped, x[0] = error, True, NAN

    cdef bint install(self, uint8_t[::1] active) noexcept nogil:
        if not self.factor_block(active):
            return False
        self.tight[:] = active
        self.updates = 0
        return True

    cdef bint is_worn(self) noexcept nogil:
        return self.updates >= self.period

    cdef inline double row_times(self, Py_ssize_t i, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = self.p[i] * x[self.n]
        for k in range(self.row_starts[i], self.row_starts[i + 1]):
            total += self.row_entries[k] * x[self.row_columns[k]]
        return total

    cdef void solve(self, const double[::1] right, double[::1] x) noexcept nogil:
        """The change in the basic z and t that changes the tight rows by `right`."""
        cdef Py_ssize_t k, row
        cdef double missing
        self.solve_block(right, x)
        x[self.n] = 0
        for k in range(self.updates):
            row = self.left[k] - self.first_w
            missing = -x[self.left[k]] if row < 0 else right[row] - self.row_times(row, &x[0])
            if missing:
                add_scaled(self.n + 1, missing / self.rates[k], &self.moves[k, 0], &x[0])
            if row < 0:
                x[self.left[k]] = 0
        self.work += (20.0 + self.updates) * self.n

    cdef double find_direction(self, Py_ssize_t entering, double sign) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.n, row = entering - self.first_w
        cdef double* dz = &self.direction[0]
        cdef double* dw = dz + self.first_w
        cdef double* residual = &self.residual[0]
        cdef const uint8_t* tight = &self.tight[0]
        cdef double error = INFINITY, previous
        if self.updates == self.moves.shape[0]:
            return INFINITY
        fill(n + 1, 0, dz)
        fill(n, 0, residual)
        if entering < n:
            for k in range(self.column_starts[entering], self.column_starts[entering + 1]):
                residual[self.column_rows[k]] = -sign * self.column_entries[k]
        elif entering == n:
            add_scaled(n, -sign, &self.p[0], residual)
        else:
            residual[row] = sign
        if row < 0:
            dz[entering] = sign
        for _ in range(4):
            self.solve(self.residual, self.step)
            add_scaled(n + 1, 1, &self.step[0], dz)
            for i in range(n):
                dw[i] = self.row_times(i, dz)
            if row >= 0:
                dw[row] -= sign
            for i in range(n):
                residual[i] = -dw[i] * tight[i]
                dw[i] += residual[i]
            previous, error, self.reach = error, largest(n, residual), largest(n + 1, dz)
            if error <= REFINE_PATH_FROM * self.reach or not error < previous / 2:
                break
        self.direction[entering], self.has_probes = sign, False
        if not error <= USELESS_FROM * max(self.reach, 1) < INFINITY:
            return INFINITY
        return max(2 * error, 4 * DBL_EPSILON * self.reach)

    cdef void probe(self) noexcept nogil:
        cdef Py_ssize_t i, k, which
        cdef double size
        for which in range(2):
            for i in range(self.n):
                size = fabs(self.p[i] * self.direction[self.n])
                for k in range(self.row_starts[i], self.row_starts[i + 1]):
                    size += fabs(self.row_entries[k] * self.direction[self.row_columns[k]])
                self.step[i] = PROBE_MARGIN * self.residual[i] + (
                    size * max(2 * self.precision, PROBE_MARGIN * DBL_EPSILON)
                    * (mixed(i, which) * 2.0 ** -63 - 1) * self.tight[i])
            self.solve(self.step, self.probes[which])
        self.has_probes = True

    cdef bint is_sound(self, Py_ssize_t variable) noexcept nogil:
        cdef Py_ssize_t which, row = variable - self.first_w
        cdef double rate = fabs(self.direction[variable]), error
        if rate > sqrt(max(self.precision, DBL_EPSILON)) * self.reach:
            return True
        if not self.has_probes:
            self.probe()
        for which in range(2):
            error = (self.probes[which, variable] if row < 0
                     else self.row_times(row, &self.probes[which, 0]))
            if not rate > fabs(error):
                return False
        return True

    cdef void pivot(self, Py_ssize_t entering, double sign, Py_ssize_t leaving, double step,
                    double rest) noexcept nogil:
        add_scaled(self.value.shape[0], step, &self.direction[0], &self.value[0])
        self.value[leaving] = rest
        if entering == leaving:
            return
        copy(self.n + 1, &self.direction[0], &self.moves[self.updates, 0])
        self.left[self.updates], self.rates[self.updates] = leaving, self.direction[leaving]
        self.updates += 1
        if entering > self.n:
            self.tight[entering - self.first_w] = False
        if leaving > self.n:
            self.tight[leaving - self.first_w] = True

    cdef void refine(self, const double[::1] q) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.residual[i] = -self.tight[i] * (q[i] + self.row_times(i, &self.value[0]))
        self.solve(self.residual, self.step)
        add_scaled(self.n + 1, 1, &self.step[0], &self.value[0])


def _compressed(matrix):
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data


cdef class TridiagonalBasis(ProductFormBasis):
    """The same with LAPACK's band factors, in which the rows outside the block are identity."""

    cdef double[:, ::1] bands           # of M: below, on and above the diagonal
    cdef double[:, :, ::1] factors      # two sets, so that a failure leaves the old one
    cdef long long[:, ::1] swaps        # room for integers of either width
    cdef double[::1] in_block
    cdef Py_ssize_t current

    def __init__(self, matrix, q, p, double precision):
        super().__init__(matrix, q, p, precision, None)
        self.bands = np.array([np.append(matrix.diagonal(k), [0.0] * abs(k)) for k in (-1, 0, 1)])
        self.factors, self.in_block = np.empty((2, 4, self.n)), np.empty(self.n)
        self.swaps = np.empty((2, self.n), dtype=np.longlong)

    cdef bint factor_block(self, const uint8_t[::1] active) noexcept nogil:
        cdef blas_int n = <blas_int>self.n, info
        cdef Py_ssize_t i, spare = 1 - self.current
        cdef double[:, ::1] lu = self.factors[spare]
        cdef double joined
        for i in range(n):
            joined = active[i] & active[min(i + 1, n - 1)]
            lu[0, i], lu[2, i] = joined * self.bands[0, i], joined * self.bands[2, i]
            lu[1, i] = active[i] * self.bands[1, i] + (1 - active[i])
        dgttrf(&n, &lu[0, 0], &lu[1, 0], &lu[2, 0], &lu[3, 0], <blas_int*>&self.swaps[spare, 0],
               &info)
        for i in range(n):
            if not fabs(lu[1, i]) > LEAST_BAND_PIVOT:
                return False
        for i in range(n):
            self.in_block[i] = active[i]
        self.current = spare
        return True

    cdef void solve_block(self, const double[::1] right, double[::1] x) noexcept nogil:
        cdef blas_int n = <blas_int>self.n, one = 1, info
        cdef Py_ssize_t i, own = self.current
        for i in range(n):
            x[i] = right[i] * self.in_block[i]
        dgttrs(b"N", &n, &one, &self.factors[own, 0, 0], &self.factors[own, 1, 0],
               &self.factors[own, 2, 0], &self.factors[own, 3, 0], <blas_int*>&self.swaps[own, 0],
               &x[0], &n, &info)
