"""Where the results of a batch are written as they come in."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcpkit._kernels.report import METHODS, VERDICTS
from lcpkit._kernels.solution import Solution
from lcpkit._kernels.status import Status
from lcpkit._resources import require_memory


class Label(NamedTuple):
    """The fields of a result that are words."""

    status: Status
    message: str
    method: str


_VERDICTS = [verdict or (None, None) for verdict in VERDICTS]  # no problem ends on the first code
_WORDS = {
    "status": np.array([status for status, _ in _VERDICTS], dtype=object),
    "message": np.array([message for _, message in _VERDICTS], dtype=object),
    "method": np.array(METHODS, dtype=object),
}
_NUMBERS = "z", "w", "residual", "iterations", "outcomes", "methods"


class Ledger:
    """A row for each problem. Threads may write to different rows at once.

    The kernels give their words as codes. A result that comes from Python has a `Label` instead.
    """

    def __init__(self, count: int, size: int) -> None:
        require_memory(count * (16 * size + 18), f"the results of {count:,} problems")
        self.z, self.w = np.empty((count, size)), np.empty((count, size))
        self.certificate = np.empty((count, size))  # only the rows of infeasible problems are set
        self.residual = np.empty(count)
        self.iterations = np.empty(count, dtype=np.int64)
        self.outcomes, self.methods = np.zeros(count, np.uint8), np.zeros(count, np.uint8)
        self.labels: dict[int, Label] = {}

    def write(self, index: int, result: Solution) -> None:
        self.z[index], self.w[index] = result.z, result.w
        self.residual[index], self.iterations[index] = result.residual, result.iterations
        if result.certificate is not None:
            self.certificate[index] = result.certificate
        self.labels[index] = Label(result.status, result.message, result.method)

    def paste(self, start: int, part: Ledger) -> None:
        """Copy in the results of the problems from `start` on."""
        for name in _NUMBERS:
            getattr(self, name)[start : start + len(part.z)] = getattr(part, name)
        refuted = np.flatnonzero(part.has_status(Status.INFEASIBLE))
        self.certificate[start + refuted] = part.certificate[refuted]
        self.labels |= {start + index: label for index, label in part.labels.items()}

    def reword_limits(self, message: str) -> None:
        """Call the problems that stand at a limit `inconclusive`, for the reason given."""
        methods = self.words("method")
        for index in np.flatnonzero(self.has_status(Status.LIMIT)).tolist():
            self.labels[index] = Label(Status.INCONCLUSIVE, message, methods[index])

    def read(self, index: int) -> Solution:
        status, message, method = self.labels.get(index) or (
            *VERDICTS[self.outcomes[index]],
            METHODS[self.methods[index]],
        )
        return Solution(
            z=self.z[index].copy(),
            w=self.w[index].copy(),
            status=status,
            message=message,
            residual=self.residual[index],
            method=method,
            iterations=self.iterations[index],
            certificate=self.certificate[index].copy() if status is Status.INFEASIBLE else None,
        )

    def words(self, field: str) -> NDArray[np.object_]:
        """One field of `Label`, for every problem."""
        words = _WORDS[field].take(self.methods if field == "method" else self.outcomes)
        for index, label in self.labels.items():
            words[index] = getattr(label, field)
        return words

    def has_status(self, status: Status) -> NDArray[np.bool_]:
        marks = kernel_gave(status, self.outcomes)
        for index, label in self.labels.items():
            marks[index] = label.status is status
        return marks

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"certificate": self.certificate[self.has_status(Status.INFEASIBLE)]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, certificate=np.empty(state["z"].shape))
        self.certificate[self.has_status(Status.INFEASIBLE)] = state["certificate"]


def kernel_gave(status: Status, outcomes: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Which of the kernels' codes stand for this status."""
    return np.array([given is status for given, _ in _VERDICTS]).take(outcomes)
