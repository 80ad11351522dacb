import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def release(
    bands: _Floats,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
    basis: NDArray[np.intc],
    from_lower: bool,
    plain: bool,
) -> int: ...
def solve_basis(
    bands: _Floats, q: _Floats, lower: _Floats, upper: _Floats, basis: NDArray[np.intc]
) -> tuple[_Floats, float]: ...
