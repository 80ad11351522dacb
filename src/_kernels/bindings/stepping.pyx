"""The compiled part of `Solver`: one matrix, and each solve starting from the last basis."""

cimport numpy as cnp
from libc.math cimport INFINITY

from lcpkit._kernels.bindings.handle cimport (
    Handle, claim, close_handle, forget, open_handle, release, set_matrix, take_step)
from lcpkit._kernels.bindings.report cimport frozen_copy, report
from lcpkit._kernels.common.clock cimport raise_interrupt
from lcpkit._kernels.common.vector cimport copy, fill
from lcpkit._kernels.pivoting.driver cimport remember
from lcpkit._kernels.pivoting.workspace cimport RUNNING, ExitFlag, Method

from lcpkit._kernels.pivoting.methods import METHODS

cnp.import_array()


cdef inline bint holds_doubles(object value, int dimensions) noexcept:
    return (cnp.PyArray_CheckExact(value) and cnp.PyArray_NDIM(value) == dimensions
            and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE and cnp.PyArray_ISBEHAVED_RO(value))


cdef bint read_vector(object value, Py_ssize_t length, double* out) noexcept:
    """Copy a float64 vector of that length, with any stride; False for anything else."""
    if not holds_doubles(value, 1) or cnp.PyArray_DIM(value, 0) != length:
        return False
    cdef const char* data = cnp.PyArray_BYTES(value)
    cdef Py_ssize_t i, stride = cnp.PyArray_STRIDE(value, 0)
    if stride == sizeof(double):
        copy(length, <const double*>data, out)
        return True
    for i in range(length):
        out[i] = (<const double*>(data + i * stride))[0]
    return True


cdef bint read_bound(object value, Py_ssize_t length, double* out) noexcept:
    if isinstance(value, float):
        fill(length, <double>value, out)
    elif type(value) is int and not value:
        fill(length, 0, out)
    else:
        return read_vector(value, length, out)
    return True


cdef class Stepper:
    """Keeps a copy of the matrix, its scaling, the last basis and the inverse that goes with it."""

    cdef Handle* handle
    cdef Method method
    cdef const double[::1] covering

    def __cinit__(self, matrix, *, method, double tol, max_iter, time_limit, covering,
                  double relaxation):
        self.handle = open_handle(len(matrix))
        if self.handle == NULL:
            raise MemoryError(f"no memory for a dense problem with {len(matrix)} unknowns")
        self.method = METHODS.index(method)
        self.handle.seconds = INFINITY if time_limit is None else time_limit
        self.handle.ws.settings.tol, self.handle.ws.settings.relaxation = tol, relaxation
        self.handle.ws.settings.max_iter = -1 if max_iter is None else max_iter
        if covering is not None and len(covering):
            self.covering = covering
            self.handle.ws.settings.covering = &self.covering[0]
        if not self.update(matrix):
            raise ValueError("expected a finite, square and contiguous float64 matrix")

    def __dealloc__(self):
        close_handle(self.handle)

    cdef int enter(self) except -1:
        # Threads queue in `Solver`, so only a signal handler can get here at the wrong time.
        if not claim(self.handle):
            raise RuntimeError("this Solver is in the middle of another call")
        return 0

    def update(self, matrix):
        """Take another matrix. False, and no change, unless it is plainly valid."""
        cdef Py_ssize_t n = self.handle.ws.n
        if not (holds_doubles(matrix, 2) and cnp.PyArray_ISONESEGMENT(matrix)
                and cnp.PyArray_DIM(matrix, 0) == n == cnp.PyArray_DIM(matrix, 1)):
            return False
        # A memoryview would add a seventh to a small step with a new matrix.
        cdef const double* entries = <double*>cnp.PyArray_DATA(matrix)
        cdef bint loaded, by_rows = cnp.PyArray_IS_C_CONTIGUOUS(matrix)
        self.enter()
        with nogil:
            loaded = set_matrix(self.handle, entries, by_rows)
        release(self.handle)
        return loaded

    def solve(self, q, lower, upper, double precision):
        """The next Solution. None unless every argument is plainly valid."""
        cdef Handle* handle = self.handle
        cdef Py_ssize_t n = handle.ws.n
        cdef ExitFlag outcome
        self.enter()
        try:
            if not (read_vector(q, n, handle.q) and read_bound(lower, n, handle.lower)
                    and read_bound(upper, n, handle.upper)):
                return None
            handle.ws.settings.precision = precision
            with nogil:
                outcome = take_step(handle, self.method, True)
            raise_interrupt(&handle.ws.clock)
            return None if outcome == RUNNING else report(handle.ws, outcome)
        finally:
            release(handle)

    def remember(self, const double[::1] z, const double[::1] w):
        """Go on from a solution of the last problem that was found by other means."""
        if 0 < self.handle.ws.n == z.shape[0] == w.shape[0] and self.handle.outcome != RUNNING:
            self.enter()
            remember(self.handle.ws, &z[0], &w[0])
            release(self.handle)

    def forget(self):
        self.enter()
        forget(self.handle.ws)
        release(self.handle)

    def matrix(self):
        """A copy of the current matrix."""
        cdef Py_ssize_t n = self.handle.ws.n
        return frozen_copy(self.handle.matrix, n * n).reshape(n, n).T
