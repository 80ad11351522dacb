"""Elimination down the diagonal in integers, for the blocks that floating point leaves in doubt."""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from lcpkit._base.limits import require_time
from lcpkit._linalg.inertia.graph import shortest_cycle
from lcpkit._linalg.inertia.membership import StepBudget
from lcpkit._linalg.inertia.triplets import Triplets


class PivotSequence(NamedTuple):
    """`pivots` are positive. With `tail`, if there is one, they have a negative minor."""

    pivots: list[int]
    tail: list[int]


def eliminate_integers(block: Triplets, budget: StepBudget) -> PivotSequence:
    """Take the positive pivots of an irreducible Z-matrix or a symmetric one, sparsest first.

    In both cases the diagonal never rises, so an index whose pivot is zero can wait to the end.
    """
    assert block.integers is not None
    budget.spend(50 * len(block.rows))
    n = block.size
    rows: list[dict[int, int]] = [{} for _ in range(n)]
    holders: list[set[int]] = [set() for _ in range(n)]
    for i, j, entry in zip(
        block.rows.tolist(), block.cols.tolist(), block.integers.tolist(), strict=True
    ):
        rows[i][j] = entry
        if i == j:
            require_time(block.deadline)
        holders[j].add(i)
    queue = sorted((len(row), i) for i, row in enumerate(rows))
    pivots: list[int] = []
    while queue:
        length, k = heapq.heappop(queue)
        if len(rows[k]) > length:
            heapq.heappush(queue, (len(rows[k]), k))
            continue
        pivot = rows[k].get(k, 0)
        if pivot < 0:
            return PivotSequence(pivots, [k])
        if pivot == 0:
            continue
        top, rows[k] = rows[k], {}
        del top[k]
        pivots.append(k)
        for i in sorted(holders[k]):
            if factor := rows[i].pop(k, 0):
                require_time(block.deadline)
                budget.spend((len(rows[i]) + len(top) + 5) * (20 + pivot.bit_length() // 8))
                rows[i] = _combination(pivot, rows[i], factor, top)
                if rows[i].get(i, 0) < 0:
                    return PivotSequence(pivots, [i])
        for j in top:
            holders[j] |= holders[k]
            holders[j].discard(k)
    # What is left has a zero diagonal, so a shortest cycle has a negative minor.
    edges = np.array([(i, j) for i, row in enumerate(rows) for j in row], dtype=np.intp)
    tail = shortest_cycle(n, edges[:, 0], edges[:, 1], edges[0, 0]) if len(edges) else []
    return PivotSequence(pivots, tail)


def _combination(a: int, x: dict[int, int], b: int, y: dict[int, int]) -> dict[int, int]:
    """A positive multiple of a x - b y, in lowest terms."""
    row = {j: a * entry for j, entry in x.items()}
    for j, entry in y.items():
        row[j] = row.get(j, 0) - b * entry
    divisor = math.gcd(*row.values())
    return {j: entry // divisor for j, entry in row.items() if entry}
