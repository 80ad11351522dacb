"""Data as people have it: rounded, in any units, with penalties, or ill-conditioned."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import checker
import lcpkit
from benchmarks.trials import Trial, noisy_contacts, printed
from lcpkit.models import quadratic_program

each_storage = pytest.mark.parametrize("store", [np.asarray, sp.csr_array])


def line(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def walls(n, freedoms, seed):
    """J and v in float32. A quarter of the contacts face another one."""
    rng = np.random.default_rng(seed)
    J, v = np.float32(rng.normal(size=(n, freedoms))), np.float32(rng.normal(size=freedoms))
    J[-(n // 4) :] = -J[: n // 4] * np.float32(rng.uniform(0.5, 2, (n // 4, 1)))
    return J, v


def assert_moderate(J, v, result, error=1e-4):
    """z solves the problem before its rounding, to the data's digits, and is not huge."""
    J, z = J.astype(float), result.z
    q, w = J @ v, J @ (J.T @ z + v)
    assert result.success and z.min() >= 0
    assert np.where(z > 0, abs(w), -w).max() < error * abs(q).max()
    assert z.max() < 1e3 * abs(v).max()


@pytest.mark.parametrize(("n", "freedoms"), [(4, 2), (12, 6), (40, 18), (100, 20), (300, 140)])
def test_redundant_contacts_in_float32_need_no_search(n, freedoms):
    for seed in range(3 + 200 // n):
        J, v = walls(n, freedoms, seed)
        result = lcpkit.solve(J @ J.T, J @ v)
        assert_moderate(J, v, result)
        assert result.iterations < 400


@pytest.mark.parametrize("digits", [6, 8, 10])
def test_tol_covers_printed_contacts(digits):
    for seed in range(10):
        J, v = map(np.float64, walls(30, 12, seed))
        M, q, tol = printed(J @ J.T, digits), printed(J @ v, digits), 10.0 ** (2 - digits)
        assert_moderate(J, v, lcpkit.solve(M, q, tol=tol), error=200 * tol)


@pytest.mark.parametrize(("n", "count"), [(12, 4000), (6, 40_000)])
def test_no_certificate_rests_on_rounding_where_the_impulses_are_large(n, count):
    rng, k = np.random.default_rng(0), n // 2
    J, v = (np.float32(rng.standard_normal((count, *shape))) for shape in ((n, k), (k, 1)))
    results = lcpkit.solve_batch(J @ J.swapaxes(1, 2), (J @ v)[..., 0])
    assert set(results.status) <= {"solved", "inconclusive"} and results.success.mean() > 0.999


def test_float32_counts_in_every_entry_point():
    for seed in range(10):
        J, v = walls(8, 3, seed)
        M, q = J @ J.T, J @ v
        assert_moderate(J, v, lcpkit.Solver(M).solve(q))
        assert_moderate(J, v, lcpkit.solve_batch(M, np.stack([q, q]))[1])
        assert_moderate(J, v, lcpkit.VerticalLCP(M, q, [1] * 8).solve())
        assert_moderate(J, v, lcpkit.solve([M[0].tolist(), *M[1:]], q.tolist()))
        assert lcpkit.solve(M, q, method="lemke").status != "infeasible"
        assert lcpkit.ExtendedLCP(np.eye(8), np.zeros(8), M, q).solve().success


@pytest.mark.parametrize("freedoms", [1, 2, 3])
def test_redundant_contacts_in_float32_as_extended_and_generalised_problems(freedoms):
    n, pairs = 5, np.arange(10).reshape(2, 5).T
    for seed in range(80):
        J, v = walls(n, freedoms, seed)
        J /= np.linalg.norm(J, axis=1, keepdims=True)  # or a weak contact needs a large z
        M, q, ones = J @ J.T, J @ v, np.eye(n, dtype=np.float32)
        result = lcpkit.GeneralizedLCP(np.hstack([M, -ones]), pairs, b=-q).solve()
        assert_moderate(J, v, result._replace(z=result.z[:n]))
        result = lcpkit.ExtendedLCP(ones, np.zeros(n), M, q).solve()
        assert_moderate(J, v, result._replace(z=np.where(abs(result.z) < 1e-6, 0, result.z)))


def test_a_narrow_wedge_in_float32_is_never_proved_to_have_no_solution():
    n, pairs, ones = 5, np.arange(10).reshape(2, 5).T, np.eye(5, dtype=np.float32)
    for seed in range(200):
        rng, freedoms = np.random.default_rng(seed), 2 + seed % 3
        J = rng.normal(size=(n, freedoms))
        J[-1] = 10 ** rng.uniform(-4.5, -2) * rng.normal(size=freedoms) - J[0]
        J, v = np.float32(J), np.float32(rng.normal(size=freedoms))
        M, q = J @ J.T, J @ v  # unrounded, such a problem always has a solution
        assert lcpkit.solve(M, q, method="branch").status in ("solved", "inconclusive")
        generalized = lcpkit.GeneralizedLCP(np.hstack([M, -ones]), pairs, b=-q)
        assert generalized.solve().status != "no_solution"


@pytest.mark.parametrize("seed", [377900, 544661])
def test_a_solver_does_not_keep_the_large_impulses_of_its_last_step(seed):
    rng = np.random.default_rng(seed)
    trial = Trial(noisy_contacts(rng), rng)  # in six digits, with a solution of size one
    solver = lcpkit.Solver(trial.M, tol=1e-4)
    solver.solve(trial.q * trial.earlier)  # which only a huge z comes near to solving
    result = solver.solve(trial.q)
    assert result.success and result.z.max() < 100


def test_a_long_chain_of_contacts_in_float32():
    rng, n = np.random.default_rng(0), 2400
    first = np.arange(n) // 8
    bodies = np.c_[first, first + rng.integers(1, 4, n)]
    columns = (3 * bodies[:, :, None] + np.arange(3)).ravel()
    J = sp.csr_array((np.float32(rng.normal(size=6 * n)), (np.arange(6 * n) // 6, columns)))
    v = np.float32(rng.normal(size=J.shape[1]))
    assert_moderate(J, v, lcpkit.solve(J @ J.T, J @ v), error=1e-3)


def test_least_squares_formed_in_float32():
    rng = np.random.default_rng(0)
    A = np.float32(rng.random((384, 465)))
    b = A @ np.float32(rng.random(465))
    result = lcpkit.solve(A.T @ A, -A.T @ b)
    assert result.success and result.iterations < 100
    assert np.linalg.norm(A @ result.z - b) < 1e-4 * np.linalg.norm(b) and result.z.max() < 10


def test_a_small_contradiction_in_float32_is_not_forgiven_beside_a_sound_row():
    M, q = np.float32([[2, 0, 0], [-1, 1, -1], [-1, -1, 1]]), np.float32([-2, 1, 0])
    assert lcpkit.solve(M, q).status == "infeasible"
    assert not lcpkit.solve_batch(M, np.stack([q, q])).success.any()


@each_storage
def test_a_thin_margin_names_tol(store):
    M = store(np.array([[1.0, -1], [-1, 1]]))
    thin, clear = (lcpkit.solve(M, [-1, 1 - gap]) for gap in (1e-6, 0.1))
    assert thin.status == clear.status == "infeasible"
    assert "tol" in thin.message and "tol" not in clear.message
    assert lcpkit.solve(M, [-1, 1 - 1e-6], tol=1e-5).success


@each_storage
@pytest.mark.parametrize("decades", [8, 12])
def test_no_choice_of_units_passes_an_error_off_as_noise(store, decades):
    for seed in range(5):
        rng, n = np.random.default_rng(seed), 80
        B, z = rng.normal(size=(n, n // 2)), rng.random(n) * (rng.random(n) < 0.6)
        M = B @ B.T
        q = rng.random(n) * (z == 0) * (rng.random(n) < 0.8) - M @ z
        rows, columns = 10 ** rng.uniform(-decades, decades, (2, n))
        result = lcpkit.solve(store(rows[:, None] * M * columns), rows * q)
        assert result.success
        checker.assert_solves(M, q, result.z * columns)


@each_storage
@pytest.mark.parametrize("penalty", [1e12, 1e30])
def test_a_membrane_that_a_penalty_holds_at_one_is_one_everywhere(store, penalty):
    edge = np.pad(np.zeros((14, 14)), 1, constant_values=penalty).ravel()
    M = (sp.kronsum(line(16), line(16)) + sp.diags_array(edge)).toarray()
    result = lcpkit.solve(store(M), -edge)
    assert result.success and abs(result.z - 1).max() < 1e-8


@each_storage
def test_a_huge_z_does_not_drown_a_load_that_comes_from_bounds(store):
    M, q = store(np.array([[1.0, -1, 0], [1, -1, -1], [0, 0, 1]])), np.zeros(3)
    problem = lcpkit.LCP(M, q, lower=[-np.inf, -np.inf, 1], upper=[np.inf, np.inf, 1])
    assert problem.residual([1e30, 1e30, 1]) > 0.1
    assert problem.solve(warm_start=[1e30, 1e30, 1]).status == "infeasible"


@each_storage
@pytest.mark.parametrize("huge", [1e13, 1e20, 1e50])
def test_the_noise_of_a_z_that_no_load_explains_excuses_no_row(store, huge):
    problem = lcpkit.LCP(store(np.array([[1.0, 1, -1], [1, 0, 0], [0, 1, -1]])), [0, -1, 0])
    assert problem.residual([0.5, huge, huge]) > 0.1  # the second row needs z[0] >= 1
    assert not problem.solve(warm_start=[0.5, huge, huge]).success


FED = np.array([[1.0, 0, 0], [-1, 1, -2], [0, -1, 2]]), np.array([-1.0, 0, 0])  # rows sum to -1


@each_storage
@pytest.mark.parametrize("huge", [1e6, 1e10, 1e14, 1e17, 1e50])
def test_a_part_without_q_is_loaded_by_what_feeds_it(store, huge):
    problem, z = lcpkit.LCP(store(FED[0]), FED[1]), [1, 2 * huge, huge]
    assert problem.residual(z) > 1e-6
    assert problem.solve(warm_start=z).status == "infeasible"
    assert lcpkit.solve(store(FED[0]), FED[1], warm_start=z).status == "infeasible"


@each_storage
@pytest.mark.parametrize("decades", [0, 6])
def test_a_part_without_q_is_not_solved_by_its_rounding(store, decades):
    for seed in range(20):
        rows, columns = 10 ** np.random.default_rng(seed).uniform(-decades, decades, (2, 3))
        M, q = np.float32(rows[:, None] * FED[0] * columns), np.float32(rows * FED[1])
        result = lcpkit.solve(store(M), q)
        # Rounding may leave a huge solution, but no error in it may be near the feed of 1.
        assert not result.success or ((M @ result.z + q) / rows).min() > -1e-3
        assert decades or result.status == "infeasible"


@each_storage
@pytest.mark.parametrize("decades", [3, 5])
def test_a_weak_link_does_not_hide_that_a_network_has_no_ground(store, decades):
    for seed in range(120):
        rng, n = np.random.default_rng(seed), 30
        links = np.eye(n, k=1) + np.triu(rng.random((n, n)) < 1 / n, 2)
        links *= 10 ** rng.uniform(-decades, decades, (n, n))
        links += links.T * (rng.uniform(0.5, 2, (n, n)) if seed % 2 else 1)
        M, q = np.diag(links.sum(axis=0)) - links, rng.normal(size=n) - 1  # more flows in than out
        assert lcpkit.solve(store(M), q, lower=-np.inf).status == "infeasible"


@pytest.mark.parametrize("lower", [0, -np.inf])
def test_a_network_with_one_source_and_no_ground_is_infeasible(lower):
    for seed in range(400):
        rng, n = np.random.default_rng(seed), 3 + seed % 10
        links = np.eye(n, k=1) * 10 ** rng.uniform(-4, 4, (n, n))
        links += links.T * rng.choice([0, 0.5, 2], (n, n))
        M, q = np.diag(links.sum(axis=0)) - links, -np.eye(n)[-1]
        rows, columns = 10 ** rng.uniform(-5, 5, (2, n))
        result = lcpkit.solve(rows[:, None] * M * columns, rows * q, lower=lower)
        assert result.status == "infeasible"
        checker.assert_refutes(M, q, result.certificate * rows, lower=lower)


@each_storage
def test_a_rounded_zero_in_q_is_no_load_beside_a_penalty_in_any_units(store):
    M = line(5).toarray()
    M[0, 0], M[-1, -1], q = 1e25, 1, np.array([-2e25, 0, 4e-16, 0, 0])
    for seed in range(100):
        rows, columns = 10 ** np.random.default_rng(seed).uniform(-6, 6, (2, 5))
        result = lcpkit.solve(store(rows[:, None] * M * columns), rows * q)
        assert result.success and np.allclose(result.z * columns, 2)


@each_storage
def test_1e20_is_infinite_in_any_units(store):
    M = np.array([[0, 0, -1, 0], [0, 0, 16, 2], [1, -16, 0, -0.5], [0, -2, 0.5, 0]]) / 8
    q = np.array([-0.6, -0.005, 0.6, -0.6])  # nothing can raise the first row
    for seed in range(200):
        rows, columns = 10 ** np.random.default_rng(seed).choice([-5.0, 0, 5], (2, 4))
        result = lcpkit.solve(store(rows[:, None] * M * columns), rows * q, upper=1e20)
        assert result.status == "infeasible"


@each_storage
def test_a_huge_load_keeps_a_bound_of_1e20_only_in_its_own_part(store):
    assert lcpkit.solve(store(np.eye(2)), [-1e21, -1], upper=1e20).z.tolist() == [1e20, 1]
    assert lcpkit.solve(store(np.diag([1.0, 0])), [-1e21, -1], upper=1e20).status == "infeasible"


@each_storage
@pytest.mark.parametrize("load", [1e9, 1e15])
def test_a_small_part_borrows_no_load_from_one_that_depends_on_it(store, load):
    for seed in range(10):
        rng, n = np.random.default_rng(seed), 40
        B, M = rng.normal(size=(n, n)), np.zeros((n + 2, n + 2))
        M[:2, :2], M[2:, :2] = [[1, -1], [-1, 1]], rng.normal(size=(n, 2))
        M[2:, 2:] = B @ B.T / n + np.eye(n)
        result = lcpkit.solve(store(M), np.r_[-1, 0.5, load * rng.normal(size=n)], time_limit=5)
        assert result.status == "infeasible"


@each_storage
def test_no_noise_passes_through_an_unknown_that_its_row_holds_on_a_bound(store):
    M = store(np.array([[1.6, 0, 1e-4], [-17, -4, 0], [5, -1.4, 0]]))
    problem = lcpkit.LCP(M, [1, -0.7, 0.07], lower=[0, -2, -2])
    assert problem.residual([0, 0, 1e53]) > 0.1


@each_storage
def test_a_huge_row_excuses_no_small_one(store):
    M, q = np.array([[1.0, 1], [0, -1]]), [-1e15, -1]
    checker.assert_result(M, q, lcpkit.solve(store(M), q), "infeasible")


@pytest.mark.parametrize("M", [scipy.linalg.invhilbert(11), scipy.linalg.pascal(14).astype(float)])
def test_ill_conditioned_equations_are_solved_to_the_last_digit(M):
    z = np.random.default_rng(0).integers(1, 4, len(M))  # so that q is exact
    result = lcpkit.solve(M, -M @ z, lower=None)
    assert abs(np.linalg.solve(M, M @ z) - z).max() > 1e-7
    assert result.success and abs(result.z - z).max() < 1e-14


@pytest.mark.parametrize("method", ["auto", "lemke", "block_pivot", "murty"])
def test_an_ill_conditioned_active_block_is_refined(method):
    M, z = scipy.linalg.invhilbert(8), np.array([1, 2, 1, 3, 2, 1, 2, 3])
    assert abs(lcpkit.solve(M, -M @ z, method=method).z - z).max() < 1e-14


@pytest.mark.parametrize("n", [500, 3000, 6000])
def test_a_sparse_cantilever_is_solved_to_the_last_digit(n):
    step = sp.eye_array(n) - sp.eye_array(n, k=-1)
    M, z = (step @ step).T @ (step @ step), np.random.default_rng(0).integers(-9, 9, n)
    result = lcpkit.solve(M, -(M @ z), lower=None)
    assert result.success and abs(result.z - z).max() < 1e-12


@pytest.mark.parametrize(
    ("bands", "method"),
    [
        ({-1: -1, 0: 2, 1: -1}, "tridiagonal"),
        ({-1: -3, 0: 1, 1: 3}, "tridiagonal"),
        ({-1: 1, 0: 1, 1: 1}, "tridiagonal"),  # its second pivot is zero
        ({-40: 1, -1: -2, 0: 7, 1: -2, 40: 1}, "conjugate_gradient"),
        ({-2: 1, -1: -4, 0: 6, 1: -4, 2: 1}, "block_pivot"),  # too slow for the same
    ],
)
def test_sparse_equations_get_their_last_digit_by_every_means(bands, method):
    n = 3000
    M = sp.diags_array(list(map(float, bands.values())), offsets=list(bands), shape=(n, n))
    z = np.random.default_rng(0).integers(-9, 9, n)
    result = lcpkit.solve(M, -(M @ z), lower=None)
    assert result.success and result.method == method
    assert abs(result.z - z).max() < 1e-14


def test_singular_sparse_equations_still_get_their_verdict():
    M = 0.1 * (line(3000) - sp.diags_array(np.r_[1.0, np.zeros(2998), 1]))
    for q, status in (np.ones(3000), "infeasible"), (M @ np.cos(np.arange(3000)), "solved"):
        checker.assert_result(M, q, lcpkit.solve(M, q, lower=None), status, lower=-np.inf)


@each_storage
@pytest.mark.parametrize("n", [12, 13, 15, 19])
def test_hilberts_equations_are_never_infeasible(store, n):
    H = scipy.linalg.hilbert(n)
    for q in np.ones(n), np.eye(n)[0], (-1.0) ** np.arange(n):
        assert lcpkit.solve(store(H), q, lower=None).status in ("solved", "inconclusive")
        assert quadratic_program(store(H), q, None, None, None).status != "unbounded"


@each_storage
@pytest.mark.parametrize("big", [1e15, 4e15])
def test_whole_numbers_are_regular_however_nearly_they_cancel(store, big):
    M, q = store(np.array([[big, -big], [-big, big + 1]])), [0, -1]  # z = (1, 1)
    for lower in 0, None:
        result = lcpkit.solve(M, q, lower=lower)
        assert result.status == "inconclusive" or np.allclose(result.z, 1)
    assert quadratic_program(M, q, None, None, None).status in ("solved", "inconclusive")


@each_storage
def test_equations_too_ill_conditioned_to_check_still_beat_a_direct_solve(store):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        axes = np.linalg.qr(rng.normal(size=(8, 8)))[0]
        M, q = axes * np.r_[np.ones(7), 2e-15] @ axes.T, -axes[:, -1]
        result = lcpkit.solve(store((M + M.T) / 2), q, lower=None)
        exact = lcpkit.solve((M + M.T) / 2, q, lower=None, exact=True).z.astype(float)
        assert result.status in ("solved", "inconclusive")
        assert abs(result.z - exact).max() < 1e-12 * abs(exact).max()


@pytest.mark.parametrize("n", [500, 1000, 2000])
def test_a_sparse_cantilever_above_a_floor_gets_every_digit(n):
    steps = sp.eye_array(n) - sp.eye_array(n, k=-1)
    M = (steps @ steps).T @ (steps @ steps)
    expected = np.arange(1.0, n + 1).cumsum()[::-1].cumsum().cumsum()
    result = lcpkit.solve(M, -np.ones(n))
    assert result.success and np.allclose(result.z, expected, rtol=1e-12)
