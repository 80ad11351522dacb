# Where a method starts: the current z, with the choice of zero in each block that goes with it.

from lcpkit._kernels.common.constants cimport NEAR_OVERFLOW
from lcpkit._kernels.common.vector cimport clip
from lcpkit._kernels.linalg.basis cimport compute_w
from lcpkit._kernels.pivoting.workspace cimport Workspace


cdef inline bint is_inside(const Workspace* ws, Py_ssize_t j, double z) noexcept nogil:
    return ws.lcp.lower[j] < z < ws.lcp.upper[j]


cdef inline Py_ssize_t least_row(const Workspace* ws, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i, least = ws.lcp.starts[j]
    for i in range(least + 1, ws.lcp.starts[j + 1]):
        if ws.w[i] < ws.w[least]:
            least = i
    return least


cdef inline void place(Workspace* ws, Py_ssize_t j, double z) noexcept nogil:
    """Set an unknown, within its bounds. A value that has overflowed counts as zero."""
    ws.z[j] = clip(z if -NEAR_OVERFLOW < z < NEAR_OVERFLOW else 0, ws.lcp.lower[j], ws.lcp.upper[j])


cdef inline void start_cold(Workspace* ws) noexcept nogil:
    """The point of the box nearest to zero. This leaves w out of date."""
    cdef Py_ssize_t j
    for j in range(ws.n):
        ws.z[j] = clip(0, ws.lcp.lower[j], ws.lcp.upper[j])
        ws.basis.choice[j] = ws.lcp.first_w + j if is_inside(ws, j, 0) else j
    ws.z[ws.n] = 0


cdef inline void start_at(Workspace* ws, const double* z, bint predict) noexcept nogil:
    """The given point. With `predict`, a z whose w would push it onto a bound goes there."""
    cdef Py_ssize_t j, row
    cdef double pushed
    for j in range(ws.n):
        place(ws, j, z[j])
    ws.z[ws.n] = 0
    compute_w(&ws.basis)
    for j in range(ws.n):
        row = least_row(ws, j)
        pushed = ws.z[j] - ws.w[row]
        if predict and is_inside(ws, j, ws.z[j]) and (pushed <= ws.lcp.lower[j]
                                                      or pushed >= ws.lcp.upper[j]):
            place(ws, j, pushed)
        ws.basis.choice[j] = ws.lcp.first_w + row if is_inside(ws, j, ws.z[j]) else j
