"""A proximal semismooth Newton method for frictional contact."""

from libc.math cimport INFINITY, sqrt

from lcpkit._kernels.common.constants cimport LEAST_SHIFT
from lcpkit._kernels.common.vector cimport clip
from lcpkit._kernels.contact.laws cimport OPEN, SLIP, State, apply, project, set_identity
from lcpkit._kernels.contact.run cimport NEWTON, is_under_way
from lcpkit._kernels.contact.system cimport project_block

cdef enum:
    INNER_STEPS = 6     # Newton steps in a proximal one

cdef double SMALL_SHIFT = 1e-6      # damps a first step along the null space of W
cdef double MOST_SHIFT = 10         # beyond it, a proximal step hardly moves
cdef double SUCCESS = 0.2           # the share of its defect that a proximal step may leave
cdef double SHORTEST_STEP = 0.0625  # of a damped Newton step; a shorter one would stick at a kink


cdef double newton_defect(ContactSystem system, ContactRun run) noexcept nogil:
    """The norm of F = x - P(x - y)."""
    cdef Py_ssize_t i, j
    cdef double p[3]
    cdef double total = 0
    for i in range(system.group.begin, system.group.dofs):
        for j in range(3):
            p[j] = run.x[3 * i + j] - run.y[3 * i + j]
        if system.mu[i] > 0:
            project(&system.law, system.mu[i], p, NULL)
        else:
            project_block(system, i, p)
        for j in range(3):
            total += (run.x[3 * i + j] - p[j]) ** 2
    return sqrt(total)


cdef bint newton_step(ContactSystem system, ContactRun run, double sigma) noexcept nogil:
    """Solve (P' (W + sigma I) + I - P') dx = -F, and move x and y.

    Open contacts and rows at a bound have P' = 0. Their part of dx, in dr, is known beforehand.
    """
    cdef Py_ssize_t i, j, s, begin = system.group.begin, end = system.group.dofs
    cdef double p[3]
    cdef double* left
    cdef bint moves = False
    cdef State state = OPEN
    for i in range(begin, end):
        left = &system.left[i, 0]
        for j in range(3):
            p[j] = run.x[3 * i + j] - run.y[3 * i + j]
        set_identity(1, left)
        if system.mu[i] > 0:
            state = project(&system.law, system.mu[i], p, left)
        else:
            project_block(system, i, p)
        for j in range(9):
            system.added[i, j] = (sigma - 1) * left[j] + (j % 4 == 0)
        if system.mu[i] == 0 or state != SLIP:
            set_identity(sigma, &system.added[i, 0])
        for j in range(3):
            s = 3 * i + j
            system.fixed[s] = (state == OPEN if system.mu[i] > 0
                               else not system.lower[s] < p[j] < system.upper[s])
            run.dx[s] = p[j] - run.x[s]
            run.dr[s] = run.dx[s] if system.fixed[s] else 0
            moves = moves or run.dr[s] != 0
    if not run.factor(True):
        return False
    if moves:
        system.multiply(run.dr, False, run.dy)
        for i in range(begin, end):
            apply(&system.left[i, 0], &run.dy[3 * i], p)
            for j in range(3):
                run.dx[3 * i + j] -= p[j]
    system.solve(run.dx)
    for s in range(3 * begin, 3 * end):
        if system.fixed[s]:
            run.dx[s] = run.dr[s]
    system.multiply(run.dx, False, run.dy)
    for s in range(3 * begin, 3 * end):
        run.x[s] += run.dx[s]
        run.y[s] += run.dy[s] + sigma * run.dx[s]
    return True


cdef double shorten_step(ContactSystem system, ContactRun run, double sigma,
                         double most) noexcept nogil:
    """Halve the last step, a few times at most, while its defect is over `most`; return that."""
    cdef Py_ssize_t s
    cdef double t = 1, defect = newton_defect(system, run)
    while defect > most and t > SHORTEST_STEP:
        t /= 2
        for s in range(3 * system.group.begin, 3 * system.group.dofs):
            run.x[s] -= t * run.dx[s]
            run.y[s] -= t * (run.dy[s] + sigma * run.dx[s])
        defect = newton_defect(system, run)
    return defect


cdef void newton(ContactSystem system, ContactRun run, Py_ssize_t steps,
                 Manner manner) noexcept nogil:
    """Semismooth Newton on W + sigma I about a centre r that moves; x and y are its iterate.

    sigma rises after a proximal step that fails, and falls after one that succeeds.
    """
    cdef bint persists = manner != BRIEF
    cdef Py_ssize_t inner
    cdef double first, defect, error = run.offer(run.r, NEWTON)
    cdef double sigma = clip(error, SMALL_SHIFT, 0.1) if persists else SMALL_SHIFT
    while steps > 0 and is_under_way(run):
        run.assign(run.r, run.x)
        system.multiply(run.x, True, run.y)
        first = defect = newton_defect(system, run)
        inner = 0
        while inner < (INNER_STEPS if persists else INNER_STEPS // 2):
            inner, steps = inner + 1, steps - 1
            if not newton_step(system, run, sigma):
                break
            defect = shorten_step(system, run, sigma, defect if manner == DAMPED else INFINITY)
            if not SUCCESS * first <= defect < INFINITY:
                break
        if defect < first:
            run.assign(run.x, run.r)
            run.offer(run.r, NEWTON)
        if defect < SUCCESS * first:
            sigma = max(sigma / (10 if inner <= 2 else 2), LEAST_SHIFT)
        elif persists:
            sigma = min(3 * sigma, MOST_SHIFT)
        else:
            break
