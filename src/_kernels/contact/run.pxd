# One solve of a ContactSystem: its limits, the best point of each group, and the methods' vectors.
# Everything is in scaled units, where W has a unit diagonal and q a unit norm, and refers to the
# group that was last selected. Each method offers its iterates. All but Gauss-Seidel start from
# `r`, if from anywhere, and leave their last useful point there.

from lcpkit._kernels.common.clock cimport Clock
from lcpkit._kernels.contact.system cimport ContactSystem

cdef enum:
    UNLIMITED = 0x7FFFFFFF  # as `max_iter`

cdef enum Method:
    AUTO
    GAUSS_SEIDEL
    ADMM
    INTERIOR_POINT
    NEWTON

cdef enum Start:
    COLD
    WARM            # from the system's z
    RESUMED         # likewise, but the sweeps go on from its `onward`

cdef enum Ending:   # of a group; a problem has the last in this order that a group has
    SOLVED
    STALLED
    EXHAUSTED       # a method's default limit
    MAX_ITER
    TIME_LIMIT
    OUT_OF_MEMORY


cdef struct Progress:
    int ending          # STALLED while it is under way
    int method          # that found the best point
    double rank         # of the best point: its defect, and the noise that its size lets in
    double first_rank   # of the start
    double impulse      # its size, on the scale of the residual
    int excused         # whether the best point passes if the data's own error is allowed for
    Py_ssize_t sweeps
    Py_ssize_t steps    # of the other methods; `max_iter` limits each count
    double change       # made by the last sweep, on the scale of the residual
    double rate         # by which a sweep has lately multiplied `change`


cdef class ContactRun:
    cdef ContactSystem system
    cdef double tol
    cdef Py_ssize_t max_iter
    cdef Clock clock
    cdef object interruption        # an exception that stopped the clock, for the caller to raise
    cdef double deadline            # of the group's turn, which may be before the clock's
    cdef Progress[::1] progress
    cdef Py_ssize_t index           # of the group
    cdef bint analysed              # whether the system's factorisation is the group's
    cdef double factor_seconds      # predicted, and then measured
    cdef Py_ssize_t timed           # the factorisations measured

    cdef double[::1] best
    cdef double[::1] swept          # the iterate of Gauss-Seidel
    cdef double[::1] r              # that of the other methods, which each hands on to the next
    cdef double[::1] u              # W r + q
    cdef double[::1] offered, offered_u
    cdef double[::1] x, y, dx, dy, dr, miss, target     # each method says what these are to it
    cdef double[:, ::1] inverse     # of each contact's own block; zero if that is singular
    cdef double[:, ::1] scaling     # the interior-point method's, for each contact
    cdef double[::1] step_size      # of a projected step at each contact

    cdef int begin(self, double tol, Py_ssize_t max_iter) noexcept nogil
    cdef int _reserve(self, Py_ssize_t blocks) except -1
    cdef void select(self, Py_ssize_t index) noexcept nogil
    cdef void assign(self, double[::1] source, double[::1] target) noexcept nogil
    cdef double offer(self, double[::1] r, Method method) noexcept nogil
    cdef double _size(self) noexcept nogil
    cdef bint may_step(self) noexcept nogil
    cdef double affordable(self) noexcept nogil
    cdef bint prepare(self) noexcept nogil
    cdef void _analyse(self) noexcept with gil
    cdef bint factor(self, bint with_left) noexcept nogil


cdef inline Progress* progress_of(ContactRun run) noexcept nogil:
    return &run.progress[run.index]


cdef inline bint is_under_way(ContactRun run) noexcept nogil:
    return run.progress[run.index].ending == STALLED
