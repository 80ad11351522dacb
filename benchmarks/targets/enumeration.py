"""Every solution: against lrsnash on a game, and against cddlib on De Moor's experiment."""

import subprocess
import tempfile
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np

import lcpkit
from benchmarks.families import de_moor, game
from benchmarks.harness import MEGABYTE, Entrant, Memory, Race, Speed

GAME_EQUILIBRIA = 39


def game_lcp(A, B):
    """The LCP whose solutions, but for zero, are the equilibria up to scale."""
    zeros = np.zeros_like(A)
    M = -np.block([[zeros, A + 1], [B.T + 1, zeros]])
    return M, np.ones(len(M), dtype=int)


def equilibria(solutions):
    halves = solutions.vertices[solutions.vertices.any(axis=1)].reshape(-1, 2, 16)
    return (halves / halves.sum(axis=2, keepdims=True)).reshape(-1, 32)


def lrsnash(A, B):
    """Every extreme equilibrium, as a row of Fractions."""
    lines = [A.shape, *A.tolist(), *B.tolist()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "game"
        path.write_text("\n".join(" ".join(map(str, line)) for line in lines) + "\n")
        output = subprocess.run(["lrsnash", path], capture_output=True, text=True, check=True)
    # Each strategy of player 1 follows those of player 2 that it pairs with; payoffs come last.
    found, replies = [], []
    for player, *numbers in (line.split() or [""] for line in output.stdout.splitlines()):
        if player == "2":
            replies.append([*map(Fraction, numbers[:-1])])
        elif player == "1":
            found += [[*map(Fraction, numbers[:-1]), *reply] for reply in replies]
            replies = []
    return np.array(found, dtype=object)


def same_rows(ours, theirs):
    ours, theirs = np.array(ours, dtype=float), np.array(theirs, dtype=float)
    if ours.shape != theirs.shape:
        return False
    close = np.isclose(ours[:, None], theirs, rtol=1e-6, atol=1e-9).all(axis=2)
    return close.any(axis=0).all() and close.any(axis=1).all()


def solving(name, M, q, count, **keywords):
    """Our call, which must give `count` different points that solve the problem."""

    def is_right(solutions):
        z = np.unique(solutions.vertices.astype(float), axis=0)
        violations = abs(np.minimum(z, z @ M.T + q)).max(axis=1)
        solved = (violations <= 1e-9 * (1 + z.max(axis=1))).all()
        return solutions.complete and len(z) == count and solved

    return Entrant(name, lambda: lcpkit.LCP(M, q).solve_all(**keywords), is_right)


@cache
def lrsnash_on_the_game():
    A, B = game(16, 0)
    ours = equilibria(lcpkit.LCP(*game_lcp(A, B)).solve_all())
    return Entrant("lrsnash on game(16)", lambda: lrsnash(A, B), lambda x: same_rows(ours, x))


def on_the_game(name, **keywords):
    return solving(name, *game_lcp(*game(16, 0)), GAME_EQUILIBRIA + 1, **keywords)


def game_race():
    return Race(on_the_game("lcpkit"), [lrsnash_on_the_game()])


def exact_race():
    return Race(on_the_game("lcpkit", exact=True), [on_the_game("floating point")])


def large_race():
    return Race(solving("lcpkit", *de_moor(50, 0, 0), 240), [lrsnash_on_the_game()])


def large_call():
    return lcpkit.LCP(*de_moor(50, 0, 0)).solve_all


def description_race():
    M, q = de_moor(15, 0, 0)
    ours = solving("lcpkit", M, q, 26, method="double_description")

    def cddlib():
        import cdd

        rows = np.block([[q[:, None], M], [np.zeros((15, 1)), np.eye(15)]])
        matrix = cdd.matrix_from_array(rows.tolist(), rep_type=cdd.RepType.INEQUALITY)
        return cdd.copy_generators(cdd.polyhedron_from_matrix(matrix))

    def has_the_solutions(generators):
        rows = np.array(generators.array)
        z = rows[rows[:, 0] == 1, 1:]
        complementary = abs(np.minimum(z, z @ M.T + q)).max(axis=1) < 1e-7
        return same_rows(ours.run().vertices, z[complementary])

    return Race(ours, [Entrant("cddlib", cddlib, has_the_solutions)])


def workers_race():
    M, q = game_lcp(*game(26, 0))
    count = len(lcpkit.LCP(M, q).solve_all(workers=2).vertices)
    return Race(solving("lcpkit", M, q, count, workers=2), [solving("one worker", M, q, count)])


TARGETS = [
    Speed("solve_all, game(16)", game_race, faster=300),
    Speed("solve_all, game(16), exact", exact_race, within=10),
    Speed("solve_all, de_moor(50)", large_race, within=0.2),
    Memory("solve_all, de_moor(50)", large_call, 200 * MEGABYTE, whole=True),
    Speed("double_description, de_moor(15)", description_race, faster=500),
    Speed("solve_all, game(26), two workers", workers_race, faster=1.7, wall=True),
]
