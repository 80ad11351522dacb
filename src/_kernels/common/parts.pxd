# Parts where z is huge. Along a null direction of M it can grow until every q there is lost in
# the rounding, whatever the rest of the problem does.

from libc.math cimport INFINITY, fabs

from lcpkit._kernels.common.constants cimport (
    DROWNED, MODERATE, ROUNDING, SLIGHT, STRAY, TINY_RESIDUAL, UNEVEN)
from lcpkit._kernels.common.entries cimport (
    block_start, column_of, entry, entry_at, find_maxima, find_root, join)
from lcpkit._kernels.common.audit cimport Audit, depends_on, first_entry, is_idle, past_entries
from lcpkit._kernels.common.vector cimport fill


cdef enum:
    MOST_PASSES = 8


cdef inline double share_of(const Audit* s, Py_ssize_t i) noexcept nogil:
    return 0 if is_idle(s.p, i) or s.p.size[i] == 0 else fabs(s.p.pressure[i]) / s.p.size[i]


cdef inline double unevenness(const Audit* s) noexcept nogil:
    return UNEVEN / MODERATE if s.lcp.precision else UNEVEN


cdef inline double least_tie(const Audit* s) noexcept nogil:
    return 1 / MODERATE if s.lcp.precision else SLIGHT


cdef inline bint ties(const Audit* s, Py_ssize_t i, Py_ssize_t j, double value) noexcept nogil:
    return fabs(value * s.p.z[j]) > least_tie(s) * s.p.size[i]


cdef inline bint has_visible_neighbour(const Audit* s, Py_ssize_t i, double enough) noexcept nogil:
    """Whether row i is tied to the own row of one of its unknowns, in which the load shows."""
    cdef Py_ssize_t j, k
    cdef double most = 0
    for k in range(first_entry(s, i), past_entries(s, i)):
        most = max(most, fabs(entry(s.a, i, k)))
    for k in range(first_entry(s, i), past_entries(s, i)):
        j = column_of(s.a, k)
        if (ties(s, i, j, entry(s.a, i, k)) and fabs(entry(s.a, i, k)) >= STRAY * most
                and share_of(s, j) >= enough and ties(s, j, j, entry_at(s.a, j, j))):
            return True
    return False


cdef inline bint may_have_huge_part(const Audit* s, double enough) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(s.a.m):
        if (s.p.pressure[i] != 0 and fabs(s.p.pressure[i]) < enough * s.p.size[i]
                and not is_idle(s.p, i) and not (s.paired and s.lcp.starts == NULL
                                                 and has_visible_neighbour(s, i, enough))):
            return True
    return False


cdef inline bint is_unloaded(const Audit* s, Py_ssize_t i) noexcept nogil:
    return s.p.pressure[i] == 0 and s.p.size[i] > 0 and not is_idle(s.p, i)


cdef inline bint may_be_fed_faintly(const Audit* s) noexcept nogil:
    """Whether a row without a load has a term that the errors of such rows could swallow."""
    cdef Py_ssize_t i, k
    cdef double term, error = ROUNDING, greatest = 0, least = INFINITY
    for i in range(s.a.m):
        if is_unloaded(s, i):
            greatest = max(greatest, s.p.size[i])
            if error * s.p.size[i] < s.p.excess[i] < s.p.size[i] / MODERATE:  # more is noise
                error = s.p.excess[i] / s.p.size[i]
        elif s.p.pressure[i] != 0:
            least = min(least, fabs(s.p.pressure[i]))
    if error <= TINY_RESIDUAL and DROWNED * greatest <= least:
        return False
    error = min(UNEVEN * error, least_tie(s))
    for i in range(s.a.m):
        for k in range(first_entry(s, i), past_entries(s, i) if is_unloaded(s, i) else 0):
            term = fabs(entry(s.a, i, k) * s.p.z[column_of(s.a, k)])
            if 0 < term <= error * s.p.size[i]:
                return True
    return False


cdef inline void find_peaks(Audit* s) noexcept nogil:
    fill(s.a.m, 1, s.parts.row_peak)
    find_maxima(s.a, True, s.parts.row_peak, s.parts.column_peak)
    fill(s.a.n, 1, s.parts.share)
    find_maxima(s.a, False, s.parts.share, s.parts.row_peak)


cdef inline bint is_stray(const Audit* s, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    """Whether an entry may be a rounded zero."""
    cdef double peak = min(s.parts.row_peak[i], s.parts.column_peak[column_of(s.a, k)])
    return fabs(entry(s.a, i, k)) < STRAY * peak


cdef inline Py_ssize_t join_row(Audit* s, Py_ssize_t i, Py_ssize_t owner,
                                bint* one_way) noexcept nogil:
    """Put the unknowns that tie row i in one part, and return one of them, or -1.

    One whose own rows do without the row's `owner` stays apart, and must show a load by itself.
    So does one that a stray entry ties, as any would to a z that is huge enough.
    """
    cdef Py_ssize_t j, k, strictly, first = -1
    for strictly in range(owner >= 0, -1, -1):
        for k in range(first_entry(s, i), past_entries(s, i)):
            j = column_of(s.a, k)
            if not ties(s, i, j, entry(s.a, i, k)) or (
                    first >= 0 and find_root(s.parent, first) == find_root(s.parent, j)):
                continue
            if is_stray(s, i, k) or (strictly and not depends_on(s, j, owner)):
                one_way[0] = True
            else:
                first = j if first < 0 else first
                join(s.parent, first, j)
        if first >= 0:
            break
    return first


cdef inline bint pass_shares_on(Audit* s, const Py_ssize_t* anchor) noexcept nogil:
    """A part also has the share of those that it depends on. Says whether any has grown."""
    cdef Py_ssize_t step, i, k, part, other
    cdef bint grown = False
    for step in range(2 * s.a.m):  # there and back
        i = min(step, 2 * s.a.m - 1 - step)
        for k in range(first_entry(s, i), past_entries(s, i) if anchor[i] >= 0 else 0):
            if ties(s, i, column_of(s.a, k), entry(s.a, i, k)):
                part = find_root(s.parent, anchor[i])
                other = find_root(s.parent, column_of(s.a, k))
                grown |= s.parts.share[other] > s.parts.share[part]
                s.parts.share[part] = max(s.parts.share[part], s.parts.share[other])
    return grown


cdef inline bint load_by_feeds(Audit* s, const Py_ssize_t* anchor) noexcept nogil:
    """A part that shows no q is loaded by the terms from outside it, however slight.

    Says whether there is any such part.
    """
    cdef Py_ssize_t i, j, k, part, other
    cdef double term, feed
    cdef bint found = False
    for i in range(s.a.m):
        part, feed = -1 if anchor[i] < 0 else find_root(s.parent, anchor[i]), 0
        if part < 0 or s.parts.share[part] > 0:
            continue
        for k in range(first_entry(s, i), past_entries(s, i)):
            j = column_of(s.a, k)
            term, other = fabs(entry(s.a, i, k) * s.p.z[j]) / s.p.size[i], find_root(s.parent, j)
            if other != part and 0 < term <= least_tie(s):  # a z without a load may be noise
                feed += term if s.parts.share[other] > 0 else term + DROWNED
        s.parts.share[part] = min(s.parts.share[part], -feed)  # negative, unlike that of a q
        found |= feed > 0
    for j in range(s.a.n):
        s.parts.share[j] = fabs(s.parts.share[j])
    return found


cdef inline void spread_shares(Audit* s, const Py_ssize_t* anchor) noexcept nogil:
    for _ in range(MOST_PASSES):
        if not pass_shares_on(s, anchor):
            break


cdef inline void lower_loads_of_huge_parts(Audit* s) noexcept nogil:
    cdef Py_ssize_t i, j, owner = 0
    cdef double share
    cdef bint one_way = False
    cdef Py_ssize_t* anchor = s.parts.anchor
    find_peaks(s)
    for j in range(s.a.n):
        s.parent[j], s.parts.share[j] = j, 0
    for i in range(s.a.m):
        while s.paired and block_start(s.lcp.starts, owner + 1) <= i:
            owner += 1
        anchor[i] = -1 if is_idle(s.p, i) else join_row(s, i, owner if s.paired else -1, &one_way)
    for i in range(s.a.m):
        if anchor[i] >= 0:
            j = find_root(s.parent, anchor[i])
            s.parts.share[j] = max(s.parts.share[j], share_of(s, i))
    if one_way:
        spread_shares(s, anchor)
    if load_by_feeds(s, anchor) and one_way:
        spread_shares(s, anchor)
    for i in range(s.a.m):
        share = s.parts.share[find_root(s.parent, anchor[i])] if anchor[i] >= 0 else 0
        s.load[i] = s.size[i] * (share if 0 < share < DROWNED else max(
            DROWNED, min(s.share, unevenness(s) * share) if share else s.share))
