"""A problem whose matrix is known only by its products, and the check that this allows."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from lcpkit._base.constants import DIVERGED, EPS, PROBED_ASYMMETRY
from lcpkit._base.input import as_floats
from lcpkit._base.input import is_operator as is_operator
from lcpkit._base.types import FloatArray
from lcpkit._forms.remote import is_remote

_PRODUCT_ROUNDING = 32  # units of roundoff of a product in less than double precision


def _rounding_of(kind: np.dtype[Any]) -> float:
    is_coarse = kind.kind == "f" and np.finfo(kind).eps > EPS
    return _PRODUCT_ROUNDING * float(np.finfo(kind).eps) if is_coarse else 0.0


class CheckedOperator:
    """The caller's LinearOperator, whose results are validated as they come."""

    def __init__(self, operator: Any, name: str) -> None:
        if operator.shape[0] != operator.shape[1]:
            raise ValueError(f"{name} must be square, but has shape {operator.shape}")
        if (kind := np.dtype(getattr(operator, "dtype", float))).kind == "c":
            raise TypeError(f"{name} must be real, not {kind.name}")
        self.operator, self.name, self.size = operator, name, int(operator.shape[0])
        self.rounding = _rounding_of(kind)  # relative to the load, beyond that of float64

    def __call__(self, x: FloatArray) -> FloatArray:
        # An operator may work in place, or return the same buffer every time.
        given = np.asarray(self.operator.matvec(x.copy()))
        self.rounding = max(self.rounding, _rounding_of(given.dtype))
        image = as_floats(given, f"a product with {self.name}").reshape(self.size).copy()
        if not np.isfinite(image).all() and abs(x).max() < DIVERGED:
            raise ValueError(f"a product with {self.name} has NaN or infinite entries")
        return image

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether it acts like its transpose on two random vectors: enough to choose a method."""
        u, v = np.random.default_rng(0).random((2, self.size)) - 0.5
        image_u, image_v = self(u), self(v)
        size = max(np.linalg.norm(image_u), np.linalg.norm(image_v))
        return bool(abs(v @ image_u - u @ image_v) <= max(PROBED_ASYMMETRY, self.rounding) * size)


class MatrixFreeSystem:
    """w = times(z) + q. Without entries no row has a size of its own, so the check is normwise."""

    def __init__(self, times: CheckedOperator, q: FloatArray, lower: FloatArray, upper: FloatArray):
        self.times, self.q, self.lower, self.upper, self.size = times, q, lower, upper, len(q)

    def without_remote(self) -> tuple[FloatArray, FloatArray]:
        """The bounds, less those that stand for infinity beside the first step that w asks for."""
        lower, upper = self.lower, self.upper
        if not any((is_remote(bound, 0) & np.isfinite(bound)).any() for bound in (lower, upper)):
            return lower, upper
        z = self.origin()
        push = (w := self.w(z)) * self.movable(z, w)
        push /= self._first_violation or 1
        load = max(abs(z).max(), self._first_violation / (abs(self.times(push)).max() or 1))
        below, above = is_remote(np.minimum(lower, 0), load), is_remote(np.maximum(upper, 0), load)
        return np.where(below, -np.inf, lower), np.where(above, np.inf, upper)

    def clip(self, z: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def origin(self) -> FloatArray:
        return self.clip(np.zeros(self.size))

    def w(self, z: FloatArray) -> FloatArray:
        return self.times(z) + self.q if z.any() else self.q.copy()

    def movable(self, z: FloatArray, w: FloatArray) -> Any:
        """All the unknowns but those that w holds on a bound."""
        return ((z > self.lower) | (w < 0)) & ((z < self.upper) | (w > 0))

    def violation(self, z: FloatArray, w: FloatArray) -> float:
        return float(abs(w * self.movable(z, w)).max(initial=0))

    @cached_property
    def _first_violation(self) -> float:
        z = self.origin()
        return self.violation(z, self.w(z))

    def load(self, z: FloatArray) -> float:
        """The scale of w. A slack row does not count, so its q, however huge, excuses nothing."""
        inside = (self.lower < z) & (z < self.upper)
        return max(self._first_violation, float(abs(self.q * inside).max(initial=0)))

    def measure(self, z: FloatArray) -> tuple[FloatArray, float, float]:
        w = self.w(z)
        excess, load = self.violation(z, w), self.load(z)
        if not (math.isfinite(excess) and np.array_equal(z, self.clip(z))):
            return w, math.inf, math.inf
        excess = max(excess - self.times.rounding * load, 0)
        residual = excess / load if load else math.inf if excess else 0.0
        return w, residual, residual

    def refutes(self, y: FloatArray) -> bool:
        """Never: M'y is zero only to a rounding that cannot be bounded without the entries."""
        return False
