"""A verdict of infeasible by a thin margin says so, and names `tol`, in every entry point."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lcpkit
from lcpkit import models

M = np.array([[1.0, -1], [-1, 1]])


def from_an_executor(q):
    with ThreadPoolExecutor(1) as pool:
        results = lcpkit.solve_batch(M, [[1, 1], q], executor=pool)
    return pickle.loads(pickle.dumps(results)).message[1]


ENTRIES = {
    "solver": lambda q: lcpkit.Solver(M).solve(q).message,
    "batch": lambda q: lcpkit.solve_batch(M, [[1, 1], q])[1].message,
    "executor": from_an_executor,
    "vertical": lambda q: lcpkit.VerticalLCP(M, q, [1, 1]).solve().message,
    "extended": lambda q: lcpkit.ExtendedLCP(np.eye(2), [0, 0], M, q).solve().message,
    "cap": lambda q: lcpkit.least_element([[1]], q[1:], cap=q[0]).message,
    "program": lambda q: models.quadratic_program(None, [0, 0], M, -q, None).message,
    "ray": lambda q: models.quadratic_program(M, q, None, None, None).message,
    "ratio": lambda q: models.linear_fractional_program([1, 1], [1, 1], -M, q, beta=1).message,
    "economy": lambda q: models.leontief([[0, 1], [1, 0]], -q).message,
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_only_a_thin_margin_names_tol(entry):
    thin, clear = (ENTRIES[entry](np.array([1, -1 - gap])) for gap in (1e-6, 0.1))
    assert thin.startswith(clear) and "tol" not in clear
    assert "margin is thin, 5.0e-07" in thin and "tol" in thin
