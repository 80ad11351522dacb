"""Piecewise-linear curves joined by linear equations, as in a resistive circuit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.input import as_dense, as_fractions, as_vector
from lcpkit._base.limits import Poll
from lcpkit._base.precision import precision_of
from lcpkit._base.types import Data, IndexArray

if TYPE_CHECKING:
    from lcpkit._forms.homogeneous import SearchForm
    from lcpkit._methods.enumeration.solution_set import Piece, SolutionSet

Attachment = tuple[Sequence[str], "Curve"]
Equation = tuple[Mapping[str, Any], Any]
_Law = tuple[Mapping[str, Any], Any, float]  # in Fractions, with the precision that they had
_Row = dict[int, Any]  # the nonzero entries, by column


class Curve:
    """The piecewise-linear curve through some points, in their order.

    It need not be a function: segments may be vertical, or turn back.

    Parameters
    ----------
    points : (k, d) array_like
        At least two breakpoints, such as pairs of a voltage and a current.
    extend : bool or (bool, bool)
        Whether the first and the last segment go on for ever.

    Examples
    --------
    >>> from lcpkit.models import Curve
    >>> ideal_diode = Curve([(-1, 0), (0, 0), (0, 1)])
    """

    def __init__(self, points: Data, *, extend: bool | tuple[bool, bool] = True) -> None:
        self.points = as_dense(points, "points").copy()
        if len(self.points) < 2 or not self.points.shape[1]:
            raise ValueError(f"points must have at least two rows, not shape {self.points.shape}")
        self._literal = as_fractions(points, self.points.shape)
        self._precision = precision_of(points)
        repeated = (self.points[1:] == self.points[:-1]).all(axis=1)
        if repeated.any():
            k = np.argmax(repeated)
            raise ValueError(f"points must differ from one to the next, but {k} and {k + 1} do not")
        ends = np.asarray(extend)
        if ends.dtype != bool or ends.shape not in ((), (2,)):
            raise TypeError(f"extend must be a bool or a pair of them, not {extend!r}")
        self.extend = tuple(np.broadcast_to(ends, 2).tolist())

    def __repr__(self) -> str:
        return f"Curve({self.points.tolist()}, extend={self.extend})"


class OperatingPoints:
    """Every solution of a circuit, described like a `~lcpkit.SolutionSet` in named variables.

    ``points["v"]`` is the value of the variable ``"v"`` at each vertex. The length, and
    iteration, are those of `vertices`.

    Attributes
    ----------
    variables : tuple of str
        The name of each column of the three arrays.
    vertices, directions, lines : ndarray
        The isolated operating points and the corners of a characteristic, the directions in
        which it leaves for infinity, and the lines that it contains; a row each.
    complete : bool
        False if a limit ended the search, so that solutions may be missing.
    message : str
        That of the `~lcpkit.SolutionSet`.
    """

    def __init__(self, variables: tuple[str, ...], solutions: SolutionSet) -> None:
        self.variables, self.complete, self._solutions = variables, solutions.complete, solutions
        self.message = solutions.message
        self.vertices = solutions.vertices[:, : len(variables)]
        self.directions = solutions.directions[:, : len(variables)]
        self.lines = solutions.lines[:, : len(variables)]

    @property
    def pieces(self) -> Sequence[Piece]:
        """The convex pieces of the set, each with its indices into `vertices` and `directions`."""
        return self._solutions.pieces

    @property
    def component_labels(self) -> IndexArray:
        """For each vertex, the position of its component in `components`."""
        return self._solutions.component_labels

    def __len__(self) -> int:
        return len(self.vertices)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return iter(self.vertices)

    def __bool__(self) -> bool:
        """Always true, like a `~lcpkit.SolutionSet`."""
        return True

    def components(self) -> list[OperatingPoints]:
        """The connected parts of the set."""
        return [OperatingPoints(self.variables, part) for part in self._solutions.components()]

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.variables:
            raise KeyError(f"there is no variable {name!r}; the names are {self.variables}")
        return self.vertices[:, self.variables.index(name)]

    def __repr__(self) -> str:
        return (
            f"OperatingPoints(variables={self.variables}, vertices={len(self.vertices)}, "
            f"directions={len(self.directions)}, lines={len(self.lines)}, complete={self.complete})"
        )


def operating_points(
    curves: Mapping[Any, Curve] | Iterable[Attachment],
    equations: Iterable[Equation],
    *,
    exact: bool = False,
    time_limit: float | None = None,
    memory_limit: int | None = None,
) -> OperatingPoints:
    """All values of some named variables that lie on the curves and meet the equations.

    With as many equations as freedoms these are the operating points of a circuit, and with one
    fewer they are its whole characteristic.

    Parameters
    ----------
    curves : dict, or sequence of pairs
        ``{("v", "i"): curve}`` puts the point (v, i) on the `Curve`. Curves may share variables.
    equations : sequence of (dict, float)
        ``({"v": 1, "i": 50}, 5)`` stands for v + 50 i = 5. A new name is a new variable.
    exact : bool
        Take the data literally and answer in Fractions.
    time_limit : float, optional
        The most seconds to take.
    memory_limit : int, optional
        The most bytes to use; by default a share of the machine's memory.

    Returns
    -------
    OperatingPoints

    Examples
    --------
    >>> from lcpkit.models import Curve, operating_points
    >>> tunnel_diode = Curve([(0, 0), (1, 4), (3, 0), (5, 2)])
    >>> operating_points({("v", "i"): tunnel_diode}, [({"v": 1, "i": 1}, 4)])["v"]
    array([0.8, 2. , 3.5])
    """
    from lcpkit._analysis.solve_all import EnumerationRequest

    asked = EnumerationRequest.of(exact=exact, time_limit=time_limit, memory_limit=memory_limit)
    attached = _read_curves(curves)
    laws = [_read_equation(equation, f"equations[{k}]") for k, equation in enumerate(equations)]
    mentioned = [names for names, _ in attached] + [terms for terms, _, _ in laws]
    variables = tuple(dict.fromkeys(name for names in mentioned for name in names))
    width = len(variables) + sum(len(curve.points) - 1 for _, curve in attached)

    def search() -> SolutionSet:
        height = len(laws) + sum(len(names) + len(curve.points) for names, curve in attached)
        asked.require_room(height, width)
        return asked.of_form(_form(attached, laws, variables, asked.exact, asked.limits.poll))

    return OperatingPoints(variables, asked.within_limits(search, width))


def _form(
    attached: list[Attachment],
    laws: list[_Law],
    variables: tuple[str, ...],
    exact: bool,
    poll: Poll,
) -> SearchForm:
    """After the variables, z holds the fraction of each segment that its curve has travelled.

    A segment is entered only when the one before it is used up. Column -1 holds the constants.
    """
    from lcpkit._forms.homogeneous import FREE, NONNEGATIVE, ZERO, SearchForm

    named = {name: column for column, name in enumerate(variables)}
    kinds = [FREE] * len(variables)
    left: list[_Row] = []
    entered: list[int] = []
    ends: list[_Row] = []
    zero = [{named[name]: c for name, c in terms.items()} | {-1: -b} for terms, b, _ in laws]
    for names, curve in attached:
        poll()
        travelled = range(len(kinds), len(kinds) + len(curve.points) - 1)
        kinds += [FREE if curve.extend[0] else NONNEGATIVE] + [NONNEGATIVE] * (len(travelled) - 1)
        for name, path in zip(names, curve._literal.T, strict=True):
            steps = zip(travelled, np.diff(path), strict=True)
            zero.append({named[name]: -1, -1: path[0]} | dict(steps))
        left += [{column: -1, -1: 1} for column in travelled[:-1]]
        entered += travelled[1:]
        ends += [] if curve.extend[1] else [{travelled[-1]: -1, -1: 1}]

    rows, width = left + ends + zero, len(kinds)
    table = np.zeros((len(rows), width), dtype=object if exact else np.float64)
    constants = np.array([row.pop(-1) for row in rows], dtype=table.dtype)
    for i, row in enumerate(rows):
        poll()
        table[i, list(row)] = list(row.values())
    kinds += [NONNEGATIVE] * (len(left) + len(ends)) + [ZERO] * len(zero)
    groups = [(width + i, column) for i, column in enumerate(entered)]
    errors = [curve._precision for _, curve in attached] + [law[2] for law in laws]
    return SearchForm(
        table, constants, np.array(kinds, np.uint8), groups, 0, max(errors, default=0)
    )


def _read_curves(curves: Any) -> list[Attachment]:
    attached = list(curves.items() if isinstance(curves, Mapping) else curves)
    for entry in attached:
        match entry:
            case ([*names], Curve() as curve) if all(isinstance(name, str) for name in names):
                if len(names) != curve.points.shape[1]:
                    raise ValueError(
                        f"curves has the names {tuple(names)} for a curve with "
                        f"{curve.points.shape[1]} coordinates"
                    )
            case _:
                raise TypeError(f"curves must pair tuples of names with Curves, but has {entry!r}")
    return attached


def _read_equation(equation: Any, name: str) -> _Law:
    match equation:
        case (Mapping() as terms, constant) if all(isinstance(key, str) for key in terms):
            given = [*terms.values(), constant]
            as_vector(given, name, len(given))
            *coefficients, constant = as_fractions(given, (len(given),))
            return dict(zip(terms, coefficients, strict=True)), constant, precision_of(*given)
    raise TypeError(f"{name} must be like ({{'v': 1, 'i': 50}}, 5), not {equation!r}")
