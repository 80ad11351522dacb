"""Solution rays, which start from singular blocks whose w is zero."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lcpkit._analysis.classes.zclasses import dependents, free_blocks, null_ray
from lcpkit._analysis.trace import trace
from lcpkit._analysis.zmatrix.least import principal_solver
from lcpkit._base.settings import Settings
from lcpkit._base.types import FloatArray
from lcpkit._forms.system import System
from lcpkit._linalg.inertia.blocks import SINGULAR, IrreducibleBlocks
from lcpkit._linalg.inertia.triplets import spread


def relative_slacks(system: System, z: FloatArray) -> FloatArray:
    """Each w as a fraction of the terms that add up to it."""
    matrix: Any = system.matrix
    sizes = abs(matrix) @ z + abs(system.q)
    return np.asarray((matrix @ z + system.q) / np.where(sizes > 0, sizes, 1))


def solution_ray(
    system: System, blocks: IrreducibleBlocks, z: FloatArray, label: int, settings: Settings
) -> tuple[FloatArray, FloatArray] | None:
    """An origin and a direction, from a solution z whose w is zero on a singular block.

    Only K0 blocks may depend on that block. Its z can rise along its null vector, and they
    follow, for ever or until a singular one of them has no slack left; that one then takes over.
    None if a limit is reached first.
    """
    matrix: Any = system.matrix
    free = free_blocks(blocks)
    while True:
        above = np.setdiff1d(dependents(blocks, label), blocks.members(label))
        z = z.copy()
        z[above] = 0
        q = (matrix @ z + system.q)[above]
        if free[label]:
            break
        direction, n = blocks.direction(label), len(above)
        bounds = np.zeros(n), np.full(n, math.inf)
        part = System(matrix[above][:, above], q, *bounds, precision=system.precision)
        path = trace(part, (matrix @ direction)[above], settings)
        if not path.complete:
            return None
        z += path.breakpoints[-1] * direction + spread(path.z[-1], above, len(z))
        singular = np.unique(blocks.labels[above[blocks.of_kind(SINGULAR)[above]]])
        slacks = relative_slacks(system, z)
        label = min(singular, key=lambda k: slacks[blocks.members(k)].max())

    direction = null_ray(blocks, label)
    if len(above):
        # Far enough along the ray, every z that depends on the block is positive.
        z[above] = principal_solver(matrix, above, blocks.entries.deadline)(-q)
        short = above[(z[above] < 0) & (direction[above] > 0)]
        z = np.maximum(z + (-z[short] / direction[short]).max(initial=0) * direction, 0)
    return z, direction
