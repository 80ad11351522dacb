"""Leontief's input-output model with a choice of technology, after Ebiefung and Kostreva."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.input import as_bounds, as_floats, as_fractions, as_vector, require_finite
from lcpkit._base.labels import Axis
from lcpkit._base.limits import LimitReached, Limits, Poll
from lcpkit._base.precision import precision_of
from lcpkit._base.settings import DEFAULT_TOL, Settings, as_between, as_deadline
from lcpkit._base.types import Data
from lcpkit._forms.rational import cut_short
from lcpkit._forms.run import Run, caveats_of
from lcpkit._forms.system import System
from lcpkit._kernels.common.status import Status
from lcpkit._policy import dispatch

_MESSAGES = {
    Status.SOLVED: "The outputs meet the demand.",
    Status.INFEASIBLE: "No outputs meet the demand: production uses up more than it makes.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Production:
    """The outcome of `leontief`. Only ``status`` and ``message`` mean anything without success.

    Attributes
    ----------
    output : ndarray
        What each sector produces.
    technology : tuple of int or None
        For each sector, the technology whose requirement its output just meets; None for a
        sector that is idle.
    surplus : tuple of ndarray
        For each sector, what is left over under each of its technologies.
    status : Status
    message : str
    """

    output: NDArray[Any]
    technology: tuple[int | None, ...]
    surplus: tuple[NDArray[Any], ...]
    status: Status
    message: str

    @property
    def success(self) -> bool:
        """Whether the status is ``solved``."""
        return self.status is Status.SOLVED


def leontief(
    technologies: Data,
    demand: Data,
    *,
    exact: bool = False,
    tol: float = DEFAULT_TOL,
    time_limit: float | None = None,
) -> Production:
    """The least outputs that meet the demand, in an economy whose sectors have several recipes.

    Under its technology i, sector j must supply ``technologies[j][i] @ output`` to the sectors
    and ``demand[j]`` to the outside. Its output covers this under each of its technologies, and
    unless the sector is idle it equals the requirement of one.

    Parameters
    ----------
    technologies : sequence of n array_like
        Entry j has a row for each technology of sector j. Column k is the amount of good j that
        a unit of good k takes. An n x n matrix is the classical model.
    demand : sequence of n
        For each sector a number, or one for each of its technologies. A negative one is a stock.
    exact : bool
        Take the data literally and answer in Fractions.
    tol : float
        The largest relative shortfall.
    time_limit : float, optional
        The most seconds to take.

    Returns
    -------
    Production

    Examples
    --------
    >>> from lcpkit.models import leontief
    >>> plan = leontief([[[0, 0.5], [0.5, 0]], [[0.25, 0]]], [10, 5])
    >>> plan.output, plan.technology
    (array([20., 10.]), (1, 0))
    """
    settings = Settings(
        tol=as_between(tol, "tol", 0, 1), deadline=as_deadline(time_limit), exact=bool(exact)
    )
    goods = Axis()
    technologies = goods.adopt_square(technologies, "technologies")
    demand = goods.align(demand, "demand")
    sectors, wanted = _by_sector(technologies, "technologies"), _by_sector(demand, "demand")
    n = len(sectors)
    if len(wanted) == 1 < n and np.shape(wanted[0]) == (n,):  # a row
        wanted = list(wanted[0])
    if len(wanted) != n:
        raise ValueError(f"demand must have an entry for each of {n} sectors, not {len(wanted)}")
    blocks = [_as_block(sector, f"technologies[{j}]", n) for j, sector in enumerate(sectors)]
    sizes = [len(block) for block in blocks]
    needs = [_as_demand(wanted[j], f"demand[{j}]", sizes[j]) for j in range(n)]

    starts = np.cumsum([0, *sizes], dtype=np.intp)
    data = *_net_outputs(blocks, needs, n), *as_bounds(0, None, n)
    system = System(*data, starts, precision=precision_of(*sectors, *wanted))
    try:
        if exact:
            poll = Limits(settings.deadline).poll
            literal = _net_outputs(
                _literal(sectors, blocks, poll), _literal(wanted, needs, poll), n
            )
            system = replace(system, source=(*literal, 0, math.inf))
        result = dispatch.solve(system, settings)
    except LimitReached as limit:
        result = cut_short(Run(system, settings).conclude(), limit)

    surplus = tuple(np.split(result.w, starts)[1:-1])
    used = zip(result.z, surplus, strict=True)
    return Production(
        output=result.z,
        technology=tuple(int(np.argmin(left)) if made > 0 else None for made, left in used),
        surplus=surplus,
        status=result.status,
        message=_MESSAGES.get(result.status, result.message) + caveats_of(result),
    )


def _by_sector(value: Data, name: str) -> list[Any]:
    if hasattr(value, "toarray"):
        value = as_floats(value, name)
    elif hasattr(value, "to_numpy"):  # a data frame would iterate over its labels
        value = value.to_numpy()
    if not isinstance(value, Sized) or getattr(value, "ndim", 1) == 0 or isinstance(value, dict):
        raise TypeError(f"{name} must be a sequence with an entry for each sector")
    return list(value)  # type: ignore[call-overload, no-any-return]


def _as_block(value: Data, name: str, n: int) -> NDArray[Any]:
    block = np.atleast_2d(as_floats(value, name))
    if block.ndim != 2 or block.shape[1] != n or not len(block):
        raise ValueError(
            f"{name} must have at least one row, and a column for each of {n} sectors, "
            f"but has shape {block.shape}"
        )
    require_finite(block, name)
    if (block < 0).any():
        raise ValueError(f"{name} must not be negative, but has the entry {block.min():g}")
    return block


def _as_demand(value: Data, name: str, count: int) -> NDArray[Any]:
    return as_vector(value, name, 1 if as_floats(value, name).size == 1 else count)


def _literal(given: list[Any], clean: list[NDArray[Any]], poll: Poll) -> Iterator[NDArray[Any]]:
    for value, floats in zip(given, clean, strict=True):
        poll()
        yield as_fractions(value, floats.shape, poll)


def _net_outputs(
    blocks: Iterable[NDArray[Any]], needs: Iterable[NDArray[Any]], n: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The matrix and the constants of the surpluses, in floats or in Fractions."""
    rows, constants = [np.empty((0, n))], [np.empty(0)]
    for j, (block, need) in enumerate(zip(blocks, needs, strict=True)):
        rows.append(-block)
        rows[-1][:, j] += 1
        constants.append(np.broadcast_to(-need, len(block)))
    return np.vstack(rows), np.concatenate(constants)
