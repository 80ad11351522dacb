from lcpkit._kernels.contact.run cimport ContactRun
from lcpkit._kernels.contact.system cimport ContactSystem

cdef void interior_point(ContactSystem system, ContactRun run, Py_ssize_t steps) noexcept nogil
