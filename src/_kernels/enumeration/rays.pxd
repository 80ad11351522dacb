from lcpkit._kernels.enumeration.bits cimport Word
from lcpkit._kernels.enumeration.budget cimport Budget, Buffer
from lcpkit._kernels.enumeration.signs cimport CheckedTableau


cdef class Rays:
    cdef readonly CheckedTableau tableau
    cdef Budget* budget
    cdef Py_ssize_t width       # words in a support
    cdef Py_ssize_t count       # rays found
    cdef Py_ssize_t taken       # of which so many have been handed over
    cdef Py_ssize_t slots       # in `index`, a hash table of supports
    cdef double overhead        # bytes that the caller needs for each ray
    cdef Buffer supports, points, index

    cdef Py_ssize_t locate(self, const Word* support, const Word* pending) noexcept nogil
    cdef Py_ssize_t* slot_of(self, const Word* support) noexcept nogil
    cdef bint make_room(self) noexcept nogil
    cdef void read_point(self, Py_ssize_t column, const Word* support, double* point) noexcept nogil
    cdef bint record(self, const Word* support, Py_ssize_t column) noexcept nogil
