"""Python's way into the contact kernels, and the impulses that a contact keeps by its id."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from lcpkit._kernels.bindings.solution cimport Solution
from lcpkit._kernels.common.clock cimport Clock, now, raise_interrupt, start_clock
from lcpkit._kernels.common.entries cimport vector_of
from lcpkit._kernels.common.vector cimport copy, fill
from lcpkit._kernels.contact.auto cimport solve_contacts
from lcpkit._kernels.contact.laws cimport BOX, CONVEX, COULOMB, PYRAMID, law_of
from lcpkit._kernels.contact.run cimport COLD, RESUMED, SOLVED, STALLED, UNLIMITED, WARM
from lcpkit._kernels.contact.system cimport LOADED, NO_MEMORY

import numpy as np

from lcpkit._kernels.bindings.solution import SOLVED_MESSAGE
from lcpkit._kernels.common.status import (
    DEFAULT_LIMIT_MESSAGE, MAX_ITER_MESSAGE, TIME_LIMIT_MESSAGE, Status)

cnp.import_array()

# In the order of the enums in contact/run.pxd and contact/laws.pxd.
cdef tuple methods = ("auto", "gauss_seidel", "admm", "interior_point", "newton")
cdef tuple verdicts = (
    (Status.SOLVED, SOLVED_MESSAGE),
    (Status.INCONCLUSIVE, "The methods stalled, and z is their best point. Jammed bodies may have "
                          "no solution; try some compliance, or a larger tol."),
    (Status.LIMIT, DEFAULT_LIMIT_MESSAGE),
    (Status.LIMIT, MAX_ITER_MESSAGE),
    (Status.LIMIT, TIME_LIMIT_MESSAGE),
    (Status.LIMIT, "A factorisation would not fit into memory; z is the best point without one."),
)
cdef str EXCUSED_MESSAGE = "The solution passed the check, to the precision of the data's type."
cdef object STATES = np.array(["open", "stick", "slip"])
cdef double GRACE = 0.25        # of a time limit
cdef double LEAST_GRACE = 1e-4  # seconds; less would pass before the clock is next read
METHODS = methods
CONTACT_TOL = 1e-8  # the default: degenerate piles seldom give much more


def _unpickle(fields):
    return ContactSolution(**fields)


cdef class ContactSolution(Solution):
    """A `Solution` whose ``z`` holds impulses and whose ``w`` holds the contacts' velocities.

    Attributes
    ----------
    states : ndarray of str
        ``"open"``, ``"stick"`` or ``"slip"`` for each contact.
    velocity : ndarray or None
        The bodies' new velocity, if the problem came from dynamics.
    """

    cdef object codes
    cdef readonly object velocity

    def __init__(self, *, states, velocity=None, **fields):
        Solution.__init__(self, **fields)
        self.codes = np.argmax(np.asarray(states, str)[:, None] == STATES, axis=1)
        self.velocity = None if velocity is None else frozen(np.array(velocity))

    @property
    def states(self):
        return frozen(STATES[self.codes])

    def _fields(self):
        return Solution._fields(self) | {"states": self.states, "velocity": self.velocity}

    def _replace(self, **changes):
        return ContactSolution(**(self._fields() | changes))

    def _with_velocity(self, velocity):
        """For a result that has not been handed out yet."""
        self.velocity = frozen(velocity)
        return self

    def __reduce__(self):
        return _unpickle, (self._fields(),)


cdef object frozen(cnp.ndarray array):
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array


cdef object frozen_copy(const void* values, cnp.npy_intp length, int kind):
    cdef cnp.ndarray array = cnp.PyArray_SimpleNew(1, &length, kind)
    memcpy(cnp.PyArray_DATA(array), values, cnp.PyArray_NBYTES(array))
    return frozen(array)


cdef inline bint is_plain(array, int kind, int axes):
    return (type(array) is cnp.ndarray and cnp.PyArray_NDIM(array) == axes
            and cnp.PyArray_ISCARRAY_RO(array)
            and cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind))


cdef inline bint is_vector(array, int kind, Py_ssize_t length):
    return is_plain(array, kind, 1) and cnp.PyArray_DIM(array, 0) == length


cdef object point_at_matrix(matrix, Py_ssize_t n, ContactData* data):
    """The arrays that `data` now points into; None unless `matrix` is n x n, and dense or CSR."""
    data.by_columns = type(matrix) is cnp.ndarray and not cnp.PyArray_IS_C_CONTIGUOUS(matrix)
    if is_plain(matrix.T if data.by_columns else matrix, cnp.NPY_DOUBLE, 2):
        data.values = <const double*>cnp.PyArray_DATA(matrix)
        return matrix if cnp.PyArray_DIM(matrix, 0) == n == cnp.PyArray_DIM(matrix, 1) else None
    if getattr(matrix, "format", None) != "csr" or matrix.shape != (n, n):
        return None
    values, indices, indptr = arrays = matrix.data, matrix.indices, matrix.indptr
    if not (is_vector(indptr, cnp.NPY_INT, n + 1) and is_plain(indices, cnp.NPY_INT, 1)
            and is_plain(values, cnp.NPY_DOUBLE, 1)):
        return None
    data.values = <const double*>cnp.PyArray_DATA(values)
    data.indices = <const int*>cnp.PyArray_DATA(indices)
    data.indptr = <const int*>cnp.PyArray_DATA(indptr)
    return arrays if data.indptr[n] <= min(len(values), len(indices)) else None


cdef inline void grant_grace(Clock* clock, double time_limit) noexcept nogil:
    """If reading the problem took the whole limit, a late answer is better than none."""
    cdef double grace = GRACE * time_limit
    if LEAST_GRACE < grace < INFINITY and clock.deadline < now() + grace:
        clock.deadline, clock.stopped = now() + grace, False


cdef int require_loaded(int code) except -1:
    if code == NO_MEMORY:
        raise MemoryError("there is not enough memory for a copy of W")
    if code == REPEATED_ID:
        raise ValueError("ids must not repeat")
    if code != LOADED:
        raise ValueError("W, q, mu or a bound has been changed to a value that is not allowed")
    return 0


@cython.final
cdef class ContactEngine:
    """Solves under one law with one set of settings. It serves one thread at a time."""

    def __init__(self, cone, Py_ssize_t dimension, method, double tol, max_iter, memory=None):
        kind = {"coulomb": COULOMB, "convex": CONVEX, "box": BOX}.get(cone, PYRAMID)
        self.law = law_of(kind, cone if kind == PYRAMID else 0, dimension)
        self.dimension, self.method, self.tol = dimension, <Method>methods.index(method), tol
        self.max_iter = UNLIMITED if max_iter is None else min(max_iter, UNLIMITED)
        self.run = ContactRun()
        self.run.system.memory = memory
        self.kept = None

    cdef int load(self, const ContactData* data) noexcept nogil:
        cdef int code = self.run.system.load(data, self.law)
        return self.run.begin(self.tol, self.max_iter) if code == LOADED else code

    cdef int _reserve(self, Py_ssize_t size) except -1:
        keys, places = np.empty((2, size), np.int64), np.empty((2, size), np.intp)
        kept = np.empty((2, size))
        if self.kept_rows:
            used = self.masks[self.last] + 1
            keys[self.last, :used] = self.keys[self.last, :used]
            places[self.last, :used] = self.places[self.last, :used]
            kept[:, :self.kept_rows] = self.kept[:, :self.kept_rows]
        self.keys, self.places, self.kept = keys, places, kept
        return 0

    cdef Py_ssize_t _find(self, int table, int64_t key) noexcept nogil:
        """Where `key` is or would go. Keys are mixed well, as they are often packed indices."""
        cdef uint64_t mixed = <uint64_t>key * <uint64_t>0x9E3779B97F4A7C15ULL
        mixed = (mixed ^ (mixed >> 32)) * <uint64_t>0x9E3779B97F4A7C15ULL
        cdef Py_ssize_t at = <Py_ssize_t>(mixed >> 33) & self.masks[table]
        while self.places[table, at] >= 0 and self.keys[table, at] != key:
            at = (at + 1) & self.masks[table]
        return at

    cdef int _recall(self, const int64_t* ids) noexcept nogil:
        """Start z from the kept impulses. Without ids, a contact's id is its position."""
        cdef const ContactData* data = &self.run.system.data
        cdef Py_ssize_t i, at, old, size = 4, d = self.dimension
        cdef Py_ssize_t joints = data.n - d * data.contacts
        cdef int table = 1 - self.last
        cdef int64_t key
        if self.kept is None or data.n >= self.kept.shape[1]:
            while size < 2 * data.n:  # twice the contacts of any problem that `kept` can hold
                size *= 2
            with gil:
                try:
                    self._reserve(size)
                except MemoryError:
                    return NO_MEMORY
        size = 4
        while size < 2 * data.contacts:
            size *= 2
        self.masks[table] = size - 1
        for at in range(size):
            self.places[table, at] = -1
        fill(data.n, 0, &self.run.system.z[0])
        fill(data.n, 0, &self.run.system.onward[0])
        for i in range(data.contacts):
            key = i if ids == NULL else ids[i]
            at = self._find(table, key)
            if self.places[table, at] >= 0:
                return REPEATED_ID
            self.keys[table, at], self.places[table, at] = key, i
            old = self.places[self.last, self._find(self.last, key)] if self.kept_rows else -1
            if old >= 0:
                self._carry(d, d * old, d * i)
        if joints == self.kept_rows - d * self.kept_contacts:
            self._carry(joints, d * self.kept_contacts, d * data.contacts)
        return LOADED

    cdef void _carry(self, Py_ssize_t rows, Py_ssize_t old, Py_ssize_t new) noexcept nogil:
        copy(rows, &self.kept[0, old], &self.run.system.z[new])
        if self.start == RESUMED:
            copy(rows, &self.kept[1, old], &self.run.system.onward[new])

    cdef void _keep(self, Start start) noexcept nogil:
        self.start = start
        self.kept_rows, self.kept_contacts = self.run.system.data.n, self.run.system.data.contacts
        copy(self.kept_rows, &self.run.system.z[0], &self.kept[0, 0])
        if start == RESUMED:
            copy(self.kept_rows, &self.run.system.onward[0], &self.kept[1, 0])

    cdef int step(self, const ContactData* data, const int64_t* ids, double seconds,
                  bint poll_signals) noexcept nogil:
        """Solve from the kept impulses, and keep the new ones. An error changes nothing."""
        start_clock(&self.run.clock, seconds, poll_signals)
        cdef int code = self.load(data)
        if code == LOADED:
            code = self._recall(ids)
        if code == LOADED:
            grant_grace(&self.run.clock, max(seconds, self.time_limit))
            self.is_stepping = True
            self.outcome = solve_contacts(self.run, self.method, self.start)
            self.is_stepping = False
            self.last = 1 - self.last
            self._keep(self.outcome.next_start)
        return code

    cdef int _require_idle(self) except -1:
        if self.is_stepping:  # threads queue in Python, so this is a signal's handler
            raise RuntimeError("this ContactSolver is in the middle of another call")
        return 0

    cdef int _read(self, contacts, ContactData* data) except -1:
        self._require_idle()
        memset(data, 0, sizeof(ContactData))
        data.n, data.contacts, data.dimension = len(contacts.q), len(contacts.mu), self.dimension
        data.dofs, data.precision = contacts.dofs, contacts.precision
        cdef Py_ssize_t joints = data.n - data.dimension * data.contacts
        self.arrays = contacts, point_at_matrix(contacts.matrix, data.n + data.dofs, data)
        if self.arrays[1] is None or joints < 0 or (data.dofs and contacts.own is None):
            raise TypeError("expected a contiguous or CSR float64 matrix that fits q and mu")
        data.q, data.mu = vector_of(contacts.q, data.n), vector_of(contacts.mu, data.contacts)
        data.lower = vector_of(contacts.lower, joints)
        data.upper = vector_of(contacts.upper, joints)
        data.compliance = vector_of(contacts.compliance, data.n)
        data.own = vector_of(contacts.own, data.n * data.dimension)
        self.run.system.mass = None if contacts.mass is None else contacts.mass.kernel
        return 0

    cdef int _set_point(self, const double[::1] z) except -1:
        self.run.system.z[:self.run.system.data.n] = z
        return 0

    cdef object _report(self):
        raise_interrupt(&self.run.clock)
        if self.run.interruption is not None:
            error, self.run.interruption = self.run.interruption, None
            raise error
        cdef const ContactData* data = &self.run.system.data
        cdef ContactSolution result = ContactSolution.__new__(ContactSolution)
        result.z = frozen_copy(&self.run.system.z[0], data.n, cnp.NPY_DOUBLE)
        result.w = frozen_copy(&self.run.system.w[0], data.n, cnp.NPY_DOUBLE)
        result.codes = frozen_copy(&self.run.system.states[0], data.contacts, cnp.NPY_INT8)
        result.status, result.message = <tuple>verdicts[self.outcome.ending]
        if self.outcome.ending == SOLVED and self.run.system.was_excused:
            result.message = EXCUSED_MESSAGE
        result.residual, result.iterations = self.outcome.residual, self.outcome.iterations
        result.method = methods[self.outcome.method]
        return result

    def solve(self, contacts, start, double seconds):
        """Solve from `start`, which may be None."""
        cdef ContactData data
        cdef int code
        cdef bint is_warm = start is not None
        start_clock(&self.run.clock, seconds, True)
        self._read(contacts, &data)
        with nogil:
            code = self.load(&data)
        require_loaded(code)
        if is_warm:
            self._set_point(start)
        with nogil:
            grant_grace(&self.run.clock, seconds)
            self.outcome = solve_contacts(self.run, self.method, WARM if is_warm else COLD)
        return self._report()

    def measure(self, contacts, z, *, bint confine=False):
        """The result that has this z, which may first be brought into the cones."""
        cdef ContactData data
        cdef Py_ssize_t g
        self._read(contacts, &data)
        require_loaded(self.load(&data))
        self._set_point(z)
        for g in range(self.run.system.count if confine else 0):
            self.run.select(g)
            self.run.system.scale_point(self.run.system.z, self.run.best)
            self.run.system.unscale_point(self.run.best, self.run.system.z)
        self.outcome.residual = self.run.system.check(self.run.offered, self.tol)
        self.outcome.ending = SOLVED if self.outcome.residual <= self.tol else STALLED
        self.run.clock.interrupted = False
        return self._report()

    def advance(self, contacts, const int64_t[::1] ids, double seconds):
        """Solve from the impulses that are kept for `ids`, which may be None."""
        cdef ContactData data
        cdef const int64_t* keys = NULL
        cdef int code
        self._read(contacts, &data)
        if ids is not None:
            if ids.shape[0] != data.contacts:
                raise ValueError("expected an id for each contact")
            keys = &ids[0] if data.contacts else NULL
        with nogil:
            code = self.step(&data, keys, seconds, True)
        require_loaded(code)
        return self._report()

    def advance_plain(self, W, q, mu, ids, double seconds):
        """`advance` for contacts alone. None unless the arrays need no conversion and are valid."""
        cdef ContactData data
        cdef const int64_t* keys = NULL
        cdef int code
        self._require_idle()
        if isinstance(mu, float) and is_plain(q, cnp.NPY_DOUBLE, 1) and len(q):
            mu = np.full(len(q) // self.dimension, mu)
        if not is_plain(mu, cnp.NPY_DOUBLE, 1):
            return None
        if is_plain(ids, cnp.NPY_INT32, 1):
            ids = cnp.PyArray_Cast(ids, cnp.NPY_INT64)
        memset(&data, 0, sizeof(ContactData))
        data.contacts, data.dimension = cnp.PyArray_DIM(mu, 0), self.dimension
        data.n = data.contacts * data.dimension
        self.arrays = point_at_matrix(W, data.n, &data)
        if self.arrays is None or not is_vector(q, cnp.NPY_DOUBLE, data.n):
            return None
        if ids is not None:
            if not is_vector(ids, cnp.NPY_INT64, data.contacts):
                return None
            keys = <const int64_t*>cnp.PyArray_DATA(ids)
        data.q, data.mu = <const double*>cnp.PyArray_DATA(q), <const double*>cnp.PyArray_DATA(mu)
        self.run.system.mass = None
        with nogil:
            code = self.step(&data, keys, seconds, True)
        return self._report() if code == LOADED else None

    def keep(self, z):
        """Replace the impulses of the last step."""
        self._set_point(z)
        self._keep(WARM)

    def forget(self):
        self._require_idle()
        self._forget()

    cdef void _forget(self) noexcept nogil:
        self.start, self.kept_rows, self.kept_contacts = COLD, 0, 0
