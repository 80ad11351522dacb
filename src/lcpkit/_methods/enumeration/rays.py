"""Rays as they come back from the kernels: supports, with floats or with exact ratios."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.types import ExactArray, FloatArray, IndexArray
from lcpkit._forms.homogeneous import SearchForm
from lcpkit._kernels.enumeration.integers import as_reduced_fractions

# What it takes to put rays in order, which a search must leave time for.
_SECONDS_AN_ENTRY = 6e-8
_SECONDS_A_RATIO = 4e-6


class Rays(NamedTuple):
    """A row for each ray. A support ends with the scale t, which only a vertex has.

    Exact points are positions in `ratios`, whose rows are a numerator and a denominator and whose
    first row is zero. So a number that many points share is reduced and sorted only once.
    """

    supports: NDArray[np.bool_]
    points: NDArray[Any]
    ratios: ExactArray | None = None

    def select(self, index: Any) -> Rays:
        return Rays(self.supports[index], self.points[index], self.ratios)

    @property
    def closing_seconds(self) -> float:
        ratios = 0 if self.ratios is None else len(self.ratios)
        return _SECONDS_AN_ENTRY * self.points.size + _SECONDS_A_RATIO * ratios

    def rounded(self) -> Rays:
        if self.ratios is None:
            return self
        return Rays(self.supports, _quotients(self.ratios)[self.points])

    def explicit(self) -> NDArray[Any]:
        """The points themselves, in floats or in Fractions."""
        if self.ratios is None:
            return self.points
        return _fractions(self.ratios[self.points.ravel()]).reshape(self.points.shape)


def blank(form: SearchForm, count: int, fractions: bool) -> Rays:
    """So many rays of zeros, to be filled in."""
    supports = np.zeros((count, len(form.kinds) + 1), dtype=np.bool_)
    if fractions:
        return Rays(supports, np.zeros((count, form.width), np.intp), np.array([[0, 1]], object))
    return Rays(supports, np.zeros((count, form.width)))


def pooled(batches: Sequence[Rays]) -> list[Rays]:
    """The same rays, with positions in one array of ratios."""
    tables = {id(batch.ratios): batch.ratios for batch in batches if batch.ratios is not None}
    if len(tables) < 2:
        return list(batches)
    ratios = np.concatenate(list(tables.values()))
    starts = dict(zip(tables, np.cumsum([0, *map(len, tables.values())]).tolist(), strict=False))
    return [Rays(rays.supports, rays.points + starts[id(rays.ratios)], ratios) for rays in batches]


def join(form: SearchForm, fractions: bool, batches: Sequence[Rays]) -> Rays:
    if len(batches) < 2:
        return batches[0] if batches else blank(form, 0, fractions)
    supports, points, ratios = zip(*pooled(batches), strict=True)
    return Rays(np.concatenate(supports), np.concatenate(points), ratios[0])


def ray_bytes(form: SearchForm, fractions: bool) -> int:
    """What one ray costs, with the copies that are made on the way to a `SolutionSet`."""
    return 3 * len(form.kinds) + (200 if fractions else 32) * form.width + 32


def packed(supports: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Each row as the kernels' words."""
    count, length = supports.shape
    octets = np.zeros((count, 8 * ((length + 63) // 64)), dtype=np.uint8)
    octets[:, : (length + 7) // 8] = np.packbits(supports, axis=1, bitorder="little")
    return octets.view("<u8").astype(np.uint64, copy=False)


def unpacked(words: NDArray[np.uint64], length: int) -> NDArray[np.bool_]:
    octets = words.astype("<u8", copy=False).view(np.uint8)
    return np.unpackbits(octets, axis=1, count=length, bitorder="little").view(np.bool_)


def _fractions(ratios: ExactArray) -> ExactArray:
    return as_reduced_fractions(*ratios.T.tolist())


def _quotient(top: int, bottom: int) -> float:
    try:
        return top / bottom
    except OverflowError:
        return math.inf if (top > 0) == (bottom > 0) else -math.inf


def _quotients(ratios: ExactArray) -> FloatArray:
    """Correctly rounded, so that unequal floats are in the order of their ratios."""
    try:
        quotients = (ratios[:, 0] / ratios[:, 1]).astype(np.float64)
    except OverflowError:
        quotients = np.array([_quotient(*pair) for pair in ratios.tolist()])
    return np.asarray(quotients + 0)


def ranked(ratios: ExactArray) -> tuple[ExactArray, IndexArray]:
    """The distinct Fractions in increasing order, and the place of each ratio among them."""
    floats = _quotients(ratios)
    order = np.argsort(floats)
    ordered, is_new = floats[order], np.ones(len(order), dtype=np.bool_)
    is_new[1:] = ordered[1:] != ordered[:-1]
    tied = (~is_new).nonzero()[0]
    this, last = ratios[order[tied]], ratios[order[tied - 1]]
    if (this[:, 0] * last[:, 1] != last[:, 0] * this[:, 1]).any():  # too close for floats
        exact = _fractions(ratios).tolist()
        keys = list(zip(floats.tolist(), exact, strict=True))
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__))
        is_new[tied] = [exact[order[k]] != exact[order[k - 1]] for k in tied]
    places = np.empty(len(order), dtype=np.intp)
    places[order] = np.cumsum(is_new) - 1
    return _fractions(ratios[order[is_new]]), places
