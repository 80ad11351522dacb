"""Calls that are cut short at each reading of a fake clock."""

import itertools
import time

import numpy as np
import pytest
from scipy import sparse

import lcpkit
from lcpkit import models
from lcpkit._forms import dynamics
from lcpkit._linalg import strips

LIMIT = 1000  # seconds, which the kernels' own clock never reaches


@pytest.fixture
def cuts(monkeypatch):
    """The results of a call whose time ends ever later, up to one for which it does not end."""
    monkeypatch.setattr(strips, "_STRIP_WORK", 1)

    def results(call):
        found, allowed = [], 1
        while True:
            readings = itertools.count()
            with monkeypatch.context() as patch:
                patch.setattr(
                    time, "monotonic", lambda r=readings, a=allowed: 2 * LIMIT * (next(r) >= a)
                )
                found.append(call(time_limit=LIMIT))
            if next(readings) <= allowed:
                return found
            allowed += 1 + allowed // 8

    return results


def laplacian(k):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(k, k))
    return sparse.kronsum(line, line, "csr")


@pytest.mark.parametrize("storage", [sparse.csr_array, lambda M: M.toarray()])
def test_the_study_of_a_z_matrix(cuts, storage):
    M, units = laplacian(12), sparse.diags_array(np.random.default_rng(0).uniform(1, 9, 144))
    M = storage(units @ (M - sparse.diags_array(M.sum(axis=1))) @ units)
    *cut, whole = cuts(lambda **limit: lcpkit.analyze_z(M, np.zeros(144), **limit))
    assert (whole.singular_blocks, whole.has_ray) == ((tuple(range(144)),), True)
    assert sum(report.rest is None for report in cut) > 5
    assert "time_limit" in cut[0].message
    for report, field in itertools.product(cut, ["singular_blocks", "position", "has_ray"]):
        assert getattr(report, field) in (None, getattr(whole, field))


@pytest.mark.parametrize("dense", [False, True])
def test_a_coupled_mass(cuts, monkeypatch, dense):
    monkeypatch.setattr(dynamics, "_FEW_ROWS", 10)
    rng, mass = np.random.default_rng(0), laplacian(14) + sparse.eye_array(196)
    mass = mass.toarray() + 0.01 if dense else mass
    J, v = rng.normal(size=(12, 196)), rng.normal(size=196)
    *cut, whole = cuts(
        lambda **limit: lcpkit.ContactSolver(**limit).solve_dynamics(mass, J, v, 0.5)
    )
    assert whole.success
    assert sum("mass" in result.message for result in cut) > 5
    for result in *cut, whole:
        assert result.status in ("limit", "solved")
        assert mass @ (result.velocity - v) == pytest.approx(result.z @ J, abs=1e-9)
        assert result.w == pytest.approx(J @ result.velocity, abs=1e-9)


@pytest.mark.parametrize("kind", ["square", "tall", "friction", "pyramid", "cap"])
def test_a_limit_is_a_status_wherever_it_falls(cuts, kind, n=90):
    rng = np.random.default_rng(1)
    A, q = rng.normal(size=(n, n)), rng.normal(size=n)
    M, rows, z = A @ A.T + np.eye(n), np.arange(n), np.maximum(q, 0)
    findex = np.where(rows % 3, rows // 3 * 3, -1)
    call = {
        "square": lcpkit.ExtendedLCP(M @ A, q, A, 0 * q).solve,
        "tall": lcpkit.ExtendedLCP(M, z - q - M @ z, np.eye(n), 0 * q, A_eq=A, b_eq=A @ z).solve,
        "friction": lambda **limit: models.boxed_friction(
            M, q, np.where(rows % 3, -0.5, 0), np.where(rows % 3, 0.5, np.inf), findex, **limit
        ),
        "pyramid": lambda **limit: lcpkit.ContactProblem(M, q, 0.5, cone=6).solve(
            method="lcp", max_iter=999, **limit
        ),
        "cap": lambda **limit: lcpkit.least_element(laplacian(12), -np.ones(144), cap=1, **limit),
    }[kind]
    *cut, whole = cuts(call)
    assert whole.status == ("infeasible" if kind == "cap" else "solved")
    assert {result.status for result in cut} <= {"limit", whole.status}
    assert cut[0].status == "limit"
