"""`LCP.trace`, judged by the oracle and the checker."""

import contextlib
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from class_oracle import draw_z
from scipy import sparse
from scipy.linalg import hilbert

import cases
import checker
import lcpkit
import oracle
from benchmarks import families
from lcpkit._analysis.trace import tracing
from lcpkit._linalg.factor import Factor


@pytest.fixture(params=["inverse", "product form"])
def either_basis(request, monkeypatch):
    """Small problems are the ones that the oracle can judge, so send them the sparse way too."""
    if request.param == "product form":
        monkeypatch.setattr(tracing, "_in_best_storage", lambda M: (sparse.csr_array(M), False))


def semidefinite(rng, n):
    factor = rng.integers(-1, 2, (n, rng.integers(n + 1)))
    skew = np.triu(rng.integers(-1, 2, (n, n))) * rng.integers(2)
    return factor @ factor.T + skew - skew.T


def p_matrix(rng, n):
    if rng.integers(2):
        return semidefinite(rng, n) + np.eye(n, dtype=int)
    order = rng.permutation(n)
    return (np.triu(rng.integers(-3, 4, (n, n)), 1) + np.eye(n, dtype=int))[np.ix_(order, order)]


def bounds(rng, n):
    lower = rng.integers(-2, 3, n).astype(float)
    upper = np.where(rng.random(n) < 0.5, np.inf, lower + rng.integers(3, size=n))
    return {"lower": np.where(rng.random(n) < 0.3, -np.inf, lower), "upper": upper}


def samples(path):
    knots = path.breakpoints
    beyond = [] if path.final_slope is None else [knots[-1] + 0.5, 3 * knots[-1] + 7]
    return [*knots, *(0.4 * knots[1:] + 0.6 * knots[:-1]), *beyond]


def as_fraction(alpha):
    return Fraction(alpha).limit_denominator(10**6)


def assert_follows(M, q, p, path, *, units=1, stretch=1, **form):
    """The path solves the problem; its z and alpha are first taken back to the units of M."""
    assert path.breakpoints[0] == 0
    assert (np.diff(path.breakpoints) >= 0).all()
    corners = zip(path.breakpoints, path.z)
    for alpha, z in [*corners, *((alpha, path(alpha)) for alpha in samples(path))]:
        moved = q + alpha * stretch * p
        # What is left where q and alpha p cancel is the rounding of alpha.
        size = abs(q).max(initial=0) + alpha * stretch * abs(p).max(initial=0)
        moved[abs(moved) < 1e-13 * size] = 0
        checker.assert_solves(M, moved, z * units, **form)


def assert_ends_right(M, q, p, alpha_max, **form):
    if alpha_max == np.inf:
        assert oracle.is_feasible(M, q + 10**6 * p, **form)
    else:
        end = as_fraction(alpha_max)
        assert oracle.is_feasible(M, q + end * p, **form)
        assert not oracle.is_feasible(M, q + (end + Fraction(1, 10**7)) * p, **form)


@pytest.mark.parametrize(
    ("family", "boxed"),
    [
        (draw_z, False),
        (p_matrix, False),
        (semidefinite, False),
        (p_matrix, True),
        (semidefinite, True),
    ],
)
def test_small_degenerate_paths(family, boxed, either_basis, count=30, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        n = rng.integers(1, 7)
        M, q, p = family(rng, n), rng.integers(-2, 4, n), rng.integers(-2, 3, n)
        form = bounds(rng, n) if boxed else {}
        if not oracle.is_feasible(M, q, **form):
            with pytest.raises(ValueError, match="infeasible for q itself"):
                lcpkit.LCP(M, q, **form).trace(p)
            continue
        path = lcpkit.LCP(M, q, **form).trace(p)
        assert_follows(M, q, p, path, **form)
        assert_ends_right(M, q, p, path.alpha_max, **form)
        if boxed:
            continue
        rows, cols = 10 ** rng.uniform(-6, 6, (2, n))
        scaled = lcpkit.LCP(rows[:, None] * M * cols, rows * q).trace(rows * p * 1e-5)
        assert_follows(M, q, p, scaled, units=cols, stretch=1e-5)
        assert scaled.alpha_max * 1e-5 == pytest.approx(path.alpha_max, rel=1e-9, abs=0)
        if family is not semidefinite:
            assert scaled.breakpoints * 1e-5 == pytest.approx(path.breakpoints, rel=1e-9)


def test_a_z_matrix_path_follows_the_least_element():
    rng = np.random.default_rng(1)
    for _ in range(15):
        M, q, p = draw_z(rng, 4), rng.integers(0, 4, 4), rng.integers(-2, 2, 4)
        path = lcpkit.LCP(M, q).trace(p)
        assert (np.diff(path.z, axis=0) >= -1e-12).all()
        for alpha in samples(path):
            vertices = oracle.solve_lcp(M, q + as_fraction(alpha) * p).vertices
            assert path(alpha) == pytest.approx(np.array(vertices, dtype=float).min(axis=0))


def test_the_path_between_the_two_vectors_of_the_thesis():
    M, q, _ = cases.named("mohan-remark-2.4.2-q1").lcp()
    path = lcpkit.LCP(M, q).trace([-2, 2])
    assert path([0, 1]) == pytest.approx(np.array([[0.5, 0], [1.5, 0]]))
    assert path.breakpoints == pytest.approx([0, 1.5])
    assert path.final_slope is None


def test_a_jump_appears_twice_and_a_call_gives_the_left_value():
    path = lcpkit.LCP([[1, 1], [1, 1]], [-2, -1.7]).trace([0, -1])
    assert path.breakpoints == pytest.approx([0, 0.3, 0.3])
    assert path.breakpoints[1] == path.breakpoints[2]
    assert path.z == pytest.approx(np.array([[2, 0], [2, 0], [0, 2]]))
    assert path(0.3) == pytest.approx([2, 0])
    assert path(0.3 + 1e-9) == pytest.approx([0, 2])
    assert path(10) == pytest.approx([0, 11.7])


def test_a_free_variable_passes_zero_without_a_breakpoint():
    path = lcpkit.LCP([[2]], [2], lower=-np.inf).trace([-1])
    assert path.breakpoints.tolist() == [0]
    assert path(6) == pytest.approx([2])


@pytest.mark.parametrize("alpha", [-1e-9, 1.001, np.nan, np.inf, [0.5, 2]])
def test_a_call_outside_the_range_is_an_error(alpha):
    path = lcpkit.LCP([[0]], [1]).trace([-1])
    with pytest.raises(ValueError, match=r"alpha must be .* from 0 to 1\.0"):
        path(alpha)


def test_unfit_input_is_named():
    with pytest.raises(ValueError, match="Z-matrix"):
        lcpkit.LCP([[-1, 1], [1, -1]], [1, 2]).trace([-1, 0])
    with pytest.raises(ValueError, match="p must be a vector of length 1"):
        lcpkit.LCP([[1]], [1]).trace([1, 2])


def test_an_ill_conditioned_path_is_right_or_refused():
    refused = []
    for n in range(5, 15):
        M, q = hilbert(n), np.ones(n)
        p = -M @ np.arange(1, n + 1)
        try:
            path = lcpkit.LCP(M, q).trace(p)
        except ArithmeticError:
            refused.append(n)
        else:
            assert path.alpha_max == np.inf
            assert_follows(M, q, p, path)
    assert min(refused, default=15) > 8


def test_empty_and_constant_paths():
    assert lcpkit.LCP([], []).trace([])(3).shape == (0,)
    assert lcpkit.LCP([[2]], [-4]).trace([0])(1e9).tolist() == [2]
    assert lcpkit.LCP([[2]], [-4], lower=1, upper=1).trace([1])(5).tolist() == [1]


def test_a_path_is_immutable_and_pickles():
    path = pickle.loads(pickle.dumps(lcpkit.LCP([[2]], [1]).trace([-1])))
    assert repr(path) == "SolutionPath(n=1, breakpoints=2, alpha_max=inf)"
    with pytest.raises(ValueError, match="read-only"):
        path.z[0] = 1


@pytest.mark.parametrize(
    "family",
    [
        families.nonsymmetric,
        families.redundant_contacts,
        families.linear_program,
        families.leontief,
    ],
)
def test_larger_paths(family, n=80):
    (M, q), (_, other) = family(n, 0), family(n, 1)
    p = other - q if family is not families.redundant_contacts else -M @ np.cos(np.arange(n)) + 0.01
    path = lcpkit.LCP(M, q).trace(p)
    assert path.alpha_max >= 1
    assert len(path.breakpoints) > 5
    assert_follows(M, q, p, path)


def test_a_sparse_membrane_is_pressed_off_its_obstacle():
    M, q = families.obstacle(16)
    p = -np.ones(len(q))
    path = lcpkit.LCP(sparse.coo_matrix(M), q).trace(p)
    assert_follows(M, q, p, path)
    assert (path.z[-1] > 0).sum() >= len(q) - 4
    assert (path.final_slope > 0).all()


def laplacian(n):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def test_a_long_string_comes_off_its_pins(n=10_000):
    """z grows so steeply that its line, taken back to alpha = 0, cancels to few digits."""
    q, p = np.where(np.arange(n) % (n // 20), -1.0, 1e3 * n), -np.ones(n)
    path = lcpkit.LCP(laplacian(n), q).trace(p)
    assert (len(path.breakpoints), path.alpha_max) == (3, np.inf)
    assert_follows(laplacian(n), q, p, path)


def shared(*names):
    return [case for case in cases.shared() if case.id in ("absent", *names)]


@pytest.mark.parametrize("file", shared("qp/HS268"))
def test_the_end_is_proved_from_an_ill_conditioned_basis(file):
    data, rng = cases.load(file), np.random.default_rng(2)
    order = rng.permutation(15)
    M, q = data["M"][np.ix_(order, order)], data["q"][order]
    p = rng.normal(size=15)[order] * abs(q).max()
    path = lcpkit.LCP(M, q).trace(p)
    assert_follows(M, q, p, path)
    beyond = q + (path.alpha_max + 1e-3) * p
    checker.assert_result(M, beyond, lcpkit.solve(M, beyond), "infeasible")


@pytest.mark.parametrize("file", shared("contact/BoxesStack1-i100000-32", "qp/QPCBLEND"))
def test_semidefinite_data_with_faint_pivots_and_near_ties(file):
    data = cases.load(file)
    M, p = data["M"], data["q"]
    q = np.full(len(p), abs(p).max())
    path = lcpkit.LCP(M, q).trace(p)
    assert path.alpha_max > 45
    assert_follows(M, q, p, path)


@pytest.fixture
def factorisations(monkeypatch):
    """A list that grows with each block that the walk has factorised outside its kernel."""
    made = []
    monkeypatch.setattr(tracing, "Factor", lambda *a, **k: made.append(1) or Factor(*a, **k))
    return made


def test_wide_ties_in_a_z_matrix(n=2000):
    M, ones = laplacian(n), np.ones(n)
    floating = M - sparse.diags_array(M.sum(axis=1))
    for matrix, q, p, breakpoints, alpha_max in [
        (M, ones, -ones, [0, 1], np.inf),
        (M, -ones, ones, [0, 1], np.inf),
        (M, 0 * ones, -np.eye(1, n)[0], [0], np.inf),
        (floating, ones, -ones, [0, 1], 1),
        (floating, 0 * ones, np.linspace(-1, 1, n), [0], np.inf),
    ]:
        path = lcpkit.LCP(matrix, q).trace(p)
        assert [*path.breakpoints, path.alpha_max] == pytest.approx([*breakpoints, alpha_max])
        assert_follows(matrix, q, p, path)
    assert path.final_slope.min() == 0  # or it would not be the least


@pytest.mark.parametrize("load", [-1, 0, 1])
def test_a_wide_tie_on_a_grid_takes_few_factorisations(factorisations, load):
    M, ones = sparse.kronsum(laplacian(60), laplacian(60), "csr"), np.ones(3600)
    p = -(load or 1) * ones
    path = lcpkit.LCP(M, load * ones).trace(p)
    assert path.breakpoints == pytest.approx([0, 1] if load else [0])
    assert_follows(M, load * ones, p, path)
    assert len(factorisations) < 10


@pytest.mark.parametrize(
    "family", [families.nonsymmetric, families.redundant_contacts, families.linear_program]
)
def test_loading_from_rest(family, n=150):
    M, p = family(n, 0)
    path = lcpkit.LCP(M, 0 * p).trace(p)
    assert (len(path.breakpoints), path.alpha_max) == (1, np.inf)
    assert_follows(M, 0 * p, p, path)


@pytest.mark.parametrize("family", [draw_z, p_matrix, semidefinite])
def test_paths_with_wide_ties(family, count=8, seed=0, n=14):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        M, p = family(rng, n), rng.integers(-2, 4, n)
        x, w = rng.integers(1, 3, (2, n)) * (rng.random((2, n)) < 0.15)
        q = w * (x == 0) - M @ x
        path = lcpkit.LCP(M, q).trace(p)
        assert_follows(M, q, p, path)
        assert_ends_right(M, q, p, path.alpha_max)


def test_structurally_singular_blocks(n=210):
    rng = np.random.default_rng(0)
    half = rng.integers(-1, 2, (n, n)) * (rng.random((n, n)) < 0.01)
    M = half - half.T
    p = rng.integers(2, size=n) - M @ (rng.random(n) < 0.2)
    assert_follows(M, 0 * p, p, lcpkit.LCP(M, 0 * p).trace(p))


def test_a_tridiagonal_p_matrix_with_bounds(n=80):
    rng = np.random.default_rng(0)
    skew = rng.normal(size=n - 1) * 3
    M = sparse.diags_array([-skew, rng.random(n), skew], offsets=[-1, 0, 1]).toarray()
    q, p, form = *rng.normal(size=(2, n)), bounds(rng, n)
    path = lcpkit.LCP(M, q, **form).trace(p)
    assert len(path.breakpoints) > 20 and path.alpha_max == np.inf
    assert_follows(M, q, p, path, **form)


def frontier(n, factors, cap, seed):
    """Least variance less alpha times the return, with weights up to `cap` that add up to one."""
    rng = np.random.default_rng(seed)
    exposures = rng.normal(size=(n, factors)) / 10
    risk = exposures @ exposures.T + np.diag(rng.random(n) / 50) * (seed % 2)
    M = np.block([[risk, -np.ones((n, 1))], [np.ones(n), 0]])
    form = {"lower": np.r_[np.zeros(n), -np.inf], "upper": np.r_[np.full(n, cap), np.inf]}
    return M, np.r_[np.zeros(n), -1], np.r_[-rng.random(n) / 10, 0], form


@pytest.mark.parametrize(("n", "cap"), [(3, 0.5), (10, 0.1), (20, 0.25), (50, 0.03), (150, 0.02)])
def test_capped_frontiers_end_with_the_best_returns(n, cap):
    for seed in range(4):
        M, q, p, form = frontier(n, 5, cap, seed)
        path = lcpkit.LCP(M, q, **form).trace(p)
        assert_follows(M, q, p, path, **form)
        greedy = np.clip(1 - cap * np.argsort(np.argsort(p[:n])), 0, cap)
        assert path(2 * path.breakpoints[-1] + 1)[:n] == pytest.approx(greedy, abs=1e-9)


@pytest.mark.parametrize(("samples_taken", "features"), [(40, 15), (15, 40)])
def test_a_lasso_path_ends_in_least_squares(samples_taken, features):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(samples_taken, features)), rng.normal(size=samples_taken)
    X[:, 1] = X[:, 0]
    both = np.hstack([X, -X])
    top = abs(X.T @ y).max()  # the penalty is top - alpha
    M, q, p = both.T @ both, top - both.T @ y, -np.ones(2 * features)
    path = lcpkit.LCP(M, q).trace(p)
    assert_follows(M, q, p, path)
    assert path.alpha_max == pytest.approx(top)
    assert both @ path.z[-1] == pytest.approx(X @ np.linalg.lstsq(X, y, rcond=None)[0])


@pytest.mark.parametrize("file", shared("qp/QPCBLEND"))
def test_the_order_of_the_unknowns_does_not_matter(file):
    data, ends = cases.load(file), []
    for seed in range(4):
        order = np.random.default_rng(seed).permutation(len(data["q"]))
        M, p = data["M"][np.ix_(order, order)], data["q"][order]
        q = np.full(len(p), abs(p).max())
        path = lcpkit.LCP(M, q).trace(p)
        assert_follows(M, q, p, path)
        ends.append(path.alpha_max)
    assert ends == pytest.approx(4 * ends[:1])


@pytest.mark.parametrize("lower", [-1e12, -1e20])
def test_a_remote_bound_costs_no_accuracy(lower):
    problem = lcpkit.LCP([[3]], [-1], lower=lower)
    assert problem.trace([-1])([0, 1]).ravel() == pytest.approx([1 / 3, 2 / 3], rel=1e-15)
    reached = [0, 3e12 + 1] if lower > -1e20 else [0]
    assert problem.trace([1]).breakpoints == pytest.approx(reached)


@pytest.mark.parametrize("kind", ["float32", "printed"])
def test_redundant_contacts_known_to_few_digits(kind):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        J, (v, u) = rng.normal(size=(30, 12)), rng.normal(size=(2, 12))
        data, tol = (J @ J.T, J @ v, J @ u), 1e-9 if kind == "float32" else 1e-5
        printed = np.vectorize(lambda x: float(f"{x:.7g}"))
        M, q, p = map(np.float32 if kind == "float32" else printed, data)
        path = lcpkit.LCP(M, q).trace(p, tol=tol)
        assert path.alpha_max == np.inf
        for alpha in 0.3, 1, 5:  # w is unique
            expected = lcpkit.solve(data[0], data[1] + alpha * data[2]).w
            assert M @ path(alpha) + q + alpha * p == pytest.approx(expected, abs=1e-2)


def natural_residual(M, q, z, lower=0, upper=np.inf):
    return abs(z - np.clip(z - (M @ z + q), lower, upper)).max()


@pytest.mark.parametrize(("dtype", "tol"), [(float, 1e-9), (np.float32, 1e-9), (float, 1e-6)])
def test_support_vector_paths_start_with_a_jump(dtype, tol):
    """With a linear kernel, and with a Gaussian one, whose eigenvalues fade into rounding."""
    for seed, n in enumerate([5, 7, 9, 12, 20, 30, 40, 200]):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(n, 2)).round(1), np.resize([1.0, -1.0], n)
        K = X @ X.T if n < 40 else np.exp(-((X[:, None] - X) ** 2).sum(axis=2) / 4)
        M = np.block([[K * y * y[:, None], y[:, None]], [-y, 0]]).astype(dtype)
        p = np.r_[-np.ones(n), 0]
        form = {"lower": np.r_[np.zeros(n), -np.inf], "upper": np.r_[np.ones(n), np.inf]}
        path = lcpkit.LCP(M, 0 * p, **form).trace(p, tol=tol)
        for alpha in 0.01, 0.3, 5:
            size = (abs(M) @ abs(path(alpha))).max() + alpha  # the promise is relative to it
            allowed = tol * size if (dtype, tol) == (float, 1e-9) else 1e-4
            assert natural_residual(M, alpha * p, path(alpha), **form) < allowed


@pytest.mark.parametrize(("dtype", "tol"), [(np.float32, 1e-9), (float, 1e-6)])
def test_coarse_data_ends_where_fine_data_does(dtype, tol):
    rng = np.random.default_rng(0)
    for _ in range(60):
        M, form = semidefinite(rng, 5), bounds(rng, 5)
        z, p = rng.integers(-2, 3, (2, 5))
        q = -M @ np.clip(z, *form.values())
        coarse = [(x / 3).astype(dtype) for x in (M, q, p)]
        end = lcpkit.LCP(*coarse[:2], **form).trace(coarse[2], tol=tol).alpha_max
        if end < np.inf:
            end = Fraction(end).limit_denominator(300)
        assert_ends_right(M, q, p, end, **form)


def lasso(rng, features):
    X = (rng.normal(size=(rng.integers(3, 2 * features), features)) > 0) * 1.0
    both = np.hstack([X, -X])
    c = both.T @ rng.integers(-2, 3, len(X))
    return both.T @ both, c.max() - c, -np.ones(2 * features)


@pytest.mark.parametrize("ridge", [1e-11, 1e-10, 1e-8])
def test_a_ridge_leaves_a_path_no_end(ridge):
    rng, traced = np.random.default_rng(0), 0
    for _ in range(12):
        M, q, p = lasso(rng, rng.integers(3, 25))
        M += ridge * np.eye(len(q))
        with contextlib.suppress(ArithmeticError):
            path, traced = lcpkit.LCP(M, q).trace(p), traced + 1
            assert path.alpha_max == np.inf
            if len(q) < 16:
                exact = lcpkit.solve(M, q + q.mean() / 2 * p, exact=True).w.astype(float)
                assert M @ path(q.mean() / 2) + q + q.mean() / 2 * p == pytest.approx(
                    exact, abs=1e-7
                )
    assert traced >= (6 if ridge > 1e-9 else 1)


@pytest.mark.parametrize("n", [2, 3, 5])
def test_a_ridge_on_a_multiplier_leaves_tiny_pivots_that_are_sound(n):
    for seed in range(6):
        M, q, p, form = frontier(n, 5, 1 / (n - 1), seed)
        M[:n, :n] /= 100
        M += 1e-10 * np.eye(n + 1)
        path = lcpkit.LCP(M, q, **form).trace(p)
        assert path.alpha_max == np.inf
        for alpha in 1e-3, 1, 1e8, 1e14:
            exact = lcpkit.solve(M, q + alpha * p, exact=True, **form).z.astype(float)
            assert path(alpha)[:n] == pytest.approx(exact[:n], abs=1e-6)
            assert M[n] @ path(alpha) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("kind", ["float32", "printed"])
def test_rounded_data_in_uneven_units_ends_where_its_twin_does(kind):
    """The units leave no certificate that is exact for the rounded matrix."""
    rng, printed = np.random.default_rng(0), np.vectorize(lambda x: float(f"{x:.7g}"))
    for trial in range(40):
        if trial % 2:
            M, q, p = lasso(rng, rng.integers(2, 5))
        else:
            M, q, p = semidefinite(rng, 6), rng.integers(3, size=6), rng.integers(-2, 3, 6)
        d = rng.uniform(0.5, 2, len(q))
        data = map(np.float32 if kind == "float32" else printed, (d[:, None] * M * d, d * q, d * p))
        problem, tol = lcpkit.LCP(next(data), next(data)), 1e-9 if kind == "float32" else 1e-6
        end = problem.trace(next(data), tol=tol).alpha_max
        end = Fraction(end).limit_denominator(100) if end < np.inf else end
        assert_ends_right(M.astype(int), q.astype(int), p.astype(int), end)


def test_a_printed_matrix_of_rank_one_has_no_steep_way_on():
    M = [
        [1.104797, 1.916979, -2.935091],
        [1.916979, 3.326228, -5.092796],
        [-2.935091, -5.092796, 7.797593],
    ]
    problem = lcpkit.LCP(M, [2.102187, 3.64759, -5.584834], lower=[-np.inf, -0.54830727, 0])
    assert problem.trace([2.102187, 1.823795, -2.792417], tol=1e-6).alpha_max < 1e-5


def test_limits_cut_a_path_off_and_say_so(n=400):
    M, q, p = laplacian(n), np.random.default_rng(0).random(n), -np.ones(n)
    whole = lcpkit.LCP(M, q).trace(p)
    assert whole.complete and "every alpha" in whole.message
    part = pickle.loads(pickle.dumps(lcpkit.LCP(M, q).trace(p, memory_limit=10**6)))
    assert not part.complete and "memory_limit" in part.message and "complete=False" in repr(part)
    assert 10 < len(part.z) < len(whole.z) and part.z.nbytes < 10**6
    assert (part.z == whole.z[: len(part.z)]).all()
    with pytest.raises(ValueError, match="cut off"):
        part(whole.breakpoints[-1])
    late = lcpkit.LCP(M, q - 1).trace(p, time_limit=0)
    assert not late.complete and "time_limit" in late.message and len(late.z) <= 1


@pytest.mark.parametrize(("load", "limit"), [(0, 5e6), (0, 1.2e7), (-1, 5e6)])
def test_the_memory_limit_covers_factors_and_the_first_solve(load, limit, n=2500):
    half = sparse.random_array((n, n), density=2 / n, random_state=0)
    M = sparse.csr_array(half - half.T + sparse.eye_array(n) / 100)
    problem = lcpkit.LCP(M, np.full(n, load), lower=-np.inf)
    lcpkit.LCP(laplacian(300), -np.ones(300)).trace(-np.ones(300))  # imports take memory too
    tracemalloc.start()
    path = problem.trace(np.ones(n), memory_limit=limit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * limit
    assert path.complete or "memory" in path.message
    assert problem.trace(np.ones(n)).complete
