from lcpkit._kernels.contact.run cimport ContactRun
from lcpkit._kernels.contact.system cimport ContactSystem

cdef void admm(ContactSystem system, ContactRun run, Py_ssize_t steps, double rho) noexcept nogil
