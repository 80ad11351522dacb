from lcpkit._kernels.workspace cimport Outcome, Workspace

cdef Outcome solve_auto(Workspace* ws, bint warm) noexcept nogil
cdef Outcome mend_basis(Workspace* ws) noexcept nogil
