# The friction laws at one contact. Vectors have three entries: normal, tangent, tangent.
#
# Impulses are in units of velocity here, so that r - u makes sense. Every law is an equation
# r = P(r - u) for a projection P. A 3 x 3 matrix is nine entries by rows.

from libc.math cimport M_PI, atan2, copysign, cos, fabs, floor, sin, sqrt

from lcpkit._kernels.common.constants cimport INSIDE_CONE, WIDE_CONE


cdef enum Cone:
    COULOMB
    CONVEX      # Anitescu's relaxation
    BOX
    PYRAMID     # inscribed in Coulomb's cone, with an edge along the first tangent

cdef enum State:
    OPEN
    STICK
    SLIP


cdef struct Law:
    Cone cone
    double angle        # between the facets of a pyramid
    double apothem      # of a polygon's cross-section, for mu * normal = 1
    double half_side


cdef inline Law law_of(Cone cone, Py_ssize_t facets, Py_ssize_t dimension) noexcept nogil:
    if dimension == 2 and cone != CONVEX:  # where every cross-section is the same interval
        return Law(COULOMB, 0, 1, 1)
    if cone == PYRAMID:
        return Law(cone, 2 * M_PI / facets, cos(M_PI / facets), sin(M_PI / facets))
    return Law(cone, 0, 1, 1)


cdef inline double tangential(const double* x) noexcept nogil:
    return sqrt(x[1] * x[1] + x[2] * x[2])


cdef inline void apply(const double* A, const double* x, double* out) noexcept nogil:
    cdef double a = x[0], b = x[1], c = x[2]
    out[0] = A[0] * a + A[1] * b + A[2] * c
    out[1] = A[3] * a + A[4] * b + A[5] * c
    out[2] = A[6] * a + A[7] * b + A[8] * c


cdef inline void set_identity(double scale, double* A) noexcept nogil:
    A[1] = A[2] = A[3] = A[5] = A[6] = A[7] = 0
    A[0] = A[4] = A[8] = scale


cdef inline bint is_round(const Law* law) noexcept nogil:
    return law.cone == COULOMB or law.cone == CONVEX


cdef inline (double, double) facing_side(const Law* law, double x, double y) noexcept nogil:
    """The outward normal of the side of a polygon that the ray through (x, y) crosses."""
    cdef double angle
    if law.cone == PYRAMID:
        angle = law.angle * (floor(atan2(y, x) / law.angle) + 0.5)
        return cos(angle), sin(angle)
    if fabs(x) > fabs(y):
        return copysign(1, x), 0
    return 0, copysign(1, y)


cdef inline double saxce_term(const Law* law, double mu, const double* u) noexcept nogil:
    """The most power that friction can take from u, for a unit normal impulse; 0 if convex."""
    cdef double a, b
    if is_round(law):
        return mu * tangential(u) if law.cone == COULOMB else 0
    a, b = facing_side(law, -u[1], -u[2])
    return mu * (law.half_side * fabs(a * u[2] - b * u[1]) - law.apothem * (a * u[1] + b * u[2]))


cdef inline bint limit_friction(const Law* law, double grip, double* x,
                                double* slope) noexcept nogil:
    """Project the tangential part of x on the cross-section of size `grip`; say if it moved.

    If so, `slope`, unless null, receives the derivatives by (grip, x[1], x[2]) in its last two
    rows.
    """
    cdef double size = tangential(x), a, b, along, give, end = 0
    if size <= grip * law.apothem:
        return False
    if is_round(law):
        a, b, give, along = x[1] / size, x[2] / size, grip / size, 0
    else:
        a, b = facing_side(law, x[1], x[2])
        if a * x[1] + b * x[2] <= grip * law.apothem:
            return False
        along, give = a * x[2] - b * x[1], 1
        if fabs(along) >= grip * law.half_side:
            end = copysign(law.half_side, along)
            along, give = grip * end, 0
    x[1], x[2] = grip * law.apothem * a - along * b, grip * law.apothem * b + along * a
    if slope != NULL:
        slope[3], slope[4], slope[5] = law.apothem * a - end * b, give * b * b, -give * a * b
        slope[6], slope[7], slope[8] = law.apothem * b + end * a, -give * a * b, give * a * a
    return True


cdef inline State project_on_cone(double mu, double* x, double* slope) noexcept nogil:
    """Move x to the nearest point of the round cone. `slope` is as for `project`."""
    cdef double size = tangential(x), normal = (x[0] + mu * size) / (1 + mu * mu), give
    cdef double edge[3]
    cdef Py_ssize_t i, j
    if normal <= 0:
        x[0] = x[1] = x[2] = 0
        return OPEN
    if size <= mu * x[0]:
        return STICK
    cdef double a = x[1] / size, b = x[2] / size
    x[0], x[1], x[2] = normal, mu * normal * a, mu * normal * b
    if slope != NULL:
        edge[0], edge[1], edge[2], give = 1, mu * a, mu * b, mu * normal / size
        for i in range(3):
            for j in range(3):
                slope[3 * i + j] = edge[i] * edge[j] / (1 + mu * mu)
        slope[4] += give * b * b
        slope[5] -= give * a * b
        slope[7] -= give * a * b
        slope[8] += give * a * a
    return SLIP


cdef inline void project_on_pyramid(const Law* law, double mu, double* x) noexcept nogil:
    """Move x to the nearest point of a cone with flat faces: on a face, or else on its edge."""
    cdef double a, b, rise = mu * law.apothem, width = mu * law.half_side
    a, b = facing_side(law, x[1], x[2])
    cdef double out = a * x[1] + b * x[2], along = a * x[2] - b * x[1]
    if out <= rise * x[0]:
        return
    cdef double normal = (x[0] + rise * out) / (1 + rise * rise)
    if fabs(along) > width * normal:
        normal = max(x[0] + rise * out + width * fabs(along), 0) / (1 + rise * rise + width * width)
        along = copysign(width * normal, along)
    x[0], x[1], x[2] = normal, rise * normal * a - along * b, rise * normal * b + along * a


cdef inline State project(const Law* law, double mu, double* x, double* slope) noexcept nogil:
    """x = P(x), which is Alart and Curnier's unless the law is convex.

    For SLIP, `slope`, unless null, receives the Jacobian. It is zero for OPEN and I for STICK.
    """
    if law.cone == CONVEX:
        return project_on_cone(mu, x, slope)
    if x[0] <= 0:
        x[0] = x[1] = x[2] = 0
        return OPEN
    if not limit_friction(law, mu * x[0], x, slope):
        return STICK
    if slope != NULL:
        slope[0], slope[1], slope[2] = 1, 0, 0
        slope[3] *= mu
        slope[6] *= mu
    return SLIP


cdef inline void confine(const Law* law, double mu, double* r) noexcept nogil:
    """Bring r into the cone, and a little further."""
    r[0] = max(r[0], 0)
    limit_friction(law, (1 - INSIDE_CONE) * mu * r[0], r, NULL)


cdef inline double squared_defect(const Law* law, double mu, const double* r,
                                  const double* u) noexcept nogil:
    """The squared norm of the natural map. Coulomb's law has it in De Saxce's form.

    That divides an error in the normal's velocity by mu, so a wide cone has this looked at apart.
    """
    cdef double x[3]
    cdef double normal = 0
    if mu > WIDE_CONE:
        normal = min(u[0], mu * r[0] if law.cone == COULOMB else 0) / WIDE_CONE
    x[0], x[1], x[2] = r[0] - u[0], r[1] - u[1], r[2] - u[2]
    if law.cone == COULOMB:
        x[0] -= mu * tangential(u)
        project_on_cone(mu, x, NULL)
    else:
        project(law, mu, x, NULL)
    x[0], x[1], x[2] = r[0] - x[0], r[1] - x[1], r[2] - x[2]
    cdef double total = x[0] * x[0] + x[1] * x[1] + x[2] * x[2]
    return normal * normal if normal * normal > total else total
