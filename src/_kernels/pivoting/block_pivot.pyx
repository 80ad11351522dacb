"""Block principal pivoting: solve with the active block, then mend every violated block at once.

It is Newton's method on min(z, w) = 0, Chandrasekaran's method on a Z-matrix, and policy
iteration on a vertical one.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t, uint64_t

from lcpkit._kernels.common.bits cimport mixed
from lcpkit._kernels.common.constants cimport (
    BLOCK_NOISE, DROWNED, LAST_DIGIT, LEAST_SHIFT, SETTLING_SHIFT)
from lcpkit._kernels.common.vector cimport clip, copy, largest
from lcpkit._kernels.linalg.basis cimport compute_w, refresh
from lcpkit._kernels.linalg.factor cimport factor_block, list_active, solve_block
from lcpkit._kernels.pivoting.check cimport has_moderate_solution, has_solution, noise_of, verify
from lcpkit._kernels.pivoting.point cimport start_at
from lcpkit._kernels.pivoting.refinement cimport (
    has_no_bounds, refine_if_needed, solve_nearly_singular)
from lcpkit._kernels.pivoting.workspace cimport (
    CYCLED, DIVERGED, EXHAUSTED, INACCURATE, RUNNING, SINGULAR, SOLVED, TIME_LIMIT, CycleWatch,
    allow, has_cycled, is_final, spend)

cdef enum:
    PATIENCE = 3        # block steps without a new low, before single ones
    GIVE_UP = 6
    HARD_SUBPROBLEM = 8
    NO_PROGRESS = 20


cdef struct Violations:
    Py_ssize_t count
    double worst
    double norm


cdef inline double factor_work(const Workspace* ws) noexcept nogil:
    return (<double>ws.active.rank * ws.active.rank + ws.m) * ws.active.rank + ws.m


cdef void correct(Workspace* ws, double shift) noexcept nogil:
    """One Newton step on the tight rows of w + shift * (z - centre), with w up to date."""
    cdef Py_ssize_t c, j
    cdef double* step = ws.blocks.step
    for c in range(ws.active.rank):
        step[c] = ws.w[ws.active.rows[c]]
    if shift:
        for c in range(ws.active.rank):
            j = ws.active.columns[c]
            step[c] += shift * (ws.z[j] - ws.blocks.centre[j])
    solve_block(&ws.active, step)
    for c in range(ws.active.rank):
        ws.z[ws.active.columns[c]] -= step[c]
    compute_w(&ws.basis)


cdef bint solve_active(Workspace* ws, double shift) noexcept nogil:
    cdef Py_ssize_t c
    if not factor_block(&ws.active, shift, NULL):
        return False
    for c in range(ws.active.rank):
        ws.z[ws.active.columns[c]] = ws.blocks.centre[ws.active.columns[c]] if shift else 0
    compute_w(&ws.basis)
    if ws.active.rank:
        correct(ws, shift)
    return True


cdef Violations find_violations(Workspace* ws, double shift, bint steepest) noexcept nogil:
    """Set `wanted`: in each block, z if it is out of bounds, else a w of the wrong sign."""
    cdef const Py_ssize_t* choice = ws.basis.choice
    cdef Py_ssize_t i, j, wanted
    cdef double z, w, pull, amount
    cdef double* amounts = ws.blocks.violation
    cdef Violations found = Violations(0, 0, 0)
    for j in range(ws.n):
        z, wanted = ws.z[j], j
        pull = shift * (z - ws.blocks.centre[j]) if shift else 0
        amount = max(ws.lcp.lower[j] - z, z - ws.lcp.upper[j])
        if not ws.lcp.vertical:
            w = ws.w[j] + pull
            w = max(-w * (z < ws.lcp.upper[j]), w * (z > ws.lcp.lower[j]))
            amount = w if choice[j] == j else amount
            wanted = ws.lcp.first_w + j if choice[j] == j else j
        elif amount <= 0:
            amount = 0
            for i in range(ws.lcp.starts[j], ws.lcp.starts[j + 1]):
                w = -ws.w[i] - pull
                if ws.lcp.first_w + i != choice[j] and w > amount and (
                        steepest or amount <= BLOCK_NOISE * fabs(z)):
                    amount, wanted = w, ws.lcp.first_w + i
        amounts[j] = amount = max(amount, 0)
        ws.blocks.wanted[j] = wanted
        found.worst = max(found.worst, amount)
        found.norm += amount * amount
    # Beside a real violation, rounding errors are left alone.
    for j in range(ws.n):
        ws.blocks.wanted[j] = (ws.blocks.wanted[j] if amounts[j] > BLOCK_NOISE * found.worst
                               else choice[j])
        found.count += ws.blocks.wanted[j] != choice[j]
    found.norm = sqrt(found.norm)
    return found


cdef inline bint exchange(Workspace* ws, bint first_only) noexcept nogil:
    """Make the wanted choices, and say whether that did nothing but add to the active block."""
    cdef Py_ssize_t* choice = ws.basis.choice
    cdef Py_ssize_t j
    cdef bint changed, grew = True
    for j in range(ws.n):
        changed = ws.blocks.wanted[j] != choice[j]
        grew &= (not changed) | (choice[j] == j)
        choice[j] = ws.blocks.wanted[j]
        ws.z[j] = clip(ws.z[j], ws.lcp.lower[j], ws.lcp.upper[j]) if choice[j] == j else ws.z[j]
        if first_only and changed:
            break
    return grew


cdef uint64_t signature(const Workspace* ws) noexcept nogil:
    cdef Py_ssize_t j
    cdef uint64_t total = 0
    for j in range(ws.n):
        total ^= mixed(ws.basis.choice[j], ws.z[j] if ws.basis.choice[j] == j else 0)
    return total


cdef bint confirm(Workspace* ws, bint may_correct) noexcept nogil:
    """Verify, with iterative refinement if that is what it takes."""
    refine_if_needed(ws)
    if verify(ws) or (has_solution(ws) and has_no_bounds(ws) and not noise_of(ws)):
        return True
    if may_correct:
        correct(ws, 0)
    return may_correct and verify(ws)


cdef ExitFlag block_pivot(Workspace* ws, bint impatient) noexcept nogil:
    """With Judice and Pires' guard, which makes it finite on P-matrices.

    While the number of violated blocks has not reached a new low for a few steps, only the first
    is mended, as in Murty's method. An `impatient` run gives up instead.
    """
    cdef Py_ssize_t fewest = ws.n + 1, stalls = 0, near_steps = 0
    cdef bint is_near, first = True, growing = True
    cdef CycleWatch watch = CycleWatch(0, 0)
    cdef Violations found
    cdef ExitFlag outcome
    ws.active.noise = noise_of(ws) if impatient else 0
    while True:
        list_active(&ws.active, ws.basis.choice)
        outcome = spend(ws, factor_work(ws)) if ws.active.rank or not first else RUNNING
        if outcome != RUNNING:
            return outcome
        if not solve_active(ws, 0):
            return SOLVED if has_no_bounds(ws) and solve_nearly_singular(ws) else SINGULAR
        found, first = find_violations(ws, 0, impatient), False
        # Along a decaying tail every step looks like the last, so the checks grow further apart.
        is_near = found.worst <= BLOCK_NOISE * largest(ws.n, ws.z)
        near_steps += is_near
        if not found.count or is_near and (stalls or not near_steps & (near_steps - 1)):
            # A lone violation is the end of that tail, and wants its pivot before a correction.
            if confirm(ws, found.count != 1 or stalls > 1):
                return SOLVED
            found = find_violations(ws, 0, impatient)
            if not found.count or (has_solution(ws) and stalls):
                return INACCURATE

        if found.count < fewest:
            fewest, stalls, watch.steps = found.count, 0, 0
        elif impatient or not growing:  # a block that only ever grows cannot cycle
            stalls += 1
        if impatient and stalls >= GIVE_UP:
            return EXHAUSTED
        if stalls > PATIENCE and not impatient and has_cycled(&watch, signature(ws)):
            return CYCLED
        growing &= exchange(ws, stalls > PATIENCE and not impatient)


cdef double distance_moved(const Workspace* ws) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(ws.n):
        total += (ws.z[j] - ws.blocks.centre[j]) * (ws.z[j] - ws.blocks.centre[j])
    return sqrt(total)


cdef ExitFlag proximal_pivot(Workspace* ws, double shift) noexcept nogil:
    """For singular matrices: pivot on w + shift * (z - centre), and move the centre to its answer.

    Any shift leads to a solution of a monotone problem. A large one makes the pivoting easy and
    a small one makes the moves long, so it follows how hard the last subproblem was. It stays above
    the noise in the data, which z would otherwise follow.
    """
    cdef Py_ssize_t j, tries = 0, stalls = 0
    cdef double moved, reach, error, least_error = INFINITY, next_check = INFINITY
    cdef double noise = noise_of(ws), least_shift = max(noise, LEAST_SHIFT)
    cdef Violations found
    cdef ExitFlag outcome
    shift = max(shift, least_shift)
    copy(ws.n, ws.z, ws.blocks.centre)
    while True:
        list_active(&ws.active, ws.basis.choice)
        outcome = spend(ws, factor_work(ws))
        if outcome != RUNNING:
            return outcome
        stalls += 1
        if stalls > NO_PROGRESS + 2000 // (ws.n + 10):
            return DIVERGED
        tries = tries + 1 if solve_active(ws, shift) else HARD_SUBPROBLEM + 1
        if tries > HARD_SUBPROBLEM:
            shift, tries = 10 * shift, 0
            if shift > 1e3:
                return SINGULAR
            start_at(ws, ws.blocks.centre, False)
            continue
        found = find_violations(ws, shift, True)
        moved, reach = distance_moved(ws), largest(ws.n, ws.z)
        if not reach < 1 / DROWNED:
            return DIVERGED
        error = found.worst + shift * moved
        if error < least_error / 2:
            least_error, stalls = error, 0
        if error <= 10 * noise * max(reach, 1):
            if verify(ws) or (stalls and has_moderate_solution(ws)):
                return SOLVED
        elif error <= min(0.1 * ws.settings.tol * max(reach, 1), next_check):
            if verify(ws):
                return SOLVED
            if error <= LAST_DIGIT * reach:
                return INACCURATE
            next_check = error / 3
        exchange(ws, False)
        if found.norm <= 0.1 * moved or error <= BLOCK_NOISE * reach:
            for j in range(ws.n):
                ws.blocks.centre[j] = clip(ws.z[j], ws.lcp.lower[j], ws.lcp.upper[j])
            if found.norm <= sqrt(shift) * 0.1 * moved and tries == 1:
                shift = max(shift / 10, least_shift)
            elif shift > 2e-3:
                shift /= 3
            tries = 0


cdef ExitFlag settle(Workspace* ws) noexcept nogil:
    """Turn a point that is nearly a solution into one. This is refinement, and is not counted."""
    cdef int64_t iterations = ws.iterations, budget = ws.budget, max_iter = ws.settings.max_iter
    cdef ExitFlag outcome
    if verify(ws):
        return SOLVED
    ws.settings.max_iter = -1
    copy(ws.n, ws.z, ws.blocks.centre)
    start_at(ws, ws.blocks.centre, False)
    allow(ws, 3 + 100 / (ws.n + 10))
    outcome = block_pivot(ws, True)
    if not is_final(outcome):
        start_at(ws, ws.blocks.centre, False)
        allow(ws, 4 + 200 / (ws.n + 10))
        outcome = proximal_pivot(ws, SETTLING_SHIFT)
    ws.iterations, ws.budget, ws.settings.max_iter = iterations, budget, max_iter
    return outcome if outcome in (SOLVED, TIME_LIMIT) else INACCURATE


cdef ExitFlag finish(Workspace* ws) noexcept nogil:
    """Check the basis that a method ended on."""
    if refresh(&ws.basis):
        refine_if_needed(ws)
    return settle(ws)
