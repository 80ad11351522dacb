"""Sparse L D L' and L D U on the pattern of A + A.T: by fronts, or by rows if the tree is thin."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memmove

import numpy as np

from lcpkit._kernels.common.clock cimport Clock, must_stop, start_clock
from lcpkit._kernels.common.vector cimport eliminate, fill
from lcpkit._kernels.linalg.assembly cimport plan_tree
from lcpkit._kernels.linalg.direct cimport (
    BREAKDOWN, FACTORED, STOPPED, Factorisation, Panel, block_width, scratch_length, substitute,
    update_block,
)
from lcpkit._kernels.linalg.graph cimport graph_of

cdef enum:
    NONE = -1
    WIDE_UPDATE = 1000      # rows, from which adding it looks at the clock
    CLEARED_AT_ONCE = 1 << 22


cdef inline bint clear(Py_ssize_t length, double* out, Clock* clock) noexcept nogil:
    """Fresh memory is slow to touch, so the time may run out even here."""
    while length > CLEARED_AT_ONCE:
        fill(CLEARED_AT_ONCE, 0, out)
        length, out = length - CLEARED_AT_ONCE, out + CLEARED_AT_ONCE
        if must_stop(clock, CLEARED_AT_ONCE):
            return False
    fill(length, 0, out)
    return True


cdef inline Py_ssize_t update_length(Py_ssize_t border) noexcept nogil:
    """An update is a lower triangle, kept as blocks of columns that each start on the diagonal."""
    cdef Py_ssize_t width = block_width(border), blocks = border // width, rest = border % width
    return width * (blocks * border - width * blocks * (blocks - 1) // 2) + rest * rest


cdef inline Py_ssize_t update_column(Py_ssize_t border, Py_ssize_t j) noexcept nogil:
    """Where row 0 of an update's column would be."""
    cdef Py_ssize_t width = block_width(border), start = j - <int>j % <int>width
    return start * border - start * (start - width) // 2 + (j - start) * (border - start) - start


@cython.final
cdef class SparseFactorisation(Factorisation):
    """The analysis of a pattern, and its latest factor.

    `uses`, the number of factorisations to come, decides what an ordering may cost. The analysis
    raises TimeoutError after `seconds`. The pattern is not copied, and must not change.
    """

    def __init__(self, const int[::1] indptr, const int[::1] indices,
                 const double[::1] weights=None, double uses=1, double seconds=INFINITY,
                 str ordering=None):
        cdef Clock clock
        Factorisation.__init__(self, indptr.shape[0] - 1, weights)
        self.indptr, self.indices, self.stored = indptr, indices, indptr[self.n]
        start_clock(&clock, seconds, True)
        self.sides, self.graph = 1 if self.symmetric else 2, graph_of(indptr, indices)
        self.tree = plan_tree(self.graph, ordering, uses * self.sides, &clock)
        self.ordering = self.tree.ordering
        self.thin, self.work = self.tree.thin, self.sides * self.tree.work + 2 * self.stored
        self.nonzeros = self.sides * (self.tree.nonzeros - self.n) + self.n
        self.measure()

    def permutation(self):
        """The variables in the order of their elimination."""
        return np.array(self.tree.order)

    def pivots(self):
        """The diagonal D of the last factor, in that order."""
        return 1 / np.asarray(self.reciprocals)

    def longest_line(self):
        """The most entries that the last factor stores in a row or a column of L."""
        cdef Py_ssize_t[::1] counts = np.ones(self.n, dtype=np.intp)
        cdef Py_ssize_t s, p
        for s in range(self.tree.nodes):
            for p in range(self.row_starts[s], self.row_starts[s] + self.heights[s]):
                counts[self.rows[p]] += 1 if self.thin else self.widths[s]
        return int(np.max(counts, initial=self.height))

    cdef void measure(self) noexcept nogil:
        """Find the memory needed, by following the factor and the stack of updates."""
        cdef Py_ssize_t s, width, border, update, factor = 0, stack = 0, pending = 0
        cdef int[::1] waiting = self.tree.spare[0]
        for s in range(self.tree.nodes):
            width, border = self.tree.first[s + 1] - self.tree.first[s], self.tree.border[s]
            self.height = max(self.height, width + border)
            self.listed += border if self.thin else width + border
            if self.thin:
                continue
            factor, update = factor + width * (width + border), update_length(border)
            self.capacity = max(self.capacity, factor + update + stack)
            while pending and self.tree.parent[waiting[pending - 1]] == s:
                pending -= 1
                stack -= update_length(self.tree.border[waiting[pending]])
            waiting[pending], pending, stack = <int>s, pending + 1, stack + update
        self.capacity = self.sides * ((self.listed if self.thin else self.capacity) + 1)
        self.size = 8.0 * (self.capacity + self.listed + self.stored) + 100.0 * self.n
        self.solve_work = 10.0 * self.n + (
            2.0 * self.listed if self.thin else 0.6 * factor + 4.0 * self.listed)

    def reserve(self, double limit=INFINITY):
        if self.reserved:
            return
        Factorisation.reserve(self, limit)
        cdef Py_ssize_t n = self.n, nodes = self.tree.nodes, height = self.height
        cdef int[:, ::1] lists = np.empty((2, self.listed + 1), dtype=np.intc)
        cdef int[:, ::1] links = np.empty((2, self.stored), dtype=np.intc)
        cdef int[:, ::1] counts = np.zeros((2, nodes), dtype=np.intc)
        cdef Py_ssize_t[:, ::1] starts = np.zeros((3, nodes + 1), dtype=np.intp)
        cdef double[::1] floats = np.zeros(3 * n + (0 if self.thin else scratch_length(height)))
        self.entries = np.empty(self.capacity)
        self.pattern, self.rows, self.sources, self.others = lists[0], lists[1], links[0], links[1]
        self.widths, self.heights = counts[0], counts[1]
        self.pattern_starts, self.row_starts, self.offsets = starts[0], starts[1], starts[2]
        self.reciprocals, self.permuted = floats[:n], floats[n:2 * n]
        self.front, self.scratch = floats[2 * n:3 * n], floats[3 * n:]
        self.local, self.relative = self.tree.spare[0], self.tree.spare[1]
        self.variables, self.waiting = self.tree.spare[2], self.tree.spare[3]
        self.buckets = np.zeros(self.sides * n + 2, dtype=np.intc)
        self.skipped = np.zeros(n, dtype=np.uint8)
        with nogil:
            self.sort_entries()
            self.list_rows()
        self.graph, self.reserved = None, True

    cdef void sort_entries(self) noexcept nogil:
        cdef Py_ssize_t v, p, sweep, bucket
        cdef int i, j, own
        for sweep in range(2):  # count, then fill
            for v in range(self.n):
                i = self.tree.position[v]
                for p in range(self.indptr[v], self.indptr[v + 1]):
                    j = self.tree.position[self.indices[p]]
                    own = max(i, j) if self.thin else min(i, j)
                    if self.symmetric and own != i:
                        continue
                    bucket = own if self.symmetric else 2 * <Py_ssize_t>own + (i < j)
                    if sweep:
                        self.sources[self.buckets[bucket + 1]] = <int>p
                        self.others[self.buckets[bucket + 1]] = i - own + j
                    self.buckets[bucket + 2 - sweep] += 1
            for bucket in range(0 if sweep else self.sides * self.n):
                self.buckets[bucket + 2] += self.buckets[bucket + 1]

    cdef void list_rows(self) noexcept nogil:
        """Row k is in the nodes on the paths that lead from its entries up to its own node."""
        cdef int[::1] seen = self.local, path = self.relative
        cdef Py_ssize_t k, p, j, length, end, n = self.n
        cdef int s, own
        for k in range(self.tree.nodes):
            length = 0 if self.thin else self.tree.first[k + 1] - self.tree.first[k]
            self.row_starts[k + 1] = self.row_starts[k] + length + self.tree.border[k]
            self.offsets[k] = self.row_starts[k]  # for now, where the next row goes
        for k in range(n):
            own, end = self.tree.node_of[k], n
            seen[own] = <int>k
            for p in range(self.graph.starts[self.tree.order[k]],
                           self.graph.starts[self.tree.order[k] + 1]):
                s, length = self.tree.node_of[self.tree.position[self.graph.neighbours[p]]], 0
                while s < own and seen[s] != k:
                    seen[s], path[length], length = <int>k, s, length + 1
                    s = self.tree.parent[s]
                # Each path goes before those that it runs into.
                for j in range(length - 1, -1, -1):
                    end -= 1
                    path[end] = path[j]
            if self.thin:
                self.pattern_starts[k + 1] = self.pattern_starts[k] + n - end
                for j in range(end, n):
                    self.pattern[self.pattern_starts[k] + j - end] = path[j]
                continue
            path[n] = own
            for j in range(end, n + 1):
                self.pattern[self.offsets[path[j]]] = <int>k
                self.offsets[path[j]] += 1

    cdef int factor(self, const double[::1] values, const double[::1] diagonal,
                    Clock* clock) noexcept nogil:
        cdef Py_ssize_t k
        cdef unsigned char[::1] skipped = self.skipped, fixed = self.fixed
        cdef double[::1] reciprocals = self.reciprocals
        cdef int[::1] order = self.tree.order
        self.replaced = 0
        for k in range(self.n):  # a store of bytes makes the compiler load each view again
            skipped[k], reciprocals[k] = fixed[order[k]], 0
        self.heights[:] = 0
        self.widths[:] = 0
        if self.thin:
            return self.factor_rows(values, diagonal, clock)
        return self.factor_fronts(values, diagonal, clock)

    cdef int factor_rows(self, const double[::1] values, const double[::1] diagonal,
                         Clock* clock) noexcept nogil:
        """Each row of L, and each column of U, is a sparse solve with those before it."""
        if not self.n:
            return FACTORED
        cdef double* row = &self.permuted[0]
        cdef double* column = &self.front[0]
        cdef double* lower = &self.entries[0]
        cdef double* upper = lower + (self.capacity // 2 if self.sides == 2 else 0)
        cdef int* rows = &self.rows[0]
        cdef Py_ssize_t k, j, p, q, end, v, sides = self.sides
        cdef double pivot, weight, left, above, pace = self.work / self.n
        fill(self.n, 0, row)
        fill(self.n, 0, column)
        for k in range(self.n):
            if self.skipped[k]:
                continue
            v = self.tree.order[k]
            weight = self.weights[v]
            for p in range(self.buckets[sides * k], self.buckets[sides * k + 1]):
                row[self.others[p]] += weight * values[self.sources[p]]
            for p in range(self.buckets[sides * k + 1], self.buckets[sides * k + sides]):
                column[self.others[p]] += values[self.sources[p]]
            pivot, row[k] = row[k] + weight * diagonal[v], 0
            for q in range(self.pattern_starts[k], self.pattern_starts[k + 1]):
                j = self.pattern[q]
                left, row[j] = row[j], 0
                above = left
                if sides == 2:
                    above, column[j] = column[j], 0
                if self.skipped[j] or (left == 0 and above == 0):
                    continue
                end = self.row_starts[j] + self.heights[j]
                if sides == 1:
                    for p in range(self.row_starts[j], end):
                        row[rows[p]] -= lower[p] * left
                else:
                    for p in range(self.row_starts[j], end):
                        row[rows[p]] -= upper[p] * left
                        column[rows[p]] -= lower[p] * above
                    upper[end] = above * self.reciprocals[j]
                left *= self.reciprocals[j]
                lower[end], rows[end] = left, <int>k
                self.heights[j] += 1
                pivot -= left * above
            # Nearly every pivot is good, and the call would take as long as a short row.
            if not (self.least_pivot * weight * weight < self.signs[v] * weight * pivot < INFINITY):
                pivot = self.accept(pivot, v)
                if pivot == 0:
                    return BREAKDOWN
            self.reciprocals[k] = 1 / pivot
            if must_stop(clock, pace):
                return STOPPED
        return FACTORED

    cdef bint open_front(self, Py_ssize_t node, const double[::1] values,
                         const double[::1] diagonal, Panel* panel, Clock* clock) noexcept nogil:
        """List the free rows of a node, and fill its panel with the entries of the matrix."""
        cdef Py_ssize_t p, j, v, bucket, height = 0, width = 0
        cdef int* rows = &self.rows[self.row_starts[node]]
        cdef double* column
        cdef double weight
        cdef int k, side
        for p in range(self.row_starts[node], self.row_starts[node + 1]):
            rows[height] = k = self.pattern[p]
            self.local[k] = NONE if self.skipped[k] else <int>height
            height += not self.skipped[k]
            width += not self.skipped[k] and k < self.tree.first[node + 1]
        self.widths[node], self.heights[node], panel.height = <int>width, <int>height, height
        panel.sides[0] = &self.entries[self.offsets[node]]
        panel.sides[1] = panel.sides[0] + (self.sides - 1) * width * height
        if not clear(self.sides * width * height, panel.sides[0], clock):
            return False
        for j in range(width):
            self.variables[j] = v = self.tree.order[rows[j]]
            weight = self.weights[v]
            panel.sides[0][j * (height + 1)] = weight * diagonal[v]
            for side in range(self.sides):
                column, bucket = panel.sides[side] + j * height, self.sides * rows[j] + side
                for p in range(self.buckets[bucket], self.buckets[bucket + 1]):
                    k = self.local[self.others[p]]
                    if k != NONE:
                        column[k] += weight * values[self.sources[p]]
        return True

    cdef const double* extend_add(self, Py_ssize_t child, const double* source, Py_ssize_t node,
                                  double* update, Clock* clock) noexcept nogil:
        """Add a child's update to the node's, or to its panel if that is NULL; return its end."""
        cdef Py_ssize_t i, j, split = 0, width = self.widths[node], height = self.heights[node]
        cdef Py_ssize_t count = self.heights[child] - self.widths[child], border = height - width
        cdef const int* rows = &self.rows[self.row_starts[child] + self.widths[child]]
        cdef int* relative = &self.relative[0]
        cdef const double* column
        cdef double* target
        cdef int side
        for i in range(count):
            relative[i] = self.local[rows[i]]
            split += relative[i] < width
        for side in range(self.sides):
            for j in range(split if update else 0, count if update else split):
                column = source + update_column(count, j)
                if update:
                    target = update + update_column(border, relative[j] - width) - width
                else:
                    target = &self.entries[self.offsets[node]]
                    target += (side * width + relative[j]) * height
                for i in range(j, count):
                    target[relative[i]] += column[i]
                if count > WIDE_UPDATE and must_stop(clock, count - j):
                    break
            source += update_length(count)
            if update:
                update += update_length(border)
        return source

    cdef int factor_fronts(self, const double[::1] values, const double[::1] diagonal,
                           Clock* clock) noexcept nogil:
        cdef Py_ssize_t s, j, _, width, border, length, step, children, pending = 0
        cdef double* stack = &self.entries[0] + self.capacity
        cdef double* update
        cdef const double* source
        cdef Panel panel
        cdef int side, code
        panel.pivots, panel.variables = &self.front[0], &self.variables[0]
        panel.scratch, self.offsets[0] = &self.scratch[0], 0
        for s in range(self.tree.nodes):
            if not self.open_front(s, values, diagonal, &panel, clock):
                return STOPPED
            width, border = self.widths[s], self.heights[s] - self.widths[s]
            self.offsets[s + 1] = self.offsets[s] + self.sides * width * panel.height
            children, source = 0, stack
            while children < pending and (
                    self.tree.parent[self.waiting[pending - 1 - children]] == s):
                source = self.extend_add(self.waiting[pending - 1 - children], source, s, NULL,
                                         clock)
                children += 1
            if clock.stopped:
                return STOPPED
            code = self.factor_panel(&panel, 0, width, clock)
            if code != FACTORED:
                return code
            for j in range(width):
                self.reciprocals[self.rows[self.row_starts[s] + j]] = 1 / panel.pivots[j]
            update, length = &self.entries[self.offsets[s + 1]], update_length(border)
            step = block_width(border)
            if not width:
                fill(self.sides * length, 0, update)
            for side in range(self.sides):
                j = 0
                while j < border:
                    if not update_block(&panel, side, 0, width, width + j, min(step, border - j),
                                        update + side * length + update_column(border, j) + j,
                                        border - j, True, clock):
                        return STOPPED
                    j += step
            for _ in range(children):
                pending -= 1
                stack = <double*>self.extend_add(self.waiting[pending], stack, s, update, clock)
            if clock.stopped:
                return STOPPED
            stack -= self.sides * length
            memmove(stack, update, self.sides * length * sizeof(double))
            self.waiting[pending], pending = <int>s, pending + 1
            if must_stop(clock, length + 10.0 * panel.height + 100):
                return STOPPED
        return FACTORED

    cdef void forward(self, double* x, int side, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t s, i, width, height
        cdef const double* entries = &self.entries[0]
        cdef const int* rows = &self.rows[0]
        cdef double* front = &self.front[0]
        cdef double known
        side &= self.sides - 1
        if self.thin:
            entries += side * (self.capacity // 2)
            for s in range(first, last):
                known = x[s]
                if known != 0:
                    for i in range(self.row_starts[s], self.row_starts[s] + self.heights[s]):
                        x[rows[i]] -= entries[i] * known
            return
        for s in range(first, last):
            width, height, rows = self.widths[s], self.heights[s], &self.rows[self.row_starts[s]]
            i = 0
            while i < width and x[rows[i]] == 0:
                i += 1
            if i == width:
                continue
            entries = &self.entries[self.offsets[s] + side * width * height + i * (height + 1)]
            rows, width, height = rows + i, width - i, height - i
            for i in range(height):
                front[i] = x[rows[i]]
            eliminate(height, width, entries, self.heights[s], front)
            for i in range(height):
                x[rows[i]] = front[i]

    cdef void backward(self, double* x, int side) noexcept nogil:
        cdef Py_ssize_t s, i, width, height
        cdef const double* entries = &self.entries[0]
        cdef const int* rows = &self.rows[0]
        cdef double* front = &self.front[0]
        cdef double total
        side &= self.sides - 1
        if self.thin:
            entries += side * (self.capacity // 2)
            for s in range(self.n - 1, -1, -1):
                total, height = x[s], self.heights[s]
                for i in range(self.row_starts[s] + height - 1, self.row_starts[s] - 1, -1):
                    total -= entries[i] * x[rows[i]]
                x[s] = total
            return
        for s in range(self.tree.nodes - 1, -1, -1):
            width, height, rows = self.widths[s], self.heights[s], &self.rows[self.row_starts[s]]
            if width:
                for i in range(height):
                    front[i] = x[rows[i]]
                substitute(height, width, entries + self.offsets[s] + side * width * height, height,
                           front)
                for i in range(width):
                    x[rows[i]] = front[i]

    cdef void solve(self, double[::1] x, bint transposed) noexcept nogil:
        cdef Py_ssize_t k, v
        if not self.n:
            return
        for k in range(self.n):
            v = self.tree.order[k]
            self.permuted[k] = x[v] if transposed else x[v] * self.weights[v]
        self.forward(&self.permuted[0], transposed, 0, self.tree.nodes)
        for k in range(self.n):
            self.permuted[k] *= self.reciprocals[k]
        self.backward(&self.permuted[0], not transposed)
        for k in range(self.n):
            if not self.skipped[k]:
                v = self.tree.order[k]
                x[v] = self.permuted[k] * self.weights[v] if transposed else self.permuted[k]
