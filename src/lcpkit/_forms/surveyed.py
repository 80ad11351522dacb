"""A sparse problem with what is known about its matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lcpkit._forms.system import System
from lcpkit._kernels.common.entries import Entries
from lcpkit._linalg.structure import MatrixStructure


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyedSystem(System):
    """A sparse system that keeps the structure of its matrix from one check to the next."""

    structure: MatrixStructure

    @classmethod
    def of(cls, system: System) -> SurveyedSystem:
        data = system.matrix, system.q, system.lower, system.upper, system.starts
        return cls(
            *data,
            precision=system.precision,
            structure=MatrixStructure(system.matrix, system.starts),
        )

    @cached_property
    def floor(self) -> float:
        """The least lower bound, or -inf if there is any upper bound."""
        lower, upper = self.lower, self.upper  # `min` takes three times as long on short ones
        return float(lower[lower.argmin()]) if upper[upper.argmin()] == np.inf else -np.inf

    @property
    def entries(self) -> Entries:
        return self.structure.entries
