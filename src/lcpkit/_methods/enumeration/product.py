"""The rays of a problem from those of its independent parts."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.limits import LimitReached
from lcpkit._forms.homogeneous import IndependentPart, SearchForm
from lcpkit._methods.enumeration.enumerator import SearchLimits
from lcpkit._methods.enumeration.rays import Rays, blank, pooled, ray_bytes

_BATCH_BYTES = 2**22
_LATER_WORK = 3  # sorting the vertices takes about this many times as long as listing them


def embed(form: SearchForm, part: IndependentPart, points: NDArray[Any]) -> NDArray[Any]:
    """Directions of a part as directions of the whole."""
    embedded = np.zeros((len(points), form.width), dtype=points.dtype)
    embedded[:, part.unknowns] = points
    return embedded


def multiply(
    form: SearchForm,
    parts: Sequence[IndependentPart],
    found: Sequence[Rays],
    limits: SearchLimits,
    batches: list[Rays],
) -> None:
    """Add to `batches` each choice of a vertex from every part, and then all directions."""
    factors = list(zip(parts, pooled(found), strict=True))
    ratios = factors[0][1].ratios
    exact = ratios is not None
    vertices = [(part, rays.select(rays.supports[:, -1])) for part, rays in factors]
    total = math.prod(len(rays.points) for _, rays in vertices)
    each = ray_bytes(form, exact)
    affordable = int(min(total, limits.memory // each))
    step, started = 1 + _BATCH_BYTES // each, time.monotonic()
    for start in range(0, affordable, step):
        if start and limits.seconds_left() < _LATER_WORK * (time.monotonic() - started):
            raise LimitReached
        numbers = np.arange(start, min(start + step, affordable), dtype=np.intp)
        supports, points, _ = blank(form, len(numbers), exact)
        supports[:, -1] = True
        for part, rays in vertices:
            numbers, choices = np.divmod(numbers, len(rays.points))
            supports[:, part.variables] = rays.supports[choices, :-1]
            points[:, part.unknowns] = rays.points[choices]
        batches.append(Rays(supports, points, ratios))
    if affordable < total:
        raise MemoryError
    for part, rays in factors if total else ():
        directions = rays.select(~rays.supports[:, -1])
        supports = np.zeros((len(directions.points), len(form.kinds) + 1), dtype=np.bool_)
        supports[:, part.variables] = directions.supports[:, :-1]
        batches.append(Rays(supports, embed(form, part, directions.points), ratios))
