"""ExtendedLCP, judged by the exact oracle and by checks that share no code with the library."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import cases
import oracle
from benchmarks.families import linear_program, obstacle, spd
from benchmarks.targets.extended import monotone, repeated_program
from lcpkit import ExtendedLCP, solve
from lcpkit._methods.extended.normal import NormalEquations

METHODS = "auto", "branch", "projection"


class Stated:
    """A problem as rows @ z + constants: F, G, the inequalities' slack, then the equalities'."""

    def __init__(self, M, p, N, q, **sides):
        self.pairs, self.n = np.shape(M)
        self.arguments, self.sides = (M, p, N, q), sides
        ub, eq = (np.reshape(sides.get(name, []), (-1, self.n)) for name in ("A_ub", "A_eq"))
        self.rows = np.vstack([M, N, -ub, -eq])
        self.constants = np.concatenate([p, q, sides.get("b_ub", []), sides.get("b_eq", [])])
        self.signed = len(self.rows) - len(eq)

    def problem(self):
        return ExtendedLCP(*self.arguments, **self.sides)

    def in_units(self, rows, columns):
        """The problem with its rows multiplied by `rows`, in the unknowns z / columns."""
        cuts = [self.pairs, 2 * self.pairs, self.signed]
        M, N, ub, eq = np.split(rows[:, None] * self.rows * columns, cuts)
        p, q, b_ub, b_eq = np.split(rows * self.constants, cuts)
        return ExtendedLCP(M, p, N, q, A_ub=-ub, b_ub=b_ub, A_eq=-eq, b_eq=b_eq)

    def true_status(self):
        """By the oracle's search, with z = u - v and a slack for each signed row."""
        slacks = -np.eye(len(self.rows), self.signed)
        table = np.column_stack([self.rows, -self.rows, slacks, -self.constants])
        table, kept = table.astype(int).tolist(), list(range(table.shape[1] - 1))
        if oracle._nonnegative_support(table, kept) is None:
            return "infeasible"
        groups = [{2 * self.n + i, 2 * self.n + self.pairs + i} for i in range(self.pairs)]
        return "solved" if oracle._has_complementary_point(table, groups, kept) else "no_solution"

    def _in_arithmetic_of(self, answer):
        if answer.dtype == object:
            assert all(type(entry) is Fraction for entry in answer)
            return cases.fractions(self.rows), cases.fractions(self.constants), 0
        return self.rows.astype(np.longdouble), self.constants.astype(np.longdouble), 1

    def assert_solved_by(self, z, tol=1e-8):
        rows, constants, inexact = self._in_arithmetic_of(z)
        m, values = self.pairs, rows @ z + constants
        smaller = np.minimum(values[:m], values[m : 2 * m])
        violations = np.concatenate([-values, smaller, values[self.signed :]])
        assert violations.max(initial=0) <= inexact * tol * max(abs(constants).max(initial=0), 1)

    def assert_refuted_by(self, y):
        rows, constants, inexact = self._in_arithmetic_of(y)
        assert (y[: self.signed] >= 0).all()
        assert (abs(y @ rows) <= inexact * 1e-14 * (abs(y) @ abs(rows))).all()
        assert y @ constants < -inexact * 1e-9 * (abs(y) @ abs(constants))

    def assert_verdict(self, result, status="solved"):
        assert result.status == status, result
        assert result.z.shape == (self.n,) and result.w.shape == (2, self.pairs)
        if status == "solved":
            self.assert_solved_by(result.z)
            values = (self.rows @ result.z + self.constants)[: 2 * self.pairs]
            assert np.allclose(result.w.ravel().astype(float), values.astype(float), atol=1e-8)
        elif status == "infeasible":
            self.assert_refuted_by(result.certificate)


def degenerate(seed, *, convex=False):
    """Small integers with many ties, any shape and rank, and repeated equalities."""
    rng = np.random.default_rng(seed)
    n, m, s, t = rng.integers(1, 5), rng.integers(5), rng.integers(3), rng.integers(2)
    M, N = rng.integers(-2, 3, (2, m, n)) * (rng.random((2, m, n)) < 0.7)
    A_ub, A_eq = rng.integers(-2, 3, (s, n)), rng.integers(-2, 3, (t, n))
    if convex:  # only on the null space of the equality
        a, b = rng.integers(-1, 2, (2, m, m))
        M = (a[:, :1] @ a[:, :1].T + b - b.T) @ N + rng.integers(-2, 3, (m, t)) @ A_eq
    A_eq = np.vstack([A_eq, -2 * A_eq])
    z, (p, q) = rng.integers(-2, 3, n), rng.integers(rng.integers(-1, 1), 3, (2, m))
    b_ub, b_eq = A_ub @ z + rng.integers(-1, 3, s), A_eq @ z
    return Stated(M, p - M @ z, N, q - N @ z, A_ub=A_ub, b_ub=b_ub, A_eq=A_eq, b_eq=b_eq)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("method", ["auto", "branch"])
@pytest.mark.parametrize("convex", [False, True])
def test_the_verdict_is_the_oracles(method, exact, convex):
    seen = set()
    for seed in range(60):
        stated = degenerate(seed, convex=convex)
        status = stated.true_status()
        stated.assert_verdict(stated.problem().solve(method=method, exact=exact), status)
        seen.add(status)
    assert seen == {"solved", "infeasible", "no_solution"}


def test_projection_reaches_the_oracles_verdict_on_monotone_problems():
    for seed in range(40):
        stated = degenerate(seed, convex=True)
        result = stated.problem().solve(method="projection")
        stated.assert_verdict(result, stated.true_status())
        assert result.method == "projection"


@pytest.mark.parametrize("spread", [1, 6])
def test_the_verdict_does_not_depend_on_units(spread):
    for seed in range(60):
        stated, rng = degenerate(seed, convex=seed % 2), np.random.default_rng(seed)
        rows, columns = (10 ** rng.uniform(-spread, spread, k) for k in stated.rows.shape)
        rows *= 10.0 ** rng.choice([-20, 0, 20])
        result = stated.in_units(rows, columns).solve()
        assert result.status == stated.true_status(), seed
        if result.success:
            stated.assert_solved_by(result.z * columns)
        elif result.status == "infeasible":
            stated.assert_refuted_by(result.certificate * rows)


def test_solve_all_has_the_oracles_vertices_and_directions():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        n, m = rng.integers(1, 4, 2)
        (M, N), (p, q) = rng.integers(-2, 3, (2, m, n)), rng.integers(0, 3, (2, m))
        # z >= 0 gives the oracle its pointed cone, in (z, F, G, t).
        cone = np.column_stack([np.vstack([M, N]), -np.eye(2 * m, dtype=int), np.append(p, q)])
        truth = oracle.solve_glcp(cone, [[n + i, n + m + i] for i in range(m)], n + 2 * m + 1)
        pieces = [[truth.rays[k] for k in piece] for piece in truth.pieces]
        rays = {ray for piece in pieces if any(ray[-1] for ray in piece) for ray in piece}
        vertices = {tuple(Fraction(x, ray[-1]) for x in ray[:n]) for ray in rays if ray[-1]}

        problem = ExtendedLCP(M, p, N, q, A_ub=-np.eye(n), b_ub=np.zeros(n))
        exact, rounded = problem.solve_all(exact=True), problem.solve_all()
        assert set(map(tuple, exact.vertices)) == vertices
        assert np.allclose(rounded.vertices, exact.vertices.astype(float))
        assert len(exact.directions) == len(rounded.directions) == len(rays) - len(vertices)


# The paper's own variational inequality admits each `impostor`.
COUNTEREXAMPLES = [
    (Stated([[0]], [0], [[1]], [0], A_ub=[[1]], b_ub=[1]), [0, 1], 2),
    (Stated([[1], [-1]], [0, 0], [[1], [1]], [0, 0]), [0], 1),
    (Stated([[1]], [-1], [[1]], [0], A_eq=[[1]], b_eq=[1]), [1], 0.5),
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("stated", "vertices", "impostor"), COUNTEREXAMPLES)
def test_the_counterexamples_to_the_paper(stated, vertices, impostor, method):
    problem = stated.problem()
    assert problem.residual([impostor]) > 0.1
    stated.assert_verdict(problem.solve(method=method, warm_start=[impostor]))
    every = problem.solve_all()
    assert sorted(every.vertices.ravel()) == vertices and not len(every.directions)


@pytest.mark.parametrize("case", cases.reported("cone"), ids=str)
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("nothing", [None, [], np.empty((0, 3))])
def test_a_plain_cone_has_all_its_rays(case, exact, nothing):
    A, none = np.array(case.data["A"]), None if nothing is None else []
    cone = ExtendedLCP(nothing, none, nothing, none, A_ub=-A, b_ub=np.zeros(len(A)))
    rays = cone.solve_all(exact=exact).directions.astype(float)
    assert len(rays) == case.expected["extreme_rays"]
    slack = rays / abs(rays).max(axis=1, keepdims=True) @ A.T
    assert (slack > -1e-12).all() and ((slack < 1e-12).sum(axis=1) == 2).all()


def test_a_free_direction_is_a_line():
    every = ExtendedLCP([[1, 1]], [0], [[-1, -1]], [1]).solve_all()
    assert len(every.components()) == 2 and every.lines.sum() == 0 and every.lines.shape == (1, 2)
    assert every.contains([7, -6]) and not every.contains([7, -6.5])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("exact", [False, True])
def test_problems_without_unknowns_or_rows(method, exact):
    def status(*arguments, **sides):
        return ExtendedLCP(*arguments, **sides).solve(method=method, exact=exact).status

    none = np.empty((1, 0))
    assert status([], [], [], []) == "solved"
    assert status(np.empty((0, 2)), [], np.empty((0, 2)), []) == "solved"
    assert status(none, [1], none, [0]) == "solved"
    proves = method != "projection" or not exact  # its dual bound is in floating point
    assert status(none, [1], none, [1]) == ("no_solution" if proves else "inconclusive")
    assert status(none, [1], none, [-1]) == "infeasible"
    assert status([], [], [], [], A_eq=[[1], [1]], b_eq=[1, 2]) == "infeasible"


@pytest.mark.parametrize("family", [monotone, repeated_program])
def test_a_large_monotone_problem_is_solved_without_branching(family):
    stated = Stated(*family(60, 120, 0))
    problem = stated.problem()
    result = problem.solve()
    stated.assert_verdict(result)
    assert result.method != "branch" and result.residual == problem.residual(result.z) <= 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_monotone_only_on_the_null_space_of_redundant_equalities(seed):
    M, p, N, q = repeated_program(40, 80, seed)
    rng = np.random.default_rng(seed)
    A_eq = np.hstack([np.zeros((3, 40)), rng.standard_normal((3, 2))])
    M, N = (np.hstack([rows, rng.standard_normal((80, 2))]) for rows in (M, N))
    stated = Stated(M, p, N, q, A_eq=A_eq, b_eq=np.zeros(3))
    result = stated.problem().solve()
    stated.assert_verdict(result)
    assert result.method != "branch"


def test_a_large_monotone_problem_without_a_solution_is_decided_without_branching():
    rng = np.random.default_rng(0)
    N = rng.standard_normal((120, 60))
    F, G = 1 + rng.random((2, 120))  # z = 0 is feasible, but 120 rows cannot all be zero
    result = ExtendedLCP(2 * N, F, N, G).solve()
    assert result.status == "no_solution" and "convex" in result.message


@pytest.mark.parametrize("family", [spd, linear_program])
def test_a_square_problem_agrees_with_lcp(family):
    M, q = family(40, 0)
    result = ExtendedLCP(np.eye(40), np.zeros(40), M, q).solve()
    assert result.z == pytest.approx(solve(M, q).z, abs=1e-9) and (result.z >= 0).all()


@pytest.mark.parametrize("disguise", ["bounds", "basis"])
def test_a_square_problem_that_is_not_monotone_needs_no_search(disguise):
    rng = np.random.default_rng(0)
    M, q = rng.random((60, 60)) + 0.01, rng.standard_normal(60)  # strictly copositive
    bounds = np.diag(rng.choice([-3, 2], 60))[rng.permutation(60)]
    change = bounds if disguise == "bounds" else rng.standard_normal((60, 60))
    shift = rng.standard_normal(60)
    z, w = (change, shift), (M @ change, M @ shift + q)
    stated = Stated(*w, *z) if disguise == "bounds" else Stated(*z, *w)
    result = stated.problem().solve()
    stated.assert_verdict(result)
    assert result.method != "branch"


def test_a_large_sparse_problem_stays_sparse():
    M, q = obstacle(40)
    problem = ExtendedLCP(sp.eye_array(1600), np.zeros(1600), M, q)
    result = problem.solve()
    assert result.success and sp.issparse(problem._system.rows)
    assert abs(np.minimum(result.z, M @ result.z + q)).max() < 1e-9 * abs(q).max()


def test_a_remote_bound_excuses_nothing():
    problem = ExtendedLCP([[1]], [-1], [[1]], [1], A_ub=[[1], [-1]], b_ub=[1e20, 1e20])
    assert problem.residual([0.999]) > 1e-4
    assert problem.solve().z == pytest.approx([1], abs=1e-12)


def test_a_huge_z_excuses_nothing():
    problem = ExtendedLCP(np.eye(2), [0, 0], [[1, -1], [-1, 1]], [-1, 0])
    for size in 1e9, 1e12, 1e17, 1e308:
        assert problem.residual([size, size]) > 1e-3
        assert problem.solve(warm_start=[size, size]).status == "infeasible"


def test_only_exact_takes_floats_literally():
    problem = ExtendedLCP([], [], [], [], A_eq=[[1], [3]], b_eq=[0.1, 0.3])
    assert problem.solve().success and problem.solve(exact=True).status == "infeasible"
    tenths = ExtendedLCP([], [], [], [], A_eq=[[1], [3]], b_eq=[Fraction(1, 10), Fraction(3, 10)])
    assert list(tenths.solve(exact=True).z) == [Fraction(1, 10)]


def test_projection_says_when_the_problem_is_not_monotone():
    result = ExtendedLCP([[1]], [1], [[-1]], [1]).solve(method="projection")
    assert result.status == "inconclusive" and "monotone" in result.message


def test_projection_never_moves_away_from_the_solution_and_obeys_its_parameters():
    stated = Stated(*monotone(8, 8, 1))
    counts = []
    for options in {}, {"sigma": 0.1, "gamma": 0.5, "rho": 0.3}:
        iterates = []
        options |= {"callback": iterates.append}
        result = stated.problem().solve(method="projection", options=options)
        stated.assert_verdict(result)
        units = stated.problem()._system.scaled.column_scales
        distances = np.linalg.norm((iterates - result.z) / units, axis=1)
        assert (np.diff(distances) < 1e-7).all() and distances[-1] < 0.1 * distances[0]
        counts.append(result.iterations)
    assert 5 < counts[0] < counts[1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 0}])
def test_limits(method, exact, limit):
    result = ExtendedLCP(*monotone(12, 16, 0)).solve(method=method, exact=exact, **limit)
    assert result.status == "limit" and result.iterations <= 1
    assert np.isfinite(result.z.astype(float)).all() and result.w.shape == (2, 16)


@pytest.mark.parametrize("method", METHODS)
def test_a_solution_as_warm_start_needs_no_iteration(method):
    problem = ExtendedLCP(*monotone(12, 16, 0))
    assert problem.solve(method=method, warm_start=problem.solve()).iterations == 0


def test_a_warm_start_saves_steps():
    M, p, N, q = monotone(40, 40, 0)
    moved = ExtendedLCP(M, p, N, q + 1e-4)
    warm = moved.solve(warm_start=ExtendedLCP(M, p, N, q).solve())
    assert warm.success and warm.iterations == 1 < moved.solve().iterations


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    "form",
    [np.ndarray.tolist, np.asfortranarray, np.float32, sp.coo_array, cases.fractions],
    ids=lambda form: form.__name__,
)
def test_every_input_form_gives_the_same_answer(form, exact):
    M, p, N, q, A, b = (
        form(np.array(rows)) for rows in ([[1, 0]], [[0]], [[0, 1]], [[-1]], [[1, -1]], [[2]])
    )
    problem = pickle.loads(pickle.dumps(ExtendedLCP(M, p, N, q, A_eq=A, b_eq=b)))
    assert problem.solve(exact=exact).z.astype(float) == pytest.approx([3, 1])


@pytest.mark.parametrize("seed", range(4))
def test_a_singular_monotone_problem_in_float32_needs_no_search(seed, n=60):
    rng = np.random.default_rng(seed)
    J, M, z = rng.normal(size=(n, n // 2)), rng.normal(size=(n, n + 3)), rng.normal(size=n + 3)
    N, in_f = J @ J.T @ M, rng.random(n) < 0.6
    F, G = rng.random(n) * in_f, rng.random(n) * ~in_f * (rng.random(n) < 0.5)
    data = M, F - M @ z, N, G - N @ z
    result = ExtendedLCP(*map(np.float32, data)).solve(max_iter=500)
    assert result.success and result.method != "branch"
    Stated(*data).assert_solved_by(result.z, tol=1e-5)


def test_a_gap_that_float32_could_close_is_no_proof():
    # F = G = z on z >= 1 leaves F'G >= 1. Shifted, the least F is one rounding of float32.
    one, least = np.float32([[1]]), np.nextafter(np.float32([1]), 2)
    shifted = ExtendedLCP(one, -one[0], one, one[0], A_ub=-one, b_ub=-least)
    assert shifted.solve().success
    assert ExtendedLCP(one, [0], one, [0], A_ub=-one, b_ub=[-1]).solve().status == "no_solution"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"N": np.ones((3, 3))}, r"M and N must have the same shape.*\(2, 3\).*\(3, 3\)"),
        ({"N": np.ones((2, 4))}, "N must have 3 columns, as M has"),
        ({"p": [1]}, "p must be a vector of length 2"),
        ({"q": [1, np.nan]}, "q must be finite"),
        ({"A_ub": np.ones((1, 3))}, "A_ub and b_ub must be given together"),
        ({"A_eq": np.ones((1, 2)), "b_eq": [1]}, "A_eq must have 3 columns"),
        ({"A_ub": np.ones((1, 3)), "b_ub": [1, 2]}, "b_ub must be a vector of length 1"),
    ],
)
def test_bad_data_is_named(change, message):
    good = {"M": np.ones((2, 3)), "p": [1, 1], "N": np.ones((2, 3)), "q": [1, 1]}
    with pytest.raises(ValueError, match=message):
        ExtendedLCP(**(good | change))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "lemke"}, "method must be one of"),
        ({"options": {"rho": 0.5}}, "unknown key 'rho'"),
        ({"method": "projection", "options": {"gamma": 1}}, "gamma must be above 0 and below 1"),
        ({"warm_start": [1, 2]}, "warm_start must be a vector of length 1"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        ExtendedLCP([[1]], [0], [[1]], [0]).solve(**keywords)


def test_normal_equations_follow_the_rows_that_come_and_go():
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.standard_normal((60, 8)), 3 * np.eye(8)])
    normal = NormalEquations(rows, np.append(np.full(60, -1), np.arange(8)), np.inf)
    held = rng.random(68) < 0.5
    for share in 0, 0.1, 0.1, 1, 0.3:
        held, b = held ^ (rng.random(68) < share), rng.standard_normal(68)
        fit = np.linalg.lstsq(rows[held], b[held], rcond=None)[0]
        np.testing.assert_allclose(normal.solver(held)((b * held) @ rows), fit, atol=1e-10)
