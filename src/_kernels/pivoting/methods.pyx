"""The table of dense methods, and how one of them runs when it is asked for by name."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from lcpkit._kernels.common.constants cimport FIRST_SHIFT, SAFE_FACTOR
from lcpkit._kernels.common.vector cimport copy, largest
from lcpkit._kernels.linalg.basis cimport install
from lcpkit._kernels.pivoting.block_pivot cimport block_pivot, proximal_pivot
from lcpkit._kernels.pivoting.chandrasekaran cimport chandrasekaran
from lcpkit._kernels.pivoting.check cimport has_solution, verify
from lcpkit._kernels.pivoting.cottle_dantzig cimport cottle_dantzig
from lcpkit._kernels.pivoting.feasibility cimport seek_refutation
from lcpkit._kernels.pivoting.gauss_seidel cimport gauss_seidel
from lcpkit._kernels.pivoting.interior_point cimport interior_point
from lcpkit._kernels.pivoting.lemke cimport lemke, sharpen, warm_lemke
from lcpkit._kernels.pivoting.murty cimport murty
from lcpkit._kernels.pivoting.point cimport start_at, start_cold
from lcpkit._kernels.pivoting.workspace cimport EXHAUSTED, RUNNING, SINGULAR, allow, is_final

ctypedef ExitFlag (*Kernel)(Workspace* ws) noexcept nogil
ctypedef double (*Limit)(const Workspace* ws) noexcept nogil


cdef struct DenseMethod:
    const char* name
    Kernel kernel
    Kernel warm_kernel      # for a start from a guess, if that needs another
    Limit default_limit     # far more than it needs on its own class, but seconds rather than years
    int traits


cdef double many_pivots(const Workspace* ws) noexcept nogil:
    return 1000 + 30 * ws.m + 1e9 / (<double>ws.m * ws.n + 1000)


cdef double many_factors(const Workspace* ws) noexcept nogil:
    return 200 + ws.m + 1e9 / (<double>ws.m * ws.n * ws.n + 1000)


cdef double few_steps(const Workspace* ws) noexcept nogil:
    return 200


cdef const double* scaled_covering(Workspace* ws, bint in_callers_units) noexcept nogil:
    cdef Py_ssize_t i
    cdef double* covering = ws.path.covering
    if ws.settings.covering == NULL and not in_callers_units:
        return NULL
    for i in range(ws.m):
        covering[i] = ws.scaling.rows[i] / ws.scaling.rows[0]
        if ws.settings.covering != NULL:
            covering[i] *= ws.settings.covering[i] / ws.settings.covering[0]
    cdef double peak = largest(ws.m, covering)
    for i in range(ws.m):
        covering[i] = max(covering[i] / peak, 1 / SAFE_FACTOR) if peak < INFINITY else 1
    return covering


cdef ExitFlag cold_lemke(Workspace* ws) noexcept nogil:
    return lemke(ws, scaled_covering(ws, False), False)


cdef ExitFlag mohan(Workspace* ws) noexcept nogil:
    return lemke(ws, scaled_covering(ws, True), True)


cdef ExitFlag fresh_murty(Workspace* ws) noexcept nogil:
    install(&ws.basis)
    return murty(ws)


cdef ExitFlag guarded_block_pivot(Workspace* ws) noexcept nogil:
    """Proximal steps get past singular blocks, and cut short the guard's long detours."""
    cdef int64_t budget = ws.budget
    allow(ws, 50)
    cdef ExitFlag proximal, outcome = block_pivot(ws, False)
    ws.budget = budget
    if outcome != SINGULAR and outcome != EXHAUSTED:
        return outcome
    start_at(ws, ws.start, False)
    proximal = proximal_pivot(ws, FIRST_SHIFT)
    if is_final(proximal) or outcome == SINGULAR:
        return proximal if is_final(proximal) else SINGULAR
    start_at(ws, ws.start, False)
    allow(ws, budget)
    return block_pivot(ws, False)


# Filled at import, and constant from then on. The first five are in the order of workspace.pxd.
cdef DenseMethod* table = [
    DenseMethod("auto", NULL, NULL, NULL, ANY_MATRIX),
    DenseMethod("lemke", cold_lemke, warm_lemke, many_pivots, ANY_MATRIX | ENDS_ON_BASIS),
    DenseMethod("block_pivot", guarded_block_pivot, NULL, many_factors,
                ANY_MATRIX | STOPS_ANYWHERE),
    DenseMethod("murty", fresh_murty, NULL, many_pivots,
                ANY_MATRIX | ENDS_ON_BASIS | STOPS_ANYWHERE),
    DenseMethod("interior_point", interior_point, NULL, few_steps, ANY_MATRIX | OWN_START),
    DenseMethod("cottle_dantzig", cottle_dantzig, NULL, many_pivots, ANY_MATRIX | ENDS_ON_BASIS),
    DenseMethod("mohan", mohan, NULL, many_pivots, ENDS_ON_BASIS | FINDS_LEAST),
    DenseMethod("chandrasekaran", chandrasekaran, NULL, many_pivots, ENDS_ON_BASIS | FINDS_LEAST),
    DenseMethod("gauss_seidel", gauss_seidel, NULL, many_pivots, SWEEPS),
    DenseMethod(NULL, NULL, NULL, NULL, 0),
]

METHODS = ()
while table[len(METHODS)].name != NULL:
    METHODS += (table[len(METHODS)].name.decode(),)


cdef bint has_trait(Method method, int traits) noexcept nogil:
    """Whether it has any of them."""
    return table[method].traits & traits != 0


cdef ExitFlag run_named(Workspace* ws, Method method, bint warm) noexcept nogil:
    cdef const DenseMethod* row = &table[method]
    cdef ExitFlag proof, outcome
    allow(ws, ws.settings.max_iter + 1.0 if ws.settings.max_iter >= 0 else row.default_limit(ws))
    outcome = row.warm_kernel(ws) if warm and row.warm_kernel != NULL else row.kernel(ws)
    if row.traits & ENDS_ON_BASIS:
        outcome = sharpen(ws, outcome)
    if is_final(outcome) or row.traits & SWEEPS or verify(ws):
        return outcome
    if warm and not row.traits & OWN_START and not has_solution(ws):
        start_cold(ws)
        copy(ws.n, ws.z, ws.start)
        return run_named(ws, method, False)
    if row.traits & STOPS_ANYWHERE and not has_solution(ws):
        return outcome
    proof = seek_refutation(ws)
    return outcome if proof == RUNNING else proof
