"""Sparse problems too large for the dense fallback, through the public interface."""

import _thread
import sys
import threading
import tracemalloc
from functools import partial, reduce
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
import sparse_problems as problems
from sparse_problems import pose

import checker
import lcpkit
from benchmarks import families, sparse_families
from lcpkit._base.settings import Settings
from lcpkit._forms.run import Run
from lcpkit._linalg import factor
from lcpkit._linalg.structure import MatrixStructure
from lcpkit._methods.sparse import equations, interior, multilevel
from lcpkit._methods.sparse.problem import ScaledProblem

SIDE = 46  # just over the 2,000 unknowns that `auto` would make dense as a last resort
METHODS = ["auto", "multilevel", "block_pivot", "chandrasekaran", "gauss_seidel", "interior_point"]


def forbid_factorising(monkeypatch):
    """Every sparse factor asks first whether it fits."""
    for module in factor, equations, interior:
        monkeypatch.setattr(module, "machine_memory", lambda: 0)


def name(family):
    return family.__name__


@pytest.mark.parametrize("family", problems.SOLVABLE + problems.INFEASIBLE, ids=name)
def test_every_family_gets_its_true_verdict(family):
    M, q, form = family(SIDE)
    status = "solved" if family in problems.SOLVABLE else "infeasible"
    checker.assert_result(M, q, pose(M, q, form).solve(), status, **form)


@pytest.mark.parametrize("side", [47, 48, 100])
def test_a_path_ends_where_its_faces_are_nearly_singular(side):
    M, q, _ = problems.redundant_contacts(side)
    checker.assert_result(M, q, lcpkit.solve(M, q, method="interior_point"))


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(
    "family", [problems.double_obstacle, problems.linear_program, problems.stopping], ids=name
)
def test_bad_units(family, symmetric):
    M, q, form = family(SIDE)
    scaled, _, columns = problems.in_other_units(M, q, form, symmetric=symmetric)
    result = pose(*scaled).solve()
    assert result.success
    checker.assert_solves(M, q, result.z * columns, **form)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_solves_an_obstacle_problem_and_accepts_its_own_answer(method):
    M, q = families.obstacle(25)
    options = {"relaxation": 1.7} if method == "gauss_seidel" else None
    result = lcpkit.solve(M, q, method=method, options=options)
    checker.assert_result(M, q, result)
    assert method in ("auto", result.method)
    if method != "chandrasekaran":
        assert lcpkit.solve(M, q, method=method, warm_start=result).iterations == 0


@pytest.mark.parametrize("family", [problems.obstacle, problems.uncertain_diffusion], ids=name)
def test_coarse_starts_keep_the_iterations_few(family):
    pytest.importorskip("pyamg")
    M, q, form = family(210)
    result = pose(M, q, form).solve()
    checker.assert_result(M, q, result, **form)
    assert result.method == "multilevel"
    assert result.iterations <= 10


def test_a_coarse_vertical_problem_does_not_depend_on_the_default_integer(monkeypatch):
    """That of NumPy 1.26 on Windows has 32 bits."""
    pytest.importorskip("pyamg")
    M, q, form = problems.uncertain_diffusion(SIDE)
    structure = MatrixStructure(M, np.append(0, np.cumsum(form["blocks"], dtype=np.intp)))
    problem = ScaledProblem(structure, q, np.zeros(M.shape[1]), np.full(M.shape[1], np.inf))
    narrow = SimpleNamespace(**vars(np) | {"arange": partial(np.arange, dtype=np.int32)})
    monkeypatch.setattr(multilevel, "np", narrow)
    start = multilevel.coarse_start(Run(problem, Settings()), structure.column_scale)
    assert start.shape == (M.shape[1],)


def test_without_pyamg_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyamg", None)
    M, q = families.obstacle(SIDE)
    with pytest.warns(UserWarning, match=r"lcpkit\[amg\]"):
        checker.assert_result(M, q, lcpkit.solve(M, q, method="multilevel"))
    M, q = families.obstacle(210)  # a smaller one is factorised anyway
    result = lcpkit.solve(M, q)
    checker.assert_result(M, q, result)
    assert "lcpkit[amg]" in result.message


@pytest.mark.parametrize("bounds", [{}, {"upper": 1e-5}, {"lower": -1e20, "upper": 1e20}], ids=str)
def test_a_string_with_many_contact_zones_takes_one_pass(bounds):
    M, q = sparse_families.contact_zones(20_000, 200)
    result = lcpkit.solve(M, q, **bounds)
    checker.assert_result(M, q, result, **bounds)
    assert (result.method, result.iterations) == ("tridiagonal", 1)
    if "lower" not in bounds:
        assert np.count_nonzero(np.diff(1 * (result.z == 0)) == 1) >= 200


@pytest.mark.parametrize(("net_load", "status"), [(1e-3, "solved"), (-1e-3, "infeasible")])
def test_a_floating_string(net_load, status):
    n = 20_000
    M, q = (
        problems.floating(problems.line(n)) / 10,
        np.sin(np.arange(n) * 20 * np.pi / n) + net_load,
    )
    checker.assert_result(M, q, lcpkit.solve(M, q), status)


@pytest.mark.parametrize("unit", [1, 0.1])
def test_rounding_does_not_lift_a_singular_chain_above_its_least_element(unit):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        M, least = problems.birth_death(rng, 2000, seed % 2), rng.integers(0, 4, 2000)
        result = lcpkit.least_element(unit * M, -unit * (M @ least))
        assert (result.status, result.method) == ("solved", "tridiagonal")
        assert abs(result.z - least).max() < 1e-6


def test_a_tridiagonal_matrix_need_not_be_a_z_matrix():
    rng, n = np.random.default_rng(0), 5000
    M = sp.diags_array([rng.standard_normal(n - 1)], offsets=[1])
    M, q = 3 * (M - M.T) + abs(problems.line(n)), rng.standard_normal(n)
    checker.assert_result(M, q, lcpkit.solve(M, q, method="tridiagonal"))


@pytest.mark.parametrize(("last", "status"), [(1, "solved"), (-1, "no_solution")])
def test_small_components_of_no_class_get_a_verdict(last, status):
    rng = np.random.default_rng(0)
    M = sp.csr_array(sp.block_diag([*rng.standard_normal((700, 3, 3)), np.array([[0, 1], [1, 1]])]))
    q = problems.planted(rng, M)
    q[-2:] = last, 2
    checker.assert_result(M, q, lcpkit.solve(M, q), status)


def test_components_are_split_before_anything_is_factorised(monkeypatch):
    rng = np.random.default_rng(1)
    M = sp.csr_array(sp.block_diag(list(rng.standard_normal((300, 8, 8)))))
    q = problems.planted(rng, M)
    forbid_factorising(monkeypatch)
    checker.assert_result(M, q, lcpkit.solve(M, q))


def test_the_verdict_is_that_of_the_component_that_decides():
    M = sp.block_diag([np.array([[0, 1], [1, 1]]), problems.line(2000), -np.ones((1, 1))])
    q = np.concatenate([[-1, 2], -np.ones(2001)])
    checker.assert_result(M, q, lcpkit.solve(M, q), "infeasible")
    q[-1] = 1
    result = lcpkit.solve(M, q)
    assert (result.status, result.method) == ("no_solution", "branch")


def test_a_definite_matrix_that_would_fill_in_is_never_factorised(monkeypatch):
    M, q, _ = problems.tangled(200)
    forbid_factorising(monkeypatch)
    checker.assert_result(M, q, lcpkit.solve(M, q))


@pytest.mark.parametrize("shape", [(9, 8), (5, 40), (30, 31), (6, 7, 9)], ids=str)
def test_nor_is_a_small_grid_in_any_box_and_with_any_weights_on_its_rows(monkeypatch, shape):
    rng, M = np.random.default_rng(len(shape)), reduce(sp.kronsum, map(problems.line, shape))
    n = M.shape[0]
    M, q = sp.diags_array(2.0 ** rng.integers(-3, 4, n)) @ M, rng.standard_normal(n)
    form = {"lower": rng.choice([-np.inf, -1, 0], n), "upper": rng.choice([0, 1, np.inf], n)}
    forbid_factorising(monkeypatch)
    result = lcpkit.solve(M, q, **form)
    checker.assert_result(M, q, result, **form)
    assert result.method == "conjugate_gradient"


@pytest.mark.parametrize("successors", [2, 5])
def test_nor_is_a_bellman_equation_with_an_endless_gain(monkeypatch, successors):
    rng = np.random.default_rng(0)
    N, blocks = problems.undiscounted(rng, 5000, successors)
    q = N @ rng.standard_normal(5000) + 1e-3 * (rng.random(N.shape[0]) - 0.45)
    forbid_factorising(monkeypatch)
    checker.assert_result(N, q, pose(N, q, {"blocks": blocks}).solve(), "infeasible", blocks=blocks)


def test_an_unloaded_floating_membrane_sinks_until_it_touches():
    M, q, _ = problems.floating_membrane(SIDE)
    lower = -2 + np.sin(np.arange(len(q)))
    result = lcpkit.solve(M, 0 * q, lower=lower)
    assert result.z == pytest.approx(np.full(len(q), lower.max()))
    assert result.iterations == 1


def test_among_many_solutions_the_least_is_found():
    # With a net load of zero, any constant may be added to a solution.
    M, q, _ = problems.balanced_membrane(SIDE)
    assert lcpkit.solve(M, q).z.min() < 1e-7
    # Each copy of this block is solved by (0, 0) and by (1, 1).
    M = sp.block_diag([M, sp.kron(sp.eye(50), [[1, -2], [-2, 1]])])
    result = lcpkit.solve(M, np.concatenate([q + 0.1, np.ones(100)]))
    assert result.success
    assert not result.z[-100:].any()


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 1}, {"time_limit": 0}], ids=str)
@pytest.mark.parametrize("method", METHODS)
def test_limits(method, limit):
    M, q = families.obstacle(SIDE)
    result = lcpkit.solve(M, q, method=method, **limit)
    checker.assert_result(M, q, result, "limit")
    assert result.iterations <= limit.get("max_iter", 0)


def test_the_elimination_obeys_limits_too():
    M, q = families.american_put(500)
    checker.assert_result(M, q, lcpkit.solve(M, q, max_iter=0), "limit")


def test_ctrl_c_stops_a_solve():
    M, q = families.obstacle(200)
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        lcpkit.solve(M, q, method="gauss_seidel", time_limit=30)
    timer.join()


def test_memory_is_linear_in_the_entries():
    M, q, form = problems.stopping(100)
    pose(M, q, form).solve(max_iter=3)  # imports
    tracemalloc.start()
    try:
        assert pose(M, q, form).solve().success
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100 * M.nnz


def bounds_of(n, lower=0.0, upper=np.inf):
    return np.zeros(n) + lower, np.zeros(n) + upper


@pytest.mark.parametrize(
    ("family", "side"),
    [(problems.obstacle, SIDE), (problems.central_differences, 20), (problems.tangled, 20)],
)
def test_a_warm_solver_follows_changes_in_q_the_bounds_and_the_matrix(family, side):
    M, q, _ = family(side)
    solver, n = lcpkit.Solver(M), len(q)
    first = solver.solve(q)
    kept, top = first.z.copy(), 0.9 * first.z.max()
    for step, form in enumerate([{}, {"upper": top}, {"lower": -1e-3 * top}, {"lower": -np.inf}]):
        moved = q + 1e-3 * abs(q).max() * np.sin(step + np.arange(n))
        result = solver.solve(moved, **form)
        checker.assert_result(M, moved, result, **form)
        assert solver.solve(moved, **form).iterations == 0
    solver.update(2 * M)
    assert solver.solve(q).z == pytest.approx(kept / 2, abs=1e-6 * top)
    assert (first.z == kept).all()


def test_a_warm_solver_reuses_its_factorisation(monkeypatch):
    M, q = families.obstacle(20)
    solver = lcpkit.Solver(M)
    first = solver.solve(q)
    solver.solve(1.002 * q)
    forbid_factorising(monkeypatch)
    assert solver.solve(1.001 * q).z == pytest.approx(1.001 * first.z)


def test_a_warm_solver_recovers_from_an_infeasible_step_and_keeps_its_own_matrix():
    M, q, _ = problems.floating_membrane(20)
    given = M.copy()
    solver = lcpkit.Solver(given)
    given.data[:] = 0
    for load, status in (q, "solved"), (q - 1, "infeasible"), (q, "solved"):
        checker.assert_result(M, load, solver.solve(load), status)
