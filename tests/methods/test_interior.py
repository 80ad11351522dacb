"""The one interior-point loop, on each of its back ends."""

import numpy as np
import pytest
import scipy.sparse as sp

import checker
import lcpkit
from benchmarks import workloads
from lcpkit._base.limits import LimitReached, Limits
from lcpkit._kernels.interior.conditions import KKTConditions, compress
from lcpkit._kernels.interior.systems import CondensedKKT, SparseKKT
from lcpkit._linalg.factor import analyse

WORKLOADS = {
    "skew": lambda seed: workloads.production_plan(5, 8, seed),
    "singular": lambda seed: workloads.granular_pile(4, seed),
    "unsymmetric": lambda seed: workloads.traffic(10, 2, seed),
    "saddle": lambda seed: workloads.mpc_sparse(4, 8, seed)[:4],
}


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("name", WORKLOADS)
def test_applications_take_few_steps_and_end_on_their_bounds(name, dense):
    for seed in range(3):
        M, q, lower, upper = WORKLOADS[name](seed)
        M = M.toarray() if dense else M
        result = lcpkit.solve(M, q, lower=lower, upper=upper, method="interior_point")
        checker.assert_result(M, q, result, lower=lower, upper=upper)
        assert result.iterations <= 25


@pytest.mark.parametrize("dense", [False, True])
def test_a_farkas_vector_comes_from_the_same_few_steps(dense):
    for seed in range(3):
        M, q, _, _ = workloads.traffic(10, 2, seed)
        roads = M[[-1]].indices[M[[-1]].data > 0]
        upper = np.full(len(q), np.inf)
        q[-1], upper[roads] = -50, 1  # more trips than the roads from one town can take
        M = M.toarray() if dense else M
        result = lcpkit.solve(M, q, upper=upper, method="interior_point")
        checker.assert_result(M, q, result, "infeasible", upper=upper)
        assert result.iterations <= 25


def back_ends():
    """Of the nearest point to (3, 3) with x0 + x1 <= 2 and 0.5 <= x0 - x1 <= 1."""
    A, l, u = np.array([[1.0, 1], [1, -1]]), np.array([-np.inf, 0.5]), np.array([2.0, 1])
    kkt = KKTConditions(compress(np.eye(2)), np.full(2, -3.0), compress(A), l, u)
    arrays = kkt.indptr, kkt.indices, kkt.data
    sparse = SparseKKT(*arrays, analyse(sp.csr_array(arrays[::-1])), kkt.dual)
    condensed = CondensedKKT(*arrays, kkt.unknowns, kkt.first_dual, kkt.dual)
    return [(each, (kkt.q, kkt.lower, kkt.upper, 0)) for each in (sparse, condensed)]


def test_the_back_ends_take_the_same_steps():
    counts = []
    for algebra, problem in back_ends():
        offered, limits = [], Limits()
        assert algebra.run(*problem, lambda z, seen=offered: not seen.append(z), bool, limits)
        assert offered[0] == pytest.approx([1.25, 0.75, 0.5, 2, -0.25], abs=1e-12)
        counts.append(limits.iterations)
    assert counts[0] == counts[1] > 1


def test_limits_and_exceptions_stop_the_loop():
    for algebra, problem in back_ends():
        limits = Limits(max_iter=2)
        with pytest.raises(LimitReached):
            algebra.run(*problem, lambda z: False, lambda dz: False, limits)
        assert limits.iterations == 2
        with pytest.raises(ZeroDivisionError):
            algebra.run(*problem, lambda z: 1 // 0, lambda dz: False, Limits())


@pytest.mark.parametrize("limit", [1e3, 1e6, 1e12, 1e20])
@pytest.mark.parametrize("method", ["auto", "projection"])
def test_remote_limits_do_not_disturb_an_extended_problem(method, limit):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        J, q = rng.normal(size=(4, 4)), rng.normal(size=4)
        M, sides = J @ J.T + 0.1 * np.eye(4), np.r_[np.eye(4), [[1] * 4]]
        problem = lcpkit.ExtendedLCP(M, q, np.eye(4), np.zeros(4), A_ub=sides, b_ub=[limit] * 5)
        result = problem.solve(method=method)
        assert result.success
        assert np.minimum(result.z, M @ result.z + q) == pytest.approx(0, abs=1e-7)
