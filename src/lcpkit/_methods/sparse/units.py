"""Restate a problem in units where its entries, and the load of each component, are about one."""

from __future__ import annotations

from dataclasses import replace

from lcpkit._base.settings import DEFAULT_TOL
from lcpkit._base.types import FloatArray
from lcpkit._forms.surveyed import SurveyedSystem
from lcpkit._kernels.sparse import loads
from lcpkit._methods.sparse.problem import ScaledProblem


def without_far_bounds(system: SurveyedSystem) -> SurveyedSystem | None:
    """The system without the bounds that are far above its load, or None if it has none."""
    if system.floor >= 0:
        return None
    structure, data = system.structure, (system.q, system.lower, system.upper)
    near = loads.near_bounds(structure.labels, structure.components, *structure.scales, *data)
    return None if near is None else replace(system, lower=near[0], upper=near[1])


def equilibrated(system: SurveyedSystem) -> tuple[ScaledProblem, FloatArray, FloatArray]:
    """The problem, and the factors that turn its x into z and its multipliers into the caller's."""
    structure, precision = system.structure, system.precision
    parts = structure.labels, structure.components
    q, lower, upper, z_unit, y_unit = loads.in_units_of_load(
        structure.rows, *parts, *structure.scales, system.q, system.lower, system.upper
    )
    tol = max(precision, DEFAULT_TOL)
    problem = ScaledProblem(structure.scaled, q, lower, upper, *parts, precision, z_unit, tol)
    return problem, z_unit, y_unit
