from lcpkit._kernels.pivoting.workspace cimport ExitFlag, Method, Workspace

# For data with errors beyond a double's. The searches start from ws.start.

# SOLVED for a point of moderate size, CONTRADICTORY if the noise alone could make one, a limit,
# or else RUNNING.
cdef ExitFlag seek_moderate_point(Workspace* ws, Method method) noexcept nogil
# What becomes of INFEASIBLE if its margin is within the noise: SOLVED or CONTRADICTORY.
cdef ExitFlag review_refutation(Workspace* ws) noexcept nogil
# Whether errors in the matrix could account for all of its curvature along the answer.
cdef bint is_along_null_vector(const Workspace* ws) noexcept nogil


cdef inline bint is_rounded(const Workspace* ws) noexcept nogil:
    """Only its type shows that data has errors; under a coarse `tol` it may well be clean."""
    return ws.settings.precision > ws.settings.tol
