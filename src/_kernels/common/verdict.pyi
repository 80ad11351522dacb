import numpy as np
from numpy.typing import NDArray

from lcpkit._kernels.common.entries import Entries

_Floats = NDArray[np.float64]
_Starts = NDArray[np.intp] | None

def measure(
    entries: Entries,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
    z: _Floats,
    starts: _Starts = None,
    precision: float = 0,
    *,
    units: _Floats | None = None,
    tol: float = ...,
    normwise: bool = False,
) -> tuple[_Floats, float, float]: ...
def follows_noise(entries: Entries, q: _Floats, z: _Floats, faint: float = ...) -> bool: ...
def precise_w(entries: Entries, q: _Floats, z: _Floats) -> _Floats: ...
def yardsticks(
    entries: Entries,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
    z: _Floats,
    starts: _Starts = None,
    *,
    equations: NDArray[np.bool_] | bool | None = None,
    units: _Floats | None = None,
    precision: float = ...,
) -> tuple[_Floats, _Floats, _Floats, _Floats]: ...
def score(
    excess: _Floats, size: _Floats, load: _Floats | float, precision: float = 0
) -> _Floats: ...
