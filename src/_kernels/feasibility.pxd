from lcpkit._kernels.workspace cimport Outcome, Workspace

cdef Outcome seek_refutation(Workspace* ws) noexcept nogil
