"""A loop of warm solves that Numba compiles, and that runs without the GIL."""

import numba
import numpy as np

from lcpkit import capi


@numba.njit("float64[:, ::1](float64[:, ::1], float64[:, ::1])", nogil=True)
def solve_steps(M, qs):
    """The z for each row of qs."""
    n = qs.shape[1]
    if M.shape != (n, n):
        raise ValueError("M and qs do not match")
    zs, handle = np.empty_like(qs), np.zeros(1, np.uintp)
    code = capi.create(handle.ctypes, n, M.ctypes, capi.ROW_MAJOR)
    for step in range(len(qs) if code == capi.OK else 0):
        code = capi.solve(handle[0], n, qs[step].ctypes, 0, 0, zs[step].ctypes, 0)
        if code != capi.SOLVED:
            break
    capi.free(handle[0])
    if code != capi.SOLVED:
        raise RuntimeError("lcpkit returned", code)
    return zs
