"""Factorise the active block M[rows, columns]: Cholesky if it can, otherwise LU.

LAPACK cannot be interrupted, so large blocks go to it in pieces, with the clock read in between.
"""

from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrmm, dtrsm, dtrsv
from scipy.linalg.cython_lapack cimport dgelsy, dgetrf, dlaswp, dpotrf, dtrtri

from lcpkit._kernels.common.blas_int cimport blas_int
from lcpkit._kernels.common.clock cimport must_stop
from lcpkit._kernels.common.constants cimport FIT_RCOND, LEAST_PIVOT, SHIFTED_PIVOT
from lcpkit._kernels.common.vector cimport copy, eliminate, fill, stride_for
from lcpkit._kernels.linalg.problem cimport column

cdef enum:
    LAPACK_FROM = 80  # smaller blocks are quicker in plain loops
    WHOLE_UP_TO = 1500  # LAPACK factorises this in about a tenth of a second
    PANEL = 256  # columns that are eliminated together, and
    SLAB = 512  # that are updated between two looks at the clock


cdef void list_active(ActiveBlock* self, const Py_ssize_t* choice) noexcept nogil:
    """Set rows and columns from `choice`."""
    cdef Py_ssize_t j, rank = 0
    for j in range(self.lcp.n):
        self.columns[rank], self.rows[rank] = j, choice[j] - self.lcp.first_w
        rank += choice[j] != j
    self.rank, self.has_inverse = rank, False


cdef void gather(ActiveBlock* self, Py_ssize_t k, double shift,
                 const double* shifts) noexcept nogil:
    cdef Py_ssize_t r, c
    cdef const Py_ssize_t* rows = self.rows
    cdef const double* source
    cdef double* target
    for c in range(k):
        source, target = column(self.lcp, self.columns[c]), self.factor + c * self.stride
        for r in range(c if self.cholesky else 0, k):
            target[r] = source[rows[r]]
        target[c] += shift if shifts == NULL else shifts[c]


cdef void factor_small(ActiveBlock* self) noexcept nogil:
    """LU in LAPACK's format, a column at a time. Rows stay put while the pivot is large enough."""
    cdef Py_ssize_t i, j, best, k = self.rank, stride = self.stride
    cdef double* a = self.factor
    cdef double* x
    cdef double peak
    for j in range(k):
        x = a + j * stride
        eliminate(k, j, a, stride, x)
        best, peak = j, 2 * fabs(x[j])
        for i in range(j + 1, k):
            if fabs(x[i]) > peak:
                best, peak = i, fabs(x[i])
        self.swaps[j] = <blas_int>best + 1
        if best != j:
            for i in range(k):
                a[i * stride + j], a[i * stride + best] = a[i * stride + best], a[i * stride + j]
        if peak > 0:
            peak = 1 / x[j]
            for i in range(j + 1, k):
                x[i] *= peak


cdef bint factor_lu(blas_int n, double* a, blas_int stride, blas_int* swaps,
                    Clock* clock) noexcept nogil:
    """LAPACK's dgetrf. False if the clock stopped it, which leaves nothing of use."""
    cdef blas_int done = 0, end, width, below, rest, slab, first, start, info, unit = 1
    cdef Py_ssize_t j, step = stride
    cdef double one = 1, minus = -1
    cdef double* corner
    cdef double* top
    while done < n:
        below, corner, first = n - done, a + done * (step + 1), done + 1
        width = below if below <= WHOLE_UP_TO else PANEL
        start = end = done + width
        rest = n - end
        dgetrf(&below, &width, corner, &stride, swaps + done, &info)
        for j in range(done, end):
            swaps[j] += done
        if done:
            dlaswp(&done, a, &stride, &first, &end, swaps, &unit)
        while start < n:
            slab, top = min(n - start, SLAB), a + start * step + done
            if must_stop(clock, <double>rest * slab * width):
                return False
            dlaswp(&slab, a + start * step, &stride, &first, &end, swaps, &unit)
            dtrsm(b"L", b"L", b"N", b"U", &width, &slab, &one, corner, &stride, top, &stride)
            dgemm(b"N", b"N", &rest, &slab, &width, &minus, corner + width, &stride, top, &stride,
                  &one, top + width, &stride)
            start += slab
        done = end
    return True


cdef blas_int factor_cholesky(blas_int n, double* a, blas_int stride, Clock* clock) noexcept nogil:
    """LAPACK's dpotrf: 0, or the first order that is not definite. -1 if the clock stopped it."""
    cdef blas_int done = 0, width, rest, slab, start, info
    cdef Py_ssize_t step = stride
    cdef double one = 1, minus = -1
    cdef double* corner
    cdef double* left
    while done < n:
        corner, width = a + done * (step + 1), n - done if n - done <= WHOLE_UP_TO else PANEL
        dpotrf(b"L", &width, corner, &stride, &info)
        if info:
            return done + info
        start, rest = done + width, n - done - width
        if rest:
            dtrsm(b"R", b"L", b"T", b"N", &rest, &width, &one, corner, &stride, corner + width,
                  &stride)
        while start < n:
            slab, left = min(n - start, SLAB), a + done * step + start
            rest, corner = n - start - slab, a + start * (step + 1)
            if must_stop(clock, <double>(n - start) * slab * width):
                return -1
            dsyrk(b"L", b"N", &slab, &width, &minus, left, &stride, &one, corner, &stride)
            dgemm(b"N", b"T", &rest, &slab, &width, &minus, left + slab, &stride, left, &stride,
                  &one, corner + slab, &stride)
            start += slab
        done += width
    return 0


cdef inline bint gather_and_factor(ActiveBlock* self, double shift,
                                   const double* shifts) noexcept nogil:
    self.cholesky = False
    gather(self, self.rank, shift, shifts)
    if self.rank >= LAPACK_FROM:
        return factor_lu(<blas_int>self.rank, self.factor, <blas_int>self.stride, self.swaps,
                         self.clock)
    factor_small(self)
    return True


cdef double failed_pivot(ActiveBlock* self, blas_int order) noexcept nogil:
    """The pivot on which Cholesky broke down. LAPACK does not promise to leave it behind."""
    cdef blas_int before = order - 1, stride = <blas_int>self.stride
    cdef Py_ssize_t j
    cdef double* row = self.factor + before
    cdef double pivot = row[before * self.stride]
    if pivot <= 0 and pivot != column(self.lcp, self.columns[before])[self.rows[before]]:
        return pivot  # it has, which spares a second factorisation
    gather(self, order, 0, NULL)
    pivot = row[before * self.stride]
    if factor_cholesky(before, self.factor, stride, self.clock):
        return 0
    dtrsv(b"L", b"N", b"N", &before, self.factor, &stride, row, &stride)
    for j in range(before):
        pivot -= row[j * self.stride] * row[j * self.stride]
    return pivot


cdef inline bint pivots_exceed(const ActiveBlock* self, double least) noexcept nogil:
    cdef Py_ssize_t j
    cdef double pivot
    for j in range(self.rank):
        pivot = self.factor[j * (self.stride + 1)]
        if not (pivot * pivot if self.cholesky else fabs(pivot)) > least:
            return False
    return True


cdef bint factor_block(ActiveBlock* self, double shift, const double* shifts) noexcept nogil:
    """Factorise the block with `shift`, or else `shifts`, on its diagonal; False if singular."""
    cdef double least = max(LEAST_PIVOT, self.noise) if shift == 0 else SHIFTED_PIVOT * shift
    self.stride, self.has_inverse = stride_for(self.rank), False
    cdef blas_int k = <blas_int>self.rank, stride = <blas_int>self.stride, info
    self.cholesky = self.lcp.symmetric and k >= LAPACK_FROM // 2
    if self.cholesky:
        gather(self, k, shift, shifts)
        info = factor_cholesky(k, self.factor, stride, self.clock)
        if info <= 0:
            return info == 0 and pivots_exceed(self, least)
        # The pivots before it are small too, and have magnified the noise.
        if shift == 0 and fabs(failed_pivot(self, info)) <= max(least, sqrt(self.noise)):
            return False  # semidefinite, where LU would only find the same
    return gather_and_factor(self, shift, shifts) and pivots_exceed(self, least)


cdef void solve_block(ActiveBlock* self, double* x) noexcept nogil:
    """x = solve(block, x)."""
    cdef blas_int k = <blas_int>self.rank, stride = <blas_int>self.stride, one = 1
    cdef Py_ssize_t i, j
    cdef const double* upper
    cdef double solved
    if self.cholesky:
        dtrsv(b"L", b"N", b"N", &k, self.factor, &stride, x, &one)
        dtrsv(b"L", b"T", b"N", &k, self.factor, &stride, x, &one)
        return
    for j in range(k):
        i = self.swaps[j] - 1
        x[j], x[i] = x[i], x[j]
    eliminate(k, k, self.factor, stride, x)
    if k >= 24:
        dtrsv(b"U", b"N", b"N", &k, self.factor, &stride, x, &one)
        return
    for j in range(k - 1, -1, -1):
        upper = self.factor + j * stride
        x[j] = solved = x[j] / upper[j]
        for i in range(j):
            x[i] -= solved * upper[i]


cdef bint invert_upper(ActiveBlock* self) noexcept nogil:
    cdef blas_int k = <blas_int>self.rank, stride = <blas_int>self.stride, done = 0, width, info
    cdef double one = 1, minus = -1
    cdef double* top
    while done < k:
        width = k if k <= WHOLE_UP_TO else min(k - done, PANEL)
        top = self.factor + done * self.stride
        if done:
            if must_stop(self.clock, <double>done * done * width):
                return False
            dtrmm(b"L", b"U", b"N", b"N", &done, &width, &one, self.factor, &stride, top, &stride)
            dtrsm(b"R", b"U", b"N", b"N", &done, &width, &minus, top + done, &stride, top, &stride)
        dtrtri(b"U", b"N", &width, top + done, &stride, &info)
        done += width
    return True


cdef bint divide_by_lower(ActiveBlock* self) noexcept nogil:
    """From inv(U) and L to inv(U) @ inv(L) @ P, a few columns at a time from the right."""
    cdef blas_int k = <blas_int>self.rank, stride = <blas_int>self.stride, end = k, width, rest
    cdef Py_ssize_t i, j, start
    cdef double one = 1, minus = -1
    cdef double* lower = self.lapack_work
    cdef double* x
    cdef double* y
    while end:
        width, rest = <blas_int>min(end, self.lapack_length // k), k - end
        start, x = end - width, self.factor + (end - width) * self.stride
        if k > WHOLE_UP_TO and must_stop(self.clock, <double>k * k * width):
            return False
        for j in range(start, end):
            y = self.factor + j * self.stride + j + 1
            copy(k - j - 1, y, lower + (j - start) * k + j + 1)
            fill(k - j - 1, 0, y)
        if rest:
            dgemm(b"N", b"N", &k, &width, &rest, &minus, x + width * self.stride, &stride,
                  lower + end, &k, &one, x, &stride)
        dtrsm(b"R", b"L", b"N", b"U", &k, &width, &one, lower + start, &k, x, &stride)
        end -= width
    for j in range(k - 1, -1, -1):
        x, y = self.factor + j * self.stride, self.factor + (self.swaps[j] - 1) * self.stride
        for i in range(k if x != y else 0):
            x[i], y[i] = y[i], x[i]
    return True


cdef bint invert_block(ActiveBlock* self, double least_pivot) noexcept nogil:
    """Replace the factor by the block's inverse, with room to grow. If singular, leave its LU."""
    self.stride, self.updates = stride_for(self.lcp.n + 2), 0
    self.has_inverse = (gather_and_factor(self, 0, NULL) and pivots_exceed(self, least_pivot)
                        and invert_upper(self) and divide_by_lower(self))
    return self.has_inverse


cdef void fit_block(ActiveBlock* self, Py_ssize_t rows, Py_ssize_t columns,
                    double* x) noexcept nogil:
    """x = lstsq(A, x) for a matrix that the caller packed into `factor`, of any rank."""
    cdef blas_int m = <blas_int>rows, n = <blas_int>columns, tallest = max(m, n), one = 1
    cdef blas_int length = <blas_int>self.lapack_length, rank, info, j
    cdef double rcond = FIT_RCOND
    self.has_inverse = False
    for j in range(n):
        self.swaps[j] = 0
    dgelsy(&m, &n, &one, self.factor, &m, x, &tallest, self.swaps, &rcond, &rank, self.lapack_work,
           &length, &info)
