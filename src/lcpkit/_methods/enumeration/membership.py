"""Whether a point solves a form, and whether given rays span it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import SPAN_ROUNDING
from lcpkit._base.types import FloatArray
from lcpkit._forms.homogeneous import FREE, NONNEGATIVE, SearchForm
from lcpkit._linalg.integer.simplex import feasibility


def _variables(form: SearchForm, z: NDArray[Any]) -> NDArray[Any]:
    """The unknowns, auxiliary ones included, and the rows at z."""
    matrix, constants = (form.matrix, form.constants) if z.dtype == object else form.floats()
    rows = matrix[:, : form.size] @ z + constants
    auxiliary = np.zeros(form.auxiliary, dtype=z.dtype)
    for k, column in enumerate(matrix.T[form.size :]):
        auxiliary[k] = max(0, *(-rows[column > 0] / column[column > 0]))
    return np.concatenate([z, auxiliary, rows + matrix[:, form.size :] @ auxiliary])


def support_at(form: SearchForm, z: NDArray[Any], tol: float) -> NDArray[np.bool_] | None:
    """The variables that are positive at z if it is a solution, otherwise None."""
    slack: Any = 0
    with np.errstate(all="ignore"):
        values = _variables(form, z)
        if z.dtype != object:
            matrix, constants = form.floats()
            unknowns = abs(values[: form.width])
            sizes = np.concatenate([unknowns, abs(matrix) @ unknowns + abs(constants)])
            # An auxiliary unknown is as inexact as the row that it is computed from.
            sizes[form.size : form.width] = sizes[form.width :] @ abs(matrix[:, form.size :])
            values, sizes = np.ldexp(values, -form.exponents), np.ldexp(sizes, -form.exponents)
            slack = tol * (sizes + (1 if constants.any() else sizes.max(initial=0)))
            if not np.isfinite(sizes).all():
                return None
    positive, negative = values > slack, values < -slack
    constrained = form.kinds != FREE
    if (constrained & (negative | (positive & (form.kinds != NONNEGATIVE)))).any():
        return None
    if any(positive[list(group)].all() for group in form.groups):
        return None
    support: NDArray[np.bool_] = positive & constrained
    return support


def is_spanned(
    form: SearchForm,
    z: NDArray[Any],
    generators: tuple[NDArray[Any], NDArray[Any], NDArray[Any]],
    tol: float,
) -> bool:
    """Whether z is in the convex hull of vertices, plus the cone of directions, plus lines."""
    vertices, directions, lines = generators
    if not len(vertices):
        return False
    columns = np.concatenate([vertices, directions, lines, -lines]).T
    is_vertex = np.arange(columns.shape[1]) < len(vertices)
    if z.dtype == object:
        rows = [*columns.tolist(), is_vertex.astype(int).tolist()]
        found = feasibility(rows, [*-z, -1], len(is_vertex), equalities=range(len(rows)))
        return found.point is not None

    from scipy.optimize import nnls

    units = -form.exponents[: form.size]
    table: FloatArray = np.vstack([np.ldexp(columns.astype(float), units[:, None]), is_vertex])
    target = np.append(np.ldexp(z, units), 1)
    distance = nnls(table / abs(table).max(axis=0), target, maxiter=100 * len(is_vertex))[1]
    return bool(distance <= (10 * tol + SPAN_ROUNDING) * np.linalg.norm(target))
