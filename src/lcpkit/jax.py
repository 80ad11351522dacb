"""A differentiable `solve` for JAX. It needs the ``jax`` extra, and runs on the CPU."""

# Parts of the framework have no annotations.
# mypy: disable-error-code="no-untyped-call"

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from lcpkit._api.batch.layer import INSIDE, ON_LOWER, ON_UPPER, STATUSES, LCPLayer, solution_shape
from lcpkit._api.solver.recipe import read_recipe
from lcpkit._base.resources import require_extra
from lcpkit._base.settings import DEFAULT_TOL, as_count, as_deadline

if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
else:
    jax = require_extra("jax", "jax", "lcpkit.jax")
    jnp = jax.numpy

__all__ = ["STATUSES", "solve"]


@overload
def solve(
    M: Any, q: Any, *, return_status: Literal[False] = False, **settings: Any
) -> jax.Array: ...
@overload
def solve(
    M: Any, q: Any, *, return_status: Literal[True], **settings: Any
) -> tuple[jax.Array, jax.Array]: ...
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
) -> jax.Array | tuple[jax.Array, jax.Array]:
    """Solve dense linear complementarity problems, differentiably in M, q and both bounds.

    It works under ``jit``, ``vmap``, ``grad`` and ``jvp``.

    Parameters
    ----------
    M : (..., n, n) Array
    q : (..., n) Array
    lower, upper : float or (..., n) Array
        The batch axes of all four broadcast.
    return_status : bool
        Also return each problem's place in `STATUSES`, which is 0 if it is solved. The others
        then give NaN and pass on no gradient, as they always do under ``jit`` and ``vmap``.
    method, tol, max_iter, time_limit, workers
        As in `lcpkit.solve_batch`. Under ``jit`` they and `return_status` are static.

    Returns
    -------
    z : (..., n) Array
        Of the data's dtype.
    status : (...) Array of int8
        Only with `return_status`.

    Raises
    ------
    RuntimeError
        If a problem is not solved and cannot give NaN; the message names its index.
    """
    given = M, q, -math.inf if lower is None else lower, math.inf if upper is None else upper
    arrays = [jnp.asarray(value) for value in given]
    dtype = jnp.result_type(float, *arrays)
    if not jnp.issubdtype(dtype, jnp.floating):
        raise TypeError("M, q, lower and upper must be real")
    shape = solution_shape(*(array.shape for array in arrays))
    M, *vectors = (x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(dtype) for x in arrays)
    # A mistake in the settings must show now, not inside compiled code.
    read_recipe(shape[-1], method, tol, max_iter, None)
    as_deadline(time_limit)
    as_count(workers, "workers", least=1)
    layer = LCPLayer(method, tol, max_iter, time_limit, workers, float(jnp.finfo(M.dtype).eps))
    # With equal ranks, the axis that vmap adds in front lines up.
    M = jax.lax.broadcast_to_rank(M, len(shape) + 1)
    q, lower, upper = (jax.lax.broadcast_to_rank(x, len(shape)) for x in vectors)
    z, _, status = _solve(layer, dtype, not return_status, M, q, lower, upper)
    return (z, status) if return_status else z


def _is_traced(*arrays: Any) -> bool:
    return any(isinstance(array, jax.core.Tracer) for array in arrays)


def _on_host(function: Callable[..., Any], results: Any, *arrays: Any) -> Any:
    """Call a function of NumPy arrays, whose results have the given shapes and dtypes."""

    def call(*given: Any) -> Any:
        found = function(*(_widened(np.asarray(array)) for array in given))
        return [x.astype(like.dtype, copy=False) for x, like in zip(found, results, strict=True)]

    if _is_traced(*arrays):
        return jax.pure_callback(call, results, *arrays, vmap_method="expand_dims")
    return [jnp.asarray(array) for array in call(*arrays)]


def _widened(array: Any) -> Any:
    return array.astype(np.float32) if array.dtype == jnp.bfloat16 else array


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2))
def _solve(layer: LCPLayer, dtype: Any, raises: bool, *data: Any) -> Any:
    shape = solution_shape(*(array.shape for array in data))
    kinds = (shape, dtype), (shape, jnp.int8), (shape[:-1], jnp.int8)
    forward = functools.partial(layer.solve, raises=raises and not _is_traced(*data))
    return tuple(_on_host(forward, [jax.ShapeDtypeStruct(*kind) for kind in kinds], *data))


@_solve.defjvp
def _solve_jvp(layer: LCPLayer, dtype: Any, raises: bool, data: Any, rates: Any) -> Any:
    z, sides, status = _solve(layer, dtype, raises, *data)
    no_rates = (np.zeros(x.shape, jax.dtypes.float0) for x in (sides, status))
    return (z, sides, status), (_tangent(layer, data[0], z, sides, *rates), *no_rates)


@functools.partial(jax.jit, static_argnums=0)
def _tangent(layer: LCPLayer, M: Any, z: Any, sides: Any, *rates: Any) -> Any:
    dM, dq, dlower, dupper = (rate.astype(z.dtype) for rate in rates)
    inside = sides == INSIDE
    # A problem that is not solved must not spread its NaN to what it shares with the others.
    M, z = (jnp.where(jnp.isfinite(x), x, 0).astype(z.dtype) for x in (M, z))
    held = jnp.where(sides == ON_LOWER, dlower, jnp.where(sides == ON_UPPER, dupper, 0))

    def product(x: Any) -> Any:
        return jnp.where(inside, _times(M, jnp.where(inside, x, 0)), 0)

    def inverse(transposed: bool, _: Any, right: Any) -> Any:
        def solve_tangent(matrix: Any, *rest: Any) -> Any:
            return [layer.solve_tangent(matrix.swapaxes(-1, -2) if transposed else matrix, *rest)]

        like = jax.ShapeDtypeStruct(right.shape, right.dtype)
        return _on_host(solve_tangent, [like], M, sides, right)[0]

    dw = jnp.where(inside, dq + _times(dM, z) + _times(M, held), 0)
    solvers = (functools.partial(inverse, transposed) for transposed in (False, True))
    return held - jax.lax.custom_linear_solve(product, dw, *solvers)


def _times(M: Any, x: Any) -> Any:
    return jnp.einsum("...ij,...j->...i", M, x)
