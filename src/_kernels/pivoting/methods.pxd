from lcpkit._kernels.pivoting.workspace cimport ExitFlag, Method, Workspace

cdef enum:
    # What is done before and after a method's kernel depends on these traits alone.
    ANY_MATRIX = 1      # it makes no demand that Python would have to check first
    ENDS_ON_BASIS = 2   # from which its point can be sharpened
    STOPS_ANYWHERE = 4  # the others stop where infeasibility is likely
    FINDS_LEAST = 8     # the least element, so it must climb from the lower bounds
    OWN_START = 16      # it makes no use of a guess, and never visits the origin
    SWEEPS = 32         # it needs no basis, and any of its iterates is worth going on from

cdef bint has_trait(Method method, int traits) noexcept nogil
cdef ExitFlag run_named(Workspace* ws, Method method, bint warm) noexcept nogil
