"""The analysis of a sparse pattern: its order of elimination, its fronts and their work."""

cimport cython

import numpy as np

from lcpkit._kernels.common.clock cimport Clock, raise_interrupt
from lcpkit._kernels.common.entries cimport find_root
from lcpkit._kernels.linalg.dissection cimport nested_dissection
from lcpkit._kernels.linalg.graph cimport Graph
from lcpkit._kernels.linalg.minimum_degree cimport minimum_degree

cdef enum:
    NONE = -1

# What things take, counted in the multiply-adds of a scalar loop with indirect addresses.
cdef double PER_FRONT = 300
cdef double PER_UPDATE_ENTRY = 1.5
cdef double PER_PANEL_ENTRY = 4
cdef double PER_BLAS_TERM = 1.0 / 16
cdef double PER_THIN_ENTRY = 8
cdef double DISSECTION_PER_EDGE = 130
cdef double DISSECTION_PER_VERTEX = 700
cdef double DISSECTION_GAIN = 0.5  # the share of the arithmetic that it saves where it suits


cdef inline double arithmetic(double width, double border) noexcept nogil:
    return width * (border * border + width * border + width * width / 3) / 2


cdef inline double front_work(double width, double border) noexcept nogil:
    return (PER_FRONT + PER_UPDATE_ENTRY * border * border / 2
            + PER_PANEL_ENTRY * width * (width / 2 + border)
            + PER_BLAS_TERM * arithmetic(width, border))


cdef inline double front_cost(double width, double border) noexcept nogil:
    """The work, with the memory and the solves that each stored entry also costs."""
    return front_work(width, border) + PER_PANEL_ENTRY * width * (width + border)


@cython.final
cdef class AssemblyTree:
    def __cinit__(self, Graph graph, const int[::1] order):
        cdef Py_ssize_t k, n = graph.n
        cdef int[:, ::1] block = np.empty((10, n + 1), dtype=np.intc)
        self.order, self.position, self.node_of = block[0, :n], block[1, :n], block[2, :n]
        self.first, self.parent, self.border = block[3], block[4], block[5]
        self.n, self.spare = n, block[6:]
        with nogil:
            for k in range(n):
                self.order[k], self.position[order[k]] = order[k], <int>k
            self.find_parents(graph)
            self.postorder()
            self.count_columns(graph)
            self.amalgamate()

    cdef void find_parents(self, Graph graph) noexcept nogil:
        """The elimination tree of the columns (Liu 1986)."""
        cdef int[::1] ancestor = self.spare[0]
        cdef Py_ssize_t k, p
        cdef int j, above
        for k in range(self.n):
            self.parent[k] = ancestor[k] = NONE
            for p in range(graph.starts[self.order[k]], graph.starts[self.order[k] + 1]):
                j = self.position[graph.neighbours[p]]
                while NONE < j < k:
                    above, ancestor[j] = ancestor[j], <int>k
                    if above == NONE:
                        self.parent[j] = <int>k
                    j = above

    cdef void postorder(self) noexcept nogil:
        """Renumber so that each subtree is a run of positions, whose start goes into `first`."""
        cdef int[::1] size = self.spare[0], room = self.spare[1], moved = self.spare[2]
        cdef int[::1] parent = self.spare[3]
        cdef Py_ssize_t k, n = self.n
        cdef int above
        size[:] = 1
        for k in range(n):
            parent[k] = <int>n if self.parent[k] == NONE else self.parent[k]
            size[parent[k]] += size[k]
        room[n], moved[n] = <int>n, NONE
        for k in range(n - 1, -1, -1):
            above = parent[k]
            moved[k] = room[k] = room[above] - 1
            room[above] -= size[k]
            self.first[moved[k]], self.parent[moved[k]] = room[above], moved[above]
        for k in range(n):
            self.position[k] = moved[self.position[k]]
            self.order[self.position[k]] = <int>k

    cdef void count_columns(self, Graph graph) noexcept nogil:
        """Count from the leaves of each row's subtree (Gilbert, Ng and Peyton 1994)."""
        cdef int[::1] links = self.spare[0], last_leaf = self.spare[1], last_seen = self.spare[2]
        cdef Py_ssize_t j, p
        cdef int i
        for j in range(self.n):
            links[j], last_leaf[j], last_seen[j] = <int>j, NONE, NONE
            self.border[j] = self.first[j] == j
        for j in range(self.n):
            for p in range(graph.starts[self.order[j]], graph.starts[self.order[j] + 1]):
                i = self.position[graph.neighbours[p]]
                if i > j:
                    if last_seen[i] < self.first[j]:
                        self.border[j] += 1
                        if last_leaf[i] != NONE:
                            self.border[find_root(&links[0], last_leaf[i])] -= 1
                        last_leaf[i] = <int>j
                    last_seen[i] = <int>j
            if self.parent[j] != NONE:
                links[j] = self.parent[j]
        for j in range(self.n):
            self.border[j] -= 1
            if self.parent[j] != NONE:
                self.border[self.parent[j]] += self.border[j]

    cdef void amalgamate(self) noexcept nogil:
        """Join columns into fronts wherever that is predicted to pay, unless plain loops do."""
        cdef int[::1] top = self.spare[0], width = self.spare[1], number = self.spare[2]
        cdef int[::1] continued = self.spare[3]
        cdef Py_ssize_t j, n = self.n
        cdef double by_rows = 0
        cdef int above, node
        width[:] = 1
        continued[:] = False
        for j in range(n):  # first the chains that add no zeros
            top[j], above = <int>j, self.parent[j]
            self.nonzeros += self.border[j] + 1
            by_rows += (self.border[j] + 2.0) * (PER_THIN_ENTRY + self.border[j] / 2.0)
            if above != NONE and self.border[j] == self.border[above] + 1 and not continued[above]:
                top[j], continued[above] = above, True
                width[above] += width[j]
        for j in range(n):
            if top[j] != j:
                continue
            if self.parent[j] != NONE:
                above = find_root(&top[0], self.parent[j])
                if front_cost(width[j] + width[above], self.border[above]) < (
                        front_cost(width[j], self.border[j])
                        + front_cost(width[above], self.border[above])):
                    top[j] = above
                    width[above] += width[j]
                    continue
            self.work += front_work(width[j], self.border[j])
        self.thin = by_rows <= self.work
        if self.thin:
            self.work, self.nodes = by_rows, n
            for j in range(n):
                self.first[j] = self.node_of[j] = <int>j
            self.first[n] = <int>n
            return
        self.first[0] = 0
        for j in range(n):
            if top[j] == j:
                number[j] = <int>self.nodes
                self.first[self.nodes + 1] = self.first[self.nodes] + width[j]
                width[j] = self.first[self.nodes]  # now the next position to give out
                self.nodes += 1
        for j in range(n):
            above = find_root(&top[0], j)
            node = number[above]
            self.position[self.order[j]], self.node_of[width[above]] = width[above], node
            width[above] += 1
            if above == j:
                above, self.border[node] = self.parent[j], self.border[j]
                self.parent[node] = NONE if above == NONE else number[find_root(&top[0], above)]
        for j in range(n):
            self.order[self.position[j]] = <int>j


cdef AssemblyTree tree_for(Graph graph, str ordering, Py_ssize_t widest, double uses, Clock* clock):
    cdef AssemblyTree tree
    cdef int[::1] order
    if ordering == "minimum_degree":
        order = minimum_degree(graph, clock)
    elif ordering == "nested_dissection":
        order = nested_dissection(graph, widest, uses, clock)
    elif ordering == "natural":
        order = np.arange(graph.n, dtype=np.intc)
    else:
        raise ValueError(f"there is no ordering {ordering!r}")
    raise_interrupt(clock)
    if clock.stopped:
        raise TimeoutError
    if order is None:
        return None
    tree = AssemblyTree(graph, order)
    tree.ordering = ordering
    return tree


cdef bint is_full_band(Graph graph) noexcept nogil:
    """Whether each row is all but full from its first entry to the diagonal, so little can fill."""
    cdef Py_ssize_t v, p, first, envelope = 0
    for v in range(graph.n):
        first = v
        for p in range(graph.starts[v], graph.starts[v + 1]):
            first = min(first, graph.neighbours[p])
        envelope += v - first
        if 4 * envelope > 3 * graph.starts[graph.n]:
            return False
    return True


cdef bint may_gain_by_dissection(Graph graph, AssemblyTree tree, double uses) noexcept:
    """Whether it could save more than it takes. It saves arithmetic, but hardly any overhead."""
    cdef double cost = DISSECTION_PER_EDGE * graph.starts[graph.n] + DISSECTION_PER_VERTEX * graph.n
    return not tree.thin and DISSECTION_GAIN * uses * (
        tree.work - PER_FRONT * tree.nodes - PER_PANEL_ENTRY * tree.nonzeros) > cost


cdef AssemblyTree plan_tree(Graph graph, str ordering, double uses, Clock* clock):
    cdef AssemblyTree tree, dissected
    if ordering is not None:
        return tree_for(graph, ordering, graph.n, uses, clock)
    ordering = "natural" if is_full_band(graph) else "minimum_degree"
    tree = tree_for(graph, ordering, graph.n, uses, clock)
    if not may_gain_by_dissection(graph, tree, uses):
        return tree
    # A separator is a dense front, so it cannot win if it exceeds all that there are now.
    dissected = tree_for(graph, "nested_dissection", np.max(tree.border[:tree.nodes]), uses, clock)
    return tree if dissected is None or tree.work <= dissected.work else dissected
