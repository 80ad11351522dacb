import numpy as np
from numpy.typing import NDArray

from lcpkit._kernels.sparse.rows import CsrRows

_Floats = NDArray[np.float64]

def project(
    rows: CsrRows,
    reciprocal: _Floats,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
    x: _Floats,
    basis: NDArray[np.intc],
    sweeps: int,
    relaxation: float,
    alternate: bool,
) -> float: ...
def smooth(rows: CsrRows, reciprocal: _Floats, b: _Floats, x: _Floats, backwards: bool) -> None: ...
