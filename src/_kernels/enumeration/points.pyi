import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def largest_integer(block: _Floats) -> float: ...
def keeps_the_rows(
    columns: _Floats,
    constants: _Floats,
    kinds: NDArray[np.uint8],
    supports: NDArray[np.bool_],
    points: _Floats,
    tol: float,
) -> bool: ...
def has_twins(vertices: _Floats, tol: float) -> bool: ...
def sort_keys(points: _Floats, supports: NDArray[np.bool_]) -> NDArray[np.bytes_]: ...
