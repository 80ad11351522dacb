import numpy as np
from numpy.typing import NDArray

from lcpkit._kernels.sparse.rows import CsrRows

_Floats = NDArray[np.float64]

def in_units_of_load(
    rows: CsrRows,
    labels: NDArray[np.intc] | None,
    components: int,
    row_scale: _Floats,
    column_scale: _Floats,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
) -> tuple[_Floats, _Floats, _Floats, _Floats, _Floats]: ...
def near_bounds(
    labels: NDArray[np.intc] | None,
    components: int,
    row_scale: _Floats,
    column_scale: _Floats,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
) -> tuple[_Floats, _Floats] | None: ...
