"""Frictional contact: one problem, or the steps of a simulation."""

from __future__ import annotations

import copy
import importlib
import math
import threading
import time
from typing import TYPE_CHECKING, Any, Self

from lcpkit._base.input import as_square, as_vector
from lcpkit._base.labels import Axis
from lcpkit._base.limits import GRACE, LimitReached
from lcpkit._base.pickling import AlignedWhenUnpickled
from lcpkit._base.precision import precision_of
from lcpkit._base.settings import Settings, as_deadline, read_settings
from lcpkit._base.types import Data, FloatArray, Matrix
from lcpkit._forms.contact import Cone, Contacts, as_cone, as_ids, as_nonnegative, read_contacts
from lcpkit._kernels.bindings.contact import CONTACT_TOL, ContactSolution
from lcpkit._policy.contact import METHODS, ContactPolicy

if TYPE_CHECKING:
    from lcpkit._forms.dynamics import Dynamics


def _read(W: Data, q: Data, rows: Axis, mu: Data, dimension: int, *rest: Data) -> Contacts:
    """`rest` is the compliance and the two bounds."""
    matrix = as_square(rows.adopt_square(W, "W"), "W")
    vector = as_vector(rows.adopt(q, "q"), "q", matrix.shape[0])
    compliance, lower, upper = _line_up(rows, *rest)
    return read_contacts(
        matrix, vector, mu, dimension, compliance, lower, upper, precision_of(W, q)
    )


def _line_up(rows: Axis, compliance: Data, lower: Data, upper: Data) -> tuple[Data, Data, Data]:
    """Labelled bounds follow the last rows, or else each other."""
    joints = rows.last(max(len(bound) if hasattr(bound, "iloc") else 0 for bound in (lower, upper)))
    lower, upper = joints.adopt(lower, "lower"), joints.adopt(upper, "upper")
    return rows.align(compliance, "compliance"), lower, upper


def _follow(mu: Data, ids: Data) -> Data:
    """Labelled ids in the order of mu."""
    contacts = Axis()
    contacts.adopt(mu, "mu")
    return contacts.align(ids, "ids")


def _read_dynamics(mass: Data, J: Data, v_free: Data, offset: Data, rows: Axis) -> Dynamics:
    from lcpkit._forms.dynamics import Dynamics

    return Dynamics(mass, J, v_free, offset, rows)


class ContactProblem(AlignedWhenUnpickled):
    """Find impulses ``z`` and velocities ``w = W z + q`` that obey a law of friction.

    A contact has ``dimension`` consecutive rows, the normal first. Any rows past the contacts
    are joints and limits. The arrays may be shared with the caller, and are never modified.

    Parameters
    ----------
    W : (n, n) array_like or sparse matrix
        It may be singular, and need not be symmetric.
    q : (n,) array_like
    mu : float or array_like
        The friction coefficient of each contact.
    cone : {"coulomb", "convex", "box"} or int
        Coulomb's law, Anitescu's convex relaxation, a limit on each tangent apart, or a pyramid
        with this many facets.
    compliance : float or array_like
        Added to the diagonal of W: one number, one for each contact, or one for each row.
    dimension : {3, 2}
    lower, upper : float or array_like, optional
        The bounds on the impulses past the contacts. If there are such rows, give at least one;
        the other is then infinite.
    """

    def __init__(
        self,
        W: Data,
        q: Data,
        mu: Data,
        *,
        cone: Cone = "coulomb",
        compliance: Data = 0,
        dimension: int = 3,
        lower: Data = None,
        upper: Data = None,
    ) -> None:
        self._cone, self._dimension = as_cone(cone, dimension)
        self._rows = Axis()
        self._dynamics: Dynamics | None = None
        self._contacts = _read(W, q, self._rows, mu, self._dimension, compliance, lower, upper)

    @classmethod
    def from_dynamics(
        cls,
        mass: Data,
        J: Data,
        v_free: Data,
        mu: Data,
        *,
        offset: Data = 0,
        cone: Cone = "coulomb",
        compliance: Data = 0,
        dimension: int = 3,
        lower: Data = None,
        upper: Data = None,
    ) -> Self:
        """The problem with ``W = J inv(mass) J'`` and ``q = J v_free + offset``.

        W is not formed where it would fill in. Results have the new ``velocity``.

        Parameters
        ----------
        mass : array_like or sparse matrix
            Symmetric and positive definite: a matrix, its diagonal, or its diagonal blocks.
        J : (n, dofs) array_like or sparse matrix
            Takes the bodies' velocity to the contacts'.
        v_free : (dofs,) array_like
            The velocity that the bodies would have without the impulses.
        offset : float or (n,) array_like
            Such as a gap over the time step, or a term for restitution.
        """
        self = cls.__new__(cls)
        self._cone, self._dimension = as_cone(cone, dimension)
        self._rows = Axis()
        self._dynamics = _read_dynamics(mass, J, v_free, offset, self._rows)
        rest = _line_up(self._rows, compliance, lower, upper)
        self._contacts = self._dynamics.contacts(mu, self._dimension, *rest)
        return self

    @property
    def W(self) -> Matrix:
        """The matrix, without the compliance. If it has not been formed, it is now."""
        if self._dynamics is not None and self._contacts.dofs:
            return self._dynamics.delassus()
        return self._contacts.matrix

    @property
    def q(self) -> FloatArray:
        return self._contacts.q

    @property
    def mu(self) -> FloatArray:
        return self._contacts.mu

    @property
    def cone(self) -> Cone:
        return self._cone

    @property
    def dimension(self) -> int:
        return self._dimension

    def solve(
        self,
        *,
        method: str = "auto",
        warm_start: Data = None,
        tol: float = CONTACT_TOL,
        max_iter: int | None = None,
        time_limit: float | None = None,
    ) -> ContactSolution:
        """Find one solution. Under a limit, z is still within the cones.

        Parameters
        ----------
        method : {"auto", "gauss_seidel", "admm", "interior_point", "newton", "lcp"}
        warm_start : Solution or array_like, optional
            An earlier result, or a guess at z.
        tol : float
            The largest residual that counts as solved.
        max_iter : int, optional
            The most sweeps, and also the most other steps, for each independent group.
        time_limit : float, optional
            The most seconds to take.

        Returns
        -------
        Solution
            It also has ``states`` and ``velocity``. Failing to solve is a status.
        """
        settings = read_settings(
            METHODS,
            len(self.q),
            method=method,
            warm_start=self._rows.align(warm_start, "warm_start"),
            tol=tol,
            max_iter=max_iter,
            time_limit=time_limit,
        )
        with self._contacts.exclusive():
            result = ContactPolicy(self._cone, self._dimension, settings).solve(self._contacts)
        if self._dynamics is None:
            return result
        return result._with_velocity(self._dynamics.velocity(result.z))

    def residual(self, z: Data) -> float:
        """How far `z` is from a solution: the number that `solve` compares with ``tol``."""
        point = as_vector(self._rows.align(z, "z"), "z", len(self.q))
        policy = ContactPolicy(self._cone, self._dimension, Settings(tol=CONTACT_TOL))
        with self._contacts.exclusive():
            return policy.engine.measure(self._contacts, point).residual

    def __repr__(self) -> str:
        joints = len(self.q) - self._dimension * len(self.mu)
        return (
            f"ContactProblem(contacts={len(self.mu)}, other_rows={joints}, "
            f"cone={self._cone!r}, dimension={self._dimension})"
        )


class ContactSolver:
    """Solve the steps of a simulation, whose contacts come and go.

    Each step starts from the last one's impulses. The keywords are those of `ContactProblem`
    and its ``solve``. The limits apply to each step; ``compliance``, ``lower`` and ``upper``
    apply to the steps that do not give their own.

    Threads that share a solver take turns. A pickled or copied solver starts cold.
    """

    def __init__(
        self,
        *,
        cone: Cone = "coulomb",
        tol: float = CONTACT_TOL,
        max_iter: int | None = None,
        time_limit: float | None = None,
        method: str = "auto",
        dimension: int = 3,
        compliance: Data = 0,
        lower: Data = None,
        upper: Data = None,
    ) -> None:
        self._keywords: dict[str, Any] = {
            "cone": cone,
            "tol": tol,
            "max_iter": max_iter,
            "time_limit": time_limit,
            "method": method,
            "dimension": dimension,
            "compliance": copy.deepcopy(compliance),
            "lower": copy.deepcopy(lower),
            "upper": copy.deepcopy(upper),
        }
        settings = read_settings(METHODS, 0, method=method, tol=tol, max_iter=max_iter)
        as_deadline(time_limit)
        self._seconds = math.inf if time_limit is None else float(time_limit)
        self._policy = ContactPolicy(*as_cone(cone, dimension), settings)
        self._policy.engine.time_limit = self._seconds
        self._defaults = [self._keywords[name] for name in ("compliance", "lower", "upper")]
        is_soft = as_nonnegative(compliance, "compliance").any()
        self._is_plain = lower is None and upper is None and not is_soft
        self._lock = threading.RLock()
        if time_limit is not None:  # so that the first step does not wait for SciPy to load
            importlib.import_module("lcpkit._forms.dynamics")

    def solve(
        self,
        W: Data,
        q: Data,
        mu: Data,
        *,
        ids: Data = None,
        compliance: Data = None,
        lower: Data = None,
        upper: Data = None,
    ) -> ContactSolution:
        """Solve one step.

        ``ids`` has an integer for each contact, which it keeps while it lasts; by default, its
        position. The rows past the contacts go by position, while their number stays the same.
        """
        deadline, policy = time.monotonic() + self._seconds, self._policy
        with self._lock:
            result = None
            if self._is_plain and compliance is lower is upper is None:
                result = policy.engine.advance_plain(W, q, mu, ids, deadline - time.monotonic())
                if result is not None and not policy.wants_lcp(result):
                    return result
            rest = self._or_defaults(compliance, lower, upper)
            contacts = _read(W, q, Axis(), mu, policy.dimension, *rest)
            return self._advance(contacts, _follow(mu, ids), deadline, result)

    def solve_dynamics(
        self,
        mass: Data,
        J: Data,
        v_free: Data,
        mu: Data,
        *,
        ids: Data = None,
        offset: Data = 0,
        compliance: Data = None,
        lower: Data = None,
        upper: Data = None,
    ) -> ContactSolution:
        """Solve one step that is stated as for `ContactProblem.from_dynamics`."""
        deadline, rows = time.monotonic() + self._seconds, Axis()
        dynamics = _read_dynamics(mass, J, v_free, offset, rows)
        rest = _line_up(rows, *self._or_defaults(compliance, lower, upper))
        try:  # a step that is a little late is of more use than none
            contacts = dynamics.contacts(mu, self._policy.dimension, *rest, deadline + GRACE)
        except LimitReached:
            unread = dynamics.uncoupled(mu, self._policy.dimension, *rest)
            with self._lock:
                return self._policy.untouched(unread)._with_velocity(dynamics.v_free)
        with self._lock:
            result = self._advance(contacts, _follow(mu, ids), deadline, None)
        return result._with_velocity(dynamics.velocity(result.z))

    def reset(self) -> None:
        """Forget the impulses, so that the next step starts cold."""
        with self._lock:
            self._policy.engine.forget()

    def _or_defaults(self, *given: Data) -> list[Data]:
        pairs = zip(given, self._defaults, strict=True)
        return [default if value is None else value for value, default in pairs]

    def _advance(
        self, contacts: Contacts, ids: Data, deadline: float, result: ContactSolution | None
    ) -> ContactSolution:
        """`result` is the kernels' own, if they have run."""
        engine = self._policy.engine
        if result is None:
            keys = as_ids(ids, len(contacts.mu))
            result = engine.advance(contacts, keys, deadline - time.monotonic())
        finished = self._policy.finish(contacts, result, deadline)
        if finished is not result:
            engine.keep(finished.z)
        return finished

    def __getstate__(self) -> dict[str, Any]:
        return self._keywords

    def __setstate__(self, keywords: dict[str, Any]) -> None:
        ContactSolver.__init__(self, **keywords)

    def __repr__(self) -> str:
        settings = self._policy.settings
        return (
            f"ContactSolver(cone={self._policy.cone!r}, method={settings.method!r}, "
            f"tol={settings.tol:g})"
        )
