import numpy as np
from numpy.typing import NDArray

from lcpkit._kernels.linalg.direct import Factorisation

class PivotedFactorisation(Factorisation):
    def __init__(
        self, indptr: NDArray[np.intc], indices: NDArray[np.intc], seconds: float = ...
    ) -> None: ...
