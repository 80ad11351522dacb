# The interior-point method, over any store of the matrix.

from lcpkit._kernels.interior.newton cimport KRYLOV_VECTORS, KKTSystem


cdef enum PathEnding:
    ACCEPTED    # `offer` took a point
    REFUTED     # `refute` took a direction
    STALLED     # or `spend` said no


cdef enum:
    DOUBLES_PER_UNKNOWN = 32 + 2 * KRYLOV_VECTORS
    INDICES_PER_UNKNOWN = 2


# Unless it ends ACCEPTED, the first n doubles hold the last iterate, within its bounds.
cdef PathEnding follow_path(const KKTSystem* kkt, double* doubles,
                            Py_ssize_t* indices) noexcept nogil
