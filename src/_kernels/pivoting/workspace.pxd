# Everything a dense solve reads and writes, in one allocation that its caller owns.
#
# Arrays are plain pointers, since the C API creates a workspace without the GIL.

from libc.stdint cimport int64_t, uint64_t

from lcpkit._kernels.common.clock cimport Clock, must_stop
from lcpkit._kernels.common.verdict cimport Point
from lcpkit._kernels.linalg.basis cimport Basis
from lcpkit._kernels.linalg.factor cimport ActiveBlock
from lcpkit._kernels.linalg.problem cimport ScaledLCP
from lcpkit._kernels.linalg.scaling cimport Scaling, scale_given


ctypedef int Method  # a row of the table in methods.pyx

cdef enum:
    AUTO, LEMKE, BLOCK_PIVOT, MURTY, INTERIOR_POINT  # its first rows, which `auto` reports


cdef enum ExitFlag:
    RUNNING
    SOLVED          # `answer` passed the check
    INFEASIBLE      # `certificate` passed the check
    MAX_ITER        # the caller's limits
    TIME_LIMIT
    EXHAUSTED       # the method's own default limit
    RAY
    SINGULAR
    CYCLED
    DIVERGED
    INACCURATE
    CONTRADICTORY   # infeasible within the errors of the matrix, which leave no certificate


cdef struct DenseSettings:
    double tol
    int64_t max_iter        # negative for none
    const double* covering  # in the caller's units, or NULL
    double relaxation
    double precision        # of the data, as in verdict.pxd


cdef struct Answer:
    # A point in the caller's units, and what the check made of it.
    double* z
    double* w
    double residual
    double strict           # at most tol for a solution
    bint sharp              # it needs neither the floor for tiny rows nor a huge z
    bint huge               # z is so large that rounding may hide a violation
    Method method


cdef struct CheckArrays:
    Answer trial
    Point point
    double margin           # of the last Farkas vector
    bint near_singular      # a solve has lost nearly all its digits


cdef struct BlockArrays:
    Py_ssize_t* wanted      # the choice that a block pivot would make next
    double* violation       # of each block
    double* step            # of the active z
    double* centre          # of proximal steps


cdef struct PathArrays:
    double* origin          # where Lemke's path starts each z
    double* covering        # in scaled units
    double* diagonal        # of the tableau, for Chandrasekaran's method
    double* tableau_row


cdef struct FarkasArrays:
    double* y               # multipliers of the rows
    double* costs           # of the basic variables
    double* slope           # y @ M
    double* size            # abs(y) @ abs(M)
    double* step            # a correction of y
    Py_ssize_t* support     # the columns, then rows, that it involves
    double* trial
    Py_ssize_t* signs
    Py_ssize_t* is_flat


cdef struct SavedArrays:
    # What is put aside while something else takes its place.
    double* diagonal        # of the matrix, while that is raised
    double* unrefined       # z
    double* answer          # z, while the problem is scaled or bounded in another way
    double* certificate


cdef struct WarmStart:
    # What the next solve may start from.
    bint is_known
    bint is_steady          # the basis changed little, so its inverse is worth keeping
    bint on_inverse         # the answer came from pivots on that inverse
    Py_ssize_t* choice
    double* z               # in the caller's units
    double* side            # of each z: -1 on its lower bound, 1 on its upper, else 0


cdef struct Workspace:
    ScaledLCP lcp
    Scaling scaling
    ActiveBlock active
    Basis basis
    Py_ssize_t m            # short names for those of `lcp`
    Py_ssize_t n
    double* z               # and of `basis`
    double* w

    DenseSettings settings  # `create` gives them their defaults
    Clock clock             # the caller's to start
    Method method           # the one under way
    double* start           # z where it began
    int64_t iterations
    int64_t budget          # the iteration at which it gives up
    Answer answer           # the best point checked so far
    double* certificate
    WarmStart last

    CheckArrays check
    BlockArrays blocks
    PathArrays path
    FarkasArrays farkas
    SavedArrays saved
    double* carries         # of w, when it is summed in twice the precision
    double* spelt_lower     # room for bounds that the caller gave as one number
    double* spelt_upper
    double* lanes           # room for the method of lanes/path.pxi
    double* sweep_steps     # of Gauss-Seidel's z for a unit of each w
    double* interior        # the iterates of the interior-point method
    Py_ssize_t* interior_sides


cdef Workspace* create(Py_ssize_t m, Py_ssize_t n, const Py_ssize_t* starts) noexcept nogil
cdef void destroy(Workspace* ws) noexcept nogil


cdef inline bint load_matrix(Workspace* ws, const double* matrix, bint by_rows) noexcept nogil:
    """False for a matrix that is not finite."""
    ws.active.has_inverse = False
    return scale_given(&ws.scaling, matrix, by_rows)


cdef inline bint is_final(ExitFlag outcome) noexcept nogil:
    """Whether there is no point in trying anything else."""
    return SOLVED <= outcome <= TIME_LIMIT


cdef inline void allow(Workspace* ws, double iterations) noexcept nogil:
    ws.budget = ws.iterations + <int64_t>iterations


cdef inline ExitFlag spend(Workspace* ws, double work) noexcept nogil:
    """Count an iteration of about `work` operations, unless a limit forbids it."""
    if ws.iterations == ws.settings.max_iter:
        return MAX_ITER
    if must_stop(&ws.clock, work + 100):
        return TIME_LIMIT
    if ws.iterations >= ws.budget:
        return EXHAUSTED
    ws.iterations += 1
    return RUNNING


cdef struct CycleWatch:
    # Brent's method: compare with the state at the last power of two. Start it at zero.
    uint64_t remembered
    int64_t steps


cdef inline bint has_cycled(CycleWatch* watch, uint64_t state) noexcept nogil:
    if watch.steps and state == watch.remembered:
        return True
    watch.steps += 1
    if watch.steps & (watch.steps - 1) == 0:
        watch.remembered = state
    return False
