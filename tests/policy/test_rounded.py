"""Rounded data never contradicts the verdict of its unrounded twin, known by construction."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp

import checker
import lcpkit
import oracle
from benchmarks import model_trials
from benchmarks.trials import printed
from lcpkit.models import leontief, quadratic_program

# How the data is cut, the `tol` that goes with that, and the error that this leaves.
each_rounding = pytest.mark.parametrize(
    ("cut", "tol", "error"),
    [(np.float32, 1e-9, 1e-6), (partial(printed, digits=6), 1e-5, 1e-5)],
    ids=["float32", "six digits"],
)


def walls(rng, n):
    """The first contact faces another, and there is no room between the two."""
    J = rng.normal(size=(n, n // 2))
    J[-1] = -J[0] * rng.uniform(0.5, 2)
    return J @ J.T, J @ rng.normal(size=n // 2) - np.eye(n)[0], np.zeros(n)


def network(rng, n):
    """More flows in than out."""
    links = np.diag(rng.uniform(0.1, 1, n - 1), 1) + np.triu(rng.random((n, n)) < 3 / n, 2)
    links += links.T
    return np.diag(links.sum(axis=1)) - links, -rng.random(n), np.full(n, -np.inf)


def inequalities(rng, n):
    """The conditions of a linear program whose rows add up to 0 >= 1."""
    k = n // 2
    A, b, y = rng.normal(size=(k, k)), rng.normal(size=k), rng.random(k - 1)
    A[0], b[0] = -y @ A[1:], -y @ b[1:] - 1
    M = np.block([[np.zeros((k, k)), -A.T], [A, np.zeros((k, k))]])
    return M, np.r_[rng.random(k), b], np.r_[np.full(k, -np.inf), np.zeros(k)]


def is_called_contradictory(result):
    return result.status == "inconclusive" and "contradict" in result.message


def assert_not_solved_by_rounding(M, q, lower, result):
    """Rounding seldom leaves a certificate, and one must hold for the data as given."""
    if result.status == "infeasible":
        checker.assert_refutes(np.float64(M), np.float64(q), result.certificate, lower=lower)
    else:
        assert is_called_contradictory(result) and result.certificate is None, result


@each_rounding
@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("family", [walls, network, inequalities])
def test_a_singular_infeasible_problem_is_not_solved(family, store, cut, tol, error):
    for seed, n in enumerate([4, 4, 8, 8, 12, 12, 40, 40]):
        M, q, lower = family(np.random.default_rng(seed), n)
        result = lcpkit.solve(store(cut(M)), cut(q), lower=lower, tol=tol)
        assert_not_solved_by_rounding(cut(M), cut(q), lower, result)


@each_rounding
@pytest.mark.parametrize("family", [walls, network, inequalities])
def test_nor_is_it_among_independent_blocks(family, cut, tol, error):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        own, q, lower = family(rng, 12)
        others = (B @ B.T + np.eye(12) for B in rng.normal(size=(30, 12, 12)))
        M = scipy.linalg.block_diag(own, *others)
        q, lower = np.append(q, rng.normal(size=360)), np.append(lower, np.zeros(360))
        result = lcpkit.solve(cut(M), cut(q), lower=lower, tol=tol)
        assert_not_solved_by_rounding(cut(M), cut(q), lower, result)


@each_rounding
def test_no_entry_point_solves_it(cut, tol, error):
    for seed in range(8):
        M, q, lower = network(np.random.default_rng(seed), 6)
        given = {"lower": lower, "tol": tol}
        for result in (
            lcpkit.Solver(cut(M), **given).solve(cut(q)),
            lcpkit.solve_batch(cut(M), cut(np.stack([q, q])), **given)[1],
        ):
            assert_not_solved_by_rounding(cut(M), cut(q), lower, result)
        M, q, lower = walls(np.random.default_rng(seed), 6)
        vertical = lcpkit.VerticalLCP(cut(M), cut(q), [1] * 6).solve(tol=tol)
        assert_not_solved_by_rounding(cut(M), cut(q), lower, vertical)


@each_rounding
def test_nor_do_the_other_forms(cut, tol, error):
    for seed, n in enumerate([4, 6, 8] * 3):
        M, q, lower = walls(np.random.default_rng(seed), n)
        pairs = np.arange(2 * n).reshape(2, n).T
        problem = lcpkit.GeneralizedLCP(cut(np.c_[M, -np.eye(n)]), pairs, b=cut(-q))
        assert_not_solved_by_rounding(cut(M), cut(q), lower, problem.solve(tol=tol))
        result = lcpkit.ExtendedLCP(np.eye(n), np.zeros(n), cut(M), cut(q)).solve(tol=tol)
        y = None if result.certificate is None else result.certificate[n:]
        assert_not_solved_by_rounding(cut(M), cut(q), lower, result._replace(certificate=y))


def test_exact_arithmetic_still_takes_float32_literally():
    for seed in range(8):
        M, q, _ = map(np.float32, walls(np.random.default_rng(seed), 4))
        result = lcpkit.solve(M, q, exact=True)
        checker.assert_result(M, q, result, oracle.verdict(np.float64(M), np.float64(q)))


@each_rounding
@pytest.mark.parametrize("n", [6, 8, 12])
def test_a_matrix_that_is_merely_ill_conditioned_gets_no_such_certificate(n, cut, tol, error):
    M, q = cut(scipy.linalg.hilbert(n)), cut((-1.0) ** np.arange(n))
    assert lcpkit.solve(M, q, lower=None, tol=tol).status in ("solved", "inconclusive")


@pytest.mark.parametrize("gap", [1e-6, np.pi * 1e-7])
def test_a_coarse_tol_does_not_make_clean_data_singular(gap):
    result = lcpkit.solve([[1, -1], [-1, 1 + gap]], [-1, 0], tol=1e-4)
    assert result.success and result.z[1] == pytest.approx(1 / gap, rel=1e-3)


def test_conjugate_gradients_stop_at_the_noise_of_very_redundant_contacts():
    rng, n = np.random.default_rng(0), 2400
    first = np.arange(n) // 24
    bodies = np.c_[first, first + rng.integers(1, 4, n)]
    columns = (3 * bodies[:, :, None] + np.arange(3)).ravel()
    J = sp.csr_array((np.float32(rng.normal(size=6 * n)), (np.arange(6 * n) // 6, columns)))
    M, q = J @ J.T, J @ np.float32(rng.normal(size=J.shape[1]))
    result = lcpkit.solve(M, q)
    w = M @ result.z + q
    assert result.success and result.method == "conjugate_gradient"  # with no factorisation
    assert np.where(result.z > 0, abs(w), -w).max() < 1e-5 * abs(q).max()


def program(rng, truth):
    """With a singular P, and for `solved` an optimal x of size one inside a wide box."""
    n = rng.choice([3, 6, 12, 30])
    m = rng.integers(1, 2 * n)
    F, A, x = (rng.normal(size=shape) for shape in ((n, rng.integers(n)), (m, n), n))
    y = rng.random(m) * (rng.random(m) < 0.2)
    c, l = A.T @ y - F @ (F.T @ x), A @ x - rng.random(m) * (y == 0)
    if truth == "unbounded":
        d = x / np.linalg.norm(x)
        F, A, c = F - np.outer(d, d @ F), A - np.outer(A @ d, d), c - d * (c @ d + 0.5)
        return F @ F.T, c, A, -rng.random(m), np.full(m, np.inf), None
    if truth == "infeasible":
        y = rng.random(m)
        return F @ F.T, c, np.r_[A, [-y @ A]], np.r_[l, 1 - y @ l], np.full(m + 1, np.inf), None
    box = np.full(n, 10 ** rng.uniform(1, 5))
    return F @ F.T, c, np.r_[A, np.eye(n)], np.r_[l, -box], np.r_[np.full(m, np.inf), box], x


@each_rounding
def test_a_program_does_not_follow_its_noise(cut, tol, error):
    for seed in range(60):
        P, c, A, l, u, best = program(np.random.default_rng(seed), "solved")
        optimum = quadratic_program(*map(cut, (P, c, A, l, u)), tol=tol)
        least, terms = best @ P @ best / 2 + c @ best, abs(c) @ abs(best)
        assert optimum.success and abs(optimum.objective - least) <= 1e-3 * terms, seed


def test_a_clean_program_does_not_drift_along_its_optima():
    """The path ends at x = 1e6, where the objective of -52 has only five digits left."""
    assert model_trials.quadratic_program(np.random.default_rng(841377)) == "solved"


@each_rounding
def test_an_unbounded_program_is_not_solved(cut, tol, error):
    for seed in range(20):
        P, c, A, l, u, _ = program(np.random.default_rng(seed), "unbounded")
        optimum = quadratic_program(*map(cut, (P, c, A, l, u)), tol=tol)
        if not is_called_contradictory(optimum):
            d, (P, c, A) = optimum.certificate, map(cut, (P, c, A))
            assert optimum.status == "unbounded" and c @ d < 0
            assert (abs(P @ d) <= 1e-13 * (abs(P) @ abs(d))).all()
            assert (A @ d >= -1e-13 * (abs(A) @ abs(d))).all()


@each_rounding
def test_an_infeasible_program_is_not_solved(cut, tol, error):
    for seed in range(20):
        P, c, A, l, u, _ = program(np.random.default_rng(seed), "infeasible")
        optimum = quadratic_program(*map(cut, (P, c, A, l, u)), tol=tol)
        if not is_called_contradictory(optimum):
            y, A = optimum.certificate, cut(A)
            assert optimum.status == "infeasible" and y.max() <= 0 and l @ y < 0
            assert (abs(y @ A) <= 1e-13 * (abs(y) @ abs(A))).all()


@each_rounding
@pytest.mark.parametrize("method", ["block_pivot", "lemke", "interior_point"])
@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
def test_named_methods_solve_redundant_contacts(method, store, cut, tol, error):
    for seed, n in enumerate([8, 12, 24, 40, 40, 100] * 2):
        rng = np.random.default_rng(seed)
        J = rng.normal(size=(n, n // 3))
        M, q = J @ J.T, J @ rng.normal(size=n // 3)
        result = lcpkit.solve(store(cut(M)), cut(q), method=method, tol=tol)
        w = M @ result.z + q
        assert result.success and result.method == method and result.z.max() < 1e3, seed
        assert np.where(result.z > 0, abs(w), -w).max() < 1e3 * error * abs(q).max()


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
def test_a_huge_solution_that_cannot_be_refuted_says_so(store):
    M, q = np.float32([[1, -1], [-1, 1 + 2.0**-17]]) * np.float32(np.pi), np.float32([-1, 0])
    result = lcpkit.solve(store(np.float64(M)), q, tol=1e-5)
    assert result.success and "errors in the data" in result.message


def test_a_fine_mesh_in_float32_is_not_taken_for_noise():
    n = 20_000
    M = np.float32(np.pi) * sp.diags_array(
        np.float32([-1, 2, -1]), offsets=[-1, 0, 1], shape=(n, n)
    )
    result = lcpkit.solve(M.astype(np.float32), np.full(n, -np.pi, np.float32))
    nodes = np.arange(1, n + 1)
    assert result.success and result.iterations < 5
    assert np.allclose(result.z, nodes * (n + 1 - nodes) / 2, rtol=1e-5)


def beam(stiffness):
    steps = np.linalg.matrix_power(np.eye(len(stiffness)) - np.eye(len(stiffness), k=-1), 2)
    return steps.T * stiffness @ steps


def two_materials(rng, n):
    steps = np.eye(n) - np.eye(n, k=-1)
    return steps.T * (rng.uniform(1, 2, n) * np.repeat([1, 1e6 / n**2], n // 2)) @ steps


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(
    "family",
    [
        two_materials,
        lambda rng, n: beam(rng.uniform(1, 2, 30)),
        lambda rng, n: beam(np.ones(5 * n)),
    ],
    ids=["two materials", "beam", "whole numbers"],
)
def test_float32_that_is_definite_beyond_its_rounding_is_solved(family, store):
    for seed, n in enumerate([10, 10, 30, 30]):
        M = family(np.random.default_rng(seed), n)
        q = np.full(len(M), -1, np.float32)
        expected, given = np.linalg.solve(M, -q), store(np.float32(M))
        for found in (
            lcpkit.solve(given, q),
            lcpkit.solve(given, q, lower=None),
            lcpkit.Solver(given).solve(q),
        ):
            assert found.success and np.allclose(found.z, expected, rtol=0.1)
        optimum = quadratic_program(given, q, np.eye(len(q)), 0, None)
        assert optimum.success and np.allclose(optimum.x, expected, rtol=0.1)


@pytest.mark.parametrize("n", [200, 300, 1000])
def test_a_clean_free_beam_under_a_net_load_is_infeasible(n):
    """Its diagonal is rounded, so refinement converges, to a z that is too large to check."""
    bends = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    for seed in range(6):
        rng = np.random.default_rng(seed)
        M, q = bends.T @ sp.diags_array(rng.uniform(0.5, 2, n - 2)) @ bends, rng.normal(size=n) - 1
        checker.assert_result(M, q, lcpkit.solve(M, q, lower=None), "infeasible", lower=-np.inf)


@pytest.mark.parametrize("n", [4, 6, 12])
def test_solve_all_finds_the_solution_of_an_ill_conditioned_float32_matrix(n):
    M = two_materials(np.random.default_rng(n), n)
    found = lcpkit.LCP(np.float32(M), np.full(n, -1, np.float32)).solve_all()
    assert found.complete and len(found.vertices) == 1
    assert np.allclose(found.vertices[0], np.linalg.solve(M, np.ones(n)), rtol=0.1)


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
def test_a_float32_factor_model_with_small_own_risks_has_its_whole_path(store):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        B, p = rng.normal(size=(30, 3)), np.float32(-rng.random(30))
        M = B @ B.T + 1e-4 * np.diag(rng.uniform(1, 2, 30))
        path = lcpkit.LCP(store(np.float32(M)), -p).trace(2 * p)
        root = np.linalg.cholesky(M)
        expected = scipy.optimize.nnls(root.T, np.linalg.solve(root, -p), maxiter=1000)[0]
        assert path.alpha_max == np.inf and abs(path(1) - expected).max() < 0.02 * expected.max()


@each_rounding
@pytest.mark.parametrize("n", [3, 4, 8, 20])
def test_a_closed_economy_meets_no_demand_and_a_nearly_closed_one_does(n, cut, tol, error):
    for seed in range(6):
        inputs = np.random.default_rng(seed).random((n, n))
        inputs, demand = inputs / inputs.sum(axis=0), np.ones(n)
        plan = leontief(cut(inputs), demand, tol=tol)
        assert plan.status == "infeasible" or is_called_contradictory(plan)
        plan = leontief(cut(0.9999 * inputs), demand, tol=tol)
        assert plan.success and plan.output.sum() == pytest.approx(1e4 * n, rel=0.02)


def test_the_path_of_a_float32_stack_under_a_heavy_body_has_no_end():
    n = 30
    steps, q = np.eye(n) - np.eye(n, k=-1), np.ones(n, np.float32)
    for heavy in 1e4, 2e4, 5e4:
        masses = np.random.default_rng(0).uniform(1, 2, n) * np.r_[np.ones(n - 1), heavy]
        M = steps / masses @ steps.T
        path = lcpkit.LCP(np.float32(M), q).trace(-2 * q)
        assert path.alpha_max == np.inf and np.allclose(path(1), np.linalg.solve(M, q), rtol=0.1)
