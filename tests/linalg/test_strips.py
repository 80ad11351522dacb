"""Dense algebra in strips, against NumPy's in one piece."""

import math
import time

import numpy as np
import pytest

from lcpkit._base.limits import LimitReached
from lcpkit._linalg import strips


@pytest.mark.parametrize("n", [1, 7, 64, 65, 200])
def test_strips_change_no_result_and_keep_a_deadline(monkeypatch, n):
    monkeypatch.setattr(strips, "_STRIP_WORK", 1)
    a = np.random.default_rng(n).normal(size=(n, n))
    definite = a @ a.T + np.eye(n)
    lower = np.linalg.cholesky(definite)
    for find, expected in [
        (lambda end: strips.product(a, lower, end), a @ lower),
        (lambda end: np.tril(strips.cholesky(np.tril(definite), end)), lower),
        (lambda end: strips.lower_inverse(lower + np.triu(a, 1), end), np.linalg.inv(lower)),
        (lambda end: strips.inverse(a, end), np.linalg.inv(a)),
    ]:
        assert abs(find(math.inf) - expected).max() < 1e-10 * abs(expected).max()
        if n > 64:
            with pytest.raises(LimitReached):
                find(0)
    definite[-1] = definite[:, -1] = 0
    assert strips.inverse(definite, math.inf) is None
    assert strips.cholesky(definite, math.inf) is None


def test_a_decomposition_that_cannot_end_in_time_does_not_begin():
    with pytest.raises(LimitReached):
        strips.svd(np.broadcast_to(np.nan, (6000, 6000)), time.monotonic() + 30)
    assert strips.svd(2 * np.eye(3), 0)[1] == pytest.approx([2, 2, 2])
