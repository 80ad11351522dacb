"""Solve the connected components of a problem one by one, each in the algebra that suits it."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array

from lcpkit._base.settings import Settings
from lcpkit._base.types import IndexArray, Matrix
from lcpkit._forms.run import Run
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.status import Status
from lcpkit._kernels.sparse import pattern
from lcpkit._linalg.arrays import entry_rows
from lcpkit._linalg.structure import MatrixStructure
from lcpkit._policy import work

_BUNDLE = 16  # unknowns; a call costs more than a solve below that, so smaller components share one
_GIANT = 0.8  # of the unknowns in one component leave too little to split off


def _bundles(structure: MatrixStructure) -> IndexArray:
    """For each unknown its part: a component, or a few tiny ones together."""
    assert structure.labels is not None
    sizes = np.bincount(structure.labels)
    tiny = sizes <= _BUNDLE // 2
    if sizes.sum() <= 2 * _BUNDLE:  # a bundle that is being split in its turn
        return structure.labels.astype(np.intp)
    shared = len(sizes) + np.cumsum(sizes * tiny) // _BUNDLE
    parts = np.unique(np.where(tiny, shared, np.arange(len(sizes))), return_inverse=True)[1]
    return parts[structure.labels]


def splits_evenly(structure: MatrixStructure) -> bool:
    labels = structure.labels
    return labels is not None and np.bincount(labels).max() < _GIANT * len(labels)


def are_tiny(structure: MatrixStructure) -> bool:
    """Whether no component is large enough for a factor to fill in."""
    labels = structure.labels
    return labels is not None and np.bincount(labels).max() <= _BUNDLE


def splits_cheaply(structure: MatrixStructure) -> bool:
    """Whether dense solves of the parts are less work than any method on the whole."""
    if work.prefers_dense(structure) or not splits_evenly(structure):
        return False
    parts = _bundles(structure)
    entries = np.bincount(parts) * np.bincount(parts[structure.owners])
    return bool(work.dense_work(entries).sum() <= work.sparse_work(structure))


def _parts(
    system: System, structure: MatrixStructure
) -> Iterator[tuple[System, IndexArray, IndexArray]]:
    """Each part as a problem of its own, with its rows and columns in the whole."""
    parts = _bundles(structure)
    row_parts = parts[structure.owners]
    rows, columns = (np.argsort(order, kind="stable") for order in (row_parts, parts))
    widths, heights = np.bincount(parts), np.bincount(row_parts)
    place = np.empty(len(columns), dtype=np.intc)  # of each column within its part
    place[columns] = np.arange(len(columns)) - np.repeat(np.cumsum(widths) - widths, widths)
    matrix = structure.matrix[rows]
    matrix.eliminate_zeros()  # a stored zero may link two parts
    data, indptr, down, across = (
        matrix.data,
        matrix.indptr,
        entry_rows(matrix),
        place[matrix.indices],
    )

    top = left = 0
    for height, width in zip(heights.tolist(), widths.tolist(), strict=True):
        i, j = rows[top : top + height], columns[left : left + width]
        own = slice(indptr[top], indptr[top + height])
        block: Matrix
        if height * width <= pattern.SMALL**2:
            block = np.zeros((height, width))
            block[down[own] - top, across[own]] = data[own]
        else:
            offsets = indptr[top : top + height + 1] - own.start
            block = csr_array((data[own], across[own], offsets), shape=(height, width))
        starts = system.starts
        if starts is not None:
            starts = np.concatenate([[0], np.cumsum(starts[j + 1] - starts[j])])
        part = block, system.q[i], system.lower[j], system.upper[j], starts
        yield System(*part, precision=system.precision), i, j
        top, left = top + height, left + width


def solve_each(
    run: Run[System], structure: MatrixStructure, solve: Callable[[System, Settings], Solution]
) -> bool:
    """True also if a part defeats the method, since the whole would defeat it too."""
    system, settings = run.problem, run.remaining()
    z, failure = system.origin(), None
    for part, rows, columns in _parts(system, structure):
        own = settings
        if settings.guess is not None or settings.max_iter is not None:
            own = run.remaining(guess=None if settings.guess is None else settings.guess[columns])
        result = solve(part, own)
        z[columns], run.iterations = result.z, run.iterations + result.iterations
        if result.certificate is not None:
            farkas = np.zeros(len(system.q))
            farkas[rows] = result.certificate
            if run.refute(farkas):
                failure = result
                break
        if not result.success and (failure is None or failure.status is not Status.NO_SOLUTION):
            failure = result
        # `auto` goes on, since a later part may yet prove the whole infeasible.
        if result.status is Status.LIMIT or (failure and settings.method != "auto"):
            break
    run.method = (failure or result).method
    if failure is not None:
        run.give_up(failure.message, failure.status)
    return run.offer(z) or failure is not None
