"""Projected Gauss-Seidel: give each z in turn the value that is right for its own block."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from lcpkit._kernels.common.constants cimport SAFE_FACTOR, STALE_W
from lcpkit._kernels.common.vector cimport add_product, add_scaled, clip, largest, padded
from lcpkit._kernels.linalg.basis cimport compute_w
from lcpkit._kernels.linalg.problem cimport column
from lcpkit._kernels.pivoting.check cimport forget_answer, has_solution, verify
from lcpkit._kernels.pivoting.point cimport is_inside, start_at, start_cold
from lcpkit._kernels.pivoting.workspace cimport DIVERGED, INACCURATE, RUNNING, SOLVED, spend

cdef enum:
    PANEL = 64

cdef double SHORT_STEP = 0.3


cdef struct Sweep:
    double worst            # the largest change that a full step would make
    double squares          # the sum of the squares of those changes
    Py_ssize_t switched     # variables that came to or left a bound


cdef bint has_positive_diagonal(const Workspace* ws) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(ws.n):
        for i in range(ws.lcp.starts[j], ws.lcp.starts[j + 1]):
            if column(&ws.lcp, j)[i] <= 0 and ws.lcp.lower[j] < ws.lcp.upper[j]:
                return False
    return True


cdef void prepare(Workspace* ws) noexcept nogil:
    """Bring w up to date, and put in `sweep_steps` the step of z for a unit of each w."""
    cdef Py_ssize_t i
    compute_w(&ws.basis)
    for i in range(ws.m):
        ws.sweep_steps[i] = -1 / column(&ws.lcp, ws.lcp.block[ws.lcp.first_w + i])[i]


cdef inline void sweep_panel(Workspace* ws, Py_ssize_t first, Py_ssize_t last, double relaxation,
                             Sweep* done) noexcept nogil:
    """The panel's own rows follow each move, and the others all of them in one product."""
    cdef Py_ssize_t i, j, top = ws.lcp.starts[first], bottom = ws.lcp.starts[last]
    cdef double z, step
    cdef double moves[PANEL]
    cdef const double* entries = column(&ws.lcp, first)
    if last == ws.n:
        bottom = padded(ws.m)
    for j in range(first, last):
        moves[j - first] = 0
        if ws.lcp.lower[j] == ws.lcp.upper[j]:
            continue
        step = -INFINITY
        for i in range(ws.lcp.starts[j], ws.lcp.starts[j + 1]):
            step = max(step, ws.w[i] * ws.sweep_steps[i])
        z = clip(ws.z[j] + relaxation * step, ws.lcp.lower[j], ws.lcp.upper[j])
        step = clip(step, ws.lcp.lower[j] - ws.z[j], ws.lcp.upper[j] - ws.z[j])
        done.worst = max(done.worst, fabs(step))
        done.squares += step * step
        if z != ws.z[j]:
            done.switched += is_inside(ws, j, z) != is_inside(ws, j, ws.z[j])
            moves[j - first], ws.z[j] = z - ws.z[j], z
            add_scaled(bottom - top, moves[j - first], column(&ws.lcp, j) + top, ws.w + top)
    if top:
        add_product(top, last - first, entries, ws.lcp.stride, moves, ws.w)
    if last < ws.n:
        add_product(padded(ws.m) - bottom, last - first, entries + bottom, ws.lcp.stride, moves,
                    ws.w + bottom)


cdef Sweep sweep(Workspace* ws, double relaxation) noexcept nogil:
    """One pass, by columns, so that a z that stays on its bound costs nothing."""
    cdef Py_ssize_t k
    cdef Sweep done = Sweep(0, 0, 0)
    for k in range((ws.n + PANEL - 1) // PANEL):
        sweep_panel(ws, k * PANEL, min((k + 1) * PANEL, ws.n), relaxation, &done)
    return done


cdef ExitFlag gauss_seidel(Workspace* ws) noexcept nogil:
    cdef double reach, worst, next_check = INFINITY, fresh_from = largest(ws.n, ws.z)
    cdef ExitFlag outcome
    prepare(ws)
    while True:
        outcome = spend(ws, <double>ws.m * ws.n)
        if outcome != RUNNING:
            if not has_solution(ws):
                forget_answer(ws)  # a fixed budget of sweeps asks for the last iterate
            return outcome
        worst, reach = sweep(ws, ws.settings.relaxation).worst, largest(ws.n, ws.z)
        if not reach < SAFE_FACTOR:
            return DIVERGED
        if reach < STALE_W * fresh_from:
            compute_w(&ws.basis)
            fresh_from = reach
        elif worst <= min(ws.settings.tol * reach, next_check):
            if verify(ws):
                return SOLVED
            if worst <= (DBL_EPSILON * reach if has_solution(ws) else 0):
                return INACCURATE
            next_check = worst / 2
            compute_w(&ws.basis)


cdef ExitFlag sweep_to_a_basis(Workspace* ws, double relaxation) noexcept nogil:
    cdef Py_ssize_t count, quiet = 0
    cdef double least = INFINITY
    cdef Sweep done
    cdef ExitFlag outcome
    start_cold(ws)
    prepare(ws)
    for count in range(<Py_ssize_t>(min(10 + ws.n / 12, 40) / sqrt(relaxation))):
        outcome = spend(ws, <double>ws.m * ws.n)
        if outcome != RUNNING:
            return outcome
        done = sweep(ws, relaxation)
        if not done.squares <= (0.5 if count == 2 and relaxation == 1 else 1.5) * least:
            return DIVERGED
        least = done.squares if count == 0 else min(least, 2 * done.squares)
        quiet = 0 if done.switched else quiet + 1
        if quiet * relaxation > 1 + ws.n // 512:
            break
    return RUNNING


cdef ExitFlag guess_by_sweeps(Workspace* ws) noexcept nogil:
    """Improve a cold start for as long as sweeps are a cheaper way to a basis than factorising.

    Full steps suit symmetric and dominant matrices, and short ones those with a large skew part.
    """
    cdef ExitFlag outcome = sweep_to_a_basis(ws, 1)
    if outcome == DIVERGED:
        outcome = sweep_to_a_basis(ws, SHORT_STEP)
    if outcome == DIVERGED:
        start_cold(ws)
        return RUNNING
    start_at(ws, ws.z, False)
    return outcome
