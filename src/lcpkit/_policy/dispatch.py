"""The door of every boxed or vertical solve: to the dense kernels, or to the stages."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcpkit._base.input import as_dense
from lcpkit._base.settings import Settings
from lcpkit._base.types import Matrix
from lcpkit._forms import demands
from lcpkit._forms.matrix_free import MatrixFreeSystem
from lcpkit._forms.run import Run
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._methods import dense
from lcpkit._policy import work
from lcpkit._policy.methods import METHODS, load


def solve(system: System, settings: Settings) -> Solution:
    """Solve by the method that `settings` names."""
    system = system.known_to(settings.tol)
    if METHODS[settings.method].search:
        from lcpkit._methods.enumeration.systems import branch

        return branch(system, settings)
    if settings.exact:
        from lcpkit._policy import exact

        return exact.solve(system, settings, solve)
    if _goes_to_dense_kernels(system.matrix, settings.method):
        return follow_up(system, settings, _by_dense_kernels(system, settings))
    from lcpkit._policy import stages

    return stages.solve(system, settings)


def solve_matrix_free(system: MatrixFreeSystem, settings: Settings) -> Solution:
    with np.errstate(all="ignore"):
        return Run(system, settings).complete(load(METHODS[settings.method].operator))


def solve_directly(system: System, settings: Settings) -> Solution:
    """The method, or `auto` without its last resorts."""
    if _goes_to_dense_kernels(system.matrix, settings.method):
        return _by_dense_kernels(system, settings)
    from lcpkit._policy import stages

    return stages.solve(system, settings, last_resorts=False)


def follow_up(system: System, settings: Settings, result: Solution) -> Solution:
    """What `auto` makes of a result of the dense kernels."""
    if dense.is_settled(result) or settings.method != "auto":
        return result
    from lcpkit._policy import stages

    return stages.follow_up(system.known_to(settings.tol), settings, result)


def _goes_to_dense_kernels(matrix: Matrix, method: str) -> bool:
    """A named method follows the storage where it can, and `auto` the structure."""
    if method == "auto":
        return work.is_plainly_dense(matrix)
    row = METHODS[method]
    if row.dense_if_small and work.is_small(matrix):
        return True
    return row.dense and (row.sparse is None or isinstance(matrix, np.ndarray))


def suits_dense_kernels(matrix: Matrix, method: str) -> bool:
    """Whether many solves with this matrix are best made on one dense copy of it."""
    if _goes_to_dense_kernels(matrix, method):
        return True
    from lcpkit._linalg.structure import MatrixStructure

    return method == "auto" and work.prefers_dense(MatrixStructure(matrix))


def _by_dense_kernels(system: System, settings: Settings) -> Solution:
    dense.require_room(system, settings.method)
    if system.is_sparse:
        system = replace(system, matrix=as_dense(system.matrix, "M"))
    demands.require(METHODS[settings.method].needs, system, settings.method)
    return dense.solve(system, settings)
