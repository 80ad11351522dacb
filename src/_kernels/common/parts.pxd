# Parts where z is huge. Along a null direction of M it can grow until every q there is lost in
# the rounding, whatever the rest of the problem does.

from libc.math cimport fabs

from lcpkit._kernels.common.constants cimport DROWNED, MODERATE, SLIGHT, STRAY, UNEVEN
from lcpkit._kernels.common.entries cimport (
    block_start, column_of, entry, entry_at, find_maxima, find_root, join, row_start, row_stop)
from lcpkit._kernels.common.audit cimport Audit, depends_on, is_idle
from lcpkit._kernels.common.vector cimport fill


cdef enum:
    MOST_PASSES = 8


cdef inline double share_of(const Audit* s, Py_ssize_t i) noexcept nogil:
    return 0 if is_idle(s.p, i) or s.p.size[i] == 0 else fabs(s.p.pressure[i]) / s.p.size[i]


cdef inline double unevenness(const Audit* s) noexcept nogil:
    return UNEVEN / MODERATE if s.lcp.precision else UNEVEN


cdef inline bint ties(const Audit* s, Py_ssize_t i, Py_ssize_t j, double value) noexcept nogil:
    return fabs(value * s.p.z[j]) > (1 / MODERATE if s.lcp.precision else SLIGHT) * s.p.size[i]


cdef inline bint has_visible_neighbour(const Audit* s, Py_ssize_t i, double enough) noexcept nogil:
    """Whether row i is tied to the own row of one of its unknowns, in which the load shows."""
    cdef Py_ssize_t j, k
    cdef double most = 0
    for k in range(row_start(s.a, i), row_stop(s.a, i)):
        most = max(most, fabs(entry(s.a, i, k)))
    for k in range(row_start(s.a, i), row_stop(s.a, i)):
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


cdef inline bint binds(const Audit* s, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    """Whether an entry ties its row to its unknown, given the largest of each row and column."""
    cdef Py_ssize_t j = column_of(s.a, k)
    cdef double value = fabs(entry(s.a, i, k))
    return ties(s, i, j, value) and value >= STRAY * min(s.load[i], s.own[j])


cdef inline Py_ssize_t join_row(Audit* s, Py_ssize_t i, Py_ssize_t owner,
                                bint* one_way) noexcept nogil:
    """Put the unknowns that tie row i in one part, and return one of them, or -1.

    One whose own rows do without the row's `owner` stays apart, and must show a load by itself.
    """
    cdef Py_ssize_t k, strictly, first = -1
    for strictly in range(owner >= 0, -1, -1):
        for k in range(row_start(s.a, i), row_stop(s.a, i)):
            if not binds(s, i, k):
                continue
            if strictly and not depends_on(s, column_of(s.a, k), owner):
                one_way[0] = True
            else:
                first = column_of(s.a, k) if first < 0 else first
                join(s.parent, first, column_of(s.a, k))
        if first >= 0:
            break
    return first


cdef inline bint pass_shares_on(Audit* s, const double* anchor) noexcept nogil:
    """A part also has the share of those that it depends on. Says whether any has grown."""
    cdef Py_ssize_t step, i, k, part, other
    cdef bint grown = False
    for step in range(2 * s.a.m):  # there and back
        i = min(step, 2 * s.a.m - 1 - step)
        for k in range(row_start(s.a, i), row_stop(s.a, i) if anchor[i] >= 0 else 0):
            if binds(s, i, k):
                part = find_root(s.parent, <Py_ssize_t>anchor[i])
                other = find_root(s.parent, column_of(s.a, k))
                grown |= s.figure[other] > s.figure[part]
                s.figure[part] = max(s.figure[part], s.figure[other])
    return grown


cdef inline void lower_loads_of_huge_parts(Audit* s) noexcept nogil:
    cdef Py_ssize_t i, j, owner = 0
    cdef double share
    cdef bint one_way = False
    cdef double* anchor = s.row_figure  # one of the unknowns that tie each row, or -1
    fill(s.a.m, 1, s.load)
    find_maxima(s.a, True, s.load, s.own)
    fill(s.a.n, 1, s.figure)
    find_maxima(s.a, False, s.figure, s.load)
    for j in range(s.a.n):
        s.parent[j], s.figure[j] = j, 0
    for i in range(s.a.m):
        while s.paired and block_start(s.lcp.starts, owner + 1) <= i:
            owner += 1
        anchor[i] = -1 if is_idle(s.p, i) else join_row(s, i, owner if s.paired else -1, &one_way)
    for i in range(s.a.m):
        if anchor[i] >= 0:
            j = find_root(s.parent, <Py_ssize_t>anchor[i])
            s.figure[j] = max(s.figure[j], share_of(s, i))
    for _ in range(MOST_PASSES):
        one_way = one_way and pass_shares_on(s, anchor)
    for i in range(s.a.m):
        share = s.figure[find_root(s.parent, <Py_ssize_t>anchor[i])] if anchor[i] >= 0 else 0
        s.load[i] = s.size[i] * (share if 0 < share < DROWNED else max(
            DROWNED, min(s.share, unevenness(s) * share) if share else s.share))
