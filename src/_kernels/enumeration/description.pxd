cimport cython

from lcpkit._kernels.enumeration.adjacency cimport AdjacencyTest
from lcpkit._kernels.enumeration.bits cimport Word
from lcpkit._kernels.enumeration.budget cimport Budget
from lcpkit._kernels.enumeration.tableau cimport Tableau


@cython.final
cdef class RaySet:
    cdef Tableau tableau
    cdef Budget budget
    cdef Py_ssize_t width       # words in a support
    cdef Py_ssize_t count       # rays found
    cdef Py_ssize_t taken       # of which so many have been handed over
    cdef double overhead
    cdef Word[:, ::1] supports
    cdef double[:, ::1] points  # of the rays not yet taken
    cdef Py_ssize_t[::1] index  # a hash table of the supports: a ray plus one, or zero

    cdef Py_ssize_t locate(self, const Word* support, const Word* pending) noexcept nogil
    cdef Py_ssize_t slot_of(self, const Word* support) noexcept nogil
    cdef void enlarge(self) noexcept nogil
    cdef void read_point(self, Py_ssize_t column, const Word* support, double* point) noexcept nogil
    cdef void record(self, const Word* support, Py_ssize_t column) noexcept nogil


@cython.final
cdef class DoubleDescription:
    cdef Tableau tableau
    cdef RaySet found
    cdef Budget budget
    cdef Py_ssize_t width
    cdef AdjacencyTest adjacency
    cdef list helpers               # more of those, for the threads of the executor
    cdef object executor

    # The rows not yet taken.
    cdef Py_ssize_t pending_count
    cdef Py_ssize_t[::1] pending    # their variables
    cdef Word[::1] pending_set
    cdef double[::1] above, below   # how many rays are certainly on each side
    cdef double[::1] unit           # a value times this is in the units of the integer data
    cdef bint has_units
    cdef bint shuffled              # whether they are simply taken from the last to the first
    cdef Word[::1] known            # the variables whose signs the supports record

    # A ray is its support among the known variables, and its value in each pending row.
    cdef Py_ssize_t count
    cdef Word[:, ::1] supports
    cdef double[:, ::1] values, errors
    cdef double[::1] heights        # its largest integer if it is exact, otherwise infinity
    cdef Py_ssize_t[::1] sides

    cdef Py_ssize_t steps
    cdef Py_ssize_t[::1] history    # the number of rays after each step

    cdef void enlarge(self, Py_ssize_t rays) noexcept nogil
    cdef bint reserve(self, Py_ssize_t rays) noexcept nogil
    cdef void count_signs(self, Py_ssize_t ray, double step) noexcept nogil
    cdef void read_column(self, Py_ssize_t column, Py_ssize_t ray) noexcept nogil
    cdef void read_integers(self, Py_ssize_t column, Py_ssize_t ray) noexcept nogil
    cdef void reduce(self, Py_ssize_t ray) noexcept nogil
    cdef void combine(self, Py_ssize_t ray, Py_ssize_t a, Py_ssize_t b,
                      Py_ssize_t row) noexcept nogil
    cdef void start(self) noexcept nogil
    cdef void add_row(self, Py_ssize_t variable) noexcept nogil
    cdef void shuffle_rows(self) noexcept nogil
    cdef Py_ssize_t choose_row(self) noexcept nogil
    cdef void reread(self, Py_ssize_t ray) noexcept nogil
    cdef void take_sides(self, Py_ssize_t row) noexcept nogil
    cdef int find_edges_together(self) except -1
    cdef void find_edges_with_gil(self) noexcept nogil
    cdef void move(self, Py_ssize_t ray, Py_ssize_t place) noexcept nogil
    cdef void take_row(self, Py_ssize_t row) noexcept nogil
    cdef void record(self) noexcept nogil
    cdef bint advance(self, Py_ssize_t rows, double most_rays) noexcept nogil
