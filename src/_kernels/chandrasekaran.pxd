from lcpkit._kernels.workspace cimport Outcome, Workspace

cdef Outcome chandrasekaran(Workspace* ws) noexcept nogil
