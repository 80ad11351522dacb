"""A differentiable `solve` for PyTorch. It needs the ``torch`` extra, and runs on the CPU."""

# Parts of the framework have no annotations.
# mypy: disable-error-code="no-untyped-call"

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any, Literal, overload

from lcpkit._api.batch.layer import ON_LOWER, ON_UPPER, STATUSES, UNSOLVED, LCPLayer, solution_shape
from lcpkit._base.resources import require_extra
from lcpkit._base.settings import DEFAULT_TOL

if TYPE_CHECKING:
    import torch
else:
    torch = require_extra("torch", "torch", "lcpkit.torch")

__all__ = ["STATUSES", "solve"]


@overload
def solve(
    M: Any, q: Any, *, return_status: Literal[False] = False, **settings: Any
) -> torch.Tensor: ...
@overload
def solve(
    M: Any, q: Any, *, return_status: Literal[True], **settings: Any
) -> tuple[torch.Tensor, torch.Tensor]: ...
def solve(  # type: ignore[misc]
    M: Any,
    q: Any,
    *,
    lower: Any = 0,
    upper: Any = math.inf,
    return_status: bool = False,
    method: str = "auto",
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    time_limit: float | None = None,
    workers: int = 1,
) -> torch.Tensor | tuple[torch.Tensor, torch.Tensor]:
    """Solve dense linear complementarity problems, differentiably in M, q and both bounds.

    Parameters
    ----------
    M : (..., n, n) Tensor
    q : (..., n) Tensor
    lower, upper : float or (..., n) Tensor
        The batch axes of all four broadcast.
    return_status : bool
        Also return each problem's place in `STATUSES`, which is 0 if it is solved. The others
        then give NaN and pass on no gradient, where otherwise they raise.
    method, tol, max_iter, time_limit, workers
        As in `lcpkit.solve_batch`.

    Returns
    -------
    z : (..., n) Tensor
        Of the data's dtype.
    status : (...) Tensor of int8
        Only with `return_status`.

    Raises
    ------
    RuntimeError
        If a problem is not solved; the message names its index.
    """
    given = M, q, -math.inf if lower is None else lower, math.inf if upper is None else upper
    M, q, lower, upper, dtype = _as_tensors(*given)
    solution_shape(M.shape, q.shape, lower.shape, upper.shape)
    layer = LCPLayer(method, tol, max_iter, time_limit, workers, torch.finfo(M.dtype).eps)
    z, _, status = _Solve.apply(M, q, lower, upper, layer, dtype, not return_status)
    return (z, status) if return_status else z


def _as_tensors(*given: Any) -> tuple[Any, ...]:
    """The four as floating-point tensors, each in its own precision, and the dtype of z."""
    tensors = [torch.as_tensor(value) for value in given]
    for name, tensor in zip(("M", "q", "lower", "upper"), tensors, strict=True):
        if tensor.is_complex() or tensor.layout != torch.strided:
            raise TypeError(f"{name} must be a dense tensor of real numbers")
        if tensor.device.type != "cpu":
            raise ValueError(f"{name} must be on the CPU, but is on {tensor.device}; use .cpu()")
    # As in PyTorch's own arithmetic, scalars and Python's numbers take the others' dtype.
    typed = [
        tensor.dtype
        for tensor, value in zip(tensors, given, strict=True)
        if tensor.is_floating_point() and tensor.ndim and hasattr(value, "dtype")
    ]
    dtype = functools.reduce(torch.promote_types, typed) if typed else torch.get_default_dtype()
    floats = (
        tensor
        if tensor.is_floating_point() and hasattr(value, "dtype")
        else torch.as_tensor(value, dtype=dtype)
        for tensor, value in zip(tensors, given, strict=True)
    )
    return *floats, dtype


def _array(tensor: torch.Tensor) -> Any:
    is_narrow = tensor.is_floating_point() and tensor.element_size() < 4
    is_foreign = is_narrow and tensor.dtype != torch.float16  # to NumPy
    return (tensor.float() if is_foreign else tensor).numpy(force=True)


def _times(M: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
    M = M.to(x.dtype)
    return x @ M.mT if M.ndim == 2 else (x.unsqueeze(-2) @ M.mT).squeeze(-2)


def _outer(x: torch.Tensor, y: torch.Tensor, M: torch.Tensor) -> torch.Tensor:
    """The outer products, summed over the problems that share each matrix of M."""
    if M.shape[:-2].numel() == 1 and x.ndim > 1:
        x, y = torch.broadcast_tensors(x, y)
        return (x.flatten(end_dim=-2).mT @ y.flatten(end_dim=-2)).reshape(M.shape)
    return (x.unsqueeze(-1) * y.unsqueeze(-2)).sum_to_size(M.shape)


def _batch_first(tensors: tuple[Any, ...], axes: tuple[int | None, ...]) -> list[torch.Tensor]:
    """Make the axis of `vmap` one more batch axis. The first tensor holds matrices."""
    moved = [
        tensor.unsqueeze(0) if axis is None else tensor.movedim(axis, 0)
        for tensor, axis in zip(tensors, axes, strict=False)
    ]
    ranks = [tensor.ndim - (k == 0) for k, tensor in enumerate(moved)]
    return [
        tensor.reshape(len(tensor), *[1] * (max(ranks) - rank), *tensor.shape[1:])
        for tensor, rank in zip(moved, ranks, strict=True)
    ]


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(
        M: Any, q: Any, lower: Any, upper: Any, layer: LCPLayer, dtype: torch.dtype, raises: bool
    ) -> tuple[torch.Tensor, ...]:
        found = layer.solve(_array(M), _array(q), _array(lower), _array(upper), raises=raises)
        z, sides, status = map(torch.from_numpy, found)
        return z.to(dtype), sides, status

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        z, sides, status = output
        ctx.layer, ctx.raises = inputs[4], inputs[6]
        ctx.shapes = [tensor.shape for tensor in inputs[:4]]
        ctx.mark_non_differentiable(sides, status)
        ctx.save_for_backward(inputs[0], z, sides)
        ctx.save_for_forward(inputs[0], z, sides)

    @staticmethod
    def backward(ctx: Any, dz: torch.Tensor, *_: Any) -> tuple[torch.Tensor | None, ...]:
        M, z, sides = ctx.saved_tensors
        needs_M, _, needs_lower, needs_upper = ctx.needs_input_grad[:4]
        dq = -_SolveTangent.apply(M.mT, sides, dz, ctx.layer)
        dM = dlower = dupper = None
        if needs_M:
            dM = _outer(dq, z if ctx.raises else z.masked_fill(sides == UNSOLVED, 0), M)
        if needs_lower or needs_upper:
            pull = dz + _times(M.mT, dq)
            dlower = torch.where(sides == ON_LOWER, pull, 0).sum_to_size(ctx.shapes[2])
            dupper = torch.where(sides == ON_UPPER, pull, 0).sum_to_size(ctx.shapes[3])
        return dM, dq.sum_to_size(ctx.shapes[1]), dlower, dupper, None, None, None

    @staticmethod
    def jvp(ctx: Any, *rates: Any) -> tuple[torch.Tensor | None, ...]:
        M, z, sides = ctx.saved_tensors
        dM, dq, dlower, dupper = (rate.to(z.dtype) for rate in rates[:4])
        held = torch.where(sides == ON_LOWER, dlower, torch.where(sides == ON_UPPER, dupper, 0))
        dw = dq + _times(dM, z) + _times(M, held)
        return held - _SolveTangent.apply(M, sides, dw, ctx.layer), None, None

    @staticmethod
    def vmap(info: Any, axes: Any, *inputs: Any) -> tuple[Any, Any]:
        return _Solve.apply(*_batch_first(inputs[:4], axes), *inputs[4:]), (0, 0, 0)


class _SolveTangent(torch.autograd.Function):
    """A solve with the active block. Its own derivatives are those for a nonsingular one."""

    @staticmethod
    def forward(M: Any, sides: Any, right: Any, layer: LCPLayer) -> torch.Tensor:
        x = layer.solve_tangent(_array(M), _array(sides), _array(right))
        return torch.from_numpy(x).to(right.dtype)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        M, sides, right, ctx.layer = inputs
        ctx.shape = right.shape
        ctx.save_for_backward(M, sides, output)
        ctx.save_for_forward(M, sides, output)

    @staticmethod
    def backward(ctx: Any, dx: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        M, sides, x = ctx.saved_tensors
        y = _SolveTangent.apply(M.mT, sides, dx, ctx.layer)
        return -_outer(y, x, M), None, y.sum_to_size(ctx.shape), None

    @staticmethod
    def jvp(ctx: Any, dM: Any, _: Any, dright: Any, __: Any) -> Any:
        M, sides, x = ctx.saved_tensors
        return _SolveTangent.apply(M, sides, dright - _times(dM, x), ctx.layer)

    @staticmethod
    def vmap(info: Any, axes: Any, *inputs: Any) -> tuple[Any, Any]:
        return _SolveTangent.apply(*_batch_first(inputs[:3], axes), inputs[3]), 0
