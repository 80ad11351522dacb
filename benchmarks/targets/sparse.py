"""Sparse problems, each against one linear solve with its matrix or against a general solver."""

from functools import partial

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.optimize import linprog
from scipy.sparse.linalg import spsolve

import lcpkit
from benchmarks import families, peers, sparse_families
from benchmarks.harness import Entrant, Memory, Race, Speed

HIGHS_SECONDS = 90
STEPS = 1000
STOPPING_ENTRIES = 4 * 5 * 317**2


def ours(m, q, name="lcpkit"):
    lcpkit.solve(*families.obstacle(60))  # loads the libraries, which are not the solve's time
    return Entrant(name, lambda: lcpkit.solve(m, q).z, partial(peers.is_right, m, q))


def one_dgtsv(m, q):
    return partial(dgtsv, *(m.diagonal(k) for k in (-1, 0, 1)), q)


def against_dgtsv(family, *arguments):
    m, q = family(*arguments)
    return Race(ours(m, q), [Entrant("one `dgtsv`", one_dgtsv(m, q))])


def against_spsolve(family, side):
    m, q = family(side)
    return Race(ours(m, q), [Entrant("one `spsolve`", partial(spsolve, m.tocsc(), q))])


def against_piqp():
    m, q = families.obstacle(316)
    piqp = Entrant("PIQP", partial(peers.piqp, m, q), partial(peers.is_right, m, q))
    return Race(ours(m, q), [piqp])


def growth():
    smaller = ours(*families.obstacle(316), "lcpkit on `obstacle(316)`")
    return Race(ours(*families.obstacle(1000)), [smaller])


def million_unknowns():
    return partial(lcpkit.solve, *families.obstacle(1000))


def stopping_call():
    lcpkit.solve(*families.obstacle(60))
    problem = sparse_families.optimal_stopping(317)
    return lambda: lcpkit.VerticalLCP(*problem).solve().z


def against_highs():
    matrix, q, _ = sparse_families.optimal_stopping(317)

    def is_right(z):
        least = (matrix @ z + q).reshape(-1, 4).min(axis=1)
        return np.abs(np.minimum(z, least)).max() < 1e-6 * np.abs(q).max()

    def highs():
        costs = np.ones(matrix.shape[1])
        result = linprog(costs, A_ub=-matrix, b_ub=q, options={"time_limit": HIGHS_SECONDS})
        if result.status == 1:
            raise TimeoutError
        return result.x

    return Race(Entrant("lcpkit", stopping_call(), is_right), [Entrant("HiGHS", highs, is_right)])


def time_stepping():
    """z is the option's value above its payoff, so each step's z lowers the next step's q."""
    m, first = families.american_put(10**4)
    yardstick = one_dgtsv(m, first)

    def march():
        solver, z, solved = lcpkit.Solver(m), 0, True
        for _ in range(STEPS):
            q = first - z
            result = solver.solve(q)
            z, solved = result.z, solved and result.success
        return solved, q, z

    return Race(
        Entrant("lcpkit", march, lambda last: last[0] and peers.is_right(m, *last[1:])),
        [Entrant("one `dgtsv`", lambda: all(yardstick()[-1] == 0 for _ in range(STEPS)))],
        per=STEPS,
    )


TARGETS = [
    Speed("`american_put(10**6)`", partial(against_dgtsv, families.american_put, 10**6), within=4),
    Speed(
        "`contact_zones(10**6, 1000)`",
        partial(against_dgtsv, sparse_families.contact_zones, 10**6, 1000),
        within=8,
    ),
    Speed("`Solver`, a time step of `american_put(10**4)`", time_stepping, within=3),
    Speed("`obstacle(1000)`", partial(against_spsolve, families.obstacle, 1000), within=0.5),
    Memory("`obstacle(1000)`, the whole process", million_unknowns, 1.5e9, whole=True),
    Speed("`obstacle(1000)`, ten times the unknowns", growth, within=15),
    Speed("`obstacle(316)`", against_piqp, faster=4),
    Speed(
        "`convection_diffusion(316)`",
        partial(against_spsolve, sparse_families.convection_diffusion, 316),
        within=5,
    ),
    Speed("`optimal_stopping(317)`", against_highs, faster=10),
    Memory("`optimal_stopping(317)`, extra memory", stopping_call, 100 * STOPPING_ENTRIES),
]
