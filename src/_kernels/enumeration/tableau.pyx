"""A dense simplex tableau in floating point, whose signs can be made certain.

It keeps the columns of variables that are fixed at zero, and so holds the inverse of its basis.
Pivoting is only a heuristic: a conclusion rests on entries that are checked against the data.
A row is checked by its residual. A column in doubt is refined with residuals in twice the
precision. Then an entry counts as zero if the data's own error could make it so, or, in exact
mode, if that can be proved. What is still in doubt is read from the same basis in integers.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, copysign, fabs, frexp, ldexp, log2, lround
from libc.string cimport memcpy, memset

from lcpkit._kernels.common.clock cimport must_stop
from lcpkit._kernels.common.constants cimport (
    AMPLIFIED, DRIFTED, HARMLESS, LARGEST_ZERO, PIVOT_NOISE, ROUNDING, SAFE_PIVOT, SETTLED_COLUMN,
    SHRUNK, VAGUE)
from lcpkit._kernels.enumeration.budget cimport contradict
from lcpkit._kernels.enumeration.loops cimport (
    LANES, absolute_sum, accumulate, accumulate_twice, jordan_exchange,
)
from lcpkit._kernels.enumeration.units cimport choose_units

import numpy as np

cdef double TINY = 1e-140       # products of larger numbers cannot underflow

cdef enum:
    RANGE = 450             # bits; two such numbers can be multiplied
    FIRST_SAVED = 4096      # entries of saved tables that are allocated before they are needed


cdef inline Py_ssize_t padded(Py_ssize_t length) noexcept nogil:
    return (length + LANES - 1) // LANES * LANES


cdef inline double largest_of(const double* x, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t i
    cdef double largest = 0
    for i in range(length):
        largest = max(largest, fabs(x[i]))
    return largest


@cython.final
cdef class Tableau:
    """The relations rows = matrix @ unknowns + constants.

    `read_integers` gives an `IntegerBasis`, and for each row the power of two by which its
    integers exceed these floats. Unless the mode is `exact`, `leeway` may widen the relative
    uncertainty of the constants. If `strict`, it widens that of all the data, and a borderline
    zero stops the enumeration. In exact mode an infinite one leaves every sign to the integers.
    """

    def __init__(self, const double[:, ::1] matrix, const double[::1] constants, kinds,
                 Budget budget, read_integers=None, bint exact=False, double leeway=0,
                 bint strict=True):
        cdef Py_ssize_t m = matrix.shape[0], n = matrix.shape[1], variables = m + n + 1
        if len(kinds) != m + n or constants.shape[0] != m:
            raise ValueError("the matrix, the constants and the kinds do not fit together")
        self.m, self.n, self.scale, self.budget = m, n, m + n, budget
        self.height, self.breadth = padded(max(m, 1)), padded(n + 1)
        self.pivot_limit, self.read_integers = LLONG_MAX, read_integers
        self.exact, self.strict = exact, strict
        self.leeway = ROUNDING if exact else max(leeway, ROUNDING)
        self.negligible = max(LARGEST_ZERO, AMPLIFIED * self.leeway)
        self.noise = max(PIVOT_NOISE, self.leeway)
        self.safe_pivot = max(SAFE_PIVOT, 10 * self.negligible if strict else 0)

        all_kinds = budget.zeros((variables,), np.uint8)
        all_kinds[:m + n], all_kinds[m + n] = kinds, POSITIVE
        self.kind, self.wanted = all_kinds, budget.zeros((variables,), np.uint8)
        self.table = budget.aligned(n + 1, self.height)
        self.columns = budget.aligned(n + 1, self.height)
        self.rows = budget.aligned(m, self.breadth)
        self.exponent = budget.zeros((variables,), np.intc)
        self.place = budget.zeros((variables,), np.intc)
        self.basic = budget.zeros((self.height,), np.intc)
        self.nonbasic = budget.zeros((n + 1,), np.intc)
        self.settled = budget.zeros((n + 1,), np.uint8)
        self.lone = budget.zeros((self.height,), np.intp)
        cdef double[:, ::1] by_row = budget.aligned(5, self.height)
        self.residual, self.residual_tail, self.size = by_row[0], by_row[1], by_row[2]
        self.correction, self.sensitivity = by_row[3], by_row[4]
        self.row_residual = budget.zeros((self.breadth,), np.float64)
        self.row_size = budget.zeros((self.breadth,), np.float64)

        slots = FORKS + min(variables, <Py_ssize_t>min(FIRST_SAVED, budget.room / 64)
                            // (self.height * (n + 1)))
        self.saved_table = budget.zeros((slots, n + 1, self.height), np.float64)
        self.saved_basic = budget.zeros((slots, self.height), np.intc)
        self.saved_nonbasic = budget.zeros((slots, n + 1), np.intc)
        self.saved_place = budget.zeros((slots, variables), np.intc)
        self.saved_settled = budget.zeros((slots, n + 1), np.uint8)
        self.saved_origin = budget.zeros((slots,), np.intc)
        self.saved_log_determinant = budget.zeros((slots,), np.float64)
        with nogil:
            self.read(matrix, constants)
        budget.raise_failure()
        if exact:
            self.wary = self.out_of_range = self.out_of_range or leeway == INFINITY
            self.adopt_integers()
        else:
            self.out_of_range = False

    @property
    def kinds(self):
        return self.kind.base[:self.scale].copy()

    @property
    def exponents(self):
        """For each variable, the power of two that is its unit."""
        return self.exponent.base

    @property
    def basic_variables(self):
        return [self.basic[i] for i in range(self.m)]

    def ray(self, Py_ssize_t variable, bint settled):
        """How the unknowns move with a nonbasic variable, in the caller's units."""
        cdef Py_ssize_t j
        if not 0 <= variable <= self.scale or self.place[variable] >= 0:
            raise ValueError("the variable must be nonbasic")
        while settled and not (self.settled[~self.place[variable]] or self.budget.clock.stopped):
            self.settle(~self.place[variable])
        self.budget.raise_failure()
        cdef const double* entries = column_of(self, ~self.place[variable])
        return [ldexp(entries[self.place[j]], self.exponent[j] - self.exponent[variable])
                if self.place[j] >= 0 else float(j == variable) for j in range(self.n)]

    def multipliers(self, Py_ssize_t variable):
        """The combination of the data's rows that gives a basic variable's row, up to a factor."""
        cdef Py_ssize_t i = 0
        cdef int column
        while i < self.m and not self.budget.clock.stopped:
            column = ~self.place[self.n + i]
            if column < 0 or self.settled[column]:
                i += 1
            else:
                self.settle(column)
        self.budget.raise_failure()
        y = [float(self.n + i == variable) for i in range(self.m)]
        for i in range(self.m):
            column = ~self.place[self.n + i]
            if column >= 0 and self.place[variable] >= 0:
                y[i] = -ldexp(column_of(self, column)[self.place[variable]],
                              self.exponent[variable] - self.exponent[self.n + i])
        return y

    cdef void read(self, const double[:, ::1] matrix, const double[::1] constants) noexcept nogil:
        """Equilibrate the data, and start from the basis of the rows."""
        cdef Py_ssize_t i, j, count, m = self.m, n = self.n
        cdef double entry, scaled
        cdef double* logs = &self.table[0, 0]
        for i in range(m):
            if must_stop(&self.budget.clock, 100 * n):
                break
            count = 0
            for j in range(n + 1):
                entry = matrix[i, j] if j < n else constants[i]
                logs[j * m + i] = log2(fabs(entry)) if entry else -INFINITY
                if entry and j < n:
                    self.lone[i], count = j, count + 1
            if count != 1:
                self.lone[i] = -1
        choose_units(logs, m, n, &self.lone[0], &self.size[0], &self.row_size[0],
                     &self.budget.clock)
        for j in range(n + 1):
            self.exponent[j if j < n else self.scale] = lround(self.row_size[j])
        for i in range(m):
            if must_stop(&self.budget.clock, 100 * n):
                break
            self.exponent[n + i] = lround(self.size[i])
            for j in range(n + 1):
                entry = matrix[i, j] if j < n else constants[i]
                if entry:
                    scaled = ldexp(entry, self.exponent[j if j < n else self.scale]
                                   - self.exponent[n + i])
                    self.out_of_range |= fabs(scaled) < TINY
                    self.rows[i, j] = scaled if scaled else copysign(5e-324, entry)
                    self.columns[j, i] = self.rows[i, j]
        self.reset()
        self.save(ROOT)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.m):
            self.basic[k], self.place[self.n + k] = self.n + k, k
        for k in range(self.n + 1):
            if not must_stop(&self.budget.clock, self.height):
                memcpy(&self.table[k, 0], &self.columns[k, 0], 8 * self.height)
            self.nonbasic[k], self.settled[k] = k if k < self.n else self.scale, False
            self.place[self.nonbasic[k]] = ~k
        self.origin, self.log_determinant = REBUILT, 0

    cdef void add_slots(self, Py_ssize_t count) noexcept nogil:
        with gil:
            budget, width = self.budget, self.n + 1
            self.saved_table = budget.resized(self.saved_table.base, (count, width, self.height))
            self.saved_basic = budget.resized(self.saved_basic.base, (count, self.height))
            self.saved_nonbasic = budget.resized(self.saved_nonbasic.base, (count, width))
            self.saved_place = budget.resized(self.saved_place.base, (count, self.scale + 1))
            self.saved_settled = budget.resized(self.saved_settled.base, (count, width))
            self.saved_origin = budget.resized(self.saved_origin.base, (count,))
            self.saved_log_determinant = budget.resized(self.saved_log_determinant.base, (count,))

    cdef void save(self, Py_ssize_t slot) noexcept nogil:
        if slot >= self.saved_table.shape[0] and not self.budget.clock.stopped:
            self.add_slots(slot + 1 + slot // 2)
        if self.budget.clock.stopped:
            return
        memcpy(&self.saved_table[slot, 0, 0], &self.table[0, 0], 8 * self.height * (self.n + 1))
        memcpy(&self.saved_basic[slot, 0], &self.basic[0], sizeof(int) * self.m)
        memcpy(&self.saved_nonbasic[slot, 0], &self.nonbasic[0], sizeof(int) * (self.n + 1))
        memcpy(&self.saved_place[slot, 0], &self.place[0], sizeof(int) * (self.scale + 1))
        memcpy(&self.saved_settled[slot, 0], &self.settled[0], self.n + 1)
        self.saved_origin[slot] = self.origin
        self.saved_log_determinant[slot] = self.log_determinant

    cdef void load(self, Py_ssize_t slot) noexcept nogil:
        if must_stop(&self.budget.clock, self.height * (self.n + 1)):
            return
        memcpy(&self.table[0, 0], &self.saved_table[slot, 0, 0], 8 * self.height * (self.n + 1))
        memcpy(&self.basic[0], &self.saved_basic[slot, 0], sizeof(int) * self.m)
        memcpy(&self.nonbasic[0], &self.saved_nonbasic[slot, 0], sizeof(int) * (self.n + 1))
        memcpy(&self.place[0], &self.saved_place[slot, 0], sizeof(int) * (self.scale + 1))
        memcpy(&self.settled[0], &self.saved_settled[slot, 0], self.n + 1)
        self.origin = self.saved_origin[slot]
        self.log_determinant = self.saved_log_determinant[slot]

    cdef void exchange(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef int leaving = self.basic[row], entering = self.nonbasic[column]
        if self.exact:
            self.log_determinant += (log2(fabs(self.table[column, row]))
                                     + self.log_unit[leaving] - self.log_unit[entering])
        jordan_exchange(&self.table[0, 0], self.height, self.n + 1, row, column)
        self.basic[row], self.nonbasic[column] = entering, leaving
        self.place[entering], self.place[leaving] = row, ~column
        memset(&self.settled[0], 0, self.n + 1)
        self.origin = min(self.origin, PIVOTED)
        must_stop(&self.budget.clock, self.height * (self.n + 1))

    cdef bint rebuild(self) noexcept nogil:
        """Compute the table afresh for the `wanted` basis, unless that seems singular."""
        cdef Py_ssize_t i, j, row
        cdef double largest
        cdef const double* entries
        self.reset()
        for j in range(self.n):
            if not self.wanted[j]:
                continue
            entries, row, largest = column_of(self, j), -1, 0
            for i in range(self.m):
                if not self.wanted[self.basic[i]] and fabs(entries[i]) > largest:
                    row, largest = i, fabs(entries[i])
            if row < 0 or self.budget.clock.stopped:
                return False
            self.exchange(row, j)
        self.origin = REBUILT
        return True

    cdef double uncertainty(self, Py_ssize_t column) noexcept nogil:
        return self.leeway if self.strict or column == self.n else ROUNDING

    cdef double measure(self, Py_ssize_t column) noexcept nogil:
        """Find the column's correction and sensitivity; return its relative residual.

        With x the variables that the column stands for, r = data @ x, and B the basis, these are
        -inv(B) @ r and |inv(B)| @ |data| @ |x|.
        """
        cdef Py_ssize_t i, variable, height = self.height
        cdef int place
        cdef double value, worst = 0
        cdef const double* entries = column_of(self, column)
        cdef double* residual = &self.residual[0]
        cdef double* size = &self.size[0]
        for i in range(height):
            residual[i] = self.residual_tail[i] = size[i] = 0
            self.correction[i] = self.sensitivity[i] = 0
        for variable in range(self.scale + 1):
            place = self.place[variable]
            value = entries[place] if place >= 0 else ~place == column
            if self.n <= variable < self.scale:
                continue
            if value:
                accumulate_twice(residual, &self.residual_tail[0], size,
                                 &self.columns[min(variable, self.n), 0], value, height)
        for i in range(self.m):
            place = self.place[self.n + i]
            value = entries[place] if place >= 0 else ~place == column
            residual[i] = (residual[i] - value) + self.residual_tail[i]
            worst = max(worst, fabs(residual[i]))
            if place >= 0:
                self.correction[place] += residual[i]
                self.sensitivity[place] += size[i]
            elif size[i] or value:
                accumulate(&self.correction[0], &self.sensitivity[0], column_of(self, ~place),
                           -residual[i], size[i] + value, height)
        must_stop(&self.budget.clock, 4 * height * (self.n + 1))
        return worst / max(1, largest_of(size, self.m))

    cdef bint refine(self, Py_ssize_t column) noexcept nogil:
        """Correct the column until its errors are below what would count as zero."""
        cdef Py_ssize_t i, _step
        cdef double* entries = column_of(self, column)
        cdef double ceiling, allowed, corrected
        cdef bint converged
        for _step in range(8):
            converged = self.measure(column) <= SETTLED_COLUMN
            ceiling = LARGEST_ZERO * max(1, largest_of(entries, self.m))
            for i in range(self.m):
                allowed = min(ROUNDING * self.sensitivity[i], ceiling)
                converged &= fabs(self.correction[i]) <= allowed + TINY and allowed < INFINITY
                corrected = entries[i] + self.correction[i]
                # Noise in place of a zero would only shrink, step after step.
                entries[i] = corrected if fabs(corrected) > SHRUNK * fabs(entries[i]) + TINY else 0
            if converged:
                return True
        return False

    cdef void round_to_zero(self, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* entries = column_of(self, column)
        cdef double size = max(1, largest_of(entries, self.m))
        cdef bint vague = ROUNDING * largest_of(&self.sensitivity[0], self.m) > VAGUE * size
        cdef double reach
        for i in range(self.m):
            reach = self.uncertainty(column) * self.sensitivity[i]
            if not 0 < fabs(entries[i]) <= 4 * reach:
                continue
            if self.kind[self.basic[i]] == FREE:  # its sign decides nothing, so it must stay true
                entries[i] *= fabs(entries[i]) > HARMLESS * size
                continue
            # A borderline entry might be judged the other way from the next basis.
            self.borderline |= vague or fabs(entries[i]) > min(reach, self.negligible * size)
            if fabs(entries[i]) <= min(reach, self.negligible * size):
                entries[i] = 0
        if self.borderline and self.strict:
            contradict(self.budget)

    cdef bint prove_signs(self, Py_ssize_t column) noexcept nogil:
        """Whether each entry is far from zero, or is zero by the pattern or as an integer."""
        cdef Py_ssize_t i, surplus = 0
        cdef int variable, moving = self.nonbasic[column]
        cdef double* entries = column_of(self, column)
        cdef double error, log_numerator
        if self.measure(column) > SETTLED_COLUMN:
            return False
        error = 16 * ROUNDING * max(1, largest_of(&self.sensitivity[0], self.m))
        # If as many unknowns move as tight rows feel them, the other unknowns need not move.
        for i in range(self.m):
            surplus += self.place[self.n + i] < 0 and (self.size[i] != 0 or self.n + i == moving)
            surplus -= self.basic[i] < self.n and entries[i] != 0
        # An entry times the determinant is an integer.
        log_numerator = log2(error) + self.log_determinant - self.log_unit[moving]
        for i in range(self.m):
            variable = self.basic[i]
            if fabs(entries[i]) > error:
                continue
            if log_numerator + self.log_unit[variable] < -6:
                entries[i] = 0
            elif surplus or entries[i] or (variable >= self.n and self.size[variable - self.n]):
                return False
        return True

    cdef int adopt_integers(self) except -1:
        cdef Py_ssize_t i
        integers, shifts = self.read_integers()
        self.log_unit = self.exponent.base.copy()
        for i in range(self.m):
            self.log_unit[self.n + i] += shifts[i]
        self.integers = integers
        return 0

    cdef void require_integers(self) noexcept nogil:
        with gil:
            try:
                self.adopt_integers()
            except BaseException as error:
                self.budget.fail(error)

    cdef bint follow_in_integers(self) noexcept nogil:
        """Bring `integers` to the `wanted` basis, unless that is singular."""
        if self.integers is None and not self.budget.clock.stopped:
            self.require_integers()
        if self.budget.clock.stopped:
            return False
        memcpy(&self.integers.wanted[0], &self.wanted[0], self.scale)
        return self.integers.enter() == self.n

    cdef double in_range(self, double x, int exponent) noexcept nogil:
        """x * 2 ** exponent, or if that is extreme, a number with its sign."""
        cdef int power = 0
        x = frexp(x, &power)
        power += exponent
        if x and not -RANGE <= power <= RANGE:
            power = RANGE if power > 0 else -RANGE
            if self.exact:
                self.wary = self.out_of_range = True
        return ldexp(x, power)

    cdef void read_exact_column(self, Py_ssize_t column) noexcept nogil:
        """Round a column of `integers`, which has the same basis."""
        cdef Py_ssize_t i
        cdef int moving = self.nonbasic[column], top = 0, bottom = 0
        cdef double entry, denominator = self.integers.denominator(&bottom)
        for i in range(self.m):
            entry = self.integers.numerator(self.basic[i], ~self.integers.place[moving], &top)
            self.table[column, i] = self.in_range(
                entry / denominator,
                top - bottom + self.log_unit[moving] - self.log_unit[self.basic[i]])

    cdef void recompute(self) noexcept nogil:
        """Round the exact table of the `wanted` basis; if there is none, go back to the root."""
        cdef Py_ssize_t variable, column, row = 0
        cdef int power = 0
        if not self.follow_in_integers():
            self.load(ROOT)
            self.wary = True
            return
        for variable in range(self.scale):
            column = ~self.integers.place[variable]
            if column < 0:
                self.basic[row], self.place[variable], row = variable, row, row + 1
            else:
                self.nonbasic[column], self.place[variable] = variable, ~column
        for column in range(self.n + 1):
            if must_stop(&self.budget.clock, self.height):
                return
            memset(&self.table[column, 0], 0, 8 * self.height)
            self.read_exact_column(column)
            self.settled[column] = False
        self.log_determinant = log2(self.integers.denominator(&power))
        self.origin, self.log_determinant = LITERAL, self.log_determinant + power

    cdef void settle(self, Py_ssize_t column) noexcept nogil:
        """Make a column's signs certain, or else recompute the table. Callers look again."""
        cdef Py_ssize_t variable
        cdef bint accurate = self.origin == LITERAL
        if accurate:
            self.measure(column)
        elif not self.out_of_range and self.refine(column):
            accurate = not self.exact or (largest_of(&self.sensitivity[0], self.m) * LARGEST_ZERO
                                          < max(1, largest_of(column_of(self, column), self.m)))
        if accurate and not self.exact:
            self.round_to_zero(column)
        if accurate and (not self.exact or self.origin == LITERAL or self.prove_signs(column)):
            self.settled[column] = True
            return
        for variable in range(self.scale):
            self.wanted[variable] = self.place[variable] >= 0
        if accurate and self.follow_in_integers():
            self.read_exact_column(column)
            self.settled[column] = True
        elif accurate or self.origin >= REBUILT or self.out_of_range or not self.rebuild():
            self.recompute()

    cdef void settle_live(self) noexcept nogil:
        cdef Py_ssize_t column
        cdef bint done = False
        while not done:
            done = True
            for column in range(self.n + 1):
                if self.budget.clock.stopped:
                    return
                if is_live(self, column) and not self.settled[column]:
                    self.settle(column)
                    done = False

    cdef bint confirm_row(self, Py_ssize_t row) noexcept nogil:
        """Whether the row's live entries have certain signs. If not, some columns are settled.

        The row is a combination y of the data's rows. Whatever y @ data leaves on an unknown
        reaches an entry through that unknown's place in the entry's column.
        """
        cdef Py_ssize_t i, j, surplus = 0, terms = 0, n = self.n
        cdef int place, variable = self.basic[row]
        cdef double weight, entry, error, left = 0, largest = 0
        cdef double* residual = &self.row_residual[0]
        cdef double* size = &self.row_size[0]
        cdef bint confirmed = True
        memset(residual, 0, 8 * self.breadth)
        memset(size, 0, 8 * self.breadth)
        for j in range(n + 1):
            i = self.nonbasic[j] - n
            weight = self.table[j, row]
            if i < 0 or j == n:
                residual[n if j == n else i + n] += weight
            elif weight:
                accumulate(residual, size, &self.rows[i, 0], weight, fabs(weight), self.breadth)
                terms += 1
        if variable < n:
            residual[variable] -= 1
        else:
            accumulate(residual, size, &self.rows[variable - n, 0], -1, 1, self.breadth)
        for j in range(n + 1):
            left, largest = max(left, fabs(residual[j])), max(largest, size[j])
            surplus += j < n and self.place[j] >= 0 and (size[j] != 0 or j == variable)
        surplus -= terms
        left += (terms + 2) * DBL_EPSILON * largest
        must_stop(&self.budget.clock, 2 * self.height * (n + 1))

        for j in range(n + 1):
            if self.settled[j] or not is_live(self, j):
                continue
            entry, place = self.table[j, row], self.nonbasic[j]
            if self.out_of_range or not left < DRIFTED * max(1, largest):
                pass
            elif entry:
                error = 4 * (left + self.uncertainty(j) * largest)
                if fabs(entry) > error * (1 + absolute_sum(column_of(self, j), self.height)):
                    continue
            elif surplus == 0 and (n <= place < self.scale or size[min(place, n)] == 0):
                continue  # zero by the pattern of the data, as in `prove_signs`
            confirmed = False
            self.settle(j)
            if not self.settled[j] or self.budget.clock.stopped:
                return False
        return confirmed and not self.budget.clock.stopped

    cdef bint try_exchange(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """Exchange, unless the pivot could be a zero in disguise: then settle its column."""
        cdef const double* entries = column_of(self, column)
        cdef double size = 1 + absolute_sum(entries, self.height)
        cdef bint safe = min(fabs(entries[row]), 1) > self.safe_pivot * size
        if self.settled[column] or (safe and not (self.wary or self.origin == STRAINED)):
            self.exchange(row, column)
            if not safe:
                self.origin = STRAINED
            return True
        self.settle(column)
        return False
