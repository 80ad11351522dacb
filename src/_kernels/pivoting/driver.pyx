"""Run one dense method from a cold start, a guess or the last basis, and reach its verdict."""

from libc.math cimport fabs

from lcpkit._kernels.common.bits cimport inverse
from lcpkit._kernels.common.constants cimport SUSPECT_Z
from lcpkit._kernels.common.vector cimport copy
from lcpkit._kernels.lanes.problems cimport Problems, Stacked, is_small
from lcpkit._kernels.lanes.small cimport solve_small
from lcpkit._kernels.linalg.scaling cimport Given, drop_far_bounds, load_problem
from lcpkit._kernels.pivoting.auto cimport repair_basis, solve_auto
from lcpkit._kernels.pivoting.check cimport (
    forget_answer, has_solution, measure_answer, precision_of, verify, verify_given)
from lcpkit._kernels.pivoting.farkas cimport refute_by_null_vector
from lcpkit._kernels.pivoting.gauss_seidel cimport has_positive_diagonal
from lcpkit._kernels.pivoting.methods cimport (
    ANY_MATRIX, FINDS_LEAST, OWN_START, SWEEPS, has_trait, run_named)
from lcpkit._kernels.pivoting.noise cimport review_refutation, seek_moderate_point
from lcpkit._kernels.pivoting.point cimport place, start_at, start_cold
from lcpkit._kernels.pivoting.workspace cimport (
    AUTO, BLOCK_PIVOT, INACCURATE, INFEASIBLE, RAY, RUNNING, SOLVED, is_final)


cdef inline void reset(Workspace* ws, Method method) noexcept nogil:
    ws.method = BLOCK_PIVOT if method == AUTO else method
    ws.check.near_singular = False
    forget_answer(ws)


cdef bint rests_on_singular_block(Workspace* ws) noexcept nogil:
    """Whether a certificate outranks the answer, which only the rounding of M made possible."""
    cdef Py_ssize_t j
    cdef bint is_suspect = ws.check.near_singular
    for j in range(ws.n):
        is_suspect |= fabs(ws.answer.z[j]) > SUSPECT_Z * ws.scaling.columns[j]
    ws.last.on_inverse &= not is_suspect
    return is_suspect and refute_by_null_vector(ws)


cdef ExitFlag conclude(Workspace* ws, ExitFlag outcome) noexcept nogil:
    cdef Method method = ws.method
    if outcome != SOLVED and outcome != INFEASIBLE:
        verify(ws)
        outcome = SOLVED if has_solution(ws) else outcome
    if (outcome == SOLVED or not is_final(outcome)) and rests_on_singular_block(ws):
        outcome = INFEASIBLE
    if outcome == SOLVED:
        return SOLVED
    if outcome == INFEASIBLE:
        outcome = review_refutation(ws)
        verify(ws)
        ws.answer.method = method
    if not has_solution(ws):
        measure_answer(ws)
    elif outcome != INFEASIBLE:
        return SOLVED
    return INACCURATE if outcome == RUNNING else outcome


cdef inline ExitFlag proceed(Workspace* ws, Method method, bint warm) noexcept nogil:
    copy(ws.n, ws.z, ws.start)
    if method == AUTO:
        return conclude(ws, solve_auto(ws, warm))
    cdef ExitFlag outcome = conclude(ws, run_named(ws, method, warm))
    if not (precision_of(ws) and has_trait(method, ANY_MATRIX) and (
            ws.answer.huge if outcome == SOLVED else outcome >= RAY and has_positive_diagonal(ws))):
        return outcome
    # It may have followed the noise, or pivoted on it.
    cdef ExitFlag raised = seek_moderate_point(ws, method)
    outcome = conclude(ws, raised if is_final(raised) else outcome)
    ws.answer.method = method
    return outcome


cdef bint is_homogeneous(const Workspace* ws) noexcept nogil:
    """Whether z = 0 is a solution with w = 0."""
    cdef Py_ssize_t i
    for i in range(ws.m):
        if ws.lcp.q[i] != 0 or (i < ws.n and not ws.lcp.lower[i] <= 0 <= ws.lcp.upper[i]):
            return False
    return True


cdef ExitFlag from_guess(Workspace* ws, Method method, const double* guess) noexcept nogil:
    reset(ws, method)
    # Without a load, a rounding error in w would be all there is at any z but the origin.
    if is_homogeneous(ws) or (guess == NULL and has_trait(method, OWN_START)):
        start_cold(ws)
        if verify(ws):
            return SOLVED
    if guess == NULL or has_trait(method, FINDS_LEAST):  # a guess is no least element
        start_cold(ws)
        return proceed(ws, method, False)
    if verify_given(ws, guess) or (has_solution(ws) and not ws.answer.huge):
        return SOLVED
    start_at(ws, ws.z, not has_trait(method, SWEEPS))
    return proceed(ws, method, True)


cdef void remember(Workspace* ws, const double* z, const double* w) noexcept nogil:
    """Have the next `resume` start from this solution, given in the caller's units."""
    cdef Py_ssize_t i, j, least
    for j in range(ws.n):
        ws.last.z[j], least = z[j], ws.lcp.starts[j]
        for i in range(least + 1, ws.lcp.starts[j + 1]):
            least = i if w[i] * ws.scaling.rows[i] < w[least] * ws.scaling.rows[least] else least
        ws.last.side[j] = (z[j] >= ws.scaling.given.upper[j]) - (z[j] <= ws.scaling.given.lower[j])
        if ws.scaling.given.lower[j] == ws.scaling.given.upper[j]:
            ws.last.side[j] = 1 if w[least] < 0 else -1
        ws.last.choice[j] = j if ws.last.side[j] else ws.lcp.first_w + least
    ws.last.is_known = True


cdef void recall(Workspace* ws) noexcept nogil:
    """The last solution's basis. A z that rested on a bound follows that bound as it moves."""
    cdef Py_ssize_t j
    cdef double places[3]
    for j in range(ws.n):
        places[0], places[2] = ws.lcp.lower[j], ws.lcp.upper[j]
        places[1] = ws.last.z[j] * inverse(ws.scaling.columns[j])
        place(ws, j, places[1 + <int>ws.last.side[j]])  # a branch here would be a coin toss
        ws.basis.choice[j] = j if ws.lcp.lower[j] == ws.lcp.upper[j] else ws.last.choice[j]
    ws.z[ws.n] = 0


cdef ExitFlag from_memory(Workspace* ws, Method method, const double* unused) noexcept nogil:
    cdef ExitFlag outcome = RUNNING
    if not ws.last.is_known or has_trait(method, FINDS_LEAST) or is_homogeneous(ws):
        ws.last.is_steady = True
        return from_guess(ws, method, NULL)
    reset(ws, method)
    if method == AUTO and ws.last.is_steady:
        recall(ws)
        outcome = repair_basis(ws)
    if is_final(outcome):
        ws.last.on_inverse = outcome == SOLVED and ws.active.has_inverse
        return conclude(ws, outcome)
    recall(ws)
    outcome = proceed(ws, method, True)
    ws.last.is_steady = ws.iterations <= 2 or ws.answer.method != BLOCK_PIVOT
    return outcome


ctypedef ExitFlag (*Start)(Workspace* ws, Method method, const double* guess) noexcept nogil


cdef ExitFlag nearest_first(Workspace* ws, Start start, Method method,
                            const double* guess) noexcept nogil:
    """Try without bounds far above the load first: q would drown in any z that rests on one."""
    ws.iterations, ws.last.on_inverse = 0, False
    if not ws.scaling.has_far_bounds or has_trait(method, FINDS_LEAST | SWEEPS):
        return start(ws, method, guess)
    cdef Given given = ws.scaling.given
    drop_far_bounds(&ws.scaling)
    cdef ExitFlag outcome = start(ws, method, guess)
    load_problem(&ws.scaling, given.q, given.lower, given.upper)
    if is_final(outcome) and outcome != INFEASIBLE:
        ws.method = ws.answer.method
        copy(ws.n, ws.answer.z, ws.saved.answer)
        forget_answer(ws)
        verify_given(ws, ws.saved.answer)
        if has_solution(ws) or outcome != SOLVED:
            return SOLVED if has_solution(ws) else outcome
    ws.last.on_inverse = False
    return start(ws, method, guess)


cdef bint solve_if_small(Workspace* ws, const Given* given, const double* guess) noexcept nogil:
    """By the method of lanes/path.pxi, as in a batch. It solves nothing that is not valid."""
    if not is_small(ws.n) or ws.m != ws.n or ws.clock.stopped:
        return False
    cdef Problems problem = Problems(
        ws.n, given.by_rows, Stacked(given.matrix, 0), Stacked(given.q, 0), Stacked(given.lower, 0),
        Stacked(given.upper, 0), Stacked(guess, 0), ws.settings.tol, precision_of(ws),
        ws.settings.max_iter, ws.answer.z, ws.answer.w, &ws.answer.residual, &ws.iterations)
    if not solve_small(&problem, 0, 1, ws.lanes):
        return False
    ws.answer.strict, ws.answer.huge, ws.answer.method = ws.answer.residual, False, BLOCK_PIVOT
    return True


cdef ExitFlag run(Workspace* ws, Method method, const double* guess) noexcept nogil:
    """Solve from `guess`, a finite z in the caller's units, or cold if that is NULL."""
    return nearest_first(ws, from_guess, method, guess)


cdef ExitFlag resume(Workspace* ws, Method method) noexcept nogil:
    """Solve from the basis of the last solution that this found; the first call starts cold."""
    cdef Py_ssize_t j
    cdef ExitFlag outcome = SOLVED
    if method == AUTO and not ws.last.is_known and solve_if_small(ws, &ws.scaling.given, NULL):
        ws.last.is_steady, ws.last.on_inverse = True, False
    else:
        outcome = nearest_first(ws, from_memory, method, NULL)
    if outcome == SOLVED:
        remember(ws, ws.answer.z, ws.answer.w)
        if ws.last.on_inverse:  # its degenerate variables too, or the inverse would no longer fit
            for j in range(ws.n):
                ws.last.choice[j] = ws.basis.choice[j]
    return outcome
