"""The result of `solve_all`."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.input import as_fractions, as_vector, is_sparse
from lcpkit._base.labels import Axis
from lcpkit._base.settings import DEFAULT_TOL, as_between
from lcpkit._base.types import Data, IndexArray
from lcpkit._forms.homogeneous import SearchForm
from lcpkit._forms.system import System
from lcpkit._kernels.bindings.solution import Solution
from lcpkit._kernels.enumeration.points import sort_keys
from lcpkit._linalg.integer.integers import primitive
from lcpkit._methods.enumeration.enumerator import SearchLimits
from lcpkit._methods.enumeration.membership import is_spanned, support_at
from lcpkit._methods.enumeration.pieces import Incidence
from lcpkit._methods.enumeration.rays import Rays, ranked

_LEAST_SECONDS = 0.25  # for the pieces of a search that was given even less


class Piece(NamedTuple):
    """The convex hull of some vertices, plus the cone of some directions, plus all lines.

    Attributes
    ----------
    vertices, directions : tuple of int
        Row numbers in the arrays of the same names in the `SolutionSet`.
    """

    vertices: tuple[int, ...]
    directions: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class SolutionSet:
    """Every solution of a problem, as a union of convex polyhedra.

    The arrays have a row for each item, in lexicographic order, and hold Fractions after
    ``exact=True``. Directions and lines are scaled to a largest entry of one, or when exact to
    coprime integers. The length of a set, and iteration over it, are those of `vertices`.

    Attributes
    ----------
    vertices : ndarray
        The isolated solutions and the corners of the pieces.
    directions : ndarray
        The directions in which some piece is unbounded.
    lines : ndarray
        A basis of the directions in which every piece extends both ways.
    complete : bool
        False if a limit cut the enumeration short. The set then holds only some solutions.
    message : str
        Which limit that was, and whether rounded data had to be taken literally.
    ray_counts : tuple of int
        After ``method="double_description"``, the number of rays after each row.
    """

    vertices: NDArray[Any]
    directions: NDArray[Any]
    lines: NDArray[Any]
    complete: bool
    message: str
    ray_counts: tuple[int, ...]
    # The form that the supports refer to. A set without one has at most one point.
    _problem: SearchForm | System | None = field(kw_only=True)
    _supports: NDArray[np.bool_] = field(kw_only=True)  # of the vertices, then the directions
    _is_whole: bool = field(kw_only=True)  # whether every solution is in it
    _seconds: float = field(kw_only=True, default=math.inf)  # the limits of its search
    _memory: float = field(kw_only=True, default=math.inf)
    _unknowns: Axis = field(kw_only=True, default_factory=Axis)

    def __post_init__(self) -> None:
        for array in self.vertices, self.directions, self.lines:
            array.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        return (
            f"SolutionSet(vertices={len(self.vertices)}, directions={len(self.directions)}, "
            f"lines={len(self.lines)}, complete={self.complete})"
        )

    def __len__(self) -> int:
        return len(self.vertices)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return iter(self.vertices)

    def __bool__(self) -> bool:
        """Always true, as for any result; an empty set has ``len(solutions) == 0``."""
        return True

    def _limits(self) -> SearchLimits:
        return SearchLimits(time.monotonic() + max(self._seconds, _LEAST_SECONDS), self._memory)

    @cached_property
    def _incidence(self) -> Incidence:
        groups = self._problem.groups if isinstance(self._problem, SearchForm) else ()
        return Incidence(self._supports, len(self.vertices), groups)

    def _piece(self, rays: list[int]) -> Piece:
        count = len(self.vertices)
        return Piece(
            tuple(ray for ray in rays if ray < count),
            tuple(ray - count for ray in rays if ray >= count),
        )

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """The maximal convex pieces, as pairs of index tuples ``(vertices, directions)``.

        They are worked out on first use, as there can be far more of them than vertices. Beyond
        the limits that the search was given, that raises TimeoutError or MemoryError.
        """
        return tuple(sorted(map(self._piece, self._incidence.pieces(self._limits()))))

    @cached_property
    def component_labels(self) -> IndexArray:
        """For each vertex, the position of its component in `components`."""
        labels = np.empty(len(self.vertices), dtype=np.intp)
        for label, rays in enumerate(self._incidence.components(self._limits())):
            labels[list(self._piece(rays).vertices)] = label
        labels.flags.writeable = False
        return labels

    def components(self) -> list[SolutionSet]:
        """The connected components, each a set of its own, in the order of their first vertices."""
        components = []
        for rays in self._incidence.components(self._limits()):
            vertices, directions = self._piece(rays)
            component = replace(
                self,
                vertices=self.vertices[list(vertices)],
                directions=self.directions[list(directions)],
                _supports=self._supports[rays],
                _is_whole=self._is_whole and len(vertices) == len(self.vertices),
            )
            components.append(component)
        return components

    def contains(self, z: Data, *, tol: float = DEFAULT_TOL) -> bool:
        """Whether `z` lies in one of the pieces.

        Parameters
        ----------
        z : array_like or Solution
        tol : float
            The relative error allowed in `z`. An exact set judges integers and Fractions exactly.
        """
        form, tol = self._problem, as_between(tol, "tol", 0, 1)
        z = self._unknowns.align(z.z if isinstance(z, Solution) else z, "z")
        point: NDArray[Any] = as_vector(z, "z", self.vertices.shape[1])
        if self.vertices.dtype == object and not is_sparse(z):
            entries = np.asarray(z, dtype=object).flat
            if all(isinstance(entry, numbers.Rational) for entry in entries):
                point = as_fractions(z, point.shape)
        if form is None or not len(self.vertices):
            return False
        if isinstance(form, System):
            if point.dtype == object:
                return bool((point == self.vertices[0]).all())
            return form.residual(point) <= tol
        support = support_at(form, point, max(tol, form.precision))
        if support is None or self._is_whole:
            return support is not None
        # Only rays of the least face that holds z can take part, and they all lie in one piece.
        usable = ~np.asarray(self._supports[:, ~support].any(axis=1))
        count = len(self.vertices)
        generators = self.vertices[usable[:count]], self.directions[usable[count:]], self.lines
        if is_spanned(form, point, generators, tol):
            return True
        # A vertex can have positive variables that are within `tol` of zero.
        return point.dtype != object and bool(
            np.isclose(self.vertices.astype(float), point, rtol=tol, atol=0).all(axis=1).any()
        )

    def __contains__(self, z: Data) -> bool:
        return self.contains(z)


def _normalised(directions: NDArray[Any], exact: bool) -> NDArray[Any]:
    if exact:
        rows = [[*map(Fraction, primitive(row))] for row in directions.tolist()]
        return np.array(rows, dtype=object).reshape(directions.shape)
    scaled = directions / abs(directions).max(axis=1, keepdims=True, initial=0)
    return np.asarray(scaled, dtype=np.float64)


def _order(points: NDArray[Any], supports: NDArray[np.bool_]) -> IndexArray:
    """The lexicographic order, in which floats that differ only by rounding tie."""
    if len(points) < 2 or points.dtype == object or not points.size:
        rows = points.tolist()
        return np.array(sorted(range(len(rows)), key=rows.__getitem__), dtype=np.intp)
    if points.dtype.kind == "i":  # ranks
        digits = points.astype(">u4", order="C").view(np.uint8)
        return np.argsort(digits.view(f"S{digits.shape[1]}").ravel())
    return sort_keys(points, supports).argsort()


def assemble(
    form: SearchForm,
    rays: Rays,
    lines: NDArray[Any],
    complete: bool,
    message: str,
    ray_counts: tuple[int, ...] = (),
) -> SolutionSet:
    """Put rays into their final scale and order, and drop the auxiliary unknowns."""
    exact, supports = rays.ratios is not None, rays.supports[:, :-1]
    is_vertex = rays.supports[:, -1]
    vertex_rows, direction_rows = is_vertex.nonzero()[0], (~is_vertex).nonzero()[0]
    if len(direction_rows) and not complete:
        rows = np.concatenate([vertex_rows, direction_rows])
        incidence = Incidence(supports[rows], len(vertex_rows), form.groups)
        direction_rows = rows[incidence.attached_directions()]

    vertices = rays.points[vertex_rows, : form.size]
    if rays.ratios is not None:
        fractions, ranks = ranked(rays.ratios)
        vertices = ranks[vertices]
    vertex_order = _order(vertices, supports[vertex_rows])
    vertices = fractions[vertices[vertex_order]] if exact else vertices[vertex_order]
    directions, lines = vertices[:0], lines[: len(lines) if len(vertex_rows) else 0, : form.size]
    if len(direction_rows):
        directions = rays.select(direction_rows).explicit()[:, : form.size]
        moves = (directions != 0).any(axis=1)
        directions, direction_rows = _normalised(directions[moves], exact), direction_rows[moves]
        order = _order(directions, supports[direction_rows])
        directions, direction_rows = directions[order], direction_rows[order]
    lines = _normalised(lines, exact) if len(lines) else vertices[:0]
    kept = None  # a copy, since the caller may change the arrays
    if len(vertices):
        kept = replace(form, matrix=form.matrix.copy(), constants=form.constants.copy())
    return SolutionSet(
        vertices,
        directions,
        lines[_order(lines, lines != 0)] if len(lines) > 1 else lines,
        complete,
        message,
        ray_counts,
        _problem=kept,
        _supports=supports[np.concatenate([vertex_rows[vertex_order], direction_rows])],
        _is_whole=complete,
    )


def of_points(
    points: NDArray[Any], complete: bool, message: str, system: System | None = None
) -> SolutionSet:
    """The only solution of a system, or no solution at all."""
    supports = np.zeros((len(points), 0), dtype=np.bool_)
    rays = points, points[:0], points[:0]
    return SolutionSet(
        *rays, complete, message, (), _problem=system, _supports=supports, _is_whole=complete
    )
