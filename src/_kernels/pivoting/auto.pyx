"""The default policy for dense problems: the cheap method first, then the robust ones.

It ends without a verdict only where a complete search or exact arithmetic is needed. Python adds
those.
"""

from lcpkit._kernels.common.bits cimport mixed
from lcpkit._kernels.common.constants cimport ACCURATE, FIRST_SHIFT
from lcpkit._kernels.common.vector cimport copy
from lcpkit._kernels.linalg.basis cimport complete_point, locate_z, tolerance
from lcpkit._kernels.linalg.scaling cimport rescale
from lcpkit._kernels.pivoting.block_pivot cimport block_pivot, proximal_pivot
from lcpkit._kernels.pivoting.check cimport (
    forget_answer, has_solution, noise_of, verify, verify_given)
from lcpkit._kernels.pivoting.feasibility cimport seek_refutation
from lcpkit._kernels.pivoting.gauss_seidel cimport guess_by_sweeps, has_positive_diagonal
from lcpkit._kernels.pivoting.interior_point cimport interior_point
from lcpkit._kernels.pivoting.lemke cimport lemke, lemke_howson, sharpen, warm_lemke
from lcpkit._kernels.pivoting.murty cimport murty, violated_in
from lcpkit._kernels.pivoting.noise cimport is_rounded, seek_moderate_point
from lcpkit._kernels.pivoting.point cimport start_at, start_cold
from lcpkit._kernels.pivoting.refinement cimport has_no_bounds
from lcpkit._kernels.pivoting.tableau cimport TABLEAU_UP_TO, pivot_on_tableau
from lcpkit._kernels.pivoting.workspace cimport (
    AUTO, BLOCK_PIVOT, CONTRADICTORY, EXHAUSTED, INACCURATE, INTERIOR_POINT, LEMKE, MURTY, RUNNING,
    SOLVED, Method, allow, is_final)

cdef enum:
    SMALL = 40          # up to here every method is cheap
    LARGE = 600         # from here a factorisation costs less than the pivots that it replaces
    MOST_COVERING_VECTORS = 48


cdef struct DenseStage:
    bint applies
    ExitFlag (*method)(Workspace* ws) noexcept nogil
    Method reported_as
    double budget       # iterations; of each path, where a stage follows several


cdef inline void begin(Workspace* ws, Method method, double iterations) noexcept nogil:
    ws.method = method
    allow(ws, iterations)


cdef bint is_over(Workspace* ws, ExitFlag outcome) noexcept nogil:
    """Only a small problem goes on for the sake of a sharper solution."""
    return is_final(outcome) or verify(ws) or (
        has_solution(ws) and ws.n > (LARGE if ws.answer.huge else SMALL))


cdef ExitFlag pivot_in_blocks(Workspace* ws, bint warm) noexcept nogil:
    cdef ExitFlag outcome = RUNNING
    begin(ws, BLOCK_PIVOT, 120)
    if ws.n <= TABLEAU_UP_TO and not (ws.lcp.vertical or has_no_bounds(ws)):
        outcome = pivot_on_tableau(ws)
        if is_final(outcome) or outcome == EXHAUSTED:
            return outcome
        start_at(ws, ws.z if outcome == INACCURATE else ws.start, False)
    elif (ws.n > SMALL and not warm and not 0 <= ws.settings.max_iter < 100
          and has_positive_diagonal(ws) and not has_no_bounds(ws)):
        outcome = guess_by_sweeps(ws)
        if outcome != RUNNING:
            return outcome
        copy(ws.n, ws.z, ws.start)
    return block_pivot(ws, True)


cdef ExitFlag take_proximal_steps(Workspace* ws) noexcept nogil:
    start_at(ws, ws.start, False)
    return proximal_pivot(ws, FIRST_SHIFT)


cdef ExitFlag follow_warm_path(Workspace* ws) noexcept nogil:
    start_at(ws, ws.start, True)
    return warm_lemke(ws)


cdef ExitFlag follow_first_path(Workspace* ws) noexcept nogil:
    return sharpen(ws, lemke(ws, NULL, False))


cdef ExitFlag follow_game_paths(Workspace* ws) noexcept nogil:
    """Their lengths differ hugely from label to label, so none is followed for long."""
    cdef Py_ssize_t label
    cdef double length = ws.budget - ws.iterations
    cdef ExitFlag outcome = RUNNING
    for label in range(ws.n):
        allow(ws, length + 10 * label)
        outcome = lemke_howson(ws, label)
        if outcome == RUNNING or is_over(ws, outcome):
            break
    return outcome


cdef ExitFlag follow_other_paths(Workspace* ws) noexcept nogil:
    """Where paths end soon on rays, each is a cheap ticket in a lottery, so many are tried."""
    cdef Py_ssize_t i, attempt
    cdef double* covering = ws.path.covering
    cdef double spread, length = ws.budget - ws.iterations, last = ws.iterations + 2 * length
    cdef ExitFlag outcome = RUNNING
    for attempt in range(3 if has_solution(ws) else MOST_COVERING_VECTORS):
        for i in range(ws.m):
            spread = (mixed(i, attempt) % 4096) / 4096.0
            covering[i] = 0.05 + spread if attempt % 2 == 0 else 1e-3 ** spread
        allow(ws, length)
        outcome = lemke(ws, covering, False)
        if is_over(ws, outcome) or ws.iterations + attempt * ws.active.rank > last:
            break
    return outcome


cdef ExitFlag try_other_units(Workspace* ws) noexcept nogil:
    """Balance can spread z over more digits than a float has, where the caller's units did not."""
    copy(ws.n, ws.answer.z, ws.start)
    rescale(&ws.scaling, True)
    ws.active.has_inverse = False
    cdef ExitFlag outcome = lemke(ws, NULL, False)
    copy(ws.n, ws.answer.z, ws.saved.answer)
    rescale(&ws.scaling, False)  # in which every verdict is reached
    ws.active.has_inverse = False
    forget_answer(ws)
    if verify_given(ws, ws.saved.answer) or verify_given(ws, ws.start):
        return SOLVED
    return INACCURATE if outcome == SOLVED else outcome


cdef ExitFlag go_through_stages(Workspace* ws, bint warm) noexcept nogil:
    cdef Py_ssize_t k
    cdef ExitFlag outcome = RUNNING
    cdef double path_length = 20 * ws.m + 2e7 / (<double>ws.m * ws.n + 1000)
    # Redundant contacts: proximal steps win on large ones, and where rounding derails a path.
    cdef bint contact_like = ws.n > SMALL and has_positive_diagonal(ws)
    cdef bint short_path = contact_like and ws.n <= LARGE
    cdef DenseStage[11] stages = [
        DenseStage(short_path and warm, follow_warm_path, LEMKE, 20 + ws.m),
        DenseStage(short_path, follow_first_path, LEMKE, 20 + 1.2 * ws.m),
        DenseStage(contact_like, take_proximal_steps, BLOCK_PIVOT, 250),
        DenseStage(warm, follow_warm_path, LEMKE, 20 + ws.m),
        DenseStage(True, follow_first_path, LEMKE, path_length),
        DenseStage(True, follow_game_paths, LEMKE, 20 + ws.n),
        DenseStage(True, seek_refutation, LEMKE, 0),  # its pivots are not counted
        DenseStage(not ws.lcp.vertical, interior_point, INTERIOR_POINT, 80),
        DenseStage(not contact_like, take_proximal_steps, BLOCK_PIVOT, 250),
        DenseStage(True, try_other_units, LEMKE, path_length),
        DenseStage(True, follow_other_paths, LEMKE, path_length),
    ]
    for k in range(sizeof(stages) // sizeof(DenseStage)):
        if stages[k].applies:
            begin(ws, stages[k].reported_as, stages[k].budget)
            outcome = stages[k].method(ws)
            if is_over(ws, outcome):
                break
    return outcome


cdef ExitFlag solve_noisy(Workspace* ws, bint warm) noexcept nogil:
    """A path would pivot on the noise, so the other methods come second."""
    cdef ExitFlag outcome, moderate = seek_moderate_point(ws, AUTO)
    if is_final(moderate):
        return moderate
    if moderate == CONTRADICTORY and is_rounded(ws):
        forget_answer(ws)  # a huge z that passes is only what the rounding happened to leave
        outcome = seek_refutation(ws)
        start_cold(ws)
    else:
        outcome = RUNNING if is_over(ws, RUNNING) else go_through_stages(ws, warm)
    return CONTRADICTORY if moderate == CONTRADICTORY and not is_final(outcome) else outcome


cdef ExitFlag solve_auto(Workspace* ws, bint warm) noexcept nogil:
    """From the current z and choice, which is also in ws.start."""
    cdef ExitFlag outcome = pivot_in_blocks(ws, warm)
    cdef bint is_noisy = noise_of(ws) and has_positive_diagonal(ws)
    if not is_over(ws, outcome) or (is_noisy and not is_final(outcome) and ws.answer.huge):
        outcome = solve_noisy(ws, warm) if is_noisy else go_through_stages(ws, warm)
    if not is_final(outcome) and has_solution(ws) and ws.answer.huge and ws.n > LARGE:
        return seek_refutation(ws)
    return INACCURATE if outcome == EXHAUSTED else outcome  # these budgets are not the caller's


cdef bint needs_no_pivot(Workspace* ws) noexcept nogil:
    """The check finds w anyway, so a z that is within its bounds goes straight to it."""
    cdef Py_ssize_t c, j
    for c in range(ws.active.rank):
        j = ws.active.columns[c]
        if not ws.lcp.lower[j] <= ws.z[j] <= ws.lcp.upper[j]:
            return False
    if verify(ws) and ws.answer.strict <= ACCURATE:
        return True
    forget_answer(ws)
    return False


cdef ExitFlag repair_basis(Workspace* ws) noexcept nogil:
    """For a basis that is nearly right: single pivots, on the inverse that the last solve left."""
    cdef Py_ssize_t j, violated = 0, few = 4 + ws.n // 12
    cdef ExitFlag outcome
    ws.method = MURTY
    locate_z(&ws.basis)
    if needs_no_pivot(ws):
        return SOLVED
    complete_point(&ws.basis)
    cdef double slack = tolerance(&ws.basis)
    for j in range(ws.n):
        violated += violated_in(ws, j, slack) >= 0
    if violated > few:
        return EXHAUSTED
    begin(ws, MURTY, 3 * few)
    outcome = murty(ws)
    if is_final(outcome):
        return outcome
    begin(ws, LEMKE, 20 + 6 * few)
    return warm_lemke(ws)
