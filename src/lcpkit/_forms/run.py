"""One solve of any kind of problem: its limits, its best point so far and its conclusion."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from numpy.typing import NDArray

from lcpkit._base.constants import FAR_RESIDUAL, WILD_RESIDUAL
from lcpkit._base.limits import LimitReached, Limits
from lcpkit._base.settings import Settings
from lcpkit._kernels.bindings.solution import INFEASIBLE_MESSAGE, SOLVED_MESSAGE, Solution
from lcpkit._kernels.common.certificate import thin_margin_note
from lcpkit._kernels.common.status import INACCURATE_MESSAGE, Status

UNCONFIRMED_MESSAGE = "The method's answer holds up to rounding but not exactly; try method='auto'."
_OUT_OF_MEMORY = "The method ran out of memory; z is the best point so far."
CONTRADICTION_MESSAGE = (
    "The constraints contradict each other but for the rounding of the data, which proves nothing: "
    "it may hide a large solution. Build the data in float64 for a verdict."
)


def caveats_of(result: Solution) -> str:
    """What the message of an infeasible result says of its margin, for another one."""
    return "" if result.certificate is None else result.message.removeprefix(INFEASIBLE_MESSAGE)


class Checkable(Protocol):
    """A problem that can judge an answer, in floats or in Fractions."""

    def origin(self) -> NDArray[Any]:
        """The point to report when there is no better one."""

    def measure(self, z: NDArray[Any]) -> tuple[NDArray[Any], float, float]:
        """w at z, the residual, and the figure that must be within `tol`, which is no smaller."""

    def refutes(self, y: NDArray[Any]) -> bool:
        """Whether y is a Farkas vector."""


P_co = TypeVar("P_co", bound=Checkable, covariant=True)
P = TypeVar("P", bound=Checkable)


class _Iterate(NamedTuple):
    z: NDArray[Any]
    w: NDArray[Any]
    residual: float
    error: float


class Run(Generic[P_co]):
    """Methods offer points and Farkas vectors to a run, and return True once it has a verdict.

    Nothing else makes a result `solved` or `infeasible`, so no answer escapes the check.
    """

    def __init__(self, problem: P_co, settings: Settings, method: str | None = None) -> None:
        self.problem, self.settings = problem, settings
        self.limits = Limits(settings.deadline, settings.max_iter)
        self.method = method or settings.method  # the one at work
        self.status, self.message = Status.INCONCLUSIVE, INACCURATE_MESSAGE  # without a proof
        self.farkas: NDArray[Any] | None = None
        self._is_farkas_rough = False  # it needs a change in the matrix
        self.w: NDArray[Any]  # at the point last offered
        self.error = math.inf  # likewise
        self._best: _Iterate | None = None

    @property
    def iterations(self) -> int:
        return self.limits.iterations

    @iterations.setter
    def iterations(self, count: int) -> None:
        self.limits.iterations = count

    def spend(self, iterations: int = 1) -> int:
        return self.limits.spend(iterations)

    def poll(self) -> None:
        self.limits.poll()

    def remaining(self, **changes: Any) -> Settings:
        """The settings for another solve, which may use all that is left of the limits."""
        left: dict[str, Any] = {
            "deadline": self.limits.deadline,
            "max_iter": self.limits.iterations_left(),
        }
        return replace(self.settings, **(left | changes))

    def aside(self, problem: P) -> Run[P]:
        """A run on another problem, which spends the same limits."""
        run = Run(problem, self.settings, self.method)
        run.limits = self.limits
        return run

    @property
    def best(self) -> NDArray[Any]:
        return self.problem.origin() if self._best is None else self._best.z

    @property
    def solved(self) -> bool:
        return self._best is not None and self._best.error <= self.settings.tol

    @property
    def decided(self) -> bool:
        return self.solved or self.farkas is not None or self.status is Status.NO_SOLUTION

    @property
    def finished(self) -> bool:
        return self.decided or self.limits.exhausted

    def offer(self, z: NDArray[Any], *, copy: bool = True) -> bool:
        """Whether z, which must be within its bounds, solves the problem."""
        self.w, residual, self.error = self.problem.measure(z)
        if residual <= self.settings.tol < self.error and hasattr(self.problem, "without_noise"):
            mended = self.problem.without_noise(z, self.settings.tol)
            if mended is not None:
                z, (self.w, residual, self.error) = mended, self.problem.measure(mended)
        solved = self.error <= self.settings.tol
        if solved or self._is_progress(residual):
            self._best = _Iterate(z.copy() if copy else z, self.w, residual, self.error)
        return solved

    def _is_progress(self, residual: float) -> bool:
        if self.solved or not residual <= WILD_RESIDUAL:
            return False
        return self._best is None or min(residual, FAR_RESIDUAL) <= self._best.residual

    def keep(self, z: NDArray[Any], w: NDArray[Any], residual: float) -> None:
        """Report this point, as no solution, unless a better one is offered."""
        self._best = _Iterate(z, w, residual, math.inf)

    def adopt(self, result: Solution) -> bool:
        """Go on from the checked result of another solve of the same problem."""
        self.iterations += result.iterations
        self.method, self.farkas = result.method, result.certificate
        error = result.residual if result.success else math.inf
        if result.success or self._best is None or self._is_progress(result.residual):
            self._best = _Iterate(result.z, result.w, result.residual, error)
        if result.status is Status.LIMIT:
            raise LimitReached(result.message)
        self.give_up(result.message, result.status)
        return self.decided

    def forget(self) -> None:
        """Drop the best point, which must not become the answer."""
        self._best = None

    def refute(self, y: NDArray[Any], error: float = 0) -> bool:
        """Whether y is a Farkas vector, perhaps but for a relative `error` in the matrix.

        Such a y ends the run, since any z would be made of that error, but it is no certificate.
        """
        problem: Any = self.problem
        if (abs(y) < math.inf).all() and (
            problem.nearly_refutes(y, error) if error else problem.refutes(y)
        ):
            self.farkas, self._is_farkas_rough = y, error > 0
        return self.farkas is not None

    def give_up(self, message: str, status: Status = Status.INCONCLUSIVE) -> bool:
        """Say why there is neither a solution nor a certificate."""
        if status not in (Status.SOLVED, Status.INFEASIBLE):  # those are for the check to say
            self.status, self.message = status, message
        return status is Status.NO_SOLUTION

    def complete(self, method: Callable[[Run[P_co]], object]) -> Solution:
        """Run a method until it ends or reaches a limit."""
        try:
            method(self)
        except LimitReached as limit:
            self.give_up(str(limit), Status.LIMIT)
        except MemoryError as error:
            self.give_up(f"{_OUT_OF_MEMORY} {error}".rstrip(), Status.LIMIT)
        return self.conclude()

    def conclude(self) -> Solution:
        if self._best is None:
            origin = self.problem.origin()
            self._best = _Iterate(origin, *self.problem.measure(origin))
        z, w, residual, error = self._best
        status, message, farkas = self.status, self.message, self.farkas
        if farkas is not None and self._is_farkas_rough and not self.problem.refutes(farkas):
            status, message, farkas = Status.INCONCLUSIVE, CONTRADICTION_MESSAGE, None
        elif farkas is not None:
            status, message = Status.INFEASIBLE, INFEASIBLE_MESSAGE
            if hasattr(self.problem, "margin"):  # exact arithmetic needs none
                message += thin_margin_note(self.problem.margin(farkas))
        elif self.solved:
            status, message = Status.SOLVED, SOLVED_MESSAGE
        return Solution(
            z=z,
            w=w,
            status=status,
            message=message,
            residual=error if residual <= self.settings.tol < error < math.inf else residual,
            method=self.method if self.settings.method == "auto" else self.settings.method,
            iterations=self.iterations,
            certificate=farkas,
        )
