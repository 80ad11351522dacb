"""The extreme rays found so far. A ray is known by its support, the set of positive variables.

Its coordinates are computed from the support alone, so they are the same to the last bit
whichever method or thread finds it.
"""

from libc.math cimport fabs, ldexp
from libc.string cimport memcmp, memcpy, memset

from lcpkit._kernels.enumeration.bits cimport has, hash_of
from lcpkit._kernels.enumeration.budget cimport contradict, release, reserve
from lcpkit._kernels.enumeration.tableau cimport FREE, column_of


cdef class Rays:
    def __init__(self, CheckedTableau tableau, double overhead):
        self.tableau, self.budget, self.overhead = tableau, &tableau.budget, overhead
        self.width = tableau.scale // 64 + 1

    def __dealloc__(self):
        cdef Budget spent
        spent.room = 0
        release(&spent, &self.supports)
        release(&spent, &self.points)
        release(&spent, &self.index)

    def take(self):
        """The bytes of the new rays' supports and, unless the mode is exact, of their unknowns."""
        cdef Py_ssize_t size = 8 * self.width, new = self.count - self.taken
        if not new:
            return b"", b""
        self.taken = self.count
        supports = self.supports.data[(self.count - new) * size:self.count * size]
        return supports, b"" if self.tableau.exact else self.points.data[:8 * new * self.tableau.n]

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

    cdef Py_ssize_t* slot_of(self, const Word* support) noexcept nogil:
        """Where the number of this ray is in the index, or else -1 is."""
        cdef Py_ssize_t* index = <Py_ssize_t*>self.index.data
        cdef Py_ssize_t size = 8 * self.width
        cdef Py_ssize_t slot = hash_of(support, self.width) & (self.slots - 1)
        while index[slot] >= 0 and memcmp(self.supports.data + index[slot] * size, support, size):
            slot = (slot + 1) & (self.slots - 1)
        return index + slot

    cdef bint make_room(self) noexcept nogil:
        cdef Py_ssize_t ray, slots = max(16, 2 * self.slots)
        if 2 * self.count >= self.slots:
            if not reserve(self.budget, &self.index, slots * sizeof(Py_ssize_t)):
                return False
            self.slots = slots
            memset(self.index.data, 255, slots * sizeof(Py_ssize_t))
            for ray in range(self.count):
                self.slot_of(<Word*>self.supports.data + ray * self.width)[0] = ray
        if self.budget.room < self.overhead:
            self.budget.out_of_memory = self.budget.clock.stopped = True
            return False
        return (reserve(self.budget, &self.supports, 8 * (self.count + 1) * self.width)
                and reserve(self.budget, &self.points,
                            8 * (self.count + 1 - self.taken) * self.tableau.n + 8))

    cdef void read_point(self, Py_ssize_t column, const Word* support,
                         double* point) noexcept nogil:
        """Write the unknowns of a located ray in the caller's units, and check its signs."""
        cdef Py_ssize_t i, j, n = self.tableau.n
        cdef int variable, moving = self.tableau.nonbasic[column]
        cdef const double* entries = column_of(self.tableau, column)
        cdef const double* row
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
        if wrong > 1e-10 * largest:
            contradict(self.budget)
        for i in range(self.tableau.m):  # an unknown on a bound is exactly on it
            j, row = self.tableau.lone[i], self.tableau.rows + i * self.tableau.breadth
            if (j >= 0 and (self.tableau.kind[j] == FREE or has(support, j))
                    and self.tableau.kind[n + i] != FREE and not has(support, n + i)):
                point[j] = -row[n] / row[j] if column == n else 0
        for j in range(n):
            point[j] = ldexp(point[j], self.tableau.exponent[j] - self.tableau.exponent[moving]) + 0

    cdef bint record(self, const Word* support, Py_ssize_t column) noexcept nogil:
        """Keep a ray, and say whether it is new. Without its `column`, -1, the basis changes."""
        if self.budget.clock.stopped or not self.make_room() or self.slot_of(support)[0] >= 0:
            return False
        if not self.tableau.exact:
            if column < 0:
                self.tableau.load(self.tableau.root)
                column = self.locate(support, NULL)
            if column < 0:
                return False
            self.read_point(column, support,
                            <double*>self.points.data + (self.count - self.taken) * self.tableau.n)
            if self.budget.contradicted:
                return False
        memcpy(<Word*>self.supports.data + self.count * self.width, support, 8 * self.width)
        self.slot_of(support)[0] = self.count
        self.count += 1
        self.budget.room -= self.overhead
        return True
