import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.intc]

def strong_links(
    indptr: _Ints, indices: _Ints, data: _Floats
) -> tuple[_Ints, _Ints, _Ints, _Ints]: ...
def interpolation(
    indptr: _Ints, indices: _Ints, data: _Floats, kept: _Ints
) -> tuple[_Floats, _Ints, _Ints, float]: ...
