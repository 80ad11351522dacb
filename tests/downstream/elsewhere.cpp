// A source file that never calls lcpkit_import(), and uses a solver that another one made.
#include <lcpkit.h>

int step_elsewhere(lcpkit_solver *solver, int n, const double *M, const double *q, double *z) {
    int code = lcpkit_update(solver, n, M, LCPKIT_COLUMN_MAJOR);
    if (code == LCPKIT_OK) code = lcpkit_configure(solver, 1e-9, -1);
    if (code == LCPKIT_OK) code = lcpkit_solve(solver, n, q, nullptr, nullptr, z, nullptr);
    bool consistent = (lcpkit_residual(solver) <= 1e-9) == (code == LCPKIT_SOLVED)
                      && (lcpkit_certificate(solver, n, z) == LCPKIT_OK) == (code == LCPKIT_INFEASIBLE)
                      && lcpkit_iterations(solver) >= 0 && lcpkit_reset(solver) == LCPKIT_OK;
    return consistent ? code : LCPKIT_ERROR_VALUE;
}
