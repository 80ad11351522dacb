cimport cython

from lcpkit._kernels.enumeration.adjacency cimport Edges, Side
from lcpkit._kernels.enumeration.bits cimport Word
from lcpkit._kernels.enumeration.budget cimport Budget, Buffer
from lcpkit._kernels.enumeration.rays cimport Rays
from lcpkit._kernels.enumeration.signs cimport CheckedTableau


cdef struct Estimate:
    double value, error


@cython.final
cdef class Description:
    cdef CheckedTableau tableau
    cdef Rays found
    cdef Budget* budget
    cdef Py_ssize_t width
    cdef bytes groups
    cdef Edges edges

    # A ray is its support among the variables taken so far, and its value in each pending row.
    cdef Py_ssize_t count, pending_count
    cdef Buffer supports, values, next_supports, next_values, sides

    cdef Buffer memory
    cdef char* face         # the tableau as it was given
    cdef Word* known
    cdef Word* pending_set
    cdef Py_ssize_t* pending
    cdef Py_ssize_t* tallies
    cdef Py_ssize_t* history  # the number of rays after each row
    cdef Py_ssize_t steps

    cdef Word* support_of(self, Py_ssize_t ray) noexcept nogil
    cdef Estimate* values_of(self, Py_ssize_t ray) noexcept nogil
    cdef void read_column(self, Py_ssize_t column, Py_ssize_t ray) noexcept nogil
    cdef void start(self) noexcept nogil
    cdef Py_ssize_t choose_row(self) noexcept nogil
    cdef void settle_signs(self, Py_ssize_t row) noexcept nogil
    cdef Side gather(self, Py_ssize_t row, double sign, Py_ssize_t* rays) noexcept nogil
    cdef void take_row(self, Py_ssize_t row) noexcept nogil
    cdef void record(self) noexcept nogil
    cdef bint advance(self, Py_ssize_t rows) noexcept nogil
