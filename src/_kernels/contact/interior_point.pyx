"""An interior-point method over second-order cones, for frictional contact.

With S = diag(1, mu, mu), the vectors x = inv(S) r and y = S u + (|y_t|, 0, 0) lie in the cone, and
are orthogonal at a solution. For a boxed row, x and y are the multipliers of its two bounds.
"""

from libc.math cimport INFINITY, fabs, sqrt

from lcpkit._kernels.common.constants cimport LEAST_SHIFT, SAFE_DIVISOR
from lcpkit._kernels.common.vector cimport clip
from lcpkit._kernels.contact.laws cimport CONVEX, apply, set_identity, tangential
from lcpkit._kernels.contact.run cimport INTERIOR_POINT, is_under_way

cdef enum:
    IDLE_STEPS = 6      # interior steps that halve neither the gap nor the defect, before it stops

cdef double LEAST_CENTRING = 1e-3   # aiming lower makes the steps short


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline double hyperbolic(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2]


cdef inline double determinant(const double* a) noexcept nogil:
    cdef double size = tangential(a)
    return (a[0] - size) * (a[0] + size)


cdef inline void subtract_jordan(const double* a, const double* b, double* out) noexcept nogil:
    out[0] -= dot(a, b)
    out[1] -= a[0] * b[1] + b[0] * a[1]
    out[2] -= a[0] * b[2] + b[0] * a[2]


cdef inline double pace_to_boundary(const double* a, const double* d) noexcept nogil:
    """One over the step along d that takes a to the boundary of the cone; negative if none does."""
    cdef double b = hyperbolic(a, d), c = determinant(a)
    return (sqrt(max(b * b - c * hyperbolic(d, d), 0)) - b) / c


cdef inline bint nesterov_todd(const double* x, const double* y, double* T) noexcept nogil:
    """The symmetric T for which T x = inv(T) y, if both are still inside the cone."""
    cdef double nx = sqrt(determinant(x)), ny = sqrt(determinant(y))
    cdef double v[3]
    cdef Py_ssize_t i, j
    if not (nx > 0 and ny > 0):
        return False
    cdef double length = sqrt(2 + 2 * dot(x, y) / (nx * ny)), beta = sqrt(ny / nx)
    for j in range(3):
        v[j] = (y[j] / ny + (x[j] if j == 0 else -x[j]) / nx) / length
    v[0] += 1
    for i in range(3):
        for j in range(3):
            T[3 * i + j] = beta * (v[i] * v[j] / v[0] + (0 if i != j else 1 if i else -1))
    return True


cdef inline bint has_lower(ContactSystem system, Py_ssize_t s) noexcept nogil:
    return -INFINITY < system.lower[s] and not system.fixed[s]


cdef inline bint has_upper(ContactSystem system, Py_ssize_t s) noexcept nogil:
    return system.upper[s] < INFINITY and not system.fixed[s]


cdef Py_ssize_t centre_start(ContactSystem system, ContactRun run) noexcept nogil:
    """A point where every product is one, however wide a gap. Returns how many there are."""
    cdef Py_ssize_t i, s, pairs = 0
    cdef double room
    for i in range(system.group.begin, system.group.dofs):
        for s in range(3 * i, 3 * i + 3):
            run.r[s] = run.x[s] = run.y[s] = 0
            room = min((system.upper[s] - system.lower[s]) / 2, 1)
            system.fixed[s] = system.mu[i] == 0 and room < LEAST_SHIFT
            if system.mu[i] > 0:
                continue
            room = min(room, 1 / max(fabs(system.q[s]), 1))
            run.r[s] = clip(0, system.lower[s] + room, system.upper[s] - room)
            if has_lower(system, s):
                run.x[s], pairs = 1 / (run.r[s] - system.lower[s]), pairs + 1
            if has_upper(system, s):
                run.y[s], pairs = 1 / (system.upper[s] - run.r[s]), pairs + 1
        if system.mu[i] > 0:
            run.y[3 * i], pairs = max(system.q[3 * i], 1), pairs + 1
            run.r[3 * i] = run.x[3 * i] = 1 / max(system.q[3 * i], 1)
    return pairs


cdef inline void saxce_slope(ContactSystem system, const double* y, double* slope) noexcept nogil:
    """|y_t| and its two derivatives, or zeros for the convex law."""
    slope[0] = slope[1] = slope[2] = 0
    if system.law.cone != CONVEX:
        slope[0] = tangential(y)
        slope[1], slope[2] = y[1] / (slope[0] + SAFE_DIVISOR), y[2] / (slope[0] + SAFE_DIVISOR)


cdef double linearise(ContactSystem system, ContactRun run) noexcept nogil:
    """Set the scalings, the misses of the linear equations and the blocks to add to W.

    `left` keeps each contact's `saxce_slope`. Returns the sum of the products, or infinity once
    rounding has taken the iterate out of the cones.
    """
    cdef Py_ssize_t i, j, k, s
    cdef double gap = 0, mu
    cdef double* T
    cdef double* added
    cdef double* slope
    system.multiply(run.r, True, run.u)
    for i in range(system.group.begin, system.group.dofs):
        mu, added, s = system.mu[i], &system.added[i, 0], 3 * i
        if mu == 0:
            set_identity(LEAST_SHIFT, added)
            for j in range(3):
                s = 3 * i + j
                run.miss[s] = run.u[s] - run.x[s] + run.y[s]
                if has_lower(system, s):
                    added[4 * j] += run.x[s] / (run.r[s] - system.lower[s])
                    gap += run.x[s] * (run.r[s] - system.lower[s])
                if has_upper(system, s):
                    added[4 * j] += run.y[s] / (system.upper[s] - run.r[s])
                    gap += run.y[s] * (system.upper[s] - run.r[s])
            continue
        T, slope = &run.scaling[i, 0], &system.left[i, 0]
        if not nesterov_todd(&run.x[s], &run.y[s], T):
            return INFINITY
        gap += dot(&run.x[s], &run.y[s])
        saxce_slope(system, &run.y[s], slope)
        run.miss[s] = run.u[s] - run.y[s] + slope[0]
        for j in range(1, 3):
            run.miss[s + j] = mu * run.u[s + j] - run.y[s + j]
        for k in range(3):
            for j in range(3):
                added[3 * j + k] = dot(T + 3 * j, T + 3 * k) / (mu if k else 1)
            added[k] -= slope[1] * added[3 + k] + slope[2] * added[6 + k]
            added[3 + k] /= mu
            added[6 + k] /= mu
            added[4 * k] += LEAST_SHIFT / 10
    return gap


cdef double interior_direction(ContactSystem system, ContactRun run, double centre,
                               bint corrects) noexcept nogil:
    """The step towards products of `centre`, and how far it can go.

    With `corrects`, the step that dr, dx and dy hold gives Mehrotra's second-order term. For a
    boxed row, `target` and `u` hold what its two products lack.
    """
    cdef Py_ssize_t i, j, s
    cdef double mu, pace = SAFE_DIVISOR, room, head
    cdef const double* T
    cdef const double* slope
    cdef double point[3]
    cdef double lack[3]
    cdef double a[3]
    cdef double b[3]
    for i in range(system.group.begin, system.group.dofs):
        mu, s = system.mu[i], 3 * i
        if mu == 0:
            for s in range(3 * i, 3 * i + 3):
                run.target[s] = run.u[s] = 0
                if has_lower(system, s):
                    head = centre - run.dr[s] * run.dx[s] if corrects else centre
                    run.target[s] = head / (run.r[s] - system.lower[s]) - run.x[s]
                if has_upper(system, s):
                    head = centre + run.dr[s] * run.dy[s] if corrects else centre
                    run.u[s] = head / (system.upper[s] - run.r[s]) - run.y[s]
                run.dr[s] = 0 if system.fixed[s] else run.target[s] - run.u[s] - run.miss[s]
            continue
        T, slope = &run.scaling[i, 0], &system.left[i, 0]
        apply(T, &run.x[s], point)
        lack[0], lack[1], lack[2] = centre, 0, 0
        subtract_jordan(point, point, lack)
        if corrects:  # the first step has T dx + inv(T) dy = -point
            apply(T, &run.dx[s], a)
            for j in range(3):
                b[j] = -point[j] - a[j]
            subtract_jordan(a, b, lack)
        a[0] = hyperbolic(point, lack) / determinant(point)
        for j in range(1, 3):
            a[j] = (lack[j] - a[0] * point[j]) / point[0]
        apply(T, a, b)
        run.dr[s] = b[0] - slope[1] * b[1] - slope[2] * b[2] - run.miss[s]
        for j in range(1, 3):
            run.dr[s + j] = (b[j] - run.miss[s + j]) / mu
    system.solve(run.dr)
    system.multiply(run.dr, False, run.dy)
    for i in range(system.group.begin, system.group.dofs):
        mu, s = system.mu[i], 3 * i
        if mu == 0:
            for s in range(3 * i, 3 * i + 3):
                run.dx[s] = run.dy[s] = 0
                if has_lower(system, s):
                    room = run.r[s] - system.lower[s]
                    run.dx[s] = run.target[s] - run.x[s] * run.dr[s] / room
                    pace = max(pace, -run.dr[s] / room, -run.dx[s] / run.x[s])
                if has_upper(system, s):
                    room = system.upper[s] - run.r[s]
                    run.dy[s] = run.u[s] + run.y[s] * run.dr[s] / room
                    pace = max(pace, run.dr[s] / room, -run.dy[s] / run.y[s])
            continue
        run.dx[s] = run.dr[s]
        run.dy[s] += run.miss[s]
        for j in range(1, 3):
            run.dx[s + j] = run.dr[s + j] / mu
            run.dy[s + j] = mu * run.dy[s + j] + run.miss[s + j]
            run.dy[s] += system.left[i, j] * run.dy[s + j]
        pace = max(pace, pace_to_boundary(&run.x[s], &run.dx[s]),
                   pace_to_boundary(&run.y[s], &run.dy[s]))
    return 1 / pace


cdef void interior_point(ContactSystem system, ContactRun run, Py_ssize_t steps) noexcept nogil:
    """Mehrotra's method with Nesterov-Todd scaling, and De Saxce's term in its Jacobian.

    It knows round cones only; under another law, its last point is a start for Newton's method.
    """
    cdef Py_ssize_t s, _, idle = 0, pairs = centre_start(system, run)
    cdef Py_ssize_t first = 3 * system.group.begin, end = 3 * system.group.dofs
    cdef double gap, t, error, least = INFINITY, least_gap = INFINITY
    for _ in range(steps):
        gap = linearise(system, run) / max(pairs, 1)
        if not gap < INFINITY or not run.factor(False):
            break
        t = min(interior_direction(system, run, 0, False), 1)
        t = interior_direction(system, run, max((1 - t) * (1 - t), LEAST_CENTRING) * gap, t > 0.1)
        t = min((0.9 + 0.09 * min(t, 1)) * t, 1)
        error = 0
        for s in range(first, end):
            error += fabs(run.dr[s]) + fabs(run.dy[s])
        if not (t > 0 and error < INFINITY):
            break
        for s in range(first, end):
            run.r[s] += t * run.dr[s]
            run.x[s] += t * run.dx[s]
            run.y[s] += t * run.dy[s]
        error = run.offer(run.r, INTERIOR_POINT)
        idle = 0 if error < least / 2 or gap < least_gap / 2 else idle + 1
        if idle == 0:
            least, least_gap = min(least, error), min(least_gap, gap)
        if not is_under_way(run) or idle > IDLE_STEPS:
            break
