"""A loop of warm solves without the GIL. Build it with `cythonize -i steps_cython.pyx`."""

from lcpkit.capi cimport (LCPKIT_OK, LCPKIT_ROW_MAJOR, LCPKIT_SOLVED, lcpkit_create, lcpkit_free,
                          lcpkit_solve, lcpkit_solver)

import numpy as np


def solve_steps(const double[:, ::1] M, const double[:, ::1] qs):
    """The z for each row of qs."""
    cdef Py_ssize_t step, n = qs.shape[1]
    cdef double[:, ::1] zs = np.empty((qs.shape[0], n))
    cdef lcpkit_solver* solver = NULL
    cdef int code
    if not M.shape[0] == M.shape[1] == n:
        raise ValueError("M and qs do not match")
    try:
        with nogil:
            code = lcpkit_create(&solver, n, &M[0, 0], LCPKIT_ROW_MAJOR)
            for step in range(qs.shape[0] if code == LCPKIT_OK else 0):
                code = lcpkit_solve(solver, n, &qs[step, 0], NULL, NULL, &zs[step, 0], NULL)
                if code != LCPKIT_SOLVED:
                    break
    finally:
        lcpkit_free(solver)
    if code != LCPKIT_SOLVED:
        raise RuntimeError(f"lcpkit returned {code}")
    return np.asarray(zs)
