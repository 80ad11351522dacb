# The problem and the iterate of the interior-point method, and Newton's equations there.

from libc.float cimport DBL_EPSILON

from lcpkit._kernels.common.vector cimport add_scaled

cdef enum:
    KRYLOV_VECTORS = 8


cdef struct KKTSystem:
    # w = M z + q with z between its bounds, in units where the entries of M are about one.
    Py_ssize_t n
    const double* q
    const double* lower
    const double* upper
    # 1 for the rows whose negation makes M symmetric, such as a program's multipliers. NULL if
    # there are none.
    const unsigned char* dual
    double precision            # the relative error of the data that the check allows for
    double solves_per_factor    # what a factorisation costs, in solves

    void* data                  # the first argument of what follows
    # out = M x
    void (*multiply)(void* data, const double* x, double* out) noexcept nogil
    # Factorise M + diag(diagonal), without the rows and columns where that is infinite.
    bint (*factor)(void* data, const double* diagonal) noexcept nogil
    # Solve with that in place. x is zero in the rows left out, and stays so.
    void (*solve)(void* data, double* x) noexcept nogil
    # Whether a point within the bounds passes the check.
    bint (*offer)(void* data, const double* z) noexcept nogil
    # Whether a direction in which z runs away can be made a Farkas vector.
    bint (*refute)(void* data, const double* dz) noexcept nogil
    # Count this many iterations, 0 or 1; False if a limit forbids going on.
    bint (*spend)(void* data, int iterations) noexcept nogil


cdef struct Step:
    double* z
    double* gap
    double* force
    double* target      # what it aims gap * force at
    double length[2]    # for each kind, up to the boundary


cdef struct CentralPath:
    const KKTSystem* kkt
    Py_ssize_t n

    # The sides of the primal unknowns are first[0]:first[1], and the others first[1]:first[2].
    Py_ssize_t first[3]
    Py_ssize_t* owner
    double* sign        # 1 for a lower bound, -1 for an upper one

    # The iterate.
    double* z
    double* gap
    double* force
    double* residual    # what the forces leave of w
    double* shortfall   # of each gap, from the distance between z and the bound
    double mean         # of gap * force
    double magnitude[2]
    double* weight      # of each row: the magnitude of its kind, or zero if z is held still
    double imbalance    # the largest weighted residual

    Step step
    Step spare

    # Newton's equations (M + diag(stiffness)) x = right.
    double* stiffness
    double* right
    double* error       # what the last refined x leaves of them
    double* image       # M x
    double* krylov
    double shift[2]     # of each kind, before the magnitudes have their say
    int held_back       # the kind whose shift last cost more accuracy, or -1
    bint is_cautious    # with curvature, unequal lengths leave a residual of their own
    bint needs_refining
    bint is_unstable    # rounding, and not the shift, is what refinement could not undo

    double* face        # of each z: -1 on its lower bound, 1 on its upper, else 0
    double* mended_face
    double* trial


cdef void largest_by_kind(const CentralPath* p, const double* x, double* most) noexcept nogil
cdef void raise_shifts(CentralPath* p) noexcept nogil
cdef bint factor(CentralPath* p) noexcept nogil
cdef double weighted(const CentralPath* p, const double* x) noexcept nogil
cdef double refine(CentralPath* p, double* x, double allowed) noexcept nogil


cdef inline int kind_of(const CentralPath* p, Py_ssize_t j) noexcept nogil:
    return p.kkt.dual != NULL and p.kkt.dual[j]


cdef inline int opposite(const CentralPath* p, int kind) noexcept nogil:
    return 1 - kind if p.kkt.dual != NULL else kind


cdef inline bint is_fixed(const CentralPath* p, Py_ssize_t j) noexcept nogil:
    return p.kkt.lower[j] == p.kkt.upper[j]


cdef inline double bound_of(const CentralPath* p, Py_ssize_t side) noexcept nogil:
    return (p.kkt.lower if p.sign[side] > 0 else p.kkt.upper)[p.owner[side]]


cdef inline double rounding(const CentralPath* p) noexcept nogil:
    """The weighted residual that is no more than rounding."""
    return DBL_EPSILON * p.magnitude[0] * p.magnitude[1]


cdef inline void compute_w(const CentralPath* p, const double* z, double* w) noexcept nogil:
    p.kkt.multiply(p.kkt.data, z, w)
    add_scaled(p.n, 1, p.kkt.q, w)
