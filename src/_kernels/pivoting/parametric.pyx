"""Follow the solutions for q + t p as t rises: Lemke's path, with p for the covering vector.

With a Z, P or semidefinite matrix t never falls. A step on which it rises is a piece of the path,
and one on which it stays is a jump or a degenerate pivot. A z between its bounds that is not in the
basis is *parked*: its w must stay zero, and it enters as soon as that would fail.

Ties are settled lexicographically. Each variable is value + eps * offset, where the offsets are
drawn at the first tie so as to lead into the intervals, and pivoted like the values from then on.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint8_t, uint64_t

from lcpkit._kernels.common.bits cimport mixed
from lcpkit._kernels.common.clock cimport must_stop, raise_interrupt, start_clock
from lcpkit._kernels.common.constants cimport (
    FEASIBILITY, FINE_FEASIBILITY, MODERATE, PATH_NOISE, ROUNDING, SHARP, STRAIGHT, TIE, WEAK_PIVOT,
)
from lcpkit._kernels.common.entries cimport Entries
from lcpkit._kernels.common.vector cimport add_scaled, clip, copy, largest
from lcpkit._kernels.common.verdict cimport BoxedLCP, Point, Verdict, judge, work_length
from lcpkit._kernels.linalg.basis cimport Blocker
from lcpkit._kernels.linalg.path_basis cimport PathBasis

import numpy as np


cpdef enum Halt:
    WALKING
    ENDLESS         # the last piece goes on for ever, and `ray` is its checked slope
    BLOCKED         # t can rise no more, and `ray` may be a Farkas vector
    STALLED         # many pivots at one t; `run` can go on, or `start` can take a better basis
    LOST            # a point failed its check, or the basis is singular
    FULL            # the arrays have no room for the next breakpoint
    OUT_OF_TIME

cdef enum:
    PATIENCE = 32   # pivots at one t, after which a solver may be quicker


@cython.final
cdef class ParametricWalk:
    """`data` is q, p, lower and upper as the caller has them, and `units` the powers of two for the
    rows and the columns that give the problem of `basis`. Row 0 of the points must hold the start.
    """

    cdef PathBasis basis
    cdef Py_ssize_t n, first_w
    cdef bint is_z
    cdef double tol, alpha_unit
    cdef public double extent       # no z up to this size, in the units of the basis, is huge
    cdef const double[::1] q, p, lower, upper, row_units, column_units

    # The walk, in the units of the basis.
    cdef double[::1] value, direction, floor, ceiling
    cdef double[::1] slack          # how far each variable may be from a bound that it is on
    cdef double[::1] offset
    cdef bint has_offsets
    cdef uint64_t draws
    cdef uint8_t[::1] tight
    cdef Py_ssize_t[::1] tied
    cdef Py_ssize_t entering, stalled
    cdef double sign
    cdef double[::1] saved

    # The breakpoints so far.
    cdef double[::1] alphas
    cdef double[:, ::1] points
    cdef public Py_ssize_t count
    cdef uint8_t[::1] held          # the tight rows of the piece that ends in the last one
    cdef bint is_loose              # no piece ends in it: it is the start, or the end of a jump
    cdef bint has_wandered          # pivots have been made since it was checked
    cdef bint may_be_straight

    # The check, in the caller's units.
    cdef Entries entries
    cdef BoxedLCP lcp
    cdef Point trial
    cdef uint8_t[::1] required      # the rows that must be zero, whatever z is
    cdef double[::1] load, low, high, w, size, work, slope

    def __init__(self, PathBasis basis not None, Entries entries not None,
                 const double[:, ::1] data, const double[:, ::1] units, double alpha_unit,
                 double precision, double tol, bint is_z):
        cdef Py_ssize_t n = basis.n, every = basis.value.shape[0]
        if not n == entries.view.m == entries.view.n == data.shape[1] == units.shape[1] > 0:
            raise ValueError("the basis, the matrix and the vectors must have one size")
        self.basis, self.entries, self.n, self.first_w = basis, entries, n, basis.first_w
        self.is_z, self.tol, self.alpha_unit = is_z, tol, alpha_unit
        self.q, self.p, self.lower, self.upper = data[0], data[1], data[2], data[3]
        self.row_units, self.column_units = units[0], units[1]
        self.value, self.direction = basis.value, basis.direction
        self.floor, self.ceiling = np.full(every, -INFINITY), np.full(every, INFINITY)
        self.slack, self.offset, self.saved = np.zeros((3, every))
        self.tight, self.held, self.required = np.zeros((3, n), dtype=np.uint8)
        self.tied = np.empty(every, dtype=np.intp)
        self.load, self.low, self.high, self.w, self.size, self.slope = np.zeros((6, n))
        self.work = np.empty(work_length(n, n))
        self.lcp.matrix, self.lcp.starts, self.lcp.precision = entries.view, NULL, precision
        self.lcp.q, self.lcp.lower, self.lcp.upper = &self.load[0], &self.low[0], &self.high[0]
        self.trial.w, self.trial.size, self.trial.work = &self.w[0], &self.size[0], &self.work[0]
        self.count, self.is_loose = 1, True

    @property
    def alpha(self):
        return self.value[self.n] * self.alpha_unit

    @property
    def ray(self):
        return np.array(self.slope)

    def position(self):
        """The current z, and the rows whose w is zero there."""
        values = np.asarray(self.value)
        w = values[self.first_w:self.first_w + self.n]
        return (np.clip(values[:self.n] * self.column_units, self.lower, self.upper),
                abs(w) <= np.asarray(self.slack)[self.first_w:self.first_w + self.n])

    def start(self, const double[::1] z, double alpha, active, double seconds):
        """Go on from a solution, with the `active` z basic; False if their block is singular."""
        cdef uint8_t[::1] chosen = np.array(active, dtype=np.uint8)
        cdef bint is_installed
        if not z.shape[0] == chosen.shape[0] == self.n:
            raise ValueError("z and active must have one entry for each unknown")
        start_clock(&self.basis.clock, seconds, True)
        with nogil:
            is_installed = self.basis.install(chosen)
            if is_installed:
                self.tight[:] = chosen
                self.move_to(z, alpha)
        self.raise_errors()
        return is_installed

    def run(self, double[::1] alphas, double[:, ::1] points, double seconds):
        """Add breakpoints to the first `count` rows of the arrays, until something halts it."""
        cdef Halt halt = WALKING
        if alphas.shape[0] != points.shape[0] or points.shape[1] != self.n:
            raise ValueError("the arrays do not fit the path")
        self.alphas, self.points = alphas, points
        start_clock(&self.basis.clock, seconds, True)
        with nogil:
            while halt == WALKING:
                halt = self.take_step()
        self.alphas, self.points = None, None  # the caller may now resize them
        self.raise_errors()
        return OUT_OF_TIME if halt == LOST and self.basis.clock.stopped else halt

    cdef int raise_errors(self) except -1:
        raise_interrupt(&self.basis.clock)
        if self.basis.error is not None:
            error, self.basis.error = self.basis.error, None
            raise error
        return 0

    cdef void move_to(self, const double[::1] z, double alpha) noexcept nogil:
        cdef Py_ssize_t j, w
        for j in range(self.n):
            w = self.first_w + j
            self.value[j], self.value[w] = z[j] / self.column_units[j], 0
            self.floor[j] = self.lower[j] / self.column_units[j]
            self.ceiling[j] = self.upper[j] / self.column_units[j]
            self.floor[w] = -INFINITY if z[j] >= self.upper[j] else 0
            self.ceiling[w] = INFINITY if z[j] <= self.lower[j] else 0
            self.slack[j] = TIE * fabs(self.value[j])
        self.value[self.n] = alpha / self.alpha_unit
        self.entering, self.sign, self.has_offsets, self.has_wandered = self.n, 1, False, True
        self.settle(&self.slope[0], alpha)

    cdef Halt take_step(self) noexcept nogil:
        cdef Py_ssize_t t = self.n
        if self.count + 2 > self.alphas.shape[0]:
            return FULL
        if must_stop(&self.basis.clock, self.basis.work + 50.0 * t):
            return OUT_OF_TIME
        self.basis.work = 0
        cdef double noise = self.basis.find_direction(self.entering, self.sign)
        if noise == INFINITY:
            return LOST
        if self.basis.is_fine:
            noise *= FINE_FEASIBILITY / FEASIBILITY
        cdef double rate = self.direction[t]
        cdef bint moves = self.entering == t or (fabs(rate) > noise and self.basis.is_sound(t))
        cdef bint rises = moves and rate > 0
        if not rises and (moves or self.is_z):
            return self.leave_ray(BLOCKED)
        if rises and self.basis.is_worn() and self.basis.install(self.tight):
            self.entering, self.sign = t, 1
            return WALKING

        cdef Blocker blocker = self.ratio_test(noise)
        if blocker.variable < 0:
            return self.leave_ray(self.conclude() if rises else BLOCKED)
        cdef bint advances = (rises and blocker.step > 0
                              and self.is_beyond(self.value[t] + blocker.step * rate))
        if advances and self.has_wandered and not self.turn_corner():
            return LOST
        self.exchange(blocker)
        if advances and not self.add_breakpoint(blocker.variable):
            return LOST
        self.release(blocker)
        if advances and not self.has_wandered:
            self.stalled = 0
            return WALKING
        self.has_wandered = True
        self.stalled += 1
        if self.stalled % (100 * t + 1000) == 0:  # far more than is needed without cycling
            return LOST
        return STALLED if self.stalled == PATIENCE else WALKING

    # The ratio test.

    cdef inline double room(self, Py_ssize_t variable) noexcept nogil:
        cdef double space = (self.value[variable] - self.floor[variable]
                             if self.direction[variable] < 0
                             else self.ceiling[variable] - self.value[variable])
        return space if space > self.slack[variable] else 0

    cdef Py_ssize_t find_ties(self, double noise) noexcept nogil:
        """List in `tied` those that block first, within their slack (Harris' two passes)."""
        cdef Py_ssize_t i, c, near = 0, count = 0
        cdef double longest = 1e300, reached, rate
        cdef double* direction = &self.direction[0]
        cdef const double* value = &self.value[0]
        cdef const double* floor = &self.floor[0]
        cdef const double* ceiling = &self.ceiling[0]
        cdef const double* slack = &self.slack[0]
        for i in range(self.first_w + self.n):
            reached = value[i] + longest * direction[i]
            if (direction[i] != 0) & ((reached <= floor[i] + slack[i])
                                      | (reached >= ceiling[i] - slack[i])):
                rate = fabs(direction[i])
                if rate > noise or i == self.entering:
                    longest = min(longest, (self.room(i) + slack[i]) / rate)
                    self.tied[near] = i
                    near += 1
        for c in range(near):
            i = self.tied[c]
            if self.room(i) / fabs(direction[i]) <= longest:
                self.tied[count] = i
                count += 1
        return count

    cdef void draw_offsets(self) noexcept nogil:
        cdef Py_ssize_t i
        self.draws += 1
        for i in range(self.first_w + self.n):
            self.offset[i] = 1 + mixed(i, self.draws) * 2.0 ** -64
            if self.ceiling[i] - self.value[i] < self.value[i] - self.floor[i]:
                self.offset[i] *= -1
        self.offset[self.entering], self.has_offsets = 0, True

    cdef inline double delay(self, Py_ssize_t variable) noexcept nogil:
        """The multiple of eps in the step that brings a variable to its bound."""
        if self.floor[variable] == self.ceiling[variable]:  # the w of a parked z has no interior
            return 0
        return -self.offset[variable] / self.direction[variable]

    cdef Py_ssize_t break_tie(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t c, i, first = -1
        cdef double strongest = 0, least = INFINITY, best_rate = 0, rate, delay
        if not self.has_offsets:
            self.draw_offsets()
        for c in range(count):
            strongest = max(strongest, fabs(self.direction[self.tied[c]]))
        for c in range(count):
            i = self.tied[c]
            rate, delay = fabs(self.direction[i]), self.delay(i)
            if rate >= WEAK_PIVOT * strongest and (first < 0 or delay < least
                                                   or (delay == least and rate > best_rate)):
                first, least, best_rate = i, delay, rate
        return first

    cdef Blocker ratio_test(self, double noise) noexcept nogil:
        cdef Py_ssize_t c, i, count, leaving
        cdef double rate
        cdef double* direction = &self.direction[0]
        for i in range(self.n):  # or noise would lift a z off its bound
            direction[i] = 0 if ((fabs(direction[i]) <= noise) & (i != self.entering) & (
                (self.value[i] == self.floor[i]) | (self.value[i] == self.ceiling[i]))
            ) else direction[i]
        while True:
            count = self.find_ties(noise)
            if count == 0:
                return Blocker(-1, INFINITY, 0, 0)
            leaving = self.tied[0] if count == 1 else self.break_tie(count)
            rate = fabs(direction[leaving])
            if leaving == self.entering or self.basis.is_sound(leaving):
                break
            for c in range(count):
                i = self.tied[c]
                if fabs(direction[i]) <= rate and i != self.entering:
                    direction[i] = 0
        cdef double step = self.room(leaving) / rate
        if count == 1 and step > 0:
            self.has_offsets = False
        if direction[leaving] < 0:
            return Blocker(leaving, step, self.floor[leaving], 1)
        return Blocker(leaving, step, self.ceiling[leaving], -1)

    cdef void exchange(self, Blocker blocker) noexcept nogil:
        cdef Py_ssize_t j, leaving = blocker.variable
        if self.has_offsets:
            add_scaled(self.value.shape[0], self.delay(leaving), &self.direction[0],
                       &self.offset[0])
        self.basis.pivot(self.entering, self.sign, leaving, blocker.step, blocker.rest)
        if leaving > self.n:
            self.tight[leaving - self.first_w] = True
        for j in range(self.n):
            self.slack[j] = max(self.slack[j], TIE * fabs(self.value[j]))

    cdef void release(self, Blocker blocker) noexcept nogil:
        """The complement of the blocker enters next."""
        cdef Py_ssize_t leaving = blocker.variable
        if leaving < self.n:
            self.entering, self.tight[leaving] = self.first_w + leaving, False
            self.floor[self.entering] = 0 if blocker.sign > 0 else -INFINITY
            self.ceiling[self.entering] = INFINITY if blocker.sign > 0 else 0
            self.slack[leaving] = 0
        else:
            self.entering = leaving - self.first_w
        self.sign, self.offset[self.entering] = blocker.sign, 0

    # Breakpoints. A piece is right if both its ends solve their problems with w = 0 in each row
    # whose z moves, so each point is checked with the tight rows of the pieces on both its sides.

    cdef inline bint is_beyond(self, double t) noexcept nogil:
        return t > self.alphas[self.count - 1] / self.alpha_unit * (1 + TIE) + self.slack[self.n]

    cdef double residual(self, const double* z, double alpha,
                         const uint8_t[::1] required) noexcept nogil:
        """The load is q + alpha p up to the rounding of alpha, which counts where they cancel."""
        cdef Py_ssize_t i
        cdef double doubt, load
        for i in range(self.n):
            load = self.q[i] + alpha * self.p[i]
            self.load[i] = load if fabs(load) > TIE * fabs(self.q[i]) else 0
            self.low[i] = -INFINITY if required[i] else self.lower[i]
            self.high[i] = INFINITY if required[i] else self.upper[i]
        self.trial.z = z
        cdef double residual = self.judge_trial()
        if residual <= SHARP:
            return residual
        for i in range(self.n):
            doubt = ROUNDING * min(fabs(self.q[i]), fabs(alpha * self.p[i]))
            self.load[i] -= clip(self.w[i], -doubt, doubt)
        residual = self.judge_trial()
        return self.tol if residual > self.tol and self.is_within_error(z, alpha) else residual

    cdef double judge_trial(self) noexcept nogil:
        """A z that is on its bound carries no noise, though its row is held at zero."""
        cdef Verdict verdict = judge(&self.lcp, &self.trial, self.tol, 0)
        cdef BoxedLCP boxed = self.lcp
        if not verdict.floored:
            return verdict.strict
        boxed.lower, boxed.upper = &self.lower[0], &self.upper[0]
        return max(verdict.strict, judge(&boxed, &self.trial, self.tol, 0).strict)

    cdef bint is_within_error(self, const double* z, double alpha) noexcept nogil:
        """Whether the point just judged is of moderate size, and solves data within their error.

        The load is no yardstick where it passes through zero while z does not, as at a jump.
        """
        cdef Py_ssize_t i
        cdef double error, noise = ROUNDING * largest(self.n, &self.value[0])
        for i in range(self.n):
            error = self.size[i] + fabs(self.q[i]) + fabs(alpha * self.p[i])
            if error * self.row_units[i] <= MODERATE * noise:  # the whole row is noise
                error = noise / self.row_units[i]
            else:
                error *= self.lcp.precision + SHARP
            if not ((self.w[i] >= -error or z[i] >= self.high[i])
                    and (self.w[i] <= error or z[i] <= self.low[i])):
                return False
            if not fabs(z[i]) <= self.extent * self.column_units[i]:
                return False
        return True

    cdef double read_point(self, double* z, double alpha) noexcept nogil:
        """Put the current z on the bounds that it is at, write it out, and give its residual."""
        cdef Py_ssize_t j
        cdef double x
        for j in range(self.n):
            x = self.value[j]
            x = self.floor[j] if x - self.floor[j] <= self.slack[j] else x
            x = self.ceiling[j] if self.ceiling[j] - x <= self.slack[j] else x
            self.value[j], z[j] = x, x * self.column_units[j]
        return self.residual(z, self.value[self.n] * self.alpha_unit if alpha < 0 else alpha,
                             self.tight)

    cdef void drop_noise(self) noexcept nogil:
        """A row whose terms are all rounded zeros is violated by all of its size."""
        cdef Py_ssize_t j
        cdef double x, noise = PATH_NOISE * largest(self.n + 1, &self.value[0])
        for j in range(self.n):
            x = clip(0, self.floor[j], self.ceiling[j])
            self.value[j] = x if fabs(self.value[j] - x) <= noise else self.value[j]

    cdef bint settle(self, double* z, double alpha) noexcept nogil:
        """Check the current point at `alpha`, or if that is negative at its own; update w."""
        cdef Py_ssize_t i, w
        cdef double refined, size, slack, x, residual = self.read_point(z, alpha)
        if not residual <= SHARP:
            self.saved[:] = self.value
            self.basis.refine(self.basis.q)
            refined = self.read_point(z, alpha)
            if refined <= residual:
                residual = refined
                for i in range(self.n):
                    self.slack[i] = TIE * fabs(self.value[i])
            else:
                self.value[:] = self.saved
                self.read_point(z, alpha)
        if not residual <= self.tol:
            self.saved[:] = self.value
            self.drop_noise()
            residual = self.read_point(z, alpha)
            if not residual <= self.tol:
                self.value[:] = self.saved
        alpha = fabs(self.value[self.n] * self.alpha_unit)
        for i in range(self.n):
            self.load[i] = (fabs(self.q[i]) + alpha * fabs(self.p[i])) * self.row_units[i]
        cdef double moderate = MODERATE * largest(self.n, &self.load[0])
        cdef double resolution = INFINITY  # a smaller change in t shows in no row
        for i in range(self.n):
            w, size = self.first_w + i, self.size[i] * self.row_units[i] + self.load[i]
            self.slack[w] = slack = ROUNDING * size + TIE * min(size, moderate)
            x = clip(self.w[i] * self.row_units[i], self.floor[w], self.ceiling[w])
            self.value[w] = x if (fabs(x) > slack) & (self.tight[i] == 0) else 0
            x = fabs(self.p[i]) * self.row_units[i] * self.alpha_unit
            if slack < resolution * x:
                resolution = slack / x
        self.slack[self.n] = resolution if resolution < INFINITY else 0
        return residual <= self.tol

    cdef bint turn_corner(self) noexcept nogil:
        """Before a piece that follows degenerate pivots: join it to the last point, or jump."""
        cdef Py_ssize_t last = self.count - 1
        cdef double alpha = self.alphas[last]
        cdef double* z = &self.points[self.count, 0]
        self.has_wandered, self.may_be_straight = False, not self.is_loose
        if not self.is_loose and self.join(z, False, SHARP):
            return True
        if not self.settle(z, alpha):
            return False
        if self.is_loose:
            copy(self.n, z, &self.points[last, 0])
        elif not self.join(&self.slope[0], True, self.tol):
            self.alphas[self.count], self.is_loose, self.may_be_straight = alpha, True, False
            self.count += 1
        return True

    cdef bint join(self, double* z, bint prefer_current, double tol) noexcept nogil:
        """Try one point for both pieces. A z that rests on either must keep its value."""
        cdef Py_ssize_t j, last = self.count - 1
        cdef double current, stored
        for j in range(self.n):
            current, stored = self.value[j] * self.column_units[j], self.points[last, j]
            self.required[j] = self.held[j] | self.tight[j]
            if current != stored and not self.required[j]:
                return False
            z[j] = current if self.held[j] and (prefer_current or not self.tight[j]) else stored
        if not self.residual(z, self.alphas[last], self.required) <= tol:
            return False
        copy(self.n, z, &self.points[last, 0])
        return True

    cdef bint goes_straight(self, const double* z, const double* origin,
                            double span) noexcept nogil:
        """Whether the last piece has the slope (z - origin) / span."""
        cdef Py_ssize_t j, last = self.count - 1
        cdef double before, after
        if not self.may_be_straight:
            return False
        cdef double share = (self.alphas[last] - self.alphas[last - 1]) / span
        for j in range(self.n):
            before = self.points[last, j] - self.points[last - 1, j]
            after = share * (z[j] if origin == NULL else z[j] - origin[j])
            if fabs(after - before) > STRAIGHT * min(fabs(before), fabs(after)):
                return False
        return True

    cdef bint add_breakpoint(self, Py_ssize_t leaving) noexcept nogil:
        cdef Py_ssize_t last = self.count - 1
        cdef double* z = &self.points[self.count, 0]
        if not self.settle(z, -1):
            return False
        cdef double alpha = self.value[self.n] * self.alpha_unit
        if not self.is_beyond(self.value[self.n]):  # refinement has shown it to be a tie
            self.has_wandered = True
            return True
        if self.goes_straight(z, &self.points[last, 0], alpha - self.alphas[last]):
            copy(self.n, z, &self.points[last, 0])
        else:
            self.count += 1
        self.alphas[self.count - 1] = alpha
        self.held[:] = self.tight
        if leaving > self.n:
            self.held[leaving - self.first_w] = False
        self.is_loose = self.may_be_straight = False
        return True

    cdef Halt conclude(self) noexcept nogil:
        """Nothing blocks. The slope must solve the problem for p on the cone of this piece."""
        if self.has_wandered and not self.turn_corner():
            return LOST
        self.saved[:] = self.value
        self.value[:] = self.direction
        self.load[:] = 0
        if self.entering > self.n:
            self.load[self.entering - self.first_w] = -self.sign
        self.basis.refine(self.load)
        cdef bint holds = (self.is_slope(PATH_NOISE * largest(self.n + 1, &self.value[0]))
                           or self.is_slope(0))
        self.value[:] = self.saved
        if not holds:
            return BLOCKED  # t may have risen by mere noise
        self.count -= self.goes_straight(&self.slope[0], NULL, 1)
        return ENDLESS

    cdef bint is_slope(self, double noise) noexcept nogil:
        cdef Py_ssize_t j, w
        cdef double rate, ahead
        for j in range(self.n):
            w, rate = self.first_w + j, self.value[j]
            ahead = self.floor[j] if rate < 0 else self.ceiling[j]
            if fabs(rate) <= noise or fabs(ahead) < INFINITY:
                rate = 0
            self.slope[j] = rate * self.column_units[j] / (self.value[self.n] * self.alpha_unit)
            self.low[j] = -INFINITY if self.tight[j] or self.ceiling[w] == 0 else 0
            self.high[j] = INFINITY if self.tight[j] or self.floor[w] == 0 else 0
        self.load[:] = self.p
        self.trial.z = &self.slope[0]
        return judge(&self.lcp, &self.trial, self.tol, 0).strict <= self.tol

    cdef Halt leave_ray(self, Halt halt) noexcept nogil:
        cdef Py_ssize_t j
        if halt == BLOCKED:
            for j in range(self.n):
                self.slope[j] = self.direction[j] * self.column_units[j]
        return halt
