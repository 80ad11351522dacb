"""The formulas of `verdict.pxd`, applied to a sparse matrix."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from lcpkit._kernels.sparse.rows cimport Csr, Rows, first_row, floats
from lcpkit._kernels.verdict cimport (
    Refutation, Verdict, add_column, is_idle, is_refuted, judge_block, judge_pair,
    multiplier_allowed, row_residual,
)

import numpy as np


cdef struct Point:
    const double* q
    const double* lower
    const double* upper
    const double* z
    const double* row_scale     # equilibrated, w is row_scale * w; NULL if it is so already
    const double* column_scale  # and z is z / column_scale
    const int* labels           # the component of each variable; NULL if there is only one


cdef inline double scale_at(const double* scale, Py_ssize_t i) noexcept nogil:
    return 1 if scale == NULL else scale[i]


cdef inline double evaluate(const Csr* a, const Point* p, Py_ssize_t i,
                            double* size) noexcept nogil:
    """Row i of Mz + q, with its size."""
    cdef double total = 0, magnitude = 0, term
    cdef Py_ssize_t k
    if a.banded and 0 < i < a.n - 1:
        for k in range(-1, 2):
            term = a.data[3 * i + k] * p.z[i + k]
            total += term
            magnitude += fabs(term)
    else:
        for k in range(a.indptr[i], a.indptr[i + 1]):
            term = a.data[k] * p.z[a.indices[k]]
            total += term
            magnitude += fabs(term)
    size[0] = magnitude + fabs(p.q[i])
    return total + p.q[i]


cdef double raised_load(const Csr* a, const Point* p, Py_ssize_t j, double load) noexcept nogil:
    """The load, counting variable j and its rows."""
    cdef bint at_lower = p.z[j] <= p.lower[j], at_upper = p.z[j] >= p.upper[j]
    cdef Py_ssize_t i
    cdef double w, size
    for i in range(first_row(a, j), first_row(a, j + 1)):
        if fabs(p.q[i]) * scale_at(p.row_scale, i) > load:
            w = evaluate(a, p, i, &size)
            if not is_idle(w, size, at_lower or a.starts != NULL, at_upper):
                load = fabs(p.q[i]) * scale_at(p.row_scale, i)
    if p.z[j] == p.lower[j] or p.z[j] == p.upper[j]:
        load = max(fabs(p.z[j]) / scale_at(p.column_scale, j), load)
    return load


cdef bint find_loads(Csr a, Point p, double* load, Py_ssize_t count) noexcept nogil:
    """Fill in the load of each component, and say whether z is finite."""
    cdef Py_ssize_t j, label = 0
    cdef double z, largest = 0
    cdef bint unloaded = False
    if p.labels == NULL:  # a sample first, or a rising q would have every row evaluated
        for j in range(0, a.n, 64):
            largest = raised_load(&a, &p, j, largest)
    for j in range(a.n):
        z = fabs(p.z[j])
        if not z < INFINITY:
            return False
        if p.labels != NULL:
            load[label] = largest
            label = p.labels[j]
            largest = load[label]
        if (a.starts != NULL or fabs(p.q[j]) * scale_at(p.row_scale, j) > largest
                or (z > 0 and not p.lower[j] < p.z[j] < p.upper[j])):
            largest = raised_load(&a, &p, j, largest)
    load[label] = largest
    for label in range(count):
        unloaded |= load[label] == 0
    if unloaded:
        # Such a load is the largest |z|. It is kept negative meanwhile, to tell it from the rest.
        for j in range(a.n):
            label = 0 if p.labels == NULL else p.labels[j]
            if load[label] <= 0:
                load[label] = min(load[label], -fabs(p.z[j]) / scale_at(p.column_scale, j))
        for label in range(count):
            load[label] = fabs(load[label])
    return True


cdef inline bint is_harmless(double excess, double size, double load, double worst) noexcept nogil:
    """Whether `row_residual` is sure to be at most `worst`; it spares most rows two divisions."""
    return (excess <= worst * size and size < 1e12 * load
            and excess <= worst * load + 4 * DBL_EPSILON * size)


cdef Verdict judge_square(Csr a, Point p, const double* loads, double* w) noexcept nogil:
    cdef Verdict verdict = Verdict(0, 0)
    cdef Py_ssize_t j
    cdef double value, size, scale, above, below, load
    for j in range(a.n):
        w[j] = value = evaluate(&a, &p, j, &size)
        scale, load = scale_at(p.row_scale, j), loads[0 if p.labels == NULL else p.labels[j]]
        value, size = value * scale, size * scale
        above, below = p.z[j] - p.lower[j], p.upper[j] - p.z[j]
        if above >= 0 and below > 0 and is_harmless(fabs(value) if above > 0 else -value, size,
                                                    load, verdict.residual):
            continue
        scale = scale_at(p.column_scale, j)  # a distance must not underflow to none at all
        judge_pair(&verdict, above / scale or above, below / scale or below, value, size, load)
    return verdict


cdef Verdict judge_vertical(Csr a, Point p, const double* load, double* w, double* scaled,
                            double* size) noexcept nogil:
    cdef Verdict verdict = Verdict(0, 0)
    cdef Py_ssize_t i, j, first
    for j in range(a.n):
        first = a.starts[j]
        for i in range(first, a.starts[j + 1]):
            w[i] = evaluate(&a, &p, i, &size[i - first])
            scaled[i - first] = w[i] * scale_at(p.row_scale, i)
            size[i - first] *= scale_at(p.row_scale, i)
        judge_block(&verdict, p.z[j] / scale_at(p.column_scale, j) or p.z[j], scaled, size,
                    a.starts[j + 1] - first, load[0 if p.labels == NULL else p.labels[j]])
    return verdict


def measure(Rows rows not None, q, lower, upper, z, row_scale, column_scale,
            const int[::1] labels, Py_ssize_t components):
    """w at z, with the residual and the strict residual. Each component has its own load."""
    cdef Csr a = rows.csr
    cdef Point p = Point(floats(q, a.m), floats(lower, a.n), floats(upper, a.n), floats(z, a.n),
                         floats(row_scale, a.m), floats(column_scale, a.n), NULL)
    cdef Verdict verdict
    cdef bint finite
    product = np.empty(a.m)
    if a.n == 0:
        return product, 0.0, 0.0
    if labels is not None:
        p.labels = &labels[0]
    cdef double[::1] w = product, load = np.zeros(components)
    cdef Py_ssize_t tallest = a.m - a.n + 1
    cdef double[::1] work = np.empty(2 * tallest)
    with nogil:
        finite = find_loads(a, p, &load[0], components)
        if a.starts == NULL:
            verdict = judge_square(a, p, &load[0], &w[0])
        else:
            verdict = judge_vertical(a, p, &load[0], &w[0], &work[0], &work[tallest])
    return (product, verdict.residual, verdict.strict) if finite else (product, INFINITY, INFINITY)


def clear_w(Rows rows not None, q, lower, upper, z, const int[::1] labels, Py_ssize_t components,
            double tol):
    """w at z, for equilibrated data, with zero wherever the check would take it for zero."""
    cdef Csr a = rows.csr
    cdef Point p = Point(floats(q, a.m), floats(lower, a.n), floats(upper, a.n), floats(z, a.n),
                         NULL, NULL, NULL)
    cdef Py_ssize_t i, j
    cdef double size
    product = np.empty(a.m)
    cdef double[::1] w = product, load = np.zeros(components)
    if labels is not None:
        p.labels = &labels[0]
    with nogil:
        find_loads(a, p, &load[0], components)
        for j in range(a.n):
            for i in range(first_row(&a, j), first_row(&a, j + 1)):
                w[i] = evaluate(&a, &p, i, &size)
                if row_residual(fabs(w[i]), size,
                                load[0 if p.labels == NULL else p.labels[j]]) <= tol:
                    w[i] = 0
    return product


def refutes(Rows rows not None, q, lower, upper, y):
    """Whether y, one multiplier for each row, is a Farkas vector."""
    cdef Csr a = rows.csr
    cdef const double* offset = floats(q, a.m)
    cdef const double* low = floats(lower, a.n)
    cdef const double* high = floats(upper, a.n)
    cdef const double* weight = floats(y, a.m)
    cdef double[::1] slope = np.zeros(a.n), size = np.zeros(a.n)
    cdef Refutation proof = Refutation(0, 0)
    cdef Py_ssize_t i, j, k
    cdef bint allowed = True
    with nogil:
        for j in range(a.n):
            for i in range(first_row(&a, j), first_row(&a, j + 1)):
                allowed &= multiplier_allowed(weight[i], low[j], high[j])
                proof.peak += offset[i] * weight[i]
                proof.size += fabs(offset[i] * weight[i])
                for k in range(a.indptr[i], a.indptr[i + 1]):
                    slope[a.indices[k]] += a.data[k] * weight[i]
                    size[a.indices[k]] += fabs(a.data[k] * weight[i])
        for j in range(a.n):
            add_column(&proof, slope[j], size[j], a.m, low[j], high[j])
    return allowed and is_refuted(&proof)
