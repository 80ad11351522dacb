"""Boxed and vertical problems whose matrix stays sparse from the input to the check."""

from lcpkit._sparse.methods import solve
from lcpkit._sparse.warm import WarmSolver

__all__ = ["WarmSolver", "solve"]
