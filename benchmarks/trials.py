"""The problems of the stress campaign: a seed fixes a problem, its units and how it is solved.

Nothing here uses the library. Each problem is either built around a solution or a Farkas vector,
or is small and integer, so that the exact oracle can say what its status must be, or is solved in
two disguises, which must agree.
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
    z: np.ndarray | None = None  # the solution that it was built around
    unique: bool = False  # and there is no other
    digits: int | None = None  # how many the library is given: FLOAT32, or as printed


FLOAT32 = 7


def below(rng, count, shape=None):
    """Whole numbers from 0 to count - 1; several times quicker than ``rng.integers``."""
    return int(count * rng.random()) if shape is None else (count * rng.random(shape)).astype(int)


def _size(rng):
    """Mostly small, where ties are dense; sometimes large enough to reach the LAPACK paths."""
    draw = rng.random()
    return 2 + below(rng, 11 if draw < 0.88 else 39 if draw < 0.997 else 128)


def integers(rng, shape, limit=2):
    return np.floor((2 * limit + 1) * rng.random(shape)) - limit


def _bounds(rng, n):
    lower = integers(rng, n)
    upper = lower + below(rng, 4, n)
    lower[rng.random(n) < 0.3] = -np.inf
    upper[rng.random(n) < 0.5] = np.inf
    return {"lower": lower, "upper": upper}


def amounts(rng, shape):
    """Nonnegative numbers, many of them zero or equal."""
    return below(rng, 3, shape) * (1.0 if rng.random() < 0.5 else rng.random(shape))


def planted(rng, M, methods=METHODS):
    """Choose q around a degenerate solution; a third of the problems get bounds."""
    n = len(M)
    form = _bounds(rng, n) if rng.random() < 1 / 3 else {}
    lower, upper = form.get("lower", 0), form.get("upper", np.inf)
    up, down, push, pull = amounts(rng, (4, n))
    z = np.minimum(np.maximum(up - down, lower), upper)
    w = push * (z == lower) - pull * (z == upper)
    return Problem(M, w - M @ z, form, "solved", methods, z)


def skew(rng, n):
    upper = np.triu(integers(rng, (n, n), 1))
    return upper - upper.T


def integer(rng):
    n, limit = 1 + below(rng, 6), 1 + below(rng, 3)
    M = integers(rng, (n, n), limit) * (rng.random((n, n)) < rng.uniform(0.4, 1.4))
    return Problem(M, integers(rng, n, limit), methods=(*METHODS, "branch"))


def integer_boxed(rng):
    problem = integer(rng)
    problem.form = _bounds(rng, len(problem.q))
    return problem


def integer_vertical(rng):
    blocks = (1 + below(rng, 3, 1 + below(rng, 4))).tolist()
    N, q = integers(rng, (sum(blocks), len(blocks))), integers(rng, sum(blocks)) + 1
    return Problem(N, q, {"blocks": blocks}, methods=(*VERTICAL_METHODS, "branch"))


def degenerate(rng):
    n = _size(rng)
    factor = integers(rng, (n, n), 1)
    return planted(rng, factor @ factor.T + np.eye(n) + below(rng, 3) * skew(rng, n))


def singular(rng):
    n = _size(rng)
    shape = n, 1 + below(rng, n - 1)
    factor = integers(rng, shape, 1) if rng.random() < 0.5 else rng.standard_normal(shape)
    if rng.random() < 0.5:
        factor = factor[below(rng, n, n)]  # the same contact, found more than once
    return planted(rng, factor @ factor.T)


def linear_program(rng):
    n = _size(rng)
    k = 1 + below(rng, n - 1)
    M = np.zeros((n, n))
    M[k:, :k] = integers(rng, (n - k, k)) * (1 if rng.random() < 0.5 else rng.random((n - k, k)))
    M -= M.T
    if rng.random() < 0.3:
        factor = integers(rng, (k, 2), 1)
        M[:k, :k] = factor @ factor.T
    return planted(rng, M)


def ill_conditioned(rng):
    n = _size(rng)
    if rng.random() < 0.1:
        return planted(rng, 1 / (1 + np.add.outer(np.arange(n), np.arange(n))))
    axes = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return planted(rng, axes * 10 ** (-rng.uniform(4, 16) * np.arange(n) / (n - 1)) @ axes.T)


def infeasible(rng):
    """Semidefinite, Z or arbitrary, with y >= 0, M'y <= 0 and q'y = -1 in exact arithmetic."""
    n = _size(rng)
    y = below(rng, 3, n).astype(float)
    row = below(rng, n)
    y[row] = 1
    kind = below(rng, 3)
    M = integers(rng, (n, 1 + below(rng, n) if kind == 0 else n))
    if kind == 1:
        M, y = -abs(M), np.ones(n)
        M -= np.diag(y @ M)
    else:
        M[row] -= y @ M + (kind == 2) * below(rng, 2, M.shape[1])
    q = integers(rng, n)
    q[row] -= y @ q + 1
    methods = METHODS + Z_METHODS if kind == 1 else METHODS
    return Problem(M @ M.T if kind == 0 else M, q, {}, "infeasible", methods)


def indefinite(rng):
    n = 2 + below(rng, 11)
    M = rng.standard_normal((n, n)) if rng.random() < 0.5 else integers(rng, (n, n))
    return planted(rng, M + M.T if rng.random() < 0.3 else M, (*METHODS, "branch"))


def z_matrix(rng):
    """Diagonally dominant, singular, or neither."""
    n = _size(rng)
    M = -abs(integers(rng, (n, n))) * (rng.random((n, n)) < rng.uniform(0.1, 1))
    dominance = 1 - below(rng, 3 if n < 13 else 2)
    M -= np.diag(M.sum(axis=1) - dominance * below(rng, 2, n))
    problem = planted(rng, M)
    problem.methods += () if problem.form else Z_METHODS
    return problem


def vertical(rng):
    """Dominant blocks of any sign or of Z sign, or a few arbitrary blocks."""
    kind = below(rng, 3)
    n = 2 + below(rng, 6) if kind == 2 else _size(rng)
    blocks = 1 + below(rng, 3, n)
    owner = np.repeat(np.arange(n), blocks)
    N = integers(rng, (len(owner), n))
    if kind < 2:
        N = -abs(N) if kind else N
        N[np.arange(len(owner)), owner] = abs(N).sum(axis=1) + 1
    z, w = amounts(rng, n), amounts(rng, len(owner))
    w[(np.cumsum(blocks) - 1 - below(rng, blocks, n))[z > 0]] = 0
    return Problem(N, w - N @ z, {"blocks": blocks.tolist()}, "solved", VERTICAL_METHODS)


def noisy_contacts(rng):
    """Redundant contacts, which rounding to a few digits makes indefinite and infeasible."""
    n = _size(rng)
    J = rng.standard_normal((n, 1 + below(rng, n - 1)))
    if rng.random() < 0.5:
        J[-1] = -J[0] * rng.uniform(0.5, 2)  # a body between two walls
    z = amounts(rng, n)
    z[0] += 1
    w = amounts(rng, n) * (z == 0) * (rng.random() < 0.5)
    digits = (FLOAT32, FLOAT32, 6, 10)[below(rng, 4)]
    return Problem(J @ J.T, w - J @ (J.T @ z), {}, "solved", z=z, digits=digits)


def rounded(rng):
    """Problems whose verdict is clear, given in few digits."""
    problem = (degenerate, infeasible)[below(rng, 2)](rng)
    problem.digits, problem.form = FLOAT32, {}
    if problem.truth == "solved":
        problem.z = amounts(rng, len(problem.q))
        problem.q = (problem.z == 0) - problem.M @ problem.z
    return problem


def penalty(rng):
    """A membrane over an obstacle, with some nodes held by huge diagonal entries."""
    n = 1 + _size(rng)
    links = np.diag(rng.uniform(0.5, 2, n - 1), 1) + np.triu(rng.random((n, n)) < 1 / n, 2)
    M = np.diag((links + links.T).sum(axis=1)) - links - links.T
    held = rng.random(n) < 0.2
    held[below(rng, n)] = True
    M[held, held] = 10.0 ** (10 + below(rng, 21))
    z = np.maximum(amounts(rng, n), held * rng.uniform(0.5, 2))
    w = amounts(rng, n) * (z == 0)
    return Problem(M, w - M @ z, {}, "solved", METHODS + Z_METHODS, z, unique=True)


def network(rng):
    """Uneven links, some of them one-way, and few sources. Without a ground the inflow is stuck."""
    n, decades = 1 + _size(rng), 1 + below(rng, 4)
    links = np.eye(n, k=1) + np.triu(rng.random((n, n)) < 1 / n, 2)
    links *= 10 ** rng.uniform(-decades, decades, (n, n))
    links += links.T * (1 if rng.random() < 0.5 else amounts(rng, (n, n)))
    M = np.diag(links.sum(axis=0)) - links
    if rng.random() < 0.5:
        grounds = amounts(rng, n)
        grounds[0] += not grounds.any()  # or q could be nothing but the rounding of M z
        return planted(rng, M + np.diag(grounds))
    q = -amounts(rng, n) * (rng.random(n) < rng.random())
    q[below(rng, n)] -= 1
    if rng.random() < 0.5:
        return Problem(M, q, {}, "infeasible", METHODS + Z_METHODS)
    return Problem(M, q, {"lower": np.full(n, -np.inf), "upper": np.full(n, np.inf)}, "infeasible")


def redundant_equations(rng):
    """A sparse saddle point with more equations than unknowns: structurally singular."""
    n = 1 + _size(rng) // 2
    m = n + 1 + below(rng, n)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.uniform(0.05, 0.4))
    M = np.block([[below(rng, 2) * np.eye(n), -A.T], [A, np.zeros((m, m))]])
    form = {"lower": np.full(n + m, -np.inf), "upper": np.full(n + m, np.inf)}
    z = rng.standard_normal(n + m)
    return Problem(M, -M @ z, form, "solved", ("block_pivot", "interior_point"), z)


def unknown(rng):
    """Generic entries of mixed sizes. No oracle is asked: two disguises must agree."""
    n = 2 + below(rng, 7)
    M = rng.standard_normal((n, n)) * (rng.random((n, n)) < rng.uniform(0.3, 1.2))
    M *= 10 ** rng.uniform(-1, 1, (n, n))
    form = _bounds(rng, n) if rng.random() < 1 / 3 else {}
    return Problem(M - M.T * below(rng, 2), rng.standard_normal(n), form, "unknown")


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
    noisy_contacts,
    rounded,
    penalty,
    network,
    redundant_equations,
    unknown,
)


def printed(values, digits):
    """As they come back from a text file."""
    return np.reshape([float(f"{x:.{digits - 1}e}") for x in values.flat], values.shape)


class Trial:
    """A problem in its natural units, and a disguise in which the library meets it.

    A disguise changes units, order, storage and the entry point, and writes huge numbers for
    infinite bounds.
    """

    def __init__(self, problem, rng):
        self.problem = problem
        m, n = problem.M.shape
        units, method, start, storage = rng.random(4)
        self.rows, self.columns = np.ones(m), np.ones(n)
        if units < (0.9 if problem.truth == "unknown" else 0.2):
            span = 12 if units < 0.04 else 6
            self.rows, self.columns = (10 ** rng.uniform(-span, span, size) for size in (m, n))
        elif units < 0.3:
            self.rows *= (0.1, 0.1, 1e-20, 1e20)[below(rng, 4)]
        self.M = self.rows[:, None] * problem.M * self.columns
        self.q = self.rows * problem.q
        self.form = {
            name: value if name == "blocks" else value / self.columns
            for name, value in problem.form.items()
        }
        order, remote = rng.random(2)
        is_square = "blocks" not in self.form
        self.order = rng.permutation(n) if order < 0.2 and is_square else None
        self.huge = np.inf
        if remote < 0.15 and is_square:  # in the widest units 1e20 is not far above the load
            self.huge = 1e300 if units < 0.04 else (1e20, 1e30, 1e300)[below(rng, 3)]
        self.settings = {}
        if method < 0.2:
            self.settings["method"] = problem.methods[below(rng, len(problem.methods))]
        if start < 0.1:
            self.settings["warm_start"] = amounts(rng, n) / self.columns
        if problem.digits and problem.truth == "infeasible":
            self.settings["time_limit"] = 0.5  # without its certificate it may need a long search
        if problem.digits == FLOAT32:
            self.M, self.q = np.float32(self.M), np.float32(self.q)
        elif problem.digits:
            self.M, self.q = printed(self.M, problem.digits), printed(self.q, problem.digits)
            self.settings["tol"] = 10.0 ** (2 - problem.digits)
        often_sparse = problem.unique or problem.methods[0] == "block_pivot"
        self.is_sparse = storage < (0.2 if often_sparse else 0.03)
        self.labels = rng.permutation(n) if storage > 0.995 and is_square else None
        self.entry = self._entry(rng.random()) if is_square else "solve"
        self.earlier = 1 + rng.standard_normal(m) * rng.random() ** 3  # times q, for a first step

    def _entry(self, draw):
        if draw < 0.08 and self.labels is None:
            return "batch" if draw < 0.04 or "warm_start" in self.settings else "solver"
        is_plain = not (self.form or self.settings.keys() & {"method", "warm_start"})
        is_plain &= self.huge == np.inf
        if draw < 0.16 and is_plain and len(self.q) <= 8 and self.labels is None:
            return "extended" if draw < 0.12 else "generalized"
        return "solve"

    def arguments(self):
        """M, q and the keywords, as the library gets them."""
        M, keywords = self.M, {"q": self.q} | self.form
        if self.huge < np.inf:
            for name, default in ("lower", 0), ("upper", np.inf):
                bound = keywords.get(name, np.full(len(self.q), default))
                keywords[name] = np.clip(bound, -self.huge, self.huge)
        if "warm_start" in self.settings:
            keywords["warm_start"] = self.settings["warm_start"]
        if self.order is not None:
            M = M[np.ix_(self.order, self.order)]
            keywords = {name: value[self.order] for name, value in keywords.items()}
        if self.is_sparse:
            M = sp.csr_array(M)
        elif self.labels is not None:
            import pandas as pd

            M = pd.DataFrame(M).iloc[:, self.labels[::-1]]
            keywords = {name: pd.Series(x).iloc[self.labels] for name, x in keywords.items()}
        return M, keywords.pop("q"), self.settings | keywords

    def _in_order(self, vector):
        return vector if self.order is None else vector[np.argsort(self.order)]

    def natural_z(self, z):
        """Undo the disguise, keeping a variable that sits on a bound exactly on it."""
        z = self._in_order(z)
        natural = z * self.columns
        if "lower" in self.form:
            lower, upper = self.problem.form["lower"], self.problem.form["upper"]
            inside = (self.form["lower"] <= z) & (z <= self.form["upper"])
            natural = np.where(inside, np.clip(natural, lower, upper), np.nan)
            natural = np.where(z == self.form["lower"], lower, natural)
            natural = np.where(z == self.form["upper"], upper, natural)
        return natural

    def natural_certificate(self, y):
        return None if y is None else self._in_order(y) * self.rows
