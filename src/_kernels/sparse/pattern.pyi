import numpy as np
from numpy.typing import NDArray

SMALL: int

def has_no_pattern(matrix: NDArray[np.float64]) -> bool: ...
def compress(
    matrix: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.intc], NDArray[np.intc]]: ...
