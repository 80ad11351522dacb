"""Pictures of solution sets, paths and complementary cones; needs the ``plot`` extra.

Each function draws on the Matplotlib axes ``ax``, or on a new figure, and returns the axes.
"""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lcpkit._base.constants import INVISIBLE
from lcpkit._base.input import as_dense, as_vector
from lcpkit._base.resources import require_extra
from lcpkit._base.types import Data, FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lcpkit import SolutionPath, SolutionSet
    from lcpkit.models import OperatingPoints

__all__ = ["complementary_cones", "solution_path", "solution_set"]

_MARGIN = 0.3  # the share of the view that shows where an unbounded piece is going


def solution_set(
    solutions: SolutionSet | OperatingPoints,
    *,
    coordinates: Sequence[int | str] | None = None,
    ax: Axes | None = None,
    color: Any = None,
) -> Axes:
    """Draw a solution set, projected on two or three of its coordinates.

    Vertices are dots and faces are shaded. Unbounded pieces run off flat axes, and end in
    arrows on 3-D ones. A set that is empty or incomplete says so.

    Parameters
    ----------
    solutions : SolutionSet or OperatingPoints
    coordinates : sequence of int or str, optional
        Indices into z, or names of a circuit's variables. By default the first two, or the
        first three on 3-D axes.
    ax : matplotlib.axes.Axes, optional
    color : color, optional
        By default each connected component has its own.
    """
    if not hasattr(solutions, "pieces"):
        raise TypeError(f"solutions must be a SolutionSet, not {type(solutions).__name__}")
    if coordinates is None:
        coordinates = range(3 if getattr(ax, "name", "") == "3d" else 2)
    names = getattr(solutions, "variables", None)
    columns, labels = _select(coordinates, solutions.vertices.shape[1], names)
    if len(columns) not in (2, 3):
        raise ValueError(f"coordinates must have two or three entries, not {len(columns)}")
    axes = _axes(ax, len(columns))
    axes.set(**{f"{axis}label": label for axis, label in zip("xyz", labels, strict=False)})
    if not len(solutions.vertices):
        words = "No solution" if solutions.complete else "Incomplete: no solution found so far"
        _remark(axes, words, height=0.5)
        return axes
    if not solutions.complete:
        _remark(axes, "Incomplete: there may be more solutions")

    def project(rows: Any) -> FloatArray:
        return np.asarray(rows, dtype=float)[:, columns]

    corners = project(solutions.vertices)
    ways_out = np.vstack([project(solutions.directions), project(solutions.lines)])
    low, high = corners.min(axis=0), corners.max(axis=0)
    span = _span(low, high, ways_out)
    # Flat axes clip what is drawn, so there a ray can be long enough to look endless.
    reach = 1e3 if len(columns) == 2 else 0.5
    components: Sequence[SolutionSet | OperatingPoints] = solutions.components()
    for index, component in enumerate(components):
        tint = f"C{index % 10}" if color is None else color
        vertices, lines = project(component.vertices), project(component.lines)
        directions = project(component.directions)
        for piece in component.pieces:
            rays = np.vstack([directions[list(piece.directions)], lines, -lines])
            points = vertices[list(piece.vertices)] / span
            ends = points[:, None] + reach * _unit(rays / span)
            _draw_hull(axes, points, ends.reshape(-1, len(span)), span, tint)
            if len(columns) == 3 and len(rays):
                tails = np.repeat(points, len(rays), axis=0)
                arrows = np.hstack([tails * span, (ends.reshape(-1, 3) - tails) * span])
                axes.quiver(*arrows.T, color=tint, arrow_length_ratio=0.1)
        axes.plot(*vertices.T, "o", color=tint, markersize=4)

    if len(columns) == 2 and len(ways_out):
        axes.set_xlim(low[0] - _MARGIN * span[0], high[0] + _MARGIN * span[0])
        axes.set_ylim(low[1] - _MARGIN * span[1], high[1] + _MARGIN * span[1])
    return axes


def _remark(axes: Any, words: str, *, height: float = 0.95) -> None:
    write = getattr(axes, "text2D", axes.text)
    box = {"facecolor": "white", "edgecolor": "0.8", "alpha": 0.9}
    write(0.5, height, words, transform=axes.transAxes, ha="center", va="center", bbox=box)


def _span(low: FloatArray, high: FloatArray, ways_out: FloatArray) -> FloatArray:
    """The extent of the view in each coordinate, which is never zero."""
    size = np.maximum(abs(low), abs(high))
    span = np.where(high - low > INVISIBLE * size, high - low, size)
    if len(ways_out) and not span.any():
        span = abs(ways_out).max(axis=0)
    return np.where(span > 0, span, span.max() or 1.0)


def _unit(rays: FloatArray) -> FloatArray:
    lengths = np.linalg.norm(rays, axis=1, keepdims=True)
    return np.asarray(rays / np.where(lengths > 0, lengths, 1))


def _draw_hull(
    axes: Any, vertices: FloatArray, ends: FloatArray, span: FloatArray, color: Any
) -> None:
    """Draw the convex hull of a piece's vertices and the far ends of its rays, in units of span."""
    from scipy.spatial import ConvexHull

    points = np.vstack([vertices, ends])
    spread, values, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    dimension = np.count_nonzero(values > INVISIBLE * max(values[0], 1))
    points *= span
    edges: list[Any] = []
    if dimension == 1:
        edges = [[spread[:, 0].argmin(), spread[:, 0].argmax()]]
    elif dimension == 2:
        outline = ConvexHull(spread[:, :2])
        _shade(axes, [points[outline.vertices]], color)
        edges = list(outline.simplices)
    elif dimension == 3:
        hull = ConvexHull(spread)
        _shade(axes, list(points[hull.simplices]), color)
        for (face, corner), other in np.ndenumerate(hull.neighbors):
            if face < other and not np.allclose(hull.equations[face], hull.equations[other]):
                edges.append(np.delete(hull.simplices[face], corner))
    for edge in edges:
        # In three dimensions the place where a piece is cut off is in view, and is no edge.
        if len(span) == 2 or min(edge) < len(vertices):
            axes.plot(*points[edge].T, color=color)


def _shade(axes: Any, polygons: list[FloatArray], color: Any) -> None:
    if polygons[0].shape[1] == 2:
        axes.fill(*polygons[0].T, color=color, alpha=0.25, linewidth=0)
        return
    art = require_extra("mpl_toolkits.mplot3d.art3d", "plot", "lcpkit.plot")
    axes.add_collection3d(art.Poly3DCollection(polygons, color=color, alpha=0.25, linewidth=0))
    axes.auto_scale_xyz(*np.vstack(polygons).T, had_data=True)


def solution_path(
    path: SolutionPath, *, coordinates: Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the entries of z against alpha, with a dot at each breakpoint; a jump is dotted.

    Parameters
    ----------
    path : SolutionPath
        The result of `LCP.trace`. A dashed line marks where it ends, if it does.
    coordinates : sequence of int, optional
        The entries to draw; by default all.
    ax : matplotlib.axes.Axes, optional
    """
    if not hasattr(path, "breakpoints"):
        raise TypeError(f"path must be a SolutionPath, not {type(path).__name__}")
    alphas, points = np.asarray(path.breakpoints, dtype=float), np.asarray(path.z, dtype=float)
    width = points.shape[1]
    columns, labels = _select(range(width) if coordinates is None else coordinates, width, None)
    axes, dots = _axes(ax, 2), np.arange(len(alphas))
    jumps = 1 + np.flatnonzero(np.diff(alphas) == 0)
    if np.isinf(path.alpha_max):
        alphas = np.append(alphas, (1 + _MARGIN) * alphas[-1] or 1.0)
        points = np.vstack([points, np.asarray(path(alphas[-1]), dtype=float)])
    elif path.complete:
        axes.axvline(path.alpha_max, color="0.5", linestyle="--", linewidth=1)
    for column, label in zip(columns, labels, strict=True):
        z = points[:, column]
        (line,) = axes.plot(
            *np.insert([alphas, z], jumps, np.nan, axis=1),  # a gap at each jump
            "o-",
            markersize=4,
            markevery=(dots + np.searchsorted(jumps, dots, side="right")).tolist(),
            label=label,
        )
        for k in jumps[z[jumps] != z[jumps - 1]]:
            axes.plot(alphas[k - 1 : k + 1], z[k - 1 : k + 1], ":", color=line.get_color())
    if not path.complete:
        _remark(axes, "Incomplete: the path was cut off")
    axes.set(xlabel=r"$\alpha$", ylabel="$z$")
    if 0 < len(columns) <= 10:
        axes.legend()
    return axes


def complementary_cones(M: Data, *, q: Data = None, ax: Axes | None = None) -> Axes:
    """Draw the four complementary cones of a 2 x 2 matrix.

    Each is spanned by one of ``e[j]`` and ``-M[:, j]`` for each j, and holds the q that have a
    solution of that pattern. The cones are bands at different distances, so overlaps show.

    Parameters
    ----------
    M : (2, 2) array_like
    q : (2,) array_like, optional
        Its direction is drawn; it crosses one band for each pattern that solves the LCP.
    ax : matplotlib.axes.Axes, optional
    """
    matrix = as_dense(M, "M")
    if matrix.shape != (2, 2):
        raise ValueError(f"M must be 2 x 2, but has shape {matrix.shape}")
    vector = None if q is None else as_vector(q, "q", 2)
    axes = _axes(ax, 2)
    generators = {"w": np.eye(2), "z": _unit(-matrix.T)}
    for index, (first, second) in enumerate(itertools.product("wz", repeat=2)):
        label = f"${first}_0, {second}_1$ basic"
        edges = generators[first][0], generators[second][1]
        _draw_band(axes, *edges, radius=0.3 + 0.15 * index, color=f"C{index}", label=label)

    arrows = {f"$e_{j}$": generators["w"][j] for j in range(2)}
    arrows |= {f"$-M_{{:{j}}}$": generators["z"][j] for j in range(2)}
    if vector is not None:
        arrows["$q$"] = _unit(vector[None])[0]
    drawn: list[FloatArray] = []
    for name, tip in arrows.items():
        color = "C6" if name == "$q$" else "black"
        crowding = sum(float(tip @ other) > 0.98 for other in drawn)
        if tip.any():
            style = {"arrowstyle": "->", "color": color, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tip, (0, 0), arrowprops=style)
        x, y = tip * (1.15 + 0.25 * crowding)
        axes.text(x, y, name, color=color, ha="center", va="center")
        drawn.append(tip)
    axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), xticks=[], yticks=[], aspect="equal")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    return axes


def _draw_band(axes: Any, a: FloatArray, b: FloatArray, *, radius: float, **style: Any) -> None:
    """The cone of two unit or zero vectors, between `radius` and a little beyond."""
    cross = a[0] * b[1] - a[1] * b[0]
    if abs(cross) < INVISIBLE:  # a ray, a line or the origin
        strokes = [
            point for edge in (a, b) for point in np.outer([radius, radius + 0.12, np.nan], edge)
        ]
        axes.plot(*np.transpose(strokes), linewidth=5, solid_capstyle="round", **style)
        return
    angles = np.arctan2(a[1], a[0]) + np.linspace(0, np.arctan2(cross, a @ b), 60)
    arc = np.array([np.cos(angles), np.sin(angles)])
    axes.fill(*np.hstack([radius * arc, (radius + 0.12) * arc[:, ::-1]]), alpha=0.7, **style)


def _axes(ax: Axes | None, dimension: int) -> Axes:
    if ax is None:
        pyplot = require_extra("matplotlib.pyplot", "plot", "lcpkit.plot")
        figure = pyplot.figure(layout="constrained")
        made: Axes = figure.add_subplot(projection="3d" if dimension == 3 else None)
        return made
    if not hasattr(ax, "plot"):
        raise TypeError(f"ax must be Matplotlib axes, not {type(ax).__name__}")
    if (ax.name == "3d") != (dimension == 3):
        raise ValueError(f"ax must be {dimension}-D axes to draw {dimension} coordinates")
    return ax


def _select(
    coordinates: Sequence[Any], width: int, names: Sequence[Any] | None
) -> tuple[list[int], list[str]]:
    """The columns that `coordinates` stands for, and their labels."""
    columns = []
    for entry in coordinates:
        if names is not None and entry in names:
            columns.append(names.index(entry))
        elif isinstance(entry, numbers.Integral) and -width <= int(entry) < width:
            columns.append(int(entry) % width)
        else:
            known = "" if names is None else f" or names among {names}"
            raise ValueError(f"coordinates must be indices below {width}{known}, not {entry!r}")
    return columns, [f"$z_{{{j}}}$" if names is None else str(names[j]) for j in columns]
