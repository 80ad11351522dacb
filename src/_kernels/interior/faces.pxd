from lcpkit._kernels.interior.newton cimport CentralPath

cdef bint solve_on_face(CentralPath* p, double* face, double precision) noexcept nogil
cdef bint finish(CentralPath* p, bint patient) noexcept nogil
cdef bint finish_nearby(CentralPath* p) noexcept nogil
