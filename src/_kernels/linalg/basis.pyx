"""An explicit inverse of the active block, with updates, refinement and the ratio test."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from lcpkit._kernels.common.bits cimport mixed
from lcpkit._kernels.common.constants cimport (
    DEPENDENT, FEASIBILITY, FINE_FEASIBILITY, INVERT_FROM, LEXICAL_TIE, REFINE_FROM, ROUNDING,
    WEAK_PIVOT)
from lcpkit._kernels.common.vector cimport add_outer, add_product, clip, dots, fill, largest, padded
from lcpkit._kernels.linalg.factor cimport invert_block, list_active
from lcpkit._kernels.linalg.problem cimport column

cdef double FAVOUR = 100        # the preferred variable ties from this many times as far


cdef inline double* inverse_column(const Basis* self, Py_ssize_t slot) noexcept nogil:
    return self.active.factor + slot * self.active.stride


cdef bint holds_choice(const Basis* self) noexcept nogil:
    cdef Py_ssize_t j
    if not self.active.has_inverse or self.slot[self.lcp.n] >= 0:
        return False
    for j in range(self.lcp.n):
        if (self.slot[j] >= 0) != (self.choice[j] != j) or is_basic(self, self.choice[j]):
            return False
    return True


cdef void invert_choice(Basis* self) noexcept nogil:
    cdef const ScaledLCP* lcp = self.lcp
    cdef ActiveBlock* active = self.active
    cdef Py_ssize_t c, j
    list_active(active, self.choice)
    while not invert_block(active, DEPENDENT):
        for c in range(active.rank):
            if active.clock.stopped or not fabs(inverse_column(self, c)[c]) > DEPENDENT:
                j = active.columns[c]
                self.choice[j], self.z[j] = j, clip(0, lcp.lower[j], lcp.upper[j])
        list_active(active, self.choice)
    for j in range(lcp.variables):
        self.slot[j] = -1
    for c in range(active.rank):
        self.slot[active.columns[c]] = self.slot[lcp.first_w + active.rows[c]] = c


cdef double tight_error(Basis* self, const double* x) noexcept nogil:
    """Put minus the tight rows of x, a point or a direction, in residual; return the largest."""
    cdef ActiveBlock* active = self.active
    cdef Py_ssize_t r
    for r in range(active.rank):
        self.residual[r] = -x[self.lcp.first_w + active.rows[r]]
    return largest(active.rank, self.residual)


cdef void move_basics(Basis* self, double* x) noexcept nogil:
    """x[columns] += inverse @ residual"""
    cdef ActiveBlock* active = self.active
    cdef Py_ssize_t c
    cdef double* step = self.step
    fill(active.rank, 0, step)
    add_product(active.rank, active.rank, active.factor, active.stride, self.residual, step)
    for c in range(active.rank):
        x[active.columns[c]] += step[c]


cdef void correct_z(Basis* self) noexcept nogil:
    compute_w(self)
    if tight_error(self, self.value) > 0:
        move_basics(self, self.value)


cdef void locate_z(Basis* self) noexcept nogil:
    """The first half of `install`, which leaves w out of date."""
    cdef Py_ssize_t c
    if not holds_choice(self):
        invert_choice(self)
    self.z[self.lcp.n], self.signature = 0, 0
    for c in range(self.active.rank):
        self.z[self.active.columns[c]] = 0
    if self.active.rank:
        correct_z(self)


cdef bint complete_point(Basis* self) noexcept nogil:
    """Compute w, and refine z if that shows the need; False if the basis has become singular."""
    cdef ActiveBlock* active = self.active
    cdef Py_ssize_t r
    cdef double error, reach
    compute_w(self)
    for _ in range(3):
        error, reach = tight_error(self, self.value), largest(self.lcp.n + 1, self.z)
        if error <= REFINE_FROM * reach:
            break
        if active.updates and not error <= INVERT_FROM * reach and not invert_block(active, 0):
            return False
        move_basics(self, self.value)
        compute_w(self)
    for r in range(active.rank):
        self.w[active.rows[r]] = 0
    return True


cdef bint refresh(Basis* self) noexcept nogil:
    """Recompute the basic variables; False if the basis has become singular."""
    correct_z(self)
    return complete_point(self)


cdef double find_direction(Basis* self, Py_ssize_t entering, double sign) noexcept nogil:
    """How all variables change as one moves by `sign`. Returns the size of mere noise in that."""
    cdef const ScaledLCP* lcp = self.lcp
    cdef ActiveBlock* active = self.active
    cdef Py_ssize_t r, attempt, row = entering - lcp.first_w
    cdef double* direction = self.direction
    cdef double* dw = direction + lcp.first_w
    cdef double error = 0, reach = 1
    fill(lcp.first_w, 0, direction)
    if entering <= lcp.n:
        direction[entering] = sign
        for r in range(active.rank):
            self.residual[r] = -sign * column(lcp, entering)[active.rows[r]]
    else:
        fill(active.rank, 0, self.residual)
        self.residual[self.slot[entering]] = sign
    for attempt in range(3):
        move_basics(self, direction)
        fill(padded(lcp.m), 0, dw)
        add_product(padded(lcp.m), lcp.n + 1, lcp.matrix, lcp.stride, direction, dw)
        if row >= 0:
            dw[row] -= sign
        error, reach = tight_error(self, direction), largest(lcp.n + 1, direction)
        if error <= REFINE_FROM * reach * (1 + active.rank / 16):
            break
        if active.updates and (attempt or not error <= INVERT_FROM * reach):
            if not invert_block(active, 0):
                return INFINITY
    for r in range(active.rank):
        dw[active.rows[r]] = 0
    direction[entering] = sign
    return max(2 * error, ROUNDING * reach)


cdef bint is_sound_pivot(Basis* self, Py_ssize_t leaving) noexcept nogil:
    """Work out `pivot_row`, and say whether the pivot is more than rounding could explain.

    An error in the tight rows, be it the data's or the solve's, reaches it through that row.
    """
    cdef const ScaledLCP* lcp = self.lcp
    cdef ActiveBlock* active = self.active
    cdef Py_ssize_t c, k = active.rank, row = leaving - lcp.first_w
    cdef double* entries = self.step
    cdef double gain = 1, reach = 0, error = 0
    if row >= 0:
        for c in range(k):
            entries[c] = column(lcp, active.columns[c])[row]
        dots(k, k, active.factor, active.stride, entries, self.pivot_row)
    else:
        for c in range(k):
            self.pivot_row[c] = inverse_column(self, c)[self.slot[leaving]]
    for c in range(k):
        gain += self.pivot_row[c] * self.pivot_row[c]
        error += self.pivot_row[c] * self.residual[c]  # as find_direction left it
    for c in range(lcp.n + 1):
        reach += self.direction[c] * self.direction[c]
    return fabs(self.direction[leaving]) > 8 * (DBL_EPSILON * sqrt(gain * reach) + fabs(error))


cdef void update_inverse(Basis* self, Py_ssize_t entering, double sign,
                         Py_ssize_t leaving) noexcept nogil:
    """A Jordan exchange, in which a z has a row of the inverse and a tight w has a column."""
    cdef const ScaledLCP* lcp = self.lcp
    cdef ActiveBlock* active = self.active
    cdef Py_ssize_t c, k = active.rank, last = active.rank - 1
    cdef bint z_enters = entering <= lcp.n, z_leaves = leaving <= lcp.n
    cdef Py_ssize_t row = self.slot[leaving] if z_leaves else k
    cdef Py_ssize_t place = k if z_enters else self.slot[entering]
    cdef double reciprocal = 1 / self.direction[leaving]
    cdef double* ratios = self.step
    for c in range(k):
        ratios[c] = self.direction[active.columns[c]] * reciprocal
        self.pivot_row[c] = -self.pivot_row[c]
    add_outer(k, k, active.factor, active.stride, ratios, self.pivot_row)
    self.slot[entering] = self.slot[leaving] = -1
    if not z_leaves:
        for c in range(k):
            inverse_column(self, place)[c] = ratios[c]
        active.rows[place], self.slot[leaving] = leaving - lcp.first_w, place
    if z_enters:
        if not z_leaves:
            self.pivot_row[k] = 1
            active.rank += 1
        for c in range(active.rank):
            inverse_column(self, c)[row] = self.pivot_row[c] * sign * reciprocal
        active.columns[row], self.slot[entering] = entering, row
    elif z_leaves:
        for c in range(k):
            inverse_column(self, c)[row] = inverse_column(self, c)[last]
        for c in range(last):
            inverse_column(self, place)[c] = inverse_column(self, last)[c]
        active.rank = last
        if row != last:
            active.columns[row] = active.columns[last]
            self.slot[active.columns[row]] = row
        if place != last:
            active.rows[place] = active.rows[last]
            self.slot[lcp.first_w + active.rows[place]] = place
    active.updates += 1


cdef void pivot(Basis* self, Py_ssize_t entering, double sign, Py_ssize_t leaving,
                double step, double rest) noexcept nogil:
    """Take `step` along the direction, which brings `leaving` to `rest`, and change the basis.

    `is_sound_pivot` must come first, except for a z that goes straight to its other bound.
    """
    cdef const ScaledLCP* lcp = self.lcp
    cdef Py_ssize_t i
    self.signature ^= mixed(entering, self.value[entering] if entering < lcp.n else 0)
    self.signature ^= mixed(leaving, rest)
    for i in range(lcp.variables):
        self.value[i] += step * self.direction[i]
    self.value[leaving] = rest
    if entering != leaving or entering > lcp.n:
        update_inverse(self, entering, sign, leaving)


cdef double sensitivity(const Basis* self, Py_ssize_t variable, Py_ssize_t row) noexcept nogil:
    """The derivative of a variable with respect to q[row], in the current basis."""
    cdef const ScaledLCP* lcp = self.lcp
    cdef Py_ssize_t c, slot = self.slot[lcp.first_w + row]
    cdef double total = variable == lcp.first_w + row
    if slot < 0:
        return total
    if variable <= lcp.n:
        return -inverse_column(self, slot)[self.slot[variable]] if self.slot[variable] >= 0 else 0
    for c in range(self.active.rank):
        total -= (column(lcp, self.active.columns[c])[variable - lcp.first_w]
                  * inverse_column(self, slot)[c])
    return total


cdef void complete_multipliers(Basis* self, const double* costs, double* y) noexcept nogil:
    """Adjust y on the tight rows so that y @ M equals `costs`, or zero, on the basic columns."""
    cdef ActiveBlock* active = self.active
    cdef Py_ssize_t c
    cdef double* missing = self.residual
    for c in range(active.rank):
        dots(self.lcp.m, 1, column(self.lcp, active.columns[c]), 0, y, missing + c)
        missing[c] = (0 if costs == NULL else costs[c]) - missing[c]
    dots(active.rank, active.rank, active.factor, active.stride, missing, self.step)
    for c in range(active.rank):
        y[active.rows[c]] += self.step[c]


cdef void set_intervals(Basis* self) noexcept nogil:
    """Where each variable must be for the current complementary basis to be a solution."""
    cdef const ScaledLCP* lcp = self.lcp
    cdef Py_ssize_t i, j
    cdef bint resting
    for j in range(lcp.n):
        self.floor[j], self.ceiling[j], resting = lcp.lower[j], lcp.upper[j], self.choice[j] == j
        for i in range(lcp.first_w + lcp.starts[j], lcp.first_w + lcp.starts[j + 1]):
            self.floor[i] = -INFINITY if resting and self.z[j] >= lcp.upper[j] else 0
            self.ceiling[i] = 0 if resting and self.z[j] > lcp.lower[j] else INFINITY
    self.floor[lcp.n], self.ceiling[lcp.n] = 0, INFINITY


cdef double tolerance(const Basis* self) noexcept nogil:
    return (FINE_FEASIBILITY if self.fine else FEASIBILITY) * largest(self.lcp.n + 1, self.z)


cdef inline double room(const Basis* self, Py_ssize_t variable) noexcept nogil:
    if self.direction[variable] < 0:
        return max(self.value[variable] - self.floor[variable], 0)
    return max(self.ceiling[variable] - self.value[variable], 0)


cdef Py_ssize_t find_ties(Basis* self, double noise, Py_ssize_t preferred) noexcept nogil:
    """List in `tied` those that block first, within the tolerance (Harris' two passes)."""
    cdef Py_ssize_t i, c, near = 0, count = 0
    cdef double slack = tolerance(self), longest = INFINITY, strongest = 0, rate, space
    for i in range(self.lcp.variables):
        rate = fabs(self.direction[i])
        if rate > noise:
            space = room(self, i)
            if space < longest * rate:
                longest = min(longest, (space + slack) / rate)
                self.tied[near] = i
                near += 1
    if near and preferred >= 0 and fabs(self.direction[preferred]) > noise:
        rate = fabs(self.direction[preferred])
        if room(self, preferred) <= longest * rate + FAVOUR * slack:
            self.tied[0] = preferred
            return 1
    for c in range(near):
        i = self.tied[c]
        if room(self, i) / fabs(self.direction[i]) <= longest:
            strongest = max(strongest, fabs(self.direction[i]))
    for c in range(near):
        i = self.tied[c]
        rate = fabs(self.direction[i])
        if room(self, i) / rate <= longest and rate >= WEAK_PIVOT * strongest:
            self.tied[count] = i
            count += 1
    return count


cdef Py_ssize_t break_tie(Basis* self, Py_ssize_t count) noexcept nogil:
    """The lexicographic rule: who would block first if q[i] were larger by eps ** (i + 1)."""
    cdef Py_ssize_t c, kept, row = 0
    cdef double* delay = self.delay
    cdef double least, scale = 0
    for c in range(count):
        scale = max(scale, 1 / fabs(self.direction[self.tied[c]]))
    while count > 1 and row < self.lcp.m:
        least, kept = INFINITY, 0
        for c in range(count):
            delay[c] = -sensitivity(self, self.tied[c], row) / self.direction[self.tied[c]]
            least = min(least, delay[c])
        for c in range(count):
            if not delay[c] > least + LEXICAL_TIE * (fabs(least) + scale):
                self.tied[kept] = self.tied[c]
                kept += 1
        count, row = kept, row + 1
    return self.tied[0]


cdef Blocker ratio_test(Basis* self, Py_ssize_t entering, double noise,
                        Py_ssize_t preferred) noexcept nogil:
    """The variable that first reaches an end of its interval, ready for `pivot`."""
    cdef Py_ssize_t count, leaving
    cdef double rate
    while True:
        count = find_ties(self, noise, preferred)
        if count == 0:
            return Blocker(-1, INFINITY, 0, 0)
        leaving = self.tied[0] if count == 1 else break_tie(self, count)
        if leaving == entering <= self.lcp.n or is_sound_pivot(self, leaving):
            break
        self.direction[leaving] = 0
    rate = self.direction[leaving]
    if rate < 0:
        return Blocker(leaving, room(self, leaving) / -rate, self.floor[leaving], 1)
    return Blocker(leaving, room(self, leaving) / rate, self.ceiling[leaving], -1)


cdef Py_ssize_t complement(Basis* self, Blocker blocker) noexcept nogil:
    """Make the blocker its block's zero, and release the old one to move by blocker.sign."""
    cdef Py_ssize_t j = self.lcp.block[blocker.variable], entering = self.choice[j]
    self.choice[j] = blocker.variable
    if entering > self.lcp.n:
        self.floor[entering] = 0 if blocker.sign > 0 else -INFINITY
        self.ceiling[entering] = INFINITY if blocker.sign > 0 else 0
    return entering
