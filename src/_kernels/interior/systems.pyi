from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcpkit._kernels.linalg.direct import Factorisation

_Floats = NDArray[np.float64]
_Ints = NDArray[np.intc]
_Flags = NDArray[np.uint8]

USUAL_STEPS: int

class InteriorPoint:
    def run(
        self,
        q: _Floats,
        lower: _Floats,
        upper: _Floats,
        precision: float,
        offer: Callable[[_Floats], bool],
        refute: Callable[[_Floats], bool],
        limits: Any,
    ) -> bool: ...

class SparseKKT(InteriorPoint):
    def __init__(
        self,
        indptr: _Ints,
        indices: _Ints,
        data: _Floats,
        factors: Factorisation,
        dual: _Flags | None,
    ) -> None: ...

class CondensedKKT(InteriorPoint):
    def __init__(
        self,
        indptr: _Ints,
        indices: _Ints,
        data: _Floats,
        unknowns: int,
        first_dual: int,
        dual: _Flags | None,
    ) -> None: ...
