"""The dense kernels as Python sees them. Only `solve_clean` takes input that is not validated."""

cimport numpy as cnp
from libc.math cimport INFINITY

from lcpkit._kernels.bindings.report cimport report
from lcpkit._kernels.bindings.solution cimport Solution
from lcpkit._kernels.common.clock cimport raise_interrupt, start_clock
from lcpkit._kernels.common.constants cimport SINGLE_PRECISION
from lcpkit._kernels.common.entries cimport vector_of
from lcpkit._kernels.common.vector cimport fill, largest
from lcpkit._kernels.linalg.scaling cimport Given, load_problem
from lcpkit._kernels.pivoting.driver cimport run, solve_if_small
from lcpkit._kernels.pivoting.methods cimport ANY_MATRIX, has_trait
from lcpkit._kernels.pivoting.workspace cimport (
    AUTO, RUNNING, SOLVED, DenseSettings, ExitFlag, Method, Workspace, create, destroy, load_matrix)
from lcpkit._kernels.sparse.pattern cimport ALWAYS_DENSE, is_full

from lcpkit._kernels.pivoting.methods import METHODS

cnp.import_array()

cdef enum:
    SURE_TO_FIT = 4000  # unknowns; for more, Python first asks whether there is memory

cdef dict method_codes = {name: code for code, name in enumerate(METHODS)}
cdef dict plain_codes = {
    name: code for name, code in method_codes.items() if has_trait(code, ANY_MATRIX)}


cdef inline bint holds_contiguous_doubles(object value, int dimensions) noexcept:
    return (cnp.PyArray_CheckExact(value) and cnp.PyArray_NDIM(value) == dimensions
            and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE and cnp.PyArray_ISBEHAVED_RO(value)
            and cnp.PyArray_ISONESEGMENT(value))


cdef inline const double* vector_data(object value, Py_ssize_t length) noexcept:
    """The entries of a clean vector of that length, or NULL."""
    if holds_contiguous_doubles(value, 1) and cnp.PyArray_DIM(value, 0) == length:
        return <double*>cnp.PyArray_DATA(value)
    return NULL


cdef ExitFlag solve_given(Workspace* ws, const Given* given, Method method,
                          const double* guess) noexcept nogil:
    """RUNNING if the data is not valid."""
    if method == AUTO and solve_if_small(ws, given, guess):
        return SOLVED
    if not (load_matrix(ws, given.matrix, given.by_rows)
            and load_problem(&ws.scaling, given.q, given.lower, given.upper)):
        return RUNNING
    return run(ws, method, guess)


def solve(matrix, const double[::1] q not None, const double[::1] lower not None,
          const double[::1] upper not None, const Py_ssize_t[::1] starts, *, method,
          const double[::1] guess, const double[::1] covering, double relaxation, double tol,
          max_iter, double seconds, double precision=0):
    """Run one method, or the compiled part of `auto`, on a validated problem."""
    cdef Py_ssize_t m, n
    m, n = matrix.shape
    cdef bint by_rows = matrix.flags.c_contiguous
    cdef const double[:, ::1] lines = matrix if by_rows else matrix.T
    if m != n if starts is None else starts.shape[0] != n + 1 or starts[n] != m:
        raise ValueError(f"the blocks do not fit a {m} x {n} matrix")
    cdef Given given = Given(NULL, by_rows, vector_of(q, m), vector_of(lower, n),
                             vector_of(upper, n))
    if m and n:
        given.matrix = &lines[0, 0]
    cdef const double* start = vector_of(guess, n)
    cdef Method code = method_codes[method]
    cdef ExitFlag outcome
    cdef const Py_ssize_t* blocks = NULL
    if starts is not None:
        blocks = &starts[0]
    cdef Workspace* ws = create(m, n, blocks)
    if ws == NULL:
        raise MemoryError(f"no memory for a dense {m} x {n} problem")
    try:
        ws.settings = DenseSettings(tol, -1 if max_iter is None else max_iter,
                                    vector_of(covering, m), relaxation, precision)
        start_clock(&ws.clock, seconds, True)
        ws.scaling.clock = &ws.clock
        with nogil:
            outcome = solve_given(ws, &given, code, start)
        raise_interrupt(&ws.clock)
        if outcome == RUNNING:
            raise ValueError("the problem's arrays have changed, and are no longer valid")
        return report(ws, outcome)
    finally:
        destroy(ws)


cdef inline const double* bound_data(object bound, Py_ssize_t n, double* spare) noexcept:
    if type(bound) is float:
        fill(n, <double>bound, spare)
    elif type(bound) is int and not bound:
        fill(n, 0, spare)
    else:
        return vector_data(bound, n)
    return spare


cdef inline bint holds_few_singles(object value) noexcept:
    return (cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(value) == cnp.NPY_FLOAT
            and cnp.PyArray_SIZE(value) <= ALWAYS_DENSE * ALWAYS_DENSE)


def solve_clean(M, q, lower, upper, method, warm_start, tol):
    """`lcpkit.solve` with no Python in between. None unless every argument is plainly valid.

    A result of `auto` that is inconclusive still needs Python's last resorts.
    """
    cdef double precision = 0
    if holds_few_singles(M):
        M, precision = cnp.PyArray_Cast(M, cnp.NPY_DOUBLE), SINGLE_PRECISION
    if holds_few_singles(q):
        q, precision = cnp.PyArray_Cast(q, cnp.NPY_DOUBLE), SINGLE_PRECISION
    if not (holds_contiguous_doubles(M, 2) and type(tol) is float and 0 < <double>tol < 1
            and type(method) is str):
        return None
    cdef Py_ssize_t n = cnp.PyArray_DIM(M, 0)
    cdef const double* constants = vector_data(q, n)
    cdef const double* guess = NULL
    cdef Method code = plain_codes.get(method, -1)
    if constants == NULL or cnp.PyArray_DIM(M, 1) != n or code < 0 or n > SURE_TO_FIT:
        return None
    if warm_start is not None:
        guess = vector_data((<Solution>warm_start).z if type(warm_start) is Solution
                            else warm_start, n)
        if guess == NULL or largest(n, guess) == INFINITY:
            return None

    cdef Workspace* ws = create(n, n, NULL)
    if ws == NULL:
        return None
    cdef const double* entries = <double*>cnp.PyArray_DATA(M)
    if code == AUTO and n > ALWAYS_DENSE and not is_full(entries, n, ws.spelt_lower):
        destroy(ws)
        return None
    cdef Given given = Given(entries, cnp.PyArray_IS_C_CONTIGUOUS(M), constants,
                             bound_data(lower, n, ws.spelt_lower),
                             bound_data(upper, n, ws.spelt_upper))
    cdef ExitFlag outcome = RUNNING
    ws.settings.tol, ws.settings.precision = tol, precision
    start_clock(&ws.clock, INFINITY, True)
    try:
        with nogil:
            if given.lower != NULL and given.upper != NULL:
                outcome = solve_given(ws, &given, code, guess)
        raise_interrupt(&ws.clock)
        return None if outcome == RUNNING else report(ws, outcome)
    finally:
        destroy(ws)
