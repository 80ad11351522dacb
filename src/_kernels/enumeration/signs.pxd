from lcpkit._kernels.enumeration.budget cimport Buffer
from lcpkit._kernels.enumeration.tableau cimport Tableau


cdef class CheckedTableau(Tableau):
    cdef object referee     # computes columns and tables in rational arithmetic
    cdef object failure     # what the referee raised
    cdef readonly bint exact
    cdef bint out_of_range  # floating point cannot vouch for anything in this problem
    cdef bint wary          # a pivot has turned out to be zero, so all are settled first
    cdef double leeway
    cdef bint strict
    cdef readonly bint borderline  # some entry was neither clearly zero nor clearly not
    cdef double* sensitivity  # of each entry in the column last measured
    cdef Buffer units

    cdef double uncertainty(self, Py_ssize_t column) noexcept nogil
    cdef double measure(self, Py_ssize_t column) noexcept nogil
    cdef bint refine(self, Py_ssize_t column) noexcept nogil
    cdef void round_to_zero(self, Py_ssize_t column) noexcept nogil
    cdef bint prove_signs(self, Py_ssize_t column) noexcept nogil
    cdef void consult(self, Py_ssize_t column) noexcept nogil
    cdef int adopt(self, Py_ssize_t column) except -1
    cdef void settle(self, Py_ssize_t column) noexcept nogil
    cdef void settle_live(self) noexcept nogil
    cdef bint confirm_row(self, Py_ssize_t row) noexcept nogil
    cdef bint try_exchange(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil
    cdef int propagate_failure(self) except -1
