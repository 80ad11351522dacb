from lcpkit._kernels.workspace cimport Outcome, Workspace

cdef Outcome cottle_dantzig(Workspace* ws) noexcept nogil
