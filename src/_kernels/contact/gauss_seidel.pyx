"""Nonsmooth Gauss-Seidel, which solves one contact at a time. It goes on from `run.swept`."""

from libc.math cimport INFINITY, pow, sqrt

from lcpkit._kernels.common.clock cimport must_stop
from lcpkit._kernels.common.constants cimport IMMOBILE
from lcpkit._kernels.common.vector cimport clip
from lcpkit._kernels.contact.laws cimport (
    CONVEX, Law, apply, limit_friction, project_on_cone, tangential)
from lcpkit._kernels.contact.run cimport GAUSS_SEIDEL, SOLVED, Progress, progress_of
from lcpkit._kernels.contact.system cimport add_row_product

cdef enum:
    SWEEPS_PER_CHECK = 8


cdef void invert_contacts(ContactSystem system, ContactRun run) noexcept nogil:
    """What the sweeps need of each contact's own block."""
    cdef Py_ssize_t i, j, k
    cdef const double* a
    cdef double* inverse
    cdef double determinant, most
    for i in range(system.group.begin, system.group.joints):
        a, inverse = &system.own[i, 0], &run.inverse[i, 0]
        inverse[0], inverse[1] = a[4] * a[8] - a[5] * a[7], a[2] * a[7] - a[1] * a[8]
        inverse[2], inverse[3] = a[1] * a[5] - a[2] * a[4], a[5] * a[6] - a[3] * a[8]
        inverse[4], inverse[5] = a[0] * a[8] - a[2] * a[6], a[2] * a[3] - a[0] * a[5]
        inverse[6], inverse[7] = a[3] * a[7] - a[4] * a[6], a[1] * a[6] - a[0] * a[7]
        inverse[8] = a[0] * a[4] - a[1] * a[3]
        determinant = a[0] * inverse[0] + a[1] * inverse[3] + a[2] * inverse[6]
        determinant = 1 / determinant if determinant > IMMOBILE else 0
        for j in range(9):
            inverse[j] *= determinant
        if system.law.cone == CONVEX:  # the Frobenius norm bounds the largest eigenvalue
            most = 0
            for j in range(system.data.dimension):
                for k in range(system.data.dimension):
                    most += a[3 * j + k] ** 2
            most = sqrt(most)
        elif system.data.dimension == 2:
            most = a[4]
        else:
            most = (a[4] + a[8] + sqrt((a[4] - a[8]) ** 2 + (a[5] + a[7]) ** 2)) / 2
        run.step_size[i] = 1 / most if most > IMMOBILE else 1


cdef inline void relax_contact(const Law* law, double mu, const double* own, const double* inverse,
                               double step_size, const double* free, double* r) noexcept nogil:
    """Solve u = own @ r + free at one contact: exactly, or by steps from r if it slides."""
    cdef double x[3]
    cdef double pressing
    cdef Py_ssize_t j, _
    if free[0] >= (mu * tangential(free) if law.cone == CONVEX else 0):
        r[0] = r[1] = r[2] = 0
        return
    apply(inverse, free, x)
    x[0], x[1], x[2] = -x[0], -x[1], -x[2]
    if x[0] > 0 and not limit_friction(law, mu * x[0], x, NULL):
        r[0], r[1], r[2] = x[0], x[1], x[2]
        return
    for _ in range(2):
        if law.cone != CONVEX:
            # Close the gap along the ray of r, unless friction nearly undoes the normal's push.
            pressing = own[0] * r[0] + own[1] * r[1] + own[2] * r[2]
            if 4 * pressing > own[0] * r[0] > 0:
                pressing = -free[0] / pressing
                r[0], r[1], r[2] = pressing * r[0], pressing * r[1], pressing * r[2]
            else:
                r[0] = max(r[0] - (pressing + free[0]) / (own[0] if own[0] > IMMOBILE else 1), 0)
        apply(own, r, x)
        for j in range(0 if law.cone == CONVEX else 1, 3):
            r[j] -= step_size * (x[j] + free[j])
        if law.cone == CONVEX:
            project_on_cone(mu, r, NULL)
        else:
            limit_friction(law, mu * r[0], r, NULL)


cdef inline void spread(ContactSystem system, ContactRun run, Py_ssize_t i,
                        const double* change) noexcept nogil:
    """Where W is not formed: bring the velocities up to date with a change at block i."""
    cdef Py_ssize_t j, k
    if system.mass is not None:
        system.respond(run.swept)
        must_stop(&run.clock, system.product_work())
        return
    for k in range(system.starts[i] + 1, system.starts[i + 1]):
        for j in range(3):
            run.swept[3 * system.columns[k] + j] += (system.blocks[k, j] * change[0]
                                                     + system.blocks[k, 3 + j] * change[1]
                                                     + system.blocks[k, 6 + j] * change[2])


cdef double sweep(ContactSystem system, ContactRun run) noexcept nogil:
    """Relax each contact and each boxed row in turn. Returns the norm of the changes."""
    cdef Py_ssize_t i, j, s
    cdef double u[3]
    cdef double change[3]
    cdef double total = 0, diagonal, new
    cdef double* r = &run.swept[0]
    for i in range(system.group.begin, system.group.dofs):
        if run.clock.stopped:
            break
        if system.mu[i] > 0:
            apply(&system.own[i, 0], r + 3 * i, u)
            for j in range(3):
                u[j], change[j] = system.q[3 * i + j] - u[j], r[3 * i + j]
            add_row_product(system, i, r, u)
            relax_contact(&system.law, system.mu[i], &system.own[i, 0], &run.inverse[i, 0],
                          run.step_size[i], u, r + 3 * i)
            for j in range(3):
                change[j] = r[3 * i + j] - change[j]
                total += (system.weight[3 * i] * change[j]) ** 2
            if system.data.dofs:
                spread(system, run, i, change)
            continue
        for j in range(3):
            s, diagonal = 3 * i + j, system.own[i, 4 * j]
            if system.lower[s] == system.upper[s]:
                continue
            u[0] = u[1] = u[2] = change[0] = change[1] = change[2] = 0
            add_row_product(system, i, r, u)
            new = clip(r[s] - (u[j] + system.q[s]) / (diagonal if diagonal > IMMOBILE else 1),
                       system.lower[s], system.upper[s])
            change[j], r[s] = new - r[s], new
            total += (system.weight[s] * change[j]) ** 2
            if system.data.dofs:
                spread(system, run, i, change)
    return sqrt(total)


cdef bint gauss_seidel(ContactSystem system, ContactRun run) noexcept nogil:
    """Sweep up to the next check, and say whether more sweeps are needed and allowed."""
    cdef Progress* progress = progress_of(run)
    cdef Py_ssize_t k, count = min(SWEEPS_PER_CHECK, run.max_iter - progress.sweeps)
    cdef double halfway = 0
    if progress.ending == SOLVED or count == 0 or run.clock.stopped:
        return False
    if system.data.dofs:
        system.respond(run.swept)
    for k in range(count):
        progress.change = sweep(system, run)
        progress.sweeps += 1
        if k == SWEEPS_PER_CHECK // 2 - 1:
            halfway = progress.change
        if must_stop(&run.clock, 2 * system.product_work()) or k == count - 1:
            break
        if progress.change <= run.tol and k % 2:
            run.offer(run.swept, GAUSS_SEIDEL)
            if progress.ending == SOLVED:
                return False
    progress.rate = pow(progress.change / halfway, 2.0 / SWEEPS_PER_CHECK) if halfway > 0 else 1
    if not run.offer(run.swept, GAUSS_SEIDEL) < INFINITY:
        run.assign(run.best, run.swept)
    return progress.ending != SOLVED and progress.sweeps < run.max_iter and not run.clock.stopped
