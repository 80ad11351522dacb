"""Linear complementarity problems: checked answers, compiled speed, every solution."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from lcpkit._kernels.solution import Solution
from lcpkit._kernels.status import Status
from lcpkit._lcp import LCP, VerticalLCP, solve

__version__ = "0.1.0"

__all__ = [
    "LCP",
    "BatchSolution",
    "Derivative",
    "ExtendedLCP",
    "GeneralizedLCP",
    "MatrixClasses",
    "Solution",
    "SolutionPath",
    "SolutionSet",
    "Solver",
    "Status",
    "VerticalLCP",
    "ZReport",
    "analyze_z",
    "classify",
    "get_include",
    "least_element",
    "models",
    "solve",
    "solve_batch",
]

# The rest loads on first use, so that a simulation pays only for what it calls.
_HOMES = {
    "BatchSolution": "_batch",
    "Derivative": "_derivative",
    "ExtendedLCP": "_extended",
    "GeneralizedLCP": "_generalized",
    "MatrixClasses": "_classes",
    "SolutionPath": "_trace",
    "SolutionSet": "_enumeration",
    "Solver": "_solver",
    "ZReport": "_zmatrix",
    "analyze_z": "_zmatrix",
    "classify": "_classes",
    "get_include": "_capi",
    "least_element": "_zmatrix",
    "solve_batch": "_batch",
}
_SUBMODULES = "capi", "models", "plot"

if TYPE_CHECKING:
    from lcpkit import models
    from lcpkit._batch import BatchSolution, solve_batch
    from lcpkit._capi import get_include
    from lcpkit._classes import MatrixClasses, classify
    from lcpkit._derivative import Derivative
    from lcpkit._enumeration import SolutionSet
    from lcpkit._extended import ExtendedLCP
    from lcpkit._generalized import GeneralizedLCP
    from lcpkit._solver import Solver
    from lcpkit._trace import SolutionPath
    from lcpkit._zmatrix import ZReport, analyze_z, least_element
else:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return importlib.import_module(f"lcpkit.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'lcpkit' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"lcpkit.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__all__, *_SUBMODULES, "__version__"})
