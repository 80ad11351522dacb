"""A validated boxed or vertical LCP, and the check that every answer to it goes through."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lcpkit._base.input import as_fractions
from lcpkit._base.limits import Poll
from lcpkit._base.precision import coarsest, precision_of
from lcpkit._base.types import Data, ExactArray, FloatArray, IndexArray, Matrix
from lcpkit._forms.remote import without_remote
from lcpkit._kernels.common import certificate, verdict
from lcpkit._kernels.common.entries import Entries

S = TypeVar("S", bound="System")


class RationalData(NamedTuple):
    """The caller's data taken literally: dense arrays of Fractions, and infinite float bounds."""

    matrix: ExactArray
    q: ExactArray
    lower: ExactArray
    upper: ExactArray


@dataclass(frozen=True, eq=False)
class System:
    """w = matrix @ z + q, with the rows starts[j]:starts[j + 1] complementary to z[j].

    `starts` is None for a square problem. Otherwise the bounds are 0 and infinity. The arrays
    may be the caller's own, and are never written to.
    """

    matrix: Matrix
    q: FloatArray
    lower: FloatArray
    upper: FloatArray
    starts: IndexArray | None = None
    source: tuple[Data, Data, Data, Data] | None = None  # the same four, as the caller gave them
    precision: float = 0.0  # the relative error of the matrix and q, beyond a double's

    @staticmethod
    def from_caller(
        matrix: Matrix,
        q: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        starts: IndexArray | None = None,
        *,
        source: tuple[Data, Data, Data, Data],
    ) -> System:
        """With the precision of the caller's arrays, and infinity for bounds that stand for it."""
        bounds = without_remote(matrix, q, lower, upper, starts)
        return System(matrix, q, *bounds, starts, source, precision_of(*source[:2]))

    def known_to(self: S, tol: float) -> S:
        """The same problem, for a solve to this tolerance."""
        precision = coarsest(self.precision, tol)
        return self if precision == self.precision else replace(self, precision=precision)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.lower)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.matrix, np.ndarray)

    @property
    def has_bounds(self) -> bool:
        """Whether any bound differs from 0 <= z < infinity."""
        return bool(self.lower.any() or (self.upper < np.inf).any())

    def origin(self) -> FloatArray:
        """The point of the box that is nearest to zero."""
        return self.clip(np.zeros(self.size))

    def clip(self, z: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def rational(self, poll: Poll) -> RationalData:
        """The caller's own numbers at their exact values."""
        floats: tuple[Any, ...] = self.matrix, self.q, self.lower, self.upper
        pairs = zip(self.source or floats, floats, strict=True)
        data = RationalData(*(as_fractions(given, clean.shape, poll) for given, clean in pairs))
        crossed = data.lower > data.upper  # by less than floating point could see
        if crossed.any():
            raise ValueError(f"lower must not exceed upper, but does at index {np.argmax(crossed)}")
        return data

    @property
    def entries(self) -> Entries:
        return Entries(self.matrix)

    def measure(self, z: FloatArray) -> tuple[FloatArray, float, float]:
        """w at z, with the `residual` and `strict` figures of `common/verdict.pxd`."""
        data = self.entries, self.q, self.lower, self.upper
        return verdict.measure(*data, z, self.starts, self.precision)

    def residual(self, z: FloatArray) -> float:
        return self.measure(z)[1]

    def margin(self, y: FloatArray) -> float:
        """By what share of its terms y proves infeasibility; 0 if it is no Farkas vector."""
        data = self.entries, self.q, self.lower, self.upper
        return certificate.margin(*data, y, self.starts, self.precision)

    def refutes(self, y: FloatArray) -> bool:
        return self.margin(y) > 0

    def nearly_refutes(self, y: FloatArray, error: float) -> bool:
        """Whether y is a Farkas vector but for this relative error in the matrix."""
        data = self.entries, self.q, self.lower, self.upper
        return certificate.margin(*data, y, self.starts, self.precision, error) > 0
