"""The dense check in NumPy, which lets the other forms be built beside the compiled kernels."""

import numpy as np

from lcpkit._kernels.verdict import score, stays_negative


def measure(matrix, q, lower, upper, starts, z):
    w, size = matrix @ z + q, abs(matrix) @ abs(z) + abs(q)
    load = max(abs(q).max(initial=0), abs(z[(z == lower) | (z == upper)]).max(initial=0))
    load = load or abs(z).max(initial=0)
    least = w if starts is None or not len(z) else np.minimum.reduceat(w, starts[:-1])
    size = size if starts is None or not len(z) else np.maximum.reduceat(size, starts[:-1])
    residual = score(abs(np.clip(least, z - upper, z - lower)), size, load).max(initial=0)
    return w, residual, residual


def refutes(matrix, q, lower, upper, starts, y):
    low, high = (lower, upper) if starts is None else (0, np.inf)
    if (((y > 0) & (high < np.inf)) | ((y < 0) & (low > -np.inf))).any():
        return False
    slope, size = y @ matrix, abs(y) @ abs(matrix)
    return stays_negative(q @ y, abs(q) @ abs(y), slope, size, len(y), lower, upper)


def solve_clean(*arguments):
    return None
