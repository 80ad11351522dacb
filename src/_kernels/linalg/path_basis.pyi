from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class PathBasis:
    is_fine: bool

class InverseBasis(PathBasis):
    def __init__(self, matrix: _Floats, q: _Floats, p: _Floats, precision: float) -> None: ...

class ProductFormBasis(PathBasis):
    def __init__(
        self,
        matrix: Any,
        q: _Floats,
        p: _Floats,
        precision: float,
        factorise: Callable[[NDArray[np.intp]], Callable[[_Floats], _Floats] | None],
    ) -> None: ...

class TridiagonalBasis(ProductFormBasis):
    def __init__(self, matrix: Any, q: _Floats, p: _Floats, precision: float) -> None: ...
