"""The complete search behind `solve(method="branch")`, and `GeneralizedLCP`."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from scipy.linalg import block_diag

import cases
import checker
import oracle
import strategies
from benchmarks.families import de_moor
from lcpkit import LCP, GeneralizedLCP, VerticalLCP

METHODS = ("auto", "branch", "double_description")
NO_SOLUTION = np.array([[0, 1], [0, 1]]), np.array([-1, 1])  # feasible all the same


def branch(M, q, form, **keywords):
    problem = VerticalLCP(M, q, **form) if "blocks" in form else LCP(M, q, **form)
    return problem.solve(method="branch", **keywords)


@settings(max_examples=150)
@given(strategies.lcps() | strategies.lcps(boxed=True) | strategies.vertical_lcps())
def test_the_verdict_is_the_oracles_in_any_units(drawn):
    M, q, form = drawn
    status = oracle.verdict(M, q, **form)
    for exact in False, True:
        checker.assert_result(M, q, branch(M, q, form, exact=exact), status, **form)
    rng = np.random.default_rng(abs(M).sum())
    rows, columns = (10 ** rng.uniform(-6, 6, size) for size in M.shape)
    disguise = form if "blocks" in form else {name: form[name] / columns for name in form}
    assert branch(rows[:, None] * M * columns, rows * q, disguise).status == status


@pytest.mark.parametrize("case", cases.examples("lcp", "vertical") + cases.reported("lcp"), ids=str)
def test_examples_and_reported_problems(case):
    M, q, form = case.lcp()
    checker.assert_result(M, q, branch(M, q, form), case.status, **form)


@pytest.mark.parametrize("exact", [False, True])
def test_independent_parts_are_searched_apart(exact):
    """Trying the last part under each solution of the others would take 3**30 steps."""
    ambiguous = np.array([[1, 2], [2, 1]])
    M, q = block_diag(*[ambiguous] * 30, NO_SOLUTION[0] / 64), [-1] * 60 + [*NO_SOLUTION[1] / 64]
    assert oracle.verdict(*NO_SOLUTION) == "no_solution"
    assert branch(M, q, {}, exact=exact, time_limit=60).status == "no_solution"


def test_limits_and_warm_starts():
    M, q = de_moor(40, 0, 0)
    q = q - 0.3
    for limit in {"max_iter": 3}, {"time_limit": 0}:
        for exact in False, True:
            result = branch(M, q, {}, exact=exact, **limit)
            checker.assert_result(M, q, result, "limit")
            assert next(iter(limit)) in result.message and result.iterations <= 3
    M, z = M[:20, :20], np.arange(20) % 2
    q = 1 - z - M @ z
    cold = branch(M, q, {})
    checker.assert_result(M, q, cold)
    assert branch(M, q, {}, warm_start=cold).iterations == 0 < cold.iterations


def glcp(case):
    A = cases.fractions(case.data["A"]).reshape(-1, case.data["n"])
    return A, case.data["groups"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", cases.examples("glcp"), ids=str)
def test_generalised_examples(case, method):
    exact = GeneralizedLCP(*glcp(case)).solve_all(method=method, exact=True)
    assert exact.vertices.tolist() == [[0] * case.data["n"]]
    assert exact.directions.tolist() == case.expected["rays"]
    assert [list(piece.directions) for piece in exact.pieces] == case.expected["pieces"]
    rounded = GeneralizedLCP(*glcp(case)).solve_all(method=method)
    assert len(rounded.directions) == len(exact.directions)
    assert len(rounded.pieces) == len(exact.pieces)


@pytest.mark.parametrize("method", METHODS)
def test_the_circuit_has_ten_pieces_in_two_components(method):
    A, groups = glcp(cases.named("demoor-circuit"))
    found = GeneralizedLCP(A[:, :-1], groups, b=-A[:, -1]).solve_all(method=method)
    assert (len(found.vertices), len(found.directions), len(found.pieces)) == (9, 2, 10)
    assert sorted(len(component.pieces) for component in found.components()) == [4, 6]


@pytest.mark.parametrize("method", METHODS)
def test_the_tetrahedron_gives_its_edges_not_the_solid(method):
    A, groups = glcp(cases.named("demoor-tetrahedron"))
    found = GeneralizedLCP(A[:, :-1], groups, b=1).solve_all(method=method)
    assert [len(piece.vertices) for piece in found.pieces] == [2] * 6
    assert found.contains([0.5, 0, 0.5, 0]) and not found.contains([0.25] * 4)


@pytest.mark.parametrize("seed", range(80))
def test_overlapping_groups_and_dependent_rows(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(4), rng.integers(3, 8)
    data = rng.integers(-2, 3, (m, n + 1))
    data = np.vstack([data, data.sum(axis=0) + (seed % 9 == 0) * np.eye(n + 1, dtype=int)[-1]])
    A, b = data[:, :-1], -data[:, -1]
    groups = [rng.permutation(n)[: rng.integers(1, 4)].tolist() for _ in range(rng.integers(5))]
    cone = oracle.solve_glcp(data, groups, n + 1)
    pieces = [{cone.rays[k] for k in piece} for piece in cone.pieces]
    pieces = [piece for piece in pieces if any(ray[-1] for ray in piece)]
    wanted = {
        frozenset(tuple(Fraction(x, ray[-1] or 1) for x in ray) for ray in piece)
        for piece in pieces
    }
    for method in METHODS[1:]:
        found = GeneralizedLCP(A, groups, b=b).solve_all(method=method, exact=True)
        rays = [(*z, 1) for z in found.vertices], [(*d, 0) for d in found.directions]
        assert wanted == {
            frozenset(rays[kind][k] for kind in (0, 1) for k in piece[kind])
            for piece in found.pieces
        }
        tenths = GeneralizedLCP(0.1 * A, groups, b=0.1 * b).solve_all(method=method)
        assert np.allclose(tenths.vertices, found.vertices.astype(float))
        assert len(tenths.pieces) == len(wanted)

    feasible = any(ray[-1] for ray in oracle.solve_glcp(data, [], n + 1).rays)
    status = "solved" if wanted else "no_solution" if feasible else "infeasible"
    for exact, noise in (False, 1e-13), (True, 0):
        result = GeneralizedLCP(A, groups, b=b).solve(exact=exact)
        assert result.status == status
        assert (abs(A @ result.z - b - result.w) <= noise).all()
        if result.success:
            assert (result.z >= 0).all() and (abs(result.w) <= noise).all()
            assert not any(result.z[group].all() for group in groups)
        if status == "infeasible":
            assert (result.certificate @ A <= noise).all() and result.certificate @ b > 1e-3


def test_residual_sees_each_kind_of_violation_in_any_units():
    for factor in 1, 1e-20:
        problem = GeneralizedLCP(factor * np.array([[1, 1, 1]]), [[0, 1]], b=factor)
        assert problem.residual([0.5, 0, 0.5]) < 1e-15
        for z in [0.5, 0, 0.6], [0.1, 0.1, 0.8], [0, 1.1, -0.1]:
            assert 0.01 < problem.residual(z) < 1


def test_generalised_input_forms():
    problem = GeneralizedLCP(sp.coo_array([[1, 2]]), np.array([[0, 1]]), b=[[2]])
    problem = pickle.loads(pickle.dumps(problem))
    assert problem.solve_all(exact=True).vertices.tolist() == [[0, 1], [2, 0]]
    assert problem.solve(warm_start=[2, 0]).z.tolist() == [2, 0]
    assert problem.solve(warm_start=[1, 0.5]).z.min() == 0
    assert repr(problem) == "GeneralizedLCP(n=2, rows=1, groups=1)"
    assert GeneralizedLCP([[3]], [], b=Fraction(1, 7)).solve(exact=True).z[0] == Fraction(1, 21)
    assert GeneralizedLCP([], []).solve().success
    assert GeneralizedLCP(np.zeros((1, 0)), [], b=1).solve().status == "infeasible"


@pytest.mark.parametrize(
    ("groups", "error", "message"),
    [
        (None, TypeError, "groups must be a list of lists"),
        ("01", TypeError, "groups must be a list of lists"),
        ([0, 1], TypeError, r"groups\[0\] must be a list of indices"),
        ([[0], []], ValueError, r"groups\[1\] is empty"),
        ([[0, 2]], ValueError, "index 2, but A has 2 columns"),
        ([[-1]], ValueError, "index -1"),
        ([[0, 0]], ValueError, "more than once"),
        ([[0.0, 1]], TypeError, "must hold integers, not float"),
        ([[True, False]], TypeError, "must hold integers, not bool"),
    ],
)
def test_malformed_groups(groups, error, message):
    with pytest.raises(error, match=message):
        GeneralizedLCP([[1, 1]], groups)


@pytest.mark.parametrize("exact", [False, True])
def test_a_long_search_goes_on_in_the_independent_parts(monkeypatch, exact):
    monkeypatch.setattr("lcpkit._methods.enumeration.first._NODES_BEFORE_SPLITTING", 1)
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(40):
        parts = [(rng.integers(-3, 4, (3, 3)), rng.integers(-3, 4, 3)) for _ in range(3)]
        statuses = {oracle.verdict(M.tolist(), q.tolist()) for M, q in parts}
        status = next(s for s in ("infeasible", "no_solution", "solved") if s in statuses)
        M, q = block_diag(*(M for M, _ in parts)), np.concatenate([q for _, q in parts])
        checker.assert_result(M, q, branch(M, q, {}, exact=exact), status)
        verdicts.add(status)
    assert len(verdicts) == 3


def test_a_farkas_vector_of_a_singular_matrix_is_polished_until_it_passes():
    rng = np.random.default_rng(0)
    for n in rng.integers(3, 14, 150):
        A, y, q = rng.standard_normal((n, n // 2)), rng.random(n), rng.standard_normal(n)
        A -= np.outer(y, y @ A) / (y @ y)
        q -= y * (y @ q + 1) / (y @ y)
        checker.assert_result(A @ A.T, q, branch(A @ A.T, q, {}), "infeasible")
