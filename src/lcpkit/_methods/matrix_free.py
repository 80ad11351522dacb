"""Methods that need only products with M. An iteration is one product."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from lcpkit._base.constants import EPS, WILD_RESIDUAL
from lcpkit._base.input import as_square
from lcpkit._base.limits import LimitReached
from lcpkit._base.types import FloatArray
from lcpkit._forms.matrix_free import CheckedOperator, MatrixFreeSystem
from lcpkit._forms.run import Run
from lcpkit._kernels.sparse.conjugate import ConjugateGradients

Map: TypeAlias = Callable[[FloatArray], FloatArray]
_Point: TypeAlias = tuple[FloatArray, FloatArray]  # z and its w
_Iterate: TypeAlias = tuple[FloatArray, float]  # z and the largest violation in its w
_Run: TypeAlias = Run[MatrixFreeSystem]

_DEFAULT_PRODUCTS = 100_000
_PATIENCE = 2000  # products, or twice as many as led to the last progress, before giving up
_RUNAWAY = 1 / EPS  # times the load: the growth of z at which q no longer shows in w
_CONTRACTION = 0.9  # the most that a trial step may change w, relative to its own length
_OVER_RELAXATION = 1.8  # of the contraction step; it must stay below 2
_NEWTON_STALLS = 4
_KRYLOV_VECTORS = 40
_ROUGH = 0.1  # the reduction asked of a linear solve whose active set is still changing
_STALLED = (
    "The iterates stalled or diverged: the problem may be infeasible, or M not monotone or too "
    "ill-conditioned. Try a preconditioner, a larger tol, or pass the entries of M."
)


def as_preconditioner(given: Any, size: int) -> CheckedOperator | None:
    """The option of that name: an operator, a matrix or a function that is like inv(M)."""
    name = "preconditioner"
    if given is None:
        return None
    if not isinstance(given, LinearOperator):
        if callable(given):
            given = LinearOperator((size, size), given, dtype=np.float64)
        else:
            given = aslinearoperator(as_square(given, name))
    if given.shape != (size, size):
        raise ValueError(f"{name} must have the shape {size, size}, but has shape {given.shape}")
    return CheckedOperator(given, f"the {name}")


def auto(run: _Run) -> bool:
    return (conjugate_gradient if run.problem.times.is_symmetric else projection)(run)


def conjugate_gradient(run: _Run) -> bool:
    """Minimise z'Mz / 2 + q'z over the box, for a symmetric semidefinite M."""
    if not run.problem.times.is_symmetric:
        raise ValueError("method 'conjugate_gradient' needs a symmetric M; use method='auto'")
    run.method = "conjugate_gradient"
    return _iterate(run, _conjugate_steps)


def projection(run: _Run) -> bool:
    """Contraction steps, which converge for any monotone M, with Newton steps between them."""
    run.method = "projection"
    return _iterate(run, _projection_steps)


def _iterate(
    run: _Run, steps: Callable[[_Run, Map, FloatArray, FloatArray], Iterator[_Iterate]]
) -> bool:
    """Follow a method until its own w, and then the check, say that it has a solution."""
    problem, guess = run.problem, run.settings.guess
    inverse = as_preconditioner(run.settings.options.get("preconditioner"), problem.size)
    run.limits.default_to(_DEFAULT_PRODUCTS)
    z = problem.origin() if guess is None else problem.clip(guess)
    if not run.offer(z) and not run.error <= WILD_RESIDUAL:  # such a guess would drown the load
        run.offer(z := problem.origin())
    if run.solved:
        return True
    goal, least, progress = run.settings.tol, math.inf, 0
    heaviest = max(problem.load(z), float(abs(problem.q).max()))
    try:
        while True:
            iterates = steps(run, inverse or _unchanged, z, run.w)
            for z, error in iterates:
                if error < 0.9 * least:
                    least, progress = error, run.iterations
                reach = max(goal, problem.times.rounding / 2)
                if error <= reach * heaviest and error <= reach * problem.load(z):
                    break
                if run.iterations > 3 * progress + _PATIENCE or not error < _RUNAWAY * heaviest:
                    return run.offer(z) or run.give_up(_STALLED)
            else:
                return run.offer(z) or run.give_up(_STALLED)
            # The w of a method drifts by rounding; it goes on from the true one.
            if run.offer(z):
                return True
            goal /= 2
            if goal < run.settings.tol / 32:
                return run.give_up(_STALLED)
    except LimitReached:
        if run.offer(z):
            return True
        raise


def _conjugate_steps(run: _Run, inverse: Map, z: FloatArray, w: FloatArray) -> Iterator[_Iterate]:
    problem, z, w = run.problem, z.copy(), w.copy()
    method = ConjugateGradients(problem.lower, problem.upper, z, w)
    gradient, descent, step, image = method.rows[:4]
    for count in itertools.count():
        if inverse is not _unchanged:
            descent[:] = -inverse(gradient)
            method.weigh()
            if not method.size > 0:
                raise ValueError("the preconditioner must be positive definite")
        if not count:
            run.spend()
            curvature = float(descent @ problem.times(descent))
            method.length = method.size / curvature if curvature > 0 else 1.0
        if not method.propose():
            return
        run.spend()
        image[:] = problem.times(step)
        if not method.advance():
            return
        yield z, method.error


def _unchanged(x: FloatArray) -> FloatArray:
    return x


def _projection_steps(run: _Run, inverse: Map, z: FloatArray, w: FloatArray) -> Iterator[_Iterate]:
    """Newton's method is tried from time to time, and gets no more products than the other."""
    problem = run.problem
    probe = w * problem.movable(z, w)
    run.spend()
    length = float(np.linalg.norm(probe) / (np.linalg.norm(problem.times(probe)) or 1))
    record = math.inf
    while True:
        before = run.iterations
        # A Newton point is kept only if it halves the best distance, which ensures convergence.
        record, stalls = min(record, _distance(problem, z, w, length)), 0
        least = math.inf
        for point in _newton_steps(run, inverse, z, w, length):
            distance = _distance(problem, *point, length)
            stalls, least = 0 if distance < 0.9 * least else stalls + 1, min(distance, least)
            if distance < record / 2:
                (z, w), record = point, distance
                yield z, problem.violation(z, w)
            if stalls > _NEWTON_STALLS:
                break
        until = 2 * run.iterations - before
        while run.iterations <= until:
            # He's projection and contraction method, in its form that needs no transpose.
            run.spend()
            trial = problem.clip(z - length * w)
            trial_w, step = problem.w(trial), z - trial
            yield trial, problem.violation(trial, trial_w)
            change, size = length * (w - trial_w), float(np.linalg.norm(step))
            if not size:
                return
            ratio = float(np.linalg.norm(change)) / size
            if ratio > _CONTRACTION:
                length *= 0.7 * min(1, 1 / ratio)
                continue
            run.spend()
            away = step - change
            z = problem.clip(
                z - _OVER_RELAXATION * length * (step @ away) / (away @ away) * trial_w
            )
            w = problem.w(z)
            length *= 1.5 if ratio < _CONTRACTION / 2 else 1


def _distance(problem: MatrixFreeSystem, z: FloatArray, w: FloatArray, length: float) -> float:
    return float(np.linalg.norm(z - problem.clip(z - length * w)))


def _newton_steps(
    run: _Run, inverse: Map, z: FloatArray, w: FloatArray, length: float
) -> Iterator[_Point]:
    """Put on its bound what a projected step would, and solve roughly for the rest."""
    problem, last = run.problem, None

    def product(x: FloatArray) -> FloatArray:
        run.spend()
        return problem.times(x)

    while True:
        trial = problem.clip(z - length * w)
        free = (problem.lower < trial) & (trial < problem.upper)
        if (moves := np.where(free, 0, trial - z)).any():
            z, w = np.where(free, z, trial), w + product(moves)
        reduction = _ROUGH**3 if last is not None and np.array_equal(free, last) else _ROUGH
        z = problem.clip(z - _gmres(product, inverse, free, w * free, reduction))
        w, last = product(z) + problem.q, free
        yield z, w


def _gmres(product: Map, inverse: Map, free: Any, b: FloatArray, reduction: float) -> FloatArray:
    """One cycle on the free rows and columns, preconditioned from the right."""
    size = float(np.linalg.norm(b))
    if not 0 < size < math.inf:
        return np.zeros(len(b))
    basis = np.empty((_KRYLOV_VECTORS + 1, len(b)))
    hessenberg, target = np.zeros((_KRYLOV_VECTORS + 1, _KRYLOV_VECTORS)), np.zeros(len(basis))
    basis[0], target[0] = b / size, size
    # The residual is the part of the target along the left null vector of the Hessenberg matrix.
    null = np.ones(len(basis))
    for k in range(1, len(basis)):
        v = product(inverse(basis[k - 1]) * free) * free
        for _ in range(2):
            overlaps = basis[:k] @ v
            v -= overlaps @ basis[:k]
            hessenberg[:k, k - 1] += overlaps
        hessenberg[k, k - 1] = rest = np.linalg.norm(v)
        if not rest > EPS * abs(hessenberg).max():
            break
        basis[k], null[k] = v / rest, -(null[:k] @ hessenberg[:k, k - 1]) / rest
        if reduction * np.linalg.norm(null[: k + 1]) >= 1:
            break
    if not np.isfinite(hessenberg).all():
        return np.zeros(len(b))
    weights = np.linalg.lstsq(hessenberg[: k + 1, :k], target[: k + 1], rcond=None)[0]
    correction: FloatArray = inverse(weights @ basis[:k]) * free
    return correction
