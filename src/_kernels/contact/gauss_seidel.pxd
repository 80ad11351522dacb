from lcpkit._kernels.contact.run cimport ContactRun
from lcpkit._kernels.contact.system cimport ContactSystem

cdef void invert_contacts(ContactSystem system, ContactRun run) noexcept nogil
cdef bint gauss_seidel(ContactSystem system, ContactRun run) noexcept nogil
