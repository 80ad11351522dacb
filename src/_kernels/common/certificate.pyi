import numpy as np
from numpy.typing import NDArray

from lcpkit._kernels.common.entries import Entries

_Floats = NDArray[np.float64]
_Starts = NDArray[np.intp] | None

def margin(
    entries: Entries,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
    y: _Floats,
    starts: _Starts = None,
    precision: float = 0,
    error: float = 0,
) -> float: ...
def refutes(
    entries: Entries,
    q: _Floats,
    lower: _Floats,
    upper: _Floats,
    y: _Floats,
    starts: _Starts = None,
    precision: float = 0,
) -> bool: ...
def stays_negative(
    offset: float,
    offset_size: float,
    slope: _Floats,
    size: _Floats,
    terms: int,
    lower: _Floats,
    upper: _Floats,
    precision: float = 0,
    error: float = 0,
) -> float: ...
def rests_on_rounding(entries: Entries, y: _Floats) -> bool: ...
def thin_margin_note(margin: float) -> str: ...
