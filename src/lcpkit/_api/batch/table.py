"""Where the results of a batch are written as they come in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._api.batch.stack import ProblemStack
from lcpkit._base.resources import require_memory
from lcpkit._kernels.bindings.report import HUGE_MESSAGE, VERDICTS
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.certificate import thin_margin_note
from lcpkit._kernels.common.status import Status
from lcpkit._kernels.pivoting.methods import METHODS


@dataclass(frozen=True, slots=True)
class ResultWords:
    """The fields of a result that are words."""

    status: Status
    message: str
    method: str


_LABELLED = 0  # the one code that the kernels never end on
_TOO_LATE = len(VERDICTS)
_LATE_MESSAGE = "The time limit passed before this problem was solved; raise time_limit to go on."
_VERDICTS: list[Any] = [(None, None), *VERDICTS[1:], (Status.LIMIT, _LATE_MESSAGE)]
_WORDS = {
    "status": np.array([status for status, _ in _VERDICTS], dtype=object),
    "message": np.array([message for _, message in _VERDICTS], dtype=object),
    "method": np.array(METHODS, dtype=object),
}
_COLUMNS = "z", "w", "residual", "margin", "iterations", "outcomes", "methods"


class ResultTable:
    """A row for each problem. Threads may write to different rows at once.

    The kernels give their words as codes. A result from Python has `ResultWords` instead.
    """

    def __init__(self, count: int, size: int, *, may_be_cut_off: bool = False) -> None:
        require_memory(count * (16 * size + 34), f"the results of {count:,} problems")
        # One allocation is sooner large enough for huge pages, which spare most page faults.
        # Zeros cost a little more to write to, but nothing to leave as they are.
        self.z, self.w = (np.zeros if may_be_cut_off else np.empty)((2, count, size))
        self._starts_at_zero = may_be_cut_off
        self.certificate = np.empty((count, size))  # only the rows of infeasible problems are set
        self.residual = np.empty(count)
        self.margin = np.zeros(count)  # of the kernels' certificates
        self.iterations = np.empty(count, dtype=np.int64)
        self.outcomes, self.methods = np.zeros(count, np.uint8), np.zeros(count, np.uint8)
        self.labels: dict[int, ResultWords] = {}

    def write(self, index: int, result: Solution) -> None:
        self.z[index], self.w[index] = result.z, result.w
        self.residual[index], self.iterations[index] = result.residual, result.iterations
        if result.certificate is not None:
            self.certificate[index] = result.certificate
        self.labels[index] = ResultWords(result.status, result.message, result.method)
        self.outcomes[index] = _LABELLED

    def write_off(
        self, start: int, part: ProblemStack, method: str, lost: str | None = None
    ) -> None:
        """Leave the problems from `start` on at their starting points, which are not checked.

        They came too late, unless a message says how they were `lost`.
        """
        rows = slice(start, start + part.count)
        z = np.clip(0 if part.guess is None else part.guess, part.lower, part.upper)
        if z.any() or not self._starts_at_zero:
            self.z[rows] = z
        self.w[rows] = part.slacks(self.z[rows]) if z.any() else part.q
        self.residual[rows], self.iterations[rows] = np.inf, 0
        if lost is None and method in METHODS:
            self.outcomes[rows], self.methods[rows] = _TOO_LATE, METHODS.index(method)
            return
        label = ResultWords(
            Status.INCONCLUSIVE if lost else Status.LIMIT, lost or _LATE_MESSAGE, method
        )
        self.labels.update(dict.fromkeys(range(rows.start, rows.stop), label))
        self.outcomes[rows] = _LABELLED

    def paste(self, start: int, part: ResultTable) -> None:
        """Copy in the results of the problems from `start` on."""
        for name in _COLUMNS:
            getattr(self, name)[start : start + len(part.z)] = getattr(part, name)
        self.labels.update((start + index, label) for index, label in part.labels.items())
        refuted = np.flatnonzero(part.has_status(Status.INFEASIBLE))
        self.certificate[start + refuted] = part.certificate[refuted]

    def read(self, index: int) -> Solution:
        if self.outcomes[index] == _LABELLED:
            label = self.labels[index]
        else:
            status, message = _VERDICTS[int(self.outcomes[index])]
            message += thin_margin_note(self.margin[index])
            label = ResultWords(status, message, METHODS[self.methods[index]])
        refuted = label.status is Status.INFEASIBLE
        return Solution(
            z=self.z[index].copy(),
            w=self.w[index].copy(),
            status=label.status,
            message=label.message,
            residual=self.residual[index],
            method=label.method,
            iterations=self.iterations[index],
            certificate=self.certificate[index].copy() if refuted else None,
        )

    def words(self, field: str) -> NDArray[np.object_]:
        """One field of `ResultWords`, for every problem."""
        words = _WORDS[field].take(self.methods if field == "method" else self.outcomes)
        if field == "message":
            for index in np.flatnonzero(self.margin).tolist():
                words[index] += thin_margin_note(self.margin[index])
        for index, label in self.labels.items():
            words[index] = getattr(label, field)
        return words

    def has_status(self, status: Status) -> NDArray[np.bool_]:
        marks = np.array([given is status for given, _ in _VERDICTS]).take(self.outcomes)
        marks[list(self.labels)] = [label.status is status for label in self.labels.values()]
        return marks

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"certificate": self.certificate[self.has_status(Status.INFEASIBLE)]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, certificate=np.empty(state["z"].shape))
        self.certificate[self.has_status(Status.INFEASIBLE)] = state["certificate"]


def is_unsettled(outcomes: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Which of the kernels' codes `auto` follows up."""
    marks = [status is Status.INCONCLUSIVE or text is HUGE_MESSAGE for status, text in _VERDICTS]
    return np.array(marks).take(outcomes)
