# A contact problem in the form that the methods work on, and the check on the caller's own.
#
# The rows are scaled and dealt into blocks of three slots: a contact, or up to three other rows.
# Spare slots are the identity's. The blocks of each independent group are consecutive.
#
# Where W = G inv(mass) G' is not to be formed, the matrix is [[0, G], [-G', mass]]. Its last `dofs`
# unknowns are changes of velocity, which end each group and follow from its impulses.

from lcpkit._kernels.common.clock cimport Clock
from lcpkit._kernels.common.constants cimport MOST_EXCUSED
from lcpkit._kernels.common.vector cimport clip
from lcpkit._kernels.contact.laws cimport Law, is_round, project_on_cone, project_on_pyramid
from lcpkit._kernels.linalg.direct cimport Factorisation

cdef enum:
    LOADED = 0
    BAD_VALUE = 1
    NO_MEMORY = 2


cdef struct ContactData:    # the caller's arrays, which the C API has only as pointers
    Py_ssize_t n            # the rows of W
    Py_ssize_t contacts
    Py_ssize_t dimension
    Py_ssize_t dofs
    const double* values
    const int* indptr       # CSR, in any order; null if the matrix is dense
    const int* indices
    bint by_columns         # of a dense matrix
    const double* q
    const double* mu
    const double* compliance    # for each row, or null
    const double* lower     # for the rows past the contacts; null is no bound
    const double* upper
    const double* own       # with dofs: each row's `dimension` entries of W's diagonal block
    double precision        # the relative error of the data, if coarser than a double's


cdef struct Group:
    Py_ssize_t begin        # its blocks: contacts from here,
    Py_ssize_t joints       # then boxed rows,
    Py_ssize_t dofs         # then velocities,
    Py_ssize_t end          # up to here
    double load             # what its residual is relative to, in the caller's units
    double unit             # its scaled q is scale * q / unit


cdef class ContactSystem:
    cdef ContactData data
    cdef Law law
    cdef double speed               # the largest entry of q
    cdef Py_ssize_t count           # of groups
    cdef Group[::1] groups
    cdef Group group                # the one that `multiply`, `factor` and `solve` refer to
    cdef Factorisation mass         # None if it is the identity
    cdef object memory              # returns the bytes that a factorisation may take

    # The entries of a dense matrix that is mostly zeros, as CSR. `data` then points to these.
    cdef double[::1] nonzeros
    cdef int[::1] pattern

    # By the caller's row.
    cdef Py_ssize_t[::1] node, slot
    cdef double[::1] rho            # the mean diagonal entry of its contact: impulse to velocity
    cdef double[::1] z, w, size     # the point of `check`, W z + q, and |W||z| + |q|
    cdef double[::1] onward         # where the sweeps are, which may have yet to improve on z
    cdef bint was_excused           # whether `check` had to allow for the data's own error
    cdef signed char[::1] states    # of `check`, by contact

    # By slot, and by block.
    cdef Py_ssize_t[::1] row        # the caller's, or -1
    cdef double[::1] scale, q, lower, upper
    cdef double[::1] weight         # takes a scaled velocity to its share of the residual
    cdef double[::1] mu             # 0 where the block is boxed, as frictionless contacts are
    cdef double[:, ::1] own         # W's diagonal block

    # The scaled matrix, by block rows; the diagonal block is the first of each.
    cdef Py_ssize_t[::1] starts, columns
    cdef double[:, ::1] blocks
    cdef Py_ssize_t[::1] parent, mark

    # The matrix left @ W + added of the group, where both are block diagonal.
    cdef double[:, ::1] left, added
    cdef unsigned char[::1] fixed   # slots whose row and column are the identity's instead
    cdef Factorisation dense        # serves any group up to its size, and so seldom needs the GIL
    cdef Factorisation sparse       # of one group's pattern
    cdef bint is_dense              # which of the two is in use
    cdef double[::1] values, zeros, padded

    cdef int load(self, const ContactData* data, Law law) noexcept nogil
    cdef void _compress(self) noexcept nogil
    cdef int _reserve_rows(self, Py_ssize_t rows) except -1
    cdef int _reserve_blocks(self, Py_ssize_t count, Py_ssize_t entries) except -1
    cdef Py_ssize_t _connect(self) noexcept nogil
    cdef Py_ssize_t _form_groups(self) noexcept nogil
    cdef double _bound(self, const double* bounds, Py_ssize_t i, double end) noexcept nogil
    cdef void _place_rows(self, Py_ssize_t count) noexcept nogil
    cdef void _scale_group(self, Group* group) noexcept nogil
    cdef void _copy_matrix(self, Py_ssize_t count) noexcept nogil

    cdef void respond(self, double[::1] r) noexcept nogil
    cdef void multiply(self, double[::1] r, bint with_q, double[::1] u) noexcept nogil
    cdef double product_work(self) noexcept nogil
    cdef bint suits_dense(self) noexcept nogil
    cdef bint use_dense(self) noexcept nogil
    cdef int analyse(self, double seconds) except -1
    cdef Factorisation _analyse_pattern(self, double seconds)
    cdef double solve_work(self) noexcept nogil
    cdef void _assemble(self, bint with_left, unsigned char[::1] fixed) noexcept nogil
    cdef bint factor(self, bint with_left, Clock* clock) noexcept nogil
    cdef void solve(self, double[::1] x) noexcept nogil

    cdef void scale_point(self, double[::1] z, double[::1] r) noexcept nogil
    cdef void unscale_point(self, double[::1] r, double[::1] z) noexcept nogil
    cdef double check(self, double[::1] scratch, double tol) noexcept nogil
    cdef double _check_group(self, double tol) noexcept nogil


cdef inline void add_row_product(ContactSystem system, Py_ssize_t i, const double* x,
                                 double* out) noexcept nogil:
    """out += (block row i) @ x"""
    cdef double a = 0, b = 0, c = 0
    cdef const double* block
    cdef const double* y
    cdef Py_ssize_t k
    for k in range(system.starts[i], system.starts[i + 1]):
        block, y = &system.blocks[k, 0], x + 3 * system.columns[k]
        a += block[0] * y[0] + block[1] * y[1] + block[2] * y[2]
        b += block[3] * y[0] + block[4] * y[1] + block[5] * y[2]
        c += block[6] * y[0] + block[7] * y[1] + block[8] * y[2]
    out[0] += a
    out[1] += b
    out[2] += c


cdef inline void project_block(ContactSystem system, Py_ssize_t i, double* x) noexcept nogil:
    cdef Py_ssize_t j
    if system.mu[i] > 0 and is_round(&system.law):
        project_on_cone(system.mu[i], x, NULL)
    elif system.mu[i] > 0:
        project_on_pyramid(&system.law, system.mu[i], x)
    else:
        for j in range(3):
            x[j] = clip(x[j], system.lower[3 * i + j], system.upper[3 * i + j])


cdef inline double excused(double precision, double size) noexcept nogil:
    """The residual that the data's own error explains."""
    return min(precision * size, MOST_EXCUSED * precision)
