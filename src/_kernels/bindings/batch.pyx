"""The compiled part of `solve_batch`: many problems through one workspace, without the GIL.

Every problem starts afresh, so its result does not depend on how a batch is cut up.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from lcpkit._kernels.bindings.handle cimport forget
from lcpkit._kernels.bindings.report cimport verdict_of
from lcpkit._kernels.common.clock cimport must_stop, raise_interrupt, start_clock
from lcpkit._kernels.common.vector cimport copy
from lcpkit._kernels.lanes.problems cimport AT_ONCE, Problems, Stacked, is_small, room_for
from lcpkit._kernels.lanes.small cimport solve_small
from lcpkit._kernels.linalg.scaling cimport load_problem
from lcpkit._kernels.pivoting.check cimport precision_of
from lcpkit._kernels.pivoting.driver cimport final_residual, run
from lcpkit._kernels.pivoting.workspace cimport (
    AUTO, BLOCK_PIVOT, INFEASIBLE, RUNNING, SOLVED, ExitFlag, Method, Workspace, create, destroy,
    load_matrix)

import numpy as np

from lcpkit._kernels.pivoting.methods import METHODS

cdef object NOTHING = np.zeros(1)  # gives an empty array an address


cdef inline const double* member(Stacked stacked, Py_ssize_t index) noexcept nogil:
    return stacked.data + index * stacked.step


cdef Stacked as_stacked(array, Py_ssize_t count, tuple shape):
    """A view of `count` arrays of that shape, or of one for all. Its memory is the array's."""
    if array.shape not in (shape, (count, *shape)) or not array.flags.c_contiguous:
        raise ValueError(f"expected arrays in C order, of shape {shape}")
    if not array.size:
        array = NOTHING
    cdef const double[::1] entries = array.reshape(-1)
    return Stacked(&entries[0], 0 if array.ndim <= len(shape) else entries.shape[0] // count)


cdef class StackSolver:
    """Solves problems of a `ProblemStack` into their rows of a `ResultTable`, on one thread."""

    cdef Workspace* ws
    cdef Method method
    cdef bint cancelled
    cdef const double* loaded   # the matrix that the workspace holds
    cdef Problems problems
    cdef object stack           # owns their memory
    cdef const double[::1] covering
    cdef double[::1] room       # for `solve_small`; empty if that does not apply
    cdef double[:, ::1] z, w, certificate
    cdef double[::1] residual, margin
    cdef int64_t[::1] iterations
    cdef uint8_t[::1] outcomes, methods

    def __cinit__(self, stack, table, *, method, double tol, max_iter, covering,
                  double relaxation):
        cdef Py_ssize_t count = stack.count, n = stack.size
        cdef Problems* problems = &self.problems
        cdef Workspace* ws = create(n, n, NULL)
        if ws == NULL:
            raise MemoryError(f"no memory for a dense problem with {n} unknowns")
        self.ws, self.stack, self.method = ws, stack, METHODS.index(method)
        ws.settings.tol, ws.settings.relaxation = tol, relaxation
        ws.settings.max_iter = -1 if max_iter is None else max_iter
        ws.settings.precision = stack.precision
        if covering is not None and n:
            self.covering = covering
            ws.settings.covering = &self.covering[0]

        if table.z.shape != (count, n):
            raise ValueError("the table does not fit the stack")
        self.z, self.w, self.certificate = table.z, table.w, table.certificate
        self.residual, self.margin, self.iterations = table.residual, table.margin, table.iterations
        self.outcomes, self.methods = table.outcomes, table.methods
        problems.n, problems.by_rows = n, True
        problems.matrix = as_stacked(stack.matrix, count, (n, n))
        problems.q = as_stacked(stack.q, count, (n,))
        problems.lower = as_stacked(stack.lower, count, (n,))
        problems.upper = as_stacked(stack.upper, count, (n,))
        if stack.guess is not None:
            problems.guess = as_stacked(stack.guess, count, (n,))
        self.room = np.empty(room_for(n, AT_ONCE) if self.method == AUTO else 0)
        if is_small(n):
            problems.tol, problems.max_iter = tol, ws.settings.max_iter
            problems.precision = precision_of(ws)
            problems.z, problems.w = &self.z[0, 0], &self.w[0, 0]
            problems.residual, problems.iterations = &self.residual[0], &self.iterations[0]

    def __dealloc__(self):
        destroy(self.ws)

    cdef ExitFlag solve_one(self, Py_ssize_t index) noexcept nogil:
        """By the general methods. RUNNING if its data is not valid."""
        cdef Workspace* ws = self.ws
        cdef const Problems* given = &self.problems
        cdef const double* matrix = member(given.matrix, index)
        if matrix != self.loaded:
            self.loaded = matrix if load_matrix(ws, matrix, True) else NULL
        forget(ws)
        if self.loaded == NULL or not load_problem(
                &ws.scaling, member(given.q, index), member(given.lower, index),
                member(given.upper, index)):
            return RUNNING
        cdef ExitFlag outcome = run(ws, self.method,
                                    member(given.guess, index) if given.guess.data else NULL)
        if ws.n:
            copy(ws.n, ws.answer.z, &self.z[index, 0])
            copy(ws.n, ws.answer.w, &self.w[index, 0])
        if outcome == INFEASIBLE:
            copy(ws.n, ws.certificate, &self.certificate[index, 0])
            self.margin[index] = ws.check.margin
        self.residual[index], self.iterations[index] = final_residual(ws), ws.iterations
        self.outcomes[index], self.methods[index] = verdict_of(ws, outcome), ws.answer.method
        return outcome

    cdef Py_ssize_t solve_some(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Workspace* ws = self.ws
        cdef Py_ssize_t k, undecided = 0
        cdef double work = 10.0 * ws.n * ws.n + 100
        cdef uint64_t solved = 0
        cdef ExitFlag outcome
        if self.room.shape[0] and not must_stop(&ws.clock, count * work):
            solved = solve_small(&self.problems, first, count, &self.room[0])
        for k in range(count):
            if solved >> k & 1:
                self.outcomes[first + k], self.methods[first + k] = SOLVED, BLOCK_PIVOT
                continue
            must_stop(&ws.clock, work)
            if self.cancelled or ws.clock.interrupted:
                break
            outcome = self.solve_one(first + k)
            if outcome == RUNNING:
                return -1
            undecided += self.outcomes[first + k] not in (SOLVED, INFEASIBLE)
        return undecided

    def solve(self, Py_ssize_t start, Py_ssize_t stop, double seconds):
        """Solve the problems start:stop, and count those that ended without a verdict.

        The count is -1 if one of them has data that is not valid.
        """
        cdef Py_ssize_t more = 0, undecided = 0
        if not 0 <= start <= stop <= self.z.shape[0]:
            raise IndexError(f"there are no problems {start}:{stop} among {self.z.shape[0]}")
        start_clock(&self.ws.clock, seconds, True)
        with nogil:
            while start < stop and more >= 0 and not (self.cancelled or self.ws.clock.interrupted):
                more = self.solve_some(start, min(stop - start, AT_ONCE))
                start, undecided = start + AT_ONCE, undecided + more
        raise_interrupt(&self.ws.clock)
        return -1 if more < 0 else undecided

    def cancel(self):
        """From another thread: end the solve under way, and refuse any more."""
        self.cancelled = self.ws.clock.stopped = True
