"""Monotone extended problems, against PIQP on the quadratic program that minimises F'G."""

from functools import partial

import numpy as np

import lcpkit
from benchmarks.families import linear_program
from benchmarks.harness import Entrant, Race, Speed


def monotone(unknowns, pairs, seed, *, definite=True):
    """``(M, p, N, q)`` with a planted solution; N'M is skew, plus a definite part if asked."""
    rng = np.random.default_rng(seed)
    N, other = rng.standard_normal((2, pairs, unknowns))
    a, b = rng.standard_normal((2, unknowns, unknowns))
    product = definite * a @ a.T + np.sqrt(unknowns) * (b - b.T)
    M = other + N @ np.linalg.solve(N.T @ N, product - N.T @ other)
    z, in_f = rng.standard_normal(unknowns), rng.random(pairs) < 0.5
    F, G = 10 * rng.random(pairs) * in_f, 10 * rng.random(pairs) * ~in_f
    return M, F - M @ z, N, G - N @ z


def repeated_program(unknowns, pairs, seed):
    """The optimality conditions of a linear program, with the pairs repeated to fill the rows."""
    matrix, q = linear_program(unknowns, seed)
    rows = np.arange(pairs) % unknowns
    return np.eye(unknowns)[rows], np.zeros(pairs), matrix[rows], q[rows]


def race(family):
    M, p, N, q = family(200, 400, 0)
    hessian, linear = np.asfortranarray(N.T @ M + M.T @ N), N.T @ p + M.T @ q
    rows, limits = np.asfortranarray(-np.vstack([M, N])), np.append(p, q)

    def piqp():
        import piqp as library

        solver = library.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_rel = 1e-9
        solver.setup(hessian, linear, G=rows, h_u=limits)
        solver.solve()
        return solver.result.x

    def is_right(z):
        return np.abs(np.minimum(M @ z + p, N @ z + q)).max() < 1e-7 * np.abs(limits).max()

    ours = Entrant("lcpkit", lambda: lcpkit.ExtendedLCP(M, p, N, q).solve().z, is_right)
    return Race(ours, [Entrant("PIQP", piqp, is_right)])


SHAPE = "extended, 200 unknowns and 400 pairs"
TARGETS = [
    Speed(f"{SHAPE}, N'M definite", partial(race, monotone), faster=1),
    Speed(f"{SHAPE}, N'M skew", partial(race, partial(monotone, definite=False)), faster=1),
    # The hard case: block pivoting fails, so both sides run an interior-point method.
    Speed(f"{SHAPE}, from a linear program", partial(race, repeated_program), faster=1),
]
