"""Dense algebra in strips, between which the time may run out. A small matrix is one strip."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from lcpkit._base.limits import require_time, require_time_for
from lcpkit._base.types import FloatArray

_STRIP_WORK = 4 * 10**9  # multiplications of a matrix product, one or two tenths of a second
_LEAST_STRIP = 64  # rows, under which BLAS loses speed
_SVD_SECONDS = 6e-10  # for each unit of m * n * min(m, n)
ENTRY_WORK = 400  # what a pass of NumPy over fresh memory spends on an entry


def strips(count: int, work: float, deadline: float) -> Iterator[slice]:
    """Cut so many rows or columns, each of which takes `work` multiplications."""
    height = max(int(_STRIP_WORK // max(work, 1)), _LEAST_STRIP)
    for first in range(0, count, height):
        if height < count:
            require_time(deadline)
        yield slice(first, min(first + height, count))


def product(left: Any, right: Any, deadline: float) -> Any:
    """left @ right, either of which may be sparse."""
    if not isinstance(left, np.ndarray) or len(left) * right.size <= _STRIP_WORK:
        return left @ right
    result = np.empty((len(left), right.shape[1]))
    for rows in strips(len(left), right.size, deadline):
        result[rows] = left[rows] @ right
    return result


def cholesky(a: FloatArray, deadline: float) -> FloatArray | None:
    """The lower triangle of L with L L' = a, from that of `a`, which it may overwrite.

    None unless the matrix is definite.
    """
    from scipy.linalg.blas import dtrsm
    from scipy.linalg.lapack import dpotrf

    n = len(a)
    for part in strips(n, n * n / 4, deadline):
        first, end = part.start, part.stop
        if first:
            a[first:, part] -= a[first:, :first] @ a[part, :first].T
        factor, failed = dpotrf(a[part, part], lower=True, overwrite_a=True, clean=False)
        if failed or end - first == n:
            return None if failed else factor
        a[part, part] = factor
        if end < n:
            a[end:, part] = dtrsm(1.0, factor, a[end:, part], side=1, lower=True, trans_a=True)
    return a


def lower_inverse(lower: FloatArray, deadline: float) -> FloatArray:
    """The inverse of the lower triangle, whose diagonal must have no zero."""
    from scipy.linalg.lapack import dtrtri

    n = len(lower)
    result = np.zeros((n, n))
    for part in strips(n, n * n, deadline):
        result[part, part] = own = np.tril(dtrtri(lower[part, part], lower=True)[0])
        if first := part.start:
            result[part, :first] = -own @ (lower[part, :first] @ result[:first, :first])
    return result


def inverse(a: FloatArray, deadline: float) -> FloatArray | None:
    """By Gauss-Jordan elimination of a strip at a time, with row exchanges. None if singular."""
    from scipy.linalg.lapack import dgetrf, dgetri

    a, order = np.array(a, order="C"), np.arange(len(a))
    for part in strips(len(a), a.size, deadline):
        factors, swaps, is_singular = dgetrf(a[part.start :, part])
        if is_singular:
            return None
        moved = np.arange(len(a))
        for i, j in enumerate((part.start + swaps).tolist(), part.start):
            moved[i], moved[j] = moved[j], moved[i]
        changed = np.flatnonzero(moved != np.arange(len(a)))
        a[changed], order = a[moved[changed]], order[moved]
        width = len(swaps)
        own = dgetri(factors[:width], np.arange(width, dtype=swaps.dtype), lwork=64 * width)[0]
        columns = a[:, part].copy()
        a[:, part] = 0
        rows = own @ a[part] if width < len(a) else a
        rows[:, part] = own
        if width < len(a):
            a -= columns @ rows
        a[part] = rows
    return a.take(np.argsort(order), axis=1)


def svd(a: FloatArray, deadline: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The thin decomposition. It has no strips, so it begins only if it should end in time."""
    require_time_for(_SVD_SECONDS * a.size * min(a.shape), deadline)
    return np.linalg.svd(a, full_matrices=False)
