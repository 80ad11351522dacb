"""Structured games, against counts known from theory and a search over all supports."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

import oracle
from benchmarks.families import structured_games
from lcpkit._analysis import games
from lcpkit._methods.enumeration.job import RivalMethod, SearchJob
from lcpkit.models import nash_equilibria

STRUCTURED = {name: (A, B) for name, A, B in structured_games()}


def best_reply_vertices(payoffs):
    """Each extreme mixture of the columns, with its support and the best rows against it."""
    m, n = payoffs.shape
    rows = np.block([[np.eye(n, n + 1, dtype=int)], [-payoffs, np.ones((m, 1), int)]])
    found = {}
    for tight in combinations(rows.tolist(), n):
        kernel = oracle._null_space(tight, n + 1)
        if len(kernel) == 1 and (total := sum(kernel[0][:n])):
            slacks = rows @ (np.array(kernel[0]) / total)
            if min(slacks) >= 0:
                found[tuple(slacks[:n])] = slacks[:n] > 0, slacks[n:] == 0
    return found


def extreme_equilibria(A, B):
    ys = best_reply_vertices(A)
    return sorted(
        (*x, *y)
        for x, (rows, best_columns) in best_reply_vertices(B.T).items()
        for y, (columns, best_rows) in ys.items()
        if best_rows[rows].all() and best_columns[columns].all()
    )


def assert_has(wanted, A, B, exact):
    found = nash_equilibria(A, B, exact=exact)
    points = np.hstack([found.x, found.y])[::-1]
    assert found.complete and len(found) == len(wanted)
    if exact:
        assert [*map(tuple, points)] == wanted
    else:
        assert points == pytest.approx(np.array(wanted, dtype=float), abs=1e-9)


def small_game(kind, rng):
    m, n = rng.integers(2, 6, 2)
    A, B = rng.integers(-2, 3, (2, m, n))
    if kind == "constant sum":
        B = 7 - A
    elif kind == "opposed":
        A, B = 2 * A + rng.integers(-9, 9, n), rng.integers(-9, 9, (m, 1)) - 3 * A
    elif kind == "nearly opposed":
        B = -A
        B[rng.integers(m), rng.integers(n)] += 1
    elif kind == "repeated":
        A, B = A[rng.integers(2, size=m)], B[:, rng.integers(2, size=n)]
    elif kind == "dominated":
        A = 2 * A
        A[-1] = (A[0] + A[1]) // 2 - rng.integers(2)  # strictly, or only weakly
    return A, B


@pytest.mark.parametrize(
    "kind", ["ties", "constant sum", "opposed", "nearly opposed", "repeated", "dominated"]
)
@pytest.mark.parametrize("route", ["search", "pairing"])
def test_each_route_finds_the_extreme_equilibria(kind, route, monkeypatch):
    head_start = 60 if route == "pairing" else 0
    monkeypatch.setattr(games, "RivalMethod", lambda steps, *_: RivalMethod(steps, 0, head_start))
    monkeypatch.setattr(games, "_FACE_FROM", 0 if route == "pairing" else np.inf)
    rng = np.random.default_rng(len(route))
    for _ in range(5):
        A, B = small_game(kind, rng)
        wanted = extreme_equilibria(A, B)
        assert_has(wanted, A, B, exact=True)
        assert_has(wanted, A * Fraction(1, 3), B.astype(object) * 10**40, exact=True)
        assert_has(wanted, A / 10 + 3, B * np.pi, exact=False)


@pytest.fixture
def slices(monkeypatch):
    """The slices of some milliseconds that the search takes."""
    taken, step = [], SearchJob.step
    monkeypatch.setattr(SearchJob, "step", lambda job: taken.append(1) or step(job))
    return taken


@pytest.mark.parametrize("exact", [False, True])
def test_hide_and_seek_is_one_linear_program(exact, slices):
    A, B = STRUCTURED["hide and seek(30)"]
    uniform = [(Fraction(1, 30),) * 60]
    assert_has(uniform, A, B, exact)
    assert_has(uniform, 3 * A + np.arange(30), 5 + B - np.arange(30)[:, None], exact)
    assert len(slices) <= 6  # a slice for each independent part


@pytest.mark.parametrize("exact", [False, True])
def test_both_travellers_make_the_lowest_claim(exact, slices):
    lowest = (1, *[0] * 98)
    assert_has([lowest + lowest], *STRUCTURED["traveller's dilemma(99)"], exact)
    assert len(slices) == 1


def test_a_zero_sum_game_whose_floats_point_to_the_wrong_face(monkeypatch):
    monkeypatch.setattr(games, "_FACE_FROM", 0)
    rng = np.random.default_rng(0)
    for _ in range(20):
        coarse, fine = rng.integers(-1, 2, (2, 3, 4)).astype(object)
        A = coarse * 10**30 + fine
        assert_has(extreme_equilibria(A, -A), A, -A, exact=True)


def test_each_players_payoffs_are_read_in_their_own_way():
    rng = np.random.default_rng(0)
    for _ in range(10):
        A, B = rng.integers(0, 4, (2, 5, 4))
        assert_has(extreme_equilibria(A, B), A * 0.1 + 1e6, B / 3, exact=False)


def test_rounding_does_not_make_a_game_zero_sum():
    """The column player's ranking ignores the row, so only rounding could oppose the two."""
    rng = np.random.default_rng(0)
    for _ in range(30):
        A, B = rng.integers(0, 5, (2, 4)), rng.integers(0, 3, 4) + rng.integers(-3, 4, (2, 1))
        assert_has(extreme_equilibria(A, B), A / 3e9, B / 3 * 1e-9, exact=False)


def test_the_answer_is_checked_on_the_callers_payoffs(monkeypatch):
    monkeypatch.setattr(games, "_as_meant", lambda payoffs, *_: -payoffs)
    A, B = np.array([[3, 0], [5, 1]]), np.array([[3, 5], [0, 1]])
    assert_has([(0, 1, 0, 1)], A, B, exact=False)


def test_payoffs_that_span_all_floats():
    found = nash_equilibria([[1e300, 0], [0, 1e-300]], np.eye(2))
    assert found.complete and found.x.tolist() == [[1, 0], [0.5, 0.5], [0, 1]]


def test_coordination_has_an_equilibrium_for_each_support():
    found = nash_equilibria(np.eye(9), np.eye(9), exact=True)
    assert len({tuple(x > 0) for x in found.x}) == len(found) == 2**9 - 1
    assert all({*x, 0} == {0, Fraction(1, int(sum(x > 0)))} and (x == y).all() for x, y in found)


def test_a_large_zero_sum_game_has_its_value():
    A, B = STRUCTURED["zero-sum(100)"]
    ((x, y),) = nash_equilibria(A, B, exact=True)
    assert min(*x, *y) >= 0 and sum(x) == sum(y) == 1 and min(x @ A) == max(A @ y)


@pytest.mark.parametrize("exact", [False, True])
def test_a_game_of_noise_still_has_an_equilibrium(exact):
    rng = np.random.default_rng(0)
    for _ in range(20):
        A, B = 1 + rng.integers(-3, 4, (2, 4, 4)) * 2.0 ** rng.integers(-52, -44)
        found = nash_equilibria(A, B, exact=exact)
        assert found.complete and len(found)
        for x, y in found:
            assert max(A @ y) - x @ A @ y < 1e-12 and max(x @ B) - x @ B @ y < 1e-12
