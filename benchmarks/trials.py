"""The problems of the stress campaign: a seed fixes a problem, its units and how it is solved.

Nothing here uses the library. Each problem is either built around a solution or a Farkas vector,
or is small and integer, so that the exact oracle can say what its status must be.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

METHODS = ("lemke", "block_pivot", "murty", "cottle_dantzig", "interior_point", "gauss_seidel")
Z_METHODS = ("mohan", "chandrasekaran")
VERTICAL_METHODS = ("lemke", "block_pivot", "murty")


@dataclass
class Problem:
    """``form`` holds bounds or blocks; ``truth`` is the status, or None to ask the oracle."""

    M: np.ndarray
    q: np.ndarray
    form: dict = field(default_factory=dict)
    truth: str | None = None
    methods: tuple[str, ...] = METHODS


def _below(rng, count, shape=None):
    """Whole numbers from 0 to count - 1; several times quicker than ``rng.integers``."""
    return int(count * rng.random()) if shape is None else (count * rng.random(shape)).astype(int)


def _size(rng):
    """Mostly small, where ties are dense; sometimes large enough to reach the LAPACK paths."""
    draw = rng.random()
    return 2 + _below(rng, 11 if draw < 0.88 else 39 if draw < 0.997 else 128)


def _integers(rng, shape, limit=2):
    return np.floor((2 * limit + 1) * rng.random(shape)) - limit


def _bounds(rng, n):
    lower = _integers(rng, n)
    upper = lower + _below(rng, 4, n)
    lower[rng.random(n) < 0.3] = -np.inf
    upper[rng.random(n) < 0.5] = np.inf
    return {"lower": lower, "upper": upper}


def _amounts(rng, shape):
    """Nonnegative numbers, many of them zero or equal."""
    return _below(rng, 3, shape) * (1.0 if rng.random() < 0.5 else rng.random(shape))


def _planted(rng, M, methods=METHODS):
    """Choose q around a degenerate solution; a third of the problems get bounds."""
    n = len(M)
    form = _bounds(rng, n) if rng.random() < 1 / 3 else {}
    lower, upper = form.get("lower", 0), form.get("upper", np.inf)
    up, down, push, pull = _amounts(rng, (4, n))
    z = np.minimum(np.maximum(up - down, lower), upper)
    w = push * (z == lower) - pull * (z == upper)
    return Problem(M, w - M @ z, form, "solved", methods)


def _skew(rng, n):
    upper = np.triu(_integers(rng, (n, n), 1))
    return upper - upper.T


def integer(rng):
    n, limit = 1 + _below(rng, 6), 1 + _below(rng, 3)
    M = _integers(rng, (n, n), limit) * (rng.random((n, n)) < rng.uniform(0.4, 1.4))
    return Problem(M, _integers(rng, n, limit), methods=(*METHODS, "branch"))


def integer_boxed(rng):
    problem = integer(rng)
    problem.form = _bounds(rng, len(problem.q))
    return problem


def integer_vertical(rng):
    blocks = (1 + _below(rng, 3, 1 + _below(rng, 4))).tolist()
    N, q = _integers(rng, (sum(blocks), len(blocks))), _integers(rng, sum(blocks)) + 1
    return Problem(N, q, {"blocks": blocks}, methods=(*VERTICAL_METHODS, "branch"))


def degenerate(rng):
    n = _size(rng)
    factor = _integers(rng, (n, n), 1)
    return _planted(rng, factor @ factor.T + np.eye(n) + _below(rng, 3) * _skew(rng, n))


def singular(rng):
    n = _size(rng)
    shape = n, 1 + _below(rng, n - 1)
    factor = _integers(rng, shape, 1) if rng.random() < 0.5 else rng.standard_normal(shape)
    if rng.random() < 0.5:
        factor = factor[_below(rng, n, n)]  # the same contact, found more than once
    return _planted(rng, factor @ factor.T)


def linear_program(rng):
    n = _size(rng)
    k = 1 + _below(rng, n - 1)
    M = np.zeros((n, n))
    M[k:, :k] = _integers(rng, (n - k, k)) * (1 if rng.random() < 0.5 else rng.random((n - k, k)))
    M -= M.T
    if rng.random() < 0.3:
        factor = _integers(rng, (k, 2), 1)
        M[:k, :k] = factor @ factor.T
    return _planted(rng, M)


def ill_conditioned(rng):
    n = _size(rng)
    if rng.random() < 0.1:
        return _planted(rng, 1 / (1 + np.add.outer(np.arange(n), np.arange(n))))
    axes = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return _planted(rng, axes * 10 ** (-rng.uniform(4, 16) * np.arange(n) / (n - 1)) @ axes.T)


def infeasible(rng):
    """Semidefinite, Z or arbitrary, with y >= 0, M'y <= 0 and q'y = -1 in exact arithmetic."""
    n = _size(rng)
    y = _below(rng, 3, n).astype(float)
    row = _below(rng, n)
    y[row] = 1
    kind = _below(rng, 3)
    M = _integers(rng, (n, 1 + _below(rng, n) if kind == 0 else n))
    if kind == 1:
        M, y = -abs(M), np.ones(n)
        M -= np.diag(y @ M)
    else:
        M[row] -= y @ M + (kind == 2) * _below(rng, 2, M.shape[1])
    q = _integers(rng, n)
    q[row] -= y @ q + 1
    methods = METHODS + Z_METHODS if kind == 1 else METHODS
    return Problem(M @ M.T if kind == 0 else M, q, {}, "infeasible", methods)


def indefinite(rng):
    n = 2 + _below(rng, 11)
    M = rng.standard_normal((n, n)) if rng.random() < 0.5 else _integers(rng, (n, n))
    return _planted(rng, M + M.T if rng.random() < 0.3 else M, (*METHODS, "branch"))


def z_matrix(rng):
    """Diagonally dominant, singular, or neither."""
    n = _size(rng)
    M = -abs(_integers(rng, (n, n))) * (rng.random((n, n)) < rng.uniform(0.1, 1))
    dominance = 1 - _below(rng, 3 if n < 13 else 2)
    M -= np.diag(M.sum(axis=1) - dominance * _below(rng, 2, n))
    problem = _planted(rng, M)
    problem.methods += () if problem.form else Z_METHODS
    return problem


def vertical(rng):
    """Dominant blocks of any sign or of Z sign, or a few arbitrary blocks."""
    kind = _below(rng, 3)
    n = 2 + _below(rng, 6) if kind == 2 else _size(rng)
    blocks = 1 + _below(rng, 3, n)
    owner = np.repeat(np.arange(n), blocks)
    N = _integers(rng, (len(owner), n))
    if kind < 2:
        N = -abs(N) if kind else N
        N[np.arange(len(owner)), owner] = abs(N).sum(axis=1) + 1
    z, w = _amounts(rng, n), _amounts(rng, len(owner))
    w[(np.cumsum(blocks) - 1 - _below(rng, blocks, n))[z > 0]] = 0
    return Problem(N, w - N @ z, {"blocks": blocks.tolist()}, "solved", VERTICAL_METHODS)


FAMILIES = (
    integer,
    integer_boxed,
    integer_vertical,
    degenerate,
    singular,
    linear_program,
    ill_conditioned,
    infeasible,
    indefinite,
    z_matrix,
    vertical,
)


class Trial:
    """A problem in its natural units, and the disguise in which the library meets it."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.family = FAMILIES[seed % len(FAMILIES)]
        self.problem = problem = self.family(rng)
        m, n = problem.M.shape
        self.rows, self.columns = np.ones(m), np.ones(n)
        units, method, start, storage = rng.random(4)
        if units < 0.2:
            self.rows, self.columns = 10 ** rng.uniform(-6, 6, m), 10 ** rng.uniform(-6, 6, n)
        elif units < 0.3:
            self.rows *= (0.1, 0.1, 1e-20, 1e20)[_below(rng, 4)]
        self.M = self.rows[:, None] * problem.M * self.columns
        self.q = self.rows * problem.q
        self.form = {
            name: value if name == "blocks" else value / self.columns
            for name, value in problem.form.items()
        }
        self.settings = {}
        if method < 0.2:
            self.settings["method"] = problem.methods[_below(rng, len(problem.methods))]
        if start < 0.1:
            self.settings["warm_start"] = _amounts(rng, n) / self.columns
        if storage < 0.01:
            self.M = sp.csr_array(self.M)

    def natural_z(self, z):
        """Undo the scaling, keeping a variable that sits on a bound exactly on it."""
        natural = z * self.columns
        if "lower" in self.form:
            lower, upper = self.problem.form["lower"], self.problem.form["upper"]
            inside = (self.form["lower"] <= z) & (z <= self.form["upper"])
            natural = np.where(inside, np.clip(natural, lower, upper), np.nan)
            natural = np.where(z == self.form["lower"], lower, natural)
            natural = np.where(z == self.form["upper"], upper, natural)
        return natural

    def natural_certificate(self, y):
        return None if y is None else y * self.rows
