"""How precisely the caller's data is known."""

from __future__ import annotations

import re

import numpy as np

from lcpkit._base.settings import DEFAULT_TOL
from lcpkit._base.types import FloatArray

_ROUNDINGS = 4  # an entry that was computed in its own type has been rounded a few times
_DOUBLE = np.dtype(np.float64)
_PLAIN = {float, int}
_OF_SIZE = {kind.itemsize: _ROUNDINGS * float(np.finfo(kind).eps) for kind in map(np.dtype, "ef")}
_SAMPLE = 64  # entries
_PRINTED_DIGITS = range(5, 14)  # fewer are typed and meant, and more are a float's own
_MEANT = re.compile("0{3}|9{3}")  # as in 1.00001: a short number, moved on purpose


def precision_of(*arrays: object) -> float:
    """The relative error of the least precise of these; 0 for doubles and for exact numbers."""
    precision = 0.0
    for array in arrays:
        if getattr(array, "dtype", None) is _DOUBLE:  # the rest would show in a small time step
            continue
        for kind in _kinds(array):
            if getattr(kind, "kind", None) == "f":
                precision = max(precision, _OF_SIZE.get(getattr(kind, "itemsize", 8), 0.0))
    return precision


def _kinds(array: object) -> list[object]:
    if isinstance(array, list | tuple):  # perhaps of rows, or of NumPy's scalars
        if set(map(type, array)) <= _PLAIN:
            return []
        return [kind for part in array for kind in _kinds(part)]
    kind = getattr(array, "dtype", None)
    if kind is None:  # a data frame has one for each column
        return list(getattr(array, "dtypes", ()))
    return [kind if hasattr(kind, "kind") else np.asarray(array).dtype]  # a tensor has its own


def coarsest(precision: float, tol: float) -> float:
    """What the data is known to: a `tol` that the caller has made coarser says so too."""
    return max(precision, tol if tol > DEFAULT_TOL else 0.0)


def rounding_of(values: FloatArray, precision: float) -> float:
    """The relative error that these numbers show signs of, up to their stated `precision`.

    A coarse `tol` alone proves nothing: the data may be clean, or typed and meant exactly. Half
    of the numbers are enough, as the diagonal of I - A has been computed afresh.
    """
    if not precision:
        return 0.0
    sample = values[values != 0]
    sample = sample[:: 1 + len(sample) // _SAMPLE]
    sample = abs(sample[(sample != np.rint(sample)) | (precision * abs(sample) > 1)])
    digits = [repr(x).partition("e")[0].replace(".", "").strip("0") for x in sample.tolist()]
    counts = sorted(len(d) for d in digits if len(d) >= _PRINTED_DIGITS.start)
    if not counts:
        return 0.0
    fractions = np.frexp(sample)[0]
    singles = np.count_nonzero(np.float32(fractions) == fractions)
    if counts[-1] not in _PRINTED_DIGITS and 2 * singles >= len(sample):
        return min(_OF_SIZE[4], precision)
    printed = [count for count in counts if count in _PRINTED_DIGITS]
    is_meant = all(_MEANT.search(d) for d in digits if len(d) in _PRINTED_DIGITS)
    if is_meant or 2 * len(printed) < len(counts):
        return 0.0
    return 5 * min(10.0 ** -printed[len(printed) // 2], precision)
