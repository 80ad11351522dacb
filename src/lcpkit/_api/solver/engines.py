"""The ways in which a `Solver` carries one solve over to the next.

An engine validates the q and the bounds that it is given, and serves one thread at a time.
"""

from __future__ import annotations

import abc
import math
import time
from dataclasses import replace

import numpy as np

from lcpkit._api.solver.recipe import is_compiled, kernel_keywords
from lcpkit._base.input import as_bounds, as_dense, as_square, as_vector
from lcpkit._base.precision import coarsest, precision_of
from lcpkit._base.settings import Settings, as_deadline
from lcpkit._base.types import Data, FloatArray, Matrix
from lcpkit._forms import demands
from lcpkit._forms.remote import is_remote, without_remote
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.report import HUGE_MESSAGE
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.bindings.stepping import Stepper
from lcpkit._kernels.common.status import Status
from lcpkit._policy import dispatch
from lcpkit._policy.methods import METHODS

_INCONCLUSIVE = Status.INCONCLUSIVE  # looking it up would be a tenth of a small step


class StepEngine(abc.ABC):
    """`base` is the solver's matrix and bounds, with any q. The bounds are the engine's to keep."""

    def __init__(self, base: System, settings: Settings, time_limit: float | None) -> None:
        self.size, self.lower, self.upper = base.size, base.lower, base.upper
        self.settings, self.time_limit = settings, time_limit
        self.precision = base.precision  # of the matrix

    @abc.abstractmethod
    def solve(self, q: Data, lower: Data, upper: Data) -> Solution: ...

    @abc.abstractmethod
    def update(self, M: Data) -> None:
        """Take another matrix, or raise and keep the old one."""

    @abc.abstractmethod
    def reset(self) -> None: ...

    @abc.abstractmethod
    def matrix(self) -> Matrix: ...

    def _read_step(
        self, q: Data, lower: Data, upper: Data
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        if lower is not self.lower or upper is not self.upper:
            lower, upper = as_bounds(lower, upper, self.size)
        return as_vector(q, "q", self.size), lower, upper

    def _read_matrix(self, M: Data) -> Matrix:
        matrix = as_square(M, "M")
        self._require_shape(matrix.shape)
        return matrix

    def _require_shape(self, shape: tuple[int, ...]) -> None:
        if shape[0] != self.size:
            raise ValueError(f"M must keep the shape {self.size, self.size}, but has shape {shape}")


class DenseEngine(StepEngine):
    """The dense kernels, which keep the scaled matrix, the basis and its inverse."""

    def __init__(self, base: System, settings: Settings, time_limit: float | None) -> None:
        super().__init__(base, settings, time_limit)
        self._stepper = Stepper(
            as_dense(base.matrix, "M"), time_limit=time_limit, **kernel_keywords(settings)
        )
        self._takes_any_matrix = not METHODS[settings.method].needs
        self._is_auto = settings.method == "auto"

    def solve(self, q: Data, lower: Data, upper: Data) -> Solution:
        deadline = None if self.time_limit is None else time.monotonic() + self.time_limit
        precision = self.precision
        result = self._stepper.solve(q, lower, upper, precision)
        if result is None:
            precision = max(precision, precision_of(q))
            result = self._stepper.solve(*self._read_step(q, lower, upper), precision)
            if result is None:
                raise ValueError("q or a bound changed while it was being read")
        is_settled = result.status is not _INCONCLUSIVE and result.message is not HUGE_MESSAGE
        if is_settled or not self._is_auto:
            return result

        matrix, (step, low, high) = self.matrix(), self._read_step(q, lower, upper)
        bounds = without_remote(matrix, step, low, high)
        system = System(matrix, step, *bounds, precision=precision)
        settings = self.settings if deadline is None else replace(self.settings, deadline=deadline)
        result = dispatch.follow_up(system, settings, result)
        if result.success:
            self._stepper.remember(np.ascontiguousarray(result.z), np.ascontiguousarray(result.w))
        return result

    def update(self, M: Data) -> None:
        if self._takes_any_matrix and self._stepper.update(M):
            self.precision = 0.0
            return
        matrix = as_dense(self._read_matrix(M), "M")
        if not is_compiled(self.settings.method, matrix):
            raise ValueError(f"method {self.settings.method!r} needs M to keep a positive diagonal")
        if not self._stepper.update(matrix):
            raise ValueError("M changed while it was being read")
        self.precision = precision_of(M)

    def reset(self) -> None:
        self._stepper.forget()

    def matrix(self) -> FloatArray:
        return self._stepper.matrix()


class RestartingEngine(StepEngine):
    """An ordinary solve at each step, which starts where the last one ended."""

    def __init__(self, base: System, settings: Settings, time_limit: float | None) -> None:
        super().__init__(base, settings, time_limit)
        self._last: tuple[FloatArray, FloatArray, FloatArray] | None = None  # z and its bounds
        self._uses_guess = True
        bounds = np.append(self.lower, self.upper)
        self._may_be_remote = bool(is_remote(bounds[np.isfinite(bounds)], 0).any())
        self.update(base.matrix)
        self.precision = self._step_precision = base.precision

    def solve(self, q: Data, lower: Data, upper: Data) -> Solution:
        settings, deadline = self.settings, as_deadline(self.time_limit)
        self._step_precision = coarsest(max(self.precision, precision_of(q)), settings.tol)
        q, lower, upper = self._read_step(q, lower, upper)
        if self._may_be_remote or lower is not self.lower or upper is not self.upper:
            lower, upper = self._without_remote(q, lower, upper)
        if self._last is not None or deadline < math.inf:
            settings = replace(settings, guess=self._guess(lower, upper), deadline=deadline)
        result = self._solve(q, lower, upper, settings)
        # A point at a limit is worth going on from, unlike the ray of an infeasible problem.
        if self._uses_guess and result.status in (Status.SOLVED, Status.LIMIT):
            own = lower is self.lower and upper is self.upper
            self._last = result.z.copy(), *((lower, upper) if own else (lower.copy(), upper.copy()))
        return result

    def _without_remote(
        self, q: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return without_remote(self._matrix, q, lower, upper)

    def _guess(self, lower: FloatArray, upper: FloatArray) -> FloatArray | None:
        """The last z, moved along with the bounds that it rested on."""
        if self._last is None:
            return None
        z, old_lower, old_upper = self._last
        if lower is old_lower and upper is old_upper:
            return z
        moved = np.where(z == old_lower, lower, np.where(z == old_upper, upper, z))
        return np.where(np.isfinite(moved), moved, z)

    def _solve(
        self, q: FloatArray, lower: FloatArray, upper: FloatArray, settings: Settings
    ) -> Solution:
        system = System(self._matrix, q, lower, upper, precision=self._step_precision)
        return dispatch.solve(system, settings)

    def update(self, M: Data) -> None:
        matrix, method = self._read_matrix(M).copy(), self.settings.method
        system = System(matrix, np.zeros(self.size), self.lower, self.upper)
        demands.require(METHODS[method].needs, system, method)
        self._matrix: Matrix = matrix
        self.precision = precision_of(M)

    def reset(self) -> None:
        self._last = None

    def matrix(self) -> Matrix:
        return self._matrix
