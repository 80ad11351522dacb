from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Starts = NDArray[np.intp] | None

REMOTE: float
FAR_ABOVE: float

def without_remote(
    matrix: Any, q: _Floats, lower: _Floats, upper: _Floats, starts: _Starts = None
) -> tuple[_Floats, _Floats] | None: ...
