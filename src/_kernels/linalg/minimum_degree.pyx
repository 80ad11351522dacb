"""The order of elimination that always takes a vertex of about the least degree."""

cimport cython
from libc.math cimport sqrt

import numpy as np

from lcpkit._kernels.common.clock cimport Clock, must_stop
from lcpkit._kernels.linalg.graph cimport Graph, graph_of, integers

cdef enum:
    NONE = -1


@cython.final
cdef class QuotientGraph:
    """Approximate minimum degree, after Amestoy, Davis and Duff (1996).

    An eliminated vertex becomes an element, which lists the variables that it joins in a clique.
    A variable lists its elements and then the variables that it touches directly. Variables with
    equal lists merge into one of greater weight.
    """

    cdef Py_ssize_t n, used, placed, least, remaining
    cdef long long stamp
    cdef int[::1] pool, order, stage
    cdef long long[::1] start       # of a list in the pool; NONE once it is dead
    cdef int[::1] length, elements
    cdef int[::1] weight            # zero once merged or eliminated; negated within the new element
    cdef int[::1] degree            # of a variable, a bound; of an element, its weight
    cdef long long[::1] outside     # stamp + an element's weight outside the new one; 0 if absorbed
    cdef int[::1] by_degree, by_hash, following, preceding
    cdef int[::1] members           # a ring through the variables that were merged

    def __cinit__(self, Graph graph, int[::1] stage, bint has_cliques=False):
        cdef Py_ssize_t v, n = graph.n, edges = graph.starts[n]
        cdef int[:, ::1] block = np.empty((10, n + 1), dtype=np.intc)
        cdef long long[:, ::1] wide = np.empty((2, n), dtype=np.longlong)
        self.length, self.elements = block[0], block[1]
        self.weight, self.degree = block[2], block[3]
        self.by_degree, self.by_hash, self.members = block[4], block[5], block[6]
        self.following, self.preceding, self.order = block[7], block[8], block[9, :n]
        self.start, self.outside, self.stage = wide[0], wide[1], stage
        self.pool = integers(edges + edges // 4 + 2 * n + 1)
        self.n, self.used, self.stamp = n, edges, 2
        for v in range(edges):
            self.pool[v] = graph.neighbours[v]
        self.by_degree[:] = NONE
        self.by_hash[:] = NONE
        for v in range(n):
            self.start[v] = NONE if stage[v] == DENSE else graph.starts[v]
            self.length[v] = self.degree[v] = <int>(graph.starts[v + 1] - graph.starts[v])
            self.elements[v], self.outside[v], self.members[v] = 0, 1, <int>v
            self.weight[v] = stage[v] < DENSE
            self.remaining += self.weight[v]
        if has_cliques:
            self.adopt_cliques()
        for v in range(n):
            self.enlist(<int>v)

    cdef void adopt_cliques(self) noexcept nogil:
        cdef Py_ssize_t v, k, total
        for v in range(self.n):
            self.outside[v] = self.stage[v] != DENSE
            if self.stage[v] == CLIQUE:
                for k in range(self.start[v], self.start[v] + self.length[v]):
                    self.degree[v] -= 1 - self.weight[self.pool[k]]
        for v in range(self.n):
            if self.weight[v]:
                total = 0
                for k in range(self.start[v], self.start[v] + self.length[v]):
                    total += (self.degree[self.pool[k]] - 1) * self.outside[self.pool[k]]
                self.elements[v], self.degree[v] = self.length[v], <int>min(total, self.remaining)

    cdef inline void enlist(self, int v) noexcept nogil:
        if self.stage[v] != EARLY:
            return
        cdef int head = self.by_degree[self.degree[v]]
        self.following[v], self.preceding[v] = head, NONE
        if head != NONE:
            self.preceding[head] = v
        self.by_degree[self.degree[v]] = v
        self.least = min(self.least, self.degree[v])

    cdef inline void delist(self, int v) noexcept nogil:
        if self.stage[v] != EARLY:
            return
        cdef int after = self.following[v], before = self.preceding[v]
        if after != NONE:
            self.preceding[after] = before
        if before != NONE:
            self.following[before] = after
        else:
            self.by_degree[self.degree[v]] = after

    cdef inline void place(self, int v) noexcept nogil:
        cdef int member = v
        while True:
            self.order[self.placed] = member = self.members[member]
            self.placed += 1
            self.remaining -= 1
            if member == v:
                break
        self.weight[v] = 0

    cdef void compact(self) noexcept nogil:
        """Close the gaps in the pool. Meanwhile each list begins with its owner, negated."""
        cdef Py_ssize_t v, k, source = 0, target = 0
        for v in range(self.n):
            k = self.start[v]
            if k != NONE and self.length[v]:
                self.start[v], self.pool[k] = self.pool[k], <int>(-1 - v)
        while source < self.used:
            v = -1 - self.pool[source]
            if v < 0:
                source += 1
                continue
            self.pool[source], self.start[v] = <int>self.start[v], target
            for k in range(self.length[v]):
                self.pool[target + k] = self.pool[source + k]
            source, target = source + self.length[v], target + self.length[v]
        self.used = target

    cdef inline void collect(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t k
        cdef int v
        for k in range(first, last):
            v = self.pool[k]
            if self.weight[v] > 0:
                self.weight[v] = -self.weight[v]
                self.pool[self.used] = v
                self.used += 1
                self.delist(v)

    cdef void form_element(self, int pivot) noexcept nogil:
        """List all that the pivot reaches, and absorb its elements."""
        cdef Py_ssize_t k, first, own
        cdef int e
        if self.used + self.n > self.pool.shape[0]:
            self.compact()
        first, own = self.used, self.start[pivot]
        for k in range(own, own + self.elements[pivot]):
            e = self.pool[k]
            if self.outside[e]:
                self.collect(self.start[e], self.start[e] + self.length[e])
                self.start[e], self.outside[e] = NONE, 0
        self.collect(own + self.elements[pivot], own + self.length[pivot])
        self.start[pivot], self.length[pivot] = first, <int>(self.used - first)

    cdef void measure_elements(self, int pivot) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef long long stamp = self.stamp, mark
        cdef int v, e, weight
        for j in range(self.start[pivot], self.used):
            v = self.pool[j]
            weight = -self.weight[v]
            for k in range(self.start[v], self.start[v] + self.elements[v]):
                e = self.pool[k]
                mark = self.outside[e]
                if mark:
                    self.outside[e] = (mark if mark >= stamp else stamp + self.degree[e]) - weight

    cdef inline void prune(self, int v, int pivot) noexcept nogil:
        """Drop from v's list what the new element covers, and bound the degree outside it."""
        cdef Py_ssize_t k, first = self.start[v], end = first, middle
        cdef long long degree = 0, beyond
        cdef unsigned int key = 0
        cdef int u
        for k in range(first, first + self.elements[v]):
            u = self.pool[k]
            beyond = self.outside[u] - self.stamp
            if beyond > 0:
                self.pool[end] = u
                end, degree, key = end + 1, degree + beyond, key + u
            else:
                self.start[u], self.outside[u] = NONE, 0
        middle = end
        for k in range(first + self.elements[v], first + self.length[v]):
            u = self.pool[k]
            if self.weight[u] > 0:
                self.pool[end] = u
                end, degree, key = end + 1, degree + self.weight[u], key + u
        if degree == 0 and self.stage[v] == EARLY:  # it can follow the pivot without any fill
            self.start[v] = NONE
            self.place(v)
            return
        # The pivot or an absorbed element has left the list, so there is room.
        self.pool[end] = self.pool[middle]
        self.pool[middle] = self.pool[first]
        self.pool[first] = pivot
        self.elements[v], self.length[v] = <int>(middle - first + 1), <int>(end - first + 1)
        self.degree[v] = <int>min(self.degree[v], degree)
        key %= <unsigned int>self.n
        self.preceding[v], self.following[v] = key, self.by_hash[key]
        self.by_hash[key] = v

    cdef inline bint has_marked_list(self, int u, int v) noexcept nogil:
        cdef Py_ssize_t k
        if (self.length[u] != self.length[v] or self.elements[u] != self.elements[v]
                or self.stage[u] != self.stage[v]):
            return False
        for k in range(self.start[u] + 1, self.start[u] + self.length[u]):
            if self.outside[self.pool[k]] != self.stamp:
                return False
        return True

    cdef inline void merge_twins(self, int key) noexcept nogil:
        cdef Py_ssize_t k
        cdef int u, before, v = self.by_hash[key]
        self.by_hash[key] = NONE
        while v != NONE and self.following[v] != NONE:
            for k in range(self.start[v] + 1, self.start[v] + self.length[v]):
                self.outside[self.pool[k]] = self.stamp
            before, u = v, self.following[v]
            while u != NONE:
                if self.has_marked_list(u, v):
                    self.weight[v] += self.weight[u]
                    self.weight[u], self.start[u] = 0, NONE
                    self.members[u], self.members[v] = self.members[v], self.members[u]
                    self.following[before] = self.following[u]
                else:
                    before = u
                u = self.following[u]
            self.stamp += 1
            v = self.following[v]

    cdef void eliminate(self, int pivot) noexcept nogil:
        cdef Py_ssize_t k, first, end
        cdef int v, total = 0
        self.delist(pivot)
        self.place(pivot)
        self.form_element(pivot)
        self.measure_elements(pivot)
        first = end = self.start[pivot]
        for k in range(first, self.used):
            self.prune(self.pool[k], pivot)
            total -= self.weight[self.pool[k]]
        self.stamp += self.n + 1
        for k in range(first, self.used):
            if self.weight[self.pool[k]]:
                self.merge_twins(self.preceding[self.pool[k]])
        for k in range(first, self.used):
            v = self.pool[k]
            if self.weight[v]:
                self.weight[v] = -self.weight[v]
                self.degree[v] = <int>min(self.degree[v] + total, self.remaining) - self.weight[v]
                self.enlist(v)
                self.pool[end] = v
                end += 1
        self.used, self.length[pivot], self.degree[pivot] = end, <int>(end - first), total

    cdef void order_early(self, Clock* clock) noexcept nogil:
        cdef Py_ssize_t v, count = 0
        cdef int pivot
        for v in range(self.n):
            count += self.stage[v] == EARLY
        while self.placed < count:
            while self.by_degree[self.least] == NONE:
                self.least += 1
            pivot = self.by_degree[self.least]
            self.eliminate(pivot)
            if must_stop(clock, 100.0 * (1 + self.length[pivot])):
                return


cdef int[::1] set_dense_aside(Graph graph):
    """The stage of each vertex. Minimum degree would take quadratic time over the dense ones."""
    cdef int[::1] stage = integers(graph.n)
    cdef double most = max(16, 10 * sqrt(graph.n))
    cdef Py_ssize_t v
    for v in range(graph.n):
        stage[v] = DENSE if graph.starts[v + 1] - graph.starts[v] > most else EARLY
    return stage


cdef int[::1] order_by_stage(Graph graph, int[::1] stage, list separators, Clock* clock):
    cdef QuotientGraph quotient = QuotientGraph(graph, stage)
    cdef int[::1] separator
    cdef Py_ssize_t v, placed
    with nogil:
        quotient.order_early(clock)
    placed = quotient.placed
    for separator in reversed(separators):
        for v in range(separator.shape[0]):
            quotient.order[placed + v] = separator[v]
        placed += separator.shape[0]
    for v in range(graph.n):
        if stage[v] == DENSE:
            quotient.order[placed] = <int>v
            placed += 1
    return quotient.order


cdef int[::1] minimum_degree(Graph graph, Clock* clock):
    return order_by_stage(graph, set_dense_aside(graph), [], clock)


cdef int[::1] order_for_exchanges(const int[::1] indptr, const int[::1] indices, Clock* clock):
    """Each column is a clique of rows, so the product is never formed."""
    cdef Py_ssize_t n = indptr.shape[0] - 1
    cdef Graph graph = graph_of(np.pad(indptr, (0, n), "edge"), np.add(indices, np.intc(n)))
    stage = np.asarray(set_dense_aside(graph))
    stage[n:][stage[n:] == EARLY] = CLIQUE
    cdef QuotientGraph quotient = QuotientGraph(graph, stage, True)
    with nogil:
        quotient.order_early(clock)
    dense_rows = np.flatnonzero(stage[:n] == DENSE)
    return np.append(quotient.order[:quotient.placed], dense_rows).astype(np.intc)
