cimport cython

from lcpkit._kernels.enumeration.bits cimport Word, is_subset
from lcpkit._kernels.enumeration.budget cimport Budget


cdef struct Side:
    # The rays sides[start:stop]. Those before `degenerate` are simple: they have no more zeros
    # than a ray needs.
    Py_ssize_t start, degenerate, stop


cdef struct TreeNode:
    Py_ssize_t start, stop  # its rays in `order`
    Py_ssize_t after        # the next node that is not below it; nodes are in depth-first order


@cython.final
cdef class PatternTree:
    cdef Budget budget
    cdef Py_ssize_t size, width
    cdef Py_ssize_t leaf_rays       # a node with no more is not split
    cdef Py_ssize_t[::1] order      # the rays
    cdef Word[:, ::1] patterns      # their supports, in that order
    cdef Py_ssize_t[:, ::1] nodes   # the fields of a TreeNode
    cdef Word[:, ::1] common        # for each node, the variables that all its rays have

    cdef void enlarge(self, Py_ssize_t rays, Py_ssize_t nodes) noexcept nogil
    cdef Py_ssize_t find_split(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void divide(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void build(self, const Word* supports, const Py_ssize_t* rays,
                    Py_ssize_t count) noexcept nogil
    cdef bint holds_third(self, const Word* joint, Py_ssize_t first,
                          Py_ssize_t second) noexcept nogil


@cython.final
cdef class AdjacencyTest:
    cdef readonly Budget budget
    cdef Py_ssize_t width
    cdef const Word[:, ::1] groups  # the sets that must keep a zero
    cdef Py_ssize_t share, shares   # it does one of so many shares of the work

    # The question, which `DoubleDescription` sets.
    cdef Word[:, ::1] supports
    cdef Py_ssize_t[::1] sides
    cdef Side above, below
    cdef Py_ssize_t ray_count
    cdef Word[::1] known            # the variables whose signs the supports record
    cdef Py_ssize_t rank            # of the equations taken; an edge has at most rank + 2 variables

    cdef Py_ssize_t[:, ::1] pairs   # the answer: `count` pairs of rays
    cdef Py_ssize_t count

    cdef Word[::1] joint
    cdef Word[::1] shared           # the variables that all the listed rays have
    cdef Word[::1] openings         # of the ray at hand
    cdef Word[::1] table            # an entry is 24 bits of a key, then a ray plus one
    cdef PatternTree everything, partners

    cdef void enlarge(self, Py_ssize_t pairs, Py_ssize_t slots) noexcept nogil
    cdef bint try_pair(self, Py_ssize_t first, Py_ssize_t second, bint one_is_simple) noexcept nogil
    cdef void pair_by_tree(self, Side side, Py_ssize_t start, Py_ssize_t stop,
                           bint simple) noexcept nogil
    cdef void pair_by_hash(self, Side side, Side other) noexcept nogil
    cdef void find_edges(self) noexcept nogil


cdef inline bint leaves_zeros(AdjacencyTest adjacency, const Word* support) noexcept nogil:
    """Whether the support leaves a zero in every group."""
    cdef Py_ssize_t group
    cdef bint filled = False
    if adjacency.width == 1:
        for group in range(adjacency.groups.shape[0]):
            filled |= (&adjacency.groups[0, 0])[group] & ~support[0] == 0
        return not filled
    for group in range(adjacency.groups.shape[0]):
        if is_subset(&adjacency.groups[group, 0], support, adjacency.width):
            return False
    return True
