"""Complete methods: every solution, or the first one, or the proof that there is none."""

from lcpkit._enumeration.every import solve_all
from lcpkit._enumeration.first import Outcome, first_solution
from lcpkit._enumeration.form import FREE, NONNEGATIVE, ZERO, Form
from lcpkit._enumeration.solution_set import Piece, SolutionSet
from lcpkit._enumeration.systems import branch, form_of

__all__ = [
    "FREE",
    "NONNEGATIVE",
    "ZERO",
    "Form",
    "Outcome",
    "Piece",
    "SolutionSet",
    "branch",
    "first_solution",
    "form_of",
    "solve_all",
]
