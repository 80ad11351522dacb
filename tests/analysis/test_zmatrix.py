"""The methods of the thesis, `least_element` and `analyze_z`."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from class_oracle import draw_z
from scipy import sparse

import cases
import checker
import lcpkit
import oracle
from benchmarks import families
from lcpkit._kernels.common.entries import Entries
from lcpkit._kernels.sparse import zmatrix

Z_CASES = [case for case in cases.examples("lcp") if "Z" in case.expected["classes"]]
COUNTS = [
    pytest.param(case, counts, id=f"{case}-{k}")
    for case in Z_CASES
    for k, counts in enumerate(case.expected.get("pivots", []))
]
FINDERS = {
    "mohan": lambda M, q: lcpkit.solve(M, q, method="mohan"),
    "chandrasekaran": lambda M, q: lcpkit.solve(M, q, method="chandrasekaran"),
    "least_element": lcpkit.least_element,
    "analyze_z": lambda M, q: lcpkit.analyze_z(M, q).least,
}


def problems(count, seed, largest=5):
    """Small problems, half of them with a q planted on a face of the cone."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        n = rng.integers(1, largest + 1)
        M = draw_z(rng, n)
        z, w = rng.integers(3, size=(2, n)) * (rng.random((2, n)) < 0.5)
        yield M, (w - M @ z if rng.integers(2) else rng.integers(-2, 5, n)), rng


def assert_least(M, q, result, vertices):
    checker.assert_result(M, q, result, "solved" if len(vertices) else "infeasible")
    if len(vertices):
        assert result.z == pytest.approx(cases.floats(vertices).min(axis=0), abs=1e-9)


@pytest.mark.parametrize(("case", "counts"), COUNTS)
def test_pivot_counts_of_the_thesis(case, counts):
    M, q, _ = case.lcp()
    mohan = lcpkit.solve(M, q, method="mohan", options={"covering_vector": counts["d"]})
    assert mohan.iterations == counts["S"]
    assert lcpkit.solve(M, q, method="chandrasekaran").iterations == counts["CS"]
    checker.assert_result(M, q, mohan, "infeasible")


@pytest.mark.parametrize("finder", FINDERS)
def test_least_elements_of_the_thesis(finder):
    for case in Z_CASES:
        M, q, _ = case.lcp()
        assert_least(M, q, FINDERS[finder](M, q), case.expected["vertices"])


def test_least_elements_of_degenerate_problems():
    for M, q, rng in problems(100, 0):
        vertices, n = oracle.solve_lcp(M, q).vertices, len(q)
        options = {"covering_vector": rng.integers(1, 9, n)}
        mohan = lcpkit.solve(M, q, method="mohan", options=options)
        assert mohan.iterations <= n + 1
        assert_least(M, q, mohan, vertices)
        assert_least(M, q, lcpkit.solve(M, q, method="chandrasekaran"), vertices)
        assert_least(M / 10, q / 10, lcpkit.least_element(M / 10, q / 10), vertices)


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("n", [3, 150])
@pytest.mark.parametrize("finder", FINDERS)
def test_an_offending_entry_is_named(finder, n, store):
    M = 2 * np.eye(n)
    M[2, 1] = 0.25
    with pytest.raises(ValueError, match=r"Z-matrix.*M\[2, 1\] = 0.25"):
        FINDERS[finder](store(M), np.ones(n))


def test_a_large_sparse_matrix_outside_k0_gives_its_least_element():
    case = cases.named("mohan-remark-2.4.2-q1")
    M, q, _ = case.lcp()
    order = np.random.default_rng(0).permutation(4000)
    M = sparse.csr_array(sparse.kron(sparse.identity(2000), M))[order][:, order]
    result = lcpkit.least_element(M, np.tile(q, 2000)[order])
    assert result.z == pytest.approx(np.tile([0.5, 0], 2000)[order])


def assert_refutes_cap(M, q, cap, result):
    assert result.status == "infeasible"
    y, cap = result.certificate, np.broadcast_to(cap, len(q))
    slope = M.T @ y
    rising = slope > 1e-13 * (abs(M).T @ y)
    assert (y >= 0).all()
    assert q @ y + slope[rising] @ cap[rising] < -1e-10 * (abs(q) @ y)


def test_caps():
    for M, q, rng in problems(120, 1):
        cap = rng.choice([0, 1, 2, np.inf], len(q))
        vertices = oracle.solve_lcp(M, q).vertices
        result = lcpkit.least_element(M / 10, q / 10, cap=cap)
        if vertices and (np.array(vertices).min(axis=0) <= cap).all():
            assert_least(M / 10, q / 10, result, vertices)
        else:
            assert_refutes_cap(M, q, cap, result)
        assert not result.success or (result.z <= cap).all()


def test_a_cap_on_a_large_sparse_problem():
    M, q = families.obstacle(60)
    highest = lcpkit.least_element(M, q).z.max()
    checker.assert_result(M, q, lcpkit.least_element(M, q, cap=highest))
    assert_refutes_cap(M, q, 0.999 * highest, lcpkit.least_element(M, q, cap=0.999 * highest))


@pytest.mark.parametrize("cap", [-1, np.nan, [1, 2, 3]])
def test_a_bad_cap_is_named(cap):
    with pytest.raises(ValueError, match="cap"):
        lcpkit.least_element(np.eye(2), [1, 1], cap=cap)


def assert_report(M, q, report, vertices, directions, *, units=1):
    inside = oracle.is_feasible(M, [Fraction(int(x)) - Fraction(1, 10**8) for x in q])
    assert report.position == ("interior" if inside else "boundary" if vertices else "outside")
    assert report.is_unique is (len(vertices) == 1 and not directions)
    assert report.has_ray is bool(directions)
    if directions:
        origin, ray = report.ray_origin * units, report.ray * units
        assert ray.any()
        for t in 0, 1, 1000:
            z = origin + t * ray / ray.max()
            w, sizes = M @ z + q, abs(M) @ z + abs(q) + 1
            assert (z >= 0).all()
            assert (abs(np.minimum(z, w)) <= 1e-10 * sizes).all()
    else:
        assert report.ray is None


@pytest.mark.parametrize("case", Z_CASES, ids=str)
def test_reports_on_the_thesis(case):
    M, q, _ = case.lcp()
    for scale in 1, 0.1:
        report = lcpkit.analyze_z(M * scale, q * scale)
        assert report.position == case.expected["position"]
        vertices, directions = case.expected["vertices"], case.expected["directions"]
        assert_report(M.astype(int), q, report, vertices, directions)


def test_reports_on_degenerate_problems(count=120, seed=2):
    for M, q, rng in problems(count, seed):
        every = oracle.solve_lcp(M, q)
        assert_report(M, q, lcpkit.analyze_z(M, q), every.vertices, every.directions)
        rows, cols = 10 ** rng.uniform(-5, 5, (2, len(q)))
        report = lcpkit.analyze_z(rows[:, None] * M * cols, rows * q)
        assert_report(M, q, report, every.vertices, every.directions, units=cols)


def test_the_partition_and_the_parity():
    parities = set()
    for M, _, rng in problems(150, 3):
        report = lcpkit.analyze_z(M)
        singular = [i for block in report.singular_blocks for i in block]
        outside, rest = [*singular, *report.k_part], list(report.rest)
        assert sorted(outside + rest) == list(range(len(M)))
        assert not M[np.ix_(rest, outside)].any()
        assert "K0" in oracle.matrix_classes(M[np.ix_(outside, outside)])
        assert "K" in oracle.matrix_classes(M[np.ix_(report.k_part, report.k_part)])
        assert oracle.is_feasible(-M[np.ix_(rest, rest)].T, [-1] * len(rest))
        for block in report.singular_blocks:
            *proper, whole = oracle.principal_minors(M[np.ix_(block, block)]).values()
            assert whole == 0 < min(proper, default=1)
        parities.add(report.parity)
        if report.parity:
            count = len(oracle.solve_lcp(M, rng.integers(1, 10**6, len(M))).vertices)
            assert count == 1 if report.parity == "odd" else count % 2 == 0
    assert parities == {"odd", "even", None}


def test_integers_are_placed_exactly():
    M, big = [[1, -1], [-1, 1]], 10**13
    assert lcpkit.analyze_z(M, [-big, big + 1]).position == "interior"
    assert lcpkit.analyze_z(M, [-big, big]).position == "boundary"


def test_a_large_floating_membrane_has_a_ray_under_a_balanced_load():
    M, _ = families.obstacle(40)
    M = (M - sparse.diags_array(M.sum(axis=1))) / 3e3
    q = np.tile([1.0, -1.0], 800)
    report = lcpkit.analyze_z(M, q)
    assert (report.position, report.has_ray) == ("boundary", True)
    checker.assert_solves(M, q, report.ray_origin + 5 * report.ray)
    assert lcpkit.analyze_z(M, q + 1e-3).is_unique
    assert len(str(report)) < 600


@pytest.mark.parametrize(("shape", "seed"), [((1, 5000), 0), ((40, 40), 0), ((1, 30_000), 1)])
def test_the_sum_of_q_places_it_for_a_large_neumann_laplacian(shape, seed):
    """The one row at its bound collects the error of all the others."""
    steps = [sparse.eye_array(k - 1, k, k=1) - sparse.eye_array(k - 1, k) for k in shape]
    M = sparse.csr_array(sparse.kronsum(*(step.T @ step for step in steps)))
    q = np.random.default_rng(seed).integers(-5, 6, M.shape[0]).astype(float)
    q[0] -= q.sum()
    for scale in 1, np.pi:
        report = lcpkit.analyze_z(scale * M, q)
        assert (report.position, report.is_unique, report.has_ray) == ("boundary", False, True)
        checker.assert_solves(scale * M, q, report.ray_origin + report.ray)
    q[0] += 2.0**-16
    assert lcpkit.analyze_z(M, q).position == "interior"


def test_a_q_that_is_outside_by_less_than_the_margin_of_a_certificate(n=18):
    rates = 10 * np.eye(n, k=-1, dtype=int) + np.eye(n, k=1, dtype=int)
    M = np.diag(rates.sum(axis=0)) - rates
    q = M @ (np.arange(n) % 3) * 10**9
    q[0] -= 1
    assert not M.sum(axis=0).any() and q.sum() < 0  # so the w add up to less than zero
    report = lcpkit.analyze_z(M, q)
    assert (report.position, report.is_unique, report.has_ray) == ("outside", False, False)
    checker.assert_result(M, q, lcpkit.solve(M, q, exact=True), "infeasible")


def test_the_printed_report():
    M, q, _ = cases.named("mohan-4.4.4").lcp()
    assert str(pickle.loads(pickle.dumps(lcpkit.analyze_z(M, q)))).splitlines() == [
        "Z-matrix of order 3, in K0, singular",
        "  singular blocks: {0, 1}",
        "  K part:          2",
        "  rest:            none",
        "  parity:          odd, for a solvable nondegenerate q",
        "  q:               on the boundary of the solvable cone",
        "  solutions:       infinitely many",
        "  least element:   (1, 0, 0)",
        "  ray:             (2.14286, 1.14286, 0) + t (1, 1, 1)",
    ]


def test_no_unknowns():
    assert lcpkit.least_element([], [], cap=1).success
    assert lcpkit.analyze_z([], []).is_unique


def queue(n, down, up):
    """Its rows sum to zero, and errors grow by the ratio of the rates from state to state."""
    M = -down * np.eye(n, k=-1) - up * np.eye(n, k=1)
    return M - np.diag(M.sum(axis=1))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("n", "down", "up"), [(12, 1, 9), (12, 9, 1), (25, 1, 3), (40, 2, 1)])
def test_the_least_element_of_a_queue(storage, n, down, up):
    M = queue(n, down, up)
    for lowest in 0, n // 2, n - 1:
        least = np.insert(1.0 + np.arange(n - 1) % 2, lowest, 0)
        assert lcpkit.least_element(storage(M), -M @ least).z == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("kind", ["float32", "printed"])
def test_a_floating_network_known_to_few_digits(kind):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        M = -rng.random((8, 8))
        M -= np.diag(M.sum(axis=1))
        least = np.r_[0, rng.uniform(1, 2, 7)]
        rounded = np.float32 if kind == "float32" else np.vectorize(lambda x: float(f"{x:.7g}"))
        data, tol = (rounded(M), rounded(-M @ least)), 1e-9 if kind == "float32" else 1e-6
        assert lcpkit.least_element(*data, tol=tol).z == pytest.approx(least, abs=1e-4)
        report = lcpkit.analyze_z(*data, tol=tol)
        assert (report.singular_blocks, report.position) == ((tuple(range(8)),), "boundary")
        assert report.ray == pytest.approx(np.ones(8), abs=1e-4)


def test_labels_in_another_order():
    pd = pytest.importorskip("pandas")
    M = pd.DataFrame([[-1, 2], [4, -1]], [*"ab"], [*"ba"])
    q, cap = pd.Series({"b": -7, "a": 0}), pd.Series({"b": 2.5, "a": 1.5})
    assert lcpkit.least_element(M, q, cap=cap).z == pytest.approx([1, 2])
    assert lcpkit.analyze_z(M, q).least.z == pytest.approx([1, 2])
    assert lcpkit.classify(M).is_k


def test_a_time_limit_covers_the_least_element():
    M = queue(50, 1, 1) + np.eye(50)
    report = lcpkit.analyze_z(M, -np.ones(50), time_limit=0)
    assert (len(report.k_part), report.position) == (50, None)


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csr_array])
def test_only_a_dominant_matrix_and_an_accurate_point_are_spared_refinement(store):
    def is_sharp(M, q, z):
        return zmatrix.is_sharp(Entries(store(np.array(M, float))), *np.array([q, z], float), 1e-12)

    by_rows, by_columns = [[2, -1], [-9, 10]], [[2, -9], [-1, 10]]
    assert is_sharp(by_rows, [-1, -1], [1, 1]) and is_sharp(by_columns, [7, -9], [1, 1])
    assert is_sharp(by_rows, [-2, 10], [1, 0])
    assert not is_sharp(by_rows, [-1, -1], [1, 1 + 1e-11])
    assert not is_sharp(by_rows, [-2, 9 - 1e-10], [1, 0])
    assert not is_sharp([[1, -1], [-1, 1]], [0, 0], [1, 1])  # a solution, but not the least


@pytest.mark.parametrize("drift", [0, 0.01])
def test_an_overloaded_chain_is_refuted_by_its_elimination(drift):
    n = 500
    M = sparse.diags_array([-1.0 - drift, -1.0], offsets=[-1, 1], shape=(n, n))
    M, q = sparse.csr_array(M - sparse.diags_array(M.sum(axis=1))), -1 - np.cos(np.arange(n))
    result = lcpkit.solve(M, q)
    checker.assert_result(M, q, result, "infeasible")
    assert result.iterations == 1
