"""Exact arithmetic: linear algebra on Python integers, and LCPs solved in rationals."""

from lcpkit._exact.elimination import determinant, echelon, null_space, rank
from lcpkit._exact.equations import solve_linear
from lcpkit._exact.integers import integer_rows, over_common_denominator, primitive
from lcpkit._exact.rational import solve
from lcpkit._exact.rescue import last_resort
from lcpkit._exact.simplex import Feasibility, Tableau, feasibility

__all__ = [
    "Feasibility",
    "Tableau",
    "determinant",
    "echelon",
    "feasibility",
    "integer_rows",
    "last_resort",
    "null_space",
    "over_common_denominator",
    "primitive",
    "rank",
    "solve",
    "solve_linear",
]
