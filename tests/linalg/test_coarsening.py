"""The kernels of multigrid, judged by pyamg's own versions of the same steps."""

import numpy as np
import pytest
import scipy.sparse as sp

from lcpkit._kernels.linalg.coarsening import interpolation, strong_links
from lcpkit._linalg.arrays import as_csr


@pytest.mark.parametrize("seed", range(3))
def test_links_and_interpolation_agree_with_pyamg(seed):
    pyamg = pytest.importorskip("pyamg", "5.3")
    rng = np.random.default_rng(seed)
    dense = rng.uniform(-1, 0.2, (80, 80)) * (rng.random((80, 80)) < 0.08)
    np.fill_diagonal(dense, 5)
    matrix = as_csr(sp.csr_array(dense))
    arrays = matrix.indptr, matrix.indices, matrix.data
    strength = pyamg.strength.classical_strength_of_connection(matrix, theta=0.25, norm="min")
    pattern = (strength.toarray() != 0) & ~np.eye(80, dtype=bool)
    links = strong_links(*arrays)
    for (starts, columns), expected in (links[:2], pattern), (links[2:], pattern.T):
        found = sp.csr_array((np.ones(len(columns)), columns, starts), shape=(80, 80))
        np.testing.assert_array_equal(found.toarray(), expected)

    kept = pyamg.classical.split.RS(strength)
    expected = pyamg.classical.interpolate.direct_interpolation(matrix, strength, kept).toarray()
    *parts, products = interpolation(*arrays, kept)
    found = sp.csr_array(tuple(parts), shape=expected.shape).toarray()
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    lengths = np.count_nonzero(expected, axis=1)
    assert products == lengths @ (dense != 0) @ lengths
