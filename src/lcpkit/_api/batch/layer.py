"""What `lcpkit.torch` and `lcpkit.jax` share: a solve and its linear algebra, over any batch axes.

Each framework builds the derivative from `solve_tangent` and its own products, so that it can
transpose and differentiate it again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcpkit._api.batch.interface import solve_batch
from lcpkit._base.constants import COARSEST_RANK
from lcpkit._base.precision import coarsest
from lcpkit._kernels.bindings.derivative import solve_active
from lcpkit._kernels.common.status import Status

Array = NDArray[Any]

STATUSES = tuple(Status)
ON_LOWER, INSIDE, ON_UPPER, UNSOLVED = -1, 0, 1, 2


class ForwardPass(NamedTuple):
    z: Array  # NaN for a problem that is not solved
    sides: NDArray[np.int8]  # the bound that each unknown follows
    codes: NDArray[np.int8]  # each problem's place in STATUSES


@dataclass(frozen=True)
class LCPLayer:
    """The settings of one call. `precision` is that of M as the caller gave it."""

    method: str
    tol: float
    max_iter: int | None
    time_limit: float | None
    workers: int
    precision: float

    def solve(self, M: Array, q: Array, lower: Array, upper: Array, *, raises: bool) -> ForwardPass:
        shape = solution_shape(M.shape, q.shape, lower.shape, upper.shape)
        count, n = math.prod(shape[:-1]), shape[-1]
        M = _stacked(M, shape[:-1], (n, n))
        q = np.broadcast_to(q, shape).reshape(count, n)
        lower, upper = (_stacked(bound, shape[:-1], (n,)) for bound in (lower, upper))
        try:
            z, sides, codes = self._solve_stack(M, q, lower, upper, shape[:-1] if raises else None)
        except ValueError as error:
            valid = np.isfinite(M).all(axis=(-2, -1)) & (
                np.isfinite(q) & (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
            ).all(axis=-1)
            if valid.all() or (raises and len(shape) == 2):
                raise
            if raises:
                name = _name(np.argmin(valid), shape[:-1])
                raise ValueError(
                    f"lcpkit could not solve {name}: M and q must be finite, and lower must not "
                    "exceed upper"
                ) from error
            # Compiled code cannot raise, and one step that diverged should not end a training.
            z, sides = np.full(q.shape, np.nan), np.full(q.shape, UNSOLVED, np.int8)
            codes = np.full(count, STATUSES.index(Status.INCONCLUSIVE), np.int8)
            if valid.any():
                lower, upper = (np.broadcast_to(x, q.shape)[valid] for x in (lower, upper))
                z[valid], sides[valid], codes[valid] = self._solve_stack(
                    M[valid] if M.ndim == 3 else M, q[valid], lower, upper, None
                )
        return ForwardPass(z.reshape(shape), sides.reshape(shape), codes.reshape(shape[:-1]))

    def _solve_stack(
        self, M: Array, q: Array, lower: Array, upper: Array, batch: tuple[int, ...] | None
    ) -> ForwardPass:
        """Given the shape of the `batch`, raise for the first problem that is not solved."""
        results = solve_batch(
            M,
            q,
            lower=lower,
            upper=upper,
            method=self.method,
            tol=self.tol,
            max_iter=self.max_iter,
            time_limit=self.time_limit,
            workers=self.workers,
        )
        z, codes = results.z.copy(), np.zeros(len(q), np.int8)
        sides = (z >= upper).view(np.int8) - (z <= lower).view(np.int8)
        if (fixed := lower == upper).any():  # such an unknown follows the bound that it presses on
            np.copyto(sides, np.where(results.w < 0, ON_UPPER, ON_LOWER), "unsafe", fixed)
        failed = np.flatnonzero(~results.success)
        if len(failed):
            if batch is not None:
                first, name = results[failed[0]], _name(failed[0], batch)
                raise RuntimeError(
                    f"lcpkit could not solve {name}, which ended as '{first.status}': "
                    f"{first.message} With return_status=True such a problem gives NaN."
                )
            z[failed], sides[failed] = np.nan, UNSOLVED
            codes[failed] = [STATUSES.index(status) for status in results.status[failed]]
        return ForwardPass(z, sides, codes)

    def solve_tangent(self, M: Array, sides: Array, right: Array) -> Array:
        """The least-norm x with (M @ x == right) on the unknowns inside their bounds, else zero."""
        shape = np.broadcast_shapes(M.shape[:-1], sides.shape, right.shape)
        count, n = math.prod(shape[:-1]), shape[-1]
        dtype = np.result_type(M, right, np.float32)
        M = _stacked(M.astype(dtype, copy=False), shape[:-1], (n, n))
        sides, right = (np.broadcast_to(x, shape).reshape(count, n) for x in (sides, right))
        matrices = np.broadcast_to(M, (count, n, n))
        precision = min(coarsest(self.precision, self.tol), COARSEST_RANK)
        x = solve_active(matrices, sides, right.astype(dtype, copy=False), precision)
        return x.reshape(shape)


def solution_shape(
    M: tuple[int, ...], q: tuple[int, ...], lower: tuple[int, ...], upper: tuple[int, ...]
) -> tuple[int, ...]:
    """The shape of z, given those of the data."""
    if len(M) < 2 or M[-1] != M[-2]:
        raise ValueError(f"M must have shape (..., n, n), but has shape {tuple(M)}")
    n = M[-1]
    for name, shape in ("q", q), ("lower", lower), ("upper", upper):
        if tuple(shape[-1:]) not in ([(n,)] if name == "q" else [(n,), (1,), ()]):
            raise ValueError(f"{name} must have shape (..., {n}), but has shape {tuple(shape)}")
    try:
        return np.broadcast_shapes(M[:-1], q, lower, upper)
    except ValueError:
        given = ", ".join(str(tuple(shape)) for shape in (M, q, lower, upper))
        raise ValueError(
            f"the batch axes of M, q, lower and upper must broadcast, but the shapes are {given}"
        ) from None


def _name(place: np.intp, batch: tuple[int, ...]) -> str:
    index = tuple(map(int, np.unravel_index(place, batch)))
    return f"problem {index[0] if len(index) == 1 else index}" if index else "the problem"


def _stacked(array: Array, batch: tuple[int, ...], core: tuple[int, ...]) -> Array:
    """With one batch axis, or with none if all the problems share the array."""
    own = max(array.ndim - len(core), 0)
    if all(batch) and not any(
        size > 1 and step for size, step in zip(array.shape[:own], array.strides, strict=False)
    ):
        return np.broadcast_to(array[(0,) * own], core)
    return np.broadcast_to(array, batch + core).reshape(math.prod(batch), *core)
