"""The graph of a matrix, which has an edge from i to j where row i has an entry in column j."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from lcpkit._base.limits import require_time
from lcpkit._base.types import IndexArray
from lcpkit._linalg.inertia.triplets import Triplets


def _graph(n: int, tails: IndexArray, heads: IndexArray) -> csr_array[np.float64]:
    places = tails.astype(np.int32), heads.astype(np.int32)
    return csr_array((np.ones(len(tails)), places), shape=(n, n))


def reached(entries: Triplets, sources: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The sources, and every index that one of them depends on."""
    n, first = entries.size, np.flatnonzero(sources)
    if len(first) in (0, n):
        return sources.copy()
    tails = np.append(entries.rows, np.full(len(first), n))
    graph = _graph(n + 1, tails, np.append(entries.cols, first))
    found = np.zeros(n + 1, dtype=bool)
    found[csgraph.breadth_first_order(graph, n, return_predecessors=False)] = True
    return found[:n]


def shortest_cycle(n: int, tails: IndexArray, heads: IndexArray, start: int) -> list[int]:
    """The indices of a shortest cycle through `start`, which must lie on one."""
    graph = _graph(n + 1, tails, np.where(heads == start, n, heads))
    before = csgraph.breadth_first_order(graph, start)[1]
    cycle = [int(before[n])]
    while cycle[-1] != start:
        cycle.append(int(before[cycle[-1]]))
    return cycle


def front_width(entries: Triplets) -> int:
    """An estimate of the order of the largest dense block that elimination will meet."""
    n = entries.size
    ends = np.append(entries.rows, entries.cols), np.append(entries.cols, entries.rows)
    graph = _graph(n, *ends)
    require_time(entries.deadline)
    place = np.argsort(csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True))
    enters = place.copy()
    np.minimum.at(enters, ends[0], place[ends[1]])
    require_time(entries.deadline)
    front = np.cumsum(np.bincount(enters, minlength=n) - 1).max()
    trees = csgraph.connected_components(graph, directed=False)[0]
    cycles = (graph.nnz - entries.on_diagonal.sum()) // 2 - n + trees
    return int(min(front, cycles)) + 1


class Partition:
    """A square matrix cut into diagonal blocks; `inner` has the entries that lie within them."""

    def __init__(self, entries: Triplets, labels: IndexArray) -> None:
        self.entries, self.labels = entries, labels
        self.sizes = np.bincount(labels)
        self.count = len(self.sizes)
        is_whole = self.count == 1
        self.inner = (
            entries if is_whole else entries.where(labels[entries.rows] == labels[entries.cols])
        )

    def any(self, marked: NDArray[np.bool_] | IndexArray) -> NDArray[np.bool_]:
        """For each block, whether it holds one of the marked indices."""
        return np.bincount(self.labels[marked], minlength=self.count) > 0

    @cached_property
    def _sorted(self) -> tuple[IndexArray, IndexArray, IndexArray, IndexArray]:
        owners = self.labels[self.inner.rows]
        counts = np.bincount(owners, minlength=self.count)
        return (
            np.argsort(self.labels, kind="stable"),
            np.append(0, np.cumsum(self.sizes)),
            np.argsort(owners, kind="stable"),
            np.append(0, np.cumsum(counts)),
        )

    def members(self, label: int) -> IndexArray:
        order, starts, _, _ = self._sorted
        return order[starts[label] : starts[label + 1]]

    def block(self, label: int) -> Triplets:
        if self.count == 1:
            return self.inner
        _, _, order, starts = self._sorted
        members, kept = self.members(label), order[starts[label] : starts[label + 1]]
        rows = np.searchsorted(members, self.inner.rows[kept])
        cols = np.searchsorted(members, self.inner.cols[kept])
        return self.inner.moved(kept, (len(members), len(members)), rows, cols)

    def smallest_first(self, marked: NDArray[np.bool_]) -> list[int]:
        labels = np.flatnonzero(marked)
        return list(labels[np.argsort(self.sizes[labels], kind="stable")].tolist())


def components(entries: Triplets, *, strong: bool = True) -> IndexArray:
    """A label for each index, shared within a connected component."""
    n = entries.size
    if len(entries.rows) - entries.on_diagonal.sum() == n * (n - 1):
        return np.zeros(n, dtype=np.intp)
    graph = _graph(n, entries.rows, entries.cols)
    require_time(entries.deadline)
    labels = csgraph.connected_components(graph, connection="strong" if strong else "weak")[1]
    return labels.astype(np.intp)
