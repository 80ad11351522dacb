import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.intc]

class Factorisation:
    n: int
    symmetric: bool
    work: float
    solve_work: float
    size: float
    least_pivot: float
    replacement: float
    replaced: int
    failed: int
    def reserve(self, limit: float = ...) -> None: ...
    def expect(self, signs: NDArray[np.int8]) -> None: ...
    def fix(self, fixed: NDArray[np.uint8]) -> None: ...
    def compute(self, values: _Floats, diagonal: _Floats, seconds: float = ...) -> bool: ...
    def apply(self, x: _Floats, transposed: bool = False) -> None: ...
    def backward_error(
        self, values: NDArray[np.float64], diagonal: NDArray[np.float64]
    ) -> float: ...
    def improve(
        self,
        values: _Floats,
        diagonal: _Floats,
        b: _Floats,
        x: _Floats,
        transposed: bool = False,
        steps: int = 10,
        target: float = 0,
    ) -> float: ...

class DenseFactorisation(Factorisation):
    def __init__(self, n: int, weights: _Floats | None = None) -> None: ...

def symmetriser(indptr: _Ints, indices: _Ints, data: _Floats) -> _Floats | None: ...
def dense_symmetriser(matrix: _Floats) -> _Floats | None: ...
