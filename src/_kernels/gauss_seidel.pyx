"""Projected Gauss-Seidel: give each z in turn the value that is right for its own block."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from lcpkit._kernels.check cimport forget_answer, has_solution, verify
from lcpkit._kernels.point cimport is_inside, start_at, start_cold
from lcpkit._kernels.vector cimport add_scaled, clip, largest, padded
from lcpkit._kernels.workspace cimport (DIVERGED, INACCURATE, RUNNING, SOLVED, column, compute_w,
                                        spend)


cdef struct Sweep:
    double worst            # the largest change that a full step would make
    Py_ssize_t switched     # variables that came to or left a bound


cdef bint has_positive_diagonal(const Workspace* ws) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(ws.n):
        for i in range(ws.starts[j], ws.starts[j + 1]):
            if column(ws, j)[i] <= 0 and ws.lower[j] < ws.upper[j]:
                return False
    return True


cdef Sweep sweep(Workspace* ws, double relaxation) noexcept nogil:
    """One pass, by columns, so that a z that stays on its bound costs nothing."""
    cdef Py_ssize_t i, j
    cdef Sweep done = Sweep(0, 0)
    cdef double z, step
    for j in range(ws.n):
        if ws.lower[j] == ws.upper[j]:
            continue
        step = -INFINITY
        for i in range(ws.starts[j], ws.starts[j + 1]):
            step = max(step, -ws.w[i] / column(ws, j)[i])
        z = clip(ws.z[j] + relaxation * step, ws.lower[j], ws.upper[j])
        step = clip(step, ws.lower[j] - ws.z[j], ws.upper[j] - ws.z[j])
        done.worst = max(done.worst, fabs(step))
        if z != ws.z[j]:
            done.switched += is_inside(ws, j, z) != is_inside(ws, j, ws.z[j])
            add_scaled(padded(ws.m), z - ws.z[j], column(ws, j), ws.w)
            ws.z[j] = z
    return done


cdef Outcome gauss_seidel(Workspace* ws) noexcept nogil:
    cdef double reach, worst, next_check = INFINITY, fresh_from = largest(ws.n, ws.z)
    cdef Outcome outcome
    compute_w(ws)
    while True:
        outcome = spend(ws, <double>ws.m * ws.n)
        if outcome != RUNNING:
            if not has_solution(ws):
                forget_answer(ws)  # a fixed budget of sweeps asks for the last iterate
            return outcome
        worst, reach = sweep(ws, ws.relaxation).worst, largest(ws.n, ws.z)
        if not reach < 1e150:
            return DIVERGED
        if reach < 1e-3 * fresh_from:  # w still carries the rounding of a far larger z
            compute_w(ws)
            fresh_from = reach
        elif worst <= min(ws.tol * reach, next_check):
            if verify(ws):
                return SOLVED
            if worst <= (DBL_EPSILON * reach if has_solution(ws) else 0):
                return INACCURATE
            next_check = worst / 2
            compute_w(ws)


cdef Outcome guess_by_sweeps(Workspace* ws) noexcept nogil:
    """Improve the start for as long as a sweep is a cheaper way to a basis than a factorisation."""
    cdef Py_ssize_t count, quiet = 0
    cdef double least = INFINITY
    cdef Sweep done
    cdef Outcome outcome
    compute_w(ws)
    for count in range(min(8 + ws.n // 16, 40)):
        outcome = spend(ws, <double>ws.m * ws.n)
        if outcome != RUNNING:
            return outcome
        done = sweep(ws, 1)
        if not done.worst <= (2 * least if count > 1 else 1.5 * least):
            start_cold(ws)
            return RUNNING
        least = min(least, done.worst)
        quiet = 0 if done.switched else quiet + 1
        if quiet > ws.n // 256:
            break
    start_at(ws, ws.z, False)
    return RUNNING
