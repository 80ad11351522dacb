from typing import Any

import numpy as np
from numpy.typing import NDArray

TESTS: tuple[str, ...]

def search(
    test: str,
    values: NDArray[np.float64],
    doubts: NDArray[np.float64],
    starts: NDArray[np.intp],
    exact: tuple[NDArray[Any], ...],
    largest: int,
    steps: float,
) -> tuple[bool | None, list[int], int, float]: ...
