"""The alternating direction method of multipliers, for frictional contact."""

from libc.math cimport INFINITY, isfinite, sqrt

from lcpkit._kernels.common.clock cimport must_stop
from lcpkit._kernels.common.constants cimport SAFE_DIVISOR
from lcpkit._kernels.common.vector cimport clip
from lcpkit._kernels.contact.laws cimport saxce_term, set_identity
from lcpkit._kernels.contact.run cimport ADMM, progress_of
from lcpkit._kernels.contact.system cimport project_block

cdef double LEAST_PENALTY = 1e-8    # the range of ADMM's rho, over which W + rho I is well posed
cdef double MOST_PENALTY = 1e4


cdef void shift_diagonal(ContactSystem system, double shift) noexcept nogil:
    cdef Py_ssize_t i, s
    for i in range(system.group.begin, system.group.dofs):
        set_identity(shift, &system.added[i, 0])
        for s in range(3 * i, 3 * i + 3):
            system.fixed[s] = False


cdef void admm(ContactSystem system, ContactRun run, Py_ssize_t steps, double rho) noexcept nogil:
    """Solve with W + rho I, project on the cones, and refresh De Saxce's term at every step.

    r is the impulse in the cones, dr the one from the solve, y the multiplier, which tends to the
    corrected velocity, and x the best r. rho follows the ratio of the two residuals.
    """
    cdef Py_ssize_t i, j, s, step, due = 10, begin = system.group.begin, end = system.group.dofs
    cdef double least = INFINITY, error, ratio
    cdef double primal, dual, impulse, velocity
    cdef double point[3]
    system.multiply(run.r, True, run.y)
    for i in range(begin, end):
        run.y[3 * i] += saxce_term(&system.law, system.mu[i], &run.y[3 * i])
        for j in range(3):
            point[j] = run.r[3 * i + j] - run.y[3 * i + j]
        project_block(system, i, point)
        for j in range(3):
            run.y[3 * i + j] += point[j] - run.r[3 * i + j]
    run.assign(run.r, run.x)
    shift_diagonal(system, rho)
    if not run.factor(False):
        return
    for step in range(1, steps + 1):
        for i in range(begin, end):
            for s in range(3 * i, 3 * i + 3):
                run.dr[s] = run.y[s] + rho * run.r[s] - system.q[s]
            run.dr[3 * i] -= saxce_term(&system.law, system.mu[i], &run.y[3 * i])
        system.solve(run.dr)
        must_stop(&run.clock, system.solve_work())
        primal = dual = impulse = velocity = 0
        for i in range(begin, end):
            for j in range(3):
                point[j] = run.dr[3 * i + j] - run.y[3 * i + j] / rho
            project_block(system, i, point)
            for j in range(3):
                s = 3 * i + j
                run.y[s] -= rho * (run.dr[s] - point[j])
                primal += (run.dr[s] - point[j]) ** 2
                dual += (run.r[s] - point[j]) ** 2
                impulse, run.r[s] = impulse + point[j] ** 2, point[j]
                if point[0] != 0 or system.mu[i] == 0:
                    velocity += run.y[s] ** 2
        if step % 5 == 0 or step == steps or not run.may_step():
            error = run.offer(run.r, ADMM)
            if error < least:
                least = error
                run.assign(run.r, run.x)
        if not run.may_step() or step == steps:
            break
        ratio = 1
        if step == due:
            due = 3 * due // 2
            ratio = sqrt(sqrt((primal / (impulse + SAFE_DIVISOR) + SAFE_DIVISOR)
                              / (rho * rho * dual / max(velocity, 1) + SAFE_DIVISOR)))
        if 1.0 / 3 < ratio < 3 or not isfinite(ratio) or run.affordable() < 2:
            progress_of(run).steps += 1
            continue
        rho = clip(rho * clip(ratio, 0.1, 10), LEAST_PENALTY, MOST_PENALTY)
        shift_diagonal(system, rho)
        if not run.factor(False):
            break
    run.assign(run.x, run.r)
