# A workspace with its own copy of the problem, which is what `Solver` and the C API both keep.
# The kernels read the caller's data again when they check, so it has to stay put.

from cpython.pythread cimport PyThread_type_lock
from libc.math cimport INFINITY
from libc.stdlib cimport calloc, free, malloc

from lcpkit._kernels.common.clock cimport start_clock
from lcpkit._kernels.common.vector cimport copy, largest, padded
from lcpkit._kernels.linalg.scaling cimport load_problem
from lcpkit._kernels.pivoting.driver cimport final_residual, remember, resume
from lcpkit._kernels.pivoting.methods cimport SWEEPS, has_trait
from lcpkit._kernels.pivoting.workspace cimport (
    EXHAUSTED, MAX_ITER, RUNNING, TIME_LIMIT, ExitFlag, Method, Workspace, create, destroy,
    load_matrix)


cdef extern from "pythread.h" nogil:  # Python's portable mutex, which needs no GIL
    PyThread_type_lock PyThread_allocate_lock() noexcept
    void PyThread_free_lock(PyThread_type_lock lock) noexcept
    int PyThread_acquire_lock(PyThread_type_lock lock, int wait) noexcept
    void PyThread_release_lock(PyThread_type_lock lock) noexcept


cdef struct Handle:
    const void* functions   # first, where lcpkit.h looks for the functions that take a handle
    Workspace* ws
    PyThread_type_lock lock
    double seconds          # that each step may take
    ExitFlag outcome        # of the last step; RUNNING if there is none to report
    double residual         # of the last step, by the tol that it had
    void* storage           # of the arrays below
    double* q
    double* lower
    double* upper
    double* matrix          # by columns


cdef inline void close_handle(Handle* handle) noexcept nogil:
    if handle == NULL:
        return
    if handle.lock != NULL:
        PyThread_free_lock(handle.lock)
    destroy(handle.ws)
    free(handle.storage)
    free(handle)


cdef inline Handle* open_handle(Py_ssize_t n) noexcept nogil:
    """A handle that still needs its matrix, or NULL without memory."""
    cdef Handle* handle = <Handle*>calloc(1, sizeof(Handle))
    if handle == NULL:
        return NULL
    handle.ws, handle.lock = create(n, n, NULL), PyThread_allocate_lock()
    if handle.ws != NULL:  # which also rules out an overflow below
        handle.storage = malloc(64 + sizeof(double) * (3 * padded(n) + n * n))
    if handle.storage == NULL or handle.lock == NULL:
        close_handle(handle)
        return NULL
    handle.seconds = INFINITY
    handle.q = <double*>(<char*>handle.storage + (-<size_t>handle.storage) % 64)
    handle.lower = handle.q + padded(n)
    handle.upper = handle.lower + padded(n)
    handle.matrix = handle.upper + padded(n)
    return handle


cdef inline bint claim(Handle* handle) noexcept nogil:
    """Take the handle for one call; False if another call has it."""
    return PyThread_acquire_lock(handle.lock, 0)


cdef inline void release(Handle* handle) noexcept nogil:
    PyThread_release_lock(handle.lock)


cdef inline bint set_matrix(Handle* handle, const double* matrix, bint by_rows) noexcept nogil:
    """Go on from the same basis with another matrix. False, and no change, unless it is finite."""
    cdef Py_ssize_t n = handle.ws.n, band, i, j
    if largest(n * n, matrix) == INFINITY:
        return False
    if by_rows:
        for band in range(0, n, 16):  # a few rows at a time stay in the cache
            for j in range(n):
                for i in range(band, min(band + 16, n)):
                    handle.matrix[j * n + i] = matrix[i * n + j]
    else:
        copy(n * n, matrix, handle.matrix)
    return load_matrix(handle.ws, handle.matrix, False)


cdef inline ExitFlag take_step(Handle* handle, Method method, bint poll_signals) noexcept nogil:
    """Solve for the handle's q and bounds, from the last basis. RUNNING if they are not valid."""
    cdef Workspace* ws = handle.ws
    start_clock(&ws.clock, handle.seconds, poll_signals)
    handle.outcome = RUNNING
    if load_problem(&ws.scaling, handle.q, handle.lower, handle.upper):
        handle.outcome = resume(ws, method)
        handle.residual = final_residual(ws)
    # Sweeps that were cut short are worth going on from, unlike half a path of pivots.
    if handle.outcome in (MAX_ITER, TIME_LIMIT, EXHAUSTED) and has_trait(method, SWEEPS):
        remember(ws, ws.answer.z, ws.answer.w)
    return handle.outcome


cdef inline void forget(Workspace* ws) noexcept nogil:
    """Have the next solve start as in a new workspace."""
    ws.last.is_known = ws.active.has_inverse = False
