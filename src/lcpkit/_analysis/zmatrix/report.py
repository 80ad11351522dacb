"""The result of `analyze_z`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lcpkit._base.types import FloatArray
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.status import TIME_LIMIT_MESSAGE

_SHOWN = 6
_POSITIONS = {
    "interior": "inside the solvable cone",
    "boundary": "on the boundary of the solvable cone",
    "outside": "outside the solvable cone",
    None: "undecided",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ZReport:
    """The structure of a Z-matrix and, given a q, of its solutions. It prints as a short report.

    Attributes
    ----------
    singular_blocks : tuple of tuple of int
        The irreducible singular K0 blocks outside `rest`. This and all other fields are None if
        the time ran out before M was partitioned.
    k_part : tuple of int
        The other indices outside `rest`; their submatrix is in K.
    rest : tuple of int
        The irreducible blocks that are not in K0, and all that they depend on. Its rows have no
        entries in the other columns, and it is empty exactly when M is in K0.
    parity : {"odd", "even", None}
        The parity of the number of solutions for every solvable, nondegenerate q, or None if no
        theorem gives one. ``"odd"`` means exactly one.
    position : {"interior", "boundary", "outside", None}
        Where q lies in the cone of solvable q. This and the fields below are None without a q.
    least : Solution or None
        The least element, or the proof that there is none.
    is_unique : bool or None
        Whether there is exactly one solution; None if the search for another ran out of time.
    has_ray : bool or None
        Whether the solution set is unbounded; None likewise.
    ray_origin, ray : ndarray or None
        ``ray_origin + t * ray`` is a solution for every t >= 0.
    """

    singular_blocks: tuple[tuple[int, ...], ...] | None
    k_part: tuple[int, ...] | None
    rest: tuple[int, ...] | None
    parity: Literal["odd", "even"] | None
    position: Literal["interior", "boundary", "outside"] | None = None
    least: Solution | None = None
    is_unique: bool | None = None
    has_ray: bool | None = None
    ray_origin: FloatArray | None = None
    ray: FloatArray | None = None

    @property
    def message(self) -> str:
        """The report in words, as it prints."""
        return repr(self)

    def __repr__(self) -> str:
        if self.singular_blocks is None or self.k_part is None or self.rest is None:
            return f"Z-matrix, undecided. {TIME_LIMIT_MESSAGE}"
        n = len(self.k_part) + len(self.rest) + sum(map(len, self.singular_blocks))
        kind = "not in K0" if self.rest else "in K0, singular" if self.singular_blocks else "in K"
        blocks = [f"{{{_listed(block)}}}" for block in self.singular_blocks]
        lines = {
            "singular blocks": _listed(blocks),
            "K part": _listed(self.k_part),
            "rest": _listed(self.rest),
            "parity": f"{self.parity}, for a solvable nondegenerate q"
            if self.parity
            else "unknown",
        }
        if self.least is not None:
            lines["q"] = _POSITIONS[self.position]
            lines["solutions"] = self._count()
            if self.least.success:
                lines["least element"] = _vector(self.least.z)
        if self.ray is not None and self.ray_origin is not None:
            lines["ray"] = f"{_vector(self.ray_origin)} + t {_vector(self.ray)}"
        body = (f"  {name + ':':17}{text}" for name, text in lines.items())
        return "\n".join([f"Z-matrix of order {n}, {kind}", *body])

    def _count(self) -> str:
        if self.position == "outside":
            return "none"
        if self.has_ray:
            return "infinitely many"
        return {True: "exactly one", False: "more than one", None: "undecided"}[self.is_unique]


def _listed(items: Sequence[object]) -> str:
    more = f", ... ({len(items):,} in all)" if len(items) > _SHOWN else ""
    return ", ".join(map(str, items[:_SHOWN])) + more or "none"


def _vector(vector: FloatArray) -> str:
    shown = ", ".join(f"{x:.6g}" for x in np.asarray(vector)[:_SHOWN])
    return f"({shown}{', ...' * (len(vector) > _SHOWN)})"
