"""Prepare a dense problem for the kernels: its memory, its options and its method's demands."""

from __future__ import annotations

import numpy as np

from lcpkit._input import as_vector
from lcpkit._kernels import dense
from lcpkit._kernels.solution import Solution
from lcpkit._resources import require_memory
from lcpkit._settings import Settings, as_between
from lcpkit._system import System
from lcpkit._types import FloatArray


def require_room(system: System, method: str) -> None:
    """Refuse a problem whose scaled copy and factorisation cannot fit in memory."""
    m, n = system.matrix.shape
    copies = 2 if system.is_sparse else 1
    require_memory(8 * (copies * m + n) * n, f"the dense method {method!r} on a {m} x {n} matrix")


def _require_z_matrix(system: System, matrix: FloatArray, method: str) -> None:
    positive = matrix > 0
    np.fill_diagonal(positive, False)
    if positive.any():
        i, j = np.unravel_index(np.argmax(positive), positive.shape)
        raise ValueError(
            f"method {method!r} needs a Z-matrix, with no positive entry off the diagonal, "
            f"but M[{i}, {j}] = {matrix[i, j]:g}"
        )
    if np.isinf(system.lower).any() or np.isfinite(system.upper).any():
        raise ValueError(
            f"method {method!r} needs a finite lower and an infinite upper; use method='auto'"
        )


def covering_vector(system: System, settings: Settings) -> FloatArray | None:
    """The validated option of that name, if it was given."""
    given = settings.options.get("covering_vector")
    if given is None:
        return None
    vector = as_vector(given, "covering_vector", len(system.q))
    if (vector <= 0).any():
        raise ValueError(f"covering_vector must be positive; entry {np.argmin(vector)} is not")
    return vector


def solve(system: System, settings: Settings) -> Solution:
    """Run one dense method, or the dense part of `auto`."""
    matrix, method = system.matrix, settings.method
    assert isinstance(matrix, np.ndarray)
    if method in ("mohan", "chandrasekaran"):
        _require_z_matrix(system, matrix, method)
    if method == "gauss_seidel":
        unfit = (matrix.diagonal() <= 0) & (system.lower < system.upper)
        if unfit.any():
            i = np.argmax(unfit)
            raise ValueError(
                f"method 'gauss_seidel' needs a positive diagonal, but M[{i}, {i}] = "
                f"{matrix[i, i]:g}"
            )
    return dense.solve(
        matrix,
        system.q,
        system.lower,
        system.upper,
        system.starts,
        method=method,
        guess=settings.guess,
        covering=covering_vector(system, settings),
        relaxation=as_between(settings.options.get("relaxation", 1), "relaxation", 0, 2),
        tol=settings.tol,
        max_iter=settings.max_iter,
        seconds=settings.seconds_left(),
    )
