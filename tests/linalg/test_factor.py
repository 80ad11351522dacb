"""The factorisations alone, against SuperLU, LAPACK and exact arithmetic."""

import _thread
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from lcpkit._base.limits import LimitReached
from lcpkit._kernels.linalg.direct import DenseFactorisation, dense_symmetriser, symmetriser
from lcpkit._kernels.linalg.multifrontal import SparseFactorisation
from lcpkit._linalg import factor
from lcpkit._linalg.arrays import as_csr
from lcpkit._linalg.factor import Factor

ORDERINGS = "natural", "minimum_degree", "nested_dissection"


def grid(side, dim):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return as_csr(reduce(sp.kronsum, dim * [line]))


def scattered(rng, rows, columns, per_row):
    count = int(per_row * rows)
    places = rng.integers(rows, size=count), rng.integers(columns, size=count)
    return sp.csr_array((rng.standard_normal(count), places), shape=(rows, columns))


def monotone(rng, kind):
    """A matrix with a definite symmetric part, and whether some weights make it symmetric."""
    n = int(rng.choice([1, 2, 7, 40, 150, 500]))
    a = scattered(rng, n, n, rng.choice([0.3, 1, 3]))
    if kind == "definite":
        return as_csr(a @ a.T + sp.identity(n)), True
    if kind == "saddle":
        b = scattered(rng, n // 2 + 1, n, 3)
        blocks = [[a @ a.T + sp.identity(n), -b.T], [b, 0.1 * sp.identity(n // 2 + 1)]]
        return as_csr(sp.bmat(blocks)), True
    if kind == "grid":
        m = grid(*[(23, 2), (9, 3)][rng.integers(2)])
        return as_csr(sp.diags(2.0 ** rng.integers(-3, 3, m.shape[0])) @ m), True
    if kind == "arrow":
        a = a + sp.csr_array(np.outer(np.arange(n) == n // 2, rng.random(n)))
    return as_csr(a + sp.diags(1 + abs(a).sum(axis=0) + abs(a).sum(axis=1))), False


@pytest.mark.parametrize("kind", ["definite", "saddle", "grid", "unsymmetric", "arrow"])
@pytest.mark.parametrize("ordering", [*ORDERINGS, "dense", "exchanges"])
def test_every_back_end_agrees_with_superlu(kind, ordering):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        m, symmetric = monotone(rng, kind)
        m.sum_duplicates()
        n, weights = m.shape[0], symmetriser(m.indptr, m.indices, m.data)
        assert weights is not None or not symmetric
        weights = None if seed == 0 else weights
        if ordering == "dense":
            kernel, values = DenseFactorisation(n, weights), m.toarray().ravel()
        elif ordering == "exchanges":
            kernel, values = factor.with_exchanges(m), m.data
        else:
            kernel = SparseFactorisation(m.indptr, m.indices, weights, ordering=ordering)
            values = m.data
        kernel.reserve()
        for share in 0, 0.4, 0.95, 0:  # one analysis serves every set of fixed variables
            fixed, diagonal, b = rng.random(n) < share, rng.random(n), rng.standard_normal(n)
            free = sp.diags(1.0 * ~fixed)
            reference = splu(
                sp.csc_matrix(free @ (m + sp.diags(diagonal)) @ free + sp.diags(1.0 * fixed))
            )
            kernel.fix(fixed.view(np.uint8))
            assert kernel.compute(values, diagonal)
            for transposed in False, True:
                expected = reference.solve(b, "T" if transposed else "N")
                x, refined = b.copy(), np.zeros(n)
                kernel.apply(x, transposed)
                kernel.improve(values, diagonal, b, refined, transposed, target=1e-13 * (seed % 2))
                assert np.allclose(x, expected, rtol=1e-9, atol=1e-10)
                assert np.allclose(refined, expected, rtol=1e-10, atol=1e-11)


def test_repeated_and_unsorted_entries_add_up():
    indptr, indices = np.array([0, 3, 5], np.intc), np.array([1, 0, 0, 1, 0], np.intc)
    data, x = np.array([1.0, 2, 2, 3, -1]), np.array([6.0, 5])
    assert symmetriser(indptr, indices, data) is None
    kernel = SparseFactorisation(indptr, indices)
    kernel.reserve()
    assert kernel.compute(data, np.zeros(2))
    kernel.apply(x)
    assert np.allclose(x, [1, 2])


def test_weights_are_found_only_where_they_exist():
    cycle = np.array([[1.0, 1, 1], [1, 1, 1], [2, 1, 1]])
    for a in cycle, np.triu(cycle), np.tril(cycle):
        m = as_csr(a)
        assert dense_symmetriser(a) is None
        assert symmetriser(m.indptr, m.indices, m.data) is None
    assert dense_symmetriser(np.array([[1.0, -3], [6, 0]])).tolist() == [1, -0.5]


@pytest.mark.parametrize("ordering", ORDERINGS)
def test_the_predicted_size_is_that_of_the_true_factor(ordering):
    m = grid(7, 3)
    kernel = SparseFactorisation(m.indptr, m.indices, np.ones(343), ordering=ordering)
    order = kernel.permutation()
    assert sorted(order) == list(range(343))
    assert kernel.nonzeros == np.count_nonzero(np.linalg.cholesky(m.toarray()[order][:, order]))


def test_orderings_are_chosen_by_work():
    cube, square = grid(30, 3), grid(40, 2)
    chosen = factor.plan(cube)
    assert chosen.ordering == "nested_dissection"
    assert (
        chosen.nonzeros
        < 0.8
        * SparseFactorisation(
            cube.indptr, cube.indices, np.ones(30**3), ordering="minimum_degree"
        ).nonzeros
    )
    assert chosen.size < 1.5 * 12 * chosen.nonzeros
    assert factor.plan(square).ordering == "minimum_degree"
    assert factor.plan(square).nonzeros < 1.1 * splu(square.tocsc(), "MMD_AT_PLUS_A").L.nnz
    assert factor.plan(grid(1000, 1)).thin


def test_a_dense_row_goes_last_and_fills_nothing():
    m = sp.lil_array(grid(3000, 1))
    m[5, :] = m[:, 5] = 1e-3
    kernel = factor.plan(as_csr(m))
    assert kernel.permutation()[-1] == 5
    assert kernel.nonzeros < 3 * 3000


@pytest.mark.parametrize("dense", [False, True])
def test_a_pivot_of_the_wrong_sign_is_reported_or_replaced(dense):
    a = np.diag([1.0, -1.0, 0.0])
    kernel = factor.analyse(a if dense else as_csr(a))
    values, x = a.ravel() if dense else as_csr(a).data, np.ones(3)
    assert not kernel.compute(values, np.zeros(3))
    kernel.replacement = 0.5
    kernel.expect(np.array([1, -1, -1], np.int8))
    assert kernel.compute(values, np.zeros(3))
    kernel.apply(x)
    assert (kernel.replaced, x.tolist()) == (1, [1, -1, -2])


def test_a_factor_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(factor, "machine_memory", lambda: 10**6)
    with pytest.raises(MemoryError, match=r"order 8,000 would need 0\.01 GB"):
        Factor(grid(20, 3))


def test_limits_act_inside_the_analysis_and_the_factorisation():
    m = grid(20, 3)
    with pytest.raises(LimitReached):
        factor.plan(m, deadline=0)
    kernel = factor.analyse(m)
    with pytest.raises(LimitReached):
        factor.compute(kernel, m.data, np.zeros(8000), deadline=0)
    with np.errstate(divide="ignore"):
        assert np.isinf(kernel.pivots()[-1])  # it never got there


def test_an_interrupt_ends_a_factorisation():
    m = grid(22, 3)
    kernel = SparseFactorisation(m.indptr, m.indices, ordering="natural")
    kernel.reserve()
    threading.Timer(0.01, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        while True:
            kernel.compute(m.data, np.zeros(22**3))


def test_refinement_finds_every_digit_of_an_ill_conditioned_system():
    line = grid(2000, 1)
    m, x = as_csr(line @ line), np.random.default_rng(0).integers(-9, 9, 2000).astype(float)
    found = Factor(m, shift=0)
    assert np.abs(found.apply(m @ x) - x).max() > 1e-9
    assert np.abs(found.solve(m @ x) - x).max() < 1e-13
    hilbert = np.array(
        [[float(Fraction(232792560, i + j + 1)) for j in range(10)] for i in range(10)]
    )
    assert np.abs(Factor(hilbert, shift=0).solve(hilbert @ x[:10]) - x[:10]).max() < 1e-13


@pytest.mark.parametrize("n", [5, 300])
def test_a_matrix_that_needs_pivoting_gets_it(n):
    rng = np.random.default_rng(n)
    m = sp.csr_array((np.ones(n), (np.arange(n), np.roll(np.arange(n), 1))))
    m = m + 0.1 * scattered(rng, n, n, 2) + 1e-15 * sp.identity(n)
    found, b = pickle.loads(pickle.dumps(Factor(m, shift=0))), rng.standard_normal((n, 2))
    assert np.allclose(m @ found.apply(b), b, atol=1e-12)
    assert np.allclose(m.T @ found.apply(b, transposed=True), b, atol=1e-12)


def test_structurally_singular_matrices_are_reported():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(5, 200))
        a = scattered(rng, n + int(rng.integers(1, n)), n, 4)
        found = Factor(sp.bmat([[None, -a.T], [a, None]]), shift=0)
        if found.needed_pivoting:
            assert found.singular
            assert np.isnan(found.solve(np.ones(a.shape[0] + n))).all()
    assert Factor(sp.diags(np.arange(300.0)), shift=0).singular


def needing_exchanges(rng, kind):
    if kind == "saddle":
        b = scattered(rng, 100, 400, 3) + sp.eye(100, 400)
        return as_csr(sp.bmat([[grid(20, 2), b.T], [b, None]]))
    if kind == "arrow":
        return as_csr(sp.bmat([[grid(30, 2), rng.random((900, 1))], [rng.random((1, 900)), None]]))
    n = int(rng.integers(1, 600))
    m = as_csr(scattered(rng, n, n, {"thin": 1, "filling": 6}[kind]) + sp.identity(n) / 3)
    return as_csr(m[rng.permutation(n)])


@pytest.mark.parametrize("kind", ["saddle", "arrow", "thin", "filling"])
def test_exchanges_are_stable_and_fill_about_as_superlu_does(kind):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        m = needing_exchanges(rng, kind)
        n, kernel = m.shape[0], factor.with_exchanges(m)
        assert kernel.compute(m.data, np.zeros(n))
        assert kernel.solve_work < 10 * n + 2.5 * splu(m.T.tocsc()).nnz
        for a, transposed in (m, False), (m.T, True):
            x = (b := rng.standard_normal(n)).copy()
            kernel.apply(x, transposed)
            assert abs(a @ x - b).max() < 1e-12 * (abs(a) @ abs(x)).max()


def test_exchanges_keep_the_limits(monkeypatch):
    m = grid(14, 3)
    with pytest.raises(LimitReached):
        factor.with_exchanges(m, deadline=0)
    kernel = factor.with_exchanges(m)
    with pytest.raises(LimitReached):
        factor.compute(kernel, m.data, np.zeros(14**3), deadline=0)
    assert kernel.size < 2e6  # the whole factor takes four times as much
    monkeypatch.setattr(factor, "machine_memory", lambda: 2e6)
    with pytest.raises(MemoryError, match="would need"):
        Factor(m, pivoting=True)


def test_refactor_keeps_the_analysis_while_it_can(monkeypatch):
    plans, plan = [], factor.plan
    monkeypatch.setattr(factor, "plan", lambda *a, **k: plans.append(1) or plan(*a, **k))
    m, b = grid(20, 2), np.ones(400)
    found = Factor(m)
    for other, count in (3 * m, 1), (as_csr(m + 0.1 * sp.triu(m, 1)), 2), (grid(400, 1), 3):
        found.refactor(other)
        assert np.allclose(other @ found.solve(b), b)
        assert len(plans) == count


def test_threads_can_share_a_factor():
    m = grid(40, 2)
    found, loads = Factor(m), np.random.default_rng(0).random((40, 1600))
    with ThreadPoolExecutor(4) as pool:
        assert np.allclose([m @ x for x in pool.map(found.solve, loads)], loads)
