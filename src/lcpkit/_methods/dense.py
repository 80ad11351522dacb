"""Prepare a dense problem for the kernels: its memory, its options and its method's demands."""

from __future__ import annotations

import numpy as np

from lcpkit._base.input import as_vector
from lcpkit._base.resources import require_memory
from lcpkit._base.settings import Settings, as_between
from lcpkit._base.types import FloatArray
from lcpkit._forms.system import System
from lcpkit._kernels.bindings import dense
from lcpkit._kernels.bindings.report import HUGE_MESSAGE
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.common.status import Status


def require_room(system: System, method: str) -> None:
    """Refuse a problem whose scaled copy and factorisation cannot fit in memory."""
    m, n = system.matrix.shape
    copies = 2 if system.is_sparse else 1
    require_memory(8 * (copies * m + n) * n, f"the dense method {method!r} on a {m} x {n} matrix")


def covering_vector(settings: Settings, rows: int) -> FloatArray | None:
    """The validated option of that name, if it was given."""
    given = settings.options.get("covering_vector")
    if given is None:
        return None
    vector = as_vector(given, "covering_vector", rows)
    if (vector <= 0).any():
        raise ValueError(f"covering_vector must be positive; entry {np.argmin(vector)} is not")
    return vector


def solve(system: System, settings: Settings) -> Solution:
    """Run one dense method, or the dense part of `auto`."""
    matrix, method = system.matrix, settings.method
    assert isinstance(matrix, np.ndarray)
    return dense.solve(
        matrix,
        system.q,
        system.lower,
        system.upper,
        system.starts,
        method=method,
        guess=settings.guess,
        covering=covering_vector(settings, len(system.q)),
        relaxation=as_between(settings.options.get("relaxation", 1), "relaxation", 0, 2),
        tol=settings.tol,
        max_iter=settings.max_iter,
        seconds=settings.seconds_left(),
        precision=system.precision,
    )


def is_settled(result: Solution) -> bool:
    """False where `auto` goes on after the kernels: without a verdict, or with a huge z."""
    return result.status is not Status.INCONCLUSIVE and result.message is not HUGE_MESSAGE
