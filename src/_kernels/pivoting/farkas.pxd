from lcpkit._kernels.pivoting.workspace cimport Workspace

# Each leaves a checked Farkas vector in ws.certificate, or returns False. Multipliers are in scaled
# units. The inverse may be lost.

cdef bint refute(Workspace* ws, double* y) noexcept nogil
cdef bint refute_by_direction(Workspace* ws, const double* dz) noexcept nogil
cdef bint refute_by_null_vector(Workspace* ws) noexcept nogil
cdef bint refute_by_ray(Workspace* ws) noexcept nogil
cdef bint refute_by_row(Workspace* ws, Py_ssize_t row) noexcept nogil
