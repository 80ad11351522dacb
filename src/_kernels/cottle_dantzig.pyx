"""Cottle and Dantzig's principal pivoting, which is finite for P-matrices.

Each major cycle drives one violated variable to its bound by moving its complement. A variable
that is feasible stays so: when it blocks, its own complement takes over.
"""

from libc.math cimport INFINITY, fabs

from lcpkit._kernels.basis cimport (find_direction, install, is_basic, pivot, pivot_work, refresh,
                                    sensitivity, set_intervals)
from lcpkit._kernels.murty cimport violated_in
from lcpkit._kernels.path cimport Blocker, complement, finish, ratio_test, tolerance
from lcpkit._kernels.workspace cimport (CYCLED, RAY, RUNNING, SINGULAR, CycleWatch, has_cycled,
                                        mixed, spend)


cdef double drift(const Workspace* ws, Py_ssize_t variable) noexcept nogil:
    """Which way the lexicographic perturbation of q moves a variable."""
    cdef Py_ssize_t row
    cdef double slope
    for row in range(ws.m):
        slope = sensitivity(ws, variable, row)
        if fabs(slope) > 1e-10:
            return slope
    return 0


cdef void release_violated(Workspace* ws, double slack) noexcept nogil:
    """Lift the bounds that are violated, if only by the perturbation that settles ties."""
    cdef Py_ssize_t j, basic
    cdef double above, below
    for j in range(ws.n):
        basic = ws.first_w + j if is_basic(ws, ws.first_w + j) else j
        above, below = ws.value[basic] - ws.floor[basic], ws.ceiling[basic] - ws.value[basic]
        if above < -slack or (above <= slack < below and drift(ws, basic) < 0):
            ws.floor[basic] = -INFINITY
        if below < -slack or (below <= slack < above and drift(ws, basic) > 0):
            ws.ceiling[basic] = INFINITY


cdef Outcome major_cycle(Workspace* ws, Py_ssize_t target, double slack,
                         CycleWatch* watch) noexcept nogil:
    cdef Py_ssize_t home = ws.block[target], entering = ws.choice[home]
    cdef double noise
    cdef Blocker blocker
    cdef Outcome outcome
    set_intervals(ws)
    cdef double sign = 1 if ws.value[target] < ws.floor[target] else -1
    cdef double goal = ws.floor[target] if sign > 0 else ws.ceiling[target]
    release_violated(ws, slack)
    ws.floor[target] = -INFINITY if sign > 0 else goal
    ws.ceiling[target] = goal if sign > 0 else INFINITY
    complement(ws, Blocker(target, 0, goal, sign))
    while True:
        noise = find_direction(ws, entering, sign)
        if noise == INFINITY:
            return SINGULAR
        blocker = ratio_test(ws, entering, noise, target)
        if blocker.variable < 0:
            return RAY
        outcome = spend(ws, pivot_work(ws))
        if outcome != RUNNING:
            return outcome
        pivot(ws, entering, sign, blocker.variable, blocker.step, blocker.rest)
        if has_cycled(watch, ws.signature + mixed(target, blocker.variable)):
            return CYCLED
        if watch.steps % 32 == 0 and not refresh(ws):
            return SINGULAR
        if ws.block[blocker.variable] == home:
            ws.choice[home] = blocker.variable
            return RUNNING
        entering, sign = complement(ws, blocker), blocker.sign


cdef Py_ssize_t most_violated(const Workspace* ws, double slack) noexcept nogil:
    cdef Py_ssize_t j, variable, worst = -1
    cdef double amount, most = 0
    for j in range(ws.n):
        variable = violated_in(ws, j, slack)
        if variable >= 0:
            amount = fabs(ws.w[j]) + max(ws.lower[j] - ws.z[j], ws.z[j] - ws.upper[j], 0)
            if amount > most:
                worst, most = variable, amount
    return worst


cdef Outcome cottle_dantzig(Workspace* ws) noexcept nogil:
    cdef Py_ssize_t target
    cdef double slack
    cdef CycleWatch watch = CycleWatch(0, 0)
    cdef Outcome outcome = RUNNING
    install(ws)
    while outcome == RUNNING:
        slack = tolerance(ws)
        target = most_violated(ws, slack)
        outcome = finish(ws) if target < 0 else major_cycle(ws, target, slack, &watch)
    return outcome
