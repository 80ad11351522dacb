"""Leave the central path for a face of the box, on which z is exactly complementary."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from lcpkit._kernels.common.constants cimport (
    BEYOND_ROUNDING, FACE_DAMPING, FACE_SHIFT, FACE_STIFFNESS, PASSABLE, SOLVE_NOISE)
from lcpkit._kernels.common.vector cimport add_scaled, clip, copy, fill
from lcpkit._kernels.interior.newton cimport (
    compute_w, factor, is_fixed, kind_of, opposite, refine, rounding, weighted)

cdef enum:
    MOST_EXCHANGES = 6
    MOST_REFINEMENTS = 8
    MOST_DAMPED_PIVOTS = 20
    MOST_STALLS = 5


cdef Py_ssize_t exchange(CentralPath* p, double* face, double noise, bint change) noexcept nogil:
    """Count where `trial`, whose w is in `image`, is wrong by over `noise`, and perhaps mend it."""
    cdef Py_ssize_t j, count = 0
    cdef double wanted, own, other
    for j in range(p.n):
        own, other = p.magnitude[kind_of(p, j)], p.magnitude[opposite(p, kind_of(p, j))]
        wanted = face[j]
        if wanted:
            wanted *= is_fixed(p, j) or not wanted * p.image[j] * own > noise
        elif (p.kkt.lower[j] - p.trial[j]) * other > noise:
            wanted = -1
        elif (p.trial[j] - p.kkt.upper[j]) * other > noise:
            wanted = 1
        count += wanted != face[j]
        if change:
            face[j] = wanted
    return count


cdef Py_ssize_t round_off(CentralPath* p, double noise) noexcept nogil:
    """Put `trial` in `error`, with what is within noise of a bound or zero there; count those."""
    cdef Py_ssize_t j, count = 0
    cdef double z, near
    for j in range(p.n):
        z, near = clip(p.trial[j], p.kkt.lower[j], p.kkt.upper[j]), noise * p.weight[j]
        p.error[j] = (p.kkt.lower[j] if z - p.kkt.lower[j] <= near
                      else p.kkt.upper[j] if p.kkt.upper[j] - z <= near
                      else 0 if fabs(z) <= near else z)
        count += p.error[j] != z
    return count


cdef bint offer(CentralPath* p) noexcept nogil:
    """Noise in place of a zero may be all there is to a row, but so may a small true value."""
    cdef Py_ssize_t count, usual = round_off(p, SOLVE_NOISE)
    cdef int k
    if p.kkt.offer(p.kkt.data, p.error):
        return True
    for k in range(3):
        count = round_off(p, SOLVE_NOISE * (
            BEYOND_ROUNDING if k == 0 else 1 / BEYOND_ROUNDING if k == 1 else 0))
        if count != usual and p.kkt.offer(p.kkt.data, p.error):
            return True
        usual = count if k else usual
    return False


cdef bint offer_before(CentralPath* p, const double* step) noexcept nogil:
    add_scaled(p.n, -1, step, p.trial)
    cdef bint accepted = offer(p)
    add_scaled(p.n, 1, step, p.trial)
    return accepted


cdef double face_error(CentralPath* p) noexcept nogil:
    """Put w at `trial` in `image`, and what the equations of the face lack in `right`."""
    cdef Py_ssize_t j
    compute_w(p, p.trial, p.image)
    for j in range(p.n):
        p.right[j] = -p.image[j] if p.weight[j] else 0
    return weighted(p, p.right)


cdef bint solve_on_face(CentralPath* p, double* face, double precision) noexcept nogil:
    """Proximal Newton steps from `trial`, until it is accepted, the face is seen to be wrong or
    they gain no more."""
    cdef int k
    cdef double previous, error = face_error(p)
    cdef double* step = p.spare.z
    cdef double noise = max(precision / DBL_EPSILON, 10) * rounding(p)
    cdef double passable = max(PASSABLE * rounding(p), 10 * noise)
    cdef bint last
    # At the very end of the path, a step would only magnify rounding along the null space.
    if error < BEYOND_ROUNDING * BEYOND_ROUNDING * rounding(p) and offer(p):
        return True
    for k in range(MOST_REFINEMENTS):
        copy(p.n, p.right, step)
        p.kkt.solve(p.kkt.data, step)
        if k:
            refine(p, step, max(error / 100, noise))
        add_scaled(p.n, 1, step, p.trial)
        previous, error = error, face_error(p)
        last = k == MOST_REFINEMENTS - 1 or not 0 < error < previous / 2
        if exchange(p, face, BEYOND_ROUNDING * max(error, rounding(p)), False):
            if error < passable and not exchange(p, face, passable, False) and offer(p):
                return True
            # Refinement may have gone far along the null space, from a point that would pass.
            return k and noise <= previous < passable and offer_before(p, step)
        if error < (passable if last else noise) and offer(p):
            return True
        if last:
            break
    return False


cdef bint factor_face(CentralPath* p, const double* face) noexcept nogil:
    """Put `trial` on the face, hold it there, and factorise for the rest."""
    cdef Py_ssize_t j
    for j in range(p.n):
        p.weight[j] = 0 if face[j] or is_fixed(p, j) else p.magnitude[kind_of(p, j)]
        if not p.weight[j]:
            p.trial[j] = p.kkt.upper[j] if face[j] > 0 else p.kkt.lower[j]
    return factor(p)


cdef bint finish(CentralPath* p, bint patient) noexcept nogil:
    """Move to the predicted face, which is mended for as long as that goes quickly."""
    cdef Py_ssize_t j, wrong, previous = 2 * p.n
    cdef double* face = p.mended_face
    cdef double primal = p.shift[0], dual = p.shift[1]
    # Equations that contradict each other within the data's precision must not send z far.
    cdef double precision = 0 if patient else p.kkt.precision
    p.shift[0] = FACE_SHIFT * max(primal, FACE_SHIFT * precision)
    p.shift[1] = FACE_SHIFT * max(dual, FACE_SHIFT * precision)
    copy(p.n, p.face, face)
    copy(p.n, p.z, p.trial)
    for _ in range(MOST_EXCHANGES):
        for j in range(p.n):
            p.stiffness[j] = min(p.stiffness[j], FACE_STIFFNESS)
        if not factor_face(p, face):
            break
        fill(p.n, 0, p.stiffness)
        if solve_on_face(p, face, precision):
            return True
        wrong = exchange(p, face, max(weighted(p, p.right), rounding(p)), True)
        if not wrong or 2 * wrong > previous and not patient:
            break
        previous = wrong
    p.shift[0], p.shift[1] = primal, dual
    return False


cdef bint finish_nearby(CentralPath* p) noexcept nogil:
    """Block pivots on a damped problem, for the end of a path where faces are nearly singular."""
    cdef Py_ssize_t side, wrong, fewest = 2 * p.n, stalls = 0
    cdef double* face = p.mended_face
    cdef double primal = p.shift[0], dual = p.shift[1], error
    cdef int kind
    fill(p.n, 0, face)
    for side in range(p.first[2]):
        kind = side >= p.first[1]
        if p.gap[side] * p.magnitude[opposite(p, kind)] < p.force[side] * p.magnitude[kind]:
            face[p.owner[side]] = -p.sign[side]
    p.shift[0] = p.shift[1] = FACE_DAMPING
    fill(p.n, 0, p.stiffness)
    for _ in range(MOST_DAMPED_PIVOTS):
        copy(p.n, p.z, p.trial)
        if not factor_face(p, face):
            break
        face_error(p)
        p.kkt.solve(p.kkt.data, p.right)
        add_scaled(p.n, 1, p.right, p.trial)
        error = face_error(p)
        wrong = exchange(p, face, max(error, rounding(p)), True)
        if error < PASSABLE * rounding(p) and offer(p):
            return True
        stalls, fewest = stalls + (wrong >= fewest), min(wrong, fewest)
        if not wrong or stalls > MOST_STALLS:
            break
    p.shift[0], p.shift[1] = primal, dual
    return False
