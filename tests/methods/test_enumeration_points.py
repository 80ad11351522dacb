"""The kernels that check, compare and sort the rays of an enumeration."""

import numpy as np
import pytest

from lcpkit._forms.homogeneous import FREE, NONNEGATIVE
from lcpkit._kernels.enumeration import points


@pytest.mark.parametrize(
    ("z", "row_is_positive", "kind", "kept"),
    [
        ([1.0, 1.0], False, NONNEGATIVE, True),
        ([1.0, 2.0], True, NONNEGATIVE, True),
        ([1.0, 1 + 1e-6], False, NONNEGATIVE, False),
        ([1.0, 1 - 1e-6], True, NONNEGATIVE, False),
        ([1.0, 0.0], False, FREE, True),
    ],
)
def test_a_row_must_have_the_sign_of_its_support(z, row_is_positive, kind, kept):
    columns, constants = np.array([[1.0], [2.0]]), np.array([-3.0])
    kinds = np.array([NONNEGATIVE, NONNEGATIVE, kind], np.uint8)
    supports = np.array([[True, True, False, True], [True, True, row_is_positive, True]])
    rays = np.array([[2.0, 0.5], z])
    assert points.keeps_the_rows(columns, constants, kinds, supports, rays, 1e-9) == kept


@pytest.mark.parametrize(("gap", "twins"), [(0, True), (1e-11, True), (1e-7, False)])
def test_twins_are_found_in_any_units(gap, twins):
    rng = np.random.default_rng(0)
    vertices = rng.standard_normal((50, 4))
    vertices[31] = vertices[7] * [1, 1 + gap, 1, 1]
    assert points.has_twins(vertices * [1e9, 1e-9, 1, 1], 1e-9) == twins


def test_keys_sort_by_point_and_then_by_support():
    rng = np.random.default_rng(0)
    exact = rng.choice([-2e9, -1.5, 0, 1e-30, 1.5, 3], (300, 3))
    supports = rng.random((300, 11)) < 0.5
    rounded = exact * (1 + 4e-16 * rng.integers(-1, 2, exact.shape))
    rows = np.hstack([exact, supports])
    assert rows[points.sort_keys(rounded, supports).argsort()].tolist() == sorted(rows.tolist())
