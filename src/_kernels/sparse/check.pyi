import numpy as np
from numpy.typing import NDArray

from lcpkit._kernels.sparse.rows import Rows

_Floats = NDArray[np.float64]

def measure(
    rows: Rows,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
    z: _Floats,
    row_scale: _Floats | None,
    column_scale: _Floats | None,
    labels: NDArray[np.intc] | None,
    components: int,
) -> tuple[_Floats, float, float]: ...
def refutes(rows: Rows, q: _Floats, lower: _Floats, upper: _Floats, y: _Floats) -> bool: ...
def clear_w(
    rows: Rows,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
    z: _Floats,
    labels: NDArray[np.intc] | None,
    components: int,
    tol: float,
) -> _Floats: ...
