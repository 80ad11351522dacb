"""Lemke's method in exact arithmetic, from any basis, with the lexicographic rule.

It keeps no tableau, whose every entry would be a long number: each pivot solves for the
two columns that it needs. Groups of several rows give Cottle and Dantzig's extension.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from lcpkit._base.limits import Limits
from lcpkit._forms.rational import Point
from lcpkit._forms.standard import Basis, StandardForm
from lcpkit._linalg.integer.equations import solve_integers
from lcpkit._linalg.integer.integers import Rows, dot

# The numerators of the basic variables. With n unknowns, x[k] is the variable k, the
# artificial z0 is n, and row i is n + 1 + i.
Column = dict[int, int]


@dataclass(frozen=True)
class LemkeEnding:
    """The last x, and the direction of x if that is the start of a secondary ray."""

    x: Point
    ray: Point | None = None


class _LemkePath:
    """The current basis, in which the `tight` rows fix the basic `unknowns`."""

    def __init__(
        self, form: StandardForm, start: Basis, covering: list[int] | None, limits: Limits
    ) -> None:
        self.form, self.limits, self.z0 = form, limits, form.size
        self.unknowns, self.tight = list(start), list(start.values())
        slack = [i for i in range(len(form.rows)) if i not in self.tight]
        self.first_basic = self.unknowns + [self.z0 + 1 + i for i in slack]
        weights = dict.fromkeys(start, 1) | {
            self.z0 + 1 + i: (covering or form.scales)[i] for i in slack
        }
        self.constants = [row[-1] for row in form.rows]
        pairs = zip(form.rows, self._raising(weights), strict=True)
        self.rows = [[*row[:-1], cover] for row, cover in pairs]

    def _raising(self, weights: Column) -> list[int]:
        """Return the change in the constants that adds `weights` to the first basis' variables."""
        steps = [weights.get(k, 0) for k in range(self.z0)] + [0]
        changes = []
        for variable, row in enumerate(self.form.rows, start=self.z0 + 1):
            self.limits.poll()
            changes.append(weights.get(variable, 0) - dot(steps, row))
        return changes

    def _perturbations(self) -> Iterator[list[int]]:
        """Yield ever smaller changes in the constants; the first nearly always breaks a tie."""
        generic = random.Random(0)
        yield self._raising({v: generic.randrange(1, 2**20) for v in self.first_basic})
        for variable in self.first_basic:
            yield self._raising({variable: 1})

    def express(self, constants: Rows) -> tuple[list[Column], int]:
        """Return the basic variables for each vector of constants, and their denominator."""
        block = [[row[k] for k in self.unknowns] for row in self.rows]
        rights = [[-vector[i] for i in self.tight] for vector in constants]
        tight_block = [block[i] for i in self.tight]
        found = solve_integers(tight_block, rights, len(self.unknowns), self.limits.poll)
        assert found is not None, "a basis is nonsingular"
        solutions, denominator = found
        columns = [dict(zip(self.unknowns, x, strict=True)) for x in solutions]
        for i in sorted(set(range(len(block))) - set(self.tight)):
            self.limits.poll()
            for column, x, vector in zip(columns, solutions, constants, strict=True):
                column[self.z0 + 1 + i] = dot(block[i], x) + denominator * vector[i]
        return columns, denominator

    def effect(self, variable: int) -> list[int]:
        """Return what a unit of a nonbasic variable adds to the constants."""
        if variable <= self.z0:
            return [row[variable] for row in self.rows]
        return [-(self.z0 + 1 + i == variable) for i in range(len(self.rows))]

    def blocking(self, candidates: list[int], values: Column, slopes: Column) -> int:
        """Return the candidate with the lexicographically least value / |slope|."""
        perturbations = self._perturbations()
        while True:
            tied = candidates[:1]
            for v in candidates[1:]:
                gap = values[v] * abs(slopes[tied[0]]) - values[tied[0]] * abs(slopes[v])
                if gap <= 0:
                    tied = [v] if gap < 0 else [*tied, v]
            if self.z0 in tied:
                return self.z0
            if len(tied) == 1:
                return tied[0]
            candidates, values = tied, self.express([next(perturbations)])[0][0]

    def exchange(self, entering: int, leaving: int) -> None:
        self.limits.spend()
        if entering <= self.z0:
            self.unknowns.append(entering)
        else:
            self.tight.remove(entering - self.z0 - 1)
        if leaving <= self.z0:
            self.unknowns.remove(leaving)
        else:
            self.tight.append(leaving - self.z0 - 1)

    def point(self, column: Column, denominator: int) -> Point:
        return [Fraction(column.get(k, 0), denominator) for k in range(self.z0)]


def lemke(
    form: StandardForm, limits: Limits, *, start: Basis, covering: list[int] | None = None
) -> LemkeEnding:
    """Follow Lemke's path from a nonsingular basis to a solution or a secondary ray."""
    path = _LemkePath(form, start, covering, limits)
    z0 = entering = path.z0
    group_of = [*range(z0), -1, *(k for k, group in enumerate(form.groups) for _ in group)]
    nonbasic = [z0 + 1 + start[k] if k in start else k for k in range(z0)]
    while True:
        (values, slopes), denominator = path.express([path.constants, path.effect(entering)])
        if entering != z0:
            candidates = [v for v, slope in slopes.items() if slope < 0]
        elif not (candidates := [v for v, value in values.items() if value < 0]):
            return LemkeEnding(path.point(values, denominator))
        if not candidates:
            ray = path.point(slopes | {entering: denominator}, denominator)
            return LemkeEnding(path.point(values, denominator), ray)
        leaving = path.blocking(candidates, values, slopes)
        path.exchange(entering, leaving)
        if leaving == z0:
            (values,), denominator = path.express([path.constants])
            return LemkeEnding(path.point(values, denominator))
        # The group of the leaving variable now has two zeros, so the older one enters.
        group = group_of[leaving]
        entering, nonbasic[group] = nonbasic[group], leaving
