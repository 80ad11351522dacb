"""The engine of a `Solver` on a sparse matrix, apart because it imports the sparse methods."""

from __future__ import annotations

from lcpkit._api.solver.engines import RestartingEngine
from lcpkit._base.settings import Settings
from lcpkit._base.types import Data, FloatArray
from lcpkit._forms.surveyed import SurveyedSystem
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._linalg.structure import MatrixStructure
from lcpkit._methods.sparse.equations import BasisEquations
from lcpkit._policy import sparse, stages


class SparseEngine(RestartingEngine):
    """It also keeps the structure of the matrix, and the factorisation of the last basis."""

    _equations: BasisEquations | None = None

    def _solve(
        self, q: FloatArray, lower: FloatArray, upper: FloatArray, settings: Settings
    ) -> Solution:
        structure = self._structure
        equations = self._equations or sparse.new_equations(structure, settings.method)
        equations.repeated = True
        self._equations = None  # Ctrl-C halfway through a factorisation would leave them torn
        system = SurveyedSystem(
            structure.matrix, q, lower, upper, precision=self._step_precision, structure=structure
        )
        result = stages.solve(system, settings, equations)
        self._equations = equations
        # Elimination takes linear time from any start.
        self._uses_guess = not (structure.is_z and result.method == "tridiagonal")
        return result

    def update(self, M: Data) -> None:
        super().update(M)
        earlier, self._equations = self._equations, None
        self._structure = MatrixStructure(self._matrix)
        if earlier is not None:
            self._equations = sparse.new_equations(self._structure, self.settings.method)
            self._equations.inherit(earlier)
        self._matrix = self._structure.matrix

    def reset(self) -> None:
        self._last = self._equations = None
