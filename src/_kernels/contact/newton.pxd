from lcpkit._kernels.contact.run cimport ContactRun
from lcpkit._kernels.contact.system cimport ContactSystem

cdef enum Manner:   # of Newton's method
    BRIEF       # it ends at its first failure
    WHOLE       # whole steps, so that one awkward contact cannot hold back all the others
    DAMPED      # a line search, which ends the cycles of whole steps among a polygon's corners

cdef void newton(ContactSystem system, ContactRun run, Py_ssize_t steps,
                 Manner manner) noexcept nogil
