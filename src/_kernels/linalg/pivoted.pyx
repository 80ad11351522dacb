"""Sparse L U with row exchanges, for the matrices on which diagonal pivots are unstable.

Each column is a sparse solve with those before it (Gilbert and Peierls, 1988). Columns of L with
one pattern form a dense node, and the search for a pattern skips what a later node covers
(Demmel, Eisenstat, Gilbert, Li and Liu, 1999). Once the rest has filled in, LAPACK takes it. As in
the dense back end, a row of the matrix becomes a column, so the factors are those of the transpose.
"""

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

from lcpkit._kernels.common.blas_int cimport blas_int
from lcpkit._kernels.common.clock cimport Clock, must_stop, raise_interrupt, start_clock
from lcpkit._kernels.common.vector cimport eliminate, fill
from lcpkit._kernels.linalg.direct cimport BREAKDOWN, FACTORED, STOPPED, Factorisation, substitute
from lcpkit._kernels.linalg.factor cimport factor_lu
from lcpkit._kernels.linalg.minimum_degree cimport order_for_exchanges

cdef enum:
    NONE = -1
    WIDEST_NODE = 128
    FILLED_RUN = 32         # columns in a row with a third of all that is left: the rest is dense
    MOST_GROWTH = 1 << 22   # entries at once, so that the clock never waits for fresh memory


cdef inline double apply_run(Py_ssize_t length, const double* entries, double* part, double known,
                             bint transposed) noexcept nogil:
    """Subtract `known` times a run of U from a part of x, or that part's product from `known`."""
    cdef Py_ssize_t i
    if transposed:
        for i in range(length):
            known -= entries[i] * part[i]
    else:
        for i in range(length):
            part[i] -= entries[i] * known
    return known


@cython.final
cdef class PivotedFactorisation(Factorisation):
    """Pivots have no sign to expect, and none is replaced.

    The fill depends on the pivots, so `work` is infinite, and `size` grows during `factor`. That
    breaks down if it passes the limit given to `reserve`, which from then on raises MemoryError.
    """

    cdef double limit
    cdef bint is_complete
    cdef const int[::1] order       # the columns, by step
    cdef int[::1] step_of           # of each row; NONE until it is a pivot
    cdef double[::1] pivots

    # Node s has the steps first[s]:first[s + 1], and rows[row_starts[s]:row_starts[s + 1]], its
    # pivots first. Its columns of L, each that long, are at lower[offsets[s]:].
    cdef Py_ssize_t nodes
    cdef int[::1] first, node_of, rows
    cdef Py_ssize_t[::1] row_starts, offsets
    cdef double[::1] lower
    # The first `reach[s]` of its other rows in `links` lead to all the rest.
    cdef int[::1] links, reach
    cdef unsigned char[::1] is_pruned

    # Column j of U is dense on runs of steps: runs[run_starts[j]:run_starts[j + 1]] has the first
    # step and the length of each, and their entries are at upper[upper_starts[j]:].
    cdef int[::1] runs
    cdef Py_ssize_t[::1] run_starts, upper_starts
    cdef double[::1] upper
    cdef Py_ssize_t dense_from      # the step from which the last node holds its part of U too

    # The current column: its entries, the rows that may be its pivot, and the nodes that it needs.
    cdef double[::1] column, front
    cdef int[::1] candidates, needed, entry_step, row_seen, node_seen, stack, cursor
    cdef Py_ssize_t candidate_count, needed_count

    def __init__(self, const int[::1] indptr, const int[::1] indices, double seconds=INFINITY):
        cdef Py_ssize_t n = indptr.shape[0] - 1
        cdef Clock clock
        Factorisation.__init__(self, n, None)
        self.indptr, self.indices, self.stored = indptr, indices, indptr[n]
        start_clock(&clock, seconds, True)
        self.order = order_for_exchanges(indptr, indices, &clock)
        raise_interrupt(&clock)
        if clock.stopped:
            raise TimeoutError
        self.work, self.size = INFINITY, 140.0 * n

    def reserve(self, double limit=INFINITY):
        Factorisation.reserve(self, min(limit, self.limit) if self.reserved else limit)
        if self.reserved:
            return
        cdef Py_ssize_t n = self.n
        (self.step_of, self.first, self.node_of, self.reach, self.candidates, self.needed,
         self.entry_step, self.row_seen, self.node_seen, self.stack,
         self.cursor) = np.zeros((11, n + 1), dtype=np.intc)
        (self.row_starts, self.offsets, self.run_starts,
         self.upper_starts) = np.zeros((4, n + 1), dtype=np.intp)
        self.pivots, self.column, self.front = np.zeros((3, n + 1))
        self.is_pruned = np.zeros(n, dtype=np.uint8)
        self.lower, self.upper = np.zeros(1), np.zeros(1)
        self.rows, self.links, self.runs = [np.zeros(1, dtype=np.intc) for _ in range(3)]
        self.limit, self.reserved = limit, True

    def compute(self, values, diagonal, double seconds=INFINITY):
        is_factored = Factorisation.compute(self, values, diagonal, seconds)
        self.reserve()
        return is_factored

    cdef object grown(self, array, Py_ssize_t length):
        """The same array, at least so long. It grows in place, since a copy would double it."""
        cdef Py_ssize_t old = len(array)
        if length > old:
            length += min(old // 2 + self.stored, MOST_GROWTH)
            self.size += (length - old) * array.itemsize
            Factorisation.reserve(self, self.limit)
            array.resize(length, refcheck=False)
        return array

    cdef bint make_room(self, Py_ssize_t j, Py_ssize_t more) noexcept nogil:
        """For column j of U, and `more` entries of L."""
        cdef Py_ssize_t listed = self.row_starts[self.nodes] + self.n + 1
        cdef Py_ssize_t runs = self.run_starts[j] + 2 * self.needed_count
        cdef Py_ssize_t below = self.offsets[self.nodes] + more, above = self.upper_starts[j] + j
        if (listed <= self.links.shape[0] and runs <= self.runs.shape[0]
                and below <= self.lower.shape[0] and above <= self.upper.shape[0]):
            return True
        with gil:
            try:
                self.rows = self.grown(self.rows.base, listed)
                self.links = self.grown(self.links.base, listed)
                self.runs = self.grown(self.runs.base, runs)
                self.lower = self.grown(self.lower.base, below)
                self.upper = self.grown(self.upper.base, above)
            except MemoryError:
                self.limit = min(self.limit, self.size - 1)  # the system may have less to give
                return False
        return True

    cdef inline int meet(self, int row, int j) noexcept nogil:
        """Note that column j has this row. Returns its node, if that is new to the column."""
        cdef int step = self.step_of[row], node
        if self.row_seen[row] == j:
            return NONE
        self.row_seen[row] = j
        if step == NONE:
            self.candidates[self.candidate_count] = row
            self.candidate_count += 1
            return NONE
        node = self.node_of[step]
        if self.node_seen[node] == j:
            self.entry_step[node] = min(self.entry_step[node], step)
            return NONE
        self.node_seen[node], self.entry_step[node], self.cursor[node] = j, step, 0
        return node

    cdef void follow(self, int row, int j) noexcept nogil:
        """Search in depth from an entry. A node is listed after all those that it updates."""
        cdef int node = self.meet(row, j), found, at
        cdef Py_ssize_t depth = 0
        cdef const int* links
        while node != NONE:
            links, at, found = &self.links[self.row_starts[node]], self.cursor[node], NONE
            while found == NONE and at < self.reach[node]:
                found = self.meet(links[at], j)
                at += 1
            if found != NONE:
                self.cursor[node], self.stack[depth] = at, node
                node, depth = found, depth + 1
                continue
            self.needed[self.needed_count] = node
            self.needed_count += 1
            depth -= 1
            node = self.stack[depth] if depth >= 0 else NONE

    cdef void load(self, int j, const double[::1] values, double diagonal) noexcept nogil:
        cdef int own = self.order[j]
        cdef Py_ssize_t p
        self.candidate_count = self.needed_count = 0
        self.column[own] = 1 if self.fixed[own] else diagonal
        if self.column[own]:
            self.follow(own, j)
        for p in range(self.indptr[own], 0 if self.fixed[own] else self.indptr[own + 1]):
            if values[p] and not self.fixed[self.indices[p]]:
                self.column[self.indices[p]] += values[p]
                self.follow(self.indices[p], j)

    cdef bint update(self, Py_ssize_t j, Clock* clock) noexcept nogil:
        """Subtract the nodes that it needs, which leaves column j of U."""
        cdef Py_ssize_t k, i, s, skipped, width, height, stride
        cdef Py_ssize_t run = self.run_starts[j], end = self.upper_starts[j]
        cdef double* column = &self.column[0]
        cdef double* front = &self.front[0]
        cdef const double* entries
        cdef const int* rows
        cdef double known
        for k in range(self.needed_count - 1, -1, -1):
            s = self.needed[k]
            skipped = self.entry_step[s] - self.first[s]
            stride = self.row_starts[s + 1] - self.row_starts[s]
            width, height = self.first[s + 1] - self.entry_step[s], stride - skipped
            rows = &self.rows[self.row_starts[s] + skipped]
            entries = &self.lower[self.offsets[s] + skipped * (stride + 1)]
            if width == 1:
                known = column[rows[0]]
                for i in range(1, height):
                    column[rows[i]] -= known * entries[i]
            else:
                for i in range(height):
                    front[i] = column[rows[i]]
                eliminate(height, width, entries, stride, front)
                for i in range(height):
                    column[rows[i]] = front[i]
            for i in range(width):
                self.upper[end + i], column[rows[i]] = column[rows[i]], 0
            self.runs[run], self.runs[run + 1] = self.entry_step[s], <int>width
            run, end = run + 2, end + width
            if must_stop(clock, 20.0 + width * height):
                return False
        self.run_starts[j + 1], self.upper_starts[j + 1] = run, end
        return True

    cdef int choose_pivot(self, int own) noexcept nogil:
        """The row of the largest entry, and the diagonal in a tie; NONE if there is no good one."""
        cdef Py_ssize_t k
        cdef int row, best = NONE
        cdef double size, peak = self.least_pivot
        for k in range(self.candidate_count):
            row = self.candidates[k]
            size = fabs(self.column[row])
            if not size < INFINITY:
                return NONE
            if size > peak or (size == peak and row == own and best != NONE):
                best, peak = row, size
        return best

    cdef void append(self, int j, int pivot) noexcept nogil:
        """Add column j of L to the last node if it has that pattern, or else to a new one."""
        cdef Py_ssize_t i, _, s = self.nodes - 1, width = 0, height = 0
        if self.nodes and self.node_seen[s] == j:
            width, height = j - self.first[s], self.row_starts[s + 1] - self.row_starts[s]
        if height - width != self.candidate_count or width == WIDEST_NODE:
            s, width, height = self.nodes, 0, self.candidate_count
            self.nodes += 1
            self.row_starts[s + 1], self.is_pruned[s] = self.row_starts[s] + height, False
            for i in range(height):
                self.rows[self.row_starts[s] + i] = self.candidates[i]
        cdef int* rows = &self.rows[self.row_starts[s]]
        cdef double* panel = &self.lower[self.offsets[s]]
        i = width
        while rows[i] != pivot:
            i += 1
        rows[i], rows[width] = rows[width], pivot
        for _ in range(width):
            panel[i], panel[width] = panel[width], panel[i]
            panel += height
        self.pivots[j], self.column[pivot] = self.column[pivot], 0
        for i in range(width + 1, height):
            panel[i] = self.column[rows[i]] / self.pivots[j]
            self.column[rows[i]], self.links[self.row_starts[s] + i - width - 1] = 0, rows[i]
        self.step_of[pivot], self.node_of[j], self.first[s + 1] = j, <int>s, j + 1
        self.reach[s] = <int>(height - width - 1)
        self.offsets[s + 1] = self.offsets[s] + (width + 1) * height

    cdef void prune(self, int pivot) noexcept nogil:
        """A node that updated this column and has its pivot reaches all later rows through it."""
        cdef Py_ssize_t k, i, s
        cdef int* links
        cdef int kept
        cdef bint has_pivot
        for k in range(self.needed_count):
            s = self.needed[k]
            if self.is_pruned[s]:
                continue
            links, has_pivot, kept = &self.links[self.row_starts[s]], False, 0
            for i in range(self.reach[s]):
                has_pivot |= links[i] == pivot
            if has_pivot:
                for i in range(self.reach[s]):
                    links[kept] = links[i]
                    kept += self.step_of[links[i]] != NONE
                self.reach[s], self.is_pruned[s] = kept, True

    cdef int find_column(self, int j, const double[::1] values, const double[::1] diagonal,
                         Py_ssize_t room, Clock* clock) noexcept nogil:
        self.load(j, values, diagonal[self.order[j]])
        if not self.make_room(j, room):
            return BREAKDOWN
        if not self.update(j, clock) or must_stop(clock, 100.0 + 10 * self.candidate_count):
            return STOPPED
        return FACTORED

    cdef int finish_densely(self, const double[::1] values, const double[::1] diagonal,
                            Clock* clock) noexcept nogil:
        """Gather all that is left into one square node, and factorise that."""
        cdef Py_ssize_t i, k = 0, s = self.nodes, start = self.dense_from, m = self.n - start
        cdef int code
        cdef double* panel
        for i in range(self.n):
            self.stack[k] = <int>i
            k += self.step_of[i] == NONE
        if not self.make_room(start, 0):
            return BREAKDOWN
        self.rows[self.row_starts[s]:self.row_starts[s] + m] = self.stack[:m]
        cdef int* rows
        for k in range(m):
            code = self.find_column(<int>(start + k), values, diagonal, (k + 1) * m, clock)
            if code != FACTORED:
                return code
            rows, panel = &self.rows[self.row_starts[s]], &self.lower[self.offsets[s] + k * m]
            for i in range(m):
                panel[i], self.column[rows[i]] = self.column[rows[i]], 0
        cdef blas_int* swaps = <blas_int*>&self.front[0]  # room for integers of either width
        rows, panel = &self.rows[self.row_starts[s]], &self.lower[self.offsets[s]]
        if not factor_lu(<blas_int>m, panel, <blas_int>m, swaps, clock):
            return STOPPED
        for k in range(m):
            i = swaps[k] - 1
            rows[k], rows[i] = rows[i], rows[k]
            self.step_of[rows[k]], self.pivots[start + k] = <int>(start + k), panel[k * (m + 1)]
            if not self.least_pivot < fabs(self.pivots[start + k]) < INFINITY:
                return BREAKDOWN
        self.nodes, self.first[s + 1] = s + 1, <int>self.n
        self.row_starts[s + 1] = self.row_starts[s] + m
        self.offsets[s + 1] = self.offsets[s] + m * m
        return FACTORED

    cdef int factor(self, const double[::1] values, const double[::1] diagonal,
                    Clock* clock) noexcept nogil:
        cdef Py_ssize_t p, filled = 0
        cdef int j = 0, pivot, code = FACTORED
        self.step_of[:] = NONE
        self.row_seen[:] = NONE
        self.node_seen[:] = NONE
        self.nodes, self.is_complete = 0, False
        fill(self.n, 0, &self.column[0])
        while j < self.n and filled < FILLED_RUN:
            code = self.find_column(j, values, diagonal, self.n, clock)
            if code != FACTORED:
                return code
            pivot = self.choose_pivot(self.order[j])
            if pivot == NONE:
                return BREAKDOWN
            self.append(j, pivot)
            self.prune(pivot)
            filled = filled + 1 if 3 * self.candidate_count > self.n - j else 0
            j += 1
        self.dense_from = j
        if j < self.n:
            code = self.finish_densely(values, diagonal, clock)
        if code == FACTORED:
            for p in range(self.row_starts[self.nodes]):  # the solves go by step
                self.rows[p] = self.step_of[self.rows[p]]
            self.solve_work = 10.0 * self.n + self.offsets[self.nodes] + self.upper_starts[self.n]
            self.is_complete = True
        return code

    cdef void solve_lower(self, double* x, bint transposed) noexcept nogil:
        cdef Py_ssize_t k, s, i, width, height
        cdef double* front = &self.front[0]
        cdef const int* rows
        for k in range(self.nodes):
            s = self.nodes - 1 - k if transposed else k
            rows, width = &self.rows[self.row_starts[s]], self.first[s + 1] - self.first[s]
            height = self.row_starts[s + 1] - self.row_starts[s]
            for i in range(height):
                front[i] = x[rows[i]]
            if transposed:
                substitute(height, width, &self.lower[self.offsets[s]], height, front)
            else:
                eliminate(height, width, &self.lower[self.offsets[s]], height, front)
            for i in range(width if transposed else height):
                x[rows[i]] = front[i]

    cdef void solve_upper(self, double* x, bint transposed) noexcept nogil:
        cdef Py_ssize_t k, j, run, length, start = self.dense_from
        cdef const double* entries
        cdef double known
        for k in range(self.n):
            j = k if transposed else self.n - 1 - k
            entries = &self.upper[0] + self.upper_starts[j]
            known = x[j] if transposed else x[j] / self.pivots[j]
            for run in range(self.run_starts[j], self.run_starts[j + 1], 2):
                length = self.runs[run + 1]
                known = apply_run(length, entries, x + self.runs[run], known, transposed)
                entries += length
            if j > start:
                entries = &self.lower[self.offsets[self.nodes - 1] + (j - start) * (self.n - start)]
                known = apply_run(j - start, entries, x + start, known, transposed)
            x[j] = known / self.pivots[j] if transposed else known

    cdef void solve(self, double[::1] x, bint transposed) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* y = &self.column[0]
        if not self.is_complete:
            return
        if transposed:
            for i in range(self.n):
                y[self.step_of[i]] = x[i]
            self.solve_lower(y, False)
            self.solve_upper(y, False)
            for i in range(self.n):
                x[self.order[i]] = y[i]
        else:
            for i in range(self.n):
                y[i] = x[self.order[i]]
            self.solve_upper(y, True)
            self.solve_lower(y, True)
            for i in range(self.n):
                x[i] = y[self.step_of[i]]
