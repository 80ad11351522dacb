"""The two passes of Ruge and Stuben's coarsening around the choice of the coarse variables."""

import numpy as np

cdef double STRONG = 0.25   # of a row's most negative entry


cdef inline double threshold(const int[::1] indptr, const int[::1] indices, const double[::1] data,
                             Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t k
    cdef double least = 0
    for k in range(indptr[i], indptr[i + 1]):
        least = min(least, data[k] if indices[k] != i else 0)
    return STRONG * least


def strong_links(const int[::1] indptr, const int[::1] indices, const double[::1] data):
    """The CSR pattern of the entries on which each row depends strongly, and its transpose."""
    cdef Py_ssize_t i, j, k, count = 0, n = indptr.shape[0] - 1
    cdef int[::1] starts = np.zeros(n + 1, np.intc), links = np.empty(indptr[n] + 1, np.intc)
    cdef int[::1] back_starts = np.zeros(n + 2, np.intc), back = np.empty(indptr[n] + 1, np.intc)
    cdef double bar
    with nogil:
        for i in range(n):
            bar = threshold(indptr, indices, data, i)
            for k in range(indptr[i], indptr[i + 1]):
                links[count] = indices[k]
                count += (data[k] <= bar < 0) & (indices[k] != i)
            starts[i + 1] = <int>count
        for k in range(count):
            back_starts[links[k] + 2] += 1
        for j in range(n):
            back_starts[j + 2] += back_starts[j + 1]
        for i in range(n):
            for k in range(starts[i], starts[i + 1]):
                back[back_starts[links[k] + 1]] = <int>i
                back_starts[links[k] + 1] += 1
    return starts.base, links.base[:count], back_starts.base[:n + 1], back.base[:count]


def interpolation(const int[::1] indptr, const int[::1] indices, const double[::1] data,
                  const int[::1] kept):
    """The CSR arrays of the prolongation, and the multiplications of the coarse matrix.

    A fine variable meets its own row, with all the negative entries moved onto its strong coarse
    neighbours and the positive ones onto the diagonal.
    """
    cdef Py_ssize_t i, j, k, count = 0, coarse = 0, n = indptr.shape[0] - 1
    if kept.shape[0] != n:
        raise ValueError("expected a flag for each row")
    cdef int[::1] number = np.empty(n, np.intc), starts = np.zeros(n + 1, np.intc)
    cdef int[::1] columns = np.empty(indptr[n] + n, np.intc)
    cdef double[::1] weights = np.empty(indptr[n] + n)
    cdef double bar, diagonal, negative, strong, products = 0
    with nogil:
        for i in range(n):
            number[i], coarse = <int>coarse, coarse + kept[i]
        for i in range(n):
            if kept[i]:
                columns[count], weights[count], count = number[i], 1, count + 1
            else:
                bar, diagonal, negative, strong = threshold(indptr, indices, data, i), 0, 0, 0
                for k in range(indptr[i], indptr[i + 1]):
                    j = indices[k]
                    if j == i or data[k] > 0:
                        diagonal += data[k]
                        continue
                    negative += data[k]
                    if kept[j] and data[k] <= bar < 0:
                        columns[count], weights[count], count = number[j], data[k], count + 1
                        strong += data[k]
                for k in range(starts[i], count):
                    weights[k] *= -negative / strong / diagonal
            starts[i + 1] = <int>count
        for i in range(n):
            j = 0
            for k in range(indptr[i], indptr[i + 1]):
                j += starts[indices[k] + 1] - starts[indices[k]]
            products += <double>j * (starts[i + 1] - starts[i])
    return weights.base[:count].copy(), columns.base[:count].copy(), starts.base, products
