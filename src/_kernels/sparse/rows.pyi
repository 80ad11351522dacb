import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

_Floats = NDArray[np.float64]
_Ints = NDArray[np.intc]

LOWER: int
UPPER: int

class MatrixSurvey:
    least_own: float
    is_z: bool
    bandwidth: int
    is_tridiagonal: bool
    chained: bool

class CsrRows:
    def __init__(
        self, matrix: csr_array[np.float64], starts: NDArray[np.intp] | None = None
    ) -> None: ...
    def survey(self) -> MatrixSurvey: ...
    def own_entries(self) -> _Floats: ...
    def scaled_data(self, row_scale: _Floats, column_scale: _Floats) -> _Floats: ...
    def components(self) -> tuple[int, _Ints]: ...
    def is_dominant(self, basis: _Ints, weights: _Floats) -> bool: ...
    def submatrix(self, basis: _Ints) -> tuple[_Floats, _Ints, _Ints]: ...
