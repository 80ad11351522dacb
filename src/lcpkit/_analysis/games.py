"""The equilibria of a bimatrix game as a form, and the structure that shortens their search.

The unknowns are the strategies x and y and the two best payoffs. The rows are how much less than
the best each pure strategy earns, and then that x and y add up to one. Dominated strategies need
no care here: the search fixes them at zero before it branches.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcpkit._analysis.solve_all import EnumerationRequest
from lcpkit._base.constants import AMPLIFIED, DOUBT
from lcpkit._base.input import as_fractions
from lcpkit._base.limits import Poll
from lcpkit._base.settings import DEFAULT_TOL, Settings
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._forms.homogeneous import (
    FREE,
    NONNEGATIVE,
    ZERO,
    SearchForm,
    largest_integer,
    row_blocks,
)
from lcpkit._kernels.common.status import Status
from lcpkit._kernels.enumeration.adjacency import disjoint_pairs
from lcpkit._methods.enumeration.enumerator import Arithmetic, Enumerator, SearchLimits
from lcpkit._methods.enumeration.face import ConvexFace, face_at
from lcpkit._methods.enumeration.first import first_solution
from lcpkit._methods.enumeration.job import DESCRIPTION, RivalMethod, describing
from lcpkit._methods.enumeration.rays import Rays, blank, packed, pooled, ray_bytes, unpacked
from lcpkit._methods.enumeration.solution_set import SolutionSet

_WHOLE = 2.0**48  # integers whose sums and differences are still exact and known to be whole
_CANCELLED = 1024  # a payoff may be a difference of terms so many times the smallest payoff
_DECIMALS = 6  # beyond the first digit of the smallest payoff; more were cut off, not typed
_CLEAR = 0.02  # of a last decimal: within this, payoffs are not near its multiples by chance
_RESIDUE_BITS = 8  # what is left where equal terms fail to cancel has no more than these
_RESIDUE = 2.0**-20  # nobody means a power of two as small as this
_WIDE = 1e9  # in payoffs that span more, the rounding of the large ones hides the small ones
_SAMPLE = 200  # strategies that stand for all where only typical payoffs matter
_FACE_FROM = 20  # unknowns; a smaller zero-sum game is described sooner than it is taken apart
_TIED_SHARE = 3  # of the time, for pairing vertices in a game whose payoffs are all ties
_HEAD_START = 2e-3  # seconds, likewise; enough for polytopes with a few dozen vertices


def equilibria(
    A: NDArray[Any], B: NDArray[Any], precision: float, asked: EnumerationRequest
) -> SolutionSet:
    """The solutions (x, y, u, v), for payoffs in floats or, if exact, any numbers."""
    size, poll = sum(A.shape) + 2, asked.limits.poll
    asked.require_room(size, size)
    if not asked.exact:
        error = max(precision, DOUBT)
        found = _search(_as_meant(A, error, poll), _as_meant(B, error, poll), precision, asked)
        # Ties up to rounding may fit no one game, or another game than the caller's.
        if _are_equilibria(A, B, found.vertices, error) and (len(found) or not found.complete):
            return found
    return _search(_as_integers(A, poll), _as_integers(B, poll), 0, asked, literally=True)


def _are_equilibria(A: FloatArray, B: FloatArray, points: FloatArray, error: float) -> bool:
    """Whether no pure strategy gains more than the error of the payoffs explains."""
    tol = max(DEFAULT_TOL, AMPLIFIED * error)
    x, y = slice(len(A)), slice(len(A), -2)
    for payoffs, own, other in ((A.T, x, y), (B, y, x)) if len(points) else ():
        peak = abs(payoffs).max() or 1
        payoffs = payoffs / peak
        magnitudes = abs(payoffs)
        for block in row_blocks(points):
            earned, slack = block[:, other] @ payoffs, tol * (block[:, other] @ magnitudes) + error
            if (
                (earned - slack).max(axis=1) > (block[:, own] * (earned + slack)).sum(axis=1)
            ).any():
                return False
    return True


def _search(
    A: NDArray[Any],
    B: NDArray[Any],
    precision: float,
    asked: EnumerationRequest,
    *,
    literally: bool = False,
) -> SolutionSet:
    size, error = sum(A.shape) + 2, max(precision, DOUBT)
    first, second = (_is_whole(P) or P.dtype == object for P in (A, B))
    A, B = _centred(A) if first else A, _centred(B.T).T if second else B
    asked.limits.poll()
    if are_whole := first and second:
        precision = error = 0
    opposed = _opposed(A, B, error, asked.limits.poll)
    face, rival = None, DESCRIPTION
    if opposed is None:
        form = _form(A, B, precision)
        ties = max(_share_of_ties(A), _share_of_ties(B.T))
        share = max(DESCRIPTION.share, _TIED_SHARE * ties**2)
        rival = RivalMethod(partial(_pair_vertices, len(A)), share, _HEAD_START * ties**2)
    else:
        form = replace(_zero_sum_form(opposed), precision=precision)
        asked.limits.poll()
        face = _optimal_face(opposed, form, asked.limits) if size >= _FACE_FROM else None
    asked.limits.poll()
    literally = literally or (not are_whole and (_is_wide(A) or _is_wide(B)))
    return asked.of_form(form, face=face, rival=rival, literally=literally)


def _is_whole(payoffs: NDArray[Any]) -> bool:
    return largest_integer(payoffs) < _WHOLE


def _is_wide(payoffs: NDArray[Any]) -> bool:
    sizes = abs(payoffs[payoffs != 0])
    return bool(sizes.size and sizes.max() / _WIDE > sizes.min())


def _as_integers(payoffs: NDArray[Any], poll: Poll) -> NDArray[Any]:
    """Whole floats, or else Python's integers, in proportion to these literal payoffs."""
    if _is_whole(payoffs):
        return payoffs
    exact, common = as_fractions(payoffs, payoffs.shape, poll), 1
    for row in exact:
        poll()
        common = math.lcm(common, *{entry.denominator for entry in row})
    for row in exact:
        poll()
        row[:] = [entry.numerator * (common // entry.denominator) for entry in row]
    return exact.astype(np.float64) if abs(exact).max() < _WHOLE else exact


def _as_meant(payoffs: FloatArray, error: float, poll: Poll) -> NDArray[Any]:
    """Integers in proportion to payoffs that are short decimals up to their `error`, if they are.

    Taking an offset from rounded payoffs such as 1000.1 would magnify their error and break ties.
    """
    if largest_integer(payoffs) < min(_WHOLE, 1 / error):
        return payoffs
    poll()
    payoffs = _without_residues(payoffs, error)
    poll()
    sizes = abs(payoffs)
    smallest = float(sizes[sizes > 0].min(initial=sizes.max()))
    if not smallest:
        return payoffs
    reach = error * np.maximum(sizes, min(sizes.max(), _CANCELLED * smallest))
    first = -math.floor(math.log10(smallest))
    spread = float(sizes.max() - sizes.min()) or smallest  # an offset takes up digits of its own
    for decimals in range(first, _DECIMALS + 1 - math.floor(math.log10(min(smallest, spread)))):
        poll()
        if abs(decimals) > 290 or sizes.max() > 1e290 / 10.0**decimals:
            break
        scaled, slack = payoffs * 10.0**decimals, reach * 10.0**decimals
        if slack.min() > _CLEAR:
            break
        if (abs(scaled - (whole := np.rint(scaled))) <= slack).all():
            return whole if _is_whole(whole) else np.asarray(np.frompyfunc(int, 1, 1)(whole))
    if _is_wide(payoffs):  # they are taken literally, and scaling could overflow
        return payoffs
    return np.asarray(np.ldexp(payoffs, -np.frexp(np.median(sizes[:_SAMPLE]))[1]))


def _without_residues(payoffs: FloatArray, error: float) -> FloatArray:
    """With zeros for entries like the -6e-17 that 0.3 - 3 * 0.1 comes to."""
    sizes = abs(payoffs)
    if not ((sizes > 0) & (sizes <= error * sizes.max())).any():
        return payoffs
    mantissas = np.ldexp(np.frexp(sizes)[0], _RESIDUE_BITS)
    short = (mantissas == np.rint(mantissas)) & (sizes < _RESIDUE)
    others = sizes[~short]
    if not others.size:
        return payoffs
    largest = min(others.max(), _CANCELLED * others.min())
    return np.where(short & (sizes <= error * largest), 0, payoffs)


def _centred(payoffs: NDArray[Any]) -> NDArray[Any]:
    """Take a typical entry from each column, which changes no best reply."""
    rows = payoffs[:_SAMPLE]
    keys = rows if rows.dtype != object else np.frompyfunc(int.bit_length, 1, 1)(rows)
    middle = np.argsort(keys.astype(np.float64), axis=0)[len(rows) // 2]
    centred: NDArray[Any] = payoffs - payoffs[middle, np.arange(len(middle))]
    return centred


def _share_of_ties(payoffs: NDArray[Any]) -> float:
    """Of the payoffs against one pure strategy. Ties make few vertices or many equilibria."""
    payoffs = payoffs[:, :_SAMPLE]
    if payoffs.dtype == object:
        payoffs = np.frompyfunc(hash, 1, 1)(payoffs).astype(np.int64)
    ordered = np.sort(payoffs, axis=0)
    return np.count_nonzero(ordered[1:] == ordered[:-1]) / payoffs.size


def _opposed(A: NDArray[Any], B: NDArray[Any], error: float, poll: Poll) -> NDArray[Any] | None:
    """A matrix C such that the game (C, -C) has the same best replies, if there is one.

    That is so if, for some p and q > 0, p A + q B is a column plus a row.
    """
    if A[0, 0] == -B[0, 0] and np.array_equal(A, -B):
        return A
    if A.dtype != B.dtype:
        A, B = (P if P.dtype == object else np.frompyfunc(Fraction, 1, 1)(P) for P in (A, B))
    if A.dtype == object and error:
        return None
    twists = []
    for P in A, B:
        poll()
        twists.append((P - P[:1]) - (P[:, :1] - P[0, 0]))
    peak = np.argmax(abs(twists[0]))
    q, p = twists[0].flat[peak], -twists[1].flat[peak]
    if not (p and q and (p > 0) == (q > 0)):
        return None
    if error:
        ratio = q / p
        sizes = abs(A) + ratio * abs(B)
        sizes = sizes + sizes[:1] + sizes[:, :1] + sizes[0, 0]
        # Neither an offset nor one large payoff may drown the differences that decide the game.
        if sizes.max() > AMPLIFIED * np.median(abs(A - A[0]).max(axis=0)):
            return None
        if (abs(twists[0] + ratio * twists[1]) > error * sizes).any():
            return None
        offsets = A[0] + ratio * B[0]
        is_constant = (abs(offsets - offsets[0]) <= error * sizes[0]).all()
        return A if is_constant else A - offsets
    p, q = Fraction(int(p), int(q)).as_integer_ratio()
    if A.dtype != object and max(p, q) * max(abs(A).max(), abs(B).max()) >= _WHOLE / 4:
        A, B, *twists = (np.frompyfunc(int, 1, 1)(P) for P in (A, B, *twists))
    if (p * twists[0][-1] + q * twists[1][-1]).any() or (p * twists[0] + q * twists[1]).any():
        return None
    return np.asarray(p * A - (p * A[0] + q * B[0]))


def _form(A: NDArray[Any], B: NDArray[Any], precision: float = 0) -> SearchForm:
    m, n = A.shape
    size = m + n + 2
    matrix = np.zeros((size, size), dtype=np.result_type(A, B))
    matrix[:m, m:-2], matrix[m:-2, :m] = -A, -B.T
    matrix[:m, -2] = matrix[m:-2, -1] = matrix[-2, :m] = matrix[-1, m:-2] = 1
    constants = np.zeros(size, dtype=matrix.dtype)
    constants[-2:] = -1
    kinds = np.array(([NONNEGATIVE] * (m + n) + [FREE] * 2) * 2, dtype=np.uint8)
    kinds[-2:] = ZERO
    return SearchForm(matrix, constants, kinds, _pairs(size), precision=precision)


def _pairs(size: int) -> list[tuple[int, int]]:
    return [(k, size + k) for k in range(size - 2)]


def _zero_sum_form(C: NDArray[Any]) -> SearchForm:
    """Here x'w + y'w is the sum of the best payoffs, so one row replaces all the groups.

    It comes last, which makes it the objective of a linear program.
    """
    form = _form(C, -C)
    gap = np.zeros((1, form.width), dtype=form.matrix.dtype)
    gap[0, -2:] = -1
    constants = np.append(form.constants, gap[0, :1])
    kinds = np.append(form.kinds, np.uint8(NONNEGATIVE))
    return SearchForm(np.vstack([form.matrix, gap]), constants, kinds, [])


def _optimal_face(C: NDArray[Any], form: SearchForm, limits: SearchLimits) -> ConvexFace | None:
    """One equilibrium fixes the value. The players' optimal strategies are then independent."""
    rough = _zero_sum_form((C / (abs(C).max() or 1)).astype(np.float64))
    limits.poll()
    one = first_solution(rough, Settings(deadline=limits.deadline), memory=limits.memory)
    pairs = _pairs(rough.width)
    face = face_at(replace(rough, groups=pairs), one.z) if one.status is Status.SOLVED else None
    if face is None:
        return None
    kinds = face.form.kinds.copy()
    kinds[-1] = FREE
    return ConvexFace(replace(form, kinds=kinds), face.witnesses, pairs)


class _BestReplies(NamedTuple):
    """The vertices of one player's best-reply polyhedron."""

    enumerator: Enumerator
    variables: IndexArray  # of the game's form, which are those of the polyhedron
    words: NDArray[np.uint64]  # each vertex's support
    points: FloatArray  # unless the arithmetic is exact
    labels: NDArray[np.uint64]  # the strategies that are played, or are no best reply

    def locate(self, chosen: IndexArray, limits: SearchLimits, batches: list[Rays]) -> IndexArray:
        """Add a batch with each chosen vertex once, and return their places in it."""
        used, choice = np.unique(chosen, return_inverse=True)
        order = np.lexsort(self.words[used].T)  # the one in which they come back
        used, self.enumerator.limits = used[order], limits
        points = self.points if self.enumerator.arithmetic.exact else self.points[used]
        self.enumerator.locate(self.words[used], points, batches)
        return np.argsort(order)[choice]


def _best_replies(
    form: SearchForm,
    unknowns: IndexArray,
    rows: IndexArray,
    arithmetic: Arithmetic,
    limits: SearchLimits,
) -> Generator[Enumerator, None, _BestReplies | None]:
    size = form.width
    variables = np.append(unknowns, size + rows)
    matrix = form.matrix[rows][:, unknowns]
    half = SearchForm(matrix, form.constants[rows], form.kinds[variables], [], 0, form.precision)
    enumerator = Enumerator(half, arithmetic, limits)
    yield from describing(enumerator)
    if (found := enumerator.search.found.take()) is None:
        return None
    words, points = found
    supports = unpacked(words, len(variables) + 1)
    vertices = np.flatnonzero(supports[:, -1])
    labels = np.zeros((len(vertices), size), dtype=np.bool_)
    labels[:, variables % size] = supports[vertices, :-1]
    points = points if arithmetic.exact else points[vertices]
    return _BestReplies(enumerator, variables, words[vertices], points, packed(labels))


def _pair_vertices(
    m: int, form: SearchForm, arithmetic: Arithmetic, limits: SearchLimits, batches: list[Rays]
) -> Iterator[Enumerator]:
    """List the vertices of each player's best-reply polyhedron, and pair the complementary ones.

    This is quick where many equilibria share few vertices, as with identical rows, or where
    few vertices make very many faces.
    """
    size, shared = form.width, replace(limits, memory=limits.memory / 2)
    x, y = np.arange(m), np.arange(m, size - 2)
    sides = []
    for own, other, best, total in (x, y, size - 1, size - 2), (y, x, size - 2, size - 1):
        unknowns, rows = np.append(own, best), np.append(other, total)
        side = yield from _best_replies(form, unknowns, rows, arithmetic, shared)
        if side is None:
            return
        sides.append(side)

    enumerator = sides[1].enumerator
    enumerator.limits = limits
    enumerator.start_clock()
    pairs = disjoint_pairs(sides[0].labels, sides[1].labels, enumerator.budget)
    enumerator.check()
    if len(pairs) * ray_bytes(form, False) > limits.memory:
        raise MemoryError
    if not len(pairs):
        return
    halves: list[Rays] = []
    choices = [side.locate(pairs[:, k], limits, halves) for k, side in enumerate(sides)]
    halves = pooled(halves)
    supports, points, _ = blank(form, len(pairs), arithmetic.fractions)
    supports[:, -1] = True
    for side, half, choice in zip(sides, halves, choices, strict=True):
        # Filling in whole rows is far quicker than filling in columns.
        wide = blank(form, len(half.points), arithmetic.fractions)
        wide.supports[:, side.variables] = half.supports[:, :-1]
        wide.points[:, side.variables[side.variables < size]] = half.points
        supports |= wide.supports[choice]
        points += wide.points[choice]
    batches.append(Rays(supports, points, halves[0].ratios))
