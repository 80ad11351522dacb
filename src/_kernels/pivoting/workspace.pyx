"""Allocate and free the workspace of the dense kernels."""

from libc.math cimport INFINITY
from libc.stdlib cimport free

from lcpkit._kernels.common.arena cimport Arena, allocate, floats, indices, zeros
from lcpkit._kernels.common.clock cimport start_clock
from lcpkit._kernels.common.verdict cimport DEFAULT_TOL, Point, work_length
from lcpkit._kernels.interior.path cimport DOUBLES_PER_UNKNOWN, INDICES_PER_UNKNOWN
from lcpkit._kernels.lanes.problems cimport room_for
from lcpkit._kernels.linalg.basis cimport lay_out_basis
from lcpkit._kernels.linalg.factor cimport lay_out_active
from lcpkit._kernels.linalg.problem cimport lay_out_lcp, number_blocks
from lcpkit._kernels.linalg.scaling cimport lay_out_scaling


cdef inline void lay_out(Workspace* ws, Arena* arena, Py_ssize_t m, Py_ssize_t n) noexcept nogil:
    lay_out_lcp(&ws.lcp, arena, m, n)
    lay_out_scaling(&ws.scaling, arena, &ws.lcp)
    lay_out_active(&ws.active, arena, &ws.lcp, &ws.clock)
    lay_out_basis(&ws.basis, arena, &ws.active)
    ws.start, ws.certificate = floats(arena, n), zeros(arena, m)
    ws.answer = Answer(floats(arena, n), floats(arena, m), 0, 0, False, False, AUTO)
    ws.last = WarmStart(False, False, False, indices(arena, n), floats(arena, n), floats(arena, n))
    ws.check = CheckArrays(Answer(floats(arena, n), floats(arena, m), 0, 0, False, False, AUTO),
                           Point(NULL, NULL, NULL, floats(arena, m),
                                 floats(arena, work_length(m, n)), NULL, NULL), 0, False)
    ws.blocks = BlockArrays(indices(arena, n), floats(arena, n + 8), floats(arena, n + 2),
                            floats(arena, n))
    ws.path = PathArrays(floats(arena, n), floats(arena, m), floats(arena, n), floats(arena, n))
    ws.farkas = FarkasArrays(floats(arena, m), floats(arena, n + 2), floats(arena, n),
                             floats(arena, n), floats(arena, m + n + 1), indices(arena, m + n + 1),
                             floats(arena, m), indices(arena, m), indices(arena, n))
    ws.saved = SavedArrays(floats(arena, n), floats(arena, n), floats(arena, n), floats(arena, m))
    ws.carries = floats(arena, m)
    ws.spelt_lower, ws.spelt_upper = floats(arena, n), floats(arena, n)
    ws.lanes, ws.sweep_steps = floats(arena, room_for(n, 1)), floats(arena, m)
    cdef Py_ssize_t square = n if m == n else 0  # the interior-point method takes no blocks
    ws.interior = floats(arena, DOUBLES_PER_UNKNOWN * square)
    ws.interior_sides = indices(arena, INDICES_PER_UNKNOWN * square)


cdef Workspace* create(Py_ssize_t m, Py_ssize_t n, const Py_ssize_t* starts) noexcept nogil:
    """A workspace for an m x n problem, or NULL without memory. `starts` is NULL if m == n."""
    cdef Workspace plan
    cdef Arena arena = Arena(NULL, 0, 0)
    if 16.0 * (m + 200) * (n + 200) > <double>(<size_t>-1) / 4:
        return NULL
    lay_out(&plan, &arena, m, n)
    cdef Workspace* ws = <Workspace*>allocate(&arena, sizeof(Workspace))
    if ws == NULL:
        return NULL
    lay_out(ws, &arena, m, n)
    number_blocks(&ws.lcp, starts)
    ws.m, ws.n, ws.z, ws.w = m, n, ws.basis.z, ws.basis.w
    ws.settings = DenseSettings(tol=DEFAULT_TOL, max_iter=-1, covering=NULL, relaxation=1,
                                precision=0)
    ws.method, ws.iterations, ws.budget = AUTO, 0, 0
    start_clock(&ws.clock, INFINITY, False)
    return ws


cdef void destroy(Workspace* ws) noexcept nogil:
    free(ws)
