from lcpkit._kernels.common.clock cimport Clock
from lcpkit._kernels.linalg.graph cimport Graph

# When a vertex is eliminated. Minimum degree orders the first kind, and sees the second.
cdef enum:
    EARLY = 0
    LATE = 1
    DENSE = 2
    CLIQUE = 3      # never: it is an element from the start, and all edges have one such end

cdef int[::1] set_dense_aside(Graph graph)
# Both return the vertices in the order of their elimination, which is void if the clock stopped.
# `separators` lists the late vertices, in groups, of which the first goes last.
cdef int[::1] order_by_stage(Graph graph, int[::1] stage, list separators, Clock* clock)
cdef int[::1] minimum_degree(Graph graph, Clock* clock)
# The rows of a CSR pattern, by minimum degree on A @ A.T, whose factor bounds the fill of any
# exchanges of the columns.
cdef int[::1] order_for_exchanges(const int[::1] indptr, const int[::1] indices, Clock* clock)
