"""Programs on data as people have it: planted answers, hard conditioning, any units or storage."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog, nnls

import cases
from benchmarks import sparse_peers
from lcpkit.models import linear_fractional_program, quadratic_program

STORAGES = [np.asarray, sp.csr_array, sp.csc_matrix, sp.coo_array]


def planted(seed, n, m, *, density=0.3):
    """A degenerate program with every kind of row, and its least objective."""
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((rng.integers(n + 1), n))
    root *= rng.random(root.shape) < density
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < density)
    A = np.vstack([A, A[: m // 4], np.diag(rng.choice([0, 1, -1, 0.3], n))])
    x, side = rng.standard_normal(n), rng.integers(-1, 2, len(A))
    y = side * rng.random(len(A)) * (rng.random(len(A)) < 0.8)
    room = rng.choice([0, 1, np.inf, np.inf], (2, len(A)))
    l, u = A @ x - np.where(side < 0, 0, room[0]), A @ x + np.where(side > 0, 0, room[1])
    P = root.T @ root
    c = -P @ x - y @ A
    return (P, c, A, l, u), x @ P @ x / 2 + c @ x


def in_other_units(program, seed, decades):
    P, c, A, l, u = program
    rng = np.random.default_rng(seed)
    rows, columns, cost = (10 ** rng.uniform(-decades, decades, k) for k in (*A.shape, 1))
    scaled = cost * columns[:, None] * P * columns, cost * c * columns
    return (*scaled, rows[:, None] * A * columns, rows * l, rows * u), rows, columns, cost[0]


def assert_feasible(A, l, u, x, tol=1e-8):
    slack = tol * (abs(A) @ abs(x) + 1)
    assert (l - slack <= A @ x).all() and (A @ x <= u + slack).all()


@pytest.mark.parametrize("decades", [0, 6])
@pytest.mark.parametrize(("n", "m", "density"), [(3, 4, 0.7), (25, 20, 0.8), (90, 50, 0.04)])
def test_planted_programs_in_any_units_and_storage(n, m, density, decades):
    for seed in range(12):
        program, least = planted(seed, n, m, density=density)
        (P, c, A, l, u), rows, columns, cost = in_other_units(program, seed, decades)
        storage = STORAGES[seed % 4]
        optimum = quadratic_program(storage(P), c, storage(A), l, u)
        assert optimum.success, seed
        assert optimum.objective / cost == pytest.approx(least, rel=1e-8, abs=1e-8)
        x, y = optimum.x * columns, optimum.multipliers * rows / cost
        P, c, A, l, u = program
        assert_feasible(A, l, u, x)
        assert abs(P @ x + c + y @ A).max() <= 1e-8 * (1 + abs(y) @ abs(A) + abs(P) @ abs(x)).max()
        assert (A @ x)[y > 0] == pytest.approx(u[y > 0], abs=1e-7)
        assert (A @ x)[y < 0] == pytest.approx(l[y < 0], abs=1e-7)


@pytest.mark.parametrize(("n", "m", "density"), [(5, 4, 0.7), (400, 300, 0.01)])
def test_contradictions_and_rays_are_found_at_any_size(n, m, density):
    for seed in range(4):
        (P, c, A, l, u), _ = planted(seed, n, m, density=density)
        rng = np.random.default_rng(seed)
        weights = rng.random(len(A)) * (u < np.inf)
        rows, high = np.vstack([A, weights @ A]), np.append(u, np.inf)
        low = np.append(l, weights[u < np.inf] @ u[u < np.inf] + 1)
        optimum = quadratic_program(sp.csr_array(P), c, sp.csr_array(rows), low, high)
        y = optimum.certificate
        assert optimum.status == "infeasible"
        assert (abs(y @ rows) <= 1e-13 * (abs(y) @ abs(rows))).all()
        assert y[y > 0] @ high[y > 0] + y[y < 0] @ low[y < 0] < 0

        twin = np.c_[np.eye(n), -np.eye(n)[:, 0]]  # a cheaper copy of the first unknown
        P, c, A = twin.T @ P @ twin, c @ twin - np.eye(n + 1)[n], A @ twin
        optimum = quadratic_program(sp.csr_array(P), c, sp.csr_array(A), l, u)
        d = optimum.certificate
        assert optimum.status == "unbounded" and c @ d < 0
        assert (abs(P @ d) <= 1e-13 * (abs(P) @ abs(d))).all()
        assert_feasible(A, l, u, optimum.x)
        assert_feasible(A, l, u, optimum.x + 1e6 * d)


@pytest.mark.parametrize("name", ["QCAPRI", "QGROW7", "QPCSTAIR", "QSHARE1B", "VALUES", "YAO"])
def test_hard_programs_of_maros_and_meszaros(name):
    path = cases.SHARED.parent / "sets" / "maros_meszaros" / f"{name}.npz"
    if not path.exists():
        pytest.skip(f"no {path}; set LCPKIT_SHARED to the folder above the sets")
    program, offset, objective = sparse_peers.load_program(path)
    optimum = quadratic_program(*program)
    assert optimum.success and sparse_peers.is_optimal(program, offset, objective, optimum.x)


def test_tiny_violations_do_not_hide_a_wrong_objective():
    n = 6000
    g = np.sqrt(np.linspace(0, 1, n)) + 0.1 * np.sin(np.arange(1, n + 1))
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    optimum = quadratic_program(sp.eye_array(n), -g, A, 0, None)
    assert optimum.success and optimum.objective + g @ g / 2 == pytest.approx(21.66828, abs=1e-4)


@pytest.mark.parametrize("size", [1e6, 1e9, 1e12])
def test_a_strictly_convex_program_has_no_ray(size):
    optimum = quadratic_program([[size, size], [size, size + 1]], [0, -1], None, None, None)
    # At 1e12 the rounding of P @ x is a thousandth of c, so no point can pass the check.
    assert optimum.status == ("solved" if size < 1e12 else "inconclusive")
    assert optimum.x == pytest.approx([-1, 1], abs=1e-3)


@pytest.mark.parametrize("angle", [1e-3, 1e-6])
def test_nearly_parallel_equations(angle):
    optimum = quadratic_program(np.eye(2), [0, 0], [[1, 1], [1, 1 + angle]], [0, 1], [0, 1])
    assert optimum.success and optimum.x == pytest.approx([-1 / angle, 1 / angle])


@pytest.mark.parametrize("n", [100, 500, 3000])
def test_a_cantilever_is_solved_rightly_or_not_at_all(n):
    step = sp.eye_array(n) - sp.eye_array(n, k=-1)
    optimum = quadratic_program((step @ step).T @ (step @ step), -np.ones(n), None, None, None)
    moments = np.arange(1.0, n + 1).cumsum()
    if n < 1000 or optimum.status != "inconclusive":
        assert optimum.success
        assert optimum.objective == pytest.approx(-moments @ moments / 2, rel=1e-3)


@pytest.mark.parametrize("spoil", [np.float32, lambda P: P.round(12), lambda P: P.round(6)])
def test_a_singular_covariance_survives_being_saved(spoil):
    for seed in range(5):
        returns = np.random.default_rng(seed).standard_normal((12, 40))
        P, A = np.cov(returns.T), np.vstack([np.ones(40), np.eye(40)])
        rest = -returns.mean(axis=0), A, np.eye(41)[0], 1
        clean, saved = quadratic_program(P, *rest), quadratic_program(spoil(P), *rest)
        assert saved.success and saved.objective == pytest.approx(clean.objective, abs=1e-5)


def test_singular_least_squares_in_float32_has_a_moderate_answer():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        J, b = np.float32(rng.standard_normal((15, 30))), np.float32(rng.standard_normal(15))
        for bounds in (None, None, None), (np.eye(30), 0, None):
            optimum = quadratic_program(J.T @ J, -b @ J, *bounds)
            clean = quadratic_program(np.float64(J).T @ J, -np.float64(b) @ J, *bounds)
            assert optimum.success and abs(optimum.x).max() < 100 * abs(clean.x).max()
            assert J @ optimum.x == pytest.approx(J @ clean.x, abs=1e-3)


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_slight_indefiniteness_is_reported_and_more_is_refused(storage):
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 30)))[0]

    def solve(least):
        P = basis * np.linspace(least, 1, 30) @ basis.T
        return quadratic_program(storage(P), np.ones(30), np.eye(30), -1, 1)

    assert solve(0).success and "indefinite" not in solve(0).message
    assert solve(-5e-6).success and "indefinite" in solve(-5e-6).message
    with pytest.raises(ValueError, match="semidefinite"):
        solve(-2e-5)
    assert not quadratic_program(np.diag([1, -1e-6]), [1, 1], None, None, None).success


def test_1e20_is_infinite_unless_the_load_is_as_large():
    assert quadratic_program(None, [-1], [[1]], 0, 1e20).status == "unbounded"
    assert quadratic_program(None, [1], [[3]], -1e30, 5).status == "unbounded"
    assert quadratic_program(None, [-1], [[1]], 0, 1e19).x == [1e19]
    assert quadratic_program(None, [-1], [[1]], 1e19, 1e20).x == [1e20]
    assert quadratic_program([[1]], [-1e25], [[1]], 0, 1e20).x == [1e20]
    assert linear_fractional_program([1], [0], [[1]], [1e20], beta=1).status == "unbounded"
    best = linear_fractional_program([3, 1], [1, 1], [[1, 0], [1, 1]], [1e20, 4], beta=2)
    assert best.x == pytest.approx([4, 0]) and best.multipliers[0] == 0 < best.multipliers[1]


def test_labels_line_up():
    pd = pytest.importorskip("pandas")
    P = pd.DataFrame([[2.0, 1], [1, 4]], index=["a", "b"], columns=["a", "b"])
    c = pd.Series({"b": -9.0, "a": -4.0})
    A = pd.DataFrame([[1.0, 0], [0, 1]], index=["on b", "on a"], columns=["b", "a"])
    u = pd.Series({"on a": 5.0, "on b": 1.0})
    assert quadratic_program(P, c, A, None, u).x == pytest.approx([1.5, 1])
    top, bottom = pd.Series({"a": 3, "b": 1}), pd.Series({"b": 2, "a": 0})
    assert linear_fractional_program(top, bottom, A, u, beta=1).x == pytest.approx([5, 0])


def test_a_large_sparse_ratio_agrees_with_the_charnes_cooper_lp():
    rng, n = np.random.default_rng(0), 600
    A = sp.csr_array(sp.random(n, n, density=2 / n, random_state=0) + sp.eye(n))
    c, d, b = rng.standard_normal(n), rng.random(n), 1 + rng.random(n)
    best = linear_fractional_program(c, d, A, b, beta=50)
    peer = linprog(np.append(-c, 0), sp.hstack([A, -b[:, None]]), 0 * b, [[*d, 50]], [1])
    assert best.success and best.objective == pytest.approx(-peer.fun)
    assert_feasible(A, -np.inf, b, best.x)


def test_the_test_of_convexity_keeps_the_time_limit():
    root = np.random.default_rng(0).standard_normal((50, 50))
    optimum = quadratic_program(root + root.T, root[0], None, None, None, time_limit=0)
    assert optimum.status == "limit"


@pytest.mark.parametrize("spoil", [np.float32, lambda P: P.round(6), lambda P: P.round(12)])
def test_a_saddle_point_of_the_rounding_errors_is_no_minimum(spoil):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        root, c = rng.standard_normal((4, 2)), rng.standard_normal(4)
        P = spoil(root @ root.T)
        optimum = quadratic_program(P, c, None, None, None)
        assert not optimum.success or np.linalg.eigvalsh(np.float64(P))[0] > 0, seed


def test_a_program_says_when_it_took_a_limit_for_a_rounded_zero():
    rows = [[1, 1, 0], [1, 0, 1], *np.eye(3)]
    for limit, said in (0, False), (-1e-17, True):
        l, u = [-np.inf, 1, 0, 0, 0], [limit, *[np.inf] * 4]
        optimum = quadratic_program(None, [1, 1, 1], rows, l, u)
        assert optimum.x == pytest.approx([0, 0, 1]) and ("rounded zero" in optimum.message) == said


@pytest.mark.parametrize("rows", [5, 40, 300])
def test_dense_blocks_of_constraints_agree_with_highs(rows):
    rng = np.random.default_rng(rows)
    A = np.zeros((4 * rows, 30))
    for block, columns in zip(np.split(A, 4), np.s_[20:, :12, 8:25, :], strict=True):
        block[:, columns] = rng.standard_normal(block[:, columns].shape)
    A, c = np.vstack([A, np.eye(30)]), rng.standard_normal(30)
    best = linprog(c, np.vstack([A, -A]), np.ones(2 * len(A)), bounds=(None, None))
    assert quadratic_program(None, c, A, -1, 1).objective == pytest.approx(best.fun, rel=1e-7)


@pytest.mark.parametrize("rows", [240, 90, 30])
def test_dense_least_squares_within_bounds_agrees_with_nnls(rows):
    rng = np.random.default_rng(rows)
    A, b = rng.standard_normal((rows, 120)), rng.standard_normal(rows)
    result = quadratic_program(A.T @ A, -b @ A, np.eye(120), 0, None)
    assert result.status == "solved"
    assert result.objective == pytest.approx((nnls(A, b)[1] ** 2 - b @ b) / 2, rel=1e-8)


def test_a_dense_program_with_bounds_alone_can_be_unbounded():
    rng = np.random.default_rng(0)
    A, c = rng.standard_normal((20, 120)), -rng.random(120)
    result = quadratic_program(A.T @ A, c, np.eye(120), 0, None)
    assert result.status == "unbounded"
    ray = result.certificate
    assert ray.min() >= 0 > c @ ray and abs(A @ ray).max() < 1e-7


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_1e20_is_infinite_in_any_units_of_x(unit):
    """Maximise a + b over a - b <= 1, b >= 0 and c <= 5, with a and c in opposite units."""
    units = np.array([unit, 1, 1 / unit])
    A = np.array([[1, -1, 0], [0, -1, 0], [0, 0, 1], [1, 1, 1]]) * units
    optimum = quadratic_program(None, np.array([-1, -1, 0]) * units, A, -1e20, [1, 0, 5, 1e20])
    assert optimum.status == "unbounded"


@pytest.mark.parametrize("equations", [0, 3])
@pytest.mark.parametrize("storage", STORAGES[:2])
def test_a_program_without_bounds_is_as_accurate_as_a_direct_solve(storage, equations):
    for seed, condition in enumerate([1e2, 1e6, 1e10]):
        rng, n = np.random.default_rng(seed), 10
        U = np.linalg.qr(rng.normal(size=(n, n)))[0]
        P = np.rint(2**40 * U * np.geomspace(1, 1 / condition, n) @ U.T)
        P, A, x = P + P.T, rng.integers(-9, 9, (equations, n)), rng.integers(1, 9, n)
        optimum = quadratic_program(storage(P), -P @ x, A, A @ x, A @ x)  # all exact in floats
        assert optimum.success and abs(optimum.x - x).max() < 1e-14
