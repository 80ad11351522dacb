"""Block pivoting for a rectangular problem: guess which rows are zero, and move there.

With more zero rows than unknowns, or fewer, the move is a least-squares step. It has no
guarantee, but it is cheap, it uses a warm start, and it makes a nearby point exact.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import EPS, NEAR_RESIDUAL, NEGLIGIBLE
from lcpkit._base.types import FloatArray
from lcpkit._forms.extended import ExtendedSystem
from lcpkit._forms.run import Run
from lcpkit._linalg import farkas
from lcpkit._linalg.storage import least_squares
from lcpkit._methods.extended.normal import NormalEquations

_MOST_STEPS = 100
_PROGRESS = 0.99  # of the least violation so far
_REFINED = 0.01  # what a step leaves of equations that have a solution, at the most
_GRAM_FROM = 24  # columns; below this an orthogonal factorisation costs no more

_Map = Callable[[FloatArray], FloatArray]


def face_at(
    system: ExtendedSystem, values: FloatArray, *, both: bool = True
) -> tuple[NDArray[np.bool_], float]:
    """The rows to hold at zero, given their scaled values, and how far from zero they are.

    They are the smaller of each pair, the equalities, and the other rows without slack; unless
    `both`, those leave out the larger of each pair.
    """
    m, scaled = system.pairs, system.scaled
    held = values <= NEGLIGIBLE * abs(scaled.constants)
    first = values[:m] <= values[m : 2 * m]
    held[system.signed :] = True
    chosen = np.concatenate((first, ~first))
    held[: 2 * m] |= chosen
    violation = float(abs(values[held]).sum())
    if not both:
        held[: 2 * m] = chosen
    return held, violation


def _fit(run: Run[ExtendedSystem], held: NDArray[np.bool_], normal: NormalEquations | None) -> _Map:
    """A map from the errors of all rows, zero unless they are `held`, to a least-squares step."""
    system, rows = run.problem, run.problem.scaled.rows
    if normal and system.size <= 4 * np.count_nonzero(held) and (solve := normal.solver(held)):
        return lambda errors: solve(errors @ rows)
    step = least_squares(rows[held], run.limits.deadline)
    return lambda errors: step(errors[held])


def _move(
    system: ExtendedSystem, held: NDArray[np.bool_], x: FloatArray, step: _Map, *, precise: bool
) -> FloatArray:
    """The point near x where the rows `held` are zero, or come closest to it."""
    before, constants = abs(x).max(initial=0), system.scaled.constants[held]
    error = system.scaled.at(x) * held
    for _ in range(3):
        x = x - step(error)
        error, earlier = system.scaled.at(x) * held, error
        if not precise and abs(error).sum() >= _REFINED * abs(earlier).sum():
            break  # the rows cannot all be zero, or already are
    # What should be zero is made exactly so: beside a zero, any rounding is a large error.
    largest = abs(x).max(initial=0)
    if largest < EPS * before and not constants.any():
        return np.zeros(len(x))
    x[abs(x) <= EPS * largest] = 0
    pinned = system.lone[held][constants == 0]
    x[pinned[pinned >= 0]] = 0
    return x


def pivot(run: Run[ExtendedSystem], x: FloatArray, *, patience: int = 3) -> None:
    """Go from face to face, until `patience` steps in a row have made no progress."""
    system, rows = run.problem, run.problem.scaled.rows
    # The normal equations miss singular values below 1e-6, which is for `polish` to make up.
    is_worth_it = isinstance(rows, np.ndarray) and system.size >= _GRAM_FROM
    normal = NormalEquations(rows, system.lone, run.limits.deadline) if is_worth_it else None
    both = False  # exchanges need one row of each pair; a degenerate solution may need two
    held, least = face_at(system, system.scaled.at(x), both=both)
    first, failures = least, 0
    for _ in range(_MOST_STEPS):
        if run.finished:
            break
        x, previous = _move(system, held, x, _fit(run, held, normal), precise=False), held
        run.iterations += 1
        values = system.scaled.at(x)
        held, violation = face_at(system, values, both=both)
        crawling = violation > least / 2 and system.pairs > system.size
        if not both and (crawling or np.array_equal(held, previous)):
            held, both = face_at(system, values)[0], True
        failures = 0 if violation < _PROGRESS * least else failures + 1
        least = min(least, violation)
        if failures == patience or np.array_equal(held, previous):
            break
        if violation <= NEAR_RESIDUAL * first:
            run.offer(system.to_z(x))
    if run.iterations and not run.solved:
        run.offer(system.to_z(x))


def polish(run: Run[ExtendedSystem], x: FloatArray) -> bool:
    """Finish an approximate solution on the face that it points to; tell whether that worked."""
    system = run.problem
    run.offer(system.to_z(x))
    for _ in range(3):
        if run.limits.seconds_left() <= 0:
            break
        held = face_at(system, system.scaled.at(x))[0]
        x = _move(system, held, x, _fit(run, held, None), precise=True)
        if run.offer(system.to_z(x)):
            break
    return run.solved


def offer_proof(run: Run[ExtendedSystem], y: FloatArray) -> bool:
    """Keep these multipliers of the scaled rows, if they are or nearly are a Farkas vector."""
    system, scaled = run.problem, run.problem.scaled
    free, is_equality = np.full(system.size, np.inf), np.arange(len(y)) >= system.signed
    signs = np.ones(len(y), dtype=bool), is_equality

    def check(y: FloatArray) -> bool:
        return run.refute(farkas.normalised(y * scaled.row_scales))

    return farkas.polish(
        scaled.rows, scaled.constants, (-free, free), signs, y, check, run.limits.deadline
    )
