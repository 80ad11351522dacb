"""Which contact method runs when, and how the groups share the time.

Acary, Bremond and Huber (2018) compare such methods.
"""

from libc.math cimport INFINITY, log

from lcpkit._kernels.common.clock cimport now
from lcpkit._kernels.common.vector cimport fill
from lcpkit._kernels.contact.admm cimport admm
from lcpkit._kernels.contact.gauss_seidel cimport gauss_seidel, invert_contacts
from lcpkit._kernels.contact.interior_point cimport interior_point
from lcpkit._kernels.contact.laws cimport is_round
from lcpkit._kernels.contact.newton cimport BRIEF, DAMPED, WHOLE, newton
from lcpkit._kernels.contact.run cimport (
    ADMM, AUTO, COLD, EXHAUSTED, GAUSS_SEIDEL, INTERIOR_POINT, MAX_ITER, RESUMED, SOLVED, STALLED,
    TIME_LIMIT, UNLIMITED, WARM, Progress, is_under_way, progress_of)
from lcpkit._kernels.contact.system cimport ContactSystem

cdef enum:
    DEFAULT_SWEEPS = 20000  # of Gauss-Seidel and ADMM by name
    FIRST_STEPS = 8         # Newton's, which from a warm start usually needs 2 to 6
    INTERIOR_STEPS = 60
    NEWTON_STEPS = 300      # by name, and in each round
    ADMM_STEPS = 200
    ROUND_SWEEPS = 2000     # which take about as long as a hundred factorisations
    ROUNDS = 8

    # The sweeps that take as long as a few factorisations, with their analysis.
    DENSE_PATIENCE = 60
    SPARSE_PATIENCE = 150

    # The factorisations that must fit into a time limit.
    WORTH_NEWTON = 30       # so that a failure costs a quarter of the sweeps at most
    WORTH_INTERIOR = 60     # twice its usual number
    AMPLE = 200             # from here on, the factorising methods beat sweeps even if they fail

cdef double PENALTY = 0.1       # ADMM's first, beside a unit diagonal
cdef double MISLEADING = 100    # a point with this many times another's defect is no start


cdef void start(ContactSystem system, ContactRun run, Method method, Start given) noexcept nogil:
    """Offer the warm start and zero, and set the methods off from one of them."""
    cdef Py_ssize_t first = 3 * system.group.begin
    cdef double warm = INFINITY
    fill(3 * system.group.dofs - first, 0, &run.best[first])
    if given != COLD and system.group.load > 0:
        system.scale_point(system.z, run.r)
        warm = run.offer(run.r, method)
        run.assign(run.offered, run.swept)
        if given == RESUMED:
            system.scale_point(system.onward, run.swept)
    if is_under_way(run):
        fill(3 * system.group.dofs - first, 0, &run.r[first])
        if not warm < MISLEADING * run.offer(run.r, method):
            run.assign(run.offered, run.swept)
        invert_contacts(system, run)
    progress_of(run).first_rank = progress_of(run).rank


cdef bint sweeps_pay(ContactSystem system, ContactRun run) noexcept nogil:
    """Whether Gauss-Seidel, at its present rate, is done before factorisations would be."""
    cdef Progress* progress = progress_of(run)
    cdef double needed = log(run.tol / progress.change) / log(progress.rate)
    cdef double patience = DENSE_PATIENCE if system.suits_dense() else SPARSE_PATIENCE
    return progress.sweeps < patience and (
        progress.change <= run.tol or (progress.rate < 1 and needed < patience))


cdef bint can_afford(ContactRun run, Py_ssize_t factorisations) noexcept nogil:
    if is_under_way(run) and run.affordable() < factorisations:
        progress_of(run).ending = TIME_LIMIT
    return run.may_step()


cdef void resume_sweeps(ContactSystem system, ContactRun run) noexcept nogil:
    """Sweeps solve some piles that Newton's method circles, so they get a share of each round."""
    cdef Progress* progress = progress_of(run)
    cdef Py_ssize_t until = progress.sweeps + ROUND_SWEEPS
    cdef double rank = progress.rank
    while (system.mass is None and progress.sweeps < until and run.may_step()
           and gauss_seidel(system, run)):
        pass
    if progress.rank < rank:
        run.assign(run.best, run.r)


cdef void factorise(ContactSystem system, ContactRun run) noexcept nogil:
    """Newton's method if it is close; else the interior-point method; then ADMM and Newton.

    A run that is cut short is worth less than sweeps, so under a tight limit it is not begun, or
    leaves them half of the time.
    """
    cdef Py_ssize_t round
    cdef double[4] variations = [1, 10, 0.1, 0.01]
    if not (can_afford(run, WORTH_NEWTON) and run.prepare() and can_afford(run, WORTH_NEWTON // 2)):
        return
    run.assign(run.swept, run.r)
    newton(system, run, FIRST_STEPS, BRIEF)
    if not can_afford(run, WORTH_INTERIOR):
        return
    if run.affordable() < AMPLE:
        run.deadline = (run.deadline + now()) / 2
    interior_point(system, run, INTERIOR_STEPS)
    for round in range(ROUNDS):
        newton(system, run, NEWTON_STEPS if round else FIRST_STEPS + INTERIOR_STEPS,
               WHOLE if is_round(&system.law) or round % 2 else DAMPED)
        if progress_of(run).excused or not run.may_step():
            break
        resume_sweeps(system, run)
        if round:
            admm(system, run, ADMM_STEPS, PENALTY * variations[(round - 1) % 4])


cdef void run_named(ContactSystem system, ContactRun run, Method method) noexcept nogil:
    cdef bint is_limited = run.max_iter < UNLIMITED
    run.assign(run.swept, run.r)
    if method == ADMM:
        admm(system, run, run.max_iter if is_limited else DEFAULT_SWEEPS, PENALTY)
    else:
        if method == INTERIOR_POINT:  # which rounding stops short of tol
            interior_point(system, run, INTERIOR_STEPS)
        newton(system, run, run.max_iter if is_limited else NEWTON_STEPS, WHOLE)
        if method == INTERIOR_POINT:
            progress_of(run).method = method
    if run.may_step():
        progress_of(run).ending = EXHAUSTED


cdef void take_turns(ContactSystem system, ContactRun run, Method method) noexcept nogil:
    """Give each unsolved group its share of the time that is left, the small ones first."""
    cdef Py_ssize_t g, size, waiting = 0, low = 1
    cdef double time, swept
    for g in range(system.count):
        if run.progress[g].ending == STALLED:
            waiting += system.groups[g].end - system.groups[g].begin
    while waiting:
        for g in range(system.count):
            size = system.groups[g].end - system.groups[g].begin
            if run.progress[g].ending != STALLED or not low <= size < 2 * low:
                continue
            run.select(g)
            if run.deadline < INFINITY:
                time = now()
                run.deadline = time + (run.deadline - time) * size / waiting
            waiting -= size
            if method != AUTO:
                run_named(system, run, method)
                continue
            while system.mass is None and sweeps_pay(system, run) and gauss_seidel(system, run):
                pass
            swept = run.progress[g].rank
            factorise(system, run)
            if MISLEADING * run.progress[g].rank < swept and run.max_iter == UNLIMITED:
                run.assign(run.best, run.swept)
        low *= 2


cdef inline bint wants_sweeps(Method method, int ending) noexcept nogil:
    if method == GAUSS_SEIDEL:
        return ending != SOLVED
    return ending > STALLED if method == AUTO else ending == TIME_LIMIT


cdef void sweep_to_the_limit(ContactSystem system, ContactRun run, Method method) noexcept nogil:
    """Gauss-Seidel on all groups in turn: by name, or for those that a limit has cut short."""
    cdef Py_ssize_t g
    cdef Progress* progress
    cdef bint goes_on = True, is_limited = run.max_iter < UNLIMITED
    while goes_on:
        goes_on = False
        for g in range(system.count):
            progress = &run.progress[g]
            if not wants_sweeps(method, progress.ending):
                continue
            if progress.sweeps >= DEFAULT_SWEEPS and not is_limited and (
                    run.clock.deadline == INFINITY):
                progress.ending = max(progress.ending, EXHAUSTED)
                continue
            run.select(g)
            if gauss_seidel(system, run):
                goes_on = True
            elif progress.ending == STALLED:
                progress.ending = TIME_LIMIT if run.clock.stopped else MAX_ITER


cdef inline bint is_behind(const Progress* progress) noexcept nogil:
    """Sweeps often get worse before they get better. Begun anew at each step, they never would."""
    return (progress.ending in (MAX_ITER, TIME_LIMIT) and progress.sweeps > 0
            and progress.rank == progress.first_rank)


cdef ContactOutcome solve_groups(ContactSystem system, ContactRun run, Method method,
                                 Start given) noexcept nogil:
    cdef Py_ssize_t g, most = -1
    cdef Progress* progress
    cdef ContactOutcome outcome = ContactOutcome(
        STALLED, method if method else GAUSS_SEIDEL, iterations=0, residual=0, next_start=WARM)
    for g in range(system.count):
        run.select(g)
        start(system, run, <Method>outcome.method, given)
        if method == AUTO and system.mass is None:
            gauss_seidel(system, run)
    if method != GAUSS_SEIDEL:
        take_turns(system, run, method)
    sweep_to_the_limit(system, run, method)
    for g in range(system.count):
        system.group, progress = system.groups[g], &run.progress[g]
        system.unscale_point(run.best, system.z)
        if is_behind(progress):
            outcome.next_start = RESUMED
        outcome.ending = max(outcome.ending, progress.ending)
        outcome.iterations = max(outcome.iterations, progress.sweeps, progress.steps)
        if progress.steps > most:
            outcome.method, most = progress.method, progress.steps
    for g in range(system.count if outcome.next_start == RESUMED else 0):
        system.group = system.groups[g]
        system.unscale_point(run.swept if is_behind(&run.progress[g]) else run.best, system.onward)
    outcome.residual = system.check(run.offered, run.tol)
    if outcome.residual <= run.tol:
        outcome.ending = SOLVED
    return outcome


cdef ContactOutcome solve_contacts(ContactRun run, Method method, Start given) noexcept nogil:
    return solve_groups(run.system, run, method, given)
