# Rows that are all noise. Rounding leaves 1e-17 for a zero, and an iteration leaves the far tail
# of a decaying solution unresolved, so such a row is violated by all of its size.

from libc.math cimport INFINITY, fabs

from lcpkit._kernels.common.bits cimport inverse
from lcpkit._kernels.common.constants cimport (
    DROWNED, FLOOR, LEADING, NEAR_OVERFLOW, ROUNDING, SLIGHT, UNDERFLOW, WEAK)
from lcpkit._kernels.common.entries cimport (
    block_start, column_of, entry, entry_at, find_root, join)
from lcpkit._kernels.common.audit cimport (
    Audit, coefficient, depends_on, first_entry, is_idle, is_off_bounds, largest_coefficient,
    magnitude, past_entries, row_residual, unit)
from lcpkit._kernels.common.vector cimport fill


cdef enum:  # the role of an unknown in passing noise on
    SILENT
    CARRIES
    LEADS   # it carries noise, and its diagonal leads its row


cdef inline double noise_floor(const Audit* s, Py_ssize_t i, const double* reach,
                               double everywhere) noexcept nogil:
    """The row's size, if its unknowns that are off their bounds had FLOOR of their reach."""
    cdef Py_ssize_t j, k
    cdef double total = 0
    for k in range(first_entry(s, i), past_entries(s, i)):
        j = column_of(s.a, k)
        if entry(s.a, i, k) != 0 and is_off_bounds(s, j):
            total += fabs(entry(s.a, i, k)) * max(
                (everywhere if reach == NULL else reach[j]) * inverse(unit(s, j)), UNDERFLOW)
    return max(s.p.size[i], min(FLOOR * total, NEAR_OVERFLOW))


cdef inline void share_reach(Audit* s) noexcept nogil:
    """Give each unknown the largest reach among those that it is linked with."""
    cdef Py_ssize_t j, root
    for j in range(s.a.n):
        root = find_root(s.parent, j)
        s.floors.reach[root] = max(s.floors.reach[root], s.floors.reach[j])
    for j in range(s.a.n):
        s.floors.reach[j] = s.floors.reach[find_root(s.parent, j)]


cdef inline bint find_roles(Audit* s, double peak) noexcept nogil:
    """One on its bound passes noise on only within a tail, where its whole row is below the floor.

    Says whether any unknown carries noise but does not lead its row.
    """
    cdef Py_ssize_t i, j
    cdef double own
    cdef bint carries, leads, mixed = False
    for j in range(s.a.n):
        s.floors.own[j], carries, leads = 0, True, True
        for i in range(block_start(s.lcp.starts, j), block_start(s.lcp.starts, j + 1)):
            own = fabs(entry_at(s.a, i, j)) * inverse(unit(s, j))
            s.floors.own[j], s.floors.diagonal[i] = max(s.floors.own[j], own), own
            carries &= s.p.size[i] <= FLOOR * peak * own
        s.floors.role[j] = SILENT
        if not (carries or is_off_bounds(s, j) or s.p.z[j] != 0):
            continue
        for i in range(block_start(s.lcp.starts, j), block_start(s.lcp.starts, j + 1)):
            own = s.floors.diagonal[i]
            leads &= not own or LEADING * largest_coefficient(s, i) <= own
        if leads or is_off_bounds(s, j) or s.p.z[j] != 0:
            s.floors.role[j] = LEADS if leads else CARRIES
            mixed |= not leads
    return mixed


cdef inline bint feed(Audit* s, Py_ssize_t j, double peak, bint linking) noexcept nogil:
    """An unknown takes noise from the larger ones in the row that determines it.

    Two that lead their rows are in like units, and are linked if each depends on the other.
    Otherwise noise flows one way, and between unlike units by the ratio of the coefficients, so
    that no choice of units can magnify it. Says whether linking left such a flow out.
    """
    cdef Py_ssize_t i, k, other
    cdef double own, value, ratio, size = magnitude(s, j)
    cdef bint alike, one_way = False
    cdef const Py_ssize_t* role = s.floors.role
    if s.p.z[j] != 0 and not is_off_bounds(s, j):  # it is held there, and is in no tail
        return False
    for i in range(block_start(s.lcp.starts, j), block_start(s.lcp.starts, j + 1)):
        own = s.floors.diagonal[i]
        if role[j] == SILENT or not own or (is_idle(s.p, i) and s.p.size[i] > FLOOR * peak * own):
            continue
        for k in range(first_entry(s, i), past_entries(s, i)):
            other, value = column_of(s.a, k), coefficient(s, i, k)
            if other == j or value == 0 or role[other] == SILENT:
                continue
            alike = (role[j] == LEADS == role[other] and value >= WEAK * own
                     and magnitude(s, other) >= size)
            if not linking:
                ratio = 1 if alike else min(value / own, 1) * is_off_bounds(s, j)
                s.floors.reach[j] = max(s.floors.reach[j], ratio * s.floors.reach[other])
            elif alike and s.parent[j] != s.parent[other]:
                if depends_on(s, other, j):
                    join(s.parent, j, other)
                else:
                    one_way = True
    return one_way


cdef inline void reach_by_own_rows(Audit* s, double peak) noexcept nogil:
    cdef Py_ssize_t j, n = s.a.n
    cdef bint one_way = find_roles(s, peak)
    for j in range(n):
        if s.floors.role[j] == LEADS:
            one_way |= feed(s, j, peak, True)
    share_reach(s)
    if one_way:
        for j in range(2 * n):  # there and back
            if magnitude(s, min(j, 2 * n - 1 - j)) < FLOOR * peak:
                feed(s, min(j, 2 * n - 1 - j), peak, False)
        share_reach(s)


cdef inline void link_by_constraints(Audit* s) noexcept nogil:
    """Without a diagonal, any row that is met may be the one that determines an unknown."""
    cdef Py_ssize_t i, j, k, top
    cdef double most
    for i in range(s.a.m):
        if s.p.excess[i] < -SLIGHT * s.p.size[i]:
            continue
        top, most = -1, 0
        for k in range(first_entry(s, i), past_entries(s, i)):
            if entry(s.a, i, k) != 0 and magnitude(s, column_of(s.a, k)) > most:
                top, most = k, magnitude(s, column_of(s.a, k))
        for k in range(first_entry(s, i), past_entries(s, i) if top >= 0 else 0):
            j = column_of(s.a, k)
            if (is_off_bounds(s, j) and not (s.floors.own[j] and s.floors.diagonal[i])
                    and 0 < WEAK * coefficient(s, i, k) <= coefficient(s, i, top)):
                join(s.parent, j, column_of(s.a, top))


cdef inline bint dwarfs_every_load(const Audit* s, double peak) noexcept nogil:
    """Then z has run off along a null direction, and its noise must excuse nothing."""
    cdef Py_ssize_t i
    cdef bint is_loaded = False
    for i in range(s.a.m):
        if s.p.pressure[i] != 0:
            if fabs(s.p.pressure[i]) >= DROWNED * peak * largest_coefficient(s, i):
                return False
            is_loaded = True
    return is_loaded


cdef inline double largest_unknown(const Audit* s, bint* has_small) noexcept nogil:
    cdef Py_ssize_t j
    cdef double peak = 0, least = INFINITY
    for j in range(s.a.n):
        peak = max(peak, magnitude(s, j))
        least = min(least, magnitude(s, j) if is_off_bounds(s, j) else INFINITY)
    has_small[0] = least < FLOOR * max(peak, UNDERFLOW) and not dwarfs_every_load(s, peak)
    return peak


cdef inline void raise_to_floors(Audit* s, double peak, bint met_rows_too) noexcept nogil:
    """Noise that may only have come through a constraint excuses no row that has a load."""
    cdef Py_ssize_t i, j
    cdef bint has_constraints = not s.paired
    for j in range(s.a.n):
        s.parent[j], s.floors.own[j], s.floors.reach[j] = j, 0, magnitude(s, j)
    fill(s.a.m, 0, s.floors.diagonal)
    if s.paired:
        reach_by_own_rows(s, peak)
    for i in range(s.a.m):
        s.size[i] = (noise_floor(s, i, s.floors.reach, 0)
                     if met_rows_too or s.p.excess[i] > ROUNDING * s.p.size[i] else s.p.size[i])
        has_constraints |= s.floors.diagonal[i] == 0
    if has_constraints:
        link_by_constraints(s)
        share_reach(s)
        for i in range(s.a.m):
            if s.p.pressure[i] == 0:
                s.size[i] = noise_floor(s, i, s.floors.reach, 0)


cdef inline double with_floors_at(const Audit* s, double reach) noexcept nogil:
    """The residual if every unknown had this reach, leaving out the choice of a block's zero."""
    cdef Py_ssize_t i
    cdef double size, excess, worst = 0
    for i in range(s.a.m):
        excess = s.p.excess[i] if s.lcp.starts == NULL else -s.p.w[i]
        if excess > (ROUNDING + worst * s.share) * s.p.size[i]:
            size = noise_floor(s, i, NULL, reach)
            worst = max(worst, row_residual(excess, size, max(fabs(s.p.pressure[i]),
                                                              s.share * size), s.lcp.precision))
    return worst
