"""Each dense method is right on its class of matrices, and never false outside it."""

import numpy as np
import pytest
from hypothesis import given, settings

import cases
import checker
import lcpkit
import oracle
import strategies
from benchmarks import families

PIVOTING = ("lemke", "block_pivot", "murty", "cottle_dantzig")
both_forms = pytest.mark.parametrize("boxed", [False, True], ids=["plain", "boxed"])


def check(problem, status, *, method="auto", **keywords):
    M, q, form = problem
    result = lcpkit.solve(M, q, method=method, **form, **keywords)
    checker.assert_result(M, q, result, status, **form)
    assert method in ("auto", result.method)
    return result


@both_forms
def test_auto_gives_the_true_verdict_on_any_matrix(boxed):
    @given(strategies.lcps(boxed=boxed))
    def run(problem):
        M, q, form = problem
        truth = oracle.verdict(M, q, **form)
        check(problem, truth)
        check((M * 0.1, q * 0.1, form), truth)

    run()


@both_forms
def test_named_methods_are_never_false(boxed):
    @settings(max_examples=60)
    @given(strategies.lcps(boxed=boxed))
    def run(problem):
        M, q, form = problem
        truth = oracle.verdict(M, q, **form)
        for method in (*PIVOTING, "interior_point"):
            assert check(problem, None, method=method).status in (truth, "inconclusive", "limit")

    run()


@both_forms
def test_pivoting_solves_every_p_matrix(boxed):
    @settings(max_examples=60)
    @given(strategies.lcps(strategies.p_matrices, boxed=boxed, largest=6))
    def run(problem):
        for method in PIVOTING:
            check(problem, "solved", method=method)

    run()


@both_forms
def test_lemke_and_interior_point_decide_every_semidefinite_problem(boxed):
    @settings(max_examples=60)
    @given(strategies.lcps(strategies.semidefinite, boxed=boxed, largest=6))
    def run(problem):
        M, q, form = problem
        for method in ("lemke", "interior_point"):
            check(problem, oracle.verdict(M, q, **form), method=method)

    run()


@settings(max_examples=60)
@given(strategies.lcps(strategies.semidefinite), strategies.integers(5))
def test_lemke_takes_any_covering_vector(problem, draws):
    M, q, _ = problem
    options = {"covering_vector": 1 + abs(draws[: len(q)])}
    check(problem, oracle.verdict(M, q), method="lemke", options=options)


def test_the_covering_vector_decides_where_lemke_goes():
    case = cases.named("murty-2.11")
    check(case.lcp(), "solved", method="lemke", options={"covering_vector": [1, 1]})
    options = {"covering_vector": case.data["d"]}
    ray = check(case.lcp(), "inconclusive", method="lemke", options=options)
    assert "ray" in ray.message


@pytest.mark.parametrize(
    "case", [case for case in cases.examples("lcp") if "pivots" in case.expected], ids=str
)
def test_lemke_makes_the_pivots_of_the_textbook(case):
    for counts in case.expected["pivots"]:
        result = check(case.lcp(), None, method="lemke", options={"covering_vector": counts["d"]})
        assert result.iterations == counts["lemke"]


@pytest.mark.parametrize("case", cases.examples("lcp") + cases.reported("lcp"), ids=str)
def test_published_problems_in_any_order(case):
    for problem in cases.reorderings(*case.lcp(), count=4):
        result = check(problem, case.status)
        if result.success:
            assert checker.violation(*problem[:2], result.z, **problem[2]) < 1e-7


@pytest.mark.parametrize("name", ["kostreva-1", "drake-murty16", "murty-exponential-6"])
def test_lemke_does_not_cycle_on_ties(name):
    check(cases.named(name).lcp(), "solved", method="lemke")


def test_block_pivoting_escapes_its_cycle():
    M, q, _ = cases.named("block-cycle").lcp()
    result = check((M, q, {}), "solved", method="block_pivot")
    np.testing.assert_allclose(result.z, [0, 0, 3])


@pytest.mark.parametrize("n", [17, 64, 150])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("family", "methods"),
    [
        (families.spd, (*PIVOTING, "interior_point")),
        (families.nonsymmetric, ("lemke", "block_pivot", "cottle_dantzig", "interior_point")),
        (families.leontief, (*PIVOTING, "mohan", "chandrasekaran", "gauss_seidel")),
        (families.redundant_contacts, ("lemke", "interior_point")),
        (families.linear_program, ("lemke", "interior_point")),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_the_families_at_sizes_that_reach_lapack(family, methods, order, n):
    M, q = family(n, n)
    for method in ("auto", *methods):
        check((np.asarray(M, order=order), q, {}), "solved", method=method)


@pytest.mark.parametrize("n", [20, 90])
@pytest.mark.parametrize("method", ["auto", "lemke", "block_pivot", "interior_point"])
def test_every_kind_of_bound_at_once(method, n):
    M, q = families.nonsymmetric(n, 2)
    kind = np.arange(n) % 5
    lower = np.array([0, -np.inf, -0.3, -np.inf, 0.7])[kind]
    upper = np.array([np.inf, 0.1, 0.2, np.inf, 0.7])[kind]
    check((M, q, {"lower": lower, "upper": upper}), "solved", method=method)


@pytest.mark.parametrize("method", ["auto", "lemke", "block_pivot", "interior_point"])
def test_a_singular_block_of_free_variables(method):
    # The multipliers of x + y = 1, an equation that is stated twice.
    M = np.array([[1.0, 0, -1, -2], [0, 1, -1, -2], [1, 1, 0, 0], [2, 2, 0, 0]])
    form = {"lower": [0, 0, -np.inf, -np.inf]}
    result = check((M, [0, 0, -1, -2], form), "solved", method=method)
    np.testing.assert_allclose(result.z[:2], 0.5)
    if method != "block_pivot":
        check((M, [0, 0, -1, -3], form), "infeasible", method=method)


@pytest.mark.parametrize("relaxation", [0.5, 1, 1.5])
@pytest.mark.parametrize("n", [12, 150])
def test_gauss_seidel_makes_the_sweeps_it_is_given(n, relaxation):
    M, q = families.spd(n, 0)
    z = np.zeros(n)
    for i in [*range(n)] * 3:
        z[i] = np.clip(z[i] - relaxation * (M[i] @ z + q[i]) / M[i, i], 0, 2)
    keywords = {"method": "gauss_seidel", "options": {"relaxation": relaxation}}
    result = check((M, q, {"upper": 2}), "limit", max_iter=3, **keywords)
    assert result.iterations == 3
    np.testing.assert_allclose(result.z, z, atol=1e-12)
    check((M, q, {"upper": 2}), "solved", **keywords)


@pytest.mark.parametrize("method", ["auto", *PIVOTING, "mohan", "chandrasekaran"])
def test_a_solution_that_decays_far_below_the_tolerance_for_ties(method):
    M, q = families.american_put(400)
    check((M.toarray(), q, {}), "solved", method=method)


@pytest.mark.parametrize("method", ["auto", *PIVOTING])
def test_a_huge_q_in_a_slack_row_hides_nothing(method):
    M = [[2.0, 1, 1], [1, 2, 1], [1, 1, 2]]
    result = lcpkit.solve(M, [1e30, -3, -3], method=method)
    assert result.success
    np.testing.assert_allclose(result.z, [0, 1, 1])
    assert lcpkit.LCP(M, [1e30, -3, -3]).residual([0, 0, 0]) > 0.1


@pytest.mark.parametrize("method", ["auto", "lemke", "interior_point"])
def test_infeasibility_is_proved_from_rounded_data(method):
    rng = np.random.default_rng(0)
    jacobian = rng.standard_normal((120, 30))
    check((jacobian @ jacobian.T, -rng.random(120), {}), "infeasible", method=method)


def test_block_pivoting_on_an_ill_conditioned_matrix():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.standard_normal((150, 150)))[0]
    M = axes * np.logspace(0, -9, 150) @ axes.T
    check((M, rng.standard_normal(150), {}), "solved", method="block_pivot")
