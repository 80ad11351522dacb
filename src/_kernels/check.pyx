"""Check points and Farkas vectors against the caller's own dense data."""

from libc.math cimport INFINITY, fabs

from lcpkit._kernels.vector cimport add_sized_dots, add_sized_product, clip, fill, largest
from lcpkit._kernels.verdict cimport (Refutation, Verdict, add_column, is_idle, is_refuted,
                                      judge, judge_pair, multiplier_allowed, row_residual)
from lcpkit._kernels.workspace cimport column, inverse

cdef double HUGE_ROW = 1e7      # times the load: the rounding of such a row is no longer slight
cdef double NEGLIGIBLE = 1e-9   # times the largest z


cdef void find_loads(Workspace* ws, const double* w, double* loads) noexcept nogil:
    """The `load` of verdict.pxd for each row.

    It is that of the row's own part, since parts need not share their units. However the scaling
    went, it cannot lift the floor of a row above the largest row in the caller's units.
    """
    cdef Py_ssize_t i, j, part
    cdef double* load = ws.part_figures
    cdef double* reach = load + ws.parts
    cdef double z, scaled, counts, callers = 0
    cdef bint at_lower, at_upper
    fill(2 * ws.parts, 0, load)
    for j in range(ws.n):
        z, part = ws.trial.z[j], ws.part[ws.m + j]
        scaled = fabs(z) * inverse(ws.column_scale[j])
        at_lower, at_upper = z <= ws.given.lower[j], z >= ws.given.upper[j]
        reach[part] = max(reach[part], scaled)
        load[part] = max(load[part], scaled * (at_lower | at_upper))
        for i in range(ws.starts[j], ws.starts[j + 1]):
            counts = not is_idle(w[i], ws.size[i], at_lower | ws.vertical, at_upper)
            load[ws.part[i]] = max(load[ws.part[i]], counts * fabs(ws.q[i]))
            callers = max(callers, counts * ws.size[i] * inverse(ws.row_scale[i]))
    for i in range(ws.m):
        loads[i] = min(load[ws.part[i]] or reach[ws.part[i]], 1e3 * callers * ws.row_scale[i])


cdef inline double excess(const Workspace* ws, Py_ssize_t i, const double* w) noexcept nogil:
    """How far row i is on the wrong side at the trial point, for its size."""
    cdef Py_ssize_t k, j = ws.block[ws.first_w + i]
    cdef double wrong = -w[i] if ws.trial.z[j] < ws.given.upper[j] else 0
    if ws.trial.z[j] > ws.given.lower[j] and w[i] > 0:
        for k in range(ws.starts[j], ws.starts[j + 1]):
            if k != i and w[k] <= ws.tol * ws.size[k]:
                return 0
        wrong = w[i]
    return wrong - ws.tol * ws.size[i]


cdef void judge_rows(const Workspace* ws, Verdict* verdict, Py_ssize_t j, const double* w,
                     const double* loads) noexcept nogil:
    """`judge_block`, for rows that may lie in different parts."""
    cdef Py_ssize_t i, least = ws.starts[j]
    for i in range(ws.starts[j], ws.starts[j + 1]):
        judge(verdict, -w[i], INFINITY, ws.size[i], loads[i])
        if (row_residual(w[i], ws.size[i], loads[i])
                < row_residual(w[least], ws.size[least], loads[least])):
            least = i
    judge_pair(verdict, away(ws.trial.z[j], inverse(ws.column_scale[j])), INFINITY, w[least],
               ws.size[least], loads[least])


cdef void judge_trial(Workspace* ws) noexcept nogil:
    """Work out w and the verdict at ws.trial.z. Leaves the scaled w in scratch[7]."""
    cdef Py_ssize_t i, j, m = ws.m, n = ws.n
    cdef const double* z = ws.trial.z
    cdef double* w = ws.scratch[7]
    cdef double* loads = ws.scratch[6]
    cdef double load, scale
    cdef Verdict verdict = Verdict(0, 0)
    cdef bint huge = False, floored = False
    for i in range(m):
        ws.trial.w[i], ws.size[i] = ws.given.q[i], fabs(ws.given.q[i])
    if ws.given.by_rows:
        add_sized_dots(n, m, ws.given.matrix, n, z, ws.trial.w, ws.size)
    else:
        add_sized_product(m, n, ws.given.matrix, m, z, ws.trial.w, ws.size)
    for i in range(m):
        w[i] = ws.trial.w[i] * ws.row_scale[i]
        ws.size[i] *= ws.row_scale[i]
    find_loads(ws, w, loads)

    for j in range(n):
        i, scale = ws.starts[j], inverse(ws.column_scale[j])
        if ws.vertical:
            judge_rows(ws, &verdict, j, w, loads)
        else:
            judge_pair(&verdict, away(z[j] - ws.given.lower[j], scale),
                       away(ws.given.upper[j] - z[j], scale), w[i], ws.size[i],
                       loads[i])
    for i in range(m):
        load = loads[i]
        huge |= ws.size[i] > HUGE_ROW * load and fabs(w[i]) < ws.tol * ws.size[i]
        floored |= excess(ws, i, w) > 0
    if largest(m, ws.trial.w) == INFINITY:
        verdict = Verdict(INFINITY, INFINITY)
    ws.trial.residual, ws.trial.strict, ws.trial.huge = verdict.residual, verdict.strict, huge
    ws.trial.sharp = verdict.strict <= ws.tol and not (huge or floored)
    ws.trial.method = ws.method


cdef inline double away(double distance, double scale) noexcept nogil:
    """A distance in scaled units, which must not underflow to none at all."""
    return distance * scale or distance


cdef bint clear_noise(Workspace* ws, const double* z) noexcept nogil:
    """Set z to zero where it is negligible and all there is to a violated row."""
    cdef Py_ssize_t i, j
    cdef double negligible = NEGLIGIBLE * max(largest(ws.n, ws.z), 1)
    cdef bint changed = False
    for j in range(ws.n):
        ws.trial.z[j] = z[j]
    for i in range(ws.m):
        ws.scratch[6][i] = ws.size[i] <= ws.n * negligible and excess(ws, i, ws.scratch[7]) > 0
    for i in range(ws.m):
        if ws.scratch[6][i]:
            for j in range(ws.n):
                if (0 < fabs(ws.trial.z[j]) <= negligible * ws.column_scale[j]
                        and column(ws, j)[i] != 0 and ws.lower[j] <= 0 <= ws.upper[j]):
                    ws.trial.z[j], changed = 0, True
    return changed


cdef inline bint is_better(const Workspace* ws) noexcept nogil:
    if ws.trial.sharp or ws.answer.strict != ws.answer.strict:
        return True
    if has_solution(ws) and ws.trial.strict <= ws.tol and ws.trial.huge != ws.answer.huge:
        return ws.answer.huge
    if has_solution(ws) or ws.trial.strict <= ws.tol:
        return ws.trial.strict < ws.answer.strict
    return ws.trial.residual <= ws.answer.residual


cdef bint verify(Workspace* ws) noexcept nogil:
    """Check the current z, keep it if it is the best so far, and say whether it is sharp.

    A solution that is not sharp keeps the promise of `solved`, but is worth improving on.
    """
    cdef Py_ssize_t j
    cdef double z
    cdef const double* checked
    for j in range(ws.n):
        z = ws.z[j] * ws.column_scale[j] + 0.0
        z = ws.given.lower[j] if ws.z[j] <= ws.lower[j] else z
        z = ws.given.upper[j] if ws.z[j] >= ws.upper[j] else z
        ws.trial.z[j] = clip(z if fabs(z) < INFINITY else 0, ws.given.lower[j], ws.given.upper[j])
    for _ in range(4):
        judge_trial(ws)
        checked = ws.trial.z
        if is_better(ws):
            ws.answer, ws.trial = ws.trial, ws.answer
        if ws.answer.sharp or not clear_noise(ws, checked):
            break
    return ws.answer.sharp


cdef bint refutes(Workspace* ws, const double* y) noexcept nogil:
    """Whether y, in the caller's units, is a Farkas vector."""
    cdef Py_ssize_t i, j, m = ws.m, n = ws.n
    cdef double* slope = ws.scratch[6]
    cdef double* size = ws.scratch[7]
    cdef Refutation proof = Refutation(0, 0)
    for i in range(m):
        j = ws.block[ws.first_w + i]
        if not multiplier_allowed(y[i], ws.given.lower[j], ws.given.upper[j]):
            return False
        proof.peak += y[i] * ws.given.q[i]
        proof.size += fabs(y[i] * ws.given.q[i])
    fill(n, 0, slope)
    fill(n, 0, size)
    if ws.given.by_rows:
        add_sized_product(n, m, ws.given.matrix, n, y, slope, size)
    else:
        add_sized_dots(m, n, ws.given.matrix, m, y, slope, size)
    for j in range(n):
        add_column(&proof, slope[j], size[j], m, ws.given.lower[j], ws.given.upper[j])
    return is_refuted(&proof)
