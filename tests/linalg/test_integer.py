"""The exact linear algebra, judged by multiplying its answers out in Fractions."""

from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest

from lcpkit._linalg.integer.elimination import echelon, null_space
from lcpkit._linalg.integer.equations import solve_linear
from lcpkit._linalg.integer.lifting import _prime_below
from lcpkit._linalg.integer.simplex import IntegerTableau, feasibility

rational = np.vectorize(Fraction, otypes=[object])


def of_rank(rng, height, width, rank):
    product = rng.integers(-2, 3, (height, rank)) @ rng.integers(-2, 3, (rank, width))
    return product.astype(object)


def leibniz(matrix):
    n, total = len(matrix), Fraction(0)
    for order in permutations(range(n)):
        inversions = sum(a > b for i, a in enumerate(order) for b in order[i:])
        total += (-1) ** inversions * np.prod([matrix[i, j] for i, j in enumerate(order)])
    return total


def test_the_last_pivot_is_the_minor_of_the_pivot_rows_and_columns():
    rng = np.random.default_rng(0)
    for n in rng.integers(1, 5, 100):
        matrix = rng.integers(-2, 3, (n, n)).astype(object)
        form = echelon(matrix.tolist())
        assert len(form.rows) == np.linalg.matrix_rank(matrix.astype(float))
        assert form.minor == leibniz(matrix[np.ix_(form.pivot_rows, form.pivot_columns)])


def test_machine_numbers_are_taken_literally_and_do_not_overflow():
    long = np.array([[2**62, 1, 0], [0, 2**62, 1]])
    assert null_space(long, 3) == [[1, -(2**62), 2**124]]
    assert solve_linear([[0.1]], [1], 1) == [1 / Fraction(0.1)]


def test_rank_and_null_space():
    rng = np.random.default_rng(1)
    for height, width, most in rng.integers(1, 7, (200, 3)):
        matrix = of_rank(rng, height, width, most)
        expected = np.linalg.matrix_rank(matrix.astype(float))
        basis = np.array(null_space(matrix, width), dtype=object).reshape(-1, width)
        assert len(basis) == width - expected == len(echelon(basis.tolist()).rows)
        assert not (matrix @ basis.T).any()


@pytest.mark.parametrize(("low", "high", "count"), [(1, 7, 200), (16, 24, 20)])
def test_equations_of_any_shape_and_rank(low, high, count):
    rng = np.random.default_rng(2)
    for height, width, most in rng.integers(low, high, (count, 3)):
        matrix = of_rank(rng, height, width, most)
        for right in matrix @ rng.integers(-3, 4, width), rng.integers(-3, 4, height):
            x = solve_linear(matrix, right, width)
            ranks = [np.linalg.matrix_rank(a.astype(float)) for a in (matrix, np.c_[matrix, right])]
            assert (x is not None) == (ranks[0] == ranks[1])
            assert x is None or (matrix @ x == right).all()


def test_lifting_on_floats_of_very_different_sizes():
    rng = np.random.default_rng(3)
    matrix = rng.standard_normal((20, 20)) * 10.0 ** rng.integers(-9, 9, (20, 20))
    right = rng.standard_normal(20)
    assert (rational(matrix) @ solve_linear(matrix, right, 20) == rational(right)).all()


def test_a_determinant_that_the_prime_divides():
    prime = _prime_below(24)
    matrix = np.diag([prime] + [1] * 19)
    assert solve_linear(matrix, [1] * 20, 20) == [Fraction(1, prime)] + [1] * 19


def test_feasibility_gives_a_point_or_a_proof():
    rng = np.random.default_rng(4)
    proofs = 0
    for height, width in rng.integers(0, 7, (500, 2)):
        matrix = rng.integers(-2, 3, (height, width)).astype(object) * Fraction(1, 3)
        constants = rng.integers(-2, 3, height).astype(object)
        equal, free = rng.random(height) < 0.2, rng.random(width) < 0.2
        found = feasibility(
            matrix, constants, width, equalities=np.flatnonzero(equal), free=np.flatnonzero(free)
        )
        if found.farkas is None:
            x = np.array(found.point, dtype=object)
            slack = matrix @ x + constants
            assert all(x[~free] >= 0)
            assert all(slack >= 0)
            assert not slack[equal].any()
        else:
            proofs += 1
            y = np.array(found.farkas, dtype=object)
            assert all(y[~equal] >= 0)
            assert all(y @ matrix <= 0)
            assert not (y @ matrix)[free].any()
            assert y @ constants < 0
    assert 100 < proofs < 400


def test_exchanging_every_variable_inverts_the_matrix():
    matrix = [[-2, 1, 0], [3, 1, 4], [1, 5, -9]]
    tableau = IntegerTableau(matrix, 3)
    for i in range(3):
        tableau.exchange(i, i)
    assert tableau.denominator > 0
    assert (np.array(tableau.rows) @ matrix == tableau.denominator * np.eye(3)).all()
