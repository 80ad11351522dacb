"""The interface of every direct solve, its refinement, and the dense back end."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs
from scipy.linalg.cython_blas cimport dgemm, dtrsv

import numpy as np

from lcpkit._kernels.common.bits cimport mixed
from lcpkit._kernels.common.blas_int cimport blas_int
from lcpkit._kernels.common.clock cimport Clock, must_stop, raise_interrupt, start_clock
from lcpkit._kernels.common.constants cimport SCALED_ASYMMETRY
from lcpkit._kernels.common.vector cimport (
    add_product, add_scaled, dots, eliminate, fill, largest,
)
from lcpkit._kernels.linalg.factor cimport factor_lu

cdef enum:
    NARROW = 8      # columns that plain loops eliminate faster than BLAS
    BLAS_FROM = 100  # multiply-adds

cdef double WIDEST_WEIGHT = 1e100  # beyond it the weighted entries could overflow


cdef bint update_block(const Panel* panel, int side, Py_ssize_t first, Py_ssize_t last,
                       Py_ssize_t column, Py_ssize_t count, double* block, Py_ssize_t stride,
                       bint overwrite, Clock* clock) noexcept nogil:
    """Subtract the pivots first:last from `count` columns, which start on the diagonal at `block`.

    Returns False if the clock stopped it.
    """
    cdef blas_int m = <blas_int>(panel.height - column), n = <blas_int>count, depth
    cdef blas_int height = <blas_int>panel.height, step = <blas_int>stride
    cdef double minus = -1, keep = not overwrite
    cdef double* own
    cdef const double* other
    cdef Py_ssize_t i, j, k
    while first < last:
        depth = <blas_int>min(last - first, DEEPEST_BLOCK)
        own = panel.sides[side] + first * panel.height + column
        other = panel.sides[1 - side] + first * panel.height + column
        for k in range(depth):
            for j in range(count):
                panel.scratch[k * count + j] = other[k * panel.height + j] * panel.pivots[first + k]
        if <double>m * n * depth >= BLAS_FROM:
            dgemm(b"N", b"T", &m, &n, &depth, &minus, own, &height, panel.scratch, &n, &keep,
                  block, &step)
        else:
            for j in range(count):
                if not keep:
                    fill(m, 0, block + j * stride)
                for k in range(depth):
                    for i in range(j, m):
                        block[j * stride + i] -= own[k * height + i] * panel.scratch[k * count + j]
        if must_stop(clock, 0.1 * m * n * depth):
            return False
        first, keep = first + depth, 1
    return True


cdef class Factorisation:
    """direct.pxd describes the interface. The methods here give Python the same."""

    def __init__(self, Py_ssize_t n, const double[::1] weights):
        cdef double[:, ::1] block = np.empty((5, n))
        if weights is not None and weights.shape[0] != n:
            raise ValueError(f"expected {n} weights, not {weights.shape[0]}")
        self.n, self.symmetric = n, weights is not None
        self.residual, self.correction, self.carry = block[0], block[1], block[2]
        self.free_part = block[4]
        block[3, :] = 1
        self.weights = block[3]
        if self.symmetric:
            self.weights = weights
        self.signs, self.fixed = np.empty(n, dtype=np.int8), np.zeros(n, dtype=np.uint8)
        self.signs[:] = 1

    def reserve(self, double limit=INFINITY):
        if self.size > limit:
            raise MemoryError(f"The factors of a matrix of order {self.n:,} would need "
                              f"{self.size / 1e9:,.2f} GB of memory, and {limit / 1e9:,.2f} GB "
                              "can be had.")

    def expect(self, const signed char[::1] signs):
        self.signs[:] = signs

    def fix(self, const unsigned char[::1] fixed):
        self.fixed[:] = fixed

    def compute(self, const double[::1] values, const double[::1] diagonal,
                double seconds=INFINITY):
        """`factor`: False if it broke down, and TimeoutError if the time ran out."""
        cdef Clock clock
        cdef int code
        self.require(values.shape[0], diagonal.shape[0])
        start_clock(&clock, seconds, True)
        with nogil:
            code = self.factor(values, diagonal, &clock)
        raise_interrupt(&clock)
        if code == STOPPED:
            raise TimeoutError
        return code == FACTORED

    def apply(self, double[::1] x, bint transposed=False):
        """`solve`."""
        self.require(self.stored, x.shape[0])
        with nogil:
            self.solve(x, transposed)

    def improve(self, const double[::1] values, const double[::1] diagonal, const double[::1] b,
                double[::1] x, bint transposed=False, int steps=10, double target=0):
        """`refine`."""
        self.require(values.shape[0], diagonal.shape[0], b.shape[0], x.shape[0])
        with nogil:
            target = self.refine(values, diagonal, b, x, transposed, steps, target)
        return target

    def backward_error(self, const double[::1] values, const double[::1] diagonal):
        """Of one solve with the factor of these CSR entries: the worst row's, beside its terms."""
        cdef Py_ssize_t i, p
        cdef double term, residual, size, worst = 0
        cdef double[::1] b = self.residual, x = self.correction
        self.require(values.shape[0], diagonal.shape[0])
        if self.indptr is None:
            raise ValueError("expected a sparse matrix")
        with nogil:
            for i in range(self.n):
                size = 0
                for p in range(self.indptr[i], self.indptr[i + 1]):
                    size += fabs(values[p])
                b[i] = x[i] = size * (0.5 + (mixed(i, 0) % 4096) / 2048.0)
            self.solve(x, False)
            for i in range(self.n):
                residual, size = b[i] - diagonal[i] * x[i], b[i] + fabs(diagonal[i] * x[i])
                for p in range(self.indptr[i], self.indptr[i + 1]):
                    term = values[p] * x[self.indices[p]]
                    residual, size = residual - term, size + fabs(term)
                if b[i] > 0:
                    worst = max(worst, fabs(residual) / size if size < INFINITY else INFINITY)
        return worst

    def require(self, stored, *lengths):
        if not self.reserved:
            raise ValueError("reserve() must come first")
        if stored < self.stored or lengths.count(self.n) < len(lengths):
            raise ValueError(f"expected {self.stored} values and vectors of length {self.n}")

    cdef int factor(self, const double[::1] values, const double[::1] diagonal,
                    Clock* clock) noexcept nogil:
        return BREAKDOWN

    cdef void solve(self, double[::1] x, bint transposed) noexcept nogil:
        pass

    cdef void subtract_product(self, const double[::1] values, const double[::1] x,
                               bint transposed, bint precise) noexcept nogil:
        cdef Py_ssize_t i, p, start, end
        cdef double total
        for i in range(self.n):
            start, end = self.indptr[i], self.indptr[i + 1]
            if start == end:
                continue
            if precise and transposed:
                subtract_scaled(end - start, &values[start], &self.indices[start], x[i],
                                &self.residual[0], &self.carry[0])
            elif precise:
                subtract_dot(end - start, &values[start], &self.indices[start], &x[0],
                             &self.residual[i], &self.carry[i])
            elif transposed:
                for p in range(start, end):
                    self.residual[self.indices[p]] -= values[p] * x[i]
            else:
                total = 0
                for p in range(start, end):
                    total += values[p] * x[self.indices[p]]
                self.residual[i] -= total

    cdef double refine(self, const double[::1] values, const double[::1] diagonal,
                       const double[::1] b, double[::1] x, bint transposed, int steps,
                       double target) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double error = INFINITY, before, change = INFINITY, last_change
        cdef bint precise = target == 0
        cdef int step
        if not n:
            return 0
        for i in range(n):
            if self.fixed[i]:
                x[i] = b[i]
        for step in range(steps + 1):
            before, error = error, find_residual(self, values, diagonal, b, x, transposed, precise)
            if step > 1 and not precise and not error < before:
                add_scaled(n, -1, &self.correction[0], &x[0])
                return before
            if error <= target or step == steps or step > 1 and not precise and error > before / 2:
                break
            self.correction[:] = self.residual
            self.solve(self.correction, transposed)
            last_change, change = change, largest(n, &self.correction[0])
            # An ill-conditioned x goes on improving long after its residual has stopped.
            if precise and step > 1 and not change < last_change / 2:
                break
            add_scaled(n, 1, &self.correction[0], &x[0])
            if precise and change * (change / last_change if step else 1) <= (
                    DBL_EPSILON * largest(n, &x[0])):  # the next change would be lost in rounding
                break
        return error

    cdef double accept(self, double pivot, Py_ssize_t variable) noexcept nogil:
        """The pivot to use in place of this weighted one; zero for a breakdown."""
        cdef double weight = self.weights[variable], sign = self.signs[variable]
        if not fabs(pivot) < INFINITY:
            return 0
        sign = copysign(1, sign * weight if sign else pivot)
        if sign * pivot > self.least_pivot * fabs(weight):
            return pivot
        self.replaced += 1
        self.failed = variable
        return sign * self.replacement * fabs(weight)

    cdef int factor_panel(self, Panel* panel, Py_ssize_t first, Py_ssize_t last,
                          Clock* clock) noexcept nogil:
        """Eliminate the columns first:last, from which all earlier ones have been subtracted."""
        cdef Py_ssize_t j, k, middle, height = panel.height, width = block_width(height)
        cdef double[2][NARROW] weights
        cdef double pivot
        cdef int side, code, sides = 1 if self.symmetric else 2
        if last - first > NARROW:
            middle = first + (last - first + NARROW) // (2 * NARROW) * NARROW
            code = self.factor_panel(panel, first, middle, clock)
            if code != FACTORED:
                return code
            for side in range(sides):
                j = middle
                while j < last:
                    if not update_block(panel, side, first, middle, j, min(width, last - j),
                                        panel.sides[side] + j * (height + 1), height, False, clock):
                        return STOPPED
                    j += width
            return self.factor_panel(panel, middle, last, clock)
        for j in range(first, last):
            pivot = panel.sides[0][j * (height + 1)]
            for k in range(first, j):
                weights[0][k - first] = panel.sides[1][k * height + j] * panel.pivots[k]
                weights[1][k - first] = panel.sides[0][k * height + j] * panel.pivots[k]
                pivot -= panel.sides[0][k * height + j] * weights[0][k - first]
            panel.pivots[j] = pivot = self.accept(pivot, panel.variables[j])
            if pivot == 0:
                return BREAKDOWN
            for side in range(sides):
                finish_column(height - j - 1, j - first, panel.sides[side] + first * height + j + 1,
                              height, weights[side], 1 / pivot,
                              panel.sides[side] + j * (height + 1) + 1)
        return FACTORED


cdef double find_residual(Factorisation f, const double[::1] values, const double[::1] diagonal,
                          const double[::1] b, const double[::1] x, bint transposed,
                          bint precise) noexcept nogil:
    cdef Py_ssize_t i
    cdef bint moved = False
    for i in range(f.n):
        f.free_part[i] = 0 if f.fixed[i] else x[i]
        f.residual[i], f.carry[i] = b[i], 0
        moved |= f.free_part[i] != 0
        if not precise:
            f.residual[i] -= diagonal[i] * f.free_part[i]
        elif diagonal[i]:
            subtract_dot(1, &diagonal[i], NULL, &f.free_part[i], &f.residual[i], &f.carry[i])
    if moved:
        f.subtract_product(values, f.free_part, transposed, precise)
    for i in range(f.n):
        f.residual[i] = 0 if f.fixed[i] else f.residual[i] + f.carry[i]
    return largest(f.n, &f.residual[0])


@cython.final
cdef class DenseFactorisation(Factorisation):
    """L D L' down the diagonal if the matrix is symmetric, and otherwise LU with row exchanges.

    With exchanges a pivot has no sign to expect, so only its size can make it bad.
    """

    def __init__(self, Py_ssize_t n, const double[::1] weights=None):
        Factorisation.__init__(self, n, weights)
        cdef double entries = <double>n * n
        self.work = entries * (4 + n / 60.0) * (1 if self.symmetric else 2)
        self.solve_work, self.size, self.stored = entries / 2 + 20 * n, 8 * entries, n * n

    def reserve(self, double limit=INFINITY):
        Factorisation.reserve(self, limit)
        cdef Py_ssize_t n = self.n
        cdef double[::1] block = np.empty(n * n + 2 * n + scratch_length(n))
        self.entries, self.pivots = block[:n * n], block[n * n:n * n + n]
        self.gathered, self.scratch = block[n * n + n:n * n + 2 * n], block[n * n + 2 * n:]
        self.variables, self.swaps = np.empty(n, dtype=np.intc), np.zeros(n, dtype=np.longlong)
        self.rank, self.reserved = 0, True

    cdef int factor(self, const double[::1] values, const double[::1] diagonal,
                    Clock* clock) noexcept nogil:
        cdef Py_ssize_t i, j, v, rank = 0, n = self.n
        cdef Panel panel
        cdef double weight
        cdef int code
        for v in range(n):
            self.variables[rank] = <int>v
            rank += not self.fixed[v]
        self.rank, self.replaced = rank, 0
        if not rank:
            return FACTORED
        # A row of the matrix becomes a column, so LAPACK sees the transpose.
        for j in range(rank):
            v = self.variables[j]
            weight = self.weights[v]
            for i in range(j if self.symmetric else 0, rank):
                self.entries[j * rank + i] = weight * values[v * n + self.variables[i]]
            self.entries[j * rank + j] += weight * diagonal[v]
        if self.symmetric:
            panel.sides[0] = panel.sides[1] = &self.entries[0]
            panel.height, panel.pivots, panel.scratch = rank, &self.pivots[0], &self.scratch[0]
            panel.variables = &self.variables[0]
            return self.factor_panel(&panel, 0, rank, clock)
        code = self.factor_with_exchanges(clock)
        if code != FACTORED:
            self.rank = 0  # the exchanges are incomplete, and must never be applied
        return code

    cdef int factor_with_exchanges(self, Clock* clock) noexcept nogil:
        cdef blas_int n = <blas_int>self.rank
        cdef double* a = &self.entries[0]
        cdef double pivot
        cdef Py_ssize_t j, stride = n
        if not factor_lu(n, a, n, <blas_int*>&self.swaps[0], clock):
            return STOPPED
        for j in range(n):
            pivot = a[j * (stride + 1)]
            if not fabs(pivot) < INFINITY:
                return BREAKDOWN
            if fabs(pivot) <= self.least_pivot:
                self.replaced += 1
                a[j * (stride + 1)] = copysign(self.replacement, pivot)
                if not self.replacement:
                    return BREAKDOWN
        return FACTORED

    cdef void solve(self, double[::1] x, bint transposed) noexcept nogil:
        cdef Py_ssize_t j, rank = self.rank
        cdef blas_int n = <blas_int>rank, unit = 1
        if not rank:
            return
        cdef const blas_int* swaps = <blas_int*>&self.swaps[0]
        cdef double* a = &self.entries[0]
        cdef double* y = &self.gathered[0]
        for j in range(rank):
            y[j] = x[self.variables[j]] * (1 if transposed else self.weights[self.variables[j]])
        if self.symmetric:
            eliminate(rank, rank, a, rank, y)
            for j in range(rank):
                y[j] /= self.pivots[j]
            substitute(rank, rank, a, rank, y)
        elif transposed:
            for j in range(rank):
                y[j], y[swaps[j] - 1] = y[swaps[j] - 1], y[j]
            eliminate(rank, rank, a, rank, y)
            dtrsv(b"U", b"N", b"N", &n, a, &n, y, &unit)
        else:
            dtrsv(b"U", b"T", b"N", &n, a, &n, y, &unit)
            substitute(rank, rank, a, rank, y)
            for j in range(rank - 1, -1, -1):
                y[j], y[swaps[j] - 1] = y[swaps[j] - 1], y[j]
        for j in range(rank):
            x[self.variables[j]] = y[j] * (self.weights[self.variables[j]] if transposed else 1)

    cdef void subtract_product(self, const double[::1] values, const double[::1] x,
                               bint transposed, bint precise) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        if not precise:
            if transposed:
                fill(n, 0, &self.gathered[0])
                add_product(n, n, &values[0], n, &x[0], &self.gathered[0])
            else:
                dots(n, n, &values[0], n, &x[0], &self.gathered[0])
            add_scaled(n, -1, &self.gathered[0], &self.residual[0])
            return
        for i in range(n):
            if transposed:
                subtract_scaled(n, &values[i * n], NULL, x[i], &self.residual[0], &self.carry[0])
            else:
                subtract_dot(n, &values[i * n], NULL, &x[0], &self.residual[i], &self.carry[i])


cdef inline bint weigh(double[::1] weights, int[::1] queue, Py_ssize_t* tail, Py_ssize_t i,
                       Py_ssize_t j, double entry, double mirror) noexcept nogil:
    """Give j the weight that the entries (i, j) and (j, i) ask for. Is that possible?"""
    if weights[j] == 0 and entry != 0 and mirror != 0:
        weights[j] = weights[i] * (entry / mirror)
        queue[tail[0]] = <int>j
        tail[0] += 1
        return 1 / WIDEST_WEIGHT < fabs(weights[j]) < WIDEST_WEIGHT
    entry *= weights[i]
    return fabs(entry - weights[j] * mirror) <= SCALED_ASYMMETRY * fabs(entry) and (
        entry != 0 or mirror == 0)


def symmetriser(const int[::1] indptr, const int[::1] indices, const double[::1] data):
    """Weights for which diag(weights) @ A is symmetric, or None. The rows must be sorted."""
    cdef Py_ssize_t n = indptr.shape[0] - 1, i, j, k, head, tail = 0, root = 0
    result = np.zeros(n)
    cdef double[::1] weights = result, mirrors = np.zeros(indptr[n])
    cdef int[::1] queue = np.empty(n, dtype=np.intc)
    cdef bint possible = True
    with nogil:
        # Row after row, the mirror images come up in the order in which they are stored.
        for i in range(n):
            queue[i] = indptr[i]
        for i in range(n):
            for k in range(indptr[i], indptr[i + 1]):
                j = indices[k]
                possible &= k == indptr[i] or indices[k - 1] < j
                while queue[j] < indptr[j + 1] and indices[queue[j]] < i:
                    queue[j] += 1
                if queue[j] < indptr[j + 1] and indices[queue[j]] == i:
                    mirrors[k] = data[queue[j]]
        for head in range(n):
            if head == tail:
                while weights[root]:
                    root += 1
                weights[root], queue[tail], tail = 1, <int>root, tail + 1
            i = queue[head]
            for k in range(indptr[i], indptr[i + 1]):
                possible = possible and weigh(weights, queue, &tail, i, indices[k], data[k],
                                              mirrors[k])
            if not possible:
                break
    return result if possible else None


def dense_symmetriser(const double[:, :] matrix):
    """The same for a dense square matrix."""
    cdef Py_ssize_t n = matrix.shape[0], i, j, head, tail = 0, root = 0
    result = np.zeros(n)
    cdef double[::1] weights = result
    cdef int[::1] queue = np.empty(n, dtype=np.intc)
    for head in range(n):
        if head == tail:
            while weights[root]:
                root += 1
            weights[root], queue[tail], tail = 1, <int>root, tail + 1
        i = queue[head]
        for j in range(n):
            if not weigh(weights, queue, &tail, i, j, matrix[i, j], matrix[j, i]):
                return None
    return result
