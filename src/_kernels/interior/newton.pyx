"""Newton's equations, factorised with a shift on the diagonal and refined without it."""

from libc.math cimport INFINITY, fabs, sqrt

from lcpkit._kernels.common.constants cimport LEAST_GAIN
from lcpkit._kernels.common.vector cimport add_scaled, copy


cdef void largest_by_kind(const CentralPath* p, const double* x, double* most) noexcept nogil:
    """Raise `most` to the largest entries of x."""
    cdef Py_ssize_t j
    cdef double primal = most[0], dual = most[1], size
    for j in range(p.n):
        size = fabs(x[j]) if not is_fixed(p, j) else 0
        if kind_of(p, j):
            dual = max(dual, size)
        else:
            primal = max(primal, size)
    most[0], most[1] = primal, dual


cdef inline double shift_of(const CentralPath* p, int kind) noexcept nogil:
    return p.shift[kind] * sqrt(p.magnitude[1 - kind] / p.magnitude[kind])


cdef void raise_shifts(CentralPath* p) noexcept nogil:
    """Stability depends on their product, so a kind that is held back is spared."""
    cdef int kind
    for kind in range(2):
        if p.held_back < 0 or p.kkt.dual == NULL:
            p.shift[kind] *= 10
        else:
            p.shift[kind] *= 2 if kind == p.held_back else 50


cdef bint factor(CentralPath* p) noexcept nogil:
    """Factorise with `stiffness` and the shifts, which grow until that succeeds."""
    cdef Py_ssize_t j
    cdef double shifts[2]
    while p.shift[0] * p.shift[1] < 1 and p.kkt.spend(p.kkt.data, 0):
        shifts[0], shifts[1] = shift_of(p, 0), shift_of(p, 1)
        for j in range(p.n):
            p.error[j] = p.stiffness[j] + shifts[kind_of(p, j)] if p.weight[j] else INFINITY
        if p.kkt.factor(p.kkt.data, p.error):
            return True
        raise_shifts(p)
    return False


cdef double inner(const CentralPath* p, const double* x, const double* y) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(p.n):
        total += (p.weight[j] * x[j]) * (p.weight[j] * y[j])
    return total


cdef double weighted(const CentralPath* p, const double* x) noexcept nogil:
    cdef Py_ssize_t j
    cdef double most = 0, total = 0
    for j in range(p.n):
        most = max(most, p.weight[j] * fabs(x[j]))
        total += x[j]
    return most if total == total else INFINITY


cdef void apply(const CentralPath* p, const double* x, double* out) noexcept nogil:
    cdef Py_ssize_t j
    p.kkt.multiply(p.kkt.data, x, out)
    for j in range(p.n):
        out[j] = out[j] + p.stiffness[j] * x[j] if p.weight[j] else 0


cdef double refine(CentralPath* p, double* x, double allowed) noexcept nogil:
    """Bring the error of x in the unshifted equations under `allowed`, and return it.

    Generalised conjugate residuals remove the few modes that the shift hides, on which plain
    refinement would crawl.
    """
    cdef Py_ssize_t j, n = p.n
    cdef int k, earlier
    cdef double* direction
    cdef double* image
    cdef double along, norm, size, first
    cdef double proximal[2]
    apply(p, x, p.error)
    for j in range(n):
        p.error[j] = p.right[j] - p.error[j]
    first = size = weighted(p, p.error)
    p.needs_refining, p.is_unstable = not size <= allowed, False
    if not p.needs_refining:
        return size
    proximal[0] = proximal[1] = 0
    largest_by_kind(p, x, proximal)
    for k in range(2):
        proximal[k] *= shift_of(p, k) * p.magnitude[k]
    p.is_unstable = not size < 4 * max(proximal[0], proximal[1])
    if not p.is_unstable:
        p.held_back = proximal[1] > proximal[0]
    for k in range(KRYLOV_VECTORS):
        direction = p.krylov + 2 * k * n
        image = direction + n
        copy(n, p.error, direction)
        p.kkt.solve(p.kkt.data, direction)
        apply(p, direction, image)
        for earlier in range(k):
            along = inner(p, image, p.krylov + (2 * earlier + 1) * n)
            add_scaled(2 * n, -along, p.krylov + 2 * earlier * n, direction)
        norm = sqrt(inner(p, image, image))
        if not 0 < norm < INFINITY:
            break
        for j in range(2 * n):
            direction[j] /= norm
        along = inner(p, image, p.error)
        if along * along < LEAST_GAIN * inner(p, p.error, p.error):
            break  # the equations have no solution, or this is their rounding
        add_scaled(n, along, direction, x)
        add_scaled(n, -along, image, p.error)
        size = weighted(p, p.error)
        if size <= allowed or p.is_unstable and k and size > first / 2:
            break  # unstable factors do better with a larger shift than with more steps
    return size
