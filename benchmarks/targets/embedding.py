"""Simulation loops: warm steps against DAQP's, batches against a compiled loop, and flat memory."""

import collections
import contextlib
import functools
import importlib

import numpy as np

import lcpkit
from benchmarks import families, peers
from benchmarks.harness import MEGABYTE, Entrant, Memory, Race, Speed

STEPS, BATCH, CALLS = 1000, 50_000, 10**7


def random_walk(n, steps):
    m, q = families.spd(n, 0)
    return m, list(q + np.cumsum(0.002 * np.random.default_rng(1).standard_normal((steps, n)), 0))


def stepping_race():
    m, walk = random_walk(200, STEPS)

    def ours():
        solver = lcpkit.Solver(m)
        return [solver.solve(q).z for q in walk]

    def daqp():
        model, n = importlib.import_module("daqp").Model(), len(m)
        model.setup(m, walk[0], np.empty((0, n)), np.full(n, 1e30), np.zeros(n))
        model.settings = {"primal_tol": 1e-10}
        answers = []
        for q in walk:
            model.update(f=q)
            answers.append(model.solve()[0])
        return answers

    def is_right(answers):
        return all(peers.is_right(m, q, z) for q, z in zip(walk, answers))

    rival = Entrant("DAQP `Model`", daqp, is_right)
    return Race(Entrant("lcpkit", ours, is_right), [rival], per=STEPS)


@functools.cache
def small_problems():
    return tuple(map(np.array, zip(*(families.spd(10, seed) for seed in range(BATCH)))))


def all_right(z):
    m, q = small_problems()
    w = np.einsum("kij,kj->ki", m, z) + q
    return (np.abs(np.minimum(z, w)).max(axis=1) < 1e-7 * np.abs(q).max(axis=1)).all()


def batch(name, workers):
    m, q = small_problems()
    return Entrant(name, lambda: lcpkit.solve_batch(m, q, workers=workers).z, all_right)


@functools.cache
def lemke_loop():
    lemke = importlib.import_module("quantecon.optimize").lcp_lemke

    @importlib.import_module("numba").njit
    def loop(m, q):
        count, n = q.shape
        z, covering = np.empty((count, n)), np.ones(n)
        tableau, basis = np.empty((n, 2 * n + 2)), np.empty(n, np.int_)
        for k in range(count):
            lemke(m[k], q[k], d=covering, tableau=tableau, basis=basis, z=z[k])
        return z

    loop(*(array[:1] for array in small_problems()))  # compiles it
    return loop


def batch_race():
    rival = Entrant("QuantEcon in Numba", lambda: lemke_loop()(*small_problems()), all_right)
    with contextlib.suppress(ImportError):  # the race itself reports an absent peer
        lemke_loop()
    return Race(batch("lcpkit", 1), [rival], per=BATCH)


def threads_race():
    return Race(batch("lcpkit", 2), [batch("one worker", 1)], per=BATCH)


def many_calls():
    m, walk = random_walk(10, STEPS)
    solver = lcpkit.Solver(m)
    solver.solve(walk[0])
    return lambda: collections.deque((solver.solve(walk[k % STEPS]) for k in range(CALLS)), 1)


TARGETS = [
    Speed("`Solver` on `spd(200)`, a step of a random walk", stepping_race, faster=3),
    Speed("`solve_batch` of 50,000 `spd(10)`, each", batch_race, faster=1.5),
    Speed("the same with `workers=2`", threads_race, faster=1.7, wall=True),
    Memory("ten million `Solver` calls, growth", many_calls, MEGABYTE),
]
