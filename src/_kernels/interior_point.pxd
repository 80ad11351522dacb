from lcpkit._kernels.workspace cimport Outcome, Workspace

cdef Outcome interior_point(Workspace* ws) noexcept nogil
