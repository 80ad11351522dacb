"""Wang, Xu and Sun's projection method, on the gradient of F'G over all the constraints."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcpkit._base.constants import NEGLIGIBLE, RESOLUTION, SLACK, STALLED_STEP
from lcpkit._base.settings import DEFAULT_TOL, as_between, as_count
from lcpkit._base.types import FloatArray
from lcpkit._forms.extended import ExtendedSystem
from lcpkit._forms.run import Run
from lcpkit._forms.system import System
from lcpkit._linalg.storage import assemble, diagonal, spectral_norm
from lcpkit._methods.extended.faces import polish
from lcpkit._policy import dispatch
from lcpkit._policy.extended import convex

DEFAULT_ITERATIONS = 10_000
_NOT_MONOTONE = (
    "The method needs a monotone problem, but N'M is not positive semidefinite on the null "
    "space of A_eq; try method='auto'."
)
_LONGEST_STEP = 100  # lengths, by which the linear term of a flat gap may move x
_STALLED = "The projections ran out of accuracy before a verdict; try method='auto'."


class ProjectionOptions(NamedTuple):
    sigma: float
    gamma: float
    rho: float
    polish_every: int
    callback: Callable[[FloatArray], object] | None


def read_options(options: Mapping[str, Any]) -> ProjectionOptions:
    callback = options.get("callback")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    return ProjectionOptions(
        sigma=as_between(options.get("sigma", 0.5), "sigma", 0, 1),
        gamma=as_between(options.get("gamma", 0.8), "gamma", 0, 1),
        rho=as_between(options.get("rho", 0.9), "rho", 0, 1),
        polish_every=as_count(options.get("polish_every", 100), "polish_every", least=1),
        callback=callback,
    )


class _Projector:
    """Projects on the constraints. Each projection is an LCP, started from the one before."""

    def __init__(self, run: Run[ExtendedSystem], slack: float) -> None:
        self._run, system = run, run.problem
        self._rows, self._constants = system.scaled.rows, system.scaled.constants.copy()
        self._constants[: system.signed] += slack
        self._identity = diagonal(np.ones(system.size), like=self._rows)
        self._equalities = slice(system.signed, len(self._constants))
        self._previous: FloatArray | None = None

    def __call__(
        self, point: FloatArray, *cuts: tuple[FloatArray, FloatArray]
    ) -> FloatArray | None:
        """The nearest x that also has normal @ (x - base) <= 0 for each cut (normal, base)."""
        rows, constants = self._rows, self._constants
        if cuts:
            normals = np.array([normal / (np.linalg.norm(normal) or 1) for normal, _ in cuts])
            rows = assemble([[rows], [-normals]])
            constants = np.append(constants, (normals * [base for _, base in cuts]).sum(axis=1))
        lower = np.append(np.full(len(point), -np.inf), np.zeros(len(constants)))
        lower[len(point) :][self._equalities] = -np.inf
        matrix = assemble([[self._identity, -rows.T], [rows, None]])
        lcp = System(matrix, np.append(-point, constants), lower, np.full(len(lower), np.inf))
        settings = self._run.remaining(method="auto", options={}, guess=self._previous)
        result = dispatch.solve_directly(lcp, replace(settings, max_iter=None, tol=DEFAULT_TOL))
        if not result.success:
            return None
        self._previous = result.z
        return np.array(result.z[: len(point)])


def solve(run: Run[ExtendedSystem]) -> bool:
    """Run the method, and settle what it converged to."""
    options, system = read_options(run.settings.options), run.problem
    if run.limits.max_iter is None:
        run.limits.max_iter = DEFAULT_ITERATIONS
    if run.solved:
        return True
    run.spend(0)
    gap = convex.convex_gap(system, run.limits.deadline)
    if gap is None:
        return run.give_up(_NOT_MONOTONE)

    _iterate(run, gap, options)
    if run.solved:
        return True
    run.spend(0)

    # The iterates alone prove nothing when they end outside the solutions; multipliers do.
    proof = Run(system, run.remaining(max_iter=None))
    if not convex.minimise(proof, gap, solving=False):
        convex.refute(proof)
    if proof.farkas is not None:
        return run.refute(proof.farkas)
    if proof.decided:
        return run.give_up(proof.message, proof.status)
    return run.give_up(_STALLED)


def _length(system: ExtendedSystem) -> float:
    """How far the constants push x. A row with slack at the origin says nothing, however much."""
    constants, m = system.scaled.constants, system.pairs
    pushes = np.maximum(-constants, 0)
    pushes[:m] = np.maximum(pushes[:m], np.minimum(constants[:m], constants[m : 2 * m]))
    pushes[system.signed :] = abs(constants[system.signed :])
    if not pushes.any():
        pushes = constants
    return float(np.median(pushes[pushes > 0])) if pushes.any() else 1.0


def _iterate(
    run: Run[ExtendedSystem], gap: convex.ComplementarityGap, options: ProjectionOptions
) -> None:
    """Algorithm 3.1 of the paper, until it solves the problem or can get no closer."""
    length = _length(run.problem)
    project, project_with_cuts = (_Projector(run, SLACK * length) for _ in range(2))

    # The gradient is scaled so that the parameters mean the same in any units.
    curvature = spectral_norm(gap.hessian)
    unit = max(curvature, float(np.linalg.norm(gap.linear)) / (_LONGEST_STEP * length)) or 1.0
    hessian, linear, norm = gap.hessian / unit, gap.linear / unit, curvature / unit

    x = previous = project(run.problem.to_x(run.best))
    close = RESOLUTION * length
    while x is not None and previous is not None and not run.limits.exhausted:
        run.iterations += 1
        if options.callback is not None:
            options.callback(x * run.problem.scaled.column_scales)
        gradient = hessian @ x + linear
        target = project(x - options.rho * gradient)
        if run.offer(run.problem.to_z(x)) or target is None:
            break
        step = x - target
        distance = float(np.linalg.norm(step))
        if distance <= options.rho * close or run.iterations % options.polish_every == 0:
            stalled = distance <= options.rho * STALLED_STEP * length
            if polish(run, target) or stalled:
                break
            close = min(close, distance / options.rho / 2)

        # The first power of gamma with gradient @ step >= (sigma + power * norm) * distance^2.
        room = max(gradient @ step / distance**2, 1 / options.rho) - options.sigma
        powers = np.ceil(np.log(room / norm) / np.log(options.gamma)) if norm > room else 0
        y = x - options.gamma**powers * step
        cuts = (hessian @ y + linear, y), (previous - x, x)
        previous = x
        x = project_with_cuts(x, *cuts)
        if x is not None and np.linalg.norm(x - previous) <= NEGLIGIBLE * length:
            break
    # A point that already passes the check still carries the slack, which this removes.
    if previous is not None and (run.solved or not run.limits.exhausted):
        polish(run, previous if x is None else x)
