import numpy as np
from numpy.typing import NDArray

from lcpkit._kernels.common.entries import Entries

def is_z(entries: Entries) -> bool: ...
def is_sharp(
    entries: Entries, q: NDArray[np.float64], z: NDArray[np.float64], error: float
) -> bool: ...
