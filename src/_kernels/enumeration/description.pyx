"""The double description method with complementarity pruning, after De Moor et al.

It starts from the unit rays of the tableau's live columns and takes one row at a time. Rays
on the right side stay, adjacent rays on opposite sides are combined, and a ray whose support
fills a group is dropped, since so would be everything made from it.

A ray is known by its support, the set of positive variables. Its coordinates are computed from
that alone, so they are the same to the last bit whichever method or thread finds it.
"""

cimport cython
from libc.math cimport INFINITY, fabs, ldexp, rint
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy, memset

from lcpkit._kernels.common.clock cimport must_stop
from lcpkit._kernels.common.constants cimport ROUNDING
from lcpkit._kernels.enumeration.adjacency cimport Side, leaves_zeros
from lcpkit._kernels.enumeration.bits cimport add, count_union, has, hash_of, scramble, unite
from lcpkit._kernels.enumeration.budget cimport contradict
from lcpkit._kernels.enumeration.loops cimport mix, tally
from lcpkit._kernels.enumeration.tableau cimport FACE, FREE, ROOT, ZERO, column_of, is_live

import numpy as np

cdef double WHOLE = 2.0 ** 51   # smaller integers are exact in a float, and so are their quotients

cdef enum:
    FIRST_RAYS = 16
    FEW_DIMENSIONS = 5
    MANY_ROWS = 64
    SHORT_BITS = 50     # a basis with a smaller determinant may have rays of small integers
    SHARED_FROM = 2000  # rays; the edges among fewer are found before a thread has woken up


@cython.final
cdef class RaySet:
    """The extreme rays found so far. Each costs the caller another `overhead` bytes."""

    def __init__(self, Tableau tableau, double overhead):
        self.tableau, self.budget, self.overhead = tableau, tableau.budget, overhead
        self.width = tableau.scale // 64 + 1
        self.supports = self.budget.zeros((FIRST_RAYS, self.width), np.uint64)
        self.points = self.budget.zeros((1, tableau.n + 1), np.float64)
        self.index = self.budget.zeros((2 * FIRST_RAYS,), np.intp)

    def take(self):
        """The supports of the new rays and, unless the mode is exact, their unknowns."""
        cdef Py_ssize_t start = self.taken
        if start == self.count:
            return None
        self.taken = self.count
        points = self.points.base[:self.count - start, :self.tableau.n].copy()
        return self.supports.base[start:self.count].copy(), points

    cdef Py_ssize_t locate(self, const Word* support, const Word* pending) noexcept nogil:
        """Pivot until the ray is a settled column, and return that, or -1 on stopping.

        The variables in `pending` are not known to be zero, though outside the support.
        """
        cdef Py_ssize_t i, j, row, column, last
        cdef int variable
        cdef double largest
        cdef const double* entries
        while not self.budget.clock.stopped:
            column = last = -1
            for j in range(self.tableau.n, -1, -1):
                if not has(support, self.tableau.nonbasic[j]):
                    continue
                if last < 0:
                    last = j
                else:
                    column = j
            if last < 0:
                break
            if column < 0:
                if self.tableau.settled[last]:
                    return last
                self.tableau.settle(last)
                continue
            entries, row, largest = column_of(self.tableau, column), -1, 0
            for i in range(self.tableau.m):
                variable = self.tableau.basic[i]
                if (fabs(entries[i]) > largest and self.tableau.kind[variable] != FREE
                        and not has(support, variable)
                        and (pending == NULL or not has(pending, variable))):
                    row, largest = i, fabs(entries[i])
            if row >= 0:
                self.tableau.try_exchange(row, column)
            elif self.tableau.settled[column]:
                break
            else:
                self.tableau.settle(column)
        contradict(self.budget)
        return -1

    cdef Py_ssize_t slot_of(self, const Word* support) noexcept nogil:
        """Where this ray is in the index, or else an empty place for it."""
        cdef Py_ssize_t last = self.index.shape[0] - 1, slot = hash_of(support, self.width) & last
        while self.index[slot] and memcmp(&self.supports[self.index[slot] - 1, 0], support,
                                          8 * self.width):
            slot = (slot + 1) & last
        return slot

    cdef void enlarge(self) noexcept nogil:
        cdef Py_ssize_t ray, waiting = self.count - self.taken
        with gil:
            if not self.tableau.exact and waiting == self.points.shape[0]:
                shape = waiting + FIRST_RAYS + waiting // 2, self.tableau.n + 1
                self.points = self.budget.resized(self.points.base, shape)
            if self.count < self.supports.shape[0]:
                return
            self.supports = self.budget.resized(self.supports.base, (2 * self.count, self.width))
            self.index = self.budget.resized(self.index.base, (4 * self.count,))
        memset(&self.index[0], 0, self.index.shape[0] * sizeof(Py_ssize_t))
        for ray in range(self.count):
            self.index[self.slot_of(&self.supports[ray, 0])] = ray + 1

    cdef void read_point(self, Py_ssize_t column, const Word* support,
                         double* point) noexcept nogil:
        """Write the unknowns of a located ray in the caller's units, and check its signs."""
        cdef Py_ssize_t i, j, n = self.tableau.n
        cdef int variable, moving = self.tableau.nonbasic[column]
        cdef const double* entries = column_of(self.tableau, column)
        cdef double wrong = 0, largest = 1
        memset(point, 0, 8 * n)
        if moving < n:
            point[moving] = 1
        for i in range(self.tableau.m):
            variable, largest = self.tableau.basic[i], max(largest, fabs(entries[i]))
            if self.tableau.kind[variable] == FREE or (has(support, variable) and entries[i] > 0):
                if variable < n:
                    point[variable] = entries[i]
            else:
                wrong = max(wrong, fabs(entries[i]))
        if wrong > self.tableau.negligible * largest:
            contradict(self.budget)
        for i in range(self.tableau.m):  # an unknown on a bound is exactly on it
            j = self.tableau.lone[i]
            if (j >= 0 and (self.tableau.kind[j] == FREE or has(support, j))
                    and self.tableau.kind[n + i] != FREE and not has(support, n + i)):
                point[j] = -self.tableau.rows[i, n] / self.tableau.rows[i, j] if column == n else 0
        for j in range(n):
            point[j] = ldexp(point[j], self.tableau.exponent[j] - self.tableau.exponent[moving]) + 0

    cdef void record(self, const Word* support, Py_ssize_t column) noexcept nogil:
        """Keep a ray if it is new. Without its `column`, -1, the basis changes."""
        if must_stop(&self.budget.clock, 100) or self.index[self.slot_of(support)]:
            return
        if self.budget.room < self.overhead:
            self.budget.out_of_memory = self.budget.clock.stopped = True
        elif self.count == self.supports.shape[0] or (
                not self.tableau.exact and self.count - self.taken == self.points.shape[0]):
            self.enlarge()
        if not self.tableau.exact:
            if column < 0:
                self.tableau.load(ROOT)
                column = self.locate(support, NULL)
            if not self.budget.clock.stopped:
                self.read_point(column, support, &self.points[self.count - self.taken, 0])
        if not self.budget.clock.stopped:
            memcpy(&self.supports[self.count, 0], support, 8 * self.width)
            self.count += 1
            self.index[self.slot_of(support)] = self.count
            self.budget.room -= self.overhead


cdef inline double common_divisor(double a, double b) noexcept nogil:
    """Of a positive and any whole number."""
    cdef int64_t x = <int64_t>a, y = <int64_t>fabs(b - a * rint(b / a))
    while y:
        x, y = y, x % y
    return <double>x


@cython.final
cdef class DoubleDescription:
    """Records in `found` the solutions in the tableau's face; `groups` are packed supports."""

    def __init__(self, RaySet found, groups):
        cdef Budget budget = found.budget
        cdef Py_ssize_t rows = found.tableau.m + 1
        self.found, self.tableau, self.budget = found, found.tableau, budget
        self.width, self.helpers = found.width, []
        known = budget.zeros((self.width,), np.uint64)
        self.known, self.adjacency = known, AdjacencyTest(groups, known, budget)
        self.pending_set = budget.zeros((self.width,), np.uint64)
        self.pending = budget.zeros((rows,), np.intp)
        self.history = budget.zeros((rows,), np.intp)
        self.unit = budget.zeros((rows,), np.float64)
        self.above = budget.zeros((rows,), np.float64)
        self.below = budget.zeros((rows,), np.float64)
        self.supports = budget.zeros((FIRST_RAYS, self.width), np.uint64)
        self.values = budget.zeros((FIRST_RAYS, rows), np.float64)
        self.errors = budget.zeros((FIRST_RAYS, rows), np.float64)
        self.heights = budget.zeros((FIRST_RAYS,), np.float64)
        self.sides = budget.zeros((FIRST_RAYS,), np.intp)
        self.adjacency.supports, self.adjacency.sides = self.supports, self.sides

    def share(self, executor, Py_ssize_t threads):
        """Let so many of the executor's threads help to find edges."""
        cdef AdjacencyTest helper
        self.executor, self.helpers = executor, []
        for k in range(threads):
            helper = AdjacencyTest(self.adjacency.groups, self.known, Budget(INFINITY))
            helper.share, helper.shares = k + 1, threads + 1
            self.helpers.append(helper)

    cdef void enlarge(self, Py_ssize_t rays) noexcept nogil:
        with gil:
            budget, shape = self.budget, (rays, self.pending_count + 1)
            self.supports = budget.resized(self.supports.base, (rays, self.width))
            self.values = budget.resized(self.values.base, shape)
            self.errors = budget.resized(self.errors.base, shape)
            self.heights = budget.resized(self.heights.base, (rays,))
            self.sides = budget.resized(self.sides.base, (rays,))
            self.adjacency.supports, self.adjacency.sides = self.supports, self.sides

    cdef bint reserve(self, Py_ssize_t rays) noexcept nogil:
        if not self.budget.clock.stopped and (rays > self.values.shape[0]
                                              or self.pending_count >= self.values.shape[1]):
            self.enlarge(rays + rays // 2)
        return not self.budget.clock.stopped

    cdef void count_signs(self, Py_ssize_t ray, double step) noexcept nogil:
        if not self.shuffled:
            tally(&self.above[0], &self.below[0], &self.values[ray, 0], &self.errors[ray, 0], step,
                  self.pending_count)

    cdef void read_column(self, Py_ssize_t column, Py_ssize_t ray) noexcept nogil:
        """Take a ray's values from a settled column, in which all pending variables are basic."""
        cdef Py_ssize_t k
        cdef int row
        cdef const double* entries = column_of(self.tableau, column)
        cdef double error, largest = 1, floor = 0
        self.tableau.measure(column)
        for k in range(self.tableau.m):
            largest = max(largest, fabs(entries[k]))
            if self.tableau.exact:
                floor = max(floor, self.tableau.sensitivity[k])
        self.heights[ray] = INFINITY
        for k in range(self.pending_count):
            row = self.tableau.place[self.pending[k]]
            if row < 0:  # the table had to be started afresh
                self.values[ray, k], self.errors[ray, k] = (~row == column) / largest, 0
                continue
            error = 2 * self.tableau.uncertainty(column) * max(self.tableau.sensitivity[row], floor)
            error = INFINITY if self.tableau.out_of_range else error / largest
            self.values[ray, k] = entries[row] / largest
            self.errors[ray, k] = error if entries[row] else 0

    cdef void read_integers(self, Py_ssize_t column, Py_ssize_t ray) noexcept nogil:
        """Take a ray's values from a column of the basis in integers."""
        cdef Py_ssize_t k, variable = 0
        cdef int power = 0, bottom = 0
        cdef double value, height = 0
        while not has(&self.supports[ray, 0], variable):
            variable += 1
        cdef double divisor = self.tableau.integers.numerator(variable, column, &bottom)
        for k in range(self.pending_count if self.has_units else 0):
            value = self.tableau.integers.numerator(self.pending[k], column, &power)
            height = max(height, fabs(value))
            self.values[ray, k] = (value if divisor > 0 else -value) / self.unit[k]
            self.errors[ray, k] = 0
            if height >= WHOLE:
                break
        if self.has_units and height < WHOLE:
            self.reduce(ray)
            return
        self.heights[ray], bottom = INFINITY, bottom - self.tableau.log_unit[variable]
        for k in range(self.pending_count):
            value = self.tableau.integers.numerator(self.pending[k], column, &power)
            self.values[ray, k] = self.tableau.in_range(
                value / divisor, power - self.tableau.log_unit[self.pending[k]] - bottom)
        for k in range(self.pending_count):
            value = fabs(self.values[ray, k])
            self.errors[ray, k] = (INFINITY if value and self.tableau.out_of_range
                                   else ROUNDING * value)

    cdef void reduce(self, Py_ssize_t ray) noexcept nogil:
        """Divide a ray of integers by their greatest common divisor, and note its height."""
        cdef Py_ssize_t k
        cdef double integer, divisor = 0, height = 0
        cdef double* values = &self.values[ray, 0]
        for k in range(self.pending_count):
            integer = fabs(values[k] * self.unit[k])
            height = max(height, integer)
            if integer and divisor != 1:
                divisor = common_divisor(divisor, integer) if divisor else integer
        for k in range(self.pending_count if divisor > 1 else 0):
            values[k] /= divisor
        self.heights[ray] = height / max(divisor, 1)

    cdef void combine(self, Py_ssize_t ray, Py_ssize_t a, Py_ssize_t b,
                      Py_ssize_t row) noexcept nogil:
        """The point between a and b where `row` is zero: exact if it can be, else with bounds."""
        cdef Py_ssize_t k
        cdef double share_a = fabs(self.values[b, row]), share_b = fabs(self.values[a, row])
        cdef double gap = share_a + share_b, drift = 1
        cdef double least_gap = gap - self.errors[a, row] - self.errors[b, row]
        unite(&self.supports[ray, 0], &self.supports[a, 0], &self.supports[b, 0], self.width)
        if (share_a * self.heights[a] + share_b * self.heights[b]) * self.unit[row] < WHOLE:
            share_a, share_b = share_a * self.unit[row], share_b * self.unit[row]
            for k in range(self.pending_count):
                self.values[ray, k] = share_a * self.values[a, k] + share_b * self.values[b, k]
                self.errors[ray, k] = 0
            self.reduce(ray)
            return
        share_a, share_b, self.heights[ray] = share_a / gap, share_b / gap, INFINITY
        if least_gap > 0:
            drift = min(1, (share_a * self.errors[a, row] + share_b * self.errors[b, row])
                        / least_gap)
        mix(&self.values[ray, 0], &self.errors[ray, 0], &self.values[a, 0], &self.errors[a, 0],
            share_a, &self.values[b, 0], &self.errors[b, 0], share_b, drift, self.pending_count)

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t k, variable
        cdef bint short_ = self.tableau.exact and self.tableau.log_determinant < SHORT_BITS
        if short_:
            for variable in range(self.tableau.scale):
                self.tableau.wanted[variable] = self.tableau.place[variable] >= 0
            short_ = self.tableau.follow_in_integers()
        if not short_:
            self.tableau.settle_live()
        self.tableau.save(FACE)
        for k in range(self.width):
            self.known[k] = self.pending_set[k] = 0
        self.count = self.pending_count = self.steps = self.adjacency.rank = 0
        self.has_units = self.tableau.exact
        for k in range(self.tableau.m):
            variable = self.tableau.basic[k]
            if self.tableau.kind[variable] != FREE:
                self.add_row(variable)
        self.shuffle_rows()
        for k in range(self.tableau.n + 1):
            if not is_live(self.tableau, k):
                continue
            if not self.reserve(self.count + 1):
                return
            variable = self.tableau.nonbasic[k]
            add(&self.known[0], variable)
            memset(&self.supports[self.count, 0], 0, 8 * self.width)
            add(&self.supports[self.count, 0], variable)
            if not leaves_zeros(self.adjacency, &self.supports[self.count, 0]):
                continue
            if short_:
                self.read_integers(~self.tableau.integers.place[variable], self.count)
            else:
                self.read_column(k, self.count)
            self.count_signs(self.count, 1)
            self.count += 1

    cdef void add_row(self, Py_ssize_t variable) noexcept nogil:
        cdef Py_ssize_t row = self.pending_count
        self.pending[row], self.above[row], self.below[row], self.unit[row] = variable, 0, 0, 1
        if self.has_units:
            self.has_units = -2 * SHORT_BITS < self.tableau.log_unit[variable] < 2 * SHORT_BITS
            self.unit[row] = ldexp(1, self.tableau.log_unit[variable] if self.has_units else 0)
        add(&self.pending_set[0], variable)
        self.pending_count += 1

    cdef void shuffle_rows(self) noexcept nogil:
        """For many rows in few dimensions, a random order makes the fewest rays."""
        cdef Py_ssize_t k, other, dimension = 0
        for k in range(self.tableau.n):
            dimension += is_live(self.tableau, k)
        self.shuffled = (self.adjacency.groups.shape[0] == 0 and dimension <= FEW_DIMENSIONS
                         and self.pending_count >= MANY_ROWS)
        for k in range(self.pending_count if self.shuffled else 0):
            other = scramble(k, 1) % <Word>(k + 1)
            self.pending[k], self.pending[other] = self.pending[other], self.pending[k]
            self.unit[k], self.unit[other] = self.unit[other], self.unit[k]

    cdef Py_ssize_t choose_row(self) noexcept nogil:
        """The pending row with the fewest pairs of rays on opposite sides, unless shuffled."""
        cdef Py_ssize_t k, best = 0
        if self.shuffled:
            return self.pending_count - 1
        for k in range(self.pending_count):
            if self.above[k] * self.below[k] < self.above[best] * self.below[best]:
                best = k
        return best

    cdef void reread(self, Py_ssize_t ray) noexcept nogil:
        """Compute a ray again from the data."""
        cdef Py_ssize_t variable, column
        cdef const Word* support = &self.supports[ray, 0]
        self.count_signs(ray, -1)
        if self.tableau.exact:
            for variable in range(self.tableau.scale):
                self.tableau.integers.wanted[variable] = (
                    has(support, variable) or has(&self.pending_set[0], variable)
                    or self.tableau.kind[variable] == FREE)
            column = self.tableau.integers.enter()
            if column < 0 or (column == self.tableau.n) != has(support, self.tableau.scale):
                contradict(self.budget)
            else:
                self.read_integers(column, ray)
        else:
            self.tableau.load(FACE)
            column = self.found.locate(support, &self.pending_set[0])
            if column >= 0:
                self.read_column(column, ray)
        self.count_signs(ray, 1)

    cdef void take_sides(self, Py_ssize_t row) noexcept nogil:
        """Settle each ray's sign in the row, and list the two sides from the ends of `sides`."""
        cdef Side above = Side(0, 0, 0), below = Side(self.count, self.count, self.count)
        cdef Py_ssize_t ray
        cdef double error
        cdef bint simple
        for ray in range(self.count):
            error = self.errors[ray, row]
            if error != 0 and not fabs(self.values[ray, row]) > 2 * error:
                if must_stop(&self.budget.clock, 100 * self.tableau.scale):
                    return
                self.reread(ray)
            if self.values[ray, row] == 0:
                continue
            simple = (count_union(&self.supports[ray, 0], &self.supports[ray, 0], self.width)
                      == self.adjacency.rank + 1)
            if self.values[ray, row] > 0:
                self.sides[above.stop] = ray
                if simple:
                    self.sides[above.stop] = self.sides[above.degenerate]
                    self.sides[above.degenerate] = ray
                    above.degenerate += 1
                above.stop += 1
            else:
                below.start -= 1
                self.sides[below.start] = ray
                if not simple:
                    below.degenerate -= 1
                    self.sides[below.start] = self.sides[below.degenerate]
                    self.sides[below.degenerate] = ray
        self.adjacency.above, self.adjacency.below = above, below
        self.adjacency.ray_count = self.count

    cdef int find_edges_together(self) except -1:
        """Give each helper a share of the search and of the memory, and pool their pairs."""
        cdef AdjacencyTest helper, own = self.adjacency
        cdef double allowance = self.budget.room / (len(self.helpers) + 1)
        tasks = []
        try:
            for helper in self.helpers:
                helper.supports, helper.sides, helper.rank = own.supports, own.sides, own.rank
                helper.above, helper.below, helper.ray_count = own.above, own.below, own.ray_count
                helper.budget.clock = self.budget.clock
                helper.budget.clock.next_poll, helper.budget.room = INFINITY, allowance
                tasks.append(self.executor.submit(helper.run))
            self.budget.room, own.shares = allowance, len(self.helpers) + 1
            own.run()
            self.budget.raise_failure()
            for task in tasks:
                task.result()
        finally:
            own.shares = 1
            for helper in self.helpers:
                self.budget.clock.stopped |= helper.budget.clock.stopped
                self.budget.out_of_memory |= helper.budget.out_of_memory
                helper.budget.cancel()
            for task in tasks:
                task.exception()
        for helper in self.helpers:
            self.budget.room += helper.budget.room
            helper.supports, helper.sides = None, None
            if own.count + helper.count > own.pairs.shape[0]:
                own.enlarge(own.count + helper.count, 0)
            if not self.budget.clock.stopped:
                own.pairs[own.count:own.count + helper.count] = helper.pairs[:helper.count]
                own.count += helper.count
        return 0

    cdef void find_edges_with_gil(self) noexcept nogil:
        with gil:
            try:
                self.find_edges_together()
            except BaseException as error:
                self.budget.fail(error)

    cdef void move(self, Py_ssize_t ray, Py_ssize_t place) noexcept nogil:
        memcpy(&self.supports[place, 0], &self.supports[ray, 0], 8 * self.width)
        memcpy(&self.values[place, 0], &self.values[ray, 0], 8 * self.pending_count)
        memcpy(&self.errors[place, 0], &self.errors[ray, 0], 8 * self.pending_count)
        self.heights[place] = self.heights[ray]

    cdef void take_row(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t k, ray, old = self.count, last = self.pending_count - 1
        cdef Py_ssize_t variable = self.pending[row]
        cdef double value
        self.take_sides(row)
        if self.budget.clock.stopped:
            return
        cdef bint has_above = self.adjacency.above.stop > 0
        cdef bint has_below = self.adjacency.below.start < old
        self.adjacency.count = 0
        if has_above and has_below:
            if self.executor is not None and old >= SHARED_FROM:
                self.find_edges_with_gil()
            else:
                self.adjacency.find_edges()
        if not self.reserve(old + self.adjacency.count):
            return
        for k in range(self.adjacency.count):
            if must_stop(&self.budget.clock, 50 + 8 * last):
                return
            ray = old + k
            self.combine(ray, self.adjacency.pairs[k, 0], self.adjacency.pairs[k, 1], row)
            self.count_signs(ray, 1)
            self.values[ray, row], self.errors[ray, row] = (
                self.values[ray, last], self.errors[ray, last])
        self.count += self.adjacency.count
        # From the back, so that the ray that fills a gap has already been dealt with.
        for ray in range(old - 1, -1, -1):
            value = self.values[ray, row]
            if value > 0:
                add(&self.supports[ray, 0], variable)
            if value == 0 or (value > 0 and self.tableau.kind[variable] != ZERO
                              and leaves_zeros(self.adjacency, &self.supports[ray, 0])):
                self.values[ray, row], self.errors[ray, row] = (
                    self.values[ray, last], self.errors[ray, last])
                continue
            if must_stop(&self.budget.clock, 50 + 8 * last):
                return
            self.count_signs(ray, -1)
            self.count -= 1
            if ray < self.count:
                self.move(self.count, ray)
        must_stop(&self.budget.clock, 50.0 * old)
        self.pending[row], self.unit[row] = self.pending[last], self.unit[last]
        self.above[row], self.below[row] = self.above[last], self.below[last]
        self.pending_count = last
        self.pending_set[variable >> 6] ^= (<Word>1) << (variable & 63)
        if has_above or has_below:  # a row that is zero on every ray adds nothing to the rank
            add(&self.known[0], variable)
            self.adjacency.rank += 1
        self.history[self.steps] = self.count
        self.steps += 1

    cdef void record(self) noexcept nogil:
        """Keep the vertices, and then each direction that shares a piece with one of them."""
        cdef Py_ssize_t ray, vertex, scale = self.tableau.scale
        cdef Word* joint = &self.adjacency.joint[0]
        for ray in range(self.count):
            if has(&self.supports[ray, 0], scale):
                self.found.record(&self.supports[ray, 0], -1)
        for ray in range(self.count):
            if has(&self.supports[ray, 0], scale):
                continue
            for vertex in range(self.count):
                if must_stop(&self.budget.clock, 1 + self.adjacency.groups.shape[0]):
                    return
                if has(&self.supports[vertex, 0], scale):
                    unite(joint, &self.supports[ray, 0], &self.supports[vertex, 0], self.width)
                    if leaves_zeros(self.adjacency, joint):
                        self.found.record(&self.supports[ray, 0], -1)
                        break

    cdef bint advance(self, Py_ssize_t rows, double most_rays) noexcept nogil:
        """Take so many rows, or fewer once there are many rays. After the last, record them."""
        while (self.pending_count and rows and self.count <= most_rays
               and not self.budget.clock.stopped):
            self.take_row(self.choose_row())
            rows -= 1
        if self.pending_count or self.budget.clock.stopped:
            return False
        self.record()
        self.tableau.load(FACE)
        return not self.budget.clock.stopped
