"""The table of methods, which `solve`, `Solver`, batches and every class of problem read."""

from __future__ import annotations

import pkgutil
from functools import cache
from typing import Any, NamedTuple

from lcpkit._forms.demands import Needs
from lcpkit._kernels.pivoting.methods import METHODS as DENSE


class MethodRow(NamedTuple):
    """Where a method runs. Code is named as in an entry point, and imported on first use."""

    dense: bool = False  # filled in from the table in pivoting/methods.pyx
    sparse: str | None = None  # its stages on a sparse matrix
    dense_if_small: bool = False  # those cost far more to set up, for the same answer
    vertical: bool = False  # either of those takes blocks of rows too
    operator: str | None = None  # its function for a matrix-free problem
    extended: str | None = None  # and for an extended one
    search: bool = False  # it is a complete search, which takes any problem that has entries
    needs: Needs = Needs.NOTHING
    options: tuple[str, ...] = ()
    operator_options: tuple[str, ...] = ()
    extended_options: tuple[str, ...] = ()

    @property
    def takes_entries(self) -> bool:
        return self.dense or self.sparse is not None or self.search


# A dense method that takes any square problem, and no options, needs no row here.
METHODS: dict[str, MethodRow] = {
    "auto": MethodRow(
        sparse="_policy.stages:AUTO",
        vertical=True,
        operator="_methods.matrix_free:auto",
        extended="_policy.extended.policy:auto",
        operator_options=("preconditioner",),
    ),
    "lemke": MethodRow(vertical=True, options=("covering_vector",)),
    "block_pivot": MethodRow(sparse="_policy.stages:BLOCK_PIVOT", vertical=True),
    "murty": MethodRow(vertical=True),
    "mohan": MethodRow(needs=Needs.Z | Needs.LOWER_BOUNDS, options=("covering_vector",)),
    "chandrasekaran": MethodRow(
        sparse="_policy.stages:CHANDRASEKARAN",
        dense_if_small=True,
        needs=Needs.Z | Needs.LOWER_BOUNDS,
    ),
    "tridiagonal": MethodRow(sparse="_policy.stages:TRIDIAGONAL", needs=Needs.TRIDIAGONAL),
    "multilevel": MethodRow(sparse="_policy.stages:MULTILEVEL", needs=Needs.Z | Needs.DIAGONAL),
    "gauss_seidel": MethodRow(
        sparse="_policy.stages:GAUSS_SEIDEL",
        needs=Needs.DIAGONAL_UNLESS_FIXED,
        options=("relaxation",),
    ),
    "interior_point": MethodRow(sparse="_policy.stages:INTERIOR_POINT"),
    "conjugate_gradient": MethodRow(
        operator="_methods.matrix_free:conjugate_gradient", operator_options=("preconditioner",)
    ),
    "projection": MethodRow(
        operator="_methods.matrix_free:projection",
        extended="_policy.extended.projection:solve",
        operator_options=("preconditioner",),
        extended_options=("sigma", "gamma", "rho", "polish_every", "callback"),
    ),
    "branch": MethodRow(search=True, vertical=True, extended="_policy.extended.policy:branch"),
}
METHODS |= {name: METHODS.get(name, MethodRow())._replace(dense=True) for name in DENSE}

# For each kind of problem, its methods with the keys of their options.
SQUARE = {name: row.options for name, row in METHODS.items() if row.takes_entries}
VERTICAL = {name: row.options for name, row in METHODS.items() if row.vertical}
MATRIX_FREE = {name: row.operator_options for name, row in METHODS.items() if row.operator}
EXTENDED = {name: row.extended_options for name, row in METHODS.items() if row.extended}
GENERALIZED = {"auto": ()} | {name: row.options for name, row in METHODS.items() if row.search}


@cache
def load(entry: str) -> Any:
    return pkgutil.resolve_name(f"lcpkit.{entry}")
