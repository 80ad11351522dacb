"""The one problem form that enumeration works on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.limits import Poll, never
from lcpkit._base.resources import require_memory
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._kernels.enumeration import points
from lcpkit._kernels.enumeration.budget import Budget
from lcpkit._kernels.enumeration.tableau import Kind, Tableau

NONNEGATIVE, FREE, ZERO = int(Kind.NONNEGATIVE), int(Kind.FREE), int(Kind.ZERO)
TABLEAU_BYTES = 40  # for each entry of the matrix, with the copies that go with it

_WHOLE = 2.0**50  # larger floats are too often whole by accident
_ENTRIES_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class SearchForm:
    """Constraints on n unknowns and on the m rows ``matrix @ unknowns + constants``.

    The variables are the unknowns and then the rows. Each has a kind, and each group of
    nonnegative variables must hold a zero. The arrays are dense, of floats or of exact numbers.
    """

    matrix: NDArray[Any]
    constants: NDArray[Any]
    kinds: NDArray[np.uint8]
    groups: Sequence[Sequence[int]]
    # The last unknowns may be no part of z. Each is then as small as its rows allow.
    auxiliary: int = 0
    precision: float = 0  # the relative error of the data, if that is more than rounding

    @property
    def width(self) -> int:
        """The number of unknowns."""
        return int(self.matrix.shape[1])

    @property
    def size(self) -> int:
        """The length of z."""
        return self.width - self.auxiliary

    @property
    def is_rational(self) -> bool:
        return bool(self.matrix.dtype == object)

    @cached_property
    def largest_integer(self) -> float:
        """Infinite unless the data is integers, held in floats."""
        return largest_integer(self.constants[None], self.matrix)

    @property
    def is_whole(self) -> bool:
        return self.largest_integer < _WHOLE and self.largest_integer * self.precision < 1

    def holds_short_integers(self, poll: Poll) -> bool:
        """Whether the data is Python's integers, all of which floats can hold."""
        for part in self.blocks():
            poll()
            if {*map(type, part.flat)} - {int} or abs(part).max(initial=0) >= _WHOLE:
                return False
        return True

    def blocks(self) -> Iterator[NDArray[Any]]:
        """The constants and then the matrix, in parts whose copies are small."""
        yield self.constants
        yield from row_blocks(self.matrix)

    def floats(self) -> tuple[FloatArray, FloatArray]:
        """The matrix and the constants as the kernels take them."""
        return _for_kernels(self.matrix), _for_kernels(self.constants)

    @cached_property
    def exponents(self) -> NDArray[np.intc]:
        """For each variable, the power of two that is its equilibrated unit."""
        exponents = Tableau(*self.floats(), self.kinds, Budget(math.inf)).exponents
        return np.asarray(exponents[:-1] - exponents[-1])

    def narrowed(self, kinds: NDArray[np.uint8]) -> SearchForm:
        """With more variables fixed at zero, and without the groups that these satisfy."""
        is_zero = (kinds == ZERO).tolist()
        groups = [group for group in self.groups if not any(is_zero[v] for v in group)]
        return replace(self, kinds=kinds, groups=groups)


def _for_kernels(array: NDArray[Any]) -> FloatArray:
    floats = np.ascontiguousarray(array, np.float64)
    return floats if floats.flags.aligned else floats.copy()


def largest_integer(*matrices: NDArray[Any]) -> float:
    """Infinite unless these hold floats that are all whole."""
    largest = 0.0
    for block in chain.from_iterable(map(row_blocks, matrices)):
        if block.dtype == object:
            return math.inf
        largest = max(largest, points.largest_integer(_for_kernels(block)))
        if largest == math.inf:
            break
    return largest


def row_blocks(matrix: NDArray[Any]) -> Iterator[NDArray[Any]]:
    step = 1 + _ENTRIES_AT_ONCE // (1 + matrix.shape[1])
    return (matrix[start : start + step] for start in range(0, len(matrix), step))


def require_room(rows: int, columns: int) -> None:
    """Refuse a problem whose dense tableau, with the copies that go with it, cannot fit."""
    require_memory(TABLEAU_BYTES * rows * columns, "a complete search of this problem")


class IndependentPart(NamedTuple):
    """An independent part of a form, and which variables of the whole it has."""

    form: SearchForm
    variables: IndexArray

    @property
    def unknowns(self) -> IndexArray:
        return self.variables[: self.form.width]


def whole(form: SearchForm) -> list[IndependentPart]:
    return [IndependentPart(form, np.arange(len(form.kinds)))]


def as_bit_sets(pattern: NDArray[np.bool_], poll: Poll = never) -> list[int]:
    """Each row as an integer, with a bit for each true entry."""
    sets = []
    for rows in row_blocks(pattern):
        poll()
        packed = np.packbits(rows, axis=1, bitorder="little")
        sets += [int.from_bytes(row.tobytes(), "little") for row in packed]
    return sets


def members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def independent_parts(form: SearchForm, poll: Poll = never) -> list[IndependentPart]:
    """Split a form where no constraint and no group links its variables."""
    n = form.width
    pattern = np.empty(form.matrix.shape, dtype=np.bool_)
    for rows, flags in zip(row_blocks(form.matrix), row_blocks(pattern), strict=True):
        poll()
        flags[...] = rows.astype(np.bool_)
    pattern[form.kinds[n:] == FREE] = False
    if pattern.size and pattern[0].all() and pattern[:, 0].all():
        return whole(form)
    neighbours = [rows << n for rows in as_bit_sets(pattern.T, poll)] + as_bit_sets(pattern, poll)
    groups_from: dict[int, list[Sequence[int]]] = {}
    for group in form.groups:
        groups_from.setdefault(group[0], []).append(group)
        bits = sum(1 << int(variable) for variable in set(group))
        for variable in group:
            neighbours[variable] |= bits

    parts: list[IndependentPart] = []
    unreached = (1 << len(neighbours)) - 1
    while unreached:
        poll()
        reached = frontier = unreached & -unreached
        while frontier:
            unreached ^= frontier
            for variable in members(frontier):
                reached |= neighbours[variable]
            frontier = reached & unreached
        if not parts and not unreached:
            break
        number = {variable: k for k, variable in enumerate(members(reached))}
        groups = [[number[v] for v in g] for first in number for g in groups_from.get(first, ())]
        variables = np.array(list(number), dtype=np.intp)
        unknowns, chosen = variables[variables < n], variables[variables >= n] - n
        matrix = form.matrix[np.ix_(chosen, unknowns)]
        part = SearchForm(
            matrix, form.constants[chosen], form.kinds[variables], groups, 0, form.precision
        )
        parts.append(IndependentPart(part, variables))
    return parts or whole(form)
