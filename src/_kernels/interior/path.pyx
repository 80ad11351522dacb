"""Mehrotra's predictor-corrector method for monotone problems, finished on a face of the box.

Each finite bound is a *side*, with a gap to z and a force on it; w = force below - force above.
The method keeps both positive and drives their products to zero together.

Every step is proximal: a shift on the diagonal, centred on the current point, lets the matrix be
factorised without pivoting and does not move the answer (Pougkakiotis and Gondzio). Without a
solution, the steps line up with a Farkas vector.

Where M is the matrix of a program, the primal and the dual unknowns are two *kinds*, each with
its own magnitude and step length. A force is of the other kind than its gap.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from lcpkit._kernels.common.constants cimport (
    BARELY_ROUNDING, BEYOND_ROUNDING, LEAST_MAGNITUDE, RAY_ERROR, SMALL_GAP, SMALLEST_SHIFT,
    STABLE_SHIFTS, STARTING_SHIFT, STEADY_GAP, TINY_GAP)
from lcpkit._kernels.common.vector cimport add_scaled, clip, copy, fill, largest
from lcpkit._kernels.interior.faces cimport finish, finish_nearby, solve_on_face
from lcpkit._kernels.interior.newton cimport (
    CentralPath, Step, bound_of, compute_w, factor, is_fixed, kind_of, largest_by_kind, opposite,
    raise_shifts, refine, rounding, weighted)

cdef enum:
    MOST_STEPS = 300
    PATIENCE = 20           # steps in which the duality gap or the residual must halve
    CAUTION = 5             # such steps after which both kinds take one length
    MOST_RESTARTS = 3
    CRAWL = 6               # short predictors in a row that say as much as one that is jammed
    SOLVES_PER_CORRECTOR = 8    # a corrector must cost little beside the factorisation

cdef double FORCING = 0.1           # of the residual: the error that a Newton step may have
cdef double START_DEPTH = 0.1       # of the magnitudes
cdef double START_SPREAD = 100      # of the first products
cdef double JAMMED = 0.05           # a predictor this short shows that the start was too shallow
cdef double CRAWLING = 0.2
cdef double FEW_CHANGES = 0.01      # of the sides: a predicted face that a few exchanges will mend
cdef double TO_BOUNDARY = 0.995
cdef double CLOSEST_TO_BOUNDARY = 0.9999
cdef double BINDING = 0.6           # of a gap, lost to the predictor; a degenerate pair loses half
cdef double RETRY = 100             # by which the error must fall after a failed face or ray
cdef double LEAST_CENTRING = 1e-8
cdef double MOST_CENTRING = 0.9
cdef double USEFUL = 1.02           # the progress of a corrector that is kept


cdef inline double* take(double** free, Py_ssize_t count) noexcept nogil:
    free[0] += count
    return free[0] - count


cdef void lay_out(CentralPath* p, double* free) noexcept nogil:
    cdef Py_ssize_t n = p.n
    cdef Step* step
    p.z, p.residual, p.weight = take(&free, n), take(&free, n), take(&free, n)
    p.stiffness, p.right, p.error = take(&free, n), take(&free, n), take(&free, n)
    p.image, p.face, p.trial = take(&free, n), take(&free, n), take(&free, n)
    p.mended_face = take(&free, n)
    n = p.first[2]
    p.gap, p.force, p.shortfall = take(&free, n), take(&free, n), take(&free, n)
    p.sign = take(&free, n)
    for k in range(2):
        step = &p.spare if k else &p.step
        step.z, step.gap = take(&free, p.n), take(&free, n)
        step.force, step.target = take(&free, n), take(&free, n)
    p.krylov = free


cdef void list_sides(CentralPath* p, double* doubles) noexcept nogil:
    cdef Py_ssize_t j, side, count = 0
    cdef int kind, sides
    cdef bint is_second
    p.first[0] = 0
    for kind in range(2):
        for j in range(p.n):
            if kind_of(p, j) == kind and not is_fixed(p, j):
                sides = <int>(p.kkt.lower[j] > -INFINITY) + <int>(p.kkt.upper[j] < INFINITY)
                for _ in range(sides):
                    p.owner[count] = j
                    count += 1
        p.first[kind + 1] = count
    lay_out(p, doubles)
    for side in range(count):
        j = p.owner[side]
        is_second = side and p.owner[side - 1] == j
        p.sign[side] = -1 if is_second or p.kkt.lower[j] == -INFINITY else 1


cdef bint aim(CentralPath* p, Step* step, bint checked) noexcept nogil:
    """Newton's step to the targets; False if it was checked and is inaccurate."""
    cdef Py_ssize_t j, side
    cdef double allowed = max(FORCING * max(p.imbalance, p.mean), rounding(p))
    # Chasing rounding errors would send z along the null space, into its bounds.
    cdef double chased = not p.first[2] or p.imbalance > BARELY_ROUNDING * rounding(p)
    for j in range(p.n):
        p.right[j] = -chased * p.residual[j]
    for side in range(p.first[2]):
        p.right[p.owner[side]] += p.sign[side] * (
            (step.target[side] - p.force[side] * p.shortfall[side]) / p.gap[side] - p.force[side])
    copy(p.n, p.right, step.z)
    p.kkt.solve(p.kkt.data, step.z)
    cdef bint accurate = not checked or refine(p, step.z, allowed) <= allowed
    complete(p, step)
    return accurate


cdef void complete(const CentralPath* p, Step* step) noexcept nogil:
    """Work out the rest of a step from its z."""
    cdef Py_ssize_t side
    cdef int kind
    cdef double change, of_gaps, of_forces, inverse
    cdef double rates[2]
    rates[0] = rates[1] = DBL_EPSILON
    for kind in range(2):
        of_gaps = of_forces = 0
        for side in range(p.first[kind], p.first[kind + 1]):
            inverse = 1 / (p.gap[side] * p.force[side])
            step.gap[side] = p.sign[side] * step.z[p.owner[side]] + p.shortfall[side]
            change = step.gap[side] * p.force[side] * inverse
            of_gaps = max(of_gaps, -change)
            change = step.target[side] * inverse - change - 1
            of_forces = max(of_forces, -change)
            step.force[side] = change * p.force[side]
        rates[kind], rates[1 - kind] = max(rates[kind], of_gaps), max(rates[1 - kind], of_forces)
    if p.kkt.dual == NULL or p.is_cautious:
        rates[0] = rates[1] = max(rates[0], rates[1])
    step.length[0], step.length[1] = 1 / rates[0], 1 / rates[1]


cdef double mean_after(const CentralPath* p, const Step* step) noexcept nogil:
    """The mean product after as much of a step as the boundary allows."""
    cdef Py_ssize_t side
    cdef int kind
    cdef double own, other, total = 0
    for kind in range(2):
        own, other = min(step.length[kind], 1), min(step.length[1 - kind], 1)
        for side in range(p.first[kind], p.first[kind + 1]):
            total += ((p.gap[side] + own * step.gap[side])
                      * (p.force[side] + other * step.force[side]))
    return total / max(p.first[2], 1)


cdef void set_magnitudes(CentralPath* p, double primal, double dual) noexcept nogil:
    cdef Py_ssize_t j
    cdef double most = max(primal, dual) or 1
    if p.kkt.dual == NULL:
        primal = dual = most
    p.magnitude[0] = max(primal, LEAST_MAGNITUDE * most)
    p.magnitude[1] = max(dual, LEAST_MAGNITUDE * most)
    for j in range(p.n):
        p.weight[j] = 0 if is_fixed(p, j) else p.magnitude[kind_of(p, j)]


cdef void measure(CentralPath* p) noexcept nogil:
    """Bring all that depends on the iterate up to date."""
    cdef Py_ssize_t j, side
    cdef double total = 0
    cdef double most[2]
    # A magnitude falls gradually, since z may pass through zero.
    most[0], most[1] = p.magnitude[0] / 10, p.magnitude[1] / 10
    largest_by_kind(p, p.z, most)
    set_magnitudes(p, most[0], most[1])
    compute_w(p, p.z, p.residual)
    for j in range(p.n):
        p.stiffness[j], p.residual[j] = 0, p.residual[j] if p.weight[j] else 0
    for side in range(p.first[2]):
        j = p.owner[side]
        p.residual[j] -= p.sign[side] * p.force[side]
        p.stiffness[j] += p.force[side] / p.gap[side]
        total += p.gap[side] * p.force[side]
    p.mean = total / max(p.first[2], 1)
    p.imbalance = weighted(p, p.residual)


cdef void move_inside(CentralPath* p, const double* depth) noexcept nogil:
    """Add a depth for each kind to the gaps and forces, once they are nonnegative."""
    cdef Py_ssize_t side
    cdef double own, other, excess
    for side in range(p.first[2]):
        own, other = depth[<int>(side >= p.first[1])], depth[opposite(p, side >= p.first[1])]
        p.gap[side], p.force[side] = max(p.gap[side], 0) + own, max(p.force[side], 0) + other
        # Beside a remote bound or constant, the partner starts small.
        excess = max(p.gap[side] * p.force[side] / (START_SPREAD * own * other), 1)
        if p.gap[side] * other > p.force[side] * own:
            p.force[side] /= excess
        else:
            p.gap[side] /= excess
        p.shortfall[side] = p.sign[side] * (p.z[p.owner[side]] - bound_of(p, side)) - p.gap[side]


cdef bint start(CentralPath* p) noexcept nogil:
    """A least-squares point, with its gaps and forces moved well inside, after Mehrotra."""
    cdef Py_ssize_t j, side, n = p.n
    cdef int kind, other
    cdef double* w = p.residual
    cdef double depth[2]
    for j in range(n):
        p.z[j], p.stiffness[j] = clip(0, p.kkt.lower[j], p.kkt.upper[j]), 0
    compute_w(p, p.z, w)
    for j in range(n):
        p.right[j] = 0 if is_fixed(p, j) else -w[j]
    for side in range(p.first[2]):
        j = p.owner[side]
        # What a bound can take of w is left to it, so a row with a remote constant pulls nothing.
        p.force[side] = max(p.sign[side] * w[j], 0) if p.z[j] == bound_of(p, side) else 0
        p.right[j] += p.sign[side] * p.force[side]
        p.stiffness[j] = 1
    set_magnitudes(p, 1, 1)
    if not factor(p):
        return False
    p.kkt.solve(p.kkt.data, p.right)
    add_scaled(n, 1, p.right, p.z)
    depth[0] = depth[1] = 0
    largest_by_kind(p, p.right, depth)
    set_magnitudes(p, depth[0], depth[1])
    depth[0], depth[1] = START_DEPTH * p.magnitude[0], START_DEPTH * p.magnitude[1]
    for side in range(p.first[2]):
        j, kind = p.owner[side], side >= p.first[1]
        other = opposite(p, kind)
        p.gap[side] = p.sign[side] * (p.z[j] - bound_of(p, side))
        p.force[side] -= p.sign[side] * p.right[j]
        depth[kind] = max(depth[kind], -1.5 * p.gap[side])
        depth[other] = max(depth[other], -1.5 * p.force[side])
    move_inside(p, depth)
    return True


cdef void start_deeper(CentralPath* p) noexcept nogil:
    """The predictor shows the solution to be far larger than the start allowed for."""
    cdef double depth[2]
    depth[0], depth[1] = p.magnitude[0], p.magnitude[1]
    largest_by_kind(p, p.step.z, depth)
    set_magnitudes(p, depth[0], depth[1])
    depth[0], depth[1] = START_DEPTH * p.magnitude[0], START_DEPTH * p.magnitude[1]
    move_inside(p, depth)


cdef inline double shorter(const Step* step) noexcept nogil:
    return min(step.length[0], step.length[1], 1)


cdef inline double progress(const Step* step) noexcept nogil:
    return min(step.length[0], 1) * min(step.length[1], 1)


cdef bint recentre(CentralPath* p, double goal) noexcept nogil:
    """Gondzio's corrector for the products that block a longer step; whether it helped."""
    cdef Py_ssize_t side
    cdef int kind
    cdef double own, other, product
    for kind in range(2):
        own = min(1.5 * p.step.length[kind] + 0.1, 1)
        other = min(1.5 * p.step.length[1 - kind] + 0.1, 1)
        for side in range(p.first[kind], p.first[kind + 1]):
            product = ((p.gap[side] + own * p.step.gap[side])
                       * (p.force[side] + other * p.step.force[side]))
            p.spare.target[side] = p.step.target[side] + max(
                clip(product, 0.1 * goal, 10 * goal) - product, -10 * goal)
    aim(p, &p.spare, p.needs_refining)
    if not progress(&p.spare) > USEFUL * progress(&p.step):
        return False
    p.step, p.spare = p.spare, p.step
    return True


cdef Py_ssize_t predict_face(CentralPath* p) noexcept nogil:
    """Tapia's indicator: a side binds if the predictor shrinks its gap faster than its force.

    Returns how many unknowns that changes.
    """
    cdef Py_ssize_t j, side, changes = 0
    fill(p.n, 0, p.image)
    for side in range(p.first[2]):
        if p.step.gap[side] < -BINDING * p.gap[side]:
            j = p.owner[side]
            if not p.image[j] or p.gap[side] < p.gap[side - 1]:
                p.image[j] = -p.sign[side]
    for j in range(p.n):
        changes += p.image[j] != p.face[j]
    p.face, p.image = p.image, p.face
    return changes


cdef double correct(CentralPath* p) noexcept nogil:
    """Turn the predictor in `step` into the step to take, take it, and return its length."""
    cdef Py_ssize_t side
    cdef double shrink = mean_after(p, &p.step) / p.mean if p.mean else 0
    cdef double centring = clip(shrink * shrink * shrink, LEAST_CENTRING, MOST_CENTRING)
    # After a short predictor its second-order term misleads more than it helps.
    cdef double trust = min(10 * progress(&p.step), 1)
    for side in range(p.first[2]):
        p.step.target[side] = centring * p.mean - trust * p.step.gap[side] * p.step.force[side]
    cdef bint accurate = aim(p, &p.step, True)
    if p.is_unstable and not accurate and p.shift[0] * p.shift[1] < STABLE_SHIFTS:
        raise_shifts(p)
    elif p.needs_refining and not p.is_unstable:
        p.shift[p.held_back] = max(p.shift[p.held_back] / 10, SMALLEST_SHIFT)
    # Where solves are dear, only a short step is worth correcting.
    cdef double enough = clip(p.kkt.solves_per_factor / SOLVES_PER_CORRECTOR, 0.3, 0.9)
    for _ in range(<int>clip(p.kkt.solves_per_factor / SOLVES_PER_CORRECTOR, 2, 3)):
        if shorter(&p.step) > enough or not recentre(p, centring * p.mean):
            break
    advance(p, clip(1 - shrink, TO_BOUNDARY, CLOSEST_TO_BOUNDARY))
    return shorter(&p.step)


cdef void advance(CentralPath* p, double fraction) noexcept nogil:
    cdef Py_ssize_t j, side
    cdef int kind
    cdef double length[2]
    for kind in range(2):
        length[kind] = min(fraction * p.step.length[kind], 1)
    for j in range(p.n):
        p.z[j] += length[kind_of(p, j)] * p.step.z[j]
    for kind in range(2):
        for side in range(p.first[kind], p.first[kind + 1]):
            p.gap[side] += length[kind] * p.step.gap[side]
            p.shortfall[side] *= 1 - length[kind]
            p.force[side] += length[1 - kind] * p.step.force[side]


cdef double distance(const CentralPath* p) noexcept nogil:
    """The duality gap that the products and the residuals allow."""
    cdef Py_ssize_t j, side
    cdef double total = p.mean * p.first[2]
    for j in range(p.n):
        total += fabs(p.z[j] * p.residual[j])
    for side in range(p.first[2]):
        total += fabs(p.force[side] * p.shortfall[side])
    return total + p.imbalance


cdef double work_of_load(const CentralPath* p) noexcept nogil:
    """What the duality gap is measured against."""
    cdef Py_ssize_t j, side
    cdef double total = 0
    for j in range(p.n):
        total += fabs(p.z[j] * p.kkt.q[j]) if p.weight[j] else 0
    for side in range(p.first[2]):
        total += fabs(p.force[side] * bound_of(p, side))
    return total


cdef double ray_error(CentralPath* p, const double* dz) noexcept nogil:
    """How far dz is from a Farkas vector, beside its length; infinite if it would prove nothing.

    Along such a vector of a monotone problem, M' dz = -M dz.
    """
    cdef Py_ssize_t j
    cdef double slope, bound, error = 0, peak = 0, length = largest(p.n, dz)
    for j in range(p.n):
        bound = p.kkt.upper[j] if dz[j] > 0 else p.kkt.lower[j]
        p.trial[j] = dz[j] if fabs(bound) == INFINITY else 0
        error = max(error, fabs(dz[j] - p.trial[j]))
        peak += p.trial[j] * p.kkt.q[j]
    if not error < sqrt(RAY_ERROR) * length < INFINITY:
        return INFINITY
    p.kkt.multiply(p.kkt.data, p.trial, p.image)
    for j in range(p.n):
        slope = -p.image[j]
        bound = p.kkt.upper[j] if slope > 0 else p.kkt.lower[j]
        if fabs(bound) < INFINITY:
            peak += slope * bound
        else:
            error = max(error, fabs(slope))
    return error / length if peak < 0 else INFINITY


cdef PathEnding iterate(CentralPath* p) noexcept nogil:
    cdef Py_ssize_t changes
    cdef int stalls = 0, restarts = 0, crawls = 0
    cdef double error, gap, unmet = 1, first = 0, least = INFINITY
    cdef double try_face = INFINITY, try_ray = RAY_ERROR
    cdef double small_gap = max(SMALL_GAP, RETRY * p.kkt.precision)
    cdef bint at_end, is_jammed, is_steady
    if not p.kkt.spend(p.kkt.data, 1) or not start(p):
        return STALLED
    if not p.first[2]:  # there is one face, and the start has factorised it
        copy(p.n, p.z, p.trial)
        if solve_on_face(p, p.face, p.kkt.precision):
            return ACCEPTED
    for _ in range(MOST_STEPS):
        measure(p)
        gap = distance(p)
        first, stalls = first or gap, stalls + 1
        if gap < least / 2 or (unmet < 0.5 and p.mean > rounding(p)
                               and p.imbalance > BEYOND_ROUNDING * rounding(p)):
            least, unmet, stalls = min(gap, least), 1, 0
        if stalls > PATIENCE or not gap < INFINITY:
            break
        if not p.kkt.spend(p.kkt.data, 1) or not factor(p):
            break
        p.is_cautious = stalls > CAUTION
        fill(p.first[2], 0, p.step.target)
        aim(p, &p.step, p.needs_refining)
        changes = predict_face(p)
        # Where the load does no work at the solution, only the start gives a scale.
        error = gap / max(work_of_load(p), SMALL_GAP * first)
        crawls = crawls + 1 if shorter(&p.step) < CRAWLING and p.imbalance > p.mean else 0
        # A jam after much progress is no fault of the start's.
        is_jammed = (shorter(&p.step) < JAMMED and p.imbalance > START_SPREAD * p.mean
                     and error > 10 * STEADY_GAP and gap > STEADY_GAP * first)
        if restarts < MOST_RESTARTS and (is_jammed or crawls >= CRAWL and error > STEADY_GAP):
            start_deeper(p)
            restarts, crawls, least, first = restarts + 1, 0, INFINITY, 0
            continue
        error *= 1 - TO_BOUNDARY * shorter(&p.step)
        unmet *= 1 - correct(p)
        if not largest(p.n, p.z) < INFINITY:
            return STALLED

        at_end = p.first[2] and p.mean < DBL_EPSILON * rounding(p)
        is_steady = changes <= FEW_CHANGES * p.first[2]
        if at_end or error < min(try_face, STEADY_GAP if is_steady else small_gap):
            if finish(p, error < TINY_GAP) or error < TINY_GAP and finish_nearby(p):
                return ACCEPTED
            try_face = error / RETRY
        error = ray_error(p, p.step.z) if stalls or gap > least else INFINITY
        if error < try_ray:
            if p.kkt.refute(p.kkt.data, p.trial):
                return REFUTED
            try_ray = error / RETRY
        if at_end:
            break
    if not p.kkt.spend(p.kkt.data, 0):
        return STALLED
    if p.kkt.precision and finish(p, False) or finish(p, True) or finish_nearby(p):
        return ACCEPTED
    return REFUTED if p.kkt.refute(p.kkt.data, p.z) else STALLED


cdef PathEnding follow_path(const KKTSystem* kkt, double* doubles,
                            Py_ssize_t* indices) noexcept nogil:
    cdef CentralPath p
    cdef Py_ssize_t j
    p.kkt, p.n, p.owner = kkt, kkt.n, indices
    p.needs_refining, p.held_back = False, -1
    p.shift[0] = p.shift[1] = STARTING_SHIFT
    list_sides(&p, doubles)
    fill(p.n, 0, p.z)
    fill(p.n, 0, p.face)
    cdef PathEnding ending = iterate(&p)
    for j in range(p.n):
        p.z[j] = clip(p.z[j] if fabs(p.z[j]) < INFINITY else 0, kkt.lower[j], kkt.upper[j])
    return ending
