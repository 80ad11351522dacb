"""Block principal pivoting on a scaled CSR matrix, with the guard of Judice and Pires."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

import numpy as np

from lcpkit._kernels.common.clock cimport Clock, must_stop, raise_interrupt, start_clock
from lcpkit._kernels.common.constants cimport (
    BLOCK_ACCURACY, DIAGONAL_SHIFT, LOST, RESIDUAL_REACH, ROUNDING, STAND_IN_PIVOT, UNRESOLVED)
from lcpkit._kernels.common.vector cimport clip, largest
from lcpkit._kernels.linalg.bordered cimport BorderedFactor
from lcpkit._kernels.linalg.direct cimport BREAKDOWN, STOPPED, subtract_dot
from lcpkit._kernels.linalg.multifrontal cimport SparseFactorisation
from lcpkit._kernels.sparse.rows cimport AT_LOWER, AT_UPPER

cdef enum:
    DONE = 0
    NO_STEPS = 1    # or no work is left
    NO_TIME = 2
    CYCLE = 3
    STALLED = 4     # the equations of a basis could not be solved
    MOST_SOLVES = 12  # for one basis
    MOST_RUNAWAYS = 2  # on a budget: more show singular blocks, which suit another method

SETTLED, OUT_OF_STEPS, OUT_OF_TIME, CYCLING, SINGULAR = DONE, NO_STEPS, NO_TIME, CYCLE, STALLED

cdef double HUGE = 1e6              # a correction to such a point would lose too many digits


@cython.final
cdef class BlockPivoting:
    """It keeps its factor from one call to the next, and must have that to itself.

    A singular block is solved by proximal steps of at least `shift` from the last point. `starts`
    cuts the rows of a vertical problem into blocks; that needs a `solver` in each call. Rows are
    resolved to the share `accuracy` of their load, and with 0 as far as doubles allow.
    """

    cdef public double accuracy
    cdef readonly Py_ssize_t steps      # the bases that the last call solved for
    cdef Py_ssize_t runaways            # and those whose point was huge
    cdef Py_ssize_t m, n
    cdef const int[::1] indptr, indices
    cdef const double[::1] data, q, lower, upper
    cdef const Py_ssize_t[::1] starts
    cdef bint vertical
    cdef BorderedFactor factor
    cdef object solver
    cdef double[::1] z, start, w, slack, move
    cdef int[::1] basis, proposal
    cdef double load, residual          # the largest q, and the largest unresolved w of the basis
    cdef Clock clock

    def __init__(self, const int[::1] indptr, const int[::1] indices, const double[::1] data,
                 SparseFactorisation factorisation, double shift=0,
                 const Py_ssize_t[::1] starts=None):
        cdef Py_ssize_t i, k
        self.indptr, self.indices, self.data, self.starts = indptr, indices, data, starts
        self.vertical, self.m = starts is not None, indptr.shape[0] - 1
        self.accuracy = BLOCK_ACCURACY
        self.n = starts.shape[0] - 1 if self.vertical else self.m
        cdef double[:, ::1] block = np.zeros((5, self.m))
        self.w, self.slack = block[0], block[1]
        self.start, self.move = block[2, :self.n], block[3, :self.n]
        self.proposal = np.empty(self.n, dtype=np.intc)
        if factorisation is None:
            return
        for i in range(self.n):
            for k in range(indptr[i], indptr[i + 1]):
                block[4, i] += data[k] if indices[k] == i else 0
            block[4, i] = max(shift, DIAGONAL_SHIFT * fabs(block[4, i])
                              if fabs(block[4, i]) > STAND_IN_PIVOT else STAND_IN_PIVOT)
        factorisation.signs[:] = 0
        factorisation.least_pivot, factorisation.replacement = 0, STAND_IN_PIVOT
        self.factor = BorderedFactor(factorisation, data, block[4])

    @property
    def factorisations(self):
        return 0 if self.factor is None else self.factor.factorisations

    def solve(self, const double[::1] q, const double[::1] lower, const double[::1] upper,
              double[::1] z, int[::1] basis, double max_steps=INFINITY, double patience=INFINITY,
              double seconds=INFINITY, double max_work=INFINITY, solver=None):
        """Pivot from z and its basis, in place; z ends within its bounds.

        All infeasible variables are exchanged at once, but only the first after `patience` steps
        without a new low in their number. `solver`, if given, replaces the factor: it maps the
        rows' w to the move of z that cancels those of `basis`.
        """
        cdef Py_ssize_t j
        cdef int code = DONE
        if q.shape[0] != self.m or not (
                lower.shape[0] == upper.shape[0] == z.shape[0] == basis.shape[0] == self.n):
            raise ValueError("the vectors do not fit the matrix")
        if solver is None and (self.factor is None or self.vertical):
            raise ValueError("there is neither a factorisation nor a solver")
        self.q, self.lower, self.upper, self.z, self.basis = q, lower, upper, z, basis
        self.solver, self.steps, self.runaways = solver, 0, 0
        start_clock(&self.clock, seconds, True)
        try:
            with nogil:
                if self.n:
                    code = self.pivot(max_steps, patience, max_work)
            raise_interrupt(&self.clock)
        finally:
            self.solver = None
            for j in range(self.n):
                z[j] = clip(z[j] if fabs(z[j]) < INFINITY else self.start[j], lower[j], upper[j])
        return code

    cdef int pivot(self, double max_steps, double patience, double max_work) except -1 nogil:
        cdef Py_ssize_t changes, fewest = self.n + 1, stalls = 0
        cdef uint64_t key, remembered = 0
        cdef bint singly = False
        cdef int code
        self.start[:] = self.z
        self.load = largest(self.m, &self.q[0])
        if self.solver is None:
            max_work += self.factor.spent
        self.place()
        if self.residual:
            if max_steps < 1:
                return NO_STEPS
            self.steps = 1
        while True:
            code = self.settle(&changes)
            if code != DONE or not changes:
                return code
            if self.steps >= max_steps or (self.solver is None and self.factor.spent > max_work):
                return NO_STEPS
            if max_work < INFINITY and self.runaways > MOST_RUNAWAYS:
                return STALLED
            # A cycle shows as the return of a basis that is remembered ever more rarely (Brent).
            key, stalls = self.fingerprint(), stalls + 1
            if changes < fewest:
                fewest, stalls, singly = changes, 0, False
            elif key == remembered and singly:
                return CYCLE
            elif not singly and (key == remembered or stalls > patience):
                singly, stalls = True, 0
            if stalls & (stalls - 1) == 0:
                remembered = key
            self.exchange(1 if singly else changes)
            self.steps += 1

    cdef int settle(self, Py_ssize_t* changes) except -1 nogil:
        """Solve the equations of the basis until they hold, or some exchange is beyond doubt."""
        cdef double before, error
        cdef int solves, code
        cdef bint selected = False
        for solves in range(MOST_SOLVES):
            before = self.residual
            if before and self.solver is not None:
                with gil:
                    np.asarray(self.move)[:] = self.solver(np.asarray(self.w))
                self.advance()
            elif before:
                if not selected:
                    code, selected = self.select(), True
                    if code != DONE:
                        return code
                error = self.correct()
                if self.factor.active and not error <= LOST * before:
                    self.retreat()
                    selected = self.factor.has_base = False
                    continue
            if not self.residual < INFINITY:
                return STALLED
            if must_stop(&self.clock, 10.0 * self.indptr[self.m]):
                return NO_TIME
            changes[0] = self.propose(RESIDUAL_REACH * self.residual)
            if changes[0] or not self.residual:
                return DONE
            if solves and not self.residual < before / 2:
                break
        changes[0] = self.propose(0)
        return DONE if changes[0] else STALLED

    cdef int select(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.factor.fixed[j] = self.basis[j] < 0
        cdef int code = self.factor.select(&self.clock)
        return NO_TIME if code == STOPPED else STALLED if code == BREAKDOWN else DONE

    cdef double correct(self) noexcept nogil:
        """Take a Newton step; return the part of the residual that its shift does not explain."""
        cdef Py_ssize_t j
        cdef double error = 0, left
        for j in range(self.n):  # a right side with zeros is quicker to solve with
            self.move[j] = -self.w[j] if (
                self.basis[j] >= 0 and fabs(self.w[j]) > self.slack[j] / RESIDUAL_REACH) else 0
        self.factor.solve(self.move)
        self.advance()
        for j in range(self.n if self.factor.active else 0):
            left = fabs(self.w[j] + self.factor.shifts[j] * self.move[j]) - self.slack[j]
            if self.basis[j] >= 0 and not left <= error:
                error = left if left == left else INFINITY
        return error

    cdef void advance(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.z[j] += self.move[j]
        self.evaluate()

    cdef void retreat(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.z[j] -= self.move[j]
        self.place()

    cdef void place(self) noexcept nogil:
        """Put z on the bounds that the basis names, starting afresh if it has run away."""
        cdef Py_ssize_t j
        cdef bint lost = False
        for j in range(self.n):
            lost |= (self.basis[j] >= 0) & (not fabs(self.z[j]) <= HUGE + 2 * fabs(self.start[j]))
        self.runaways += lost
        for j in range(self.n):
            self.z[j] = (self.lower[j] if self.basis[j] == AT_LOWER else
                         self.upper[j] if self.basis[j] == AT_UPPER else
                         self.start[j] if lost else self.z[j])
        self.evaluate()

    cdef void evaluate(self) noexcept nogil:
        """Find w, the slack within which it counts as zero, and the residual."""
        cdef Py_ssize_t i, k
        cdef const double* z = &self.z[0]
        cdef double total, size, term, carry, residual = 0
        cdef double peak = largest(self.n, z), load = self.load or peak
        cdef double floor = self.accuracy * UNRESOLVED * min(peak, load)
        for i in range(self.m):
            total, size = self.q[i], fabs(self.q[i])
            for k in range(self.indptr[i], self.indptr[i + 1]):
                term = self.data[k] * z[self.indices[k]]
                total, size = total + term, size + fabs(term)
            self.w[i] = total
            self.slack[i] = ROUNDING * size + self.accuracy * min(size, load) + floor
        for i in range(self.m if self.accuracy == 0 else 0):
            k, total, carry = self.indptr[i], -self.q[i], 0
            if k < self.indptr[i + 1]:
                subtract_dot(self.indptr[i + 1] - k, &self.data[k], &self.indices[k], z, &total,
                             &carry)
            self.w[i], self.slack[i] = -(total + carry), self.slack[i] / 4
        for k in range(self.n):
            i = self.basis[k]
            if i >= 0 and not fabs(self.w[i]) <= self.slack[i]:
                residual = max(residual, fabs(self.w[i]) if self.w[i] == self.w[i] else INFINITY)
        self.residual = residual if peak < INFINITY else INFINITY

    cdef Py_ssize_t propose(self, double doubt) noexcept nogil:
        """The basis after an exchange for every infeasible variable, and their number."""
        cdef Py_ssize_t i, j, row, changes = 0
        cdef double band
        cdef int choice
        for j in range(self.n):
            row, choice = j, self.basis[j]
            if self.vertical:
                row = self.starts[j]
                for i in range(row + 1, self.starts[j + 1]):
                    if self.w[i] + self.slack[i] < self.w[row] + self.slack[row]:
                        row = i
            band = doubt + self.slack[row]
            if self.z[j] < self.lower[j] - band:
                choice = AT_LOWER
            elif self.z[j] > self.upper[j] + band:
                choice = AT_UPPER
            elif (self.w[row] if choice == AT_UPPER else -self.w[row]) > band and (
                    self.lower[j] < self.upper[j]):
                choice = <int>row
            self.proposal[j] = choice
            changes += choice != self.basis[j]
        return changes

    cdef void exchange(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint moved = self.vertical
        for j in range(self.n):
            if count and self.proposal[j] != self.basis[j]:
                self.basis[j], count = self.proposal[j], count - 1
                moved |= self.basis[j] < 0
                self.residual = max(self.residual, 0 if moved else fabs(self.w[j]))
        if moved:
            self.place()

    cdef uint64_t fingerprint(self) noexcept nogil:
        cdef uint64_t key = 1
        cdef Py_ssize_t j
        for j in range(self.n):
            key = (key ^ (key >> 29)) * <uint64_t>0x9E3779B97F4A7C15ULL + <uint64_t>self.basis[j]
        return key
