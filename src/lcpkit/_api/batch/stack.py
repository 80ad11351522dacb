"""The data of a batch. Each array either has one entry for each problem or is shared by all."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lcpkit._base.input import as_floats, as_square, is_sparse, open_ended, require_finite
from lcpkit._base.labels import Axis
from lcpkit._base.precision import precision_of
from lcpkit._base.types import Data, FloatArray, Matrix
from lcpkit._forms.remote import without_remote
from lcpkit._forms.system import System

_VECTORS = "q", "lower", "upper", "guess"
_SLICE = 20_000_000  # entries that are read between two chances for Ctrl-C or the time limit


@dataclass(frozen=True, eq=False)
class ProblemStack:
    """`count` problems of one size. The entries of a dense `matrix` have not been looked at."""

    count: int
    size: int
    matrix: Matrix | list[Matrix]  # a list if any of several matrices is sparse
    q: FloatArray
    lower: FloatArray
    upper: FloatArray
    guess: FloatArray | None
    precision: float  # of the matrices and q, as the caller gave them
    first: int = 0  # where the stack starts in the caller's batch

    def _shares_matrix(self) -> bool:
        return not isinstance(self.matrix, list) and self.matrix.ndim == 2

    def system(self, index: int) -> System:
        matrix: Any = self.matrix if self._shares_matrix() else self.matrix[index]
        q, lower, upper = (_row(vectors, index) for vectors in (self.q, self.lower, self.upper))
        return System(matrix, q, *without_remote(matrix, q, lower, upper), precision=self.precision)

    def guess_for(self, index: int) -> FloatArray | None:
        return None if self.guess is None else _row(self.guess, index)

    def slacks(self, z: FloatArray) -> FloatArray:
        """The w of each problem, given a row of z for each."""
        matrix: Any = self.matrix
        products: Any
        with np.errstate(all="ignore"):
            if isinstance(matrix, list):
                products = [one @ row for one, row in zip(matrix, z, strict=True)]
            else:
                products = (matrix @ z.T).T if matrix.ndim == 2 else (matrix @ z[..., None])[..., 0]
            return np.asarray(products + self.q)

    def cut(self, start: int, stop: int) -> ProblemStack:
        """The problems start:stop, without a copy."""
        parts = {name: x[start:stop] for name, x in self._vectors().items() if x.ndim == 2}
        if not self._shares_matrix():
            parts["matrix"] = self.matrix[start:stop]
        return replace(self, count=stop - start, first=self.first + start, **parts)

    def aligned(self) -> ProblemStack:
        """The same, aligned and in C order, which arrays that have travelled may not be."""
        parts = {name: _in_c_order(x) for name, x in self._vectors().items()}
        if isinstance(self.matrix, np.ndarray):
            parts["matrix"] = _in_c_order(self.matrix)
        return replace(self, **parts)  # type: ignore[arg-type]

    def _vectors(self) -> dict[str, Any]:
        return {name: x for name in _VECTORS if (x := getattr(self, name)) is not None}

    def bytes_each(self) -> int:
        """About what one more problem adds to a message."""
        matrix: Any = self.matrix[0] if isinstance(self.matrix, list) else self.matrix
        entries = 2 * matrix.nnz if is_sparse(matrix) else self.size**2
        return 8 * (3 * self.size + 4 + (0 if self._shares_matrix() else entries))

    def require_finite_matrices(self, deadline: float = math.inf) -> None:
        """Look at them a slice at a time, until a deadline after which none would be solved."""
        if not isinstance(self.matrix, np.ndarray):
            return
        length = len(self.matrix) if self.matrix.ndim == 2 else _SLICE // (self.size**2 + 1)
        for start in range(0, len(self.matrix), length or 1):
            _require_finite(self.matrix[start : start + (length or 1)], "M", 2, self.first + start)
            if time.monotonic() > deadline:
                break


def _row(vectors: FloatArray, index: int) -> FloatArray:
    return vectors[index] if vectors.ndim == 2 else vectors


def _in_c_order(array: FloatArray) -> FloatArray:
    flags = array.flags
    return array if flags.c_contiguous and flags.aligned else array.copy(order="C")


def _require_finite(array: FloatArray, name: str, dimensions: int, first: int = 0) -> None:
    """Name the first problem that is at fault, if the array is a stack."""
    try:
        require_finite(array, name)
    except ValueError:
        if array.ndim == dimensions:
            raise
    else:
        return
    index = int(np.argmin(np.isfinite(array).reshape(len(array), -1).all(axis=1)))
    require_finite(array[index], f"{name}[{first + index}]")


def _read_matrices(M: Data) -> tuple[Matrix | list[Matrix], int, int | None]:
    """The matrices, their size, and their number unless there is one for all."""
    if is_sparse(M) and len(M.shape) == 2:
        return as_square(M, "M"), M.shape[0], None
    if isinstance(M, list | tuple) and any(map(is_sparse, M)):
        matrices = [as_square(matrix, f"M[{index}]") for index, matrix in enumerate(M)]
        if len({matrix.shape for matrix in matrices}) > 1:
            raise ValueError("the matrices in M must all have one shape")
        return matrices, matrices[0].shape[0], len(matrices)
    array = as_floats(M, "M")
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2]:
        raise ValueError(f"M must have shape (n, n) or (k, n, n), but has shape {array.shape}")
    return _in_c_order(array), array.shape[-1], len(array) if array.ndim == 3 else None


def _read_vectors(value: Data, name: str, n: int, *, is_bound: bool = False) -> FloatArray:
    if is_bound and (type(value) is float or (type(value) is int and not value)):
        return np.full(n, float(value))
    array = as_floats(value, name)
    if array.ndim == 3 and array.shape[1:] in ((n, 1), (1, n)):
        array = array.reshape(len(array), n)
    if is_bound and (array.ndim == 0 or array.shape[1:] == (1,)):
        array = np.broadcast_to(array, (*array.shape[:1], n))
    if array.ndim not in (1, 2) or array.shape[-1] != n:
        raise ValueError(f"{name} must have shape ({n},) or (k, {n}), but has shape {array.shape}")
    return _in_c_order(array)


def _require_ordered(lower: FloatArray, upper: FloatArray) -> None:
    if ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all():
        return
    for name, bound, end in ("lower", lower, math.inf), ("upper", upper, -math.inf):
        if (wrong := np.isnan(bound) | (bound == end)).any():
            raise ValueError(
                f"{name} must be a number or {-end}, but has NaN or {end} at {_first_place(wrong)}"
            )
    raise ValueError(f"lower must not exceed upper, but does at {_first_place(lower > upper)}")


def _first_place(marks: Any) -> str:
    *problem, index = np.argwhere(marks)[0]
    return f"index {index}" + (f" of problem {problem[0]}" if problem else "")


def _lined_up(M: Data, *vectors: Data) -> list[Data]:
    """Align pandas data. A data frame of vectors has a row for each problem."""
    unknowns, problems = Axis(), Axis()

    def line_up(value: Data, name: str) -> Data:
        if isinstance(value, list | tuple) and any(hasattr(item, "iloc") for item in value):
            return [unknowns.adopt(item, name) for item in value]
        if getattr(value, "ndim", 0) == 2:
            value = problems.adopt(value, name, 0)
        return unknowns.adopt(value, name, -1)

    if isinstance(M, list | tuple):
        M = [unknowns.adopt_square(item, "M") for item in M]
    names = "q", "lower", "upper", "warm_start"
    return [unknowns.adopt_square(M, "M"), *map(line_up, vectors, names)]


def read_stack(M: Data, q: Data, lower: Data, upper: Data, guess: Data) -> ProblemStack:
    """Validate all but the entries of dense matrices, which the kernels check as they read."""
    M, q, lower, upper, guess = _lined_up(M, q, lower, upper, guess)
    lower, upper = open_ended(lower, -math.inf), open_ended(upper, math.inf)
    matrix, n, matrices = _read_matrices(M)
    precision = precision_of(M, q)
    vectors = {
        "q": _read_vectors(q, "q", n),
        "lower": _read_vectors(lower, "lower", n, is_bound=True),
        "upper": _read_vectors(upper, "upper", n, is_bound=True),
    }
    if guess is not None:
        vectors["warm_start"] = _read_vectors(guess, "warm_start", n)

    counts = {} if matrices is None else {"M": matrices}
    counts |= {name: len(array) for name, array in vectors.items() if array.ndim == 2}
    if not counts:
        raise ValueError(
            f"M must have shape (k, {n}, {n}) or q shape (k, {n}); for one problem use solve"
        )
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"every stack must hold the same number of problems, but {found}")

    for name in "q", "warm_start":
        # Not through BLAS, whose threads would then spin on the cores that the workers need.
        if name in vectors and not np.isfinite(vectors[name]).all():
            _require_finite(vectors[name], name, 1)
    _require_ordered(vectors["lower"], vectors["upper"])
    own = vectors["q"], vectors["lower"], vectors["upper"]
    return ProblemStack(max(counts.values()), n, matrix, *own, vectors.get("warm_start"), precision)
