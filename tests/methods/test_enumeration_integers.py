"""The exact kernels, on polytopes whose vertices come from every choice of tight rows."""

import tracemalloc
from fractions import Fraction
from itertools import combinations, product
from math import comb

import numpy as np
import pytest
import scipy.sparse as sp

import checker
import oracle
from benchmarks.families import de_moor, polytopes, spd
from lcpkit import LCP, ExtendedLCP
from lcpkit._analysis import solve_all
from lcpkit._kernels.enumeration.adjacency import disjoint_pairs
from lcpkit._kernels.enumeration.budget import Budget
from lcpkit._kernels.enumeration.integers import as_reduced_fractions
from lcpkit._methods.enumeration.rays import packed

POLYTOPES = {name: (A, b) for name, A, b in polytopes(0)}


def polytope(A, b):
    return ExtendedLCP(None, None, None, None, A_ub=A, b_ub=b)


def corners(A, b):
    rows, n = np.column_stack([-A, b]).astype(object), A.shape[1]
    kernels = (oracle._null_space(tight, n + 1) for tight in combinations(rows.tolist(), n))
    points = [np.array(x) / x[-1] for x, *others in kernels if x[-1] and not others]
    return sorted({tuple(x[:-1]) for x in points if min(rows @ x) >= 0})


def vertices(A, b, **keywords):
    found = polytope(A, b).solve_all(exact=True, **keywords)
    assert found.complete
    return [*map(tuple, found.vertices)]


@pytest.mark.parametrize("bits", [1, 8, 15, 16, 20, 21, 31, 32, 50, 62, 63, 64, 65, 128, 300])
def test_numbers_on_both_sides_of_a_machine_word(bits):
    """Entries next to a power of two make long carries, even pivots and near ties."""
    rng = np.random.default_rng(bits)
    for _ in range(3):
        coarse, fine = rng.integers(-1, 2, (2, 8, 4)).astype(object)
        coarse[:, 3] = 1
        data = coarse * 2**bits + fine * (rng.random((8, 1)) < 0.6)
        assert vertices(data[:, :3], data[:, 3]) == corners(data[:, :3], data[:, 3])


@pytest.mark.parametrize("seed", range(4))
def test_ties_survive_a_change_of_basis_with_long_numbers(seed):
    rng = np.random.default_rng(seed)
    A = np.array([*product([1, -1], repeat=4)], dtype=object)
    basis = rng.integers(-(2**40), 2**40, (4, 4)).astype(object)
    images = np.array(vertices(A @ basis, np.ones(16, int))) @ basis.T
    assert sorted(images.tolist()) == sorted([*np.eye(4).tolist(), *(-np.eye(4)).tolist()])


def test_polytopes_with_known_vertices():
    assert vertices(*POLYTOPES["cube(12)"]) == [*product([-1, 1], repeat=12)]
    assert np.array_equal(np.sort(np.abs(vertices(*POLYTOPES["cross(7)"]))), [[0] * 6 + [1]] * 14)
    A, b = POLYTOPES["dual cyclic(21, 6)"]
    found = set(vertices(A, b))
    assert len(found) == Fraction(21, 18) * comb(18, 3)  # by the upper bound theorem
    slacks = b - np.array([*found][::10]) @ A.T
    assert (slacks >= 0).all() and ((slacks == 0).sum(axis=1) == 6).all()


@pytest.mark.parametrize("exact", [False, True])
def test_many_rows_in_few_dimensions(exact):
    """The tangents to a parabola at the integers meet halfway between them."""
    t = np.arange(-60, 61)
    A, b = np.vstack([np.column_stack([2 * t, 0 * t - 1]), [0, 1]]), np.append(t * t, 3600)
    found = polytope(np.vstack([A, A]), np.append(b, b + t[0] ** 2 * (b % 2))).solve_all(
        exact=exact
    )
    inner = [[k + 0.5, k * (k + 1)] for k in range(-60, 60)]
    assert np.allclose(found.vertices.astype(float), [[-60, 3600], *inner, [60, 3600]])


def test_fractions_are_in_lowest_terms():
    pairs = [(0, 5), (0, -1), (6, -4), (-6, -4), (7, 1), (3 * 2**70, -(2**90)), (2**64 + 1, 3)]
    for found, pair in zip(as_reduced_fractions(*map(list, zip(*pairs))), pairs):
        assert type(found) is Fraction and hash(found) == hash(Fraction(*pair))
        assert found.as_integer_ratio() == Fraction(*pair).as_integer_ratio()


@pytest.mark.parametrize("digits", [9, 12, 14, 17])
def test_a_printed_polytope_has_each_vertex_once(digits):
    """Four faces of an icosidodecahedron meet at each of its 30 vertices."""
    g = (1 + 5**0.5) / 2
    signs = np.array([*product([1, -1], repeat=3)])
    normals = [
        np.roll(signs * x, k, 1) for x in [(0, 1, g), (1, 1, 1), (0, g, 1 / g)] for k in range(3)
    ]
    A = np.unique(np.vstack(normals) + 0.0, axis=0) * 2 * g
    found = polytope(A.round(digits), np.full(32, 2 * g**3).round(digits)).solve_all()
    assert len(found.vertices) == 30
    assert ((abs(found.vertices @ A.T - 2 * g**3) < 1e-7).sum(axis=1) == 4).all()


@pytest.mark.parametrize("size", [10, 64, 150])
def test_disjoint_pairs_are_all_found(size):
    left, right = np.random.default_rng(size).random((2, 200, size)) < 1.5 / size**0.5
    pairs = disjoint_pairs(packed(left), packed(right), Budget(np.inf))
    assert sorted(pairs.tolist()) == np.argwhere(~(left @ right.T)).tolist() != []


@pytest.mark.parametrize("exact", [False, True])
def test_threads_share_the_search_for_edges(exact, monkeypatch):
    tasks, submit = [], solve_all.ThreadPoolExecutor.submit
    monkeypatch.setattr(
        solve_all.ThreadPoolExecutor, "submit", lambda *call: tasks.append(1) or submit(*call)
    )
    for problem in LCP(*de_moor(18, 0, 0)), polytope(*POLYTOPES["ties(40, 7)"]):
        shared = problem.solve_all(method="double_description", exact=exact, workers=3)
        assert np.array_equal(shared.vertices, problem.solve_all(exact=exact).vertices)
    assert tasks


@pytest.mark.parametrize("storage", [np.array, sp.csr_array])
def test_a_definite_matrix_needs_no_search(storage, monkeypatch):
    monkeypatch.delattr(solve_all, "SearchJob")
    M, q = spd(300, 0)
    found = LCP(storage(M), q, upper=1).solve_all()
    (z,) = found.vertices
    checker.assert_solves(M, q, z, upper=1)
    assert found.complete and found.pieces == (((0,), ()),) and z in found and z + 1e-3 not in found


@pytest.mark.parametrize("diagonal", [2.5, -2.5])
def test_the_memory_limit_covers_the_dense_copy(diagonal):
    M = sp.diags_array([-1.0, diagonal, -1.0], offsets=[-1, 0, 1], shape=(4000, 4000))
    problem = LCP(M, np.random.default_rng(0).normal(size=4000))
    tracemalloc.start()
    found = problem.solve_all(memory_limit=10**8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2e8 and found.complete == (diagonal > 0)


@pytest.mark.parametrize(
    ("limit", "error"),
    [({"time_limit": 0.3}, TimeoutError), ({"memory_limit": 10**6}, MemoryError)],
)
def test_pieces_keep_the_limits_of_their_search(limit, error):
    found = LCP(np.kron(np.eye(30), [[0, 1], [1, 0]]), np.zeros(60)).solve_all(**limit)
    with pytest.raises(error, match=next(iter(limit))):
        len(found.pieces)  # 2**30
